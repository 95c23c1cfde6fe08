//! Incomplete LU factors with a threshold (Saad's ILUT), to precondition an iterative solve.
//!
//! Exact factors of a country's commuting network fill in to many times its size. These keep the largest entries of
//! each row alone, and so stay sparse.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::sparse::CsrMatrix;
use super::vector::largest;

pub(super) struct Ilut {
    /// Below a diagonal of ones.
    lower: CsrMatrix,
    /// Above the diagonal of `pivots`.
    upper: CsrMatrix,
    pivots: Vec<f64>,
}

impl Ilut {
    /// Entries below the share `negligible` of their row's largest are dropped. Each triangle of a row may hold `fill`
    /// entries more than the whole row of the matrix.
    pub(super) fn new(matrix: &CsrMatrix, negligible: f64, fill: usize) -> Self {
        let size = matrix.size();
        let mut this = Self { lower: CsrMatrix::empty(), upper: CsrMatrix::empty(), pivots: Vec::with_capacity(size) };
        let (mut values, mut last_seen_in) = (vec![0.0; size], vec![usize::MAX; size]);
        let (mut waiting, mut left, mut right) = (BinaryHeap::new(), Vec::new(), Vec::new());
        for row in 0..size {
            let scale = largest(matrix.row(row).map(|(_, value)| value));
            let (floor, most) = (negligible * scale, matrix.row(row).len() + fill);
            (values[row], last_seen_in[row]) = (0.0, row);
            let mut addition = Some((1.0, matrix.row(row)));
            while let Some((factor, entries)) = addition.take() {
                for (column, value) in entries {
                    let change = factor * value;
                    if last_seen_in[column] == row {
                        values[column] += change;
                    } else if change.abs() > floor {
                        (values[column], last_seen_in[column]) = (change, row);
                        if column < row { waiting.push(Reverse(column)) } else { right.push(column) }
                    }
                }
                while addition.is_none()
                    && let Some(Reverse(column)) = waiting.pop()
                {
                    if values[column].abs() > floor {
                        left.push(column);
                        addition = Some((-values[column] / this.pivots[column], this.upper.row(column)));
                    }
                }
            }
            drop(addition);
            right.retain(|&column| values[column].abs() > floor);
            for side in [&mut left, &mut right].into_iter().filter(|side| side.len() > most) {
                side.select_nth_unstable_by(most, |&a, &b| values[b].abs().total_cmp(&values[a].abs()));
                side.truncate(most);
            }
            this.lower.push_row(left.drain(..).map(|column| (column, values[column] / this.pivots[column])));
            this.upper.push_row(right.drain(..).map(|column| (column, values[column])));
            // Without pivoting a zero may turn up; the iteration makes up for whatever stands in for it.
            this.pivots.push(if values[row].abs() > 1e-14 * scale {
                values[row]
            } else {
                floor.max(f64::MIN_POSITIVE)
            });
        }
        this
    }

    pub(super) fn solve(&self, right_side: &[f64]) -> Vec<f64> {
        let mut solution = right_side.to_vec();
        for row in 0..solution.len() {
            solution[row] -= self.lower.row_times(row, &solution);
        }
        for row in (0..solution.len()).rev() {
            solution[row] = (solution[row] - self.upper.row_times(row, &solution)) / self.pivots[row];
        }
        solution
    }
}
