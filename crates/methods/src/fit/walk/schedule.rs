//! The time up to the last observation, cut into stages that each begin with the steps of some random walks.
//!
//! A path is a state vector followed by a *memory*: for each series, the events of the period so far, and then those
//! that await their report. With that memory the observations of a stage depend only on how the stage begins.

use std::ops::Range;

use epicover_base::error::{Error, Result};
use epicover_model::{Model, tidy};

use crate::fit::plan::FitPlan;

const MAX_STEPS: f64 = 100_000.0;

pub(super) struct Schedule {
    pub(super) stages: Vec<Stage>,
    /// By series.
    pub(super) memory: Vec<Range<usize>>,
}

#[derive(Default)]
pub(super) struct Stage {
    pub(super) start: f64,
    /// The walks that take a step as it begins.
    pub(super) walks: Vec<usize>,
    pub(super) stops: Vec<Stop>,
    /// The rows that it completes, in that order, numbered through one series after another.
    pub(super) rows: Vec<usize>,
    /// The entries of the memory that can be above 0 as it begins.
    pub(super) remembered: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Stop {
    pub(super) time: f64,
    /// The series that count the events since the stop before.
    pub(super) counting: Vec<usize>,
    /// The series that are read here, each with the number of the reading.
    pub(super) readings: Vec<(usize, usize)>,
}

/// Each time up to `until` at which walks take a step, with those walks.
pub(in crate::fit) fn steps(model: &Model, until: f64) -> Result<Vec<(f64, Vec<usize>)>> {
    let mut steps = Vec::new();
    for (index, walk) in model.random_walks.values().enumerate() {
        if until / walk.every > MAX_STEPS {
            let error = Error::input("this random walk takes more than 100,000 steps before the last observation");
            return Err(error.help("raise `every`").at(format!("{}.every", walk.key)));
        }
        let times = (0..).map(|count| tidy(walk.every + f64::from(count) * walk.every));
        steps.extend(times.take_while(|&time| time <= until).map(|time| (time, index)));
    }
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let together = steps.chunk_by(|a, b| a.0 == b.0);
    Ok(together.map(|steps| (steps[0].0, steps.iter().map(|step| step.1).collect())).collect())
}

impl Schedule {
    pub(super) fn new(model: &Model, plan: &FitPlan) -> Result<Self> {
        let mut steps = steps(model, plan.horizon())?.into_iter().peekable();
        let mut times = plan.reading_times();
        times.extend(steps.clone().map(|step| step.0));
        times.sort_by(f64::total_cmp);
        times.dedup();
        let mut memory: Vec<Range<usize>> = Vec::new();
        for series in &plan.observations {
            let first = memory.last().map_or(0, |last| last.end);
            memory.push(first..first + 1 + series.convolution.as_ref().map_or(0, |delay| delay.memory));
        }
        // One event in every step shows which entries of the memory are in use.
        let mut trace = vec![0.0; memory.last().map_or(0, |last| last.end)];
        let (mut stages, mut stage) = (Vec::new(), Stage::default());
        let mut next = vec![0; plan.observations.len()];
        for time in times {
            // Counts end just before a step at the same time, and levels are read just after it.
            for is_count in [true, false] {
                let (mut stop, mut first_row) = (Stop { time, ..Stop::default() }, 0);
                for (index, series) in plan.observations.iter().enumerate() {
                    let (reading, trace) = (next[index], &mut trace[memory[index].clone()]);
                    if is_count && series.probe.since().and_then(|since| since.get(reading)).is_some_and(|&t| t < time)
                    {
                        stop.counting.push(index);
                        trace[0] = 1.0;
                    }
                    if is_count == series.since.is_some() && series.probe.times.get(reading) == Some(&time) {
                        stop.readings.push((index, reading));
                        (next[index], trace[0]) = (reading + 1, 0.0);
                        let row = match &series.convolution {
                            Some(delay) => delay.advance(reading, 1.0, time, &mut trace[1..]).map(|(row, _)| row),
                            None => Some(reading),
                        };
                        stage.rows.extend(row.map(|row| first_row + row));
                    }
                    first_row += series.times.len();
                }
                if is_count || !stop.readings.is_empty() {
                    stage.stops.push(stop);
                }
                if let Some((start, walks)) = steps.next_if(|step| step.0 == time) {
                    let remembered = (0..trace.len()).filter(|&entry| trace[entry] != 0.0).collect();
                    stages.push(std::mem::replace(&mut stage, Stage { start, walks, remembered, ..Stage::default() }));
                }
            }
        }
        stages.push(stage);
        Ok(Self { stages, memory })
    }
}
