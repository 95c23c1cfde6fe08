//! The infected, linearised at one state: the spectral radius of F V^-1, and the leading eigenvalue of F - V.
//!
//! See O. Diekmann, J. A. P. Heesterbeek and M. G. Roberts (2010), "The construction of next-generation matrices for
//! compartmental epidemic models", Journal of the Royal Society Interface 7, 873-885.

use epicover_base::error::Result;
use epicover_engine::Control;

use super::linalg::{CsrMatrix, DenseMatrix, Pencil, SMALL, Solver, StrongComponents, largest};
use super::spectrum::rightmost;

pub(super) struct NextGenerationMatrix {
    /// F.
    pub(super) infections: CsrMatrix,
    /// V.
    pub(super) departures: CsrMatrix,
    pub(super) blocks: StrongComponents,
    /// F - V.
    growth: CsrMatrix,
    /// The rows before the hubs.
    states: usize,
}

impl NextGenerationMatrix {
    pub(super) fn new(infections: CsrMatrix, departures: CsrMatrix, states: usize) -> Self {
        let growth = infections.scale_sub(1.0, &departures);
        Self { blocks: StrongComponents::of(&growth), infections, departures, growth, states }
    }

    /// None where some who pass the infection on never stop.
    pub(super) fn reproduction_number(&self, control: &Control) -> Result<Option<f64>> {
        Ok(self.radii(control)?.map(largest))
    }

    /// The spectral radius of each block.
    pub(super) fn radii(&self, control: &Control) -> Result<Option<Vec<f64>>> {
        let radius = |block: usize| {
            let infections = self.blocks.cut(&self.infections, block);
            if infections.is_zero() {
                return Ok(Some(0.0));
            }
            let departures = self.blocks.cut(&self.departures, block);
            everyone_leaves(&departures).then(|| spectral_radius(&infections, departures, control)).transpose()
        };
        (0..self.blocks.count()).map(radius).collect()
    }

    pub(super) fn growth_rate(&self, control: &Control) -> Result<f64> {
        (0..self.blocks.count()).try_fold(f64::NEG_INFINITY, |most, block| {
            let states = self.blocks.count_before(block, self.states);
            Ok(most.max(rightmost(&self.blocks.cut(&self.growth, block), states, control)?))
        })
    }
}

/// Whether every row leads to one that people leave the block from; otherwise V has no inverse.
fn everyone_leaves(departures: &CsrMatrix) -> bool {
    let (net, gross) = (departures.column_sums(|entry| entry.2), departures.column_sums(|entry| entry.2.abs()));
    let mut leaves: Vec<bool> = net.iter().zip(gross).map(|(net, gross)| net.abs() > 1e-13 * gross).collect();
    let mut waiting: Vec<usize> = (0..leaves.len()).filter(|&row| leaves[row]).collect();
    while let Some(row) = waiting.pop() {
        waiting.extend(
            departures.row(row).map(|(from, _)| from).filter(|&from| !std::mem::replace(&mut leaves[from], true)),
        );
    }
    leaves.into_iter().all(|leaves| leaves)
}

fn spectral_radius(infections: &CsrMatrix, departures: CsrMatrix, control: &Control) -> Result<f64> {
    let size = infections.size();
    // Only the rows in which an infection starts matter: the other rows of F V^-1 are zero.
    let entered: Vec<usize> = (0..size).filter(|&row| infections.row(row).len() > 0).collect();
    if size <= SMALL {
        let solver = Solver::new(departures);
        let mut next_generation = Vec::with_capacity(entered.len().pow(2));
        for (column, &start) in entered.iter().enumerate() {
            let one_case: Vec<f64> = (0..size).map(|row| f64::from(row == start)).collect();
            let offspring = infections.times(&solver.solve(&one_case, 0.0)?);
            next_generation.extend(entered.iter().enumerate().map(|(row, &kind)| (row, column, offspring[kind])));
        }
        let eigenvalues = DenseMatrix::new(entered.len(), next_generation.into_iter()).eigenvalues()?;
        return Ok(largest(eigenvalues.into_iter().map(|[real, imaginary]| real.hypot(imaginary))));
    }
    // The radius lies between the fewest and the most whom one case infects.
    let offspring =
        Solver::new(departures.transposed()).solve(&infections.column_sums(|entry| entry.2.abs()), 1e-14)?;
    let most = largest(entered.iter().map(|&row| offspring[row]));
    let are_alike = entered.iter().all(|&row| offspring[row] >= most * (1.0 - 1e-12));
    if are_alike && infections.entries().all(|entry| entry.2 > 0.0) {
        return Ok(most);
    }
    Ok(Pencil { gain: infections, weight: &departures, scale: most }.find_root(most, control)?.0)
}
