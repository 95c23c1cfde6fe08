//! Checks the reproduction numbers, the growth rate and stability against each other.
//!
//! Where the infected compartments are listed in full, the spectral radius of F V^-1 is above 1 exactly when F - V has
//! an eigenvalue with a positive real part (van den Driessche and Watmough 2002, theorem 2).

use epicover_base::error::Result;
use epicover_base::numeric::rounded;

use super::notes::Notes;
use super::reproduction::Reproduction;
use super::results::{Analysis, Equilibrium};

/// Nearer to 1 than this, a reproduction number may be on either side.
const MARGIN: f64 = 1e-6;

const ADVICE: &str = "Do not rely on the reproduction numbers: check that `model.infected` lists every compartment that \
                      carries the infection, such as a reservoir or those who can relapse";

pub(super) fn check_growth(analysis: &Analysis, notes: &Notes) {
    let Some((r, growth)) = analysis.r_initial.zip(analysis.growth_rate) else { return };
    if (r - 1.0).abs() > MARGIN && (r - 1.0) * growth < 0.0 && growth.abs() > 1e-12 {
        let [r, growth] = [r, growth].map(|value| rounded(value, 4));
        notes
            .control
            .warn(format!("the reproduction number at the start is {r}, but the growth rate is {growth}. {ADVICE}"));
    }
}

/// `state` is that of the disease-free equilibrium `free`.
pub(super) fn check_stability(
    reproduction: &Reproduction,
    r0: Option<f64>,
    free: &Equilibrium,
    state: &[f64],
    notes: &mut Notes,
) -> Result<()> {
    let Some(&[leading, _]) = free.eigenvalues.first() else { return Ok(()) };
    let number = reproduction.number_at(0.0, state);
    let number = notes.attempt("the reproduction number at the disease-free equilibrium", number)?.flatten();
    let Some(r) = number.filter(|r| (r - 1.0).abs() > MARGIN) else { return Ok(()) };
    let at = rounded(r, 4);
    if (r - 1.0) * leading < 0.0 {
        let stability = if leading > 0.0 { "unstable" } else { "stable" };
        notes.control.warn(format!(
            "the reproduction number at the disease-free equilibrium is {at}, but that equilibrium is {stability}. {ADVICE}"
        ));
    } else if r0.is_some_and(|r0| (r0 - 1.0) * (r - 1.0) < 0.0) {
        notes.note(&format!(
            "The reproduction number at the disease-free equilibrium is {at}, on the other side of 1 from R0, and \
             it is this number that decides whether the infection can invade there."
        ));
    }
    Ok(())
}
