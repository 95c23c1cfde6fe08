//! One end of a profile interval: how far an unknown can go, with the others at their best, before twice the loss
//! of log-likelihood passes the 95% point of chi-squared.
//!
//! Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing profile-likelihood-based confidence intervals.
//! Applied Statistics 37, 87-94.

use super::cost::{Cost, Evaluated, eigenpairs};
use super::trust_region::{OptimResult, SLIGHT, minimise, step_within};

/// The 97.5% point of the normal law, whose square is that of chi-squared.
pub(super) const REACH: f64 = 1.959_963_984_540_054;

const MAX_TRIALS: usize = 80;

/// An error of this much in the log-likelihood moves an end by a quarter of a millionth of its distance from the estimate.
const NEGLIGIBLE: f64 = 1e-6;

pub(super) enum End {
    /// `is_sure` unless a search on the way did not converge.
    Closed { place: f64, is_sure: bool },
    /// The bound came first.
    Open,
    /// A better fit than the supposed best lay on the way.
    Better(Evaluated),
}

/// Follows `unknown` down from `best` (`side` 0) or up (1). The root of twice the loss is nearly straight in the
/// distance gone, and its derivative is the cost's own, so Newton's method needs two or three trials.
pub(super) fn follow(objective: &dyn Cost, best: &Evaluated, unknown: usize, side: usize) -> End {
    let (sign, origin) = ([-1.0, 1.0][side], best.place[unknown]);
    let end = objective.axes()[unknown].ends[side];
    let room = sign * (end - origin);
    let (mut inside, mut near, mut far) = (best.clone(), 0.0, None);
    let mut last: Option<Evaluated> = None;
    let mut distance = (REACH * best.variances()[unknown].sqrt()).min(0.5);
    for trial in 0..MAX_TRIALS {
        if near >= room {
            return End::Open;
        }
        distance = distance.min(room);
        let place = if distance == room { end } else { origin + sign * distance };
        let mut next = f64::NAN;
        // The first trial only aims the second.
        let negligible = if trial == 0 && distance < room { SLIGHT } else { NEGLIGIBLE };
        match best_with(objective, last.as_ref().unwrap_or(&inside), unknown, place, negligible) {
            // Where the model cannot be solved, the data cannot have come from it.
            None => (far, last) = (Some(distance), None),
            Some(OptimResult { point, .. }) if point.cost < best.cost - SLIGHT => return End::Better(point),
            Some(OptimResult { point, has_converged }) => {
                let height = (2.0 * (point.cost - best.cost)).max(0.0).sqrt();
                let derivative = sign * point.gradient[unknown] / height;
                if derivative > 0.0 && derivative.is_finite() {
                    // On the parabola that also passes through the estimate, unless that bends too much to trust.
                    let (step, bend) = ((REACH - height) / derivative, (derivative - height / distance) / distance);
                    next = distance + step * (1.0 - (bend * step / derivative).clamp(-0.3, 0.3));
                }
                if trial > 0
                    && (height - REACH).abs() < 5e-3
                    && (next - distance).abs() < 1e-2 * distance
                    && next < room
                {
                    return End::Closed { place: origin + sign * next, is_sure: has_converged };
                }
                last = ((height - REACH).abs() < 0.5).then(|| point.clone());
                if trial == 0 && (height - REACH).abs() < 0.02 && distance < room {
                    distance = if (next - distance).abs() < 0.1 * distance { next } else { distance };
                    continue;
                }
                if height < REACH { (inside, near) = (point, distance) } else { far = Some(distance) }
            }
        }
        distance = match far {
            Some(far) if far - near < 1e-7 * far => return End::Closed { place: origin + sign * near, is_sure: true },
            Some(far) if near < next && next < far => next,
            Some(far) => 0.5 * (near + far),
            None => next.min(4.0 * near).min(near + 2.0),
        };
    }
    far.map_or(End::Open, |far| End::Closed { place: origin + sign * far, is_sure: false })
}

/// The best fit with `unknown` at `place`, from a start that goes along the profile from the point `from`.
fn best_with(
    objective: &dyn Cost,
    from: &Evaluated,
    unknown: usize,
    place: f64,
    negligible: f64,
) -> Option<OptimResult> {
    let moved = place - from.place[unknown];
    let is_free = |&other: &usize| other != unknown && objective.axes()[other].end_at(from.place[other]).is_none();
    let others: Vec<usize> = (0..from.place.len()).filter(is_free).collect();
    let pull: Vec<f64> = from.information.col_as_slice(unknown).iter().map(|bend| bend * moved).collect();
    let step = step_within(&eigenpairs(&from.information, &others), &pull, 2.0);
    let start = |share: f64| {
        let moves = objective.axes().iter().zip(&from.place).zip(&step);
        let mut start: Vec<f64> = moves.map(|((axis, place), step)| axis.clamp(place + share * step)).collect();
        start[unknown] = place;
        objective.point(start).ok()
    };
    let start = match start(1.0) {
        Some(along) if along.cost < from.cost + REACH * REACH => along,
        along => along.into_iter().chain(start(0.0)).min_by(|a, b| a.cost.total_cmp(&b.cost))?,
    };
    Some(minimise(objective, start, Some(unknown), negligible))
}
