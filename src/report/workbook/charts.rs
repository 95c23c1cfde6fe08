//! A document's charts as the spreadsheet's own, which read their points from a hidden sheet.

use epicover_base::error::{Result, printable, shorten};
use rust_xlsxwriter::{
    Chart as NativeChart, ChartAxis, ChartAxisLabelPosition, ChartFont, ChartFormat, ChartLegendPosition, ChartLine,
    ChartLineDashType, ChartMarker, ChartMarkerType, ChartSolidFill, ChartType,
};

use super::cell::{Cell, number_format, serial};
use super::writer::SheetWriter;
use crate::report::chart::{Bars, Chart, Colour, Graphic, Plot, Point, Quantity, Shape, Stroke, thinned};
use crate::report::document::Style;

const SHEET: &str = "Chart data";
const MAX_POINTS: usize = 400;
const MAX_BARS: usize = 12;

/// The sheet that charts read, with two columns for each series.
pub(super) struct ChartData {
    pub(super) sheet: SheetWriter,
    columns: u16,
}

/// How a series is drawn: as a line with its width and dashes, or as points.
type Pen = Option<(f64, ChartLineDashType)>;

impl ChartData {
    pub(super) fn new() -> Result<Self> {
        Ok(Self { sheet: SheetWriter::hidden(SHEET)?, columns: 0 })
    }

    /// Spreadsheets have no heat maps and no flow diagrams.
    pub(super) fn convert(&mut self, chart: &mut Chart) -> Result<Option<NativeChart>> {
        match &mut chart.graphic {
            Graphic::Plot(plot) => self.plot(plot),
            Graphic::Bars(bars) if !bars.bars.is_empty() => self.bars(bars).map(Some),
            _ => Ok(None),
        }
    }

    /// Writes two columns under `name`, and adds them to `chart` as a series.
    fn add<'c>(
        &mut self,
        chart: &'c mut NativeChart,
        name: &str,
        rows: Vec<[Cell; 2]>,
    ) -> Result<&'c mut rust_xlsxwriter::ChartSeries> {
        let (column, last) = (self.columns, rows.len() as u32);
        self.columns += 2;
        self.sheet.write(0, column + 1, printable(name).into())?;
        for (row, [across, up]) in (1..).zip(rows) {
            self.sheet.write(row, column, across)?;
            self.sheet.write(row, column + 1, up)?;
        }
        let series = chart.add_series().set_name((SHEET, 0, column + 1));
        Ok(series.set_categories((SHEET, 1, column, last, column)).set_values((SHEET, 1, column + 1, last, column + 1)))
    }

    fn plot(&mut self, plot: &mut Plot) -> Result<Option<NativeChart>> {
        plot.clip();
        let spans = [0, 1].map(|axis| plot.extent(axis));
        let across = Across::new(&plot.quantities[0]);
        let mut chart = titled(ChartType::ScatterStraight, &plot.title);
        let (mut names, mut unlisted, mut has_band) = (Vec::new(), Vec::new(), false);
        for mark in &plot.marks {
            for (points, pen) in pieces(&mark.shape, spans) {
                let is_shown = |point: &Point| (0..2).all(|axis| !plot.quantities[axis].is_log || point[axis] > 0.0);
                let row = |point: Point| {
                    [across.place(point[0]), if is_shown(&point) { point[1] } else { f64::NAN }].map(Cell::from)
                };
                let series = self.add(&mut chart, &mark.name, points.into_iter().map(row).collect())?;
                match pen {
                    Some((width, dashes)) => series
                        .set_format(ChartLine::new().set_color(mark.colour).set_width(width).set_dash_type(dashes)),
                    None => series.set_format(ChartFormat::new().set_no_line()).set_marker(&dot(mark.colour)),
                };
                let is_band = matches!(mark.shape, Shape::Band(_));
                if names.contains(&&mark.name) || (is_band && has_band) {
                    unlisted.push(names.len());
                }
                has_band |= is_band;
                names.push(&mark.name);
            }
        }
        chart.legend().delete_entries(&unlisted);
        across.label(chart.x_axis(), spans[0]);
        label_axis(chart.y_axis(), &plot.quantities[1].label, &spans[1]);
        if plot.quantities[1].is_log {
            chart.y_axis().set_log_base(10).set_num_format("General");
        } else {
            chart.y_axis().set_min(spans[1][0]).set_max(spans[1][1]);
        }
        Ok((!names.is_empty()).then_some(chart))
    }

    fn bars(&mut self, bars: &Bars) -> Result<NativeChart> {
        let shown = || bars.bars.iter().take(MAX_BARS).map(|bar| (&bar.label, bar.parts.first().map(|part| part.0)));
        let mut chart = titled(ChartType::Bar, &bars.title);
        let rows = shown().map(|(label, end)| [printable(&shorten(label, 40)).into(), end.into()]).collect();
        let series = self.add(&mut chart, &bars.measure, rows)?;
        series.set_format(ChartSolidFill::new().set_color(crate::report::chart::BLUE)).set_gap(60);
        chart.legend().set_hidden();
        chart.y_axis().set_reverse().set_label_position(ChartAxisLabelPosition::Low).set_font(&small());
        let ends: Vec<f64> = shown().filter_map(|(_, end)| end).collect();
        label_axis(chart.x_axis(), &bars.measure, &ends);
        if ends.iter().all(|end| *end >= 0.0) {
            chart.x_axis().set_min(0.0);
        }
        Ok(chart)
    }
}

