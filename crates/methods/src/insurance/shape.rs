//! The shape of the reserve, and the premiums at which it changes.
//!
//! With payers P and claims C, V' = dV + pP - C and V'' = dV' + pP' - C'. A jump in P or C, as at a pulse of doses,
//! is a corner in V and counts toward its curvature.

use epicover_engine::{AccumulatorSpec, Knot, PiecewisePolynomial};

use super::Policy;
use super::results::Thresholds;

/// Below this share of its largest size, a quantity is the solver's noise.
const NOISE: f64 = 1e-9;

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// How much `values` jump at the start of each piece after the first, with that point.
fn jumps<'a>(track: &'a PiecewisePolynomial, values: &'a [f64]) -> impl Iterator<Item = (usize, f64)> + 'a {
    let noise = 1e2 * NOISE * largest(values);
    let jump =
        move |point: usize| Some(values[point] - values[point - 1]).filter(|jump| jump.abs() > noise).unwrap_or(0.0);
    track.pieces().skip(1).map(move |piece| (piece.start, jump(piece.start)))
}

pub(super) fn thresholds(track: &PiecewisePolynomial, policy: &Policy) -> Thresholds {
    let claims_and_payers = |part: fn(&Knot) -> f64| {
        [
            track.sum(|accumulator| policy.is_claim(accumulator), part),
            track.sum(|accumulator| accumulator == Policy::PAYER_TIME, part),
        ]
    };
    let (rates, derivatives) =
        (claims_and_payers(|reading| reading.rate), claims_and_payers(|reading| reading.derivative));
    let term = track.times.last().copied().unwrap_or(0.0);
    let corners: Vec<[f64; 2]> =
        jumps(track, &rates[0]).zip(jumps(track, &rates[1])).map(|((_, c), (_, p))| [c, p]).collect();
    // What is level, such as all the living, has slopes that are rounding errors of its size.
    let floors = [0, 1].map(|k| (NOISE * largest(&derivatives[k])).max(1e-12 * largest(&rates[k]) / term));
    let bent = |sign: f64| premiums_with(track, &derivatives, floors, &corners, sign);
    let rate_floors = [0, 1].map(|k| 1e-3 * NOISE * largest(&rates[k]));
    Thresholds {
        convex: bent(1.0).map(|(_, greatest)| greatest).filter(|premium| premium.is_finite()),
        increasing: premiums_with(track, &rates, rate_floors, &[], 1.0).map(|(least, _)| least),
        concave: bent(-1.0).map(|(least, _)| least),
    }
}

/// The least and the greatest p >= 0 with sign x (p x payers - claims) >= 0 all along, and at the `corners`.
fn premiums_with(
    track: &PiecewisePolynomial,
    pair: &[Vec<f64>; 2],
    floors: [f64; 2],
    corners: &[[f64; 2]],
    sign: f64,
) -> Option<(f64, f64)> {
    // Each instant bounds p from below or from above; an upper bound is turned over, to be found as a highest value.
    let bound = |side: f64, floors: [f64; 2]| {
        move |claims: f64, payers: f64| match (sign * claims, sign * payers) {
            (_, signed) if side * signed > floors[1] => side * claims / payers,
            (signed, _) if side > 0.0 && payers.abs() <= floors[1] && signed > 1e3 * floors[0] => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        }
    };
    let highest = |side: f64| {
        let at_corners = corners.iter().map(|&[claims, payers]| bound(side, [0.0; 2])(claims, payers));
        at_corners.fold(track.highest(pair, bound(side, floors)), f64::max)
    };
    let (least, greatest) = (highest(1.0).max(0.0), -highest(-1.0));
    (least.is_finite() && least <= greatest).then_some((least + 0.0, greatest + 0.0))
}

pub(super) fn of_reserve(
    track: &PiecewisePolynomial,
    policy: &Policy,
    spec: &AccumulatorSpec,
    premium: f64,
    totals: &[f64],
) -> String {
    let interest = policy.force_of_interest;
    // A quantity of the reserve at each point, and the size of the parts that it is the difference of.
    let net = |part: fn(&Knot) -> f64, carried: &dyn Fn(usize) -> f64| {
        let [outgo, payers] = track.sides(spec, part);
        let values: Vec<f64> = (0..outgo.len()).map(|k| carried(k) + premium * payers[k] - outgo[k]).collect();
        (values, largest(&outgo) + premium.abs() * largest(&payers))
    };
    let (present, size) = net(|reading| reading.total, &|_| policy.opening_reserve);
    let (growth, growth_size) =
        net(|reading| reading.rate, &|k| interest * (interest * track.times[k]).exp() * present[k]);
    let (bend, bend_size) = net(|reading| reading.derivative, &|k| interest * growth[k]);
    let sign = |value: f64, size: f64| (value.abs() > NOISE * size).then_some(value > 0.0);

    let [outgo, payer_time] = spec.sides(totals);
    let at_the_end = policy.opening_reserve + premium * payer_time - outgo - present[present.len() - 1];
    let lumps =
        jumps(track, &present).map(|(_, jump)| jump).chain([at_the_end]).filter_map(|lump| sign(lump, 1e2 * size));
    let moves: Vec<bool> = growth.iter().filter_map(|&value| sign(value, growth_size)).chain(lumps).collect();
    let direction = match (moves.contains(&true), moves.contains(&false)) {
        (true, true) => "non-monotonic",
        (false, true) => "decreasing",
        (_, false) => "increasing",
    };

    let mut corners = jumps(track, &growth).peekable();
    let rounding = 1e-3 * growth_size / track.times[track.times.len() - 1];
    let mut bends = Vec::new();
    for (point, &value) in bend.iter().enumerate() {
        bends.extend(corners.next_if(|&(at, _)| at == point).and_then(|(_, jump)| sign(jump, 1e2 * growth_size)));
        bends.extend(sign(value, bend_size.max(rounding)));
    }
    bends.dedup();
    let curvature = match bends[..] {
        [] | [true] => "convex",
        [false] => "concave",
        [false, true] => "concave-convex",
        [true, false] => "convex-concave",
        _ => "mixed",
    };
    format!("{direction} {curvature}")
}
