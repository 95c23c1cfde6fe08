//! The cost-effectiveness frontier: the strategies that are best at some willingness to pay.
//!
//! A strategy is strongly dominated if another costs no more and loses no more QALYs. It is subject to extended
//! dominance if a mix of two others does so, which shows as an ICER above that of the next dearer strategy (Cantor 1994,
//! "Cost-effectiveness analysis, extended dominance, and ethics", Medical Decision Making 14, 259-265).

use super::results::StrategyStatus;

/// Differences below this share of the largest amount are the solver's error.
pub(super) const NEGLIGIBLE: f64 = 1e-9;

pub(super) struct Frontier {
    /// The strategies on it, by rising cost.
    pub(super) members: Vec<usize>,
    pub(super) statuses: Vec<StrategyStatus>,
}

impl Frontier {
    /// Each of `points` is a cost and the QALYs lost. Of equal strategies, the first stands for all.
    pub(super) fn new(points: &[[f64; 2]]) -> Self {
        let noise = [0, 1].map(|axis| NEGLIGIBLE * points.iter().map(|point| point[axis].abs()).fold(0.0, f64::max));
        let is_no_worse = |a: usize, b: usize| (0..2).all(|axis| points[a][axis] <= points[b][axis] + noise[axis]);
        let mut undominated: Vec<usize> = Vec::new();
        for candidate in 0..points.len() {
            if !undominated.iter().any(|&kept| is_no_worse(kept, candidate)) {
                undominated.retain(|&kept| !is_no_worse(candidate, kept));
                undominated.push(candidate);
            }
        }
        undominated.sort_by(|&a, &b| points[a][0].total_cmp(&points[b][0]));
        let (mut members, mut statuses) = (Vec::new(), vec![StrategyStatus::Dominated; points.len()]);
        for next in undominated {
            while let [.., before, last] = members[..] {
                let [from, middle, to]: [[f64; 2]; 3] = [before, last, next].map(|index| points[index]);
                let cost_of_mix = from[0] + (to[0] - from[0]) * (from[1] - middle[1]) / (from[1] - to[1]);
                if middle[0] <= cost_of_mix + noise[0] {
                    break;
                }
                statuses[last] = StrategyStatus::Extended;
                members.pop();
            }
            statuses[next] = StrategyStatus::Frontier;
            members.push(next);
        }
        Self { members, statuses }
    }

    /// The next cheaper strategy on the frontier, for one that is on it.
    pub(super) fn before(&self, strategy: usize) -> Option<usize> {
        self.members.windows(2).find(|pair| pair[1] == strategy).map(|pair| pair[0])
    }
}
