//! The charts of a sweep, one for each figure: curves through time, lines, bars, a heat map or a tornado.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::bars::{Bar, Bars};
use super::canvas::{BLUE, Key, ORANGE, PALETTE, Symbol};
use super::curve::Point;
use super::figure::Chart;
use super::heat::{Bands, HeatMap};
use super::plot::Plot;
use super::quantity::Quantity;
use super::sweep_series;
use crate::commands::sweep::results::{self, Datum, Row, Sweep, Tornado};
use crate::report::Units;
use crate::report::text::number_format::{number, significant};
use crate::scenario::Scenario;

const MAX_CHARTS: usize = 6;
/// With more lines than this from numbers, a heat map reads better.
const MAX_LINES: usize = 4;
const MAX_BANDS: usize = 41;

pub(crate) fn charts(sweep: &Sweep, scenario: &Scenario) -> Vec<Chart> {
    let units = Units(scenario);
    let grid = sweep.tornadoes.is_empty().then(|| Grid::new(sweep)).flatten();
    let chart = |output: usize| {
        let has_numbers = sweep.rows.iter().any(|row| row.outputs[output].as_number().is_some());
        match sweep.tornadoes.get(output) {
            _ if !has_numbers => sweep_series::chart(sweep, output, scenario),
            Some(ranked) => tornado(ranked, units),
            None => Some(grid.as_ref()?.chart(output, units)),
        }
    };
    (0..sweep.outputs.len()).filter_map(chart).take(MAX_CHARTS).collect()
}

/// The rows of a sweep, with one input across and each combination of the others as a series.
struct Grid<'a> {
    sweep: &'a Sweep,
    across: usize,
    others: Vec<usize>,
    columns: Vec<&'a Datum>,
    /// By the values of the other inputs, then by column.
    series: IndexMap<String, BTreeMap<usize, &'a Row>>,
}

impl<'a> Grid<'a> {
    /// The input across is the numerical one with the most values.
    fn new(sweep: &'a Sweep) -> Option<Self> {
        let distinct = |input: usize| -> IndexMap<String, &Datum> {
            sweep.rows.iter().map(|row| (row.inputs[input].to_string(), &row.inputs[input])).collect()
        };
        let mut values: Vec<_> = (0..sweep.inputs.len()).map(distinct).collect();
        let rank = |input: &usize| {
            let values = &values[*input];
            (values.len() > 1, values.values().all(|value| value.as_number().is_some()), values.len())
        };
        let across = (0..values.len()).max_by_key(rank)?;
        // Inputs that are stepped together lie along one line.
        let is_grid = values[across].len() < sweep.rows.len();
        let others: Vec<usize> =
            (0..values.len()).filter(|&input| is_grid && input != across && values[input].len() > 1).collect();
        let columns = values.swap_remove(across);
        let mut series: IndexMap<String, BTreeMap<usize, &Row>> = IndexMap::new();
        for row in &sweep.rows {
            let name: Vec<String> = others.iter().map(|&input| shown(&row.inputs[input], 6)).collect();
            series
                .entry(name.join(", "))
                .or_default()
                .insert(columns.get_index_of(&row.inputs[across].to_string())?, row);
        }
        Some(Self { sweep, across, others, columns: columns.into_values().collect(), series })
    }

    fn others_label(&self) -> String {
        self.others.iter().map(|&input| short(&self.sweep.inputs[input])).collect::<Vec<_>>().join(", ")
    }

    fn chart(&self, output: usize, units: Units) -> Chart {
        let path = &self.sweep.outputs[output];
        let by: Vec<&str> =
            [self.across].iter().chain(&self.others).map(|&input| short(&self.sweep.inputs[input])).collect();
        let (title, measure) = (format!("{path} by {}", by.join(" and ")), with_unit(path, units));
        let xs: Option<Vec<f64>> = self.columns.iter().map(|column| column.as_number()).collect();
        let is_by_words = self.others.iter().any(|&input| self.sweep.rows[0].inputs[input].as_number().is_none());
        let chart = match xs {
            Some(xs) if self.series.len() <= if is_by_words { PALETTE.len() } else { MAX_LINES } => {
                self.lines(&xs, output, title, measure)
            }
            None if self.series.len() == 1 => Bars::new(title, measure, self.bars(output)).into(),
            _ => self.heat_map(output, title, measure),
        };
        match self.sweep.rows.iter().filter(|row| row.outputs[output].as_number().is_none()).count() {
            0 => chart,
            missing => chart.noting(&format!("The result has no value at {} of the points.", number(missing as f64))),
        }
    }

    fn lines(&self, xs: &[f64], output: usize, title: String, measure: String) -> Chart {
        let input = &self.sweep.inputs[self.across];
        let ratio = |pair: &[f64]| pair[1] / pair[0];
        let is_geometric = xs.len() > 3
            && xs.iter().all(|x| *x > 0.0)
            && (xs[xs.len() - 1] / xs[0]).log10().abs() >= 1.9
            && xs.windows(2).all(|pair| (ratio(pair) / ratio(xs) - 1.0).abs() < 1e-3);
        let across = if is_geometric { Quantity::log(input) } else { Quantity::new(input) };
        let mut plot = Plot::new(title, across, measure).floating();
        for ((name, rows), colour) in self.series.iter().zip(PALETTE) {
            let mut curve: Vec<Point> = rows.iter().map(|(&column, row)| [xs[column], value(row, output)]).collect();
            curve.sort_by(|a, b| a[0].total_cmp(&b[0]));
            let name = match self.others.is_empty() {
                true => self.sweep.outputs[output].clone(),
                false => format!("{} = {name}", self.others_label()),
            };
            plot.joined_dots(&name, colour, curve);
        }
        Chart::from(plot)
    }

