//! The charts of a simulation: its curves, its resilience, and what vaccination changes.

use std::borrow::Cow;

use epicover_base::numeric::ByName;
use epicover_model::{Compartment, Model, Roles};

use super::axis::Span;
use super::canvas::{BLUE, Colour, GREEN, GREY, INK, ORANGE, PALETTE, PINK, RED, SKY, Stroke};
use super::curve::points;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use super::refine_grid::{smooth_simulation, without_campaigns};
use crate::commands::simulation::Simulation;
use crate::report::Units;
use crate::report::text::number_format::significant;
use crate::scenario::Scenario;

const MAX_OUTPUTS: usize = 4;
const MAX_RUNS: usize = 20;
const SHADES: [Colour; 4] = [ORANGE, SKY, PINK, GREY];

/// A compartment's name, colour and series.
type Shown<'a> = (&'a str, Colour, &'a [f64]);

/// A simulation at times close enough to draw.
pub(crate) struct Epidemic<'a> {
    pub(super) simulation: Cow<'a, Simulation>,
    pub(super) scenario: &'a Scenario,
    /// The times that charts zoom to.
    pub(super) window: Option<[f64; 2]>,
}

impl<'a> Epidemic<'a> {
    pub(crate) fn new(simulation: &'a Simulation, scenario: &'a Scenario) -> Self {
        let simulation = smooth_simulation(simulation, scenario);
        Self { window: active_period(&simulation), simulation, scenario }
    }

    pub(super) fn time(&self) -> Quantity {
        Quantity::time(self.scenario.inputs.calendar)
    }

    /// A plot over the times at which the epidemic happens, shaded where interventions are on.
    pub(super) fn plot(&self, title: &str, up: &str) -> Plot {
        let mut plot = Plot::new(title, self.time(), up).zoomed(self.window);
        for ((name, each), colour) in self.simulation.interventions.iter().zip(SHADES.into_iter().cycle()) {
            let is_partial = each.on.iter().any(|on| (0.05..0.95).contains(on));
            let meaning = if is_partial { format!("{name} on (darker: more often)") } else { format!("{name} on") };
            plot.shade(&meaning, colour, spans(&self.simulation.times, &each.on));
        }
        plot
    }

    /// Each of the first outputs.
    pub(crate) fn outputs(&self) -> impl Iterator<Item = Chart> {
        self.simulation.outputs.iter().zip(PALETTE).take(MAX_OUTPUTS).map(|((name, values), colour)| {
            let mut plot = self.plot(&format!("The output {name}"), name).pinnable();
            self.draw_series(&mut plot, (name, colour, values));
            plot.into()
        })
    }

    /// A compartment or an output: its mean, its band, and the single runs that were kept.
    fn draw_series(&self, plot: &mut Plot, (name, colour, values): Shown) {
        let Simulation { times, quantiles, paths, .. } = &*self.simulation;
        plot.line(name, colour, Stroke::Solid, points(times, values));
        let edge = |level: &str| Some(points(times, quantiles.as_ref()?.get(level)?.get(name)?));
        if let (Some(low), Some(high)) = (edge("0.05"), edge("0.95")) {
            plot.band(name, "5% to 95%", colour, [low, high]);
        }
        for run in paths.iter().take(MAX_RUNS).filter_map(|run| run.series.get(name).or(run.outputs.get(name))) {
            plot.single_run(colour, points(times, run));
        }
    }

