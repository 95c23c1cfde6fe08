//! Not built yet.

pub mod results;
use crate::engine::Experiment;
use crate::error::Result;
#[derive(Debug, Clone)]
pub(crate) struct Economics;
pub(crate) fn evaluate(_: &Experiment, _: &Economics) -> Result<results::Evaluation> {
    Err(crate::error::Error::computation("not built yet"))
}
