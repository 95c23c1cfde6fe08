//! The epidemic's paths over many runs: what one run records, and the means, errors and quantiles that come of it.
//!
//! A row holds the people in each compartment, the total of each flow, whether nobody is infected, and the whole
//! state where cells are named.

use super::ensemble::LARGEST_BLOCK;
use super::moments::Moments;
use super::ranks::MOST_BINS;
use super::sheet::{Shape, Total};
use super::{Ensemble, Request, Walk};
use crate::engine::{Experiment, Figures, Paths, QUANTILE_LEVELS, Spread};
use crate::error::Result;
use crate::model::{Model, Roles, System};

/// The bytes that the rows may take at worst. Past it, the same runs are made again for each group of output times.
const MEMORY: usize = 400 << 20;

/// The blocks taken to be in memory at once. It is fixed, so that the groups do not depend on the threads.
const BLOCKS_HELD: usize = 4;

/// The numbers of an ending that come before the person-time of each compartment.
const SUMMARY: usize = 8;

/// The ending of a run with these figures, where NaN stands for a figure that does not exist.
pub(super) fn ending(figures: &Figures, until: f64) -> impl Iterator<Item = f64> + use<> {
    let summary: [f64; SUMMARY] = [
        figures.peak.unwrap_or(f64::NAN),
        figures.peak_time.unwrap_or(f64::NAN),
        figures.resilience.unwrap_or(f64::NAN),
        figures.outbreak_end.unwrap_or(until),
        f64::from(figures.outbreak_end.is_some()),
        figures.infections,
        figures.sick_time,
        figures.doses_given,
    ];
    summary.into_iter().chain(figures.person_time.clone())
}

pub(super) fn shape(experiment: &Experiment, stops: usize) -> Shape {
    let (model, compartments) = (experiment.model(), experiment.model().compartments.len());
    let states = if model.cells.are_named() { experiment.system.states() } else { 0 };
    let width = compartments + model.flows.len() + 1 + states;
    Shape { stops, width, ranked: compartments, ending: SUMMARY + compartments, kept: 0 }
}

/// What one run has come to so far.
pub(super) struct Chronicle {
    /// By flow.
    pub(super) flows: Vec<f64>,
    /// By compartment.
    pub(super) person_time: Vec<f64>,
    pub(super) doses: f64,
    pub(super) peak: f64,
    pub(super) peak_time: f64,
    /// N0.
    population: f64,
}

/// The sum of `values`, one for each compartment, over those that pass `test`.
fn sum_where(model: &Model, values: &[f64], test: fn(&Roles) -> bool) -> f64 {
    model.compartments.values().zip(values).filter(|(roles, _)| test(roles)).fold(0.0, |sum, (_, value)| sum + value)
}

impl Chronicle {
    pub(super) fn new(system: &System, people: &[f64]) -> Self {
        Self {
            flows: vec![0.0; system.model.flows.len()],
            person_time: vec![0.0; people.len()],
            doses: 0.0,
            peak: 0.0,
            peak_time: 0.0,
            population: sum_where(&system.model, people, |roles| !roles.dead),
        }
    }

    #[inline]
    pub(super) fn pass(&mut self, duration: f64, people: &[f64]) {
        self.person_time.iter_mut().zip(people).for_each(|(sum, people)| *sum += people * duration);
    }

    #[inline]
    pub(super) fn note_sick(&mut self, sick: f64, time: f64) {
        if sick > self.peak {
            (self.peak, self.peak_time) = (sick, time);
        }
    }

    pub(super) fn ending(&self, walk: &Walk) -> impl Iterator<Item = f64> {
        let (transitions, until) = (&walk.ensemble.transitions, walk.ensemble.horizon);
        let mut figures = Figures {
            flows: self.flows.iter().map(|&total| vec![total]).collect(),
            person_time: self.person_time.clone(),
            peak: transitions.has_sick.then_some(self.peak),
            peak_time: transitions.has_sick.then_some(self.peak_time),
            outbreak_end: transitions.has_infected.then_some(walk.outbreak_end.unwrap_or(until)),
            doses_given: self.doses,
            ..Figures::default()
        };
        figures.summarise(walk.system, self.population, until);
        ending(&figures, until)
    }
}

