//! Turns the draws of a fit into the paths that later runs follow up to the last observation.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_engine::Control;
use epicover_model::{History, PathDraw, StateLayout};

use super::job::FitJob;
use super::plan::Draw;
use super::{hidden, walk};

/// The past is recorded in at least so many steps, and at no more than so many output times.
const STEPS: [usize; 2] = [64, 1000];

/// The paths together hold about this many numbers at most, unless they would then be too few.
const MAX_NUMBERS: usize = 10_000_000;
const MIN_PATHS: usize = 100;

/// As many paths as there are runs, within these limits.
const PATHS: [usize; 2] = [1000, 20_000];

pub(super) fn record(job: &FitJob, draws: &[Draw], control: &Control) -> Result<History> {
    let job = FitJob { model: Arc::new(job.model.with_all_counted()), ..job.clone() };
    let (layout, times) = (StateLayout::new(&job.model)?, times(&job)?);
    let numbers = times.len() * layout.slots * job.model.cells.centres();
    let count = job.run.runs.clamp(PATHS[0], PATHS[1]).min(MAX_NUMBERS / numbers).max(MIN_PATHS);
    let simulator = job.simulator(control)?;
    let paths = match job.has_hidden_states() && !walk::applies(&simulator, &job.plan) {
        true => hidden::paths(&job, draws, &times, count, control)?,
        false => walk::paths(&simulator, draws, &times, count)?,
    };
    let path = |(fit_draw, states): (usize, _)| PathDraw { fit_draw, values: draws[fit_draw].values.clone(), states };
    let draws = Arc::new(paths.into_iter().map(path).collect());
    Ok(History { names: job.plan.unknowns.iter().map(|unknown| unknown.name.clone()).collect(), layout, times, draws })
}

/// Every reading, step of a walk and output time, with long gaps between them divided.
fn times(job: &FitJob) -> Result<Vec<f64>> {
    let (end, mut marks) = (job.plan.horizon(), job.plan.reading_times());
    marks.extend(walk::steps(&job.model, end)?.into_iter().map(|(time, _)| time));
    let has_few_outputs = end / job.run.every <= STEPS[1] as f64;
    marks.extend(if has_few_outputs { job.run.times_until(end) } else { Vec::new() });
    marks.sort_by(f64::total_cmp);
    marks.dedup();
    let (longest, mut times) = (end / STEPS[usize::from(!has_few_outputs)] as f64, vec![0.0]);
    for &[start, stop] in marks.array_windows() {
        let parts = ((stop - start) / longest).ceil();
        times.extend((1..parts as u32).map(|part| start + (stop - start) * f64::from(part) / parts).chain([stop]));
    }
    Ok(times)
}
