//! The intensities of an insured life along one solution, kept as a polynomial for each step.

use std::array::from_fn;

use epicover_model::BoundModel;

use crate::dot;
use crate::ode::augmented::AugmentedSystem;
use crate::ode::driver::Observer;
use crate::ode::problem::{OdeSystem, Step};
use crate::ode::queues::{Supply, each_queue, waiting};
use crate::profile::{NODES, basis, coefficients, nodes};

/// The most polynomials that are kept.
const MAX_KEPT: usize = 10_000_000;

/// A time through which the intensities are smooth.
pub(super) struct Segment {
    pub(super) start: f64,
    pub(super) end: f64,
    /// The end of each step, with a polynomial for each rate and centre, and then for the capacity of each queue in
    /// each centre and the people who wait there.
    steps: Vec<(f64, Vec<[f64; NODES]>)>,
    /// Before any event at its end.
    pub(super) last_state: Vec<f64>,
}

pub(super) struct Intensities<'a> {
    instance: &'a BoundModel<'a>,
    start: f64,
    /// The positions among the system's rates of those that move lives.
    pub(super) rates: Vec<usize>,
    pub(super) segments: Vec<Segment>,
    kept: usize,
}

impl<'a> Intensities<'a> {
    pub(super) fn new(instance: &'a BoundModel<'a>, start: f64) -> Self {
        let system = instance.system;
        let sources =
            system.channels.iter().map(|each| each.from).chain(system.routes.iter().map(|each| Some(each.slot)));
        let is_insured =
            |(_, from): &(usize, Option<usize>)| from.is_some_and(|slot| slot >= system.layout.population_slots);
        let rates = sources.enumerate().filter(is_insured).map(|(index, _)| index).collect();
        Self { instance, start, rates, segments: Vec::new(), kept: 0 }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.kept <= MAX_KEPT
    }

    /// Sets `intensities[position * centres + centre]`, for each position in `rates`.
    pub(super) fn at(&self, segment: &Segment, time: f64, intensities: &mut Vec<f64>) {
        let (system, centres) = (self.instance.system, self.instance.system.centres);
        let step = segment.steps.partition_point(|(end, _)| *end < time).min(segment.steps.len() - 1);
        let (start, (end, polynomials)) =
            (step.checked_sub(1).map_or(segment.start, |k| segment.steps[k].0), &segment.steps[step]);
        let basis = basis::<NODES>(start, *end, time);
        intensities.clear();
        intensities.extend(polynomials.iter().map(|polynomial| dot(polynomial, &basis)));
        let (intensities, queues) = intensities.split_at_mut(self.rates.len() * centres);
        for ((queue, centre), &[capacity, waiting]) in each_queue(system).zip(queues.as_chunks::<2>().0) {
            // The intensity has no bound as a queue empties; nobody's wait is taken to be shorter than this.
            let each = (capacity / waiting.max(f64::MIN_POSITIVE)).min(1e7 / (segment.end - segment.start));
            let success = self.instance.success(&queue.service, centre);
            for &(taken, failed) in &queue.followers {
                for (channel, share) in
                    [(taken, success)].into_iter().chain(failed.map(|failed| (failed, 1.0 - success)))
                {
                    intensities[self.rates.partition_point(|&rate| rate < channel) * centres + centre] = share * each;
                }
            }
        }
    }

    /// With one life in every place, the rates of the book's channels are the intensities.
    fn sample(&self, dynamics: &mut AugmentedSystem, step: &mut Step, time: f64) -> Vec<f64> {
        let (system, centres) = (self.instance.system, self.instance.system.centres);
        let (mut values, mut change) = (vec![0.0; dynamics.length], vec![0.0; dynamics.length]);
        step.at(dynamics, time, 0, &mut values);
        values[system.layout.population_slots * centres..system.people_states()].fill(1.0);
        dynamics.rhs(time, &values, &mut change);
        let mut sample: Vec<f64> =
            self.rates.iter().flat_map(|rate| &dynamics.drift.rates[rate * centres..][..centres]).copied().collect();
        let Some(queues) = &dynamics.queues else { return sample };
        for (((queue, centre), supply), &capacity) in each_queue(system).zip(&queues.supply).zip(&queues.capacity) {
            sample.extend(match supply {
                Supply::Off => [0.0, 1.0],
                Supply::Full => [capacity, waiting(system, queue, centre).map(|place| values[place]).sum()],
                // Whoever arrives is served at once.
                Supply::DemandLimited => [capacity, 0.0],
            });
        }
        sample
    }
}

impl Observer for Intensities<'_> {
    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, follows_jump: bool) {
        let start = step.ends.times[0];
        if start < self.start || !self.is_whole() {
            return;
        }
        if follows_jump || self.segments.is_empty() {
            self.segments.pop_if(|segment| segment.steps.is_empty());
            let last_state = vec![0.0; dynamics.first_integral];
            self.segments.push(Segment { start, end, steps: Vec::new(), last_state });
        }
        if end <= start {
            self.segments.pop_if(|segment| segment.steps.is_empty());
            return;
        }
        let samples = nodes(start, end).map(|time| self.sample(dynamics, step, time));
        let polynomials = (0..samples[0].len()).map(|index| coefficients(from_fn(|node| samples[node][index])));
        self.kept += samples[0].len();
        let Some(segment) = self.segments.last_mut() else { return };
        segment.steps.push((end, polynomials.collect()));
        segment.end = end;
        step.at(dynamics, end, 0, &mut segment.last_state);
    }
}
