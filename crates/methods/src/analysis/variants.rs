//! The variants of a model that some results are defined for. One that changes nothing shares the compiled model.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_model::{CampaignSpec, CompiledModel, Model, Scalar};

/// `simulator` with its model changed, and its free parameters as they stand.
pub(super) fn changed(simulator: &Simulator, change: impl FnOnce(&mut Model)) -> Result<Simulator> {
    let mut model = simulator.model().clone();
    change(&mut model);
    let system = Arc::new(CompiledModel::compile(Arc::new(model), simulator.system.params.clone())?);
    Ok(Simulator { system, ..simulator.clone() })
}

/// Doses at a rate have given none by time 0, and a finite stock has no part in an equilibrium. Each such campaign
/// becomes a later pulse, which has no rates and no hidden state, but still says where the dosed come from.
pub(super) fn without_dosing_rates(simulator: &Simulator) -> Result<Simulator> {
    if simulator.model().campaigns.iter().all(CampaignSpec::is_pulse) {
        return Ok(simulator.clone());
    }
    changed(simulator, |model| {
        for plan in model.campaigns.iter_mut().filter(|plan| !plan.is_pulse()) {
            (plan.start, plan.end, plan.rates) = (Scalar::Number(1.0), None, None);
        }
    })
}

pub(super) fn without_interventions(simulator: &Simulator) -> Result<Simulator> {
    if simulator.model().interventions.values().all(|plan| !plan.is_enabled) {
        return Ok(simulator.clone());
    }
    changed(simulator, |model| model.interventions.values_mut().for_each(|plan| plan.is_enabled = false))
}
