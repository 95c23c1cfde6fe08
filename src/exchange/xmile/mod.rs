//! XMILE, the format of system dynamics models.
//!
//! OASIS (2015), "XML Interchange Language for System Dynamics (XMILE) Version 1.0".

mod builtins;
mod equation;
mod euler;
mod graphical;
mod non_negative;
mod read;

pub(super) use euler::compare_with_euler;
pub(super) use read::read;
