//! The derivatives of accumulators in the lanes: weighted sums of the people and of the rates, times a discount factor.
//!
//! Each lane has weights of its own, since an amount may be uncertain. Terms whose weight is 0 in every solution are
//! left out, and the others are added in the order of a lone solution, which gives the same bits.

use epicover_base::numeric::LaneVec;
use epicover_model::CompiledModel;
use epicover_model::formula::{Binary, Opcode, Operation, Unary};

use crate::Weights;

pub(super) struct Integrands {
    /// For each accumulator, the slots and the channels that it counts, each with the row of its weight.
    terms: Vec<[Vec<(usize, usize)>; 2]>,
    discount: f64,
    time_row: usize,
    /// The row of minus the force of discount. The discount factor, a partial sum and the weights follow it.
    first_row: usize,
    end: usize,
}

fn by_kind(weights: &Weights) -> [&[f64]; 2] {
    [&weights.time_in, &weights.flows]
}

impl Integrands {
    /// `solutions` has the accumulators of each solution.
    pub(super) fn new(system: &CompiledModel, solutions: &[&[Weights]], discount: f64) -> Self {
        let first_row = system.program.constants.len();
        let (mut terms, mut end) = (Vec::new(), first_row + 3);
        for accumulator in 0..solutions.first().map_or(0, |weights| weights.len()) {
            terms.push([(0, system.slots), (1, system.channels.len())].map(|(kind, count)| {
                let weight = |all: &[Weights], term: usize| by_kind(&all[accumulator])[kind].get(term).copied();
                let is_counted =
                    |&term: &usize| solutions.iter().any(|all| weight(all, term).is_some_and(|x| x != 0.0));
                let counted: Vec<(usize, usize)> = (0..count).filter(is_counted).zip(end..).collect();
                end += counted.len();
                counted
            }));
        }
        Self { terms, discount, time_row: system.program.time_register(), first_row, end }
    }

    pub(super) fn count(&self) -> usize {
        self.terms.len()
    }

    /// The row after the last of its own.
    pub(super) fn end(&self) -> usize {
        self.end
    }

    pub(super) fn load<const N: usize>(&self, rows: &mut [LaneVec<N>], lane: usize, accumulators: &[Weights]) {
        rows[self.first_row][lane] = -self.discount;
        for (terms, weights) in self.terms.iter().zip(accumulators) {
            for (terms, weights) in terms.iter().zip(by_kind(weights)) {
                terms.iter().for_each(|&(term, row)| rows[row][lane] = weights.get(term).copied().unwrap_or(0.0));
            }
        }
    }

    /// What sets each accumulator's `result` row, given the rows of the people and of the rates.
    pub(super) fn operations(
        &self,
        sources: [&[usize]; 2],
        zeros: usize,
        result: impl Fn(usize) -> usize,
    ) -> Vec<Operation> {
        let (factor, partial, mut operations) = (self.first_row + 1, self.first_row + 2, Vec::new());
        let mut emit = |code: Opcode, rows: [usize; 4]| {
            let [result, a, b, c] = rows.map(|row| row as u32);
            operations.push(Operation { code, result, a, b, c });
            rows[0]
        };
        let multiply = Opcode::Binary(Binary::Multiply);
        if self.discount != 0.0 {
            emit(multiply, [factor, self.first_row, self.time_row, 0]);
            emit(Opcode::Unary(Unary::Exp), [factor, factor, 0, 0]);
        }
        for (accumulator, terms) in self.terms.iter().enumerate() {
            let total = result(accumulator);
            let [people, flows] = [(0, total), (1, partial)].map(|(kind, sum)| {
                let add = |so_far, &(term, weight): &(usize, usize)| {
                    emit(Opcode::AddProduct, [sum, weight, sources[kind][term], so_far])
                };
                terms[kind].iter().fold(zeros, add)
            });
            emit(Opcode::Binary(Binary::Add), [total, people, flows, 0]);
            if self.discount != 0.0 {
                emit(multiply, [total, factor, total, 0]);
            }
        }
        operations
    }
}
