//! Distribution functions and their inverses. Probabilities come as a pair, [P(X <= x), P(X > x)], so that both
//! tails keep their relative accuracy.

use std::f64::consts::SQRT_2;

use epicover_base::numeric::find_root;
use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

use crate::distribution::{Distribution, pareto_excess};

pub(crate) type Tails = [f64; 2];

const BELOW_ALL: Tails = [0.0, 1.0];
const ABOVE_ALL: Tails = [1.0, 0.0];

pub(crate) fn normal_tails(z: f64) -> Tails {
    [-z, z].map(|z| 0.5 * erfc(z / SQRT_2))
}

fn normal_quantile([below, above]: Tails) -> f64 {
    if below < above { -SQRT_2 * erfc_inv(2.0 * below) } else { SQRT_2 * erfc_inv(2.0 * above) }
}

/// -ln P(X > x).
pub(crate) fn cumulative_hazard([below, above]: Tails) -> f64 {
    if below < above { -(-below).ln_1p() } else { -above.ln() }
}

/// P(X <= x) if `side` is 0, and P(X > x) if it is 1, at rate 1.
fn gamma_tail(shape: f64, x: f64, side: usize) -> f64 {
    let tail = if side == 0 { checked_gamma_lr(shape, x) } else { checked_gamma_ur(shape, x) };
    tail.unwrap_or(if x > 0.0 { ABOVE_ALL[side] } else { BELOW_ALL[side] })
}

/// As [`gamma_tail`], where `ends` are x and 1 - x.
fn beta_tail(shapes: [f64; 2], ends: [f64; 2], side: usize) -> f64 {
    checked_beta_reg(shapes[side], shapes[1 - side], ends[side].clamp(0.0, 1.0)).unwrap_or(f64::NAN)
}

/// The y at which `tail(y, side)` is `wanted`, for a variable of about this `centre` and `spread`.
///
/// The inverses in `statrs` are not used: they lose the far tails, and that of the beta may never return.
fn invert(tail: impl Fn(f64, usize) -> f64, wanted: Tails, centre: f64, spread: f64) -> f64 {
    let (side, sign) = if wanted[0] < wanted[1] { (0, 1.0) } else { (1, -1.0) };
    let excess = |y: f64| {
        let excess = sign * (tail(y, side) / wanted[side]).ln().clamp(-700.0, 700.0);
        if excess.abs() > 1e-12 { excess } else { 0.0 }
    };
    let start = centre + spread * normal_quantile(wanted).clamp(-8.0, 8.0);
    let mut near = (start, excess(start));
    let mut step = -0.25 * spread.copysign(near.1);
    for _ in 0..64 {
        let far = (near.0 + step, excess(near.0 + step));
        if near.1 * far.1 <= 0.0 {
            return find_root(excess, near, far);
        }
        (near, step) = (far, 2.0 * step);
    }
    near.0
}

fn beta_quantile([a, b]: [f64; 2], wanted: Tails) -> f64 {
    let ends = |log_odds: f64| [-log_odds, log_odds].map(|y| 1.0 / (1.0 + y.exp()));
    ends(invert(|y, side| beta_tail([a, b], ends(y), side), wanted, (a / b).ln(), (1.0 / a + 1.0 / b).sqrt()))[0]
}

impl Distribution {
    pub(crate) fn tails(self, x: f64) -> Tails {
        let shares = |low: f64, high: f64| [x - low, high - x].map(|side| (side / (high - low)).clamp(0.0, 1.0));
        match self {
            _ if x == f64::NEG_INFINITY => BELOW_ALL,
            _ if x == f64::INFINITY => ABOVE_ALL,
            Self::Normal { mean, deviation } => normal_tails((x - mean) / deviation),
            Self::LogNormal { .. } if x <= 0.0 => BELOW_ALL,
            Self::LogNormal { mean, deviation } => normal_tails((x.ln() - mean) / deviation),
            Self::Uniform { low, high } => shares(low, high),
            Self::Gamma { shape, rate } => [0, 1].map(|side| gamma_tail(shape, rate * x, side)),
            Self::Beta { a, b } => [0, 1].map(|side| beta_tail([a, b], shares(0.0, 1.0), side)),
            Self::Pert { low, mode, high } => {
                [0, 1].map(|side| beta_tail(Self::pert_shapes(low, mode, high), shares(low, high), side))
            }
            Self::Triangular { low, .. } if x <= low => BELOW_ALL,
            Self::Triangular { high, .. } if x >= high => ABOVE_ALL,
            Self::Triangular { low, mode, high } if x < mode => {
                let below = (x - low) / (high - low) * (x - low) / (mode - low);
                [below, 1.0 - below]
            }
            Self::Triangular { low, mode, high } => {
                let above = (high - x) / (high - low) * (high - x) / (high - mode);
                [1.0 - above, above]
            }
            Self::GeneralisedPareto { location, scale, shape } => {
                let z = ((x - location) / scale).max(0.0);
                let hazard = if shape == 0.0 { z } else { (shape * z).max(-1.0).ln_1p() / shape };
                [-(-hazard).exp_m1(), (-hazard).exp()]
            }
        }
    }

    pub(crate) fn quantile(self, wanted: Tails) -> f64 {
        let [below, above] = wanted;
        match self {
            Self::Normal { mean, deviation } => mean + deviation * normal_quantile(wanted),
            Self::LogNormal { mean, deviation } => (mean + deviation * normal_quantile(wanted)).exp(),
            Self::Uniform { low, high } => low + below * (high - low),
            Self::Gamma { shape, rate } => {
                invert(|y, side| gamma_tail(shape, y.exp(), side), wanted, shape.ln(), shape.sqrt().recip()).exp()
                    / rate
            }
            Self::Beta { a, b } => beta_quantile([a, b], wanted),
            Self::Pert { low, mode, high } => {
                low + (high - low) * beta_quantile(Self::pert_shapes(low, mode, high), wanted)
            }
            Self::Triangular { low, mode, high } if below * (high - low) < mode - low => {
                low + (below * (high - low) * (mode - low)).sqrt()
            }
            Self::Triangular { low, mode, high } => high - (above * (high - low) * (high - mode)).sqrt(),
            Self::GeneralisedPareto { location, scale, shape } => {
                location + scale * pareto_excess(shape, cumulative_hazard(wanted))
            }
        }
    }
}
