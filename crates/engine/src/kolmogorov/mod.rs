//! The forward equations dp/dt = Q p of the Markov chain: exact probabilities, with no sampling.
//!
//! Only the states that hold probability are kept ([`state_space`]), so a model with no bound on its states needs nothing
//! special, and a long horizon after the outbreak costs next to nothing. What is dropped is added up, and there is
//! a warning if it passes [`TOLERANCE`].
//!
//! This is an adaptive finite state projection. See B. Munsky and M. Khammash (2006), "The finite state projection
//! algorithm for the solution of the chemical master equation", Journal of Chemical Physics 124, 044104.

mod build_chain;
mod conditioning;
mod ctmc;
mod dopri5;
mod expectations;
mod expected_accumulators;
mod instants;
mod limits;
mod links;
mod marginals;
mod pmf;
mod schemes;

mod rates;
mod reactions;
mod solver;
mod state_count;
mod state_space;
mod tile;
mod uniformisation;
mod wavefront;

use epicover_base::error::{Error, Result};
use epicover_model::{BoundModel, TotalsEvaluator};

pub use self::conditioning::{ForwardPass, with_forward_pass};
use self::ctmc::Ctmc;
use self::expected_accumulators::ExpectedAccumulators;
use self::marginals::Marginal;
use self::solver::MasterEquationSolver;
use super::{
    AccumulatorResults, AccumulatorSpec, Dispersion, Level, QUANTILE_LEVELS, Simulator, StoppingRule, Trajectory,
    TrajectoryStats,
};
use limits::TOLERANCE;

pub(super) fn paths(simulator: &Simulator, times: &[f64]) -> Result<TrajectoryStats> {
    let instance = instance(simulator)?;
    let (system, model, until) = (instance.system, simulator.model(), simulator.run.until);
    let chain = Ctmc::new(&instance, 0.0, until)?;
    let mut solver = MasterEquationSolver::new(&chain, false, None, &simulator.control)?;
    solver.space.outputs = system.outputs.as_ref().map(|program| TotalsEvaluator::new(&instance, program).into());
    solver.space.set_outputs_time(solver.segment_time);
    let (lists, layout) = (|count: usize| vec![Vec::new(); count], &system.layout);
    let mut mean = Trajectory {
        series: lists(layout.series.len()),
        outputs: lists(model.outputs.len()),
        flows: lists(layout.flows),
        ..Trajectory::default()
    };
    let (compartments, ranked) = (model.compartments.len(), model.compartments.len() + model.outputs.len());
    let mut spread = Dispersion { quantiles: QUANTILE_LEVELS.map(|_| lists(ranked)), deviation: lists(ranked) };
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
        for (output, (value, deviation, quantiles)) in
            marginals::of_outputs(&solver.space, &solver.probabilities, time).into_iter().enumerate()
        {
            mean.outputs[output].push(value);
            spread.deviation[compartments + output].push(deviation);
            spread
                .quantiles
                .iter_mut()
                .zip(quantiles)
                .for_each(|(series, value)| series[compartments + output].push(value));
        }
        let mut flows = vec![0.0; layout.flows];
        let counts = solver.elapsed.flows.chunks(system.centres).chain(solver.elapsed.impulses.chunks(system.centres));
        for (channel, counts) in system.channels.iter().chain(&system.impulses).zip(counts) {
            flows[channel.flow.0] += counts.iter().sum::<f64>();
        }
        mean.flows.iter_mut().zip(flows).for_each(|(series, count)| series.push(count));
        let now = solver.now();
        extinct.push(now.probability_of_none_infected());
        if model.cells.are_named() {
            mean.states.push(system.by_compartment(&now.people).into_owned());
        }
        let switches = mean.series.iter_mut().zip(system.series(&now.people)).skip(compartments);
        switches.for_each(|(series, centres)| series.push(centres.iter().sum()));
    }
    let elapsed = solver.finish().elapsed;
    mean.person_time = system.series(&elapsed.people).map(|cells| cells.iter().sum()).collect();
    mean.levels = elapsed.outputs.iter().map(|&total| Level { peak: f64::NAN, peak_time: f64::NAN, total }).collect();
    mean.summarise(system, instance.population().iter().sum(), until);
    if chain.has_infected() {
        let (mut duration, mut unfinished) = (elapsed.with_infected, 1.0 - extinct.last().unwrap_or(&0.0));
        if chain.calendar.last_import.is_infinite() {
            (duration, unfinished) = (until, 1.0);
        } else if chain.infection_can_return {
            let mut first_outbreak = MasterEquationSolver::new(&chain, true, None, &simulator.control)?;
            first_outbreak.advance_to(until)?;
            unfinished = first_outbreak.now().with_infected;
            duration = first_outbreak.finish().elapsed.with_infected;
        }
        (mean.extinct, mean.outbreak_end) = (Some(extinct), Some(duration.min(until)));
        mean.unfinished = Some(if unfinished > TOLERANCE { unfinished.min(1.0) } else { 0.0 });
    }
    let distribution = Marginal::listed(&marginals, instance.initial.iter().sum(), &simulator.control);
    Ok(TrajectoryStats { mean, spread: Some(spread), distribution, ..TrajectoryStats::default() })
}

pub(super) fn accounts(simulator: &Simulator, spec: &AccumulatorSpec) -> Result<AccumulatorResults> {
    let instance = instance(simulator)?;
    let horizon = spec.horizon(simulator.run.until);
    let mut expected = ExpectedAccumulators::new(spec, &instance, simulator.run.until)?;
    let mut chain = Ctmc::new(&instance, spec.start, horizon)?;
    std::sync::Arc::make_mut(&mut chain.calendar).cut_at(crate::weights::profile_ends(&expected.weights));
    let stops = spec.term == StoppingRule::Outbreak && chain.has_infected() && chain.calendar.last_import.is_finite();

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
    let (totals, by_cell, course) = expected.close(horizon, &last);
    Ok(AccumulatorResults {
        term,
        unfinished,
        totals,
        peaks: Vec::new(),
        runs: None,
        by_cell,
        variances_by_cell: Vec::new(),
        course,
    })
}

fn instance(simulator: &Simulator) -> Result<BoundModel<'_>> {
    if simulator.is_uncertain() {
        let error = Error::input(
            "`kolmogorov` needs one value for each parameter, and some are drawn for each run or follow a random walk",
        );
        let help = "use method = \"gillespie\", or give the uncertain parameters numbers in [parameters]";
        return Err(error.help(help).at("run.method"));
    }
    simulator.instance()
}
