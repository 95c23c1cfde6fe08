//! The best splits if each cell's returns were its own, whatever the others get.
//!
//! Returns are S-shaped: doses do most just short of the herd threshold. Spending by the steepest chord of each curve
//! takes cells to such threshold points or leaves them empty, but for one that is left part of the way. Branching on
//! that cell gives the other splits that are worth a look.

/// One cell's gain at rising numbers of doses, the first of them 0.
#[derive(Debug, Clone)]
pub(super) struct BenefitCurve {
    pub(super) doses: Vec<f64>,
    pub(super) gains: Vec<f64>,
}

impl BenefitCurve {
    /// The steepest chord from point `from` to a later one, up to `last`: that point, and the slope.
    fn chord(&self, from: usize, last: usize) -> Option<(usize, f64)> {
        let slope = |to: usize| (self.gains[to] - self.gains[from]) / (self.doses[to] - self.doses[from]);
        let later = (from + 1..=last).rev().filter(|&to| self.doses[to] > self.doses[from]);
        later.map(|to| (to, slope(to))).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The doses that gain the most for each one.
    pub(super) fn threshold(&self) -> f64 {
        self.chord(0, self.doses.len() - 1).map_or(0.0, |(to, _)| self.doses[to])
    }
}

/// The best split along chords, with each cell held between two of its points.
struct Branch {
    ranges: Vec<[usize; 2]>,
    doses: Vec<f64>,
    gain: f64,
    /// No split within the ranges gains more.
    bound: f64,
    /// The cell that is left part of the way along a chord, and the point at which to cut its range.
    cut: Option<(usize, usize)>,
}

impl Branch {
    fn new(cells: &[BenefitCurve], total: f64, ranges: Vec<[usize; 2]>) -> Option<Self> {
        let mut chords = Vec::new();
        for (cell, &[mut from, last]) in ranges.iter().enumerate() {
            let mut ceiling = f64::INFINITY;
            while let Some((to, slope)) = cells[cell].chord(from, last) {
                // Rounding must not put a cell's chords out of order.
                ceiling = ceiling.min(slope);
                chords.push((ceiling, cell, from, to));
                from = to;
            }
        }
        chords.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut doses: Vec<f64> = cells.iter().zip(&ranges).map(|(cell, range)| cell.doses[range[0]]).collect();
        let mut gain: f64 = cells.iter().zip(&ranges).map(|(cell, range)| cell.gains[range[0]]).sum();
        let mut left = Some(total - doses.iter().sum::<f64>()).filter(|left| *left >= 0.0)?;
        for (slope, cell, from, to) in chords {
            let BenefitCurve { doses: at, gains } = &cells[cell];
            if at[to] - at[from] < left {
                left -= at[to] - at[from];
                gain += gains[to] - gains[from];
                doses[cell] = at[to];
                continue;
            }
            doses[cell] += left;
            let next = (from + 1..to).find(|&next| at[next] >= doses[cell]).unwrap_or(to);
            let short = (at[next] - doses[cell]) / (at[next] - at[next - 1]).max(f64::MIN_POSITIVE);
            let own = gains[next] - short * (gains[next] - gains[next - 1]) - gains[from];
            let cut = (to > from + 1).then(|| (cell, next.min(to - 1)));
            return Some(Self { ranges, doses, gain: gain + own, bound: gain + slope * left, cut });
        }
        None
    }
}

/// Up to `count` splits of `total` doses, the most promising first.
pub(super) fn best_splits(cells: &[BenefitCurve], total: f64, count: usize) -> Vec<Vec<f64>> {
    let whole = cells.iter().map(|cell| [0, cell.doses.len() - 1]).collect();
    let mut open = Vec::from_iter(Branch::new(cells, total, whole));
    let mut found = Vec::new();
    for _ in 0..(20_000 / cells.len()).clamp(4, 200) {
        open.sort_by(|a, b| a.bound.total_cmp(&b.bound));
        let Some(branch) = open.pop() else { break };
        if let Some((cell, point)) = branch.cut {
            for end in [0, 1] {
                let mut ranges = branch.ranges.clone();
                ranges[cell][end] = point;
                open.extend(Branch::new(cells, total, ranges));
            }
        }
        found.push(branch);
    }
    found.append(&mut open);
    found.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    // Splits that serve the same cells lie in one local minimum.
    let mut splits: Vec<Vec<f64>> = Vec::new();
    for Branch { doses, .. } in found {
        let serves_the_same = |other: &Vec<f64>| other.iter().zip(&doses).all(|(a, b)| (*a > 0.0) == (*b > 0.0));
        if splits.len() < count && !splits.iter().any(serves_the_same) {
            splits.push(doses);
        }
    }
    splits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_middling_cells_beat_the_steepest_one() {
        let step = |at: f64, gain: f64| BenefitCurve {
            doses: vec![0.0, at - 0.1, at, 20.0],
            gains: vec![0.0, 0.0, gain, gain],
        };
        let cells = [step(6.0, 7.0), step(5.0, 5.0), step(5.0, 5.0)];
        assert_eq!(cells[0].threshold(), 6.0);
        let best = &best_splits(&cells, 10.0, 3)[0];
        assert!(best[0] == 0.0 && (best[1] - 5.0).abs() < 1e-12 && (best[2] - 5.0).abs() < 1e-12, "{best:?}");
    }
}
