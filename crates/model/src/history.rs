//! The paths that a fit with hidden states leaves behind: what may have happened, given the observations.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::layout::{StateLayout, Switch};

/// Equally likely paths from time 0 to the last observation. A run follows one of them, and goes on from its end.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct History {
    /// Of the model [with all its flows counted](crate::Model::with_all_counted).
    pub layout: StateLayout,
    /// Rising, from 0.
    pub times: Vec<f64>,
    /// The parameters and starting values that were estimated.
    pub names: Vec<String>,
    pub draws: Arc<Vec<PathDraw>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PathDraw {
    /// The number of the fit's draw that it belongs to.
    pub fit_draw: usize,
    /// By the history's `names`.
    pub values: Vec<f64>,
    /// The state after the events at each of the history's times, end to end.
    pub states: Vec<f64>,
}

impl History {
    /// Whether a state of `layout` can go on from these paths: it may have more at the end of each of its lists.
    pub fn suits(&self, layout: &StateLayout) -> bool {
        let past = &self.layout;
        let shape = |switch: &Switch| (switch.starts.is_some(), switch.timer.is_some());
        (layout.groups, layout.walks.len()) == (past.groups, past.walks.len())
            && layout.parts.starts_with(&past.parts)
            && layout.marks.starts_with(&past.marks)
            && layout.switches.iter().map(shape).take(past.switches.len()).eq(past.switches.iter().map(shape))
    }

    /// The time of the last observation.
    pub fn end(&self) -> f64 {
        self.times.last().copied().unwrap_or(0.0)
    }

    /// The state of a path at time number `knot`.
    pub fn state(&self, draw: usize, knot: usize) -> &[f64] {
        let states = &self.draws[draw].states;
        let length = states.len() / self.times.len();
        &states[knot * length..][..length]
    }

    /// Each entry of a path's state at any time: interpolated where flows change it, and held where only events do.
    pub fn at(&self, draw: usize, time: f64) -> impl Fn(usize) -> f64 {
        let (knot, share) = self.locate(time);
        let (before, after) = (self.state(draw, knot), self.state(draw, (knot + 1).min(self.times.len() - 1)));
        let continuous = before.len() / self.layout.slots * self.layout.first_discrete;
        move |entry| match entry < continuous {
            true => before[entry] + share * (after[entry] - before[entry]),
            false => before[entry],
        }
    }

    /// The last of the times that is not after `time`, and how far `time` lies towards the next, from 0 to 1.
    pub fn locate(&self, time: f64) -> (usize, f64) {
        let knot = self.times.partition_point(|&knot| knot <= time).saturating_sub(1);
        (knot, self.times.get(knot + 1).map_or(0.0, |next| (time - self.times[knot]) / (next - self.times[knot])))
    }
}
