//! Keeps the expected accumulators of an accumulator spec, and their track, as the probabilities move.

use epicover_base::error::Result;
use epicover_model::BoundModel;

use super::expectations::Expectations;
use super::pmf::Pmf;
use crate::piecewise::neville;
use crate::{AccumulatorSpec, BalancePath, BalanceResolution, Knot, PiecewisePolynomial, Weights, dot};

/// Where the points of a piece lie in it: the extrema of a Chebyshev polynomial.
const PLACES: [f64; PiecewisePolynomial::POINTS] =
    [0.0, 0.066_987_298_107_780_68, 0.25, 0.5, 0.75, 0.933_012_701_892_219_3, 1.0];

/// How closely the polynomial through a piece must follow an accumulator, as a share of the accumulator's size there.
const FIT: f64 = 1e-9;

pub(super) struct ExpectedAccumulators<'a> {
    pub(super) spec: &'a AccumulatorSpec,
    pub(super) weights: Vec<Weights>,
    /// How many cells the accumulators are split into; 0 if they are not.
    cells: usize,
    totals: Vec<f64>,
    has_track: bool,
    track: PiecewisePolynomial,
}

impl<'a> ExpectedAccumulators<'a> {
    /// The weights are those of the accumulators, then of each in each cell, and then those with a profile.
    pub(super) fn new(spec: &'a AccumulatorSpec, instance: &BoundModel, until: f64) -> Result<Self> {
        let (system, count, mut weights) = (instance.system, spec.accumulators.len(), spec.weights(instance, until)?);
        let cells = if spec.breakdown.by_cell.is_empty() { 0 } else { system.cells() };
        let in_cell = |own: &Weights, cell: usize| Weights {
            accumulator: count + own.accumulator * cells + cell,
            ..own.in_cell(system, cell)
        };
        let by_cell: Vec<Weights> =
            weights.iter().flat_map(|own| (0..cells).map(move |cell| in_cell(own, cell))).collect();
        let has_track = spec.balance.is_some() || weights.len() > count;
        weights.splice(count..count, by_cell);
        Ok(Self {
            spec,
            cells,
            has_track,
            totals: vec![0.0; weights.len()],
            weights,
            track: PiecewisePolynomial::default(),
        })
    }

    /// What 1 at `time` is worth at time 0.
    pub(super) fn value_at(&self, time: f64) -> f64 {
        (-self.spec.discount * time).exp()
    }

    /// The rate at which each accumulator grows, before discounting.
    pub(super) fn rates(&self, moments: &Expectations) -> Vec<f64> {
        let rate = |weights: &Weights| {
            dot(&weights.time_in, &moments.people)
                + dot(&weights.flows, &moments.flows)
                + dot(&weights.impulses, &moments.impulses)
                + dot(&weights.at_end, &moments.stopping)
        };
        self.weights.iter().map(rate).collect()
    }

    /// Counts the `impulses` at an instant and the people on the paths that stop there; and if the accumulators open,
    /// `everyone`.
    pub(super) fn add_instant(&mut self, time: f64, impulses: &[f64], everyone: &[f64], stopped: &[f64]) {
        if time == self.spec.start {
            self.totals.fill(0.0);
            self.track = PiecewisePolynomial::default();
            self.add(time, |weights| weights.opening + dot(&weights.at_start, everyone));
        }
        let is_opening = time == self.spec.start;
        self.add(time, |weights| {
            let impulses = if is_opening && weights.opens_after_events { &[] } else { impulses };
            dot(&weights.impulses, impulses) + dot(&weights.at_end, stopped)
        });
    }

    /// A leg through which the moments stay as they are.
    pub(super) fn add_steady(&mut self, begin: f64, end: f64, moments: &Expectations) {
        let (rates, value, discount) = (self.rates(moments), self.value_at(begin), self.spec.discount);
        self.follow(begin, end, 0.0, |span| {
            let annuity = if discount == 0.0 { span } else { -(-discount * span).exp_m1() / discount };
            rates.iter().map(|&rate| Knot { total: value * annuity * rate, rate, derivative: 0.0 }).collect()
        });
    }

    /// A leg of uniformisation at `rate`, with the accumulators' rates at each of its terms.
    pub(super) fn add_series(&mut self, begin: f64, end: f64, rate: f64, series: &[Vec<f64>]) {
        let (value, discount, accumulators) = (self.value_at(begin), self.spec.discount, self.totals.len());
        self.follow(begin, end, 0.1 / rate, |span| {
            let probabilities = Pmf::poisson(rate * span, 1.0);
            let mut readings = vec![Knot::default(); accumulators];
            for (k, (rates, time)) in series.iter().zip(probabilities.times_spent(rate, span, discount)).enumerate() {
                let (probability, next_rates) = (probabilities.of(k), series.get(k + 1).unwrap_or(rates));
                for ((reading, now), next) in readings.iter_mut().zip(rates).zip(next_rates) {
                    reading.total += value * time * now;
                    reading.rate += probability * now;
                    reading.derivative += probability * rate * (next - now);
                }
            }
            readings
        });
    }

