//! Expressions, with sums and products kept flat so that terms can be matched and factors cancelled.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::rc::Rc;

use epicover_base::error::{Error, Result};

const MAX_DEPTH: usize = 190;
const MAX_SIZE: usize = 100_000;

/// Cancelling compares every pair of factors.
const MAX_CANCELLED_FACTORS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Op {
    Sum,
    Product,
    Negate,
    Reciprocal,
    Power,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Arcsin,
    Arccos,
    Arctan,
    Factorial,
    Floor,
    /// With the sign of the divisor.
    Mod,
    Min,
    Max,
    /// `max(bound, x)`, where the bound is left out of the scenario if `x` cannot fall below it.
    AtLeast,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
    If,
}

impl Op {
    /// The comparison that holds exactly when this one does not.
    pub fn opposite(self) -> Option<Self> {
        use Op::*;
        let pairs = [(Less, GreaterOrEqual), (Greater, LessOrEqual), (Equal, NotEqual)];
        pairs.into_iter().find_map(|(a, b)| (self == a).then_some(b).or((self == b).then_some(a)))
    }

    pub fn is_comparison(self) -> bool {
        self.opposite().is_some()
    }

    pub fn apply(self, x: &[f64]) -> f64 {
        match self {
            Self::Sum => x.iter().sum(),
            Self::Product => x.iter().product(),
            Self::Negate => -x[0],
            Self::Reciprocal => 1.0 / x[0],
            Self::Power => x[0].powf(x[1]),
            Self::Exp => x[0].exp(),
            Self::Log => x[0].ln(),
            Self::Sqrt => x[0].sqrt(),
            Self::Abs => x[0].abs(),
            Self::Sin => x[0].sin(),
            Self::Cos => x[0].cos(),
            Self::Arcsin => x[0].asin(),
            Self::Arccos => x[0].acos(),
            Self::Arctan => x[0].atan(),
            Self::Factorial if x[0] < 0.0 || x[0].fract() != 0.0 => f64::NAN,
            Self::Factorial => (2..=x[0].min(171.0) as u32).map(f64::from).product(),
            Self::Floor => x[0].floor(),
            Self::Mod => x[0] - x[1] * (x[0] / x[1]).floor(),
            Self::Min => x.iter().copied().fold(f64::INFINITY, f64::min),
            Self::Max | Self::AtLeast => x.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            Self::Less => f64::from(x[0] < x[1]),
            Self::LessOrEqual => f64::from(x[0] <= x[1]),
            Self::Greater => f64::from(x[0] > x[1]),
            Self::GreaterOrEqual => f64::from(x[0] >= x[1]),
            Self::Equal => f64::from(x[0] == x[1]),
            Self::NotEqual => f64::from(x[0] != x[1]),
            Self::And => f64::from(x.iter().all(|&each| each != 0.0)),
            Self::Or => f64::from(x.iter().any(|&each| each != 0.0)),
            Self::If => x[if x[0] != 0.0 { 1 } else { 2 }],
        }
    }

