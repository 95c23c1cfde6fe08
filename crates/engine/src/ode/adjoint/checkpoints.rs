//! The forward solution from some time on, kept so that it can be read backward.

use epicover_model::BoundModel;

use super::super::augmented::AugmentedSystem;
use super::super::driver::Observer;
use super::super::queues::{Supply, each_queue};
use crate::ode::problem::Step;

/// Where in a step the state is kept: Chebyshev points, through which a polynomial stays close to the solution.
const POINTS: [f64; 6] = [0.0, 0.095_491_5, 0.345_491_5, 0.654_508_5, 0.904_508_5, 1.0];

/// A stock that is within this share of a limit counts as reaching it.
pub(super) const ROUNDING: f64 = 1e-9;

/// 400 MB.
const MAX_VALUES: usize = 50_000_000;

/// A segment in which the equations are smooth.
pub(super) struct Piece {
    pub(super) start: f64,
    pub(super) end: f64,
    /// By queue and centre.
    pub(super) supply: Vec<Supply>,
    steps: std::ops::Range<usize>,
}

pub(super) struct ForwardSolution {
    pub(super) pieces: Vec<Piece>,
    /// The time from which it is kept, and the state just before the events at that time.
    start: f64,
    pub(super) before_start: Vec<f64>,
    /// By queue and centre: the piece at whose end the stock runs out.
    pub(super) spent_in: Vec<Option<usize>>,
    /// By queue and centre: how many it could serve from `start` to `closing`.
    pub(super) capacity: Vec<f64>,
    closing: f64,
    states: usize,
    steps: Vec<[f64; 2]>,
    /// `values[(step * POINTS + point) * states + state]`.
    values: Vec<f64>,
}

impl ForwardSolution {
    pub(super) fn new(instance: &BoundModel, start: f64, closing: f64) -> Self {
        let (system, queues) = (instance.system, instance.system.queues.len() * instance.system.centres);
        Self {
            pieces: Vec::new(),
            start,
            before_start: instance.initial.clone(),
            spent_in: vec![None; queues],
            capacity: vec![0.0; queues],
            closing,
            states: system.states(),
            steps: Vec::new(),
            values: Vec::new(),
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.values.len() < MAX_VALUES
    }

    /// Fills `state` with the solution at `time`, inside `piece`.
    pub(super) fn read(&self, piece: &Piece, time: f64, state: &mut [f64]) {
        let steps = &self.steps[piece.steps.clone()];
        let step = piece.steps.start + steps.partition_point(|[_, end]| *end < time).min(steps.len() - 1);
        let [start, end] = self.steps[step];
        let x = (time - start) / (end - start);
        state.fill(0.0);
        let rows = self.values[step * POINTS.len() * self.states..].chunks_exact(self.states);
        for (&point, row) in POINTS.iter().zip(rows) {
            let others = POINTS.iter().filter(|&&other| other != point);
            let (above, below) = others.fold((1.0, 1.0), |(a, b), other| (a * (x - other), b * (point - other)));
            let weight = above / below;
            state.iter_mut().zip(row).for_each(|(people, kept)| *people += weight * kept);
        }
    }
}

impl Observer for ForwardSolution {
    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, follows_jump: bool) {
        let (system, start) = (dynamics.instance.system, step.ends.times[0]);
        if end <= start || !self.is_whole() {
            return;
        }
        if start < self.start {
            return step.at(dynamics, end, 0, &mut self.before_start);
        }
        for point in POINTS {
            let first = self.values.len();
            self.values.resize(first + self.states, 0.0);
            let time = if point == 1.0 { end } else { start + point * (end - start) };
            step.at(dynamics, time, 0, &mut self.values[first..]);
        }
        self.steps.push([start, end]);
        let count = self.steps.len();
        match self.pieces.last_mut().filter(|_| !follows_jump) {
            Some(piece) => (piece.end, piece.steps.end) = (end, count),
            None => {
                let supply = dynamics.queues.as_ref().map(|queues| queues.supply.clone()).unwrap_or_default();
                self.pieces.push(Piece { start, end, supply, steps: count - 1..count });
            }
        }
        let Some(queues) = &dynamics.queues else { return };
        let (last, at_end) = (self.pieces.len() - 1, &self.values[self.values.len() - self.states..]);
        for (position, (queue, centre)) in each_queue(system).enumerate() {
            self.capacity[position] += f64::from(start < self.closing) * queues.capacity[position] * (end - start);
            if queues.supply[position] != Supply::Off {
                let is_spent =
                    at_end[queue.stock * system.centres + centre] <= ROUNDING * queues.opening_stock[position];
                self.spent_in[position] = is_spent.then_some(last);
            }
        }
    }
}
