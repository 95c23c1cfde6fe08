//! Solves linear systems: by dense factors when small, and otherwise by restarted GMRES on incomplete ones.

use std::cell::OnceCell;

use epicover_base::error::{Error, Result};

use super::dense::Lu;
use super::dense::{DenseMatrix, SMALL};
use super::ilut::Ilut;
use super::sparse::CsrMatrix;
use super::vector::{axpy, combination, length, normalise, project_out};

const RESTART: usize = 80;

pub struct Solver(Method);

enum Method {
    Direct(Lu),
    /// Rough factors are the faster on most networks. Fine ones are made only once those have failed, as they may
    /// where rates differ by many orders of magnitude.
    Iterative {
        matrix: CsrMatrix,
        rough: Box<Ilut>,
        fine: OnceCell<Box<Ilut>>,
    },
}

impl Solver {
    pub fn new(matrix: CsrMatrix) -> Self {
        if matrix.size() <= SMALL {
            return Self(Method::Direct(DenseMatrix::new(matrix.size(), matrix.entries()).factorise()));
        }
        Self(Method::Iterative { rough: Box::new(Ilut::new(&matrix, 1e-3, 4)), fine: OnceCell::new(), matrix })
    }

    /// The residual is at most `tolerance` times `right_side` in length, or as small as rounding allows.
    pub fn solve(&self, right_side: &[f64], tolerance: f64) -> Result<Vec<f64>> {
        let solution = match &self.0 {
            Method::Direct(factors) => Some(factors.solve(right_side)),
            Method::Iterative { matrix, rough, fine } => {
                let quick = fine.get().is_none().then(|| gmres(matrix, rough, right_side, tolerance, 4)).flatten();
                quick.or_else(|| {
                    let fine = fine.get_or_init(|| Box::new(Ilut::new(matrix, 1e-12, 24)));
                    gmres(matrix, fine, right_side, tolerance, 12)
                })
            }
        };
        let solution = solution.filter(|solution| solution.iter().all(|value| value.is_finite()));
        solution.ok_or_else(|| Error::computation("a linear system is singular, or its solution did not converge"))
    }
}

fn gmres(matrix: &CsrMatrix, factors: &Ilut, right_side: &[f64], tolerance: f64, cycles: usize) -> Option<Vec<f64>> {
    let goal = tolerance * length(right_side);
    let (mut solution, mut residual) = (vec![0.0; matrix.size()], right_side.to_vec());
    for _ in 0..cycles {
        axpy(&mut solution, 1.0, &cycle(matrix, factors, residual, goal));
        residual = right_side.to_vec();
        axpy(&mut residual, -1.0, &matrix.times(&solution));
        let left = length(&residual);
        let gross = |row: usize| matrix.row(row).map(|(column, value)| (value * solution[column]).abs()).sum();
        let rounding = || 8.0 * f64::EPSILON * length(&(0..matrix.size()).map(gross).collect::<Vec<f64>>());
        if left <= 2.0 * goal || left <= rounding() {
            return Some(solution);
        }
        if !left.is_finite() {
            break;
        }
    }
    None
}

/// The correction that leaves the least of `residual`, from at most [`RESTART`] directions.
fn cycle(matrix: &CsrMatrix, factors: &Ilut, mut residual: Vec<f64>, goal: f64) -> Vec<f64> {
    let mut targets = vec![normalise(&mut residual)];
    let mut basis = vec![residual];
    // Givens rotations keep the Hessenberg matrix triangular, column by column.
    let (mut columns, mut rotations) = (Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new());
    for step in 0..RESTART {
        if targets[step].abs() <= goal {
            break;
        }
        let mut next = matrix.times(&factors.solve(&basis[step]));
        let mut column = project_out(&mut next, &basis);
        let below = normalise(&mut next);
        for (row, &(cos, sin)) in rotations.iter().enumerate() {
            (column[row], column[row + 1]) =
                (cos * column[row] + sin * column[row + 1], cos * column[row + 1] - sin * column[row]);
        }
        let diagonal = column[step].hypot(below);
        let (cos, sin) = (column[step] / diagonal, below / diagonal);
        column[step] = diagonal;
        targets.push(-sin * targets[step]);
        targets[step] *= cos;
        rotations.push((cos, sin));
        columns.push(column);
        basis.push(next);
    }
    targets.pop();
    for (step, column) in columns.iter().enumerate().rev() {
        let weight = targets[step] / column[step];
        targets[step] = weight;
        axpy(&mut targets[..step], -weight, column);
    }
    factors.solve(&combination(&targets, &basis))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::super::largest;
    use super::*;

    #[test]
    fn small_and_large_systems_give_back_a_known_solution() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
        for size in [1, 7, SMALL + 1, 900] {
            let mut entries: Vec<_> = (0..size).map(|index| (index, index, 1e-3)).collect();
            for _ in 0..6 * size {
                let (from, to, rate) =
                    (random.random_range(0..size), random.random_range(0..size), random.random::<f64>());
                entries.extend([(from, from, rate), (to, from, -rate)]);
            }
            let matrix = CsrMatrix::new(size, entries.into_iter());
            let known: Vec<f64> = (0..size).map(|_| random.random()).collect();
            let right_side = matrix.times(&known);
            let found = Solver::new(matrix).solve(&right_side, 1e-13).unwrap();
            assert!(largest(found.iter().zip(&known).map(|(a, b)| a - b)) < 1e-8, "{size}");
        }
    }
}
