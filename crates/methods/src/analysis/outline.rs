//! The model as it was understood, checked as far as it can be without running it.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_model::formula::{Formula, Program};
use epicover_model::{BoundModel, Compartment, CompiledModel, Evaluator, ParamSpec, Rhs, Roles, Value};

use super::results::Outline;

pub fn outline(simulator: &Simulator) -> Result<Outline> {
    let (system, model) = (&*simulator.system, simulator.model());
    let instance = simulator.instance()?;
    check_rates(&instance)?;
    let names = |test: fn(Roles) -> bool| {
        model.compartments_where(test).iter().map(|&each| model.compartment_name(each).into()).collect()
    };
    let ranges: Vec<_> = model.parameters().map(|(name, _)| name).zip(parameter_ranges(&instance)?).collect();
    let people = |(index, name)| (name, system.total(&instance.initial, &[Compartment(index)]));
    Ok(Outline {
        compartments: names(|_| true),
        flows: model.flows.keys().cloned().collect(),
        cells: model.cells.in_order().map(|cell| model.cells.name(cell)).collect(),
        infected: names(|roles| roles.infected),
        sick: names(|roles| roles.sick),
        dead: names(|roles| roles.dead),
        infections: model.infections().iter().map(|&flow| model.flow_name(flow).into()).collect(),
        parameters: ranges.iter().map(|&(name, [least, most])| (name, (least == most).then_some(least))).collect(),
        parameter_ranges: ranges.iter().copied().filter(|(_, [least, most])| least < most).collect(),
        initial: model.compartments.keys().enumerate().map(people).collect(),
        population: instance.population().iter().sum(),
    })
}

/// Refuses a rate that is negative or not finite at the start.
pub(super) fn check_rates(instance: &BoundModel) -> Result<()> {
    let mut drift = Rhs::new(instance);
    drift.evaluate_rates(0.0, &instance.initial);
    let rounding = 1e-14 * instance.initial.iter().sum::<f64>();
    let centres = instance.system.centres;
    match drift.rates.iter().position(|rate| !(*rate >= -rounding && rate.is_finite())) {
        Some(index) => Err(instance.system.bad_rate(index / centres, index % centres, drift.rates[index], 0.0)),
        None => Ok(()),
    }
}

/// The least and the greatest finite value of each parameter over the cells, at the start.
fn parameter_ranges(instance: &BoundModel) -> Result<Vec<[f64; 2]>> {
    let mut model = (*instance.system.model).clone();
    let first = model.measures.len();
    for (name, setting) in instance.system.model.parameters() {
        let formula = Formula::parse(name, &setting.key)?;
        model.add_measure(ParamSpec::new(&setting.key, vec![Value::Formula(Arc::new(formula))]));
    }
    let system = CompiledModel::compile(Arc::new(model), instance.system.params.clone())?;
    let program = Program::compile(&system.graph, &system.measures[first..].concat(), system.slots);
    let mut values = vec![0.0; program.outputs.len() * system.centres];
    let measured = BoundModel::new(&system, instance.params.clone(), None, false)?;
    Evaluator::new(&measured, &program).evaluate(0.0, &instance.initial, &mut values);
    let range = |values: &[f64]| {
        let finite = values.iter().filter(|value| value.is_finite());
        finite.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], &value| [least.min(value), most.max(value)])
    };
    Ok(values.chunks_exact(system.cells()).map(range).collect())
}
