//! The discrete-time chain: at most one event a step, each with the probability rate x step.
//!
//! An event happens at the end of its step. Where rates hold still between events, the empty steps are skipped in one
//! geometric draw.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use rand::RngExt;
use rand_distr::Exp1;

use super::propensities::{LeapPropensities, ends};
use super::step_limit::{MAX_STEPS, check_step};
use crate::sampling::Replicate;
use crate::sampling::transitions::Transition;

/// A step ends this much early, so that step 500 of 0.01 is done by time 5 whichever way the product rounds.
const EARLY: f64 = 1.0 - 8.0 * f64::EPSILON;

/// The rates that may be evaluated in the search for a step that would do.
const MAX_ITERATIONS: usize = 50_000_000;

pub(super) fn run(replicate: &mut Replicate, mut propensities: LeapPropensities, step: f64) -> Result<()> {
    let drifts = replicate.system.is_time_varying();
    check_step(replicate, step, if drifts { MAX_STEPS } else { 1e14 })?;
    let (mut rates, mut steps, mut rounds) =
        (propensities.zeros(), (replicate.time / (step * EARLY * EARLY)).floor(), 0_u32);
    'segments: while !replicate.is_over() {
        propensities.enter_segment(replicate);
        let (begin, last) = (replicate.time, (replicate.segment_end() / (step * EARLY * EARLY)).floor());
        while steps < last && !replicate.is_over() {
            rounds = rounds.wrapping_add(1);
            if rounds.is_multiple_of(256) {
                replicate.ensemble.progress.check_cancelled()?;
            }
            propensities.evaluate_at(replicate, (steps * step).max(begin), &mut rates)?;
            propensities.drop_idle_services(&replicate.state, &mut rates);
            let total: f64 = rates.iter().sum();
            if total * step > 1.0 + 1e-12 {
                return Err(too_long(replicate, &mut propensities, step, total));
            }
            let uniform = replicate.rng.random::<f64>();
            let (empty_steps, target) = match drifts {
                true => (0.0, uniform / step),
                false if total == 0.0 => (f64::INFINITY, 0.0),
                false => {
                    let hazard = -(-(total * step).min(1.0)).ln_1p();
                    ((replicate.rng.sample::<f64, _>(Exp1) / hazard).floor(), uniform * total)
                }
            };
            steps += empty_steps + 1.0;
            if steps <= last && target < total {
                replicate.pass_to((steps * step * EARLY).clamp(replicate.time, replicate.segment_end()));
                if propensities.fire_one(replicate, &rates, target)? {
                    continue 'segments;
                }
            }
        }
        if !replicate.is_over() {
            steps = last;
            replicate.cross()?;
        }
    }
    Ok(())
}

fn too_long(replicate: &Replicate, propensities: &mut LeapPropensities, step: f64, total: f64) -> Error {
    let longest = highest_rate(replicate, propensities).max(total).recip();
    let unit = 10_f64.powf(longest.log10().floor());
    let error = Error::input(format!(
        "a step of {} is too long for `dtmc`: at time {} the probabilities of its events add up to {}, which is more than 1",
        rounded(step, 6),
        rounded(replicate.time, 6),
        rounded(total * step, 6),
    ));
    let short_enough = rounded((longest / unit).floor() * unit, 1);
    error.help(format!("use step = {short_enough}, or method = \"gillespie\", which needs no step")).at("run.step")
}

/// The highest total rate that moving people along the transitions can give, in any segment; by climbing.
fn highest_rate(replicate: &Replicate, propensities: &mut LeapPropensities) -> f64 {
    let (system, centres) = (replicate.system, propensities.centres);
    let mut rates = propensities.zeros();

    let mut total_at = |state: &[f64], (time, segment_time): (f64, f64)| {
        propensities.set_segment_time(segment_time);
        propensities.evaluate(time, state, &mut rates);
        rates.iter().sum::<f64>()
    };
    // The world outside is one more place. It may send as many again as there are, and ten deviations on top.
    let (outside, people) = (system.states(), replicate.state[..system.people_states()].iter().sum::<f64>());
    let mut moves = Vec::new();
    let mut has_arrivals = false;
    for &transition in &replicate.ensemble.transitions.list {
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
        [&replicate.state[..], &[if has_arrivals { people + 10.0 * (people + 1.0).sqrt().ceil() } else { 0.0 }]]
            .concat();
    let moments = moments(replicate);
    let (mut highest, mut patience) = (0.0, MAX_ITERATIONS / (system.rates.len() * centres + 1));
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
    highest
}

/// Times all through the run, each with its segment time.
fn moments(replicate: &Replicate) -> Vec<(f64, f64)> {
    let ends = &replicate.setup.calendar.ends;
    let pieces = if replicate.system.is_time_varying() { 1024_usize.div_ceil(ends.len()) } else { 1 };
    let segments = [0.0].iter().chain(ends).zip(ends);
    let within = |(&begin, &end): (&f64, &f64)| {
        (0..=pieces).map(move |piece| (begin + (end - begin) * piece as f64 / pieces as f64, 0.5 * (begin + end)))
    };
    segments.flat_map(within).collect()
}
