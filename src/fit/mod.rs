//! Not built yet.

pub mod results;
use crate::engine::{Control, Run};
use crate::error::Result;
use crate::model::Model;
use std::sync::Arc;
#[derive(Debug, Clone)]
pub(crate) struct FitPlan;
/// The estimates, and the model with them in place.
#[derive(Debug, Clone)]
pub(crate) struct Fitted {
    pub(crate) fit: results::Fit,
    pub(crate) model: Arc<Model>,
}
pub(crate) fn estimate(_: &Arc<Model>, _: Run, _: &FitPlan, _: &Control) -> Result<Fitted> {
    Err(crate::error::Error::computation("not built yet"))
}