pub(in crate::engine) fn paths(experiment: &Experiment, times: &[f64]) -> Result<Paths> {
    let (Shape { width, ranked, .. }, runs) = (shape(experiment, 0), experiment.run.runs);
    let blocks_held = runs.min(BLOCKS_HELD);
    let of_quantiles = 24 * runs.min(MOST_BINS) + 8 * blocks_held * runs.min(LARGEST_BLOCK) + 64;
    let of_time = width * size_of::<Moments>() * (blocks_held + 1) + ranked * of_quantiles;
    paths_in_groups(experiment, times.chunks((MEMORY / of_time).max(1)))
}

pub(super) fn paths_in_groups<'t>(experiment: &Experiment, groups: impl Iterator<Item = &'t [f64]>) -> Result<Paths> {
    let mut paths = blank(experiment);
    for times in groups {
        let total = Ensemble::new(experiment, &Request::Paths(times.to_vec()))?.total()?;
        extend(&mut paths, experiment, &total, times.len());
    }
    Ok(paths)
}

/// Paths with no times yet.
fn blank(experiment: &Experiment) -> Paths {
    let model = experiment.model();
    let by_compartment = || vec![Vec::new(); model.compartments.len()];
    let can_die_out = experiment.run.method.is_random() && model.compartments.values().any(|roles| roles.infected);
    let figures = || Figures {
        series: by_compartment(),
        flows: vec![Vec::new(); model.flows.len()],
        extinct: can_die_out.then(Vec::new),
        ..Figures::default()
    };
    let spread = || Spread { deviation: by_compartment(), quantiles: QUANTILE_LEVELS.map(|_| by_compartment()) };
    let has_spread = experiment.run.runs > 1;
    Paths {
        mean: figures(),
        standard_error: has_spread.then(figures),
        spread: has_spread.then(spread),
        distribution: None,
    }
}

/// Appends the times of `total`, and sets the summary.
fn extend(paths: &mut Paths, experiment: &Experiment, total: &Total, stops: usize) {
    let runs = experiment.run.runs;
    fill(&mut paths.mean, total, stops, |moments| moments.mean(runs));
    paths
        .standard_error
        .iter_mut()
        .for_each(|errors| fill(errors, total, stops, |moments| moments.standard_error(runs)));
    let Some(spread) = &mut paths.spread else { return };
    for stop in 0..stops {
        for (compartment, (ranks, moments)) in total.ranks_at(stop).iter().zip(total.at(stop)).enumerate() {
            spread.deviation[compartment].push(moments.variance(runs).sqrt());
            for (quantiles, level) in spread.quantiles.iter_mut().zip(QUANTILE_LEVELS) {
                quantiles[compartment].push(ranks.quantile(level));
            }
        }
    }
}

fn fill(figures: &mut Figures, total: &Total, stops: usize, statistic: impl Fn(Moments) -> f64) {
    for stop in 0..stops {
        let mut row = total.at(stop).iter().map(|&moments| statistic(moments));
        figures.series.iter_mut().chain(&mut figures.flows).zip(&mut row).for_each(|(path, value)| path.push(value));
        let extinct = row.next();
        figures.extinct.iter_mut().for_each(|path| path.extend(extinct));
        if row.len() > 0 {
            figures.states.push(row.collect());
        }
    }
    let [peak, peak_time, resilience, outbreak_end, ended, infections, sick_time, doses, ref person_time @ ..] =
        total.endings[..]
    else {
        return;
    };
    let existing = |moments: Moments| Some(statistic(moments)).filter(|value| !value.is_nan());
    (figures.peak, figures.peak_time, figures.resilience) = (existing(peak), existing(peak_time), existing(resilience));
    figures.outbreak_end = (ended.mean(total.runs) > 0.0).then(|| statistic(outbreak_end));
    [figures.infections, figures.sick_time, figures.doses_given] = [infections, sick_time, doses].map(&statistic);
    figures.person_time = person_time.iter().map(|&moments| statistic(moments)).collect();
}
