//! Takes one state further by the ODE.

use epicover_base::error::Result;

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{Observer, OdeDriver, StopCondition};
use super::problem::Step;
use crate::{Simulator, State};

/// A fit takes many states from one observation to the next. An absurd draw of its parameters must fail, and not crawl.
const STEP_LIMIT: usize = 50_000;

impl Observer for () {
    fn step(&mut self, _: &mut AugmentedSystem, _: &mut Step, _: f64, _: bool) {}
}

pub(crate) fn advance(simulator: &Simulator, state: &mut State, to: f64) -> Result<()> {
    let instance = simulator.instance_at(state.params.clone())?;
    let dynamics = AugmentedSystem::new(&instance, Integrals::Accumulators { weights: Vec::new(), discount: 0.0 });
    let goal = StopCondition { until: to.max(state.time), stops_with_outbreak: false };
    let mut driver = OdeDriver::new(dynamics, &simulator.run, goal, ())?;
    driver.step_limit = STEP_LIMIT;
    if state.has_begun {
        driver.resume_at(state.time);
    }
    let last = driver.go_from(simulator, state.time, std::mem::take(&mut state.values))?;
    (state.time, state.values, state.has_begun) = (last.time, last.values, true);
    Ok(())
}
