//! Resolved expressions, each stored once, with constants folded as they are built.
//!
//! Jumps in time are kept apart from smooth change. Whatever jumps (a comparison on `t`, its `floor`, a schedule) reads the
//! *segment time*, which an engine holds at one instant inside the segment between two jumps. So both ends of a segment
//! see the rates of that segment, whether the user wrote `<` or `<=`.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexSet;

use super::operation::{Binary, Unary};

/// An expression in a [`Graph`]. Operands always come before the nodes that use them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(u32);

impl Node {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Input {
    /// The people in one slot (a compartment of one age group) of the centre.
    State(usize),
    Time,
    SegmentTime,
    /// A number that may change from run to run without compiling again.
    FreeParam(usize),
    /// A number that differs from centre to centre.
    Column(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Expr {
    /// The bits of an `f64`.
    Number(u64),
    Input(Input),
    /// Its operand, marked as being `N`.
    Living(Node),
    /// One of the graph's step tables, read at the segment time.
    StepFunction(usize),
    Unary(Unary, Node),
    Binary(Binary, Node, Node),
    If(Node, Node, Node),
}

impl Expr {
    /// Whether its value jumps as its operands move smoothly: a comparison, or `floor`.
    pub fn is_discontinuous(self) -> bool {
        matches!(self, Self::Unary(Unary::Floor, _)) || matches!(self, Self::Binary(op, ..) if op.is_comparison())
    }

    pub fn operands(self) -> impl Iterator<Item = Node> {
        let operands = match self {
            Self::Number(_) | Self::Input(_) | Self::StepFunction(_) => [None; 3],
            Self::Living(a) | Self::Unary(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::If(test, yes, no) => [Some(test), Some(yes), Some(no)],
        };
        operands.into_iter().flatten()
    }
}

/// The kinds of input that a node depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Dependence(u8);

impl Dependence {
    pub const NONE: Self = Self(0);
    pub const PARAM: Self = Self(1);
    pub const COLUMN: Self = Self(2);
    pub const SEGMENT_TIME: Self = Self(4);
    pub const TIME: Self = Self(8);
    pub const STATE: Self = Self(16);
    const LIVING: Self = Self(32);

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether any of `kinds` is among these.
    #[inline]
    pub fn on(self, kinds: Self) -> bool {
        self.0 & kinds.0 != 0
    }

    /// Whether the value stays the same all through a run.
    pub fn is_fixed(self) -> bool {
        !self.on(Self::SEGMENT_TIME.or(Self::TIME).or(Self::STATE))
    }
}

/// A step function: `values[k]` holds from `times[k]` on, and the first value also before it.
#[derive(Debug)]
pub struct StepFunction {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl StepFunction {
    #[inline]
    pub fn position(&self, time: f64) -> usize {
        self.times.partition_point(|&start| start <= time).saturating_sub(1)
    }
}

#[derive(Debug, Clone)]
pub struct Graph {
    exprs: IndexSet<Expr>,
    dependences: Vec<Dependence>,
    pub steps: Vec<Arc<StepFunction>>,
}

impl Default for Graph {
    fn default() -> Self {
        Self::new()
    }
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self { exprs: IndexSet::new(), dependences: Vec::new(), steps: Vec::new() };
        graph.number(0.0);
        graph.number(1.0);
        graph
    }

    #[expect(clippy::len_without_is_empty, reason = "a graph always holds 0 and 1")]
    pub fn len(&self) -> usize {
        self.exprs.len()
    }

    pub fn expr(&self, node: Node) -> Expr {
        self.exprs[node.index()]
    }

    pub fn dependence(&self, node: Node) -> Dependence {
        self.dependences[node.index()]
    }

    pub fn as_number(&self, node: Node) -> Option<f64> {
        match self.expr(node) {
            Expr::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn intern(&mut self, expr: Expr) -> Node {
        let (index, is_new) = self.exprs.insert_full(expr);
        if is_new {
            let own = match expr {
                Expr::Input(Input::State(_)) => Dependence::STATE,
                Expr::Input(Input::Time) => Dependence::TIME,
                Expr::Input(Input::SegmentTime) | Expr::StepFunction(_) => Dependence::SEGMENT_TIME,
                Expr::Input(Input::FreeParam(_)) => Dependence::PARAM,
                Expr::Input(Input::Column(_)) => Dependence::COLUMN,
                Expr::Living(_) => Dependence::LIVING,
                _ => Dependence::NONE,
            };
            self.dependences.push(expr.operands().fold(own, |all, operand| all.or(self.dependence(operand))));
        }
        Node(index as u32)
    }

    pub fn number(&mut self, value: f64) -> Node {
        // Adding zero turns -0 into 0.
        self.intern(Expr::Number((value + 0.0).to_bits()))
    }

    pub fn input(&mut self, input: Input) -> Node {
        self.intern(Expr::Input(input))
    }

    pub fn living(&mut self, sum: Node) -> Node {
        self.intern(Expr::Living(sum))
    }

    pub fn step_table(&mut self, steps: StepFunction) -> Node {
        self.steps.push(Arc::new(steps));
        self.intern(Expr::StepFunction(self.steps.len() - 1))
    }

    fn is_of_time_alone(&self, dependence: Dependence) -> bool {
        dependence.on(Dependence::TIME) && !dependence.on(Dependence::STATE)
    }

    pub fn unary(&mut self, op: Unary, a: Node) -> Node {
        if let Some(value) = self.as_number(a) {
            return self.number(op.apply(value));
        }
        if op == Unary::Abs && self.is_of_time_alone(self.dependence(a)) {
            let negated = self.unary(Unary::Negate, a);
            return self.binary(Binary::Max, a, negated);
        }
        let is_step_in_time = op == Unary::Floor && self.is_of_time_alone(self.dependence(a));
        let a = if is_step_in_time { self.at_segment_time(&[a])[0] } else { a };
        self.intern(Expr::Unary(op, a))
    }

    fn at_segment_time(&mut self, nodes: &[Node]) -> Vec<Node> {
        let segment_time = self.input(Input::SegmentTime);
        self.replace(nodes, |expr| (expr == Expr::Input(Input::Time)).then_some(segment_time))
    }

    pub fn binary(&mut self, op: Binary, a: Node, b: Node) -> Node {
        use Binary::*;
        let (left, right) = (self.as_number(a), self.as_number(b));
        if let (Some(left), Some(right)) = (left, right) {
            return self.number(op.apply(left, right));
        }
        let of_time_alone = self.is_of_time_alone(self.dependence(a).or(self.dependence(b)));
        match (op, a, b) {
            (Add, Node::ZERO, x) | (Add | Subtract, x, Node::ZERO) => x,
            (Multiply, Node::ONE, x) | (Multiply | Divide | PerHead | Share | Power, x, Node::ONE) => x,
            (Multiply | Divide | PerHead | Share, Node::ZERO, _) | (Multiply | PerHead, _, Node::ZERO) => Node::ZERO,
            (Subtract, Node::ZERO, x) => self.unary(Unary::Negate, x),
            (Modulo, _, Node::ZERO) => self.number(f64::NAN),
            (Modulo, ..) => {
                let quotient = self.binary(Divide, a, b);
                let periods = self.unary(Unary::Floor, quotient);
                let whole = self.multiply(b, periods);
                self.subtract(a, whole)
            }
            (Power, _, Node::ZERO) => Node::ONE,
            (Power, x, _) if right == Some(2.0) => self.binary(Multiply, x, x),
            (Divide, ..) if self.dependence(b).on(Dependence::LIVING) => self.intern(Expr::Binary(PerHead, a, b)),
            (Divide, ..) if self.dependence(b).on(Dependence::STATE) => self.intern(Expr::Binary(Share, a, b)),
            // A corner in time becomes a comparison, so that solvers stop there too.
            (Min | Max, ..) if of_time_alone => {
                let test = self.binary(if op == Min { Less } else { Greater }, a, b);
                self.choose(test, a, b)
            }
            _ if op.is_comparison() && of_time_alone => {
                let held = self.at_segment_time(&[a, b]);
                self.intern(Expr::Binary(op, held[0], held[1]))
            }
            (Add | Multiply, ..) => self.intern(Expr::Binary(op, a.min(b), a.max(b))),
            _ => self.intern(Expr::Binary(op, a, b)),
        }
    }

    pub fn add(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Add, a, b)
    }

    pub fn subtract(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn multiply(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn sum(&mut self, nodes: impl IntoIterator<Item = Node>) -> Node {
        nodes.into_iter().fold(Node::ZERO, |sum, node| self.add(sum, node))
    }

    pub fn choose(&mut self, test: Node, yes: Node, no: Node) -> Node {
        match self.as_number(test) {
            Some(0.0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None if self.is_of_time_alone(self.dependence(test)) => {
                let test = self.binary(Binary::NotEqual, test, Node::ZERO);
                self.choose(test, yes, no)
            }
            None => self.intern(Expr::If(test, yes, no)),
        }
    }

    /// The nodes that `roots` need, operands first.
    pub fn needed_by(&self, roots: &[Node]) -> Vec<Node> {
        let mut needed = BTreeSet::new();
        let mut waiting = roots.to_vec();
        while let Some(node) = waiting.pop() {
            if needed.insert(node) {
                waiting.extend(self.expr(node).operands());
            }
        }
        needed.into_iter().collect()
    }

    /// `roots`, built again with every part for which `replacement` gives a node swapped for that node.
    pub fn replace(&mut self, roots: &[Node], replacement: impl Fn(Expr) -> Option<Node>) -> Vec<Node> {
        let needed = self.needed_by(roots);
        let mut rebuilt: Vec<Node> = Vec::with_capacity(needed.len());
        let position = |node: Node| needed.partition_point(|&other| other < node);
        for &node in &needed {
            let new = |operand: Node| rebuilt[position(operand)];
            let expr = self.expr(node);
            let node = replacement(expr).unwrap_or_else(|| match expr {
                Expr::Number(_) | Expr::Input(_) | Expr::StepFunction(_) => node,
                Expr::Living(a) => self.living(new(a)),
                Expr::Unary(op, a) => self.unary(op, new(a)),
                Expr::Binary(op, a, b) => self.binary(op, new(a), new(b)),
                Expr::If(test, yes, no) => self.choose(new(test), new(yes), new(no)),
            });
            rebuilt.push(node);
        }
        roots.iter().map(|&root| rebuilt[position(root)]).collect()
    }
}
