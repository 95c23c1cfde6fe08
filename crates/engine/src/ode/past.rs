//! Shows an observer the recorded part of a run, as steps along straight lines.

use super::augmented::{AugmentedSystem, Integrals};
use super::problem::{Interpolant, OdeSystem, Step, StepEndpoints};
use crate::accumulator::dot;
use crate::recorded::RecordedPath;

struct Line<'a>(StepEndpoints<'a>);

impl Interpolant for Line<'_> {
    fn interpolate(&mut self, _: &mut dyn OdeSystem, time: f64, first: usize, values: &mut [f64]) {
        let StepEndpoints { times, values: [start, _], derivatives: [slopes, _] } = self.0;
        let lines = start[first..].iter().zip(&slopes[first..]);
        values.iter_mut().zip(lines).for_each(|(value, (start, slope))| *value = start + slope * (time - times[0]));
    }
}

/// The values at the last of `times`, with the integrals taken from the first. `open` gets the values at the first,
/// and `visit` each step; it may end the path there by giving false.
pub(super) fn follow(
    dynamics: &mut AugmentedSystem,
    path: &RecordedPath,
    times: &[f64],
    open: impl FnOnce(&AugmentedSystem, &mut [f64]),
    mut visit: impl FnMut(&mut AugmentedSystem, &mut Step) -> bool,
) -> Vec<f64> {
    let (system, first) = (dynamics.instance.system, dynamics.first_integral);
    let (mut values, mut earlier, mut counts) = (dynamics.start(), Vec::new(), Vec::new());
    path.read(times[0], &mut values, &mut earlier);
    set_discrete(dynamics, path, times[0], &mut values);
    if times[0] == 0.0 {
        count(dynamics, path, 0.0, earlier.iter().copied(), &mut values[first..]);
    }
    open(dynamics, &mut values);
    let (mut next, mut slopes) = (values.clone(), values.clone());
    for &[start, end] in times.array_windows() {
        let middle = 0.5 * (start + end);
        next.copy_from_slice(&values);
        path.read(end, &mut next, &mut counts);
        let (state, integrals) = next.split_at_mut(first);
        for state in [&values[..first], state] {
            let weight = 0.5 * (end - start) * dynamics.discount_factor(middle);
            match &dynamics.integrals {
                Integrals::Totals => (integrals.iter_mut().zip(system.series(state)))
                    .for_each(|(total, people)| *total += weight * people.iter().sum::<f64>()),
                Integrals::Accumulators { weights, .. } => (integrals.iter_mut().zip(weights))
                    .for_each(|(total, weights)| *total += weight * dot(&weights.time_in, state)),
            }
        }
        count(dynamics, path, middle, counts.iter().zip(&earlier).map(|(now, before)| now - before), integrals);
        let changes = next.iter().zip(&values).map(|(next, value)| next - value);
        slopes.iter_mut().zip(changes).for_each(|(slope, change)| *slope = change / (end - start));
        dynamics.set_segment_time(middle);
        let ends = StepEndpoints { times: [start, end], values: [&values, &next], derivatives: [&slopes, &slopes] };
        let goes_on = visit(dynamics, &mut Step { ends, inside: &mut Line(ends) });
        set_discrete(dynamics, path, end, &mut next);
        std::mem::swap(&mut values, &mut next);
        std::mem::swap(&mut earlier, &mut counts);
        if !goes_on {
            break;
        }
    }
    values
}

/// Sets the switches and walks, and counts the interventions that have come on.
fn set_discrete(dynamics: &AugmentedSystem, path: &RecordedPath, time: f64, values: &mut [f64]) {
    let system = dynamics.instance.system;
    let (state, integrals) = values.split_at_mut(dynamics.first_integral);
    path.read_discrete(system, time, state, |flow, starts| {
        if let Integrals::Totals = dynamics.integrals {
            integrals[system.layout.series.len() + flow.0] += starts;
        }
    });
}

fn count(
    dynamics: &AugmentedSystem,
    path: &RecordedPath,
    time: f64,
    counts: impl Iterator<Item = f64>,
    integrals: &mut [f64],
) {
    let (series, factor) = (dynamics.instance.system.layout.series.len(), dynamics.discount_factor(time));
    for (total, count) in path.totals.iter().zip(counts) {
        match &dynamics.integrals {
            Integrals::Totals => integrals[series + total.flow.0] += count,
            Integrals::Accumulators { weights, .. } => {
                integrals
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(sum, weights)| *sum += factor * count * total.weight(weights));
            }
        }
    }
}
