//! The discrete-time chain: at most one event a step, each with the chance rate x step.
//!
//! An event happens at the end of its step. Where rates hold still between events, the empty steps are skipped in one
//! geometric draw.

use rand::RngExt;
use rand_distr::Exp1;

use super::flux::{Flux, ends};
use super::{MOST_STEPS, check_step};
use crate::engine::sampling::Walk;
use crate::engine::sampling::transitions::Transition;
use crate::error::{Error, Result};
use crate::numeric::rounded;

/// A step ends this much early, so that step 500 of 0.01 is done by time 5 whichever way the product rounds.
const EARLY: f64 = 1.0 - 8.0 * f64::EPSILON;

/// The rates that may be evaluated in the search for a step that would do.
const PATIENCE: usize = 50_000_000;

pub(super) fn run(walk: &mut Walk, mut flux: Flux, step: f64) -> Result<()> {
    let drifts = walk.system.drifts_with_time();
    check_step(walk, step, if drifts { MOST_STEPS } else { 1e14 })?;
    let (mut rates, mut steps, mut rounds) = (flux.zeros(), 0.0, 0_u32);
    while !walk.is_over() {
        flux.enter_stretch(walk);
        let (begin, last) = (walk.time, (walk.stretch_end() / (step * EARLY * EARLY)).floor());
        while steps < last && !walk.is_over() {
            rounds = rounds.wrapping_add(1);
            if rounds.is_multiple_of(256) {
                walk.ensemble.pace.proceed()?;
            }
            flux.evaluate_at(walk, (steps * step).max(begin), &mut rates)?;
            flux.drop_idle_doses(&walk.state, &mut rates);
            let total: f64 = rates.iter().sum();
            if total * step > 1.0 + 1e-12 {
                return Err(too_long(walk, &mut flux, step, total));
            }
            let uniform = walk.random.random::<f64>();
            let (empty_steps, target) = match drifts {
                true => (0.0, uniform / step),
                false if total == 0.0 => (f64::INFINITY, 0.0),
                false => {
                    let hazard = -(-(total * step).min(1.0)).ln_1p();
                    ((walk.random.sample::<f64, _>(Exp1) / hazard).floor(), uniform * total)
                }
            };
            steps += empty_steps + 1.0;
            if steps <= last && target < total {
                walk.pass_to((steps * step * EARLY).clamp(walk.time, walk.stretch_end()));
                flux.fire_one(walk, &rates, target);
            }
        }
        if !walk.is_over() {
            steps = last;
            walk.cross();
        }
    }
    Ok(())
}

fn too_long(walk: &Walk, flux: &mut Flux, step: f64, total: f64) -> Error {
    let longest = highest_rate(walk, flux).max(total).recip();
    let unit = 10_f64.powf(longest.log10().floor());
    let error = Error::input(format!(
        "a step of {} is too long for `dtmc`: at time {} the chances of its events add up to {}, which is more than 1",
        rounded(step, 6),
        rounded(walk.time, 6),
        rounded(total * step, 6),
    ));
    let would_do = rounded((longest / unit).floor() * unit, 1);
    error.help(format!("step = {would_do} would do; or use method = \"gillespie\", which needs no step")).at("run.step")
}

/// The highest total rate that moving people along the transitions can give, in any stretch; by climbing.
fn highest_rate(walk: &Walk, flux: &mut Flux) -> f64 {
    let (system, instance, centres) = (walk.system, &walk.setup.instance, flux.centres);
    let stock = instance.campaign.as_ref().map_or(&[][..], |campaign| &campaign.stock);
    let all_doses: f64 = instance.campaign.iter().flat_map(|campaign| campaign.rates.iter().flatten()).sum();
    let mut rates = flux.zeros();
    let of_system = system.rates.len() * centres;
    let mut total_at = |state: &[f64], (time, clock): (f64, f64)| {
        flux.set_clock(clock);
        flux.evaluate(time, state, stock, &mut rates);
        rates[..of_system].iter().sum::<f64>()
    };
    // The world outside is one more place. It may send as many again as there are, and ten deviations on top.
    let (outside, people) = (system.states(), walk.state.iter().sum::<f64>());
    let mut moves = Vec::new();
    let mut has_arrivals = false;
    for &transition in &walk.ensemble.transitions.list {
        has_arrivals |= transition.source().is_none();
        for centre in 0..centres {
            let [from, mut to] = ends(transition).map(|slot| slot.map_or(outside, |slot| slot * centres + centre));
            if let Transition::Departure { slot, .. } = transition {
                to = slot * centres + (centre + 1) % centres;
            }
            moves.extend([(from, to), (to, from)]);
        }
    }
    let mut state =
        [&walk.state[..], &[if has_arrivals { people + 10.0 * (people + 1.0).sqrt().ceil() } else { 0.0 }]].concat();
    let moments = moments(walk);
    let (mut highest, mut patience) = (0.0, PATIENCE / (of_system + 1));
    for _ in 0..3 {
        let totals = moments.iter().map(|&moment| (total_at(&state, moment), moment));
        let Some((total, moment)) = totals.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        highest = total;
        let mut amount = state.iter().sum::<f64>();
        while amount >= 1.0 && patience >= moves.len() {
            patience -= moves.len();
            let before = highest;
            for &(from, to) in &moves {
                let shift = |state: &mut [f64], people: f64| {
                    state[from] -= people;
                    state[to] += people;
                };
                let moved = amount.min(state[from]);
                shift(&mut state, moved);
                match total_at(&state, moment) {
                    total if total > highest => highest = total,
                    _ => shift(&mut state, -moved),
                }
            }
            amount = if highest > before { amount } else { (0.5 * amount).floor() };
        }
    }
    highest + all_doses
}

/// Times all through the run, each with its clock.
fn moments(walk: &Walk) -> Vec<(f64, f64)> {
    let ends = &walk.setup.stretches;
    let pieces = if walk.system.drifts_with_time() { 1024_usize.div_ceil(ends.len()) } else { 1 };
    let stretches = [0.0].iter().chain(ends).zip(ends);
    let within = |(&begin, &end): (&f64, &f64)| {
        (0..=pieces).map(move |piece| (begin + (end - begin) * piece as f64 / pieces as f64, 0.5 * (begin + end)))
    };
    stretches.flat_map(within).collect()
}
