//! Takes several paths from one time to another: side by side where the model allows it, and otherwise one by one.

use epicover_base::error::Result;
use epicover_engine::ode::LockstepSolver;
use epicover_engine::{Generator, Simulator, State, advance};
use epicover_model::BoundModel;
use rand::SeedableRng;

pub(super) const LANES: usize = LockstepSolver::LANES;

pub(super) struct Solver<'a> {
    simulator: &'a Simulator,
    /// One for all the paths, or one for each of up to [`LANES`].
    instances: &'a [BoundModel<'a>],
    lockstep: Option<LockstepSolver<'a>>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(simulator: &'a Simulator, instances: &'a [BoundModel<'a>], until: f64) -> Result<Self> {
        Ok(Self { simulator, instances, lockstep: LockstepSolver::new(instances, until, simulator.run.tolerance)? })
    }

    /// The state of path number `path` after the events at time 0.
    pub(super) fn initial(&self, path: usize) -> Result<Vec<f64>> {
        let mut state = self.instances[path].initial.clone();
        if self.lockstep.is_none() {
            self.advance_one(path, &mut state, None, 0.0)?;
        }
        Ok(state)
    }

    /// What follows the state in a path is left alone.
    pub(super) fn advance(&mut self, paths: &mut [Vec<f64>], from: f64, to: f64) -> Result<()> {
        for group in paths.chunks_mut(LANES) {
            if !self.lockstep.as_mut().is_some_and(|lockstep| lockstep.advance(group, from, to)) {
                group
                    .iter_mut()
                    .enumerate()
                    .try_for_each(|(lane, path)| self.advance_one(lane, path, Some(from), to))?;
                // The model is stiff, so the next span would fail too.
                self.lockstep = None;
            }
        }
        Ok(())
    }

    fn advance_one(&self, lane: usize, path: &mut [f64], from: Option<f64>, to: f64) -> Result<()> {
        let params = self.instances[lane.min(self.instances.len() - 1)].params.clone();
        let (path, rng) = (&mut path[..self.simulator.system.states()], Generator::seed_from_u64(0));
        let mut state =
            [State { time: from.unwrap_or(0.0), values: path.to_vec(), params, rng, has_begun: from.is_some() }];
        advance(self.simulator, &mut state, to)?;
        path.copy_from_slice(&state[0].values);
        Ok(())
    }
}
