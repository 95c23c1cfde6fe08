//! What the form of the rates says about their signs, so that most need no check in each turn.

use epicover_model::CompiledModel;
use epicover_model::formula::{Binary, Dependence, Expr, Input, Node, Unary};

pub(super) struct Signs<'a> {
    system: &'a CompiledModel,
    /// By node.
    is_never_negative: Vec<bool>,
}

impl<'a> Signs<'a> {
    pub(super) fn new(system: &'a CompiledModel) -> Self {
        let (graph, none_below_zero) = (&system.graph, |values: &[f64]| values.iter().all(|&value| value >= 0.0));
        let mut is_never_negative = vec![false; graph.len()];
        for node in graph.needed_by(&system.rates) {
            is_never_negative[node.index()] = match graph.expr(node) {
                Expr::Number(bits) => f64::from_bits(bits) >= 0.0,
                Expr::Input(Input::Column(column)) => none_below_zero(&system.columns[column]),
                Expr::StepFunction(table) => none_below_zero(&graph.steps[table].values),
                Expr::Input(input) => matches!(input, Input::State(_)),
                // These may be infinite or NaN in an empty compartment, which no factor of 0 would mend.
                Expr::Unary(..) | Expr::Binary(Binary::Divide | Binary::Share | Binary::Power, ..)
                    if graph.dependence(node).on(Dependence::STATE) =>
                {
                    false
                }
                Expr::Unary(op, _) => matches!(op, Unary::Exp | Unary::Abs | Unary::Sqrt),
                Expr::Binary(Binary::Subtract, ..) => false,
                expr => expr.operands().all(|operand| is_never_negative[operand.index()]),
            };
        }
        Self { system, is_never_negative }
    }

    /// Whether `rate` is never negative, and is a product with the people in `source` among its first few factors.
    pub(super) fn is_safe(&self, rate: Node, source: Option<usize>) -> bool {
        self.is_never_negative[rate.index()] && source.is_none_or(|slot| self.has_factor(rate, slot, 4))
    }

    fn has_factor(&self, node: Node, slot: usize, depth: usize) -> bool {
        match self.system.graph.expr(node) {
            Expr::Binary(Binary::Multiply, a, b) if depth > 0 => {
                [a, b].iter().any(|&factor| self.has_factor(factor, slot, depth - 1))
            }
            Expr::Binary(Binary::PerHead, a, _) if depth > 0 => self.has_factor(a, slot, depth - 1),
            expr => expr == Expr::Input(Input::State(slot)),
        }
    }
}
