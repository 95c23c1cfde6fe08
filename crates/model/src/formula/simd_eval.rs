//! A program's operations over rows of lanes.

use epicover_base::numeric::{LaneVec, only, with_simd};
use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8, mask64x8};

use super::{Binary, Opcode, Operation, Program, Stage, Unary};

impl Program {
    /// Runs a stage that comes before the step, and so seldom that it needs no wide instructions.
    pub fn settle_rows<const N: usize>(&self, stage: Stage, rows: &mut [LaneVec<N>]) {
        for operation in self.operations(stage) {
            if let Opcode::StepFunction = operation.code {
                let table = &self.steps[operation.b as usize];
                rows[operation.result as usize] =
                    LaneVec::splat(table.values[table.position(rows[operation.a as usize][0])]);
            } else {
                with_simd!(Level::baseline(), simd => run_in_rows(simd, std::slice::from_ref(operation), rows));
            }
        }
    }
}

/// As [`Program::run`], with the same bits. The vectors are written out, so that they
/// are used in every build profile.
#[inline(always)]
pub fn run_in_rows<S: Simd, const N: usize>(simd: S, operations: &[Operation], rows: &mut [LaneVec<N>]) {
    for operation in operations {
        macro_rules! each {
            (|$($operand:ident),+| $value:expr) => {{
                let Operation { result, $($operand),+, .. } = *operation;
                for k in 0..N {
                    $(let $operand = rows[$operand as usize].get(simd, k);)+
                    rows[result as usize].set(k, $value);
                }
            }};
        }
        match operation.code {
            Opcode::Product => each!(|a, b, c| a * b * c),
            Opcode::AddProduct => each!(|a, b, c| a * b + c),
            Opcode::If => each!(|a, b, c| a.simd_eq(0.0).select(c, b)),
            Opcode::Binary(Binary::Multiply) => each!(|a, b| a * b),
            Opcode::Binary(Binary::Add) => each!(|a, b| a + b),
            Opcode::Binary(Binary::Subtract) => each!(|a, b| a - b),
            Opcode::Binary(Binary::Divide) => each!(|a, b| a / b),
            Opcode::Binary(Binary::PerHead) => each!(|a, b| only(!b.simd_eq(0.0), a / b)),
            Opcode::Binary(Binary::Share) => each!(|a, b| only(!a.simd_eq(0.0), a / b)),
            Opcode::Binary(Binary::Less) => each!(|a, b| truth(simd, a.simd_lt(b))),
            Opcode::Binary(Binary::LessOrEqual) => each!(|a, b| truth(simd, a.simd_le(b))),
            Opcode::Binary(Binary::Greater) => each!(|a, b| truth(simd, a.simd_gt(b))),
            Opcode::Binary(Binary::GreaterOrEqual) => each!(|a, b| truth(simd, a.simd_ge(b))),
            Opcode::Unary(Unary::Abs) => each!(|a| a.abs()),
            Opcode::Binary(op) => {
                rows[operation.result as usize] = pairs(op, &rows[operation.a as usize], &rows[operation.b as usize])
            }
            Opcode::Unary(op) => rows[operation.result as usize] = singles(op, &rows[operation.a as usize]),
            // A table is read when the segment time moves, never in a step.
            Opcode::StepFunction => {}
        }
    }
}

#[inline(always)]
fn truth<S: Simd>(simd: S, holds: mask64x8<S>) -> f64x8<S> {
    only(holds, f64x8::splat(simd, 1.0))
}

#[inline(never)]
fn pairs<const N: usize>(op: Binary, a: &LaneVec<N>, b: &LaneVec<N>) -> LaneVec<N> {
    LaneVec(std::array::from_fn(|k| std::array::from_fn(|lane| op.apply(a.0[k][lane], b.0[k][lane]))))
}

#[inline(never)]
fn singles<const N: usize>(op: Unary, a: &LaneVec<N>) -> LaneVec<N> {
    LaneVec(a.0.map(|vector| vector.map(|x| op.apply(x))))
}
