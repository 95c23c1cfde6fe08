//! The forward equations with stops at which the probabilities are conditioned on an observation, as the forward
//! algorithm of a hidden Markov model needs them.

use epicover_base::error::Result;
use epicover_model::BoundModel;

use super::ctmc::Ctmc;
use super::solver::MasterEquationSolver;
use super::tile::Tile;
use crate::Control;

/// The logarithm of an observation's density in a state, which comes with its probability.
pub type LogDensity<'a> = &'a mut dyn FnMut(&[f64], f64) -> Result<f64>;

/// The probabilities of a chain's states, given the observations so far.
pub trait ForwardPass {
    /// Goes on to `time`, and past the events at that time.
    fn advance_to(&mut self, time: f64) -> Result<()>;

    /// Conditions on an observation, and gives the logarithm of its likelihood. Where that is minus infinity, the pass
    /// is of no further use.
    fn condition(&mut self, log_density: LogDensity) -> Result<f64>;

    /// Sets these entries of every state to 0.
    fn clear(&mut self, entries: &[usize]) -> Result<()>;
}

/// Has `follow` take a pass from time 0 to at most `horizon`. The least probability that is kept is the usual one, about
/// 1e-15, times `depth`: an unlikely observation may rest on states that are less likely still.
pub fn with_forward_pass(
    instance: &BoundModel,
    horizon: f64,
    depth: f64,
    control: &Control,
    follow: impl FnOnce(&mut dyn ForwardPass) -> Result<()>,
) -> Result<()> {
    let mut chain = Ctmc::new(instance, 0.0, horizon)?;
    chain.depth = Some(depth);
    follow(&mut MasterEquationSolver::new(&chain, false, None, control)?)
}

impl ForwardPass for MasterEquationSolver<'_, '_> {
    fn advance_to(&mut self, time: f64) -> Result<()> {
        MasterEquationSolver::advance_to(self, time)
    }

    fn condition(&mut self, log_density: LogDensity) -> Result<f64> {
        let (space, mut state, mut logs) = (&self.space, Vec::new(), Vec::new());
        for &tile in &space.open {
            let mut of_tile = [f64::NEG_INFINITY; _];
            for (lane, &probability) in
                self.probabilities[tile as usize].0.iter().enumerate().filter(|(_, p)| **p > 0.0)
            {
                let counts = space.corner(tile).iter().enumerate();
                state.clear();
                state
                    .extend(counts.map(|(count, people)| (people + lane as i64 * space.chain.axis.step(count)) as f64));
                of_tile[lane] = log_density(&state, probability)?;
            }
            logs.push(Tile(of_tile));
        }
        let highest = logs.iter().flat_map(|logs| logs.0).fold(f64::NEG_INFINITY, f64::max);
        if highest == f64::NEG_INFINITY {
            return Ok(highest);
        }
        let mut total = 0.0;
        for (&tile, logs) in space.open.iter().zip(logs) {
            let probabilities = &mut self.probabilities[tile as usize];
            *probabilities = *probabilities * Tile(logs.0.map(|log| (log - highest).exp()));
            total += probabilities.sum();
        }
        for &tile in &space.open {
            self.probabilities[tile as usize] = self.probabilities[tile as usize] * total.recip();
        }
        self.space.prune(&mut self.probabilities);
        self.space.lost = 0.0;
        self.wake();
        Ok(highest + total.ln())
    }

    fn clear(&mut self, entries: &[usize]) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        self.wake();
        self.move_states(&mut [], |_, state, _| {
            entries.iter().for_each(|&entry| state[entry] = 0.0);
            Ok(())
        })
    }
}