    fn people(&self) -> &'static str {
        if self.simulation.quantiles.is_some() { "People (mean)" } else { "People" }
    }

    pub(crate) fn compartments(&self) -> Option<Chart> {
        self.scenario.model().compartments.values().find(|roles| !roles.counter)?;
        let chart = self.curves("People in each compartment", self.people(), |roles| !roles.counter);
        let until = Units(self.scenario).after(self.scenario.inputs.run.until);
        Some(match self.window {
            Some(_) => chart.noting(&format!("Little changes outside these times. The run ends {until}.")),
            None => chart,
        })
    }

    /// The infected on a scale of their own, where they are too few to read beside the rest.
    pub(crate) fn infected(&self) -> Option<Chart> {
        let highest = |test| Span::of(self.shown(test).0.iter().flat_map(|shown| shown.2).copied()).high;
        let is_infected = |roles: Roles| roles.infected || roles.sick;
        (!self.scenario.model().compartments_where(is_infected).is_empty()
            && highest(is_infected) < 0.5 * highest(|roles| !roles.counter))
        .then(|| self.curves("The infected, on a scale of their own", self.people(), is_infected))
    }

    /// Counters are not people, so they have a chart of their own.
    pub(crate) fn counters(&self) -> Option<Chart> {
        let has_counters = self.scenario.model().compartments.values().any(|roles| roles.counter);
        has_counters.then(|| self.curves("Counters", "Count", |roles| roles.counter))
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

    fn curves(&self, title: &str, up: &str, test: fn(Roles) -> bool) -> Chart {
        let mut plot = self.plot(title, up).pinnable();
        let (shown, count) = self.shown(test);
        shown.iter().for_each(|&series| self.draw_series(&mut plot, series));
        match count > shown.len() {
            true => Chart::from(plot).noting(&format!("The {} largest of {count} compartments.", shown.len())),
            false => Chart::from(plot),
        }
    }

    pub(crate) fn extinction(&self) -> Option<Chart> {
        let percent: Vec<f64> = self.simulation.extinct.as_ref()?.iter().map(|chance| 100.0 * chance).collect();
        let mut plot = Plot::new("The probability that the outbreak is over", self.time(), "Probability (%)");
        plot.reach([0.0, 100.0]);
        plot.line("nobody is infected", BLUE, Stroke::Solid, points(&self.simulation.times, &percent));
        Some(Chart::from(plot))
    }

    /// The share of the starting population that is alive and well. Its mean height is the resilience.
    pub(crate) fn resilience(&self) -> Option<Chart> {
        let (model, Simulation { times, series, summary, .. }) = (self.scenario.model(), &*self.simulation);
        let resilience = summary.resilience.filter(|_| total(model, series, |roles| roles.sick).is_some())?;
        let start = total(model, series, |roles| roles.is_living())?[0];
        let well = total(model, series, |roles| roles.is_living() && !roles.sick)?;
        let percent: Vec<f64> = well.iter().map(|people| 100.0 * people / start).collect();
        let mut plot = self.plot("The resilience curve", "% of the starting population").floating();
        plot.line("alive and well", GREEN, Stroke::Solid, points(times, &percent));
        plot.level_rule(&format!("resilience: {}%", significant(100.0 * resilience, 4)), INK, 100.0 * resilience);
        plot.reach([f64::NAN, 100.0]);
        Some(Chart::from(plot).noting("The resilience is the mean height of this curve over the whole run."))
    }

    /// The sick with the campaigns and without them, on the same random numbers.
    pub(crate) fn campaign(&self) -> Option<Chart> {
        let (model, with) = (self.scenario.model(), &*self.simulation);
        let sick = |simulation: &Simulation| {
            Some(points(&simulation.times, &total(model, &simulation.series, |roles| roles.sick)?))
        };
        let vaccinated = sick(with).filter(|_| with.summary.doses_given > 0.0)?;
        let without = without_campaigns(with, self.scenario)?;
        let windows = self.window.zip(active_period(&without));
        let window = windows.map(|([from, to], [other_from, other_to])| [from.min(other_from), to.max(other_to)]);
        let mut plot = self.plot("The sick, with and without vaccination", self.people()).zoomed(window);
        let name = |words: &str, simulation: &Simulation| {
            format!("{words} ({} infections)", significant(simulation.summary.infections, 3))
        };
        plot.line(&name("without", &without), GREY, Stroke::Solid, sick(&without)?);
        plot.line(&name("with", with), RED, Stroke::Solid, vaccinated);
        Some(plot.into())
    }
}

/// The periods in which `on` is above 0, each with its value to a tenth. A change lies midway between two times.
fn spans(times: &[f64], on: &[f64]) -> Vec<[f64; 3]> {
    let mut spans: Vec<[f64; 3]> = Vec::new();
    for (index, (&time, on)) in times.iter().zip(on).enumerate() {
        let [from, to] =
            [index.saturating_sub(1), index + 1].map(|next| time.midpoint(*times.get(next).unwrap_or(&time)));
        let depth = (10.0 * on).round() / 10.0;
        match spans.last_mut() {
            Some(last) if last[2] == depth => last[1] = to,
            _ => spans.push([from, to, depth]),
        }
    }
    spans.retain(|span| span[2] > 0.0);
    spans
}

/// The times between which the compartments change, where that leaves out much of the run.
fn active_period(simulation: &Simulation) -> Option<[f64; 2]> {
    /// A curve is at rest while it is within this share of its range from its first or last value.
    const AT_REST: f64 = 0.004;
    /// Fewer output times than this would be drawn with corners.
    const MIN_TIMES: usize = 20;
    let (times, last) = (&simulation.times, simulation.times.len() - 1);
    let bands = simulation.quantiles.iter().flat_map(ByName::iter).map(|(_, series)| series);
    let curves = [&simulation.series, &simulation.outputs]
        .into_iter()
        .chain(bands)
        .flat_map(ByName::iter)
        .map(|(_, values)| values);
    let moving = |values: &Vec<f64>| {
        let span = Span::of(values.iter().copied());
        let is_off = |end: usize| move |value: &f64| (value - values[end]).abs() > AT_REST * (span.high - span.low);
        Some((values.iter().position(is_off(0))?, values.iter().rposition(is_off(last))?))
    };
    let (from, to) = curves.filter_map(moving).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    let margin = (to.saturating_sub(from) / 12).max(2);
    let from = from.checked_sub(margin).filter(|from| *from > to / 4).unwrap_or(0);
    let to = (to + margin).max(from + MIN_TIMES).min(last);
    (4 * (to - from) < 3 * last).then(|| [times[from], times[to]])
}

/// The sum of the series whose compartments pass `test`, if any does.
pub(crate) fn total(model: &Model, series: &ByName<Vec<f64>>, test: fn(Roles) -> bool) -> Option<Vec<f64>> {
    sum(series.iter().zip(model.compartments.values()).filter(|(_, roles)| test(**roles)).map(|((_, each), _)| each))
}

pub(super) fn sum<'a>(mut curves: impl Iterator<Item = &'a Vec<f64>>) -> Option<Vec<f64>> {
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