    /// A leg of equal steps, with the moments at their ends and the discounted integral over each.
    pub(super) fn add_steps(&mut self, begin: f64, end: f64, points: &[Expectations], integrals: &[Expectations]) {
        let rates: Vec<Vec<f64>> = points.iter().map(|moments| self.rates(moments)).collect();
        let (step, has_track) = ((end - begin) / integrals.len() as f64, self.has_track);
        if has_track {
            self.track.begin_piece();
        }
        for point in 0..points.len() {
            if has_track {
                let derivative = |accumulator: usize| {
                    let rises = rates.iter().map(|other| other[accumulator] - rates[point][accumulator]);
                    derivative_at(point, &rises.collect::<Vec<_>>()) / step
                };
                let reading = |accumulator| Knot {
                    total: self.totals[accumulator],
                    rate: rates[point][accumulator],
                    derivative: derivative(accumulator),
                };
                let time = if point < integrals.len() { begin + point as f64 * step } else { end };
                self.track.push(time, (0..self.totals.len()).map(reading));
            }
            let gains = integrals.get(point).map(|integral| self.rates(integral)).unwrap_or_default();
            self.totals.iter_mut().zip(gains).for_each(|(total, gain)| *total += gain);
        }
    }

    /// Counts the people on the paths that last until `horizon`, and gives the totals, the sums by cell and the course.
    pub(super) fn close(mut self, horizon: f64, last: &Expectations) -> (Vec<f64>, Vec<f64>, Option<BalancePath>) {
        if self.has_track && self.track.times.is_empty() {
            self.add_steady(self.spec.start, self.spec.start, last);
        }
        self.add(horizon, |weights| dot(&weights.at_end, &last.people));
        let Self { spec, weights, cells, mut totals, track, .. } = self;
        let track = track.with_profiles(&weights, &mut totals, horizon, spec.accumulators.len());
        let by_cell = spec.breakdown.sums_in_cells(&totals.split_off(spec.accumulators.len()), cells);
        let course = spec.balance.as_ref().map(|balance| BalancePath {
            at_times: track.sides_at(spec, &balance.times, &totals, horizon),
            periods: track.by_period(spec, &totals, horizon),
            detail: BalanceResolution::Exact(track),
        });
        (totals, by_cell, course)
    }

    fn add(&mut self, time: f64, amount: impl Fn(&Weights) -> f64) {
        let value = self.value_at(time);
        self.totals.iter_mut().zip(&self.weights).for_each(|(total, weights)| *total += value * amount(weights));
    }

    /// Adds a leg whose readings, counted from its beginning, `after` gives at any span into it. Pieces are halved
    /// until they fit, or are down to `shortest`.
    fn follow(&mut self, begin: f64, end: f64, shortest: f64, after: impl Fn(f64) -> Vec<Knot>) {
        let mut waiting = if self.has_track { vec![(begin, end)] } else { Vec::new() };
        while let Some((low, high)) = waiting.pop() {
            let time_at = |place: f64| if place < 1.0 { low + place * (high - low) } else { high };
            let points = PLACES.map(|place| after(time_at(place) - begin));
            let fits_at = |place: f64| {
                after(time_at(place) - begin).iter().enumerate().all(|(accumulator, reading)| {
                    let fits = |part: &dyn Fn(&Knot) -> f64| {
                        let values = points.each_ref().map(|readings| part(&readings[accumulator]));
                        let size = values.iter().fold(0.0, |size, value| value.abs().max(size));
                        let misfit = (neville(&PLACES, &values, place) - part(reading)).abs();
                        misfit <= FIT * size + 1e-300 || !misfit.is_finite()
                    };
                    fits(&|reading| reading.rate) && fits(&|reading| self.totals[accumulator] + reading.total)
                })
            };
            if high - low > shortest.max(1e-9 * high) && !(fits_at(0.15) && fits_at(0.63)) {
                waiting.extend([(time_at(0.5), high), (low, time_at(0.5))]);
                continue;
            }
            self.track.begin_piece();
            // The points of a piece must be at distinct times.
            let is_sliver = high - low <= 1e-13 * high;
            for (place, readings) in
                PLACES.into_iter().zip(points).take(if is_sliver { 1 } else { PiecewisePolynomial::POINTS })
            {
                let from_zero = |(reading, so_far): (Knot, &f64)| Knot { total: so_far + reading.total, ..reading };
                self.track.push(time_at(place), readings.into_iter().zip(&self.totals).map(from_zero));
            }
        }
        self.totals.iter_mut().zip(after(end - begin)).for_each(|(total, reading)| *total += reading.total);
    }
}

/// The derivative at `point` of the polynomial through `rises` at 0, 1, 2..., of which the one at `point` is 0.
fn derivative_at(point: usize, rises: &[f64]) -> f64 {
    let gaps =
        |from: usize| (0..rises.len()).filter(|&to| to != from).map(|to| from as f64 - to as f64).product::<f64>();
    let others = (0..rises.len()).filter(|&other| other != point);
    others.map(|other| rises[other] * gaps(point) / gaps(other) / (point as f64 - other as f64)).sum()
}
