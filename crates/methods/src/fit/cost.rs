//! A function that a search lowers, and its value at one place.

use epicover_base::error::Result;
use faer::{Mat, Side};

use super::transform::ParamTransform;

/// Minus a log-likelihood or a log posterior density.
pub(super) trait Cost: Sync {
    fn axes(&self) -> &[ParamTransform];

    fn cost(&self, place: &[f64]) -> Result<f64>;

    fn point(&self, place: Vec<f64>) -> Result<Evaluated>;

    /// The least change in the cost that stands out from the error of computing it.
    fn resolution(&self) -> f64;
}

/// The cost at one place on each axis, with its derivatives.
#[derive(Debug, Clone)]
pub(super) struct Evaluated {
    pub(super) place: Vec<f64>,
    pub(super) cost: f64,
    pub(super) gradient: Vec<f64>,
    /// Fisher's information: the curvature that the cost has on average, if the model is right.
    pub(super) information: Mat<f64>,
}

/// The principal directions of `curvature` among the unknowns in `free`, each with the curvature along it.
/// Directions have an entry for every unknown; a curvature that is lost in rounding is raised to above 0.
pub(super) fn eigenpairs(curvature: &Mat<f64>, free: &[usize]) -> Vec<(f64, Vec<f64>)> {
    let part = Mat::from_fn(free.len(), free.len(), |row, column| curvature[(free[row], free[column])]);
    let Some(eigen) = (!free.is_empty()).then(|| part.self_adjoint_eigen(Side::Lower).ok()).flatten() else {
        return Vec::new();
    };
    let values = eigen.S().column_vector();
    let least = 1e-14 * values.iter().fold(100.0, |most, value| value.max(most));
    let direction = |column: usize| {
        let mut direction = vec![0.0; curvature.nrows()];
        free.iter().enumerate().for_each(|(row, &unknown)| direction[unknown] = eigen.U()[(row, column)]);
        (values[column].max(least), direction)
    };
    (0..free.len()).map(direction).collect()
}

impl Evaluated {
    /// The variance of each place, by the information alone.
    pub(super) fn variances(&self) -> Vec<f64> {
        let all: Vec<usize> = (0..self.place.len()).collect();
        let directions = eigenpairs(&self.information, &all);
        let variance = |&unknown: &usize| directions.iter().map(|(bend, along)| along[unknown].powi(2) / bend).sum();
        all.iter().map(variance).collect()
    }
}
