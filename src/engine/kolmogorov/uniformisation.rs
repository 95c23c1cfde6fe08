//! A leg at constant rates, by uniformisation: p(t) = sum over k of Poisson(k; L t) (1 + Q / L)^k p(0).
//!
//! L is the fastest rate at which any open state is left, so every term is a distribution and nothing cancels.
//! It is chosen afresh for each leg; a leg that opens a faster state is taken again.

use super::TOLERANCE;
use super::forward::Forward;
use super::lanes::Lanes;
use super::lattice::{Field, Lattice};
use super::moments::Moments;
use super::wavefront::Wavefront;
use super::weights::Chances;
use crate::error::Result;
use crate::numeric::vectorized;

/// The range of L x the span of a leg. A long leg wastes fewer terms on the Poisson tail, but keeps stale tiles open.
const FEWEST_JUMPS: f64 = 32.0;
const MOST_JUMPS: f64 = 2048.0;

pub(super) struct Uniformiser {
    jumps: f64,
    /// L over the fastest rate at the start of the leg.
    headroom: f64,
    /// Up to this time the chances no longer change.
    rests_until: f64,
    term: Field,
    next_term: Field,
    at_end: Field,
    integral: Field,
}

impl Default for Uniformiser {
    fn default() -> Self {
        let [term, next_term, at_end, integral] = Default::default();
        Self { jumps: FEWEST_JUMPS, headroom: 1.5, rests_until: 0.0, term, next_term, at_end, integral }
    }
}

fn fastest(lattice: &Lattice, tiles: &[u32]) -> f64 {
    tiles.iter().map(|&tile| lattice.exit_rates(tile).largest()).fold(0.0, f64::max)
}

impl Uniformiser {
    /// Moves toward `target`, inside a stretch that lasts until `stretch_end`.
    pub(super) fn leg(&mut self, forward: &mut Forward, target: f64, stretch_end: f64) -> Result<()> {
        if forward.time < self.rests_until || forward.activity().0 * (stretch_end - forward.time) < 1e-5 * TOLERANCE {
            self.rests_until = stretch_end;
            let now = forward.now();
            forward.elapsed.add(target - forward.time, &now);
            forward.book.iter_mut().for_each(|book| book.add_steady(forward.time, target, &now));
            forward.time = target;
            return Ok(());
        }
        let before = fastest(&forward.lattice, &forward.lattice.open);
        let rate = (before * self.headroom).min(f64::MAX);
        let discount = forward.book.as_ref().map_or(0.0, |book| book.ledger.discount.abs());
        let end = forward.end_of_leg((self.jumps / rate).min(discount.recip()), target);
        let span = end - forward.time;
        let outcome = self.sum_terms(forward, rate, span)?;
        let lattice = &forward.lattice;
        let mut change = 0.0;
        if let Some(series) = &outcome {
            let changes = lattice.listed().map(|tile| (self.at_end[tile] - forward.chances[tile]).abs().sum());
            change = changes.sum();
            std::mem::swap(&mut forward.chances, &mut self.at_end);
            forward.elapsed.add(1.0, &Moments::of(lattice, &self.integral));
            forward.book.iter_mut().for_each(|book| book.add_series(forward.time, end, rate, series));
            forward.time = end;
        }
        for field in [&mut self.term, &mut self.next_term, &mut self.at_end, &mut self.integral] {
            lattice.clear(field);
        }
        if outcome.is_none() {
            // The tiles stay open, so the next try starts from the rate that stopped this one.
            (self.jumps, self.headroom) = ((0.5 * self.jumps).max(FEWEST_JUMPS), (self.headroom * 1.1).clamp(1.2, 2.0));
            return Ok(());
        }
        let growth = fastest(lattice, &lattice.open) / before;
        (self.jumps, self.headroom) = ((2.0 * self.jumps).min(MOST_JUMPS), (1.01 * growth * growth).min(2.0));
        forward.lattice.narrow(&mut forward.chances);
        // Q contracts, so no later leg of this span changes the chances by more than this one did. Rounding sets a
        // floor to the change, so at that floor a looser bound will do, if it saves much work.
        let (to_come, is_at_floor) = (change * (stretch_end - end) / span, change < 1e-13);
        if to_come < 1e-5 * TOLERANCE || (is_at_floor && to_come < 0.5 * TOLERANCE && rate * (stretch_end - end) > 1e5)
        {
            self.rests_until = stretch_end;
            forward.lattice.lost += to_come;
            return Ok(());
        }
        forward.count_work((rate * span) as usize + 1, span)
    }

