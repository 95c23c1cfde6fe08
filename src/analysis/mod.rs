//! Not built yet.

pub mod results;
use crate::engine::Experiment;
use crate::error::Result;
use crate::model::{Knob, Model};
pub(crate) fn knobs(_: &Model) -> Vec<Knob> {
    Vec::new()
}
pub(crate) fn analyse(_: &Experiment) -> Result<results::Analysis> {
    Err(crate::error::Error::computation("not built yet"))
}
pub(crate) fn outline(_: &Experiment) -> Result<results::Outline> {
    Err(crate::error::Error::computation("not built yet"))
}
pub(crate) fn r0(_: &Experiment) -> Result<Option<f64>> {
    Ok(None)
}
