//! An amount that changes with time, as Chebyshev polynomials in pieces that are halved until they fit.
//!
//! Each piece also holds the integral of the discounted amount, so that a run can add up person-time between two
//! events without any error of its own. See L. N. Trefethen (2013), "Approximation Theory and Approximation
//! Practice", SIAM, chapters 3, 4 and 19.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::{Arc, LazyLock};

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::formula::Dependence;
use epicover_model::{BoundModel, ConstExprId, Evaluator, EventCalendar};

pub(crate) const NODES: usize = 8;

/// The share of a piece's size that its last two coefficients may come to.
const FIT: f64 = 1e-10;

/// A smooth amount is sampled in at least this many pieces, so that no bump in it is missed.
const MIN_PIECES: f64 = 32.0;
const MAX_PIECES: usize = 200_000;

/// Polynomial k at node j.
static COSINES: LazyLock<[[f64; NODES]; NODES]> =
    LazyLock::new(|| from_fn(|k| from_fn(|j| (PI * k as f64 * (j as f64 + 0.5) / NODES as f64).cos())));

/// The times between `start` and `end` at which a function is sampled. Neither end is among them.
pub(crate) fn nodes(start: f64, end: f64) -> [f64; NODES] {
    COSINES[1].map(|place| start + 0.5 * (end - start) * (1.0 + place))
}

/// Of the polynomial through `values` at the nodes.
pub(crate) fn coefficients(values: [f64; NODES]) -> [f64; NODES] {
    from_fn(|k| crate::dot(&COSINES[k], &values) * if k == 0 { 1.0 } else { 2.0 } / NODES as f64)
}

/// Each polynomial at `time`, between `start` and `end`.
pub(crate) fn basis<const N: usize>(start: f64, end: f64, time: f64) -> [f64; N] {
    let (place, mut values) = ((2.0 * (time - start) / (end - start) - 1.0).clamp(-1.0, 1.0), [1.0; N]);
    values[1] = place;
    (2..N).for_each(|k| values[k] = 2.0 * place * values[k - 1] - values[k - 2]);
    values
}

#[derive(Debug)]
pub(crate) struct Piece {
    start: f64,
    pub(crate) end: f64,
    value: [f64; NODES],
    derivative: [f64; NODES],
    /// Of the discounted amount, from the profile's start.
    integral: [f64; NODES + 1],
}

impl Piece {
    /// `before` is the integral up to `start`.
    fn new([start, end]: [f64; 2], values: [f64; NODES], discount: f64, before: f64) -> Self {
        let (value, half, times) = (coefficients(values), 0.5 * (end - start), nodes(start, end));
        let mut derivative = [0.0; NODES + 1];
        (1..NODES).rev().for_each(|k| derivative[k - 1] = derivative[k + 1] + 2.0 * k as f64 * value[k] / half);
        derivative[0] *= 0.5;
        let mut discounted = coefficients(from_fn(|j| values[j] * (-discount * times[j]).exp()));
        discounted[0] *= 2.0;
        let of = |k: usize| discounted.get(k).copied().unwrap_or(0.0);
        let mut integral = from_fn(|k| if k == 0 { 0.0 } else { half * (of(k - 1) - of(k + 1)) / (2.0 * k as f64) });
        integral[0] = before - crate::dot(&integral, &basis::<{ NODES + 1 }>(start, end, start));
        Self { start, end, value, derivative: from_fn(|k| derivative[k]), integral }
    }

    /// The amount and its derivative.
    pub(crate) fn at(&self, time: f64) -> [f64; 2] {
        let basis = basis::<NODES>(self.start, self.end, time);
        [crate::dot(&self.value, &basis), crate::dot(&self.derivative, &basis)]
    }

    fn annuity(&self, time: f64) -> f64 {
        crate::dot(&self.integral, &basis::<{ NODES + 1 }>(self.start, self.end, time))
    }
}

#[derive(Debug)]
pub(crate) struct Profile {
    /// Never empty.
    pub(crate) pieces: Vec<Piece>,
    /// At the horizon itself, where the amount may jump.
    last: f64,
}

impl Profile {
    /// The piece that goes on from `time`.
    pub(crate) fn piece(&self, time: f64) -> &Piece {
        &self.pieces[self.pieces.partition_point(|piece| piece.end <= time).min(self.pieces.len() - 1)]
    }

    /// The amount at an instant, after any jump then.
    pub(crate) fn at(&self, time: f64) -> f64 {
        let piece = self.piece(time);
        if time >= piece.end { self.last } else { piece.at(time)[0] }
    }

    /// The integral from the start of the amount, discounted to time 0.
    pub(crate) fn annuity(&self, time: f64) -> f64 {
        self.piece(time).annuity(time)
    }
}

