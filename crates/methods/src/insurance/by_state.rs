//! The prospective reserve for one life in each compartment: the benefits still to come, less the premiums.

use epicover_base::error::{ErrorKind, Result};
use epicover_base::numeric::ByName;
use epicover_engine::{Simulator, ode};

use super::cover::Cover;
use super::policy::{Policy, Portfolio};

/// With more cells than this, the reserves by state are left out unless they are asked for.
const MAX_CELLS: usize = 200;

/// By cell, then by compartment, then at each of `times`; empty where there are none.
pub(super) fn reserves(
    simulator: &Simulator,
    policy: &Policy,
    cover: &Cover,
    premium: f64,
    times: &[f64],
) -> Result<Vec<ByName<Vec<f64>>>> {
    let (system, cells, is_asked_for) = (&simulator.system, simulator.system.cells(), policy.reserves_by_state);
    if simulator.is_sampled() || simulator.run.method.is_stochastic() {
        if is_asked_for == Some(true) {
            simulator.control.warn(
                "reserves by state need one path of the epidemic: use method = \"ode\", with no uncertain parameters",
            );
        }
        return Ok(Vec::new());
    }
    if !is_asked_for.unwrap_or(cells <= MAX_CELLS) {
        return Ok(Vec::new());
    }
    let solve = || {
        let nobody = Portfolio { lives: Some(Vec::new()), lapse: None };
        let own = policy.portfolio.is_none().then(|| policy.cover_of(simulator, Some(&nobody))).transpose()?;
        let Cover { simulator, spec } = own.as_ref().unwrap_or(cover);
        epicover_engine::check_output_size(system, times)?;
        ode::prospective_values(simulator, spec, &policy.sum_of([-premium, 0.0, 0.0, 1.0]), times)
    };
    let rows = match solve() {
        Ok(rows) => rows,
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        Err(error) => {
            let advice = "`policy.reserves_by_state = false` leaves them out";
            simulator
                .control
                .warn(format!("the reserves by state could not be found, since {}; {advice}", error.message()));
            return Ok(Vec::new());
        }
    };
    let of_cell = |cell: usize| {
        let series = |compartment: usize| rows.iter().map(|row| row[compartment * cells + cell] + 0.0).collect();
        system.compartment_names.with((0..system.model.compartments.len()).map(series).collect())
    };
    Ok((0..cells).map(of_cell).collect())
}
