//! What one run has been exposed to, place by place and channel by channel, from which accumulators follow by cell.

use std::sync::Arc;

use epicover_model::{Channel, CompiledModel};

use crate::events::Fired;
use crate::profile::Profile;
use crate::{AccumulatorSpec, Weights};

/// Discounted to time 0, and weighted by one profile or by none. The lists are those of [`Weights`].
#[derive(Default)]
pub(crate) struct Exposure {
    pub(crate) profile: Option<Arc<Profile>>,
    pub(crate) time_in: Vec<f64>,
    pub(crate) flows: Vec<f64>,
    impulses: Vec<f64>,
    /// Those at the very start, which not every accumulator counts.
    first_impulses: Vec<f64>,
    opening: f64,
    at_start: Vec<f64>,
    at_end: Vec<f64>,
}

impl Exposure {
    /// What a unit at `time` counts for.
    #[inline]
    pub(crate) fn factor(&self, time: f64, discount_factor: f64) -> f64 {
        self.profile.as_ref().map_or(discount_factor, |profile| discount_factor * profile.at(time))
    }

    /// The integral of that up to `time`, where it is `annuity` without a profile.
    #[inline]
    pub(crate) fn annuity(&self, time: f64, annuity: f64) -> f64 {
        self.profile.as_ref().map_or(annuity, |profile| profile.annuity(time))
    }

    pub(crate) fn add_time(&mut self, state: &[f64], length: f64) {
        self.time_in.iter_mut().zip(state).for_each(|(time, people)| *time += length * people);
    }
}

/// The first is for the amounts that are fixed, and one follows for each weights with a profile.
pub(crate) struct Exposures<'a> {
    system: &'a CompiledModel,
    spec: &'a AccumulatorSpec,
    pub(crate) all: Vec<Exposure>,
}

impl<'a> Exposures<'a> {
    /// `None` unless `spec` asks for sums by cell.
    pub(crate) fn new(system: &'a CompiledModel, spec: &'a AccumulatorSpec, weights: &[Weights]) -> Option<Self> {
        let empty = |profile: Option<Arc<Profile>>| Exposure {
            profile,
            time_in: vec![0.0; system.states()],
            flows: vec![0.0; system.channels.len() * system.centres],
            impulses: vec![0.0; system.impulses.len() * system.centres],
            first_impulses: vec![0.0; system.impulses.len() * system.centres],
            ..Exposure::default()
        };
        let profiles =
            [None].into_iter().chain(weights[spec.accumulators.len()..].iter().map(|each| each.profile.clone()));
        (!spec.breakdown.by_cell.is_empty()).then(|| Self { system, spec, all: profiles.map(empty).collect() })
    }

    fn discount_factor(&self, time: f64) -> f64 {
        (-self.spec.discount * time).exp()
    }

    pub(crate) fn count(&mut self, time: f64, Fired { impulse, centre, count }: Fired) {
        let (discount_factor, index) = (self.discount_factor(time), impulse * self.system.centres + centre);
        for each in self.all.iter_mut().filter(|_| time >= self.spec.start) {
            let factor = each.factor(time, discount_factor);
            let impulses = if time == self.spec.start { &mut each.first_impulses } else { &mut each.impulses };
            impulses[index] += factor * count;
        }
    }

    pub(crate) fn open(&mut self, state: &[f64]) {
        let (time, discount_factor) = (self.spec.start, self.discount_factor(self.spec.start));
        for each in &mut self.all {
            each.opening = each.factor(time, discount_factor);
            each.at_start = state[..each.time_in.len()].iter().map(|people| each.opening * people).collect();
            each.time_in.fill(0.0);
            each.flows.fill(0.0);
        }
    }

    /// Ends the term, and gives each of the spec's sums in each cell: `[sum * cells + cell]`.
    pub(crate) fn close(&mut self, weights: &[Weights], time: f64, state: &[f64]) -> Vec<f64> {
        let (system, cells, discount_factor) = (self.system, self.system.cells(), self.discount_factor(time));
        for each in &mut self.all {
            let factor = each.factor(time, discount_factor);
            each.at_end = state[..each.time_in.len()].iter().map(|people| factor * people).collect();
        }
        let mut totals = vec![0.0; self.spec.accumulators.len() * cells];
        for (index, weights) in weights.iter().enumerate() {
            let exposure = &self.all[(index + 1).saturating_sub(self.spec.accumulators.len())];
            let totals = &mut totals[weights.accumulator * cells..][..cells];
            let of_states = [&weights.time_in, &weights.at_start, &weights.at_end];
            for (weights, people) in
                of_states.into_iter().zip([&exposure.time_in, &exposure.at_start, &exposure.at_end])
            {
                let parts = weights.chunks(cells).zip(people[..system.people_states()].chunks(cells));
                parts.for_each(|(weights, people)| add_products(totals, weights, people));
            }
            totals.iter_mut().zip(&weights.stocks).for_each(|(total, stock)| *total += exposure.opening * stock);
            let mut add = |channels: &[Channel], weights: &[f64], counts: &[f64]| {
                let pairs = weights.chunks(system.centres).zip(counts.chunks(system.centres));
                for (channel, (weights, counts)) in channels.iter().zip(pairs) {
                    add_products(&mut totals[channel.age * system.centres..], weights, counts);
                }
            };
            add(&system.channels, &weights.flows, &exposure.flows);
            add(&system.impulses, &weights.impulses, &exposure.impulses);
            if !weights.opens_after_events {
                add(&system.impulses, &weights.impulses, &exposure.first_impulses);
            }
        }
        self.spec.breakdown.sums_in_cells(&totals, cells)
    }
}

fn add_products(sums: &mut [f64], weights: &[f64], values: &[f64]) {
    sums.iter_mut().zip(weights).zip(values).for_each(|((sum, weight), value)| *sum += weight * value);
}