/// The amount in every cell, sampled in pieces.
struct Samples {
    spans: Vec<[f64; 2]>,
    /// By cell: the nodes of one piece after another, and then the horizon.
    values: Vec<Vec<f64>>,
}

/// The distinct courses of `amount` from `start` to `horizon`, each with its factor in every cell.
pub(crate) fn profiles(
    instance: &BoundModel,
    amount: ConstExprId,
    [start, horizon]: [f64; 2],
    discount: f64,
) -> Result<Vec<(Arc<Profile>, Vec<f64>)>> {
    let Samples { spans, values } = Samples::new(instance, amount, [start, horizon], discount)?;
    let mut distinct: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
    for (cell, own) in values.iter().enumerate() {
        let size = own.iter().fold(0.0, |size: f64, &value| if value.abs() > size.abs() { value } else { size });
        if size == 0.0 {
            continue;
        }
        let is_alike =
            |shape: &[f64]| own.iter().zip(shape).all(|(own, of)| (own - size * of).abs() <= 1e-13 * own.abs());
        let known = distinct.iter().position(|(shape, _)| is_alike(shape)).unwrap_or(distinct.len());
        if known == distinct.len() {
            distinct.push((own.iter().map(|value| value / size).collect(), vec![0.0; values.len()]));
        }
        distinct[known].1[cell] = size;
    }
    let profile = |shape: &[f64]| {
        let mut pieces: Vec<Piece> = Vec::with_capacity(spans.len());
        for (&span, &values) in spans.iter().zip(shape.as_chunks::<NODES>().0) {
            pieces.push(Piece::new(span, values, discount, pieces.last().map_or(0.0, |last| last.annuity(last.end))));
        }
        Arc::new(Profile { pieces, last: shape[shape.len() - 1] })
    };
    Ok(distinct.into_iter().map(|(shape, factors)| (profile(&shape), factors)).collect())
}

impl Samples {
    fn new(instance: &BoundModel, amount: ConstExprId, [start, horizon]: [f64; 2], discount: f64) -> Result<Self> {
        let (system, mut this) = (instance.system, Self { spans: Vec::new(), values: Vec::new() });
        let Some(program) = system.timed_amount(amount) else { return Ok(this) };
        let fault =
            |message: String, help: &str| Error::input(message).help(help).at(&system.model.amounts[amount.0].key);
        let mut evaluator = Evaluator::new(instance, program);
        let mut sample = |time: f64, segment_time: f64| {
            let mut values = vec![0.0; system.cells()];
            evaluator.set_segment_time(segment_time);
            evaluator.evaluate(time, &[], &mut values);
            if values.iter().all(|value| value.is_finite()) {
                return Ok(values);
            }
            let message = format!("this amount is not a finite number at time {}", rounded(time, 6));
            Err(fault(message, "look for a division by zero, an overflow, or the root of a negative number"))
        };
        let longest =
            if program.dependence.on(Dependence::TIME) { (horizon - start) / MIN_PIECES } else { f64::INFINITY };
        let ends = EventCalendar::new(instance, horizon)?.ends;
        let bounds: Vec<f64> = [start].into_iter().chain(ends.into_iter().filter(|&end| end > start)).collect();
        let mut waiting: Vec<[f64; 2]> = bounds.windows(2).rev().map(|pair| [pair[0], pair[1]]).collect();
        this.values.resize(system.cells(), Vec::new());
        while let Some([low, high]) = waiting.pop() {
            let (middle, times) = (low.midpoint(high), nodes(low, high));
            let sampled = times.iter().map(|&time| sample(time, middle)).collect::<Result<Vec<_>>>()?;
            let interest = times.map(|time| (discount * (middle - time)).exp());
            let fits =
                |cell: usize| fits(from_fn(|j| sampled[j][cell])) && fits(from_fn(|j| sampled[j][cell] * interest[j]));
            let is_narrowest = high - low < 1e-9 * horizon;
            if !is_narrowest && (high - low > longest * (1.0 + 1e-9) || !(0..system.cells()).all(fits)) {
                waiting.extend([[middle, high], [low, middle]]);
                continue;
            }
            this.spans.push([low, high]);
            this.values.iter_mut().enumerate().for_each(|(cell, own)| own.extend(sampled.iter().map(|all| all[cell])));
            if this.spans.len() > MAX_PIECES {
                return Err(fault(
                    "this amount changes too fast to follow".into(),
                    "use its average, or shorten the term",
                ));
            }
        }
        this.values.iter_mut().zip(sample(horizon, horizon)?).for_each(|(own, last)| own.push(last));
        Ok(this)
    }
}

fn fits(values: [f64; NODES]) -> bool {
    let size = values.iter().fold(0.0, |most, value| value.abs().max(most));
    coefficients(values)[NODES - 2..].iter().all(|last| last.abs() <= FIT * size + 1e-200)
}