/// A mark as lines and points that a scatter chart can draw. `spans` are the ranges of the two axes.
fn pieces(shape: &Shape, [[left, right], [bottom, top]]: [[f64; 2]; 2]) -> Vec<(Vec<Point>, Pen)> {
    let pen = |stroke: &Stroke| match stroke {
        Stroke::Solid => Some((2.0, ChartLineDashType::Solid)),
        Stroke::Thin => Some((0.5, ChartLineDashType::Solid)),
        Stroke::Dashed => Some((1.25, ChartLineDashType::Dash)),
        Stroke::Dotted => Some((1.0, ChartLineDashType::SquareDot)),
    };
    let line = |points: &[Point], stroke: &Stroke| (thinned(points, MAX_POINTS), pen(stroke));
    let outline =
        |[from, to]: [f64; 2], base: f64, height: f64| [[from, base], [from, height], [to, height], [to, base]];
    let pieces = match shape {
        Shape::Line(stroke, points) => vec![line(points, stroke)],
        Shape::Trace(points) => vec![line(points, &Stroke::Thin)],
        Shape::Orbit(points) => vec![line(points, &Stroke::Solid)],
        Shape::Band(edges) => edges.iter().map(|edge| line(edge, &Stroke::Dotted)).collect(),
        Shape::Dots(_, points) | Shape::Cloud(points) => vec![(points.clone(), None)],
        Shape::Columns(columns) => {
            let points = columns.iter().flat_map(|&[from, to, height]| outline([from, to], 0.0, height));
            vec![(points.collect(), Some((1.25, ChartLineDashType::Solid)))]
        }
        Shape::Shade(spans) => {
            let spans = spans.iter().filter(|span| span[0] < right && span[1] > left);
            let step = |&[from, to, depth]: &[f64; 3]| {
                outline([from.max(left), to.min(right)], bottom, bottom + depth * (top - bottom))
            };
            vec![(spans.flat_map(step).collect(), pen(&Stroke::Thin))]
        }
        Shape::Rule(stroke, 0, x) => {
            vec![(vec![[*x, bottom], [*x, top]], pen(stroke).map(|(_, dashes)| (1.0, dashes)))]
        }
        Shape::Rule(stroke, _, y) => vec![(vec![[left, *y], [right, *y]], pen(stroke))],
    };
    pieces.into_iter().filter(|(points, _)| !points.is_empty()).collect()
}

/// A horizontal axis, which holds the spreadsheet's dates where it is the time and the scenario has them.
pub(super) struct Across<'a> {
    quantity: &'a Quantity,
    /// The date of time 0 as a number, and the days in a unit of time.
    dates: Option<(f64, f64)>,
}

impl<'a> Across<'a> {
    pub(super) fn new(quantity: &'a Quantity) -> Self {
        let dates = quantity.calendar.and_then(|calendar| Some((serial(calendar.start?)?, calendar.days_per_unit)));
        Self { quantity, dates }
    }

    pub(super) fn has_dates(&self) -> bool {
        self.dates.is_some()
    }

    fn place(&self, value: f64) -> f64 {
        self.dates.map_or(value, |(origin, days)| origin + days * value)
    }

    pub(super) fn label(&self, axis: &mut ChartAxis, span: [f64; 2]) {
        label_axis(axis, if self.has_dates() { "Date" } else { &self.quantity.label }, &span);
        let [from, to] = span.map(|end| self.place(end));
        axis.set_major_gridlines(false);
        if self.quantity.is_log {
            axis.set_log_base(10).set_num_format("General");
        } else if self.has_dates() {
            axis.set_min(from)
                .set_max(to)
                .set_major_unit(((to - from) / 4.0).floor().max(1.0))
                .set_num_format("yyyy-mm-dd");
        } else if self.quantity.calendar.is_some() {
            axis.set_min(from).set_max(to);
        }
    }
}

pub(super) fn titled(kind: ChartType, title: &str) -> NativeChart {
    let mut chart = NativeChart::new(kind);
    chart.title().set_name(plain_text(title).as_str()).set_font(ChartFont::new().set_size(11).set_bold());
    chart.legend().set_position(ChartLegendPosition::Bottom).set_font(&small());
    chart.set_alt_text(plain_text(title));
    chart
}

/// Names an axis, and gives its ticks the digits that `values` need.
pub(super) fn label_axis(axis: &mut ChartAxis, label: &str, values: &[f64]) {
    let largest = values.iter().fold(0.0, |most, value| value.abs().max(most));
    let format = if largest >= 100.0 { number_format(Style::Count, [largest]) } else { "General".into() };
    axis.set_name(plain_text(label).as_str()).set_name_font(small().unset_bold()).set_font(&small());
    axis.set_num_format(format).set_label_position(ChartAxisLabelPosition::Low);
    axis.set_major_gridlines_line(ChartLine::new().set_color("#e3e7ea"));
}

/// The library takes a name that looks like a reference to a cell for one.
fn plain_text(text: &str) -> String {
    printable(&shorten(text, 120)).trim_start_matches('=').replace('!', "\u{ff01}")
}

fn small() -> ChartFont {
    ChartFont::new().set_size(9).clone()
}

fn dot(colour: Colour) -> ChartMarker {
    let mut format = ChartFormat::new();
    format.set_solid_fill(ChartSolidFill::new().set_color(colour)).set_no_border();
    ChartMarker::new().set_type(ChartMarkerType::Circle).set_size(4).set_format(&mut format).clone()
}
