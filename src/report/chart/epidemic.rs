//! The charts of a simulation: its curves, the chance that it is over, and a heat map of its cells.

use std::borrow::Cow;

use epicover_base::numeric::ByName;
use epicover_model::{Compartment, Model, Roles};

use super::axis::Span;
use super::canvas::{BLUE, Colour, INK, PALETTE, RED, Stroke};
use super::curve::{Point, points};
use super::figure::Chart;
use super::heat::{Bands, HeatMap};
use super::plot::Plot;
use super::quantity::Quantity;
use super::refine_grid::smooth_simulation;
use crate::commands::simulation::Simulation;
use crate::report::text::number_format::{number, significant};
use crate::scenario::Scenario;

const MAX_ROWS: usize = 24;
const MAX_COLUMNS: usize = 40;

/// A compartment's name, colour and series.
type Shown<'a> = (&'a str, Colour, &'a [f64]);

/// A simulation at times close enough to draw.
pub(crate) struct Epidemic<'a> {
    pub(super) simulation: Cow<'a, Simulation>,
    pub(super) scenario: &'a Scenario,
}

impl<'a> Epidemic<'a> {
    pub(crate) fn new(simulation: &'a Simulation, scenario: &'a Scenario) -> Self {
        Self { simulation: smooth_simulation(simulation, scenario), scenario }
    }

    fn time(&self) -> Quantity {
        Quantity::time(self.scenario.inputs.calendar)
    }

    pub(crate) fn compartments(&self) -> Chart {
        self.curves("People in each compartment", |_| true)
    }

    /// The infected on a scale of their own, where they are too few to read beside the rest.
    pub(crate) fn infected(&self) -> Option<Chart> {
        let highest = |test| Span::of(self.shown(test).0.iter().flat_map(|shown| shown.2).copied()).high;
        let is_infected = |roles: Roles| roles.infected || roles.sick;
        (!self.scenario.model().compartments_where(is_infected).is_empty()
            && highest(is_infected) < 0.5 * highest(|_| true))
        .then(|| self.curves("The infected, on a scale of their own", is_infected))
    }

    /// The compartments that pass `test`, or as many of the largest as there are colours; and how many pass.
    fn shown(&self, test: fn(Roles) -> bool) -> (Vec<Shown<'_>>, usize) {
        let model = self.scenario.model();
        let series: Vec<(&str, &Vec<f64>)> = self.simulation.series.iter().collect();
        let mut chosen = model.compartments_where(test);
        let (count, colours) = (chosen.len(), colours(model));
        let heights: Vec<f64> = series.iter().map(|(_, values)| values.iter().copied().fold(0.0, f64::max)).collect();
        chosen.sort_by(|a, b| heights[b.0].total_cmp(&heights[a.0]));
        chosen.truncate(PALETTE.len());
        chosen.sort();
        let shown = |(place, each): (usize, Compartment)| {
            let colour = if series.len() > PALETTE.len() { PALETTE[place] } else { colours[each.0] };
            (series[each.0].0, colour, &series[each.0].1[..])
        };
        (chosen.into_iter().enumerate().map(shown).collect(), count)
    }

    fn curves(&self, title: &str, test: fn(Roles) -> bool) -> Chart {
        let Simulation { times, quantiles, .. } = &*self.simulation;
        let mut plot =
            Plot::new(title, self.time(), if quantiles.is_some() { "People (mean)" } else { "People" }).pinnable();
        let (shown, count) = self.shown(test);
        for &(name, colour, values) in &shown {
            plot.line(name, colour, Stroke::Solid, points(times, values));
            let edge = |level: &str| Some(points(times, quantiles.as_ref()?.get(level)?.get(name)?));
            if let (Some(low), Some(high)) = (edge("0.05"), edge("0.95")) {
                plot.band(name, "5% to 95%", colour, [low, high]);
            }
        }
        match count > shown.len() {
            true => Chart::from(plot).noting(&format!("The {} largest of {count} compartments.", shown.len())),
            false => Chart::from(plot),
        }
    }

    pub(crate) fn extinction(&self) -> Option<Chart> {
        let percent: Vec<f64> = self.simulation.extinct.as_ref()?.iter().map(|chance| 100.0 * chance).collect();
        let mut plot = Plot::new("The chance that the outbreak is over", self.time(), "Chance (%)");
        plot.reach([0.0, 100.0]);
        plot.line("nobody is infected", BLUE, Stroke::Solid, points(&self.simulation.times, &percent));
        Some(Chart::from(plot))
    }

    /// The share who are sick, by cell and time. Many cells are pooled, in the order in which they peak.
    pub(crate) fn cells(&self) -> Option<Chart> {
        let (Simulation { times, cells, .. }, model) = (&*self.simulation, self.scenario.model());
        let mut rows: Vec<Row> =
            cells.iter().map(|(name, series)| Row::new(model, name, series)).collect::<Option<_>>()?;
        if rows.len() < 2 {
            return None;
        }
        let is_pooled = rows.len() > MAX_ROWS;
        if is_pooled {
            rows.sort_by_cached_key(Row::peak_index);
            rows = rows.chunks(rows.len().div_ceil(MAX_ROWS)).map(Row::pooled).collect();
        }
        let range = Span::of(times.iter().copied());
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
            title: "Where and when people are sick".into(),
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
        let living = total(model, series, |roles| !roles.dead)?;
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

/// The sum of the series whose compartments pass `test`, if any does.
pub(crate) fn total(model: &Model, series: &ByName<Vec<f64>>, test: fn(Roles) -> bool) -> Option<Vec<f64>> {
    sum(series.iter().zip(model.compartments.values()).filter(|(_, roles)| test(**roles)).map(|((_, each), _)| each))
}

fn sum<'a>(mut curves: impl Iterator<Item = &'a Vec<f64>>) -> Option<Vec<f64>> {
    let mut sum = curves.next()?.clone();
    curves.for_each(|curve| sum.iter_mut().zip(curve).for_each(|(sum, value)| *sum += value));
    Some(sum)
}

/// Each compartment's colour: the susceptible are blue, the first sick red and the first dead black in every model.
pub(super) fn colours(model: &Model) -> Vec<Colour> {
    let first = |test: fn(Roles) -> bool| model.compartments_where(test).first().copied();
    let fixed = [(model.susceptible(), BLUE), (first(|roles| roles.sick), RED), (first(|roles| roles.dead), INK)];
    let is_free = |colour: &Colour| !fixed.iter().any(|(owner, taken)| owner.is_some() && taken == colour);
    let mut free = PALETTE.into_iter().filter(is_free).cycle();
    let colour = |index: usize| match fixed.iter().find(|(owner, _)| *owner == Some(Compartment(index))) {
        Some((_, colour)) => *colour,
        None => free.next().unwrap_or(INK),
    };
    (0..model.compartments.len()).map(colour).collect()
}
