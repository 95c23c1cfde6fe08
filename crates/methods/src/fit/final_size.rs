//! SIR's `beta` from how many escaped infection: beta = gamma ln(s0 / s1) / (s0 + i0 - s1), in shares of N.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::Simulator;
use epicover_engine::ode::sensitivity::{ObservationOperator, Quantity};
use epicover_model::Rhs;
use epicover_model::formula::Dependence;

use super::plan::FitPlan;
use super::results::Fit;
use super::series::SeriesParams;

/// The first free parameter of `simulator` is `beta`.
pub(super) fn fit(simulator: &Simulator, plan: &FitPlan) -> Result<Fit> {
    let model = simulator.model();
    let (Ok(susceptible), Ok(infected)) = (model.compartment("S"), model.compartment("I")) else {
        return Err(not_sir());
    };
    let slots = [susceptible.0, infected.0];
    let (infection, recovery) = rates_of_sir(simulator, slots)?;
    let instance = simulator.instance()?;
    if !model.stages.is_empty() || !model.transfers.is_empty() || !model.interventions.is_empty() {
        return Err(not_sir().during("the model has stages, transfers or interventions"));
    }
    if instance.campaigns.iter().any(|campaign| campaign.start < plan.horizon()) {
        return Err(not_sir().during("vaccination begins before the last observation"));
    }
    let levels = plan.observations.iter().filter(|series| match series.probe.quantity {
        Quantity::Prevalence(measure) => model.measures[measure.0].formulas().all(|formula| formula.text.trim() == "S"),
        Quantity::Incidence { .. } => false,
    });
    let last = levels.flat_map(|series| Some((series, series.probe.times.last()?, series.values.last()?)));
    let (series, _, seen) = last.max_by(|a, b| a.1.total_cmp(b.1)).ok_or_else(|| {
        let error = Error::input("`final-size` needs to know how many were still susceptible at the end");
        error.help("add [[observations]] with level = \"S\"").at("fit.method")
    })?;
    let [s0, i0] = slots.map(|slot| instance.initial[slot]);
    let s1 = seen / instance.amount(series.probe.reporting)[0];
    if !(0.0 < s1 && s1 <= s0) {
        let error = Error::input(format!("the last level of S is {}, which no beta gives", rounded(s1, 9)));
        return Err(error.help(format!("it must be above 0, and at most the {s0} at the start")).at(&series.key));
    }
    if i0 == 0.0 {
        return Err(Error::input("nobody is infected at the start").help("give I a starting value").at("initial"));
    }
    let beta = recovery * (s0 / s1).ln() / (s0 + i0 - s1) / infection;
    let mut params = vec![SeriesParams::default(); plan.observations.len()];
    plan.observations.iter().zip(&mut params).try_for_each(|(series, params)| series.bind(&instance, params))?;
    let readings = ObservationOperator::new(simulator, plan.probes(), 1).read(&[beta])?;
    Ok(Fit {
        estimates: [("beta", beta)].into_iter().collect(),
        intervals: [("beta", [None, None])].into_iter().collect(),
        fitted: plan.beside(&plan.expected(&readings, &params), &params),
        ..Fit::default()
    })
}

/// The a and g of S' = -a beta S I and I' = a beta S I - g I. They are read from the equations at two states,
/// so a model is SIR by how it behaves, whether built in or written out.
fn rates_of_sir(simulator: &Simulator, [susceptible, infected]: [usize; 2]) -> Result<(f64, f64)> {
    let system = &simulator.system;
    if system.cells() > 1 || system.program.dependence.on(Dependence::TIME.or(Dependence::SEGMENT_TIME)) {
        return Err(not_sir());
    }
    let rates_at = |beta: f64, shares: [f64; 2]| -> Result<(f64, f64)> {
        let instance = simulator.instance_at([&[beta], &simulator.params[1..]].concat())?;
        let [s, i] = shares.map(|share| share * instance.population()[0]);
        let others = (instance.population()[0] - s - i) / (system.slots - 2).max(1) as f64;
        let (mut state, mut change) = (vec![others; system.slots], vec![0.0; system.slots]);
        (state[susceptible], state[infected]) = (s, i);
        Rhs::new(&instance).evaluate(0.0, &state, &mut change);
        Ok((-change[susceptible] / (beta * s * i), -(change[susceptible] + change[infected]) / i))
    };
    let nominal = rates_at(1.0, [0.7, 0.2])?.0 * simulator.instance()?.population()[0];
    // A beta that makes infection about as fast as one a time unit, so that recovery is not lost in rounding.
    let beta = if nominal > 0.0 { nominal.recip() } else { return Err(not_sir()) };
    let (one, other) = (rates_at(beta, [0.7, 0.2])?, rates_at(3.0 * beta, [0.4, 0.1])?);
    let agree = |a: f64, b: f64| a > 0.0 && (a - b).abs() <= 1e-9 * a;
    if agree(one.0, other.0) && agree(one.1, other.1) { Ok(one) } else { Err(not_sir()) }
}

fn not_sir() -> Error {
    Error::input("`final-size` holds only for a plain SIR model: one cell, fixed rates, no births and no waning")
        .help("use method = \"likelihood\" or \"least-squares\", with [fit.estimate]")
        .at("fit.method")
}
