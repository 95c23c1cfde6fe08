//! The annuity that is paid during a spell.
//!
//! With the constant intensities Q among the slots of a spell, its length has a phase-type distribution. One
//! unit per time unit, from w to w + c into the spell and at the force of interest d, is then worth
//!
//! ```text
//! a = integral from w to w + c of exp((Q - d) s) 1 ds
//! ```
//!
//! It is summed by uniformisation: with P = I + (Q - d) / L, exp((Q - d) s) is the mean of P^k for a Poisson number k
//! with mean L s. See M. Bladt and B. F. Nielsen (2017), "Matrix-Exponential Distributions in Applied Probability",
//! Springer; and for inception annuities S. Haberman and E. Pitacco (1999), "Actuarial Models for Disability
//! Insurance", Chapman and Hall.

use epicover_base::error::{Error, Result};

use crate::bound::BoundModel;
use crate::compiled::CompiledModel;
use crate::evaluator::Evaluator;
use crate::formula::Dependence;
use crate::network::Channel;
use crate::spec::Model;
use crate::spell::SpellChain;

/// The most terms of the sum, times the slots in each.
const MAX_WORK: f64 = 2e8;

impl SpellChain {
    /// The slot in which `channel` begins a spell, if it does.
    pub fn entered_by(&self, model: &Model, channel: &Channel) -> Option<usize> {
        let is_inside = |slot: &usize| self.slots.binary_search(slot).is_ok();
        let is_new = channel.from.filter(is_inside).is_none() || model.is_turnover(channel.flow);
        channel.to.filter(|to| is_new && is_inside(to))
    }
}

/// The chain with numbers on its intensities. Its places are `position * centres + centre`.
struct Generator<'a> {
    instance: &'a BoundModel<'a>,
    chain: &'a SpellChain,
    intensities: Vec<f64>,
    /// The rate at which each place is left, plus the force of interest.
    leaving: Vec<f64>,
}

impl CompiledModel {
    /// Whether the annuity of a spell may differ from one centre to another.
    pub fn spell_differs_by_centre(&self, spell: usize) -> bool {
        let plan = &self.model.spells[spell];
        let lengths = plan.at_most.into_iter().chain([plan.waiting]);
        let mut nodes = lengths.flat_map(|length| &self.fixed[self.slots + length.0 * self.ages..][..self.ages]);
        self.spells[spell].program.dependence.on(Dependence::COLUMN)
            || nodes.any(|&node| self.graph.dependence(node).on(Dependence::COLUMN))
    }
}

impl BoundModel<'_> {
    /// What a spell that begins in each place of a state vector is worth then.
    pub fn spell_annuities(&self, spell: usize, force_of_interest: f64) -> Result<Vec<f64>> {
        let (system, centres) = (self.system, self.system.centres);
        let (plan, chain) = (&system.model.spells[spell], &system.spells[spell]);
        let generator = Generator::new(self, chain, force_of_interest);
        let place = |own: usize| chain.slots[own / centres] * centres + own % centres;
        let terms = |own: usize| {
            let cell = place(own) % system.cells();
            [self.amount(plan.waiting)[cell], plan.at_most.map_or(f64::INFINITY, |most| self.amount(most)[cell])]
        };
        let (mut values, mut pending) = (vec![0.0; system.states()], (0..generator.leaving.len()).collect::<Vec<_>>());
        while let Some([waiting, most]) = pending.first().copied().map(terms) {
            if waiting < 0.0 || most < 0.0 {
                let error = Error::input(format!("`waiting` and `at_most` of `{}` cannot be negative", plan.name));
                return Err(error.help("give lengths of time, 0 or more").at(&plan.key));
            }
            let annuities = generator.annuities(waiting, waiting + most).ok_or_else(|| {
                let error = Error::input(format!("a spell of the benefit `{}` may go on too long to value", plan.name));
                error.help("give it an `at_most` or a shorter one, or a flow that ends the spell").at(&plan.key)
            })?;
            let differs = |&(from, to): &(usize, usize)| {
                let pairs = annuities[from * centres..][..centres].iter().zip(&annuities[to * centres..]);
                pairs.into_iter().any(|(from, to)| (from - to).abs() > 1e-10 * from.abs())
            };
            if chain.unaffected.iter().any(differs) {
                return Err(plan.refusal("a campaign or a transfer changes them"));
            }
            for own in pending.extract_if(.., |own| terms(*own) == [waiting, most]) {
                values[place(own)] = annuities[own];
            }
        }
        Ok(values)
    }
}