    /// Fills `at_end` and `integral`, and gives the tallies' rates at each term; or nothing if `rate` proves too low,
    /// or if tiles opened too late.
    fn sum_terms(&mut self, forward: &mut Forward, rate: f64, span: f64) -> Result<Option<Vec<Vec<f64>>>> {
        let lattice = &mut forward.lattice;
        let chances = Chances::poisson(rate * span);
        let times_spent = chances.times_spent(rate, span, 0.0).into_iter().enumerate();
        let weights: Vec<[f64; 2]> = times_spent.map(|(k, time_spent)| [chances.of(k), time_spent]).collect();
        let mut wavefront = Wavefront::new(lattice);
        let (mut series, mut still_to_come, mut steps, mut held_back) = (Vec::new(), 1.0, 1, 0.0);
        self.fit(lattice, &mut forward.chances);
        lattice.listed().for_each(|tile| self.term[tile] = forward.chances[tile]);
        let mut weights = &weights[..];
        while let Some(of_pass) = weights.split_off(..steps.min(weights.len())).filter(|pass| !pass.is_empty()) {
            forward.control.proceed()?;
            series.extend(forward.book.iter().map(|book| book.rates(&Moments::of(lattice, &self.term))));
            self.sweep(lattice, &wavefront, rate.recip(), of_pass);
            let first_new = lattice.open.len();
            lattice.widen(&self.term, still_to_come)?;
            self.fit(lattice, &mut forward.chances);
            wavefront.add_opened(lattice);
            // What reaches the fringe waits there to the end of the pass, so passes are short where much arrives.
            let opened = &lattice.open[first_new..];
            let arrived = still_to_come * opened.iter().map(|&tile| self.term[tile as usize].sum()).sum::<f64>();
            held_back += if steps > 1 { arrived } else { 0.0 };
            if fastest(lattice, opened) > rate || held_back > 0.1 * TOLERANCE {
                return Ok(None);
            }
            let is_calm = arrived <= 8.0 * lattice.threshold() * opened.len() as f64 && forward.book.is_none();
            steps = if is_calm { steps + 1 } else { steps / 2 }.clamp(1, wavefront.most_steps());
            still_to_come -= of_pass.iter().map(|[chance, _]| chance).sum::<f64>();
        }
        lattice.lost += held_back;
        Ok(Some(series))
    }

    fn fit(&mut self, lattice: &Lattice, chances: &mut Field) {
        for field in [&mut self.term, &mut self.next_term, &mut self.at_end, &mut self.integral, chances] {
            lattice.fit(field);
        }
    }

    /// For each of the `weights`, adds the term to both sums and moves on to the next term.
    fn sweep(&mut self, lattice: &Lattice, wavefront: &Wavefront, step: f64, weights: &[[f64; 2]]) {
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
                        sweep_layer(lattice, layer, step, weights[k], [term, next], [at_end, integral]);
                    },
                );
            },
        );
        if weights.len() % 2 == 1 {
            std::mem::swap(&mut self.term, &mut self.next_term);
        }
        for &tile in &lattice.fringe {
            self.term[tile as usize] += std::mem::take(&mut self.next_term[tile as usize]);
        }
    }
}

#[inline(always)]
fn sweep_layer(
    lattice: &Lattice,
    layer: &[u32],
    step: f64,
    [chance, time_spent]: [f64; 2],
    [term, next]: [&mut [Lanes]; 2],
    [at_end, integral]: [&mut [Lanes]; 2],
) {
    // With equal lengths, one check of the bounds serves all four.
    let (next, at_end, integral) = (&mut next[..term.len()], &mut at_end[..term.len()], &mut integral[..term.len()]);
    let links = lattice.all_links();
    for &tile in layer {
        let here = std::mem::replace(&mut term[tile as usize], Lanes::ZERO);
        integral[tile as usize] += here * time_spent;
        if chance > 0.0 {
            at_end[tile as usize] += here * chance;
        }
        links.spread(tile, here * step, here, next);
    }
}
