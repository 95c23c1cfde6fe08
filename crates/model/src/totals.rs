//! Formulas of the whole population, such as conditions and outputs.
//!
//! They take two steps. Each centre gives its *summands*, and the overall program reads their totals as if they were
//! further slots. With one centre there are no summands.

use crate::formula::{Binary, Dependence, Expr, Graph, Input, Node, Program};

#[derive(Debug, Clone)]
pub struct TotalsProgram {
    /// Gives the summands, and then any values that are wanted for each centre.
    pub by_centre: Program,
    pub summands: usize,
    pub overall: Program,
    /// The same outputs from each slot's total over centres, where that is enough and time does not enter smoothly.
    pub on_slot_totals: Option<Program>,
}

impl TotalsProgram {
    pub(crate) fn compile(
        graph: &mut Graph,
        [slots, first_discrete]: [usize; 2],
        summands: &[Node],
        [local, overall]: [&[Node]; 2],
    ) -> Self {
        let summand = |expr: Expr| match expr {
            Expr::Input(Input::State(slot)) => summands.get(slot.checked_sub(slots)?).copied(),
            _ => None,
        };
        let read: Vec<Node> =
            graph.needed_by(overall).into_iter().filter_map(|node| summand(graph.expr(node))).collect();
        let is_linear = read.iter().all(|&node| is_linear(graph, node, first_discrete));
        let on_slot_totals = is_linear.then(|| {
            let nodes = graph.replace(overall, summand);
            Program::compile(graph, &nodes, slots)
        });
        Self {
            by_centre: Program::compile(graph, &[summands, local].concat(), slots),
            summands: summands.len(),
            overall: Program::compile(graph, overall, slots + summands.len()),
            on_slot_totals: on_slot_totals.filter(|program| !program.dependence.on(Dependence::TIME)),
        }
    }

    pub fn depends_on(&self, kinds: Dependence) -> bool {
        self.by_centre.dependence.or(self.overall.dependence).on(kinds)
    }
}

/// Whether the sum of `root` over centres is `root` of the slots' sums.
fn is_linear(graph: &Graph, root: Node, first_discrete: usize) -> bool {
    let is_shared = |node: Node| !graph.dependence(node).on(Dependence::STATE.or(Dependence::COLUMN));
    let mut waiting = vec![root];
    while let Some(node) = waiting.pop() {
        match graph.expr(node) {
            Expr::Input(Input::State(slot)) if slot < first_discrete => {}
            Expr::Living(a) => waiting.push(a),
            Expr::Binary(Binary::Add | Binary::Subtract, a, b) => waiting.extend([a, b]),
            Expr::Binary(Binary::Multiply | Binary::Divide, a, b) if is_shared(b) => waiting.push(a),
            Expr::Binary(Binary::Multiply, a, b) if is_shared(a) => waiting.push(b),
            _ => return false,
        }
    }
    true
}
