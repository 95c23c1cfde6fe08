//! What makes a rate jump or turn a corner: the knots of schedules, and the tests on time and its `floor`.

use std::sync::Arc;

use crate::formula::{Dependence, Expr, Graph, Node, Program, StepFunction};

#[derive(Debug)]
pub(crate) struct Breakpoints {
    pub(crate) tables: Vec<Arc<StepFunction>>,
    pub(crate) tests: Vec<Program>,
}

impl Breakpoints {
    pub(crate) fn new(graph: &Graph, nodes: &[Node]) -> Self {
        let mut jumps = Self { tables: Vec::new(), tests: Vec::new() };
        for &node in nodes {
            let dependence = graph.dependence(node);
            match graph.expr(node) {
                Expr::StepFunction(table) => jumps.tables.push(graph.steps[table].clone()),
                expr if expr.is_discontinuous()
                    && dependence.on(Dependence::SEGMENT_TIME)
                    && !dependence.on(Dependence::STATE) =>
                {
                    jumps.tests.push(Program::compile(graph, &[node], 0));
                }
                _ => {}
            }
        }
        jumps
    }
}
