//! Chooses the free parameters that have forward sensitivities, and compiles the derivatives by them.

use epicover_model::formula::{Dependence, Expr, Input};
use epicover_model::{CompiledModel, Partials};

use crate::Simulator;

/// The free parameters that are followed, and the derivatives by them.
pub(super) struct SensitivityPrograms {
    pub(super) params: Vec<usize>,
    pub(super) rates: Partials,
    pub(super) fixed: Partials,
    /// By each free parameter, and then by each slot.
    pub(super) measures: Partials,
}

impl SensitivityPrograms {
    pub(super) fn new(simulator: &Simulator, free: usize) -> Self {
        let system = &simulator.system;
        // Any free parameter may move the moment at which a condition holds or a queue runs out.
        let has_events = system.trigger.is_some() || !system.queues.is_empty() || !system.layout.walks.is_empty();
        let params: Vec<usize> = (0..free).filter(|&param| !has_events && !moves_a_jump(system, param)).collect();
        let inputs: Vec<Input> = params.iter().map(|&param| Input::FreeParam(param)).collect();
        let with_slots: Vec<Input> = inputs.iter().copied().chain((0..system.slots).map(Input::State)).collect();
        Self {
            params,
            rates: Partials::new(&system.graph, system.slots, &system.rates, &inputs, false),
            fixed: Partials::new(&system.graph, system.slots, &system.fixed, &inputs, false),
            measures: Partials::new(&system.graph, system.slots, &system.measures.concat(), &with_slots, false),
        }
    }
}

/// Whether a rate holds a test on the state, or a test on time that reads `param`.
fn moves_a_jump(system: &CompiledModel, param: usize) -> bool {
    let graph = &system.graph;
    let is_param = |&node: &_| graph.expr(node) == Expr::Input(Input::FreeParam(param));
    let tests = graph.needed_by(&system.rates).into_iter();
    tests.filter(|&node| graph.expr(node).is_discontinuous()).any(|test| {
        let dependence = graph.dependence(test);
        dependence.on(Dependence::STATE) || (!dependence.is_fixed() && graph.needed_by(&[test]).iter().any(is_param))
    })
}
