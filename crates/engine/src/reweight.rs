//! Weights the gains of accumulators by a function of time, after an exact method has followed them.
//!
//! The Stieltjes integral of a(t) dT(t) is taken by parts, as a (T - T0) less the integral of a' (T - T0). That is exact
//! for a constant weight, and needs only the total T, which the method knows best.

use std::ops::Range;

use crate::piecewise::neville;
use crate::{AccumulatorSpec, BalancePoint, Knot, PiecewisePolynomial, Weights};

/// The places and weights of the Gauss-Legendre rule of five points, from 0 to 1.
pub(crate) const GAUSS: [(f64, f64); 5] = [
    (0.046_910_077_030_668, 0.118_463_442_528_094_54),
    (0.230_765_344_947_158_45, 0.239_314_335_249_683_23),
    (0.5, 0.284_444_444_444_444_44),
    (0.769_234_655_052_841_5, 0.239_314_335_249_683_23),
    (0.953_089_922_969_332, 0.118_463_442_528_094_54),
];

/// One total within one piece of a track.
struct Smooth<'a> {
    times: &'a [f64],
    totals: &'a [f64],
}

impl<'a> Smooth<'a> {
    fn new(track: &'a PiecewisePolynomial, totals: &'a [f64], piece: Range<usize>) -> Self {
        Self { times: &track.times[piece.clone()], totals: &totals[piece] }
    }

    fn at(&self, time: f64) -> f64 {
        // The points of a sliver may share a time.
        let between = || Some(neville(self.times, self.totals, time)).filter(|total| total.is_finite());
        let known = self.times.iter().rposition(|&own| own == time).map(|point| self.totals[point]);
        known.or_else(between).unwrap_or(self.totals[0])
    }

    /// `weight` gives the weight and its derivative.
    fn gain(&self, from: f64, to: f64, weight: impl Fn(f64) -> [f64; 2]) -> f64 {
        let first = self.at(from);
        let at = |&(place, share): &(f64, f64)| {
            let time = from + place * (to - from);
            share * (to - from) * weight(time)[1] * (self.at(time) - first)
        };
        weight(to)[0] * (self.at(to) - first) - GAUSS.iter().map(at).sum::<f64>()
    }
}

impl PiecewisePolynomial {
    /// Adds each of `weights` that has a profile to its accumulator, here and in `totals`, which are those at `end`.
    /// Only the first `kept` accumulators stay in the track. Each piece must lie within one piece of every profile.
    pub(crate) fn with_profiles(&self, weights: &[Weights], totals: &mut [f64], end: f64, kept: usize) -> Self {
        let (count, mut readings) = (weights.len(), self.readings.clone());
        for (index, each) in weights.iter().enumerate() {
            let Some(profile) = &each.profile else { continue };
            let plain: Vec<f64> = self.readings.iter().skip(index).step_by(count).map(|own| own.total).collect();
            let (mut sum, mut before) = (0.0, 0.0);
            for piece in self.pieces() {
                let smooth = Smooth::new(self, &plain, piece.clone());
                let shape = profile.piece(self.times[piece.start].midpoint(self.times[piece.end - 1]));
                for point in piece.clone() {
                    let (time, own) = (self.times[point], self.readings[point * count + index]);
                    sum += match point == piece.start {
                        true => profile.at(time) * (own.total - before),
                        false => smooth.gain(self.times[point - 1], time, |time| shape.at(time)),
                    };
                    let ([amount, growth], reading) = (shape.at(time), &mut readings[point * count + each.accumulator]);
                    reading.total += sum;
                    reading.rate += amount * own.rate;
                    reading.derivative += amount * own.derivative + growth * own.rate;
                    before = own.total;
                }
            }
            totals[each.accumulator] += sum + profile.at(end) * (totals[index] - before);
        }
        let readings: Vec<Knot> = readings.chunks(count).flat_map(|point| &point[..kept]).copied().collect();
        Self { times: self.times.clone(), readings, piece_starts: self.piece_starts.clone() }
    }

    /// The two sides at each of `times`; from `end` on they are those of `totals`.
    pub(crate) fn sides_at(
        &self,
        spec: &AccumulatorSpec,
        times: &[f64],
        totals: &[f64],
        end: f64,
    ) -> Vec<BalancePoint> {
        let (sides, pieces) = (self.sides(spec, |reading| reading.total), self.pieces().collect::<Vec<_>>());
        let at = |&time: &f64| {
            let piece = &pieces[pieces.partition_point(|piece| self.times[piece.start] <= time).saturating_sub(1)];
            let between = |side: &Vec<f64>| Smooth::new(self, side, piece.clone()).at(time);
            BalancePoint::exact(time, if time < end { sides.each_ref().map(between) } else { spec.sides(totals) })
        };
        times.iter().map(at).collect()
    }

    /// What each side gains in each of the spec's periods, before discounting.
    pub(crate) fn by_period(&self, spec: &AccumulatorSpec, totals: &[f64], end: f64) -> Vec<BalancePoint> {
        let ends = &spec.breakdown.period_ends;
        let mut periods: Vec<BalancePoint> = ends.iter().map(|&time| BalancePoint::exact(time, [0.0; 2])).collect();
        let Some(last) = ends.len().checked_sub(1) else { return periods };
        let period = |time: f64| ends.partition_point(|&end| end < time).min(last);
        let growth =
            |time: f64| [1.0, spec.discount].map(|factor| factor * (spec.discount * (time - spec.start)).exp());
        for (side, values) in self.sides(spec, |reading| reading.total).iter().enumerate() {
            let mut before = 0.0;
            for piece in self.pieces() {
                let (smooth, mut from) = (Smooth::new(self, values, piece.clone()), self.times[piece.start]);
                periods[period(from)].mean[side] += growth(from)[0] * (values[piece.start] - before);
                let to = self.times[piece.end - 1];
                for index in period(from)..=period(to) {
                    let until = if index == last { to } else { ends[index].min(to) };
                    periods[index].mean[side] += smooth.gain(from, until, growth);
                    from = until;
                }
                before = values[piece.end - 1];
            }
            periods[period(end)].mean[side] += growth(end)[0] * (spec.sides(totals)[side] - before);
        }
        periods
    }
}
