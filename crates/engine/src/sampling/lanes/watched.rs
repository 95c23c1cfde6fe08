//! Formulas of the whole population in the lanes: the conditions of events, outputs and indices.
//!
//! Their programs run on each slot's total over centres, in rows of their own. Whatever cannot change between two
//! events of the calendar is worked out as a lane takes up its replicate, and stays out of the kernel.

use epicover_model::CompiledModel;
use epicover_model::formula::{Opcode, Operation, Program, Stage};

pub(super) struct Watched {
    pub(super) program: Program,
    /// The row of the program's first register.
    pub(super) first_row: usize,
    /// Where each of its values then is.
    pub(super) outputs: Vec<usize>,
}

impl Watched {
    /// Adds its operations to `operations`. `totals` holds the row of each slot's total, and new rows are numbered
    /// from `rows` on.
    pub(super) fn new(
        program: &Program,
        system: &CompiledModel,
        totals: &[usize],
        rows: &mut usize,
        operations: &mut Vec<Operation>,
    ) -> Self {
        let first_row = std::mem::replace(rows, *rows + program.constants.len());
        let row = |register: usize| {
            if register < system.layout.first_discrete { totals[register] } else { first_row + register }
        };
        operations.extend(changing_operations(program, system).into_iter().map(
            |Operation { code, result, a, b, c }| {
                let [result, a, b, c] = [result, a, b, c].map(|register| row(register as usize) as u32);
                Operation { code, result, a, b, c }
            },
        ));
        Self {
            outputs: program.outputs.iter().map(|&register| row(register)).collect(),
            program: program.clone(),
            first_row,
        }
    }
}

/// The operations of the program's step whose result a transition can change.
pub(super) fn changing_operations(program: &Program, system: &CompiledModel) -> Vec<Operation> {
    let mut changes = vec![false; program.constants.len()];
    changes[..system.layout.first_discrete].fill(true);
    let mut operations = program.operations(Stage::Step).to_vec();
    operations.retain(|&Operation { code, result, a, b, c }| {
        let count = match code {
            Opcode::Unary(_) | Opcode::StepFunction => 1,
            Opcode::Binary(_) => 2,
            Opcode::Product | Opcode::AddProduct | Opcode::If => 3,
        };
        changes[result as usize] = [a, b, c][..count].iter().any(|&operand| changes[operand as usize]);
        changes[result as usize]
    });
    operations
}
