//! Bounds on what an expression can be, given that no compartment is negative. They tell which flows can run backward.

use std::collections::BTreeMap;

use epicover_base::error::Result;

use super::expression::{Expr, Op};
use super::system::{Definition, System};

#[derive(Debug, Clone, Copy)]
pub(super) struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    const ANY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    const NOT_NEGATIVE: Self = Self { low: 0.0, high: f64::INFINITY };
    const TEST: Self = Self { low: 0.0, high: 1.0 };

    fn around(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self { low: f64::INFINITY, high: f64::NEG_INFINITY }, |range, value| {
            if value.is_nan() { Self::ANY } else { Self { low: range.low.min(value), high: range.high.max(value) } }
        })
    }

    fn covering(ranges: impl IntoIterator<Item = Self>) -> Self {
        Self::around(ranges.into_iter().flat_map(|range| [range.low, range.high]))
    }

    fn corners(self, other: Self, operation: fn(f64, f64) -> f64) -> Self {
        Self::around(
            [self.low, self.high].into_iter().flat_map(|a| [operation(a, other.low), operation(a, other.high)]),
        )
    }

    pub fn point(self) -> Option<f64> {
        (self.low == self.high).then_some(self.low)
    }
}

pub(super) struct Ranges(BTreeMap<String, Range>);

impl Ranges {
    pub fn new(system: &System) -> Result<Self> {
        let mut ranges = Self(BTreeMap::new());
        for (name, variable) in system.order()?.into_iter().filter_map(|index| system.variables.get_index(index)) {
            let range = match &variable.definition {
                Definition::Formula(expr) => ranges.of(expr),
                Definition::Schedule { points, .. } => {
                    Range::covering(points.iter().map(|(_, value)| ranges.of(value)))
                }
                Definition::State(..) => Range::NOT_NEGATIVE,
                Definition::Intervention(_) => Range::TEST,
                _ => Range::ANY,
            };
            ranges.0.insert(name.clone(), range);
        }
        Ok(ranges)
    }

    /// Its value, if it has only one.
    pub fn value(&self, expr: &Expr) -> Option<f64> {
        self.of(expr).point()
    }

    pub fn of(&self, expr: &Expr) -> Range {
        let application = match expr {
            Expr::Number(value) => return Range::around([*value]),
            Expr::Name(name) => return self.0.get(&**name).copied().unwrap_or(Range::ANY),
            Expr::Time => return Range::NOT_NEGATIVE,
            Expr::Apply(application) => application,
        };
        let (op, x): (Op, Vec<Range>) =
            (application.op, application.operands.iter().map(|each| self.of(each)).collect());
        if let Some(values) = x.iter().map(|range| range.point()).collect::<Option<Vec<f64>>>() {
            return Range::around([op.apply(&values)]);
        }
        let at_ends = || {
            let (lows, highs): (Vec<f64>, Vec<f64>) = x.iter().map(|range| (range.low + 0.0, range.high)).unzip();
            Range::around([op.apply(&lows), op.apply(&highs)])
        };
        match op {
            Op::Sum | Op::Negate | Op::Exp | Op::Floor | Op::Min | Op::Max | Op::AtLeast => at_ends(),
            Op::Reciprocal | Op::Log | Op::Sqrt | Op::Abs if x[0].low >= 0.0 => at_ends(),
            Op::Reciprocal if x[0].high < 0.0 => at_ends(),
            Op::Product => x.iter().fold(Range::around([1.0]), |product, &factor| {
                product.corners(factor, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
            }),
            Op::Power if x[0].low >= 0.0 => x[0].corners(x[1], f64::powf),
            Op::Power if x[1].point().is_some_and(|exponent| exponent % 2.0 == 0.0) => Range::NOT_NEGATIVE,
            Op::Sqrt | Op::Abs | Op::Factorial => Range::NOT_NEGATIVE,
            Op::Sin | Op::Cos => Range::around([-1.0, 1.0]),
            Op::Mod => Range::around([0.0, x[1].low, x[1].high]),
            Op::If => match x[0].point() {
                Some(test) => x[if test != 0.0 { 1 } else { 2 }],
                None => Range::covering([x[1], x[2]]),
            },
            _ if expr.is_test() => Range::TEST,
            _ => Range::ANY,
        }
    }
}
