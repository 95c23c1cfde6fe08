//! Interval arithmetic: bounds on a program's outputs over a range of its inputs.
//!
//! Bounds are not rounded outward, so they hold to within rounding error.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::bytecode::{Opcode, Program, Stage};
use super::operation::{Binary, Unary};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    const ANYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn around(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ANYTHING;
        }
        let low = values.iter().copied().fold(f64::INFINITY, f64::min);
        Self { low, high: values.iter().copied().fold(low, f64::max) }
    }

    fn unary(self, op: Unary) -> Self {
        let ends = Self::around(&[op.apply(self.low), op.apply(self.high)]);
        match op {
            Unary::Abs if self.holds(0.0) => Self { low: 0.0, ..ends },
            Unary::Sqrt | Unary::Log if self.low < 0.0 && self.high >= 0.0 => Self { low: 0.0, ..self }.unary(op),
            Unary::Sin | Unary::Cos => {
                let crest = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let reaches = |phase: f64| ((self.low - phase) / TAU).ceil() * TAU + phase <= self.high;
                Self {
                    low: if reaches(crest + PI) { -1.0 } else { ends.low },
                    high: if reaches(crest) { 1.0 } else { ends.high },
                }
            }
            _ => ends,
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        use Binary::*;
        let [a, b, c, d] =
            [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)]
                .map(|(a, b)| op.apply(a, b));
        let is_single = self.is_point() && other.is_point();
        let overlap = self.low <= other.high && other.low <= self.high;
        match op {
            _ if is_single => Self::around(&[a]),
            Multiply | Share if self == Self::point(0.0) => self,
            Multiply if other == Self::point(0.0) => other,
            Divide | PerHead | Share if other.holds(0.0) && !other.is_point() => Self::ANYTHING,
            Power if self.low < 0.0 && (!other.is_point() || (other.low < 0.0 && self.holds(0.0))) => Self::ANYTHING,
            Power if self.low < 0.0 && self.holds(0.0) => Self::around(&[a, d, 0.0]),
            Equal | NotEqual if overlap => Self { low: 0.0, high: 1.0 },
            // The rest are monotone in each operand.
            _ => Self::around(&[a, b, c, d]),
        }
    }
}

impl Program {
    /// As [`Program::run`], over intervals.
    pub fn bound(&self, stage: Stage, registers: &mut [Interval]) {
        for operation in self.operations(stage) {
            let a = registers[operation.a as usize];
            let (b, c) = (operation.b as usize, operation.c as usize);
            registers[operation.result as usize] = match operation.code {
                Opcode::Unary(op) => a.unary(op),
                Opcode::Binary(op) => a.binary(op, registers[b]),
                Opcode::Product => a.binary(Binary::Multiply, registers[b]).binary(Binary::Multiply, registers[c]),
                Opcode::AddProduct => a.binary(Binary::Multiply, registers[b]).binary(Binary::Add, registers[c]),
                Opcode::If if !a.holds(0.0) => registers[b],
                Opcode::If if a.is_point() => registers[c],
                Opcode::If => {
                    Interval::around(&[registers[b].low, registers[b].high, registers[c].low, registers[c].high])
                }
                Opcode::StepFunction => {
                    let steps = &self.steps[b];
                    Interval::around(&steps.values[steps.position(a.low)..=steps.position(a.high)])
                }
            };
        }
    }
}