impl<'a> Generator<'a> {
    fn new(instance: &'a BoundModel<'a>, chain: &'a SpellChain, force_of_interest: f64) -> Self {
        let (system, centres) = (instance.system, instance.system.centres);
        let mut intensities = vec![0.0; chain.program.outputs.len() * centres];
        Evaluator::new(instance, &chain.program).evaluate(0.0, &[], &mut intensities);
        // The engines report a rate that is negative or not finite.
        intensities.iter_mut().filter(|rate| !(0.0..f64::INFINITY).contains(*rate)).for_each(|rate| *rate = 0.0);
        let (mut leaving, mut by_centre) =
            (vec![force_of_interest; chain.slots.len() * centres], intensities.chunks(centres));
        for (&(from, _), rates) in chain.moves.iter().zip(&mut by_centre) {
            leaving[from * centres..].iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate);
        }
        for (&(from, route), rates) in chain.migrations.iter().zip(by_centre) {
            let outflows = rates.iter().zip(&system.routes[route].network.outflow);
            leaving[from * centres..].iter_mut().zip(outflows).for_each(|(sum, (rate, weight))| *sum += rate * weight);
        }
        Self { instance, chain, intensities, leaving }
    }

    /// Sets `next` to P `values`, at the uniform rate `speed`.
    fn step(&self, speed: f64, values: &[f64], next: &mut [f64]) {
        let (system, centres) = (self.instance.system, self.instance.system.centres);
        for ((next, value), leaving) in next.iter_mut().zip(values).zip(&self.leaving) {
            *next = value * (1.0 - leaving / speed);
        }
        let mut by_centre = self.intensities.chunks(centres);
        for (&(from, to), rates) in self.chain.moves.iter().zip(&mut by_centre) {
            let Some(to) = to else { continue };
            (0..centres).for_each(|k| next[from * centres + k] += rates[k] / speed * values[to * centres + k]);
        }
        for (&(from, route), rates) in self.chain.migrations.iter().zip(by_centre) {
            let reached = system.routes[route].network.over_destinations(&values[from * centres..][..centres]);
            (0..centres).for_each(|k| next[from * centres + k] += rates[k] / speed * reached[k]);
        }
    }

    /// `None` where the sum does not converge in reasonable time.
    fn annuities(&self, from: f64, to: f64) -> Option<Vec<f64>> {
        let (count, scale) = (self.leaving.len(), if to.is_finite() { to } else { from });
        let least = if scale > 0.0 { scale.recip() } else { f64::MIN_POSITIVE.sqrt() };
        let speed = self.leaving.iter().fold(least, |most, rate| most.max(rate.abs()));
        let [mut early, mut late] = [from, to].map(|time| PoissonSum::new(speed * time));
        let (mut values, mut next, mut sums) = (vec![1.0; count], vec![0.0; count], vec![0.0; count]);
        for term in 0..(MAX_WORK / (count + 10) as f64) as usize {
            let weight = (early.up_to(term) - late.up_to(term)).max(0.0) / speed;
            sums.iter_mut().zip(&values).for_each(|(sum, value)| *sum += weight * value);
            let is_spent = term as f64 > late.mean + 12.0 * late.mean.sqrt() + 40.0;
            if is_spent || values.iter().all(|&value| value < 1e-18) {
                return sums.iter().all(|sum| sum.is_finite()).then_some(sums);
            }
            self.step(speed, &values, &mut next);
            std::mem::swap(&mut values, &mut next);
        }
        None
    }
}

/// The Poisson distribution function, one term after another.
struct PoissonSum {
    mean: f64,
    log_probability: f64,
    sum: f64,
}

impl PoissonSum {
    fn new(mean: f64) -> Self {
        Self { mean, log_probability: -mean, sum: 0.0 }
    }

    fn up_to(&mut self, term: usize) -> f64 {
        if self.mean.is_finite() {
            self.log_probability += if term > 0 { (self.mean / term as f64).ln() } else { 0.0 };
            self.sum += self.log_probability.exp();
        }
        self.sum
    }
}
