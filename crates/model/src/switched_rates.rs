//! The rates with each comparison on the state taken out as an input, so that a solver can hold it fixed in a step.
//!
//! Comparisons between the same two things share one *switching surface*, on which those two are equal.

use indexmap::{IndexMap, IndexSet};

use crate::formula::{Binary, Expr, Graph, Input, Node, Program};

/// Each program reads the slots, and then for each surface whether a > b and whether a >= b.
#[derive(Debug)]
pub struct SwitchedRates {
    pub surfaces: usize,
    pub rates: Program,
    /// Gives a and b of each surface, and then the entries of `gradients`.
    pub sides: Program,
    /// Each partial derivative of a - b that is not always 0: its surface, and its slot or else the time.
    pub gradients: Vec<(usize, Option<usize>)>,
}

impl SwitchedRates {
    /// None where no rate compares anything that flows change.
    pub(crate) fn new(graph: &Graph, rates: &[Node], slots: usize, first_discrete: usize) -> Option<Self> {
        let (mut flows, mut comparisons) = (vec![false; graph.len()], Vec::new());
        for node in graph.needed_by(rates) {
            let expr = graph.expr(node);
            flows[node.index()] = match expr {
                Expr::Input(Input::State(slot)) => slot < first_discrete,
                _ => expr.operands().any(|operand| flows[operand.index()]),
            };
            if let Expr::Binary(
                op @ (Binary::Less | Binary::LessOrEqual | Binary::Greater | Binary::GreaterOrEqual),
                a,
                b,
            ) = expr
                && flows[node.index()]
            {
                comparisons.push((op, a, b));
            }
        }
        if comparisons.is_empty() {
            return None;
        }
        let (mut graph, mut surfaces, mut inputs) = (graph.clone(), IndexSet::new(), IndexMap::new());
        for (op, a, b) in comparisons {
            let surface = surfaces.insert_full([a.min(b), a.max(b)]).0;
            let is_upward = matches!(op, Binary::Greater | Binary::GreaterOrEqual) == (a <= b);
            let is_strict = matches!(op, Binary::Greater | Binary::Less);
            let input = graph.input(Input::State(slots + 2 * surface + usize::from(is_strict != is_upward)));
            inputs.insert(Expr::Binary(op, a, b), if is_upward { input } else { graph.subtract(Node::ONE, input) });
        }
        let roots: Vec<Node> = rates.iter().chain(surfaces.iter().flatten()).copied().collect();
        let mut rates = graph.replace(&roots, |expr| inputs.get(&expr).copied());
        let mut sides = rates.split_off(roots.len() - 2 * surfaces.len());
        let margins: Vec<Node> = sides.chunks(2).map(|pair| graph.subtract(pair[0], pair[1])).collect();
        let by: Vec<Input> = (0..slots).map(Input::State).chain([Input::Time]).collect();
        let mut gradients = Vec::new();
        for (input, partials) in graph.derivatives(&margins, &by, false).into_iter().enumerate() {
            for (surface, partial) in partials.into_iter().enumerate().filter(|(_, partial)| *partial != Node::ZERO) {
                gradients.push((surface, (input < slots).then_some(input)));
                sides.push(partial);
            }
        }
        let [rates, sides] = [rates, sides].map(|nodes| Program::compile(&graph, &nodes, slots + 2 * surfaces.len()));
        Some(Self { surfaces: surfaces.len(), rates, sides, gradients })
    }
}
