//! Exact partial derivatives of some of a system's nodes, inside one centre, as a program of their own.

use crate::formula::{Graph, Input, Node, Program};

#[derive(Debug)]
pub struct Partials {
    /// For each output of `program`: the position of the node, and of the input that it is differentiated by.
    /// Derivatives that are always zero are left out.
    pub entries: Vec<(usize, usize)>,
    pub program: Program,
}

impl Partials {
    /// With `hold_living`, `N` counts as a constant.
    pub fn new(graph: &Graph, slots: usize, nodes: &[Node], inputs: &[Input], hold_living: bool) -> Self {
        let mut graph = graph.clone();
        let (mut entries, mut outputs) = (Vec::new(), Vec::new());
        for (input, derivatives) in graph.derivatives(nodes, inputs, hold_living).into_iter().enumerate() {
            for (node, derivative) in
                derivatives.into_iter().enumerate().filter(|(_, derivative)| *derivative != Node::ZERO)
            {
                entries.push((node, input));
                outputs.push(derivative);
            }
        }
        Self { entries, program: Program::compile(&graph, &outputs, slots) }
    }
}
