//! The state that is built up as the sections of a scenario are read.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_model::Model;
use epicover_tables::Files;

use super::calendar::Calendar;

/// What the readers of the sections share.
pub(super) struct Reader<'a> {
    pub(super) files: &'a Files,
    pub(super) calendar: Calendar,
    pub(super) model: Model,
    pub(super) warnings: Vec<String>,
}

impl Reader<'_> {
    /// The living in each cell at time 0.
    pub(super) fn population(&self) -> Result<Vec<f64>> {
        let model = Model { migration: Vec::new(), ..self.model.clone() };
        let system = epicover_model::CompiledModel::compile(Arc::new(model), Vec::new())?;
        Ok(epicover_model::BoundModel::new(&system, Vec::new(), None, false)?.population())
    }
}
