//! Starts a solver with the scheme that suits its rates: uniformisation where they are constant, else Runge-Kutta steps.

use std::time::Instant;

use epicover_base::error::Result;
use epicover_model::formula::Dependence;

use super::ctmc::Ctmc;
use super::dopri5::Dopri5;
use super::expectations::Expectations;
use super::expected_accumulators::ExpectedAccumulators;
use super::solver::{MasterEquationSolver, Scheme};
use super::state_space::{ProbabilityVector, TruncatedStateSpace};
use super::uniformisation::Uniformiser;
use crate::Control;
use crate::driver::Driver;
use crate::events::EventProcessor;

impl<'a, 'b> MasterEquationSolver<'a, 'b> {
    /// At time 0, after any event then. With `stops`, a path stops for good once nobody is infected.
    pub(super) fn new(
        chain: &'a Ctmc<'a>,
        stops: bool,
        expected: Option<&'b mut ExpectedAccumulators<'a>>,
        control: &'a Control,
    ) -> Result<Self> {
        let system = chain.instance.system;
        let scheme: Box<dyn Scheme> = match system.is_time_varying()
            || system.outputs.as_ref().is_some_and(|all| all.depends_on(Dependence::TIME))
        {
            true => Box::new(Dopri5::default()),
            false => Box::new(Uniformiser::default()),
        };
        let mut this = Self {
            space: TruncatedStateSpace::new(chain),
            probabilities: ProbabilityVector::new(),
            time: 0.0,
            elapsed: Expectations::zero(chain),
            expected,
            control,
            segment_time: 0.0,
            driver: Driver::new(chain.calendar.clone(), EventProcessor::new(chain.instance, &chain.instance.params)),
            will_stop: stops,
            scheme: Some(scheme),
            sweeps: 0.0,
            tiles_swept: 0.0,
            began: Some(Instant::now()),
        };
        this.space.reactions.events.set_segment_time(this.driver.segment_time());
        this.space.deposit(&mut this.probabilities, &chain.start, 1.0)?;
        this.settle()?;
        this.begin_segment()?;

        Ok(this)
    }
}

impl Scheme for Uniformiser {
    fn advance(&mut self, solver: &mut MasterEquationSolver, target: f64, segment_end: f64) -> Result<()> {
        self.leg(solver, target, segment_end)
    }

    fn notice_change(&mut self) {
        self.wake();
    }
}

impl Scheme for Dopri5 {
    fn advance(&mut self, solver: &mut MasterEquationSolver, target: f64, _: f64) -> Result<()> {
        self.leg(solver, target)
    }
}
