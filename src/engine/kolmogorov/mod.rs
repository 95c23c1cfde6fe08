//! The forward equations dp/dt = Q p of the Markov chain: exact chances, with no sampling.
//!
//! Only the states that hold probability are kept ([`lattice`]), so a model with no bound on its states needs nothing
//! special, and a long horizon after the outbreak costs next to nothing. What is dropped is added up, and there is
//! a warning if it passes [`TOLERANCE`].

mod book;
mod chain;
mod drifting;
mod forward;
mod lanes;
mod lattice;
mod marginals;
mod moments;
mod pulse;
mod rates;
mod size;
mod uniformisation;
mod wavefront;
mod weights;

use self::book::Book;
use self::chain::Chain;
use self::forward::Forward;
use self::marginals::Marginal;
use super::{Accounts, Experiment, Figures, Ledger, Paths, QUANTILE_LEVELS, Spread, Term};
use crate::error::{Error, Result};
use crate::model::{Compartment, Instance};

/// The most probability that may be dropped or misplaced without a warning.
const TOLERANCE: f64 = 1e-8;

pub(super) fn paths(experiment: &Experiment, times: &[f64]) -> Result<Paths> {
    let instance = instance(experiment)?;
    let (system, model, until) = (instance.system, experiment.model(), experiment.run.until);
    let chain = Chain::new(&instance, until)?;
    let mut forward = Forward::new(&chain, false, None, &experiment.control)?;
    let by_compartment = vec![Vec::new(); model.compartments.len()];
    let mut mean =
        Figures { series: by_compartment.clone(), flows: vec![Vec::new(); model.flows.len()], ..Figures::default() };
    let mut spread = Spread { quantiles: QUANTILE_LEVELS.map(|_| by_compartment.clone()), deviation: by_compartment };
    let (mut extinct, mut marginals) = (Vec::new(), Vec::new());
    for &time in times {
        forward.advance_to(time)?;
        marginals = Marginal::of_compartments(&forward.lattice, &forward.chances);
        for (compartment, marginal) in marginals.iter().enumerate() {
            mean.series[compartment].push(marginal.mean());
            spread.deviation[compartment].push(marginal.deviation());
            for (quantiles, level) in spread.quantiles.iter_mut().zip(QUANTILE_LEVELS) {
                quantiles[compartment].push(marginal.quantile(level));
            }
        }
        let mut flows = vec![0.0; model.flows.len()];
        for (channel, counts) in system.channels.iter().zip(forward.elapsed.flows.chunks(system.centres)) {
            flows[channel.flow.0] += counts.iter().sum::<f64>();
        }
        mean.flows.iter_mut().zip(flows).for_each(|(series, count)| series.push(count));
        let now = forward.now();
        extinct.push(now.chance_of_none_infected());
        if model.cells.are_named() {
            mean.states.push(now.people);
        }
    }
    let elapsed = forward.finish().elapsed;
    let compartments = (0..model.compartments.len()).map(Compartment);
    mean.person_time = compartments.map(|each| system.total(&elapsed.people, &[each])).collect();
    mean.doses_given = elapsed.doses.iter().fold(0.0, |sum, doses| sum + doses);
    mean.summarise(system, instance.population().iter().sum(), until);
    if chain.has_infected() {
        mean.extinct = Some(extinct);
        let mut duration = elapsed.with_infected;
        if chain.infection_can_return {
            let mut first_outbreak = Forward::new(&chain, true, None, &experiment.control)?;
            first_outbreak.advance_to(until)?;
            duration = first_outbreak.finish().elapsed.with_infected;
        }
        mean.outbreak_end = Some(duration.min(until));
    }
    let distribution = Marginal::listed(&marginals, instance.initial.iter().sum(), &experiment.control);
    Ok(Paths { mean, standard_error: None, spread: Some(spread), distribution })
}

pub(super) fn accounts(experiment: &Experiment, ledger: &Ledger) -> Result<Accounts> {
    let instance = instance(experiment)?;
    let horizon = ledger.horizon(experiment.run.until);
    let chain = Chain::new(&instance, horizon)?;
    let stops = ledger.term == Term::Outbreak && chain.has_infected();
    let mut book = Book::new(ledger, &instance);
    let mut forward = Forward::new(&chain, stops, Some(&mut book), &experiment.control)?;
    forward.advance_to(horizon)?;
    let last = forward.now();
    let duration = forward.finish().elapsed.with_infected.min(horizon);
    let (term, unfinished) = match ledger.term {
        Term::At(_) => (horizon, 0.0),
        Term::Outbreak if !stops => (horizon, 1.0),
        // Less than the tolerance cannot be told from nothing.
        Term::Outbreak => (duration, if last.with_infected > TOLERANCE { last.with_infected.min(1.0) } else { 0.0 }),
    };
    let (totals, course) = book.close(horizon, &last);
    Ok(Accounts { term, unfinished, totals, runs: None, course })
}

fn instance(experiment: &Experiment) -> Result<Instance<'_>> {
    if experiment.is_uncertain() {
        let error = Error::input("`kolmogorov` needs one value for each parameter, and some are drawn for each run");
        let help = "use method = \"gillespie\", or give the uncertain parameters numbers in [parameters]";
        return Err(error.help(help).at("run.method"));
    }
    experiment.instance()
}

/// The refusal of a chain that is too large to solve.
fn too_large(cause: String) -> Error {
    let help = "use method = \"gillespie\", which samples the same chain; or \"hybrid\" for a large population";
    Error::input(cause).help(help).at("run.method")
}
