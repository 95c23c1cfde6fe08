//! Arnoldi's method: the largest eigenvalues of an operator, from a few products with it.

use epicover_base::error::{Error, Result};

use super::dense::{Complex, DenseMatrix};
use super::vector::{axpy, combination, length, normalise, project_out};

/// An approximate eigenpair.
pub struct Ritz {
    pub value: Complex,
    /// The length of the residual, over that of the value times the vector.
    pub error: f64,
    /// The real part of the vector.
    pub vector: Vec<f64>,
}

/// The pair to which `merit` gives the most, after `steps` products or once its error is below `tolerance`.
/// `operator` is also told the error so far, as its products may be the rougher the smaller that is.
pub fn arnoldi(
    mut operator: impl FnMut(&[f64], f64) -> Result<Vec<f64>>,
    mut start: Vec<f64>,
    steps: usize,
    tolerance: f64,
    merit: impl Fn(Complex) -> f64,
) -> Result<Ritz> {
    normalise(&mut start);
    let (mut basis, mut hessenberg, mut error) = (vec![start], Vec::new(), 1.0_f64);
    loop {
        let size = basis.len();
        let mut next = operator(&basis[size - 1], error.min(1.0))?;
        let mut column = project_out(&mut next, &basis);
        axpy(&mut column, 1.0, &project_out(&mut next, &basis));
        let below = normalise(&mut next);
        hessenberg.extend(column.into_iter().enumerate().map(|(row, value)| (row, size - 1, value)));
        let pairs = DenseMatrix::new(size, hessenberg.iter().copied()).eigenpairs()?;
        let best = pairs.into_iter().max_by(|a, b| merit(a.0).total_cmp(&merit(b.0)));
        let (value, [real, imaginary]) = best.ok_or_else(|| Error::computation("a matrix has no eigenvalues"))?;
        let last_share = real[size - 1].hypot(imaginary[size - 1]) / length(&real).hypot(length(&imaginary));
        error = below * last_share / value[0].hypot(value[1]);
        if error <= tolerance || size >= steps.min(next.len()) {
            return Ok(Ritz { value, error, vector: combination(&real, &basis) });
        }
        hessenberg.push((size, size - 1, below));
        basis.push(next);
    }
}
