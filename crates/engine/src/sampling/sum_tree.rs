//! Picks one of many weights in proportion to its size, and changes one, each in logarithmic time.
//!
//! Every node is added up again from its two children, so rounding errors never build up.

use std::hint::select_unpredictable;

/// Node 1 is the root, node k has the children 2k and 2k + 1, and the second half holds the weights.
pub(super) struct SumTree(Vec<f64>);

impl SumTree {
    pub(super) fn new(weights: usize) -> Self {
        Self(vec![0.0; 2 * weights.next_power_of_two()])
    }

    #[inline]
    pub(super) fn total(&self) -> f64 {
        self.0[1]
    }

    #[inline]
    pub(super) fn set(&mut self, index: usize, mut weight: f64) {
        let mut node = self.0.len() / 2 + index;
        while node > 1 {
            self.0[node] = weight;
            weight += self.0[node ^ 1];
            node /= 2;
        }
        self.0[1] = weight;
    }

    /// The weight that holds `target`, a number below the total, and how far into that weight it lies.
    #[inline]
    pub(super) fn find(&self, mut target: f64) -> (usize, f64) {
        let (mut node, first) = (1, self.0.len() / 2);
        while node < first {
            let (left, right) = (self.0[2 * node], self.0[2 * node + 1]);
            // Rounding may carry the target past the last weight.
            let goes_right = (target >= left) & (right > 0.0);
            target -= f64::from_bits(select_unpredictable(goes_right, left.to_bits(), 0));
            node = 2 * node + usize::from(goes_right);
        }
        (node - first, target)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_falls_in_its_weight_and_never_in_an_empty_one() {
        let mut tree = SumTree::new(5);
        [9.0, 0.0, 2.0, 0.0, 4.0].into_iter().enumerate().for_each(|(index, weight)| tree.set(index, weight));
        tree.set(0, 1.0);
        assert_eq!(tree.total(), 7.0);
        assert_eq!([0.5, 1.0, 3.5, 7.0].map(|target| tree.find(target)), [(0, 0.5), (2, 0.0), (4, 0.5), (4, 4.0)]);
    }
}
