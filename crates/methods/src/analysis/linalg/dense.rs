//! Dense factors and eigenvalues. Every call to `faer` is here, on one thread, so results repeat to the last bit.

use epicover_base::error::{Error, Result};
use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, evd_real, evd_scratch};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_solve::{solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Mat, MatMut, Par};

use super::sparse::Entry;

/// Up to this many rows, dense methods are the faster.
pub const SMALL: usize = 150;

/// Real and imaginary part.
pub type Complex = [f64; 2];

pub struct DenseMatrix(Mat<f64>);

pub(super) struct Lu {
    triangles: Mat<f64>,
    order: Vec<usize>,
}

impl DenseMatrix {
    pub fn new(size: usize, entries: impl Iterator<Item = Entry>) -> Self {
        let mut matrix = Mat::zeros(size, size);
        entries.for_each(|(row, column, value)| matrix[(row, column)] += value);
        Self(matrix)
    }

    /// The Schur complement on the first `kept` rows: the later unknowns are eliminated.
    pub fn schur_complement(mut self, kept: usize) -> Self {
        let matrix = &mut self.0;
        for last in (kept..matrix.nrows()).rev() {
            for column in 0..last {
                let factor = matrix[(last, column)] / matrix[(last, last)];
                (0..last).for_each(|row| matrix[(row, column)] -= factor * matrix[(row, last)]);
            }
        }
        matrix.truncate(kept, kept);
        self
    }

    pub fn eigenvalues(&self) -> Result<Vec<Complex>> {
        self.decompose(None)
    }

    /// Each eigenvalue, with the real and the imaginary part of its right eigenvector.
    pub(super) fn eigenpairs(&self) -> Result<Vec<(Complex, [Vec<f64>; 2])>> {
        let size = self.0.nrows();
        let mut vectors = Mat::full(size, size, 1.0);
        let values = self.decompose(Some(vectors.as_mut()))?;
        let column = |index: usize| vectors.col_as_slice(index).to_vec();
        let mut pairs = Vec::with_capacity(size);
        while let Some(&[real, imaginary]) = values.get(pairs.len()) {
            let index = pairs.len();
            if imaginary == 0.0 {
                pairs.push(([real, 0.0], [column(index), vec![0.0; size]]));
            } else {
                let negated = column(index + 1).iter().map(|value| -value).collect();
                pairs.push(([real, imaginary], [column(index), column(index + 1)]));
                pairs.push(([real, -imaginary], [column(index), negated]));
            }
        }
        Ok(pairs)
    }

    fn decompose(&self, vectors: Option<MatMut<'_, f64>>) -> Result<Vec<Complex>> {
        let size = self.0.nrows();
        let failure = || Error::computation("the search for eigenvalues did not converge");
        if !self.0.is_all_finite() {
            return Err(failure());
        }
        if size <= 1 {
            return Ok((0..size).map(|index| [self.0[(index, index)], 0.0]).collect());
        }
        let (mut real, mut imaginary) = (Diag::zeros(size), Diag::zeros(size));
        let right = if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
        let mut memory =
            MemBuffer::new(evd_scratch::<f64>(size, ComputeEigenvectors::No, right, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut memory);
        evd_real(
            self.0.as_ref(),
            real.as_mut(),
            imaginary.as_mut(),
            None,
            vectors,
            Par::Seq,
            stack,
            Default::default(),
        )
        .map_err(|_| failure())?;
        let values: Vec<Complex> = (0..size).map(|index| [real[index], imaginary[index]]).collect();
        if values.iter().flatten().all(|part| part.is_finite()) { Ok(values) } else { Err(failure()) }
    }

    pub(super) fn factorise(self) -> Lu {
        let (size, mut triangles) = (self.0.nrows(), self.0);
        let (mut order, mut inverse) = (vec![0_usize; size], vec![0_usize; size]);
        let mut memory = MemBuffer::new(lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, Default::default()));
        lu_in_place(
            triangles.as_mut(),
            &mut order,
            &mut inverse,
            Par::Seq,
            MemStack::new(&mut memory),
            Default::default(),
        );
        Lu { triangles, order }
    }
}

impl Lu {
    /// Not finite where the matrix is singular.
    pub(super) fn solve(&self, right_side: &[f64]) -> Vec<f64> {
        let mut solution: Vec<f64> = self.order.iter().map(|&row| right_side[row]).collect();
        let mut column = MatMut::from_column_major_slice_mut(&mut solution, right_side.len(), 1);
        solve_unit_lower_triangular_in_place(self.triangles.as_ref(), column.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.triangles.as_ref(), column, Par::Seq);
        solution
    }
}
