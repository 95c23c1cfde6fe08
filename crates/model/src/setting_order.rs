//! The order in which parameters, starting values and outputs can be worked out.

use std::collections::BTreeMap;

use epicover_base::error::{Error, Result};

use crate::formula::Formula;
use crate::spec::Model;

/// The settings that the one at `index` names: itself, through `contact`, or through an intervention.
fn needs(model: &Model, index: usize) -> Vec<usize> {
    let Some((name, setting)) = model.settings.get_index(index) else { return Vec::new() };
    let (mut formulas, mut switches): (Vec<&Formula>, Vec<_>) = (setting.formulas().collect(), Vec::new());
    for plan in model.interventions.values() {
        for (_, factor) in plan.multiply.iter().filter(|(multiplied, _)| multiplied == name) {
            formulas.extend(factor.formulas());
            switches.push(plan);
        }
    }
    if formulas.iter().any(|formula| formula.has_contact()) {
        formulas.extend(model.contacts.iter().flat_map(|setting| setting.scale.formulas()));
    }
    switches.extend(formulas.iter().flat_map(|each| each.names()).filter_map(|name| model.interventions.get(name)));
    formulas.extend(switches.into_iter().filter(|plan| plan.is_scheduled()).flat_map(|plan| plan.time_formulas()));
    formulas.into_iter().flat_map(Formula::names).filter_map(|name| model.settings.get_index_of(name)).collect()
}

/// The settings' positions, each after all that it names.
pub(crate) fn order_of_settings(model: &Model) -> Result<Vec<usize>> {
    let mut order = Vec::new();
    let mut is_done: BTreeMap<usize, bool> = BTreeMap::new();
    let mut path = vec![(usize::MAX, (0..model.settings.len()).rev().collect::<Vec<_>>())];
    while let Some((index, waiting)) = path.last_mut() {
        match waiting.pop().map(|next| (next, is_done.get(&next))) {
            None => {
                is_done.insert(*index, true);
                order.push(*index);
                path.pop();
            }
            Some((_, Some(true))) => {}
            Some((next, None)) => {
                is_done.insert(next, false);
                path.push((next, needs(model, next)));
            }
            Some((next, Some(false))) => {
                let circle = path.iter().map(|(index, _)| *index).skip_while(|&index| index != next).chain([next]);
                let names: Vec<&str> =
                    circle.filter_map(|index| Some(model.settings.get_index(index)?.0.as_str())).collect();
                let circle = epicover_base::error::shorten(&names.join(" -> "), 300);
                let error = Error::input(format!("these definitions are circular: {circle}"));
                return Err(error.help("give one of them a number").at(&model.settings[next].key));
            }
        }
    }
    order.pop();
    Ok(order)
}
