//! What one insured life can expect to add to the accumulators from a time on, by Thiele's differential equation:
//!
//! ```text
//! V_j' = d V_j - r_j - sum over k of mu_jk (b_jk + V_k - V_j)
//! ```
//!
//! Here d is the discount, r_j what is counted per time unit in place j, mu_jk the life's intensity of moving from j to
//! k, and b_jk what is counted for that move. It is solved backward from what is counted at the end, along one solution
//! of the epidemic. See J. M. Hoem (1969), "Markov chain models in life insurance", Blätter der DGVFM 9, 91-107.

mod backward;
mod intensities;

use epicover_base::error::{Error, Result};
use epicover_model::{Action, BoundModel, ScheduledEvent};

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{OdeDriver, StopCondition};
use super::integrator::Integrator;
use super::problem::SolverError;
use crate::events::apply_move;
use crate::moves::{self, Means, Size};
use crate::{AccumulatorSpec, Method, RunConfig, Simulator};
use backward::Backward;
use intensities::Intensities;

/// For a life in the first part of each compartment of the book's first copy, the expected sum of the accumulators,
/// each times its factor, after each of `times` and valued then: `[time][compartment * cells + cell]`.
/// The times rise from the spec's start, and the last is the end of the term.
pub fn prospective_values(
    simulator: &Simulator,
    spec: &AccumulatorSpec,
    factors: &[f64],
    times: &[f64],
) -> Result<Vec<Vec<f64>>> {
    let run = RunConfig { method: Method::Ode, ..simulator.run };
    let simulator = &Simulator { run, control: simulator.control.without_listeners(), ..simulator.clone() };
    let (instance, end) = (&simulator.instance()?, times[times.len() - 1]);
    let weights = spec.weights(instance, run.until)?;
    let dynamics = AugmentedSystem::new(instance, Integrals::Accumulators { weights: Vec::new(), discount: 0.0 });
    let goal = StopCondition { until: end, stops_with_outbreak: false };
    let mut driver = OdeDriver::new(dynamics, &run, goal, Intensities::new(instance, spec.start))?;
    driver.open_at(spec.start);
    driver.cut_at_profiles(&weights);
    driver.go(simulator)?;
    let OdeDriver { observer: record, driver, .. } = driver;
    if !record.is_whole() {
        return Err(Error::computation("the solution is too long to keep"));
    }
    let mut backward = Backward::new(instance, &record, &weights, (spec, factors), times);
    let mut values = backward.at_the_end(end);
    let mut events = &driver.calendar.events[..];
    let mut integrator = Integrator::new(backward.tolerances(&run, end - spec.start), &run, &simulator.control);
    for segment in record.segments.iter().rev() {
        let due;
        (events, due) = events.split_at(events.partition_point(|event| event.time <= segment.start));
        undo(instance, &backward, due, segment.last_state.clone(), &mut values);
        backward.enter(segment);
        integrator.advance(&mut backward, &mut values, 0.0, segment.end - segment.start).map_err(
            |halt| match halt {
                SolverError::Error(error) => error,
                _ => Error::computation("a rate per person is too high, or not finite"),
            },
        )?;
        backward.leave(&values);
    }
    Ok(backward.finish(&values))
}

/// Takes `values` back through the events of one instant, given the state before them.
fn undo(
    instance: &BoundModel,
    backward: &Backward,
    events: &[ScheduledEvent],
    mut state: Vec<f64>,
    values: &mut [f64],
) {
    let (system, mut followed) = (instance.system, Vec::new());
    for scheduled in events {
        let Action::Move { moves, is_share } = &system.events[scheduled.event].action else { continue };
        for (centre, (each, size)) in
            scheduled.centres(system.centres).flat_map(|k| moves.iter().map(move |each| (k, each)))
        {
            let wanted = Size::new(instance.constant(*size)[centre], *is_share);
            let share =
                moves::share(each, &system.impulses, wanted, |slot| state[slot * system.centres + centre], &Means);
            followed.push((scheduled.time, each, centre, share));
            apply_move(instance, each, (*size, *is_share), centre, &mut state, &mut Means, &mut Vec::new());
        }
    }
    for (time, each, centre, share) in followed.into_iter().rev() {
        let success = instance.success(each, centre);
        let gain = |&(taken, failed): &(usize, Option<usize>)| {
            let of = |impulse: usize| backward.gain_of_impulse(impulse, centre, time, values);
            (
                backward.place(system.impulses[taken].from, centre),
                success * of(taken) + (1.0 - success) * failed.map_or(0.0, of),
            )
        };
        for (place, gain) in each.followers.iter().map(gain).collect::<Vec<_>>() {
            place.into_iter().for_each(|place| values[place] += share * gain);
        }
    }
}
