//! The shape of the reserve, and the premiums at which it changes.
//!
//! With payers P and claims C, V' = dV + pP - C and V'' = dV' + pP' - C'. A jump in P or C, as at a pulse of doses,
//! is a corner in V and counts toward its curvature.

use epicover_engine::{AccumulatorSpec, Knot, PiecewisePolynomial};

use super::policy::Policy;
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

/// The solver's error in a level, as a multiple of its tolerance, where the solution has come to rest.
const ERROR_AT_REST: f64 = 1e3;

/// The exact or mean path of a policy's accumulators.
pub(super) struct Path<'a> {
    track: &'a PiecewisePolynomial,
    policy: &'a Policy,
    /// By point: whether claims and payers are level there, but for the solver's error.
    is_at_rest: Vec<bool>,
}

impl<'a> Path<'a> {
    /// At an equilibrium the solver's error comes and goes from step to step, and has slopes of its size over a step.
    pub(super) fn new(track: &'a PiecewisePolynomial, policy: &'a Policy, tolerance: f64) -> Self {
        let mut this = Self { track, policy, is_at_rest: vec![false; track.times.len()] };
        let (rates, derivatives) =
            (this.claims_and_payers(|reading| reading.rate), this.claims_and_payers(|reading| reading.derivative));
        let lengths: Vec<f64> =
            track.pieces().map(|piece| track.times[piece.end - 1] - track.times[piece.start]).collect();
        for (index, piece) in track.pieces().enumerate() {
            // A piece that an event has cut short says nothing of the solver's steps.
            let step = largest(&lengths[index.saturating_sub(3)..lengths.len().min(index + 4)]);
            let is_level = |k: usize| {
                largest(&derivatives[k][piece.clone()]) * step
                    < ERROR_AT_REST * tolerance * largest(&rates[k][piece.clone()]) + f64::MIN_POSITIVE
            };
            let is_at_rest = step > 0.0 && is_level(0) && is_level(1);
            this.is_at_rest[piece].fill(is_at_rest);
        }
        this
    }

    fn claims_and_payers(&self, part: fn(&Knot) -> f64) -> [Vec<f64>; 2] {
        [
            self.track.sum(|accumulator| self.policy.is_claim(accumulator), part),
            self.track.sum(|accumulator| accumulator == Policy::PAYER_TIME, part),
        ]
    }

    fn without_noise(&self, mut derivatives: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        for list in &mut derivatives {
            list.iter_mut()
                .zip(&self.is_at_rest)
                .filter(|(_, is_at_rest)| **is_at_rest)
                .for_each(|(slope, _)| *slope = 0.0);
        }
        derivatives
    }

    fn length(&self) -> f64 {
        self.track.times.last().map_or(0.0, |end| end - self.policy.start)
    }

    pub(super) fn thresholds(&self) -> Thresholds {
        let (track, term) = (self.track, self.length());
        let rates = self.claims_and_payers(|reading| reading.rate);
        let derivatives = self.without_noise(self.claims_and_payers(|reading| reading.derivative));
        let corners: Vec<[f64; 2]> =
            jumps(track, &rates[0]).zip(jumps(track, &rates[1])).map(|((_, c), (_, p))| [c, p]).collect();
        // What is level, such as all the living, has slopes that are rounding errors of its size.
        let floors = [0, 1].map(|k| (NOISE * largest(&derivatives[k])).max(1e-12 * largest(&rates[k]) / term));
        let bent = |sign: f64| premiums_with(track, &derivatives, floors, &corners, sign);
        let rate_floors = [0, 1].map(|k| 1e-3 * NOISE * largest(&rates[k]));
        Thresholds {
            convex: bent(1.0).map(|(_, greatest)| greatest).filter(|premium| premium.is_finite()),
            always_convex: bent(1.0).is_some_and(|(least, greatest)| least <= 0.0 && greatest.is_infinite()),
            increasing: premiums_with(track, &rates, rate_floors, &[], 1.0).map(|(least, _)| least),
            concave: bent(-1.0).map(|(least, _)| least),
        }
    }

    /// The direction and the curvature of the reserve at `premium`.
    pub(super) fn shape(&self, spec: &AccumulatorSpec, premium: f64, totals: &[f64]) -> String {
        let (track, policy, interest) = (self.track, self.policy, self.policy.force_of_interest);
        // A quantity of the reserve at each point, and the size of the parts that it is the difference of.
        let net = |[outgo, payers]: [Vec<f64>; 2], carried: &dyn Fn(usize) -> f64| {
            let values: Vec<f64> = (0..outgo.len()).map(|k| carried(k) + premium * payers[k] - outgo[k]).collect();
            (values, largest(&outgo) + premium.abs() * largest(&payers))
        };
        let (present, size) = net(track.sides(spec, |reading| reading.total), &|_| policy.opening_reserve);
        let (growth, growth_size) = net(track.sides(spec, |reading| reading.rate), &|k| {
            interest * (interest * (track.times[k] - policy.start)).exp() * present[k]
        });
        let (bend, bend_size) =
            net(self.without_noise(track.sides(spec, |reading| reading.derivative)), &|k| interest * growth[k]);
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
        let rounding = 1e-3 * growth_size / self.length();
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
