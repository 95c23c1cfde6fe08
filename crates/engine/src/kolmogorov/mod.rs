//! The forward equations dp/dt = Q p of the Markov chain: exact probabilities, with no sampling.
//!
//! Only the states that hold probability are kept ([`state_space`]), so a model with no bound on its states needs nothing
//! special, and a long horizon after the outbreak costs next to nothing. What is dropped is added up, and there is
//! a warning if it passes [`TOLERANCE`].

mod ctmc;
mod dopri5;
mod expectations;
mod expected_accumulators;
mod marginals;
mod pmf;
mod pulse;
mod rates;
mod solver;
mod state_count;
mod state_space;
mod tile;
mod uniformisation;
mod wavefront;

use epicover_base::error::{Error, Result};
use epicover_model::{BoundModel, Compartment};

use self::ctmc::Ctmc;
use self::expected_accumulators::ExpectedAccumulators;
use self::marginals::Marginal;
use self::solver::MasterEquationSolver;
use super::{
    AccumulatorResults, AccumulatorSpec, Dispersion, QUANTILE_LEVELS, Simulator, StoppingRule, Trajectory,
    TrajectoryStats,
};

/// The most probability that may be dropped or misplaced without a warning.
const TOLERANCE: f64 = 1e-8;

pub(super) fn paths(simulator: &Simulator, times: &[f64]) -> Result<TrajectoryStats> {
    let instance = instance(simulator)?;
    let (system, model, until) = (instance.system, simulator.model(), simulator.run.until);
    let chain = Ctmc::new(&instance, until)?;
    let mut solver = MasterEquationSolver::new(&chain, false, None, &simulator.control)?;
    let by_compartment = vec![Vec::new(); model.compartments.len()];
    let mut mean = Trajectory {
        series: by_compartment.clone(),
        flows: vec![Vec::new(); model.flows.len()],
        ..Trajectory::default()
    };
    let mut spread =
        Dispersion { quantiles: QUANTILE_LEVELS.map(|_| by_compartment.clone()), deviation: by_compartment };
    let (mut extinct, mut marginals) = (Vec::new(), Vec::new());
    for &time in times {
        solver.advance_to(time)?;
        marginals = Marginal::of_compartments(&solver.space, &solver.probabilities);
        for (compartment, marginal) in marginals.iter().enumerate() {
            mean.series[compartment].push(marginal.mean());
            spread.deviation[compartment].push(marginal.deviation());
            for (quantiles, level) in spread.quantiles.iter_mut().zip(QUANTILE_LEVELS) {
                quantiles[compartment].push(marginal.quantile(level));
            }
        }
        let mut flows = vec![0.0; model.flows.len()];
        for (channel, counts) in system.channels.iter().zip(solver.elapsed.flows.chunks(system.centres)) {
            flows[channel.flow.0] += counts.iter().sum::<f64>();
        }
        mean.flows.iter_mut().zip(flows).for_each(|(series, count)| series.push(count));
        let now = solver.now();
        extinct.push(now.probability_of_none_infected());
        if model.cells.are_named() {
            mean.states.push(now.people);
        }
    }
    let elapsed = solver.finish().elapsed;
    let compartments = (0..model.compartments.len()).map(Compartment);
    mean.person_time = compartments.map(|each| system.total(&elapsed.people, &[each])).collect();
    mean.doses_given = elapsed.doses.iter().fold(0.0, |sum, doses| sum + doses);
    mean.summarise(system, instance.population().iter().sum(), until);
    if chain.has_infected() {
        mean.extinct = Some(extinct);
        let mut duration = elapsed.with_infected;
        if chain.infection_can_return {
            let mut first_outbreak = MasterEquationSolver::new(&chain, true, None, &simulator.control)?;
            first_outbreak.advance_to(until)?;
            duration = first_outbreak.finish().elapsed.with_infected;
        }
        mean.outbreak_end = Some(duration.min(until));
    }
    let distribution = Marginal::listed(&marginals, instance.initial.iter().sum(), &simulator.control);
    Ok(TrajectoryStats { mean, standard_error: None, spread: Some(spread), distribution })
}

pub(super) fn accounts(simulator: &Simulator, spec: &AccumulatorSpec) -> Result<AccumulatorResults> {
    let instance = instance(simulator)?;
    let horizon = spec.horizon(simulator.run.until);
    let chain = Ctmc::new(&instance, horizon)?;
    let stops = spec.term == StoppingRule::Outbreak && chain.has_infected();
    let mut expected = ExpectedAccumulators::new(spec, &instance);
    let mut solver = MasterEquationSolver::new(&chain, stops, Some(&mut expected), &simulator.control)?;
    solver.advance_to(horizon)?;
    let last = solver.now();
    let duration = solver.finish().elapsed.with_infected.min(horizon);
    let (term, unfinished) = match spec.term {
        StoppingRule::At(_) => (horizon, 0.0),
        StoppingRule::Outbreak if !stops => (horizon, 1.0),
        // Less than the tolerance cannot be told from nothing.
        StoppingRule::Outbreak => {
            (duration, if last.with_infected > TOLERANCE { last.with_infected.min(1.0) } else { 0.0 })
        }
    };
    let (totals, course) = expected.close(horizon, &last);
    Ok(AccumulatorResults { term, unfinished, totals, runs: None, course })
}

fn instance(simulator: &Simulator) -> Result<BoundModel<'_>> {
    if simulator.is_uncertain() {
        let error = Error::input("`kolmogorov` needs one value for each parameter, and some are drawn for each run");
        let help = "use method = \"gillespie\", or give the uncertain parameters numbers in [parameters]";
        return Err(error.help(help).at("run.method"));
    }
    simulator.instance()
}

/// The refusal of a chain that is too large to solve.
fn too_large(cause: String) -> Error {
    let help = "use method = \"gillespie\", which samples the same chain; or \"hybrid\" for a large population";
    Error::input(cause).help(help).at("run.method")
}
