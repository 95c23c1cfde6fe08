//! The matrices F and V of the infected, from exact derivatives of the rates.
//!
//! F is the Jacobian of the infections, with N held fixed. V is that of all other movement out of the infected
//! compartments, less the movement into them, stages, ageing and migration included. Doses are in neither.

use epicover_base::error::{Error, Result};
use epicover_model::formula::{Graph, Input, Node, Program};
use epicover_model::{BoundModel, CompiledModel, Evaluator};

use super::jacobian_index::{JacobianIndex, differentiable};
use super::linalg::{CsrMatrix, Entry};
use super::next_generation::NextGenerationMatrix;

/// The derivatives of the rates by the infected, compiled.
pub(super) struct Transmission<'a> {
    pub(super) layout: JacobianIndex<'a>,
    pub(super) graph: Graph,
    pub(super) slopes: Vec<JacobianEntry>,
    program: Program,
}

pub(super) struct JacobianEntry {
    /// The rate, and the slot that it is differentiated by.
    pub(super) place: (usize, usize),
    pub(super) node: Node,
    pub(super) is_infection: bool,
}

impl<'a> Transmission<'a> {
    /// None for a model without infected compartments.
    pub(super) fn new(system: &'a CompiledModel) -> Option<Self> {
        let layout = JacobianIndex::new(system, |each| system.model.roles(each).infected);
        if layout.slots.is_empty() {
            return None;
        }
        let is_infected = |end: Option<usize>| end.is_some_and(|slot| layout.has(slot));
        let ends = system.channels.iter().map(|channel| (channel.from, channel.to));
        let ends: Vec<_> = ends.chain(system.routes.iter().map(|route| (Some(route.slot), Some(route.slot)))).collect();
        let inputs: Vec<Input> = layout.slots.iter().map(|&slot| Input::State(slot)).collect();
        let (mut graph, mut slopes) = (system.graph.clone(), Vec::new());
        for is_infection in [true, false] {
            let belongs = |&rate: &usize| match is_infected(ends[rate].0) {
                true => !is_infection,
                false => is_infection && is_infected(ends[rate].1),
            };
            let is_dose = |&rate: &usize| system.channels.get(rate).is_some_and(|channel| channel.stock.is_some());
            let rates: Vec<usize> = (0..ends.len()).filter(belongs).filter(|rate| !is_dose(rate)).collect();
            let nodes: Vec<Node> = rates.iter().map(|&rate| system.rates[rate]).collect();
            for (&slot, by_rate) in layout.slots.iter().zip(graph.derivatives(&nodes, &inputs, is_infection)) {
                let live = rates.iter().zip(by_rate).filter(|(_, node)| *node != Node::ZERO);
                slopes.extend(live.map(|(&rate, node)| JacobianEntry { place: (rate, slot), node, is_infection }));
            }
        }
        let outputs: Vec<Node> = slopes.iter().map(|slope| slope.node).collect();
        Some(Self { program: Program::compile(&graph, &outputs, system.slots), layout, graph, slopes })
    }

    /// F and V at `state`, with the rates as they stand at `time`.
    pub(super) fn at(&self, instance: &BoundModel, time: f64, state: &[f64]) -> Result<NextGenerationMatrix> {
        let values = evaluate(instance, &self.program, time, state);
        if values.iter().any(|value| value.is_infinite()) {
            return Err(Error::computation("a rate has no finite derivative with respect to the number infected"));
        }
        let (mut infections, mut others): (Vec<Entry>, Vec<Entry>) = (Vec::new(), self.layout.hub_entries().collect());
        for (slope, values) in self.slopes.iter().zip(values.chunks_exact(self.layout.system.centres)) {
            let entries = if slope.is_infection { &mut infections } else { &mut others };
            self.layout.spread(slope.place, values, |entry| entries.push(entry));
        }
        let size = self.layout.size();
        let departures = CsrMatrix::new(size, others.iter().map(|&(row, column, value)| (row, column, -value)));
        Ok(NextGenerationMatrix::new(
            CsrMatrix::new(size, infections.iter().copied()),
            departures,
            self.layout.states(),
        ))
    }
}

/// The outputs of a program of derivatives, by output and then by centre. Nobody times an infinite derivative counts
/// as 0.
pub(super) fn evaluate(instance: &BoundModel, program: &Program, time: f64, state: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; program.outputs.len() * instance.system.centres];
    let mut evaluator = Evaluator::new(instance, program);
    evaluator.set_segment_time(time);
    evaluator.evaluate(time, &differentiable(instance.system, state), &mut values);
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    values
}
