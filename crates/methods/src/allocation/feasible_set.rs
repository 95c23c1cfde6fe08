//! The splits that are allowed: every dose that can be used is, and no cell gets more than its cap.

#[derive(Debug, Clone)]
pub(super) struct Stock {
    /// The most doses for each cell.
    pub(super) caps: Vec<f64>,
    /// The doses to hand out: no more than the caps come to.
    pub(super) total: f64,
}

impl Stock {
    pub(super) fn new(caps: Vec<f64>, doses: f64) -> Self {
        Self { total: doses.min(caps.iter().sum()), caps }
    }

    /// The cells that can take a dose.
    pub(super) fn open_cells(&self) -> Vec<usize> {
        (0..self.caps.len()).filter(|&cell| self.caps[cell] > 0.0).collect()
    }

    /// Whether there is more than one split.
    pub(super) fn leaves_a_choice(&self) -> bool {
        self.open_cells().len() > 1 && 0.0 < self.total && self.total < self.caps.iter().sum()
    }

    /// The most that a cell can be given.
    pub(super) fn most(&self, cell: usize) -> f64 {
        self.caps[cell].min(self.total)
    }

    pub(super) fn allows(&self, doses: &[f64]) -> bool {
        let is_all = (doses.iter().sum::<f64>() - self.total).abs() <= 1e-12 * self.total;
        is_all && doses.iter().zip(&self.caps).all(|(doses, cap)| doses <= cap)
    }

    /// The nearest split to `wanted`: coverage rises or falls alike in all cells, as far as each allows.
    pub(super) fn nearest(&self, wanted: &[f64]) -> Vec<f64> {
        self.project(wanted, &self.caps)
    }

    /// As [`Stock::nearest`], with `limits` in place of the caps.
    pub(super) fn project(&self, wanted: &[f64], limits: &[f64]) -> Vec<f64> {
        let cells = || wanted.iter().zip(&self.caps).zip(limits);
        let shifted = |shift: f64| cells().map(move |((wanted, cap), limit)| (wanted + shift * cap).clamp(0.0, *limit));
        let reach = cells().filter(|((_, cap), _)| **cap > 0.0).map(|((wanted, cap), _)| (wanted / cap).abs());
        let reach = 1.0 + reach.fold(0.0, f64::max);
        let excess = |shift: f64| shifted(shift).sum::<f64>() - self.total;
        let shift = match excess(reach) {
            over if over <= 0.0 => reach,
            _ if excess(0.0) == 0.0 => 0.0,
            over => epicover_base::numeric::find_root(excess, (-reach, -self.total), (reach, over)),
        };
        let mut doses: Vec<f64> = shifted(shift).collect();
        // Rounding leaves crumbs in cells that get nothing, and the sum a little off.
        doses.iter_mut().filter(|doses| **doses < 1e-13 * self.total).for_each(|doses| *doses = 0.0);
        let inside = (0..doses.len()).filter(|&cell| 0.0 < doses[cell] && doses[cell] < limits[cell]);
        if let Some(largest) = inside.max_by(|&a, &b| doses[a].total_cmp(&doses[b])) {
            doses[largest] = 0.0;
            doses[largest] = (self.total - doses.iter().sum::<f64>()).clamp(0.0, limits[largest]);
        }
        doses
    }

    /// Brings each cell in turn up to its `targets` while doses last, and spreads what is left.
    pub(super) fn in_turn(&self, order: impl IntoIterator<Item = usize>, targets: &[f64]) -> Vec<f64> {
        let (mut doses, mut left) = (vec![0.0; self.caps.len()], self.total);
        for cell in order {
            doses[cell] = targets[cell].min(left);
            left -= doses[cell];
        }
        self.nearest(&doses)
    }

    /// `doses` with up to `amount` moved from one cell to another; nothing where none can move.
    pub(super) fn moved(&self, doses: &[f64], [from, to]: [usize; 2], amount: f64) -> Option<Vec<f64>> {
        let amount = amount.min(doses[from]).min(self.caps[to] - doses[to]);
        (from != to && amount > 0.0).then(|| {
            let mut doses = doses.to_vec();
            doses[from] -= amount;
            doses[to] = (doses[to] + amount).min(self.caps[to]);
            doses
        })
    }

    /// Rounds a split to whole doses by largest remainder. The caps and the total must be whole.
    pub(super) fn in_whole_doses(&self, doses: &[f64]) -> Vec<f64> {
        let mut whole: Vec<f64> = doses.iter().map(|doses| doses.floor()).collect();
        let mut order: Vec<usize> = (0..doses.len()).filter(|&cell| whole[cell] < self.caps[cell]).collect();
        order.sort_by(|&a, &b| doses[b].fract().total_cmp(&doses[a].fract()));
        let left = self.total - whole.iter().sum::<f64>();
        order.iter().take(left as usize).for_each(|&cell| whole[cell] += 1.0);
        whole
    }

    /// The share of the stock that lies elsewhere in one split than in the other.
    pub(super) fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / (2.0 * self.total).max(f64::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn any_wish_becomes_an_allowed_split() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..500 {
            let caps: Vec<f64> = (0..5).map(|_| f64::from(random.random_range(0..4_i32).pow(9))).collect();
            let doses = (caps.iter().sum::<f64>() * random.random_range(0.0..1.2)).round();
            let stock = Stock::new(caps, doses);
            let wanted: Vec<f64> = (0..5).map(|_| random.random_range(-1e5..1e5)).collect();
            let split = stock.nearest(&wanted);
            assert!(stock.allows(&split) && split.iter().all(|doses| *doses >= 0.0), "{stock:?} {split:?}");
            assert!(stock.distance(&stock.nearest(&split), &split) < 1e-12);
            let whole = stock.in_whole_doses(&split);
            assert!(stock.allows(&whole) && whole.iter().all(|doses| doses.fract() == 0.0), "{stock:?} {whole:?}");
        }
    }
}
