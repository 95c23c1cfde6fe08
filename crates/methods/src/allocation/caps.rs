//! The people in each cell whom a campaign can dose.

use epicover_base::error::{ErrorKind, Result};
use epicover_engine::{Method, RunConfig, Simulator, ode};
use epicover_model::{CampaignChoice, CampaignSpec, Model, Recipients};

/// The most that each cell has at time 0 or at any of the rising `starts`, while the campaign gives no doses. Later
/// numbers come from the differential equations at the central parameters, and are rounded for a stochastic method.
pub(super) fn people(simulator: &Simulator, campaign: usize, starts: &[f64]) -> Result<Vec<f64>> {
    let (system, model) = (&*simulator.system, simulator.model());
    let (plan, cells) = (&model.campaigns[campaign], system.cells());
    let count = |state: &[f64]| -> Vec<f64> {
        let people = system.by_compartment(state);
        let in_cell = |cell: usize| plan.sources().iter().fold(0.0, |sum, each| sum + people[each.0 * cells + cell]);
        (0..cells).map(|cell| if dosed_cell(model, plan, cell) == cell { in_cell(cell) } else { 0.0 }).collect()
    };
    let mut most = count(&simulator.instance()?.initial);
    if starts.iter().all(|start| *start == 0.0) && model.transfers.is_empty() && campaign == 0 {
        return Ok(most);
    }
    let undosed = Simulator {
        choice: Some(CampaignChoice { campaign, doses: Some(0.0), ..CampaignChoice::default() }),
        run: RunConfig { method: Method::Ode, ..simulator.run },
        control: simulator.control.without_listeners().without_warnings(),
        ..simulator.clone()
    };
    let is_stochastic = simulator.run.method.is_stochastic();
    let states = match ode::states_at(&undosed.instance()?, &undosed, starts) {
        // The equations may fail where the chain does not, as when a flow drains an empty compartment.
        Err(error) if is_stochastic && error.kind() == ErrorKind::Computation => Vec::new(),
        states => states?,
    };
    for state in states {
        for (most, people) in
            most.iter_mut().zip(count(&state)).filter(|(most, people)| *people > **most * (1.0 + 1e-9))
        {
            *most = if is_stochastic { people.round() } else { people };
        }
    }
    Ok(most)
}

/// The cell whose people get the doses that are sent to `cell`. It is another only for doses between groups.
pub(super) fn dosed_cell(model: &Model, plan: &CampaignSpec, cell: usize) -> usize {
    model.cells.at(model.cells.centre_of(cell), model.dosed_group(plan, model.cells.age_of(cell)))
}

/// The campaign's `from`.
pub(super) fn source_name<'a>(model: &'a Model, plan: &CampaignSpec) -> &'a str {
    match plan.recipients {
        Recipients::Compartments { from, .. } => model.compartment_name(from),
        Recipients::Groups { dimension, from, .. } => &model.cells.dimensions[dimension].groups[from],
    }
}
