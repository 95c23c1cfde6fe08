//! The questions that are asked of a compiled model, each with its inputs and its results.

pub mod allocation;
pub mod analysis;
pub mod catastrophe;
pub mod economics;
pub mod fit;
pub mod forecast;
pub mod insurance;
