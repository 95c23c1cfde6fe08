//! The probability that the multi-type branching process of F and V never dies out.
//!
//! A case of kind j infects one of kind i at rate `F[i][j]`, and moves on or leaves as V says. The probabilities p
//! that one case's line survives are the greatest solution of `(1 - p) F'p = V'p`, to which Newton's method falls
//! from p = 1.

use epicover_base::error::{Error, Result};
use epicover_engine::Control;

use super::linalg::{CsrMatrix, Solver, largest};
use super::next_generation::NextGenerationMatrix;

/// `cases` are the starting infected, by row.
pub(super) fn outbreak_probability(generation: &NextGenerationMatrix, cases: &[f64], control: &Control) -> Result<f64> {
    let survival = survival(&generation.infections.transposed(), &generation.departures.transposed(), control)?;
    let lines = cases.iter().zip(survival).filter(|(count, _)| **count > 0.0);
    let log_extinction: f64 = lines.map(|(count, chance)| count * (-chance.clamp(0.0, 1.0)).ln_1p()).sum();
    Ok(0.0 - log_extinction.exp_m1())
}

/// Both matrices are transposed: a row is the case that acts.
fn survival(infects: &CsrMatrix, departs: &CsrMatrix, control: &Control) -> Result<Vec<f64>> {
    let size = infects.size();
    let mut chances = vec![1.0; size];
    // Each row is divided by the rate at which anything befalls its case.
    let pace = |row: usize| infects.row(row).chain(departs.row(row)).map(|(_, rate)| rate.abs()).sum::<f64>();
    let waits: Vec<f64> = (0..size).map(pace).map(|pace| if pace > 0.0 { 1.0 / pace } else { 0.0 }).collect();
    for _ in 0..200 {
        control.check_cancelled()?;
        let (births, losses) = (infects.times(&chances), departs.times(&chances));
        let excess: Vec<f64> =
            (0..size).map(|row| waits[row] * ((1.0 - chances[row]) * births[row] - losses[row])).collect();
        if largest(excess.iter().copied()) <= 4.0 * f64::EPSILON * largest(chances.iter().copied()) {
            return Ok(chances);
        }
        // The small term holds still those who never leave and infect nobody.
        let diagonal = (0..size).map(|row| (row, row, waits[row] * births[row] + 1e-14));
        let leaving = departs.entries().map(|(row, column, rate)| (row, column, waits[row] * rate));
        let infecting =
            infects.entries().map(|(row, column, rate)| (row, column, waits[row] * rate * (chances[row] - 1.0)));
        let step = Solver::new(CsrMatrix::new(size, diagonal.chain(leaving).chain(infecting))).solve(&excess, 1e-8)?;
        chances.iter_mut().zip(&step).for_each(|(chance, step)| *chance += step);
        if chances.iter().any(|chance| !(-1e-6..=1.0 + 1e-6).contains(chance)) {
            return Err(Error::computation(
                "the matrices F and V of the next-generation method hold negative rates, so they define no \
                 branching process",
            ));
        }
        if largest(step) <= 1e-14 {
            return Ok(chances);
        }
    }
    Err(Error::computation("the extinction probabilities did not converge"))
}
