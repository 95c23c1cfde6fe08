//! Tests of the lower layers that are easiest to set up from a scenario.

mod gradients;
mod lanes;
mod resume;
