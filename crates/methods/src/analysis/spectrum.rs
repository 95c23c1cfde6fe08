//! The eigenvalues of one irreducible block of a Jacobian, whose first `states` rows hold people and the rest are hubs.

use epicover_base::error::Result;
use epicover_engine::Control;

use super::linalg::{Complex, CsrMatrix, DenseMatrix, Pencil, SMALL, Solver, arnoldi};

pub(super) fn all(block: &CsrMatrix, states: usize) -> Result<Vec<Complex>> {
    DenseMatrix::new(block.size(), block.entries()).schur_complement(states).eigenvalues()
}

/// No eigenvalue has a greater real part than this: Gershgorin's bound, by columns.
pub(super) fn bound(block: &CsrMatrix, states: usize) -> f64 {
    let sums = block.column_sums(|(row, column, value)| if row == column { value } else { value.abs() });
    sums[..states].iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

/// The greatest real part. A large block must be one in which more people in a row never mean fewer in another.
pub(super) fn rightmost(block: &CsrMatrix, states: usize, control: &Control) -> Result<f64> {
    if block.size() <= SMALL {
        return Ok(all(block, states)?.iter().map(|value| value[0]).fold(f64::NEG_INFINITY, f64::max));
    }
    // The slowest row sets the scale, so that a fast stage does not blunt the tolerance.
    let bound = bound(block, states);
    let diagonal = block.entries().filter(|&(row, column, _)| row == column && row < states);
    let slowest = diagonal.map(|entry| entry.2.abs()).fold(f64::INFINITY, f64::min);
    let scale = slowest.min(block.largest_entry()).max(bound.abs()).max(1e-4 * typical_rate(block, states));
    Ok(Pencil { gain: block, weight: &CsrMatrix::identity(block.size(), states), scale }.find_root(bound, control)?.0)
}

/// Of the eigenvalues nearest zero, the rightmost that is not zero; and whether it has converged.
pub(super) fn slowest(block: &CsrMatrix, states: usize, control: &Control) -> Result<(Complex, bool)> {
    let shift = 1e-7 * typical_rate(block, states);
    let people = CsrMatrix::identity(block.size(), states);
    let solver = Solver::new(people.scale_sub(shift, block));
    let operator = |vector: &[f64], error: f64| {
        control.check_cancelled()?;
        solver.solve(&people.times(vector), (1e-11 / error).min(1e-6))
    };
    let eigenvalue = |[real, imaginary]: Complex| {
        let square = real * real + imaginary * imaginary;
        [shift - real / square, (imaginary / square).abs()]
    };
    let nearness = |value: Complex| {
        let [real, imaginary] = eigenvalue(value);
        if real.hypot(imaginary) < 1e-3 * shift { 0.0 } else { value[0].hypot(value[1]) }
    };
    // An irregular start, which no symmetry of the model hides an eigenvector from; in the range of the Jacobian, which
    // keeps every fixed total.
    let irregular: Vec<f64> =
        (0..block.size()).map(|row| if row < states { (row as f64).powi(2).sin() } else { 0.0 }).collect();
    let start: Vec<f64> =
        operator(&irregular, 1.0)?.iter().zip(&irregular).map(|(solved, x)| shift * solved - x).collect();
    let ritz = arnoldi(operator, start, 60, 1e-7, nearness)?;
    Ok((eigenvalue(ritz.value), ritz.error <= 1e-6))
}

fn typical_rate(block: &CsrMatrix, states: usize) -> f64 {
    let among_people = block.entries().filter(|&(row, column, _)| row.max(column) < states);
    among_people.map(|entry| entry.2.abs()).sum::<f64>() / states as f64
}
