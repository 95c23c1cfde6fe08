//! The chart of a simulation's cells.

use epicover_base::numeric::ByName;
use epicover_model::{Model, Roles};

use super::axis::Span;
use super::canvas::{PALETTE, Stroke};
use super::curve::{Point, points};
use super::epidemic::{Epidemic, sum, total};
use super::figure::Chart;
use super::heat::{Bands, HeatMap};
use crate::commands::simulation::Simulation;
use crate::report::text::number_format::{number, significant};

const TITLE: &str = "Where and when people are sick";
const MAX_ROWS: usize = 24;
const MAX_COLUMNS: usize = 40;

impl Epidemic<'_> {
    /// The share who are sick, by cell and time: a line for each of a few cells, and a heat map of more. Many cells
    /// are pooled, in the order in which they peak.
    pub(crate) fn cells(&self) -> Option<Chart> {
        let (Simulation { times, cells, .. }, model) = (&*self.simulation, self.scenario.model());
        let mut rows: Vec<Row> =
            cells.iter().map(|(name, series)| Row::new(model, name, series)).collect::<Option<_>>()?;
        if rows.len() < 2 {
            return None;
        }
        if rows.len() <= PALETTE.len() {
            let mut plot = self.plot(TITLE, "Sick (% of the living)");
            for (row, colour) in rows.iter().zip(PALETTE) {
                plot.line(&row.name, colour, Stroke::Solid, points(times, &row.percent_sick()));
            }
            return Some(plot.into());
        }
        let is_pooled = rows.len() > MAX_ROWS;
        if is_pooled {
            rows.sort_by_cached_key(Row::peak_index);
            rows = rows.chunks(rows.len().div_ceil(MAX_ROWS)).map(Row::pooled).collect();
        }
        let range = self.window.map_or_else(|| Span::of(times.iter().copied()), |[low, high]| Span { low, high });
        let width = (range.high - range.low) / MAX_COLUMNS as f64;
        let edge = |column: usize| range.low + width * column as f64;
        let highest = |shares: &[Point], column: usize| {
            let [from, to] = [edge(column), edge(column + 1).min(range.high)];
            let inside = &shares[times.partition_point(|&time| time < from)..times.partition_point(|&time| time <= to)];
            let ends = [from, to].into_iter().filter_map(|time| super::curve::height_at(shares, time));
            inside.iter().map(|point| point[1]).chain(ends).fold(0.0, f64::max)
        };
        let shades = |row: &Row| {
            let shares = points(times, &row.percent_sick());
            (0..MAX_COLUMNS).map(|column| (highest(&shares, column) * 1e6).round() / 1e6).collect()
        };
        let period = |column| format!("{} to {}", significant(edge(column), 4), significant(edge(column + 1), 4));
        let map = HeatMap {
            title: TITLE.into(),
            values: rows.iter().map(shades).collect(),
            rows: Bands { label: "Cell".into(), names: rows.into_iter().map(|row| row.name).collect() },
            columns: Bands { label: self.time().label, names: (0..MAX_COLUMNS).map(period).collect() },
            range: Some((range, self.time())),
            measure: "Sick, at most (% of the living)".into(),
        };
        let pooling = format!("The {} cells are pooled in the order in which they peak.", number(cells.len() as f64));
        Some(Chart::from(map).noting(if is_pooled { &pooling } else { "" }))
    }
}

/// One row of the heat map: a cell, or several pooled.
struct Row {
    name: String,
    sick: Vec<f64>,
    living: Vec<f64>,
}

impl Row {
    fn new(model: &Model, name: &str, series: &ByName<Vec<f64>>) -> Option<Self> {
        let living = total(model, series, Roles::is_living)?;
        Some(Self { name: name.to_owned(), sick: total(model, series, |roles| roles.sick)?, living })
    }

    fn pooled(rows: &[Self]) -> Self {
        Self {
            name: if rows.len() > 1 { format!("{} +{}", rows[0].name, rows.len() - 1) } else { rows[0].name.clone() },
            sick: sum(rows.iter().map(|row| &row.sick)).unwrap_or_default(),
            living: sum(rows.iter().map(|row| &row.living)).unwrap_or_default(),
        }
    }

    /// A cell where nobody is ever sick comes last.
    fn peak_index(&self) -> usize {
        (0..self.sick.len()).max_by(|&a, &b| self.sick[a].total_cmp(&self.sick[b])).unwrap_or(0)
    }

    fn percent_sick(&self) -> Vec<f64> {
        let percent = |(sick, &living): (&f64, &f64)| if living > 0.0 { 100.0 * sick / living } else { 0.0 };
        self.sick.iter().zip(&self.living).map(percent).collect()
    }
}
