//! A leg at constant rates, by uniformisation: p(t) = sum over k of Poisson(k; L t) (1 + Q / L)^k p(0).
//!
//! L is the fastest rate at which any open state is left, so every term is a distribution and nothing cancels.
//! It is chosen afresh for each leg; a leg that opens a faster state is taken again.
//!
//! See W. K. Grassmann (1977), "Transient solutions in Markovian queueing systems", Computers & Operations Research 4, 47-53.

use epicover_base::error::Result;
use epicover_base::numeric::vectorized;

use super::expectations::Expectations;
use super::limits::TOLERANCE;
use super::pmf::Pmf;
use super::solver::MasterEquationSolver;
use super::state_space::{ProbabilityVector, TruncatedStateSpace};
use super::tile::Tile;
use super::wavefront::Wavefront;

/// The range of L x the span of a leg. A long leg wastes fewer terms on the Poisson tail, but keeps stale tiles open.
const MIN_JUMPS: f64 = 32.0;
const MAX_JUMPS: f64 = 2048.0;

pub(super) struct Uniformiser {
    jumps: f64,
    /// L over the fastest rate at the start of the leg.
    headroom: f64,
    /// Up to this time the probabilities no longer change.
    rests_until: f64,
    term: ProbabilityVector,
    next_term: ProbabilityVector,
    at_end: ProbabilityVector,
    integral: ProbabilityVector,
}

impl Default for Uniformiser {
    fn default() -> Self {
        let [term, next_term, at_end, integral] = Default::default();
        Self { jumps: MIN_JUMPS, headroom: 1.5, rests_until: 0.0, term, next_term, at_end, integral }
    }
}

fn fastest(space: &TruncatedStateSpace, tiles: &[u32]) -> f64 {
    tiles.iter().map(|&tile| space.exit_rates(tile).largest()).fold(0.0, f64::max)
}

impl Uniformiser {
    pub(super) fn wake(&mut self) {
        self.rests_until = 0.0;
    }

    /// Moves toward `target`, inside a segment that lasts until `segment_end`.
    pub(super) fn leg(&mut self, solver: &mut MasterEquationSolver, target: f64, segment_end: f64) -> Result<()> {
        let tolerance = TOLERANCE * solver.space.chain.depth();
        if solver.time < self.rests_until || solver.activity().0 * (segment_end - solver.time) < 1e-5 * tolerance {
            self.rests_until = segment_end;
            let now = solver.now();
            solver.elapsed.add(target - solver.time, &now);
            solver.expected.iter_mut().for_each(|expected| expected.add_steady(solver.time, target, &now));
            solver.time = target;
            return Ok(());
        }
        let before = fastest(&solver.space, &solver.space.open);
        let rate = (before * self.headroom).min(f64::MAX);
        let discount = solver.expected.as_ref().map_or(0.0, |expected| expected.spec.discount.abs());
        let end = solver.end_of_leg((self.jumps / rate).min(discount.recip()), target);
        let span = end - solver.time;
        let outcome = self.sum_terms(solver, rate, span)?;
        let space = &solver.space;
        let mut change = 0.0;
        if let Some(series) = &outcome {
            let changes = space.listed().map(|tile| (self.at_end[tile] - solver.probabilities[tile]).abs().sum());
            change = changes.sum();
            std::mem::swap(&mut solver.probabilities, &mut self.at_end);
            solver.elapsed.add(1.0, &Expectations::of(space, &self.integral));
            solver.expected.iter_mut().for_each(|expected| expected.add_series(solver.time, end, rate, series));
            solver.time = end;
        }
        for field in [&mut self.term, &mut self.next_term, &mut self.at_end, &mut self.integral] {
            space.clear(field);
        }
        if outcome.is_none() {
            // The tiles stay open, so the next try starts from the rate that stopped this one.
            (self.jumps, self.headroom) = ((0.5 * self.jumps).max(MIN_JUMPS), (self.headroom * 1.1).clamp(1.2, 2.0));
            return Ok(());
        }
        let growth = fastest(space, &space.open) / before;
        (self.jumps, self.headroom) = ((2.0 * self.jumps).min(MAX_JUMPS), (1.01 * growth * growth).min(2.0));
        solver.space.prune(&mut solver.probabilities);
        // Q contracts, so no later leg of this span changes the probabilities by more than this one did. Rounding sets a
        // floor to the change, so at that floor a looser bound will do, if it saves much work.
        let (to_come, is_at_floor) = (change * (segment_end - end) / span, change < 1e-13);
        if to_come < 1e-5 * tolerance || (is_at_floor && to_come < 0.5 * tolerance && rate * (segment_end - end) > 1e5)
        {
            self.rests_until = segment_end;
            solver.space.lost += to_come;
            return Ok(());
        }
        solver.count_work((rate * span) as usize + 1, span)
    }