    fn bars(&self, output: usize) -> Vec<Bar> {
        let bar = |(&column, row): (&usize, &&Row)| Bar {
            label: shown(self.columns[column], 6),
            value: row.outputs[output].as_number().map_or("none".into(), number),
            parts: row.outputs[output].as_number().map(|value| (value, BLUE)).into_iter().collect(),
        };
        self.series.values().flatten().map(bar).collect()
    }

    fn heat_map(&self, output: usize, title: String, measure: String) -> Chart {
        let columns = spread(self.columns.len());
        // The first value stands at the bottom, as on any upright axis.
        let rows: Vec<_> =
            spread(self.series.len()).into_iter().rev().filter_map(|row| self.series.get_index(row)).collect();
        let cell = |cells: &BTreeMap<usize, &Row>, column| cells.get(column).map_or(f64::NAN, |row| value(row, output));
        let map = HeatMap {
            title,
            rows: Bands { label: self.others_label(), names: rows.iter().map(|row| row.0.clone()).collect() },
            columns: Bands {
                label: self.sweep.inputs[self.across].clone(),
                names: columns.iter().map(|&column| shown(self.columns[column], 4)).collect(),
            },
            range: None,
            measure,
            values: rows.iter().map(|row| columns.iter().map(|column| cell(row.1, column)).collect()).collect(),
        };
        let note = format!(
            "{} by {} of the {} by {} points.",
            columns.len(),
            rows.len(),
            self.columns.len(),
            self.series.len()
        );
        Chart::from(map).noting(if self.columns.len().max(self.series.len()) > MAX_BANDS { &note } else { "" })
    }
}

/// As many of `count` indices as a heat map shows, evenly from the first to the last.
fn spread(count: usize) -> Vec<usize> {
    let kept = count.min(MAX_BANDS);
    (0..kept).map(|index| index * (count - 1) / (kept - 1).max(1)).collect()
}

fn tornado(tornado: &Tornado, units: Units) -> Option<Chart> {
    let origin = tornado.baseline.unwrap_or(tornado.bars.first()?.low);
    let bar = |bar: &results::Bar| Bar {
        label: format!("{}: {} to {}", short(&bar.input), shown(&bar.low_at, 4), shown(&bar.high_at, 4)),
        value: format!("{} to {}", significant(bar.low, 4), significant(bar.high, 4)),
        parts: [bar.low, bar.high].map(|end| (end, if end < origin { BLUE } else { ORANGE })).into(),
    };
    let key =
        |side: &str, colour| Key { name: format!("{side} {}", significant(origin, 4)), colour, symbol: Symbol::Block };
    let bars = Bars {
        title: format!("Sensitivity of {}", tornado.output),
        measure: with_unit(&tornado.output, units),
        origin,
        bars: tornado.bars.iter().map(bar).collect(),
        keys: vec![key("below", BLUE), key("above", ORANGE)],
    };
    let note = if tornado.baseline.is_some() { "Bars start at the result of the base case." } else { "" };
    (!tornado.bars.is_empty()).then(|| Chart::from(bars).noting(note))
}

fn value(row: &Row, output: usize) -> f64 {
    row.outputs[output].as_number().unwrap_or(f64::NAN)
}

fn shown(datum: &Datum, digits: i32) -> String {
    datum.as_number().map_or_else(|| datum.to_string(), |number| significant(number, digits))
}

fn short(input: &str) -> &str {
    input.strip_prefix("parameters.").unwrap_or(input)
}

/// A figure's path without its command, and its unit where the path tells it.
fn with_unit(path: &str, units: Units) -> String {
    let keys: Vec<&str> = path.split('.').collect();
    let name = path.split_once('.').map_or(path, |(_, name)| name);
    let unit = match keys[..] {
        ["price", "premium", "single"] => units.money("", "per payer"),
        ["price", "premium" | "thresholds", ..] | [_, "premium"] | [_, "reserve", "premium"] => units.premium(),
        ["price", "benefits" | "outgo" | "vaccine_cost", ..]
        | ["price", "reserve", "final" | "final_per_person" | "capital_needed"]
        | ["price", "risk", "sd" | "var" | "tvar" | "layer", ..]
        | [.., "savings" | "net_benefit" | "programme_cost" | "cost_per_case" | "break_even_price"] => {
            return units.axis(name);
        }
        [.., "sick_time" | "payer_time"] | [_, "summary", "person_time", _] => units.person_time(),
        [.., "peak_time" | "outbreak_end" | "term"] => units.when(None),
        [.., "peak" | "infections" | "deaths" | "cases_with" | "cases_without" | "cases_avoided"] => "people".into(),
        [.., "growth_rate"] => format!("per {}", units.time()),
        _ => return name.to_owned(),
    };
    format!("{name} ({unit})")
}
