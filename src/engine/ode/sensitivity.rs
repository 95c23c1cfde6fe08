//! Forward sensitivities.
