//! Exact derivatives, as further nodes of the graph.

use super::graph::{Expr, Graph, Input, Node};
use super::operation::{Binary, Unary};

impl Graph {
    /// The derivatives of `roots` by each of `inputs`, as `[input][root]`. With `hold_living`, `N` is a constant.
    pub fn derivatives(&mut self, roots: &[Node], inputs: &[Input], hold_living: bool) -> Vec<Vec<Node>> {
        let needed = self.needed_by(roots);
        let mut partials = vec![Node::ZERO; self.len()];
        let by_input = |&input: &Input| {
            for &node in &needed {
                let expr = self.expr(node);
                partials[node.index()] = match expr {
                    Expr::Input(this) if this == input => Node::ONE,
                    Expr::Living(_) if hold_living => Node::ZERO,
                    _ if expr.operands().all(|operand| partials[operand.index()] == Node::ZERO) => Node::ZERO,
                    _ => self.chain_rule(node, &partials),
                };
            }
            roots.iter().map(|root| partials[root.index()]).collect()
        };
        inputs.iter().map(by_input).collect()
    }

    fn chain_rule(&mut self, node: Node, partials: &[Node]) -> Node {
        let partial = |operand: Node| partials[operand.index()];
        match self.expr(node) {
            Expr::Number(_) | Expr::Input(_) | Expr::StepFunction(_) => Node::ZERO,
            Expr::Living(a) => partial(a),
            Expr::Unary(op, a) => self.unary_partial(op, node, a, partial(a)),
            Expr::Binary(op, a, b) => self.binary_partial(op, node, [a, b], [partial(a), partial(b)]),
            Expr::If(test, yes, no) => self.choose(test, partial(yes), partial(no)),
        }
    }

    fn unary_partial(&mut self, op: Unary, value: Node, a: Node, da: Node) -> Node {
        match op {
            Unary::Negate => self.unary(Unary::Negate, da),
            Unary::Floor => Node::ZERO,
            Unary::Exp => self.multiply(value, da),
            Unary::Log => self.binary(Binary::Share, da, a),
            Unary::Sqrt => {
                let twice = self.add(value, value);
                self.binary(Binary::Share, da, twice)
            }
            Unary::Abs => {
                let is_negative = self.binary(Binary::Less, a, Node::ZERO);
                let negated = self.unary(Unary::Negate, da);
                self.choose(is_negative, negated, da)
            }
            Unary::Sin => {
                let cosine = self.unary(Unary::Cos, a);
                self.multiply(cosine, da)
            }
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                let product = self.multiply(sine, da);
                self.unary(Unary::Negate, product)
            }
        }
    }

    fn binary_partial(&mut self, op: Binary, value: Node, [a, b]: [Node; 2], [da, db]: [Node; 2]) -> Node {
        use Binary::*;
        match op {
            Add | Subtract => self.binary(op, da, db),
            Multiply => {
                let parts = [self.multiply(da, b), self.multiply(a, db)];
                self.sum(parts)
            }
            Divide | PerHead | Share => {
                let carried = self.multiply(value, db);
                let numerator = self.subtract(da, carried);
                self.binary(if op == Share { PerHead } else { op }, numerator, b)
            }
            Power => {
                let lowered = self.subtract(b, Node::ONE);
                let power = self.binary(Power, a, lowered);
                let factor = self.multiply(b, da);
                let by_base = self.multiply(factor, power);
                let log = self.unary(Unary::Log, a);
                let factor = self.multiply(value, db);
                let by_exponent = self.multiply(factor, log);
                // 0^b stays 0 as b moves, though log(0) is not finite.
                let by_exponent = self.choose(value, by_exponent, Node::ZERO);
                self.add(by_base, by_exponent)
            }
            Min | Max => {
                // At a tie, the derivative as the input grows: that of max(0, I) at I = 0 is 1.
                let takes_first = self.binary(if op == Min { Less } else { Greater }, a, b);
                let apart = self.choose(takes_first, da, db);
                let is_tied = self.binary(Equal, a, b);
                let tied = self.binary(op, da, db);
                self.choose(is_tied, tied, apart)
            }
            Modulo => unreachable!("a graph holds a remainder in terms of floor"),
            Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual => Node::ZERO,
        }
    }
}