    /// Fills `at_end` and `integral`, and gives the accumulators' rates at each term; or nothing if `rate` proves too low,
    /// or if tiles opened too late.
    fn sum_terms(&mut self, solver: &mut MasterEquationSolver, rate: f64, span: f64) -> Result<Option<Vec<Vec<f64>>>> {
        let space = &mut solver.space;
        let probabilities = Pmf::poisson(rate * span, space.chain.depth());
        let times_spent = probabilities.times_spent(rate, span, 0.0).into_iter().enumerate();
        let weights: Vec<[f64; 2]> = times_spent.map(|(k, time_spent)| [probabilities.of(k), time_spent]).collect();
        let mut wavefront = Wavefront::new(space);
        let (mut series, mut still_to_come, mut steps, mut held_back) = (Vec::new(), 1.0, 1, 0.0);
        self.fit(space, &mut solver.probabilities);
        space.listed().for_each(|tile| self.term[tile] = solver.probabilities[tile]);
        let mut weights = &weights[..];
        while let Some(of_pass) = weights.split_off(..steps.min(weights.len())).filter(|pass| !pass.is_empty()) {
            solver.control.check_cancelled()?;
            series.extend(solver.expected.iter().map(|expected| expected.rates(&Expectations::of(space, &self.term))));
            self.sweep(space, &wavefront, rate.recip(), of_pass);
            let first_new = space.open.len();
            space.expand(&self.term, still_to_come)?;
            self.fit(space, &mut solver.probabilities);
            wavefront.add_opened(space);
            // What reaches the fringe waits there to the end of the pass, so passes are short where much arrives.
            let opened = &space.open[first_new..];
            let arrived = still_to_come * opened.iter().map(|&tile| self.term[tile as usize].sum()).sum::<f64>();
            held_back += if steps > 1 { arrived } else { 0.0 };
            if fastest(space, opened) > rate || held_back > 0.1 * TOLERANCE {
                return Ok(None);
            }
            let is_calm = arrived <= 8.0 * space.threshold() * opened.len() as f64
                && solver.expected.is_none()
                && space.chain.depth.is_none();
            steps = if is_calm { steps + 1 } else { steps / 2 }.clamp(1, wavefront.most_steps());
            still_to_come -= of_pass.iter().map(|[probability, _]| probability).sum::<f64>();
        }
        space.lost += held_back;
        Ok(Some(series))
    }

    fn fit(&mut self, space: &TruncatedStateSpace, probabilities: &mut ProbabilityVector) {
        for field in [&mut self.term, &mut self.next_term, &mut self.at_end, &mut self.integral, probabilities] {
            space.fit(field);
        }
    }

    /// For each of the `weights`, adds the term to both sums and moves on to the next term.
    fn sweep(&mut self, space: &TruncatedStateSpace, wavefront: &Wavefront, step: f64, weights: &[[f64; 2]]) {
        let (even, odd) = (&mut self.term[..], &mut self.next_term[..]);
        let (at_end, integral) = (&mut self.at_end[..], &mut self.integral[..]);
        vectorized(
            #[inline(always)]
            || {
                wavefront.pass(
                    weights.len(),
                    #[inline(always)]
                    |k, layer| {
                        let (term, next) = if k % 2 == 0 { (&mut *even, &mut *odd) } else { (&mut *odd, &mut *even) };
                        sweep_layer(space, layer, step, weights[k], [term, next], [at_end, integral]);
                    },
                );
            },
        );
        if weights.len() % 2 == 1 {
            std::mem::swap(&mut self.term, &mut self.next_term);
        }
        for &tile in &space.boundary {
            self.term[tile as usize] += std::mem::take(&mut self.next_term[tile as usize]);
        }
    }
}

#[inline(always)]
fn sweep_layer(
    space: &TruncatedStateSpace,
    layer: &[u32],
    step: f64,
    [probability, time_spent]: [f64; 2],
    [term, next]: [&mut [Tile]; 2],
    [at_end, integral]: [&mut [Tile]; 2],
) {
    // With equal lengths, one check of the bounds serves all four.
    let (next, at_end, integral) = (&mut next[..term.len()], &mut at_end[..term.len()], &mut integral[..term.len()]);
    let links = space.all_links();
    for &tile in layer {
        let here = std::mem::replace(&mut term[tile as usize], Tile::ZERO);
        integral[tile as usize] += here * time_spent;
        if probability > 0.0 {
            at_end[tile as usize] += here * probability;
        }
        links.spread(tile, here * step, here, next);
    }
}
