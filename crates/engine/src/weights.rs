//! Accumulators in numbers: a weight for each place of the state, each channel and each impulse.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::{BoundModel, Channel, CompiledModel, ConstExprId, Flow};

use crate::accumulator::{AccumulatorSpec, AccumulatorTerm, Target};
use crate::profile::{Profile, profiles};

/// One accumulator, or the part of one that follows a profile. A list that is empty stands for zeros.
#[derive(Debug, Clone, Default)]
pub struct Weights {
    /// The accumulator that it adds to.
    pub(crate) accumulator: usize,
    /// A factor on every weight, which changes with time.
    pub(crate) profile: Option<Arc<Profile>>,
    /// What is counted once, as the accumulators open; and the same by cell.
    pub opening: f64,
    pub(crate) stocks: Vec<f64>,
    /// It leaves out the impulses at the very start, since `at_start` counts the people whom they bring.
    pub(crate) opens_after_events: bool,
    /// As a state vector.
    pub time_in: Vec<f64>,
    /// As a state vector.
    pub at_start: Vec<f64>,
    /// As a state vector.
    pub at_end: Vec<f64>,
    /// `flows[channel * centres + centre]`.
    pub flows: Vec<f64>,
    /// `impulses[impulse * centres + centre]`.
    pub impulses: Vec<f64>,
}

impl AccumulatorSpec {
    /// Those of each accumulator's fixed amounts, and then those with a profile. Engines discount to time 0, so they
    /// are raised by the interest up to the start.
    pub fn weights(&self, instance: &BoundModel, until: f64) -> Result<Vec<Weights>> {
        let (mut all, mut timed) = (Vec::new(), Vec::new());
        for (index, accumulator) in self.accumulators.iter().enumerate() {
            all.push(Weights { accumulator: index, ..Weights::fixed(&accumulator.entries, instance, self)? });
            for &(amount, _) in &instance.system.timed_amounts {
                let entries: Vec<_> = accumulator.entries.iter().filter(|entry| entry.amount == amount).collect();
                if entries.is_empty() {
                    continue;
                }
                for (profile, factors) in profiles(instance, amount, [self.start, self.horizon(until)], self.discount)?
                {
                    let mut weights = Weights { accumulator: index, profile: Some(profile), ..Weights::default() };
                    entries.iter().try_for_each(|entry| weights.add(entry, &factors, instance, self))?;
                    timed.push(weights);
                }
            }
        }
        all.extend(timed);
        Ok(all)
    }

    /// Whether some amount changes with time.
    pub fn has_profiles(&self, system: &CompiledModel) -> bool {
        let mut entries = self.accumulators.iter().flat_map(|accumulator| &accumulator.entries);
        entries.any(|entry| system.timed_amount(entry.amount).is_some())
    }
}

impl Weights {
    /// Of those `entries` whose amounts are fixed.
    pub(crate) fn fixed(entries: &[AccumulatorTerm], instance: &BoundModel, spec: &AccumulatorSpec) -> Result<Self> {
        let mut this = Self::default();
        for entry in entries.iter().filter(|entry| instance.system.timed_amount(entry.amount).is_none()) {
            this.add(entry, instance.amount(entry.amount), instance, spec)?;
        }
        Ok(this)
    }

