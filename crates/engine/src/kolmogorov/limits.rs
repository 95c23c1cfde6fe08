//! The accuracy that `kolmogorov` keeps, and its refusal of a chain that is too large.

use epicover_base::error::Error;

/// The most probability that may be dropped or misplaced without a warning.
pub(super) const TOLERANCE: f64 = 1e-8;

/// The refusal of a chain that is too large to solve.
pub(super) fn too_large(cause: String) -> Error {
    let help = "use method = \"gillespie\", which samples the same chain; or \"hybrid\" for a large population";
    Error::input(cause).help(help).at("run.method")
}
