//! The forward solution from the campaign's start on, kept so that it can be read backward.

use epicover_model::BoundModel;

use super::super::augmented::AugmentedSystem;
use super::super::dosing::Supply;
use super::super::driver::Observer;
use super::super::integrator::Step;
use super::ROUNDING;

/// Where in a step the state is kept: Chebyshev points, through which a polynomial stays close to the solution.
const POINTS: [f64; 6] = [0.0, 0.095_491_5, 0.345_491_5, 0.654_508_5, 0.904_508_5, 1.0];

/// 400 MB.
const MAX_VALUES: usize = 50_000_000;

/// A segment in which the equations are smooth.
pub(super) struct Piece {
    pub(super) start: f64,
    pub(super) end: f64,
    /// By cell; empty for a pulse.
    pub(super) supply: Vec<Supply>,
    steps: std::ops::Range<usize>,
}

pub(super) struct ForwardSolution {
    pub(super) pieces: Vec<Piece>,
    /// The people in `from` as the campaign starts.
    pub(super) waiting: Vec<f64>,
    /// The piece at whose end each cell's stock runs out, where doses go at a rate.
    pub(super) spent_in: Vec<Option<usize>>,
    states: usize,
    steps: Vec<[f64; 2]>,
    /// `values[(step * POINTS + point) * states + state]`.
    values: Vec<f64>,
}

impl ForwardSolution {
    pub(super) fn new(instance: &BoundModel) -> Self {
        let system = instance.system;
        let waiting = instance.campaign.iter().flat_map(|campaign| &instance.initial[system.block(campaign.from)]);
        Self {
            pieces: Vec::new(),
            waiting: waiting.copied().collect(),
            spent_in: vec![None; system.cells()],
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
        let (instance, start) = (dynamics.instance, step.ends.times[0]);
        let Some(campaign) = instance.campaign.as_ref().filter(|_| end > start && self.is_whole()) else { return };
        if start < campaign.start {
            return self.waiting.copy_from_slice(&step.ends.values[1][instance.system.block(campaign.from)]);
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
                let supply = dynamics.dosing.as_ref().map(|dosing| dosing.supply.clone()).unwrap_or_default();
                self.pieces.push(Piece { start, end, supply, steps: count - 1..count });
            }
        }
        let last = self.pieces.len() - 1;
        let supply = &self.pieces[last].supply;
        let mut given = vec![0.0; supply.len()];
        step.at(dynamics, end, self.states, &mut given);
        for cell in (0..supply.len()).filter(|&cell| supply[cell] != Supply::Off) {
            self.spent_in[cell] = (given[cell] >= campaign.stock[cell] * (1.0 - ROUNDING)).then_some(last);
        }
    }
}
