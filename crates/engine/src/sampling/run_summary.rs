//! The summary of one run as a list of numbers, and back. NaN stands for a figure that does not exist.

use epicover_model::Model;

use super::moments::Moments;
use crate::{InterventionSummary, Level, Trajectory};

/// The first numbers, which are kept run by run: the final size, the peak and the duration.
pub(super) const KEPT: usize = 3;

/// The numbers that every model has.
const COMMON: usize = 9;

/// For each intervention: its time on, its starts, whether it started (b), that times the first start (a), and a + b.
const OF_INTERVENTION: usize = 5;

pub(super) fn length(model: &Model) -> usize {
    let own = model.compartments.len() + model.campaigns.len() + 3 * model.outputs.len();
    COMMON + own + OF_INTERVENTION * model.interventions.len()
}

pub(super) fn numbers(run: &Trajectory, until: f64) -> Vec<f64> {
    let or_none = |figure: Option<f64>| figure.unwrap_or(f64::NAN);
    let common: [f64; COMMON] = [
        run.infections,
        or_none(run.peak),
        run.outbreak_end.unwrap_or(until),
        f64::from(run.outbreak_end.is_some()),
        or_none(run.unfinished),
        or_none(run.peak_time),
        or_none(run.resilience),
        run.sick_time,
        run.doses_given,
    ];
    let mut numbers = [&common[..], &run.person_time, &run.doses].concat();
    numbers.extend(run.levels.iter().flat_map(|level| [level.peak, level.peak_time, level.total]));
    for &InterventionSummary { time_on, starts, chance, first_start } in &run.interventions {
        let weighted = chance * first_start.unwrap_or(0.0);
        numbers.extend([time_on, starts, chance, weighted, weighted + chance]);
    }
    numbers
}

/// Sets the summary, and gives the numbers of each intervention.
fn set<'n>(run: &mut Trajectory, model: &Model, numbers: &'n [f64], has_end: bool) -> &'n [[f64; OF_INTERVENTION]] {
    let existing = |position: usize| Some(numbers[position]).filter(|value| !value.is_nan());
    (run.infections, run.peak, run.outbreak_end) = (numbers[0], existing(1), has_end.then_some(numbers[2]));
    (run.unfinished, run.peak_time, run.resilience) = (existing(4), existing(5), existing(6));
    (run.sick_time, run.doses_given) = (numbers[7], numbers[8]);
    let (person_time, rest) = numbers[COMMON..].split_at(model.compartments.len());
    let (doses, rest) = rest.split_at(model.campaigns.len());
    let (levels, rest) = rest.split_at(3 * model.outputs.len());
    (run.person_time, run.doses) = (person_time.to_vec(), doses.to_vec());
    run.levels =
        levels.as_chunks().0.iter().map(|&[peak, peak_time, total]| Level { peak, peak_time, total }).collect();
    let summary = |&[time_on, starts, chance, weighted, _]: &[f64; OF_INTERVENTION]| InterventionSummary {
        time_on,
        starts,
        chance,
        first_start: (chance > 0.0).then(|| weighted / chance),
    };
    run.interventions = rest.as_chunks().0.iter().map(summary).collect();
    rest.as_chunks().0
}

pub(super) fn of_run(model: &Model, numbers: &[f64]) -> Trajectory {
    let mut run = Trajectory::default();
    set(&mut run, model, numbers, numbers[3] > 0.0);
    run
}

pub(super) fn set_means(means: &mut Trajectory, model: &Model, moments: &[Moments], runs: usize) {
    let numbers: Vec<f64> = moments.iter().map(|moments| moments.mean(runs)).collect();
    set(means, model, &numbers, numbers[3] > 0.0);
}

pub(super) fn set_errors(errors: &mut Trajectory, model: &Model, moments: &[Moments], runs: usize) {
    let numbers: Vec<f64> = moments.iter().map(|moments| moments.standard_error(runs)).collect();
    let own = set(errors, model, &numbers, moments[3].mean(runs) > 0.0);
    let moments = moments[moments.len() - OF_INTERVENTION * own.len()..].chunks(OF_INTERVENTION);
    for ((summary, &[_, _, b, a, sum]), moments) in errors.interventions.iter_mut().zip(own).zip(moments) {
        // The delta method for the ratio a / b.
        let (chance, covariance) = (moments[2].mean(runs), 0.5 * (sum * sum - a * a - b * b));
        let ratio = moments[3].mean(runs) / chance;
        let variance = a * a - 2.0 * ratio * covariance + ratio * ratio * b * b;
        summary.first_start = (chance > 0.0).then(|| variance.max(0.0).sqrt() / chance);
    }
}