    /// Adds `entry` at `amounts`, which are by cell.
    fn add(
        &mut self,
        entry: &AccumulatorTerm,
        amounts: &[f64],
        instance: &BoundModel,
        spec: &AccumulatorSpec,
    ) -> Result<()> {
        let (system, centres) = (instance.system, instance.system.centres);
        let factor = (spec.discount * spec.start).exp() * entry.factor;
        let (weights, slots) = match entry.count.target(system) {
            Target::Time(slots) => (&mut self.time_in, slots),
            Target::AtStart(slots) => (&mut self.at_start, slots),
            Target::AtEnd(slots) => (&mut self.at_end, slots),
            Target::Flow(flow) => {
                self.add_flow(system, flow, |cell| factor * amounts[cell]);
                return Ok(());
            }
            Target::Stock(campaign) => {
                let stock = &instance.campaigns[campaign].stock;
                self.opening += factor * crate::dot(amounts, stock);
                self.stocks.resize(system.cells(), 0.0);
                (0..system.cells()).for_each(|cell| self.stocks[cell] += factor * amounts[cell] * stock[cell]);
                return Ok(());
            }
            Target::Spell(spell) => {
                let mut values = instance.spell_annuities(spell, spec.discount)?;
                values.iter_mut().zip(amounts.iter().cycle()).for_each(|(value, amount)| *value *= factor * amount);
                self.add_spell(system, spell, &values);
                return Ok(());
            }
        };
        let is_of_people = slots.start < system.layout.people_slots;
        if !is_of_people && amounts.chunks(centres).any(|group| *group != amounts[..centres]) {
            return Err(differs_by_group(system, entry.amount));
        }
        weights.resize(system.states(), 0.0);
        let factor = if is_of_people { factor } else { factor / centres as f64 };
        let weights = weights[slots.start * centres..slots.end * centres].iter_mut();
        weights.zip(amounts.iter().cycle()).for_each(|(weight, amount)| *weight += factor * amount);
        Ok(())
    }

    /// Counts `flow`, at its rate and at events, with the weight of the cell in which it happens.
    pub(crate) fn add_flow(&mut self, system: &CompiledModel, flow: Flow, weight: impl Fn(usize) -> f64) {
        self.add_channels(system, |channel| (channel.flow == flow).then_some(channel.age), weight);
    }

    /// `values` is a state vector of what a spell that begins there is worth.
    fn add_spell(&mut self, system: &CompiledModel, spell: usize, values: &[f64]) {
        self.add_channels(
            system,
            |channel| system.spells[spell].entered_by(&system.model, channel),
            |place| values[place],
        );
        self.at_start.resize(system.states(), 0.0);
        self.at_start.iter_mut().zip(values).for_each(|(weight, value)| *weight += value);
        self.opens_after_events = true;
    }

    /// Counts each channel and impulse for which `row` gives a row, at the weight of `row * centres + centre`.
    fn add_channels(
        &mut self,
        system: &CompiledModel,
        row: impl Fn(&Channel) -> Option<usize>,
        weight: impl Fn(usize) -> f64,
    ) {
        let centres = system.centres;
        for (weights, channels) in [(&mut self.flows, &system.channels), (&mut self.impulses, &system.impulses)] {
            for (index, row) in channels.iter().enumerate().filter_map(|(index, channel)| Some((index, row(channel)?)))
            {
                weights.resize(channels.len() * centres, 0.0);
                (0..centres).for_each(|centre| weights[index * centres + centre] += weight(row * centres + centre));
            }
        }
    }

    /// Only what is counted in one cell.
    pub(crate) fn in_cell(&self, system: &CompiledModel, cell: usize) -> Self {
        let only = |list: &[f64], is_there: &dyn Fn(usize) -> bool| {
            list.iter().enumerate().map(|(index, &weight)| if is_there(index) { weight } else { 0.0 }).collect()
        };
        let of_people =
            |list: &[f64]| only(list, &|place| place < system.people_states() && place % system.cells() == cell);
        let of_channels = |list: &[f64], channels: &[Channel]| {
            only(list, &|index| channels[index / system.centres].age * system.centres + index % system.centres == cell)
        };
        Self {
            opening: self.stocks.get(cell).copied().unwrap_or(0.0),
            time_in: of_people(&self.time_in),
            at_start: of_people(&self.at_start),
            at_end: of_people(&self.at_end),
            flows: of_channels(&self.flows, &system.channels),
            impulses: of_channels(&self.impulses, &system.impulses),
            ..self.clone()
        }
    }
}

/// The times at which a profile of `weights` goes on to its next piece.
pub(crate) fn profile_ends(weights: &[Weights]) -> impl Iterator<Item = f64> {
    weights.iter().flat_map(|each| &each.profile).flat_map(|profile| &profile.pieces).map(|piece| piece.end)
}

fn differs_by_group(system: &CompiledModel, amount: ConstExprId) -> Error {
    let error = Error::input("this amount differs between groups, but it is paid once for everybody");
    error.help("give one amount, which may be a formula").at(&system.model.amounts[amount.0].key)
}
