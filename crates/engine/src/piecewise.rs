//! Accumulators through time, in smooth pieces of a few points each, and the highest value of a function along them.
//!
//! A piece is short enough that the polynomial through its points is as good as the solution itself. A jump lies
//! between two pieces, which then both hold its time.

use std::ops::Range;

use epicover_base::numeric::brent_max;

use super::{AccumulatorSpec, Role, RunningMax};

/// One accumulator at one time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Knot {
    pub total: f64,
    /// The rate at which it grows, before discounting.
    pub rate: f64,
    /// The time derivative of `rate`.
    pub derivative: f64,
}

#[derive(Debug, Clone, Default)]
pub struct PiecewisePolynomial {
    pub times: Vec<f64>,
    /// `readings[point * accumulators + accumulator]`.
    pub(crate) readings: Vec<Knot>,
    pub(crate) piece_starts: Vec<usize>,
}

impl PiecewisePolynomial {
    /// The points that a piece should have, with both its ends.
    pub const POINTS: usize = 7;

    pub fn begin_piece(&mut self) {
        self.piece_starts.push(self.times.len());
    }

    /// Adds a point to the last piece, with a reading for every accumulator.
    pub fn push(&mut self, time: f64, readings: impl IntoIterator<Item = Knot>) {
        self.times.push(time);
        self.readings.extend(readings);
    }

    pub fn points_in_last_piece(&self) -> usize {
        self.piece_starts.last().map_or(0, |start| self.times.len() - start)
    }

    pub fn pieces(&self) -> impl Iterator<Item = Range<usize>> {
        let ends = self.piece_starts.iter().skip(1).copied().chain([self.times.len()]);
        self.piece_starts.iter().zip(ends).map(|(&start, end)| start..end)
    }

    /// At each point, the sum of `part` of the accumulators that are `chosen`.
    pub fn sum(&self, chosen: impl Fn(usize) -> bool, part: impl Fn(&Knot) -> f64) -> Vec<f64> {
        let of_point = |readings: &[Knot]| {
            readings
                .iter()
                .enumerate()
                .filter(|(accumulator, _)| chosen(*accumulator))
                .fold(0.0, |sum, (_, reading)| sum + part(reading))
        };
        self.readings.chunks((self.readings.len() / self.times.len().max(1)).max(1)).map(of_point).collect()
    }

    /// At each point, `part` of the sides over and under.
    pub fn sides(&self, spec: &AccumulatorSpec, part: fn(&Knot) -> f64) -> [Vec<f64>; 2] {
        [Role::Numerator, Role::Denominator]
            .map(|side| self.sum(|accumulator| spec.accumulators[accumulator].side == side, part))
    }

    /// The highest value of `function` of two smooth quantities, given at each point; also between points.
    pub fn highest(&self, [a, b]: &[Vec<f64>; 2], function: impl Fn(f64, f64) -> f64) -> f64 {
        let values: Vec<f64> = a.iter().zip(b).map(|(&a, &b)| function(a, b)).collect();
        let best_point = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut best = best_point;
        for piece in self.pieces().filter(|piece| piece.len() > 2 && best_point.is_finite()) {
            let top =
                piece.clone().fold(piece.start, |top, point| if values[point] > values[top] { point } else { top });
            let (before, after) = (top.saturating_sub(1).max(piece.start), (top + 1).min(piece.end - 1));
            // A smooth function rises between points by less than it differs from one point to the next.
            let drop = values[top] - values[before].min(values[after]);
            if values[top] + drop <= best_point || !drop.is_finite() {
                continue;
            }
            let times = &self.times[piece.clone()];
            let between =
                |time| function(neville(times, &a[piece.clone()], time), neville(times, &b[piece.clone()], time));
            let (low, high) = (self.times[before], self.times[after]);
            let (_, refined) = brent_max(between, low, high, 1e-5 * (high - low));
            best = if refined.is_finite() { best.max(refined) } else { best };
        }
        best
    }

    /// The highest value of `watch` over the term, with its limit just after time 0 and its value at `totals`.
    pub fn running_max(&self, spec: &AccumulatorSpec, watch: RunningMax, totals: &[f64]) -> f64 {
        let sides = self.sides(spec, |reading| reading.total);
        let [over, under] = spec.sides(totals);
        let mut highest = self.highest(&sides, |over, under| watch.value(over, under)).max(watch.value(over, under));
        if self.times.last().is_some_and(|&end| end > spec.start) {
            let rates = self.sides(spec, |reading| reading.rate);
            highest = highest.max(watch.opening_limit([sides[0][0], sides[1][0]], [rates[0][0], rates[1][0]]));
        }
        highest
    }
}

impl RunningMax {
    /// Its limit as time goes down to 0, from the sides and their rates at time 0.
    pub fn opening_limit(self, [over, under]: [f64; 2], rates: [f64; 2]) -> f64 {
        match self {
            Self::Ratio { allowance } if under == 0.0 && over == allowance => {
                Self::Ratio { allowance: 0.0 }.value(rates[0], rates[1])
            }
            _ => self.value(over, under),
        }
    }
}

/// The polynomial through `values` at `times`, at `time`; by Neville's rule.
pub(crate) fn neville(times: &[f64], values: &[f64], time: f64) -> f64 {
    let count = values.len().min(PiecewisePolynomial::POINTS);
    let mut table = [0.0; PiecewisePolynomial::POINTS];
    table[..count].copy_from_slice(&values[..count]);
    for span in 1..count {
        for k in 0..count - span {
            let (left, right) = (times[k], times[k + span]);
            table[k] = ((time - left) * table[k + 1] - (time - right) * table[k]) / (right - left);
        }
    }
    table[0]
}