    /// This operation on `operands`, whose number the caller has checked, with the plain identities applied.
    pub fn of(self, operands: impl Into<Vec<Expr>>) -> Expr {
        let mut operands = operands.into();
        match (self, &operands[..]) {
            (Self::Sum, _) => sum(operands),
            (Self::Product, _) => product(operands),
            (Self::And | Self::Or, _) => connective(self, operands),
            (Self::Negate, [Expr::Number(x)]) => Expr::Number(0.0 - x),
            (Self::Reciprocal, [x]) if *x == Expr::ONE => Expr::ONE,
            (Self::Negate | Self::Reciprocal, [x]) if x.operands_of(self).is_some() => x.operands()[0].clone(),
            (Self::Reciprocal, [x]) if x.operands_of(Self::Product).is_some() => {
                product(x.operands().iter().map(|factor| self.of([factor.clone()])).collect())
            }
            (Self::Power, [x, exponent]) if *exponent == Expr::ONE => x.clone(),
            (Self::Min | Self::Max, [x]) => x.clone(),
            (Self::If, [Expr::Number(test), yes, no]) => if *test != 0.0 { yes } else { no }.clone(),
            (Self::If, [test, yes, no]) if *yes == Expr::ONE && *no == Expr::ZERO => test.clone().truth(),
            (Self::If, _) => {
                operands[0] = operands[0].clone().truth();
                node(self, operands)
            }
            _ => node(self, operands),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Expr {
    Number(f64),
    Name(Rc<str>),
    Time,
    Apply(Rc<Application>),
}

#[derive(Debug, PartialEq)]
pub(super) struct Application {
    size: usize,
    depth: usize,
    pub op: Op,
    pub operands: Vec<Expr>,
}

fn node(op: Op, operands: Vec<Expr>) -> Expr {
    let size = operands.iter().fold(1, |size: usize, operand| size.saturating_add(operand.size()));
    let depth = 1 + operands.iter().map(Expr::depth).max().unwrap_or(0);
    Expr::Apply(Rc::new(Application { size, depth, op, operands }))
}

fn joined(op: Op, mut operands: Vec<Expr>, identity: Expr) -> Expr {
    if operands.len() > 1 { node(op, operands) } else { operands.pop().unwrap_or(identity) }
}

fn sum(operands: Vec<Expr>) -> Expr {
    let terms = operands.iter().flat_map(|operand| operand.parts(Op::Sum)).filter(|term| **term != Expr::ZERO);
    joined(Op::Sum, terms.cloned().collect(), Expr::ZERO)
}

fn product(operands: Vec<Expr>) -> Expr {
    let (mut factors, mut is_negative) = (Vec::new(), false);
    for operand in &operands {
        let (is_negated, magnitude) = operand.signed();
        is_negative ^= is_negated;
        for factor in magnitude.parts(Op::Product).iter().filter(|factor| **factor != Expr::ONE) {
            let is_inverse =
                |a: &Expr, b: &Expr| matches!(a.operands_of(Op::Reciprocal), Some([x @ Expr::Name(_)]) if x == b);
            let mut earlier = factors.iter().take(MAX_CANCELLED_FACTORS);
            match earlier.position(|other| is_inverse(factor, other) || is_inverse(other, factor)) {
                Some(position) => drop(factors.remove(position)),
                None => factors.push(factor.clone()),
            }
        }
    }
    let magnitude = if factors.contains(&Expr::ZERO) { Expr::ZERO } else { joined(Op::Product, factors, Expr::ONE) };
    if is_negative { -magnitude } else { magnitude }
}

fn connective(op: Op, operands: Vec<Expr>) -> Expr {
    let (identity, decisive) = if op == Op::And { (Expr::ONE, Expr::ZERO) } else { (Expr::ZERO, Expr::ONE) };
    let tests = operands.iter().flat_map(|operand| operand.parts(op)).map(|test| test.clone().truth());
    let tests: Vec<Expr> = tests.filter(|test| *test != identity).collect();
    if tests.contains(&decisive) { decisive } else { joined(op, tests, identity) }
}

impl Expr {
    pub const ZERO: Self = Self::Number(0.0);
    pub const ONE: Self = Self::Number(1.0);

    pub fn name(name: &str) -> Self {
        Self::Name(name.into())
    }

    /// A number that was worked out from decimals, without the rounding error in its last digits.
    pub fn decimal(value: f64) -> Self {
        Self::Number(format!("{value:.14e}").parse().unwrap_or(value))
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(value) = self { Some(*value) } else { None }
    }

    pub fn as_name(&self) -> Option<&str> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }

    pub fn op(&self) -> Option<Op> {
        if let Self::Apply(application) = self { Some(application.op) } else { None }
    }

    pub fn operands(&self) -> &[Self] {
        if let Self::Apply(application) = self { &application.operands } else { &[] }
    }

    pub fn operands_of(&self, op: Op) -> Option<&[Self]> {
        (self.op() == Some(op)).then(|| self.operands())
    }

    /// The operands if this is `op`, and otherwise the expression alone.
    pub fn parts(&self, op: Op) -> &[Self] {
        self.operands_of(op).unwrap_or(std::slice::from_ref(self))
    }

    pub fn size(&self) -> usize {
        if let Self::Apply(application) = self { application.size } else { 1 }
    }

    fn depth(&self) -> usize {
        if let Self::Apply(application) = self { application.depth } else { 0 }
    }

    /// Whoever builds from users' input calls this at each step, which bounds every recursion over expressions.
    pub fn within_limits(self) -> Result<Self> {
        if self.depth() <= MAX_DEPTH && self.size() <= MAX_SIZE {
            return Ok(self);
        }
        let message = format!("a formula, written out, exceeds the limit of {MAX_DEPTH} levels or 100,000 parts");
        Err(Error::input(message).help("give its inner parts names of their own in the model"))
    }

    /// Whether it has a minus sign in front, and what follows that.
    pub fn signed(&self) -> (bool, Self) {
        match (self, self.operands_of(Op::Negate)) {
            (Self::Number(value), _) => (*value < 0.0, Self::Number(value.abs())),
            (_, Some([magnitude])) => (true, magnitude.clone()),
            _ => (false, self.clone()),
        }
    }

    /// The signed terms that add up to it.
    pub fn terms(&self) -> Vec<Self> {
        match self.op() {
            Some(Op::Sum) => self.operands().iter().flat_map(Self::terms).collect(),
            Some(Op::Negate) => self.operands()[0].terms().into_iter().map(Neg::neg).collect(),
            _ => vec![self.clone()],
        }
    }

    /// The factors of its numerator and of its denominator.
    pub fn fraction(&self) -> (Vec<Self>, Vec<Self>) {
        let factors = self.parts(Op::Product).iter().cloned();
        let (below, above): (Vec<Self>, Vec<Self>) = factors.partition(|factor| factor.op() == Some(Op::Reciprocal));
        (above, below.iter().map(|factor| factor.operands()[0].clone()).collect())
    }

    pub fn is_test(&self) -> bool {
        self.op().is_some_and(|op| op.is_comparison() || op == Op::And || op == Op::Or)
    }

    /// 1 where it is not 0.
    pub fn truth(self) -> Self {
        match self {
            Self::Number(value) => Self::Number(f64::from(value != 0.0)),
            _ if self.is_test() => self,
            _ if self.parts(Op::Product).iter().all(Self::is_test) => Op::And.of(self.operands()),
            _ => node(Op::NotEqual, vec![self, Self::ZERO]),
        }
    }

    /// 1 where it is 0.
    pub fn negation(self) -> Self {
        match (self.as_number(), self.op().and_then(Op::opposite)) {
            (Some(value), _) => Self::Number(f64::from(value == 0.0)),
            (_, Some(opposite)) => opposite.of(self.operands()),
            _ => Op::Equal.of([self, Self::ZERO]),
        }
    }

    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.operands().iter().any(|operand| operand.any(test))
    }

    /// Every name in it, with repeats.
    pub fn names(&self) -> Vec<&str> {
        let (mut names, mut waiting) = (Vec::new(), vec![self]);
        while let Some(part) = waiting.pop() {
            names.extend(part.as_name());
            waiting.extend(part.operands().iter().rev());
        }
        names
    }

    /// Builds it again from the leaves up, passing each part through `change`.
    pub fn rewrite(&self, change: &mut impl FnMut(Self) -> Result<Self>) -> Result<Self> {
        let Some(op) = self.op() else { return change(self.clone()) };
        let operands: Vec<Self> = self.operands().iter().map(|part| part.rewrite(change)).collect::<Result<_>>()?;
        change(if operands == self.operands() { self.clone() } else { op.of(operands) })?.within_limits()
    }

    pub fn evaluate(&self, time: f64, value_of: &impl Fn(&str) -> f64) -> f64 {
        match self {
            Self::Number(value) => *value,
            Self::Name(name) => value_of(name),
            Self::Time => time,
            Self::Apply(application) => {
                let operands = application.operands.iter().map(|operand| operand.evaluate(time, value_of));
                application.op.apply(&operands.collect::<Vec<_>>())
            }
        }
    }

    /// The slope and the intercept, if it is a straight line in `x`.
    pub fn affine_in(&self, x: &Self) -> Option<(Self, Self)> {
        let has_x = |part: &Self| part.any(&|leaf| leaf == x);
        match self.op() {
            _ if self == x => Some((Self::ONE, Self::ZERO)),
            _ if !has_x(self) => Some((Self::ZERO, self.clone())),
            Some(op @ (Op::Sum | Op::Negate)) => {
                let lines: Option<Vec<_>> = self.operands().iter().map(|term| term.affine_in(x)).collect();
                let (slopes, intercepts): (Vec<_>, Vec<_>) = lines?.into_iter().unzip();
                Some((op.of(slopes), op.of(intercepts)))
            }
            Some(Op::Product) => {
                let (with, without): (Vec<_>, Vec<_>) = self.operands().iter().cloned().partition(has_x);
                let [factor] = &with[..] else { return None };
                let (slope, intercept) = factor.affine_in(x)?;
                Some((slope * product(without.clone()), intercept * product(without)))
            }
            _ => None,
        }
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        Op::Negate.of([self])
    }
}

impl<T: Into<Self>> Add<T> for Expr {
    type Output = Self;

    fn add(self, other: T) -> Self {
        sum(vec![self, other.into()])
    }
}

impl<T: Into<Self>> Sub<T> for Expr {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        sum(vec![self, other.into().neg()])
    }
}

impl<T: Into<Self>> Mul<T> for Expr {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        product(vec![self, other.into()])
    }
}

impl<T: Into<Self>> Div<T> for Expr {
    type Output = Self;

    fn div(self, other: T) -> Self {
        product(vec![self, Op::Reciprocal.of([other.into()])])
    }
}
