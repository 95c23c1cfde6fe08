//! A heat map: a grid of values, with a colour scale under it.

use maud::{Markup, html};

use super::axis::Span;
use super::canvas::{Drawing, WIDTH, fitted, label, px, width_of};
use super::frame::{AXIS_HEIGHT, axis_across, label_up, labelled_axis};
use super::quantity::Quantity;
use crate::report::text::number_format::significant;

const TOP: f64 = 8.0;
const RIGHT: f64 = WIDTH - 22.0;

/// From light to dark, so that the order survives colour blindness and a grey printer. ColorBrewer's YlGnBu.
const SHADES: [[f64; 3]; 5] =
    [[255.0, 255.0, 217.0], [199.0, 233.0, 180.0], [65.0, 182.0, 196.0], [34.0, 94.0, 168.0], [8.0, 29.0, 88.0]];

/// The rows or the columns of a heat map.
pub(crate) struct Bands {
    pub(crate) label: String,
    pub(crate) names: Vec<String>,
}

pub(crate) struct HeatMap {
    pub(crate) title: String,
    pub(crate) rows: Bands,
    pub(crate) columns: Bands,
    /// Where the columns cut a range into equal parts, that range.
    pub(crate) range: Option<(Span, Quantity)>,
    /// What the colours measure, with its unit.
    pub(crate) measure: String,
    /// By row, then column; NaN where there is none.
    pub(crate) values: Vec<Vec<f64>>,
}

impl HeatMap {
    pub(crate) fn draw(&self) -> Drawing {
        let (rows, columns) = (&self.rows.names, &self.columns.names);
        let left = 36.0 + rows.iter().map(|name| width_of(name)).fold(0.0, f64::max).min(120.0);
        let height = (24.0 * rows.len() as f64).clamp(150.0, 300.0);
        let x = |column: usize| px(left + (RIGHT - left) * column as f64 / columns.len() as f64);
        let y = |row: usize| px(TOP + height * row as f64 / rows.len() as f64);
        let (span, bottom) = (Span::of(self.values.iter().flatten().copied()), TOP + height);
        let row_stride = (18.0 * rows.len() as f64 / height).ceil() as usize;
        let body = html! {
            g shape-rendering="crispEdges" {
                @for (row, values) in self.values.iter().enumerate() {
                    @for (column, &value) in values.iter().enumerate() {
                        @let shown = if value.is_finite() { significant(value, 4) } else { "none".into() };
                        path d={ "M" (x(column)) " " (y(row)) "H" (x(column + 1)) "V" (y(row + 1)) "H" (x(column)) }
                            fill=(shade(span.place(value, [0.0, 1.0]))) {
                            title { (fitted(&rows[row], 300.0)) ", " (columns[column]) ": " (shown) }
                        }
                    }
                }
            }
            @for (row, name) in rows.iter().enumerate().step_by(row_stride.max(1)) {
                (label(left - 6.0, y(row).midpoint(y(row + 1)), "end", &fitted(name, 120.0)))
            }
            (label_up(&self.rows.label, [TOP, bottom]))
            @match &self.range {
                Some((range, quantity)) => {
                    @let (ticks, text) = quantity.ticks_across(*range, RIGHT - left);
                    @let ticks = ticks.into_iter().map(|(value, text)| (range.place(value, [left, RIGHT]), text));
                    (labelled_axis(ticks, [left, RIGHT], bottom, &text))
                }
                None => {
                    @let widest = columns.iter().map(|name| width_of(name)).fold(0.0, f64::max).min(110.0);
                    @let stride = ((widest + 12.0) * columns.len() as f64 / (RIGHT - left)).ceil() as usize;
                    @let tick = |(column, name): (usize, &String)| (x(column).midpoint(x(column + 1)), fitted(name, 110.0));
                    @let ticks = columns.iter().enumerate().step_by(stride.max(1)).map(tick);
                    (labelled_axis(ticks, [left, RIGHT], bottom, &self.columns.label))
                }
            }
            (self.scale(span, [left, RIGHT], bottom + AXIS_HEIGHT + 12.0))
        };
        Drawing::new(&self.title, body, bottom + 2.0 * AXIS_HEIGHT + 24.0, &[])
    }

    fn scale(&self, span: Span, ends: [f64; 2], top: f64) -> Markup {
        const STEPS: u8 = 40;
        let width = (ends[1] - ends[0]) / f64::from(STEPS);
        html! {
            @for step in (0..STEPS).map(f64::from) {
                rect x=(px(ends[0] + step * width)) y=(px(top)) width=(px(width + 0.6)) height="12"
                    fill=(shade((step + 0.5) / f64::from(STEPS))) {}
            }
            (axis_across(span, ends, top + 12.0, &self.measure))
        }
    }
}

fn shade(share: f64) -> String {
    if !share.is_finite() {
        return "#ccc".into();
    }
    let place = share.clamp(0.0, 1.0) * (SHADES.len() - 1) as f64;
    let below = (place as usize).min(SHADES.len() - 2);
    let mix =
        |part: usize| SHADES[below][part] + (SHADES[below + 1][part] - SHADES[below][part]) * (place - below as f64);
    let [red, green, blue] = [0, 1, 2].map(|part| mix(part).round() as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
