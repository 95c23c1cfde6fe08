//! Which row holds what, and the operations that find the derivatives at each stage.
//!
//! The program's registers come first, then those of any accumulators, a row of zeros, and the rows of each component.
//! People are the derivative of their person-time and a rate that of its flow's total, so both are put straight in those
//! rows where they can be. A slot that only one flow changes reads that flow's rows.

use epicover_model::CompiledModel;
use epicover_model::formula::{Binary, Opcode, Operation, Stage};

use super::integrands::Integrands;
use crate::ode::tableau::{END, FIRST_WEIGHED};

/// The rows of a component: its derivative at each stage, and then these.
pub(super) const BEFORE: usize = END + 1;
pub(super) const AFTER: usize = END + 2;
pub(super) const ABSOLUTE: usize = END + 3;
pub(super) const ROWS_OF_COMPONENT: usize = END + 4;

/// Two early stages are not read again once the step is taken, so its error is worked out in their rows.
pub(super) const MEAN_DERIVATIVE: usize = FIRST_WEIGHED - 2;
pub(super) const ERROR_WEIGHT: usize = FIRST_WEIGHED - 1;

/// What is done at one stage.
pub(super) struct StageProgram {
    /// Where the people of each slot are to be put.
    pub(super) people: Vec<usize>,
    pub(super) operations: Vec<Operation>,
    /// Where each rate then is.
    pub(super) rates: Vec<usize>,
}

pub(super) struct BatchRegisters {
    pub(super) first_component: usize,
    pub(super) components: usize,
    /// For each component, the one whose rows hold its derivatives inside a step, and their sign.
    pub(super) sources: Vec<(usize, f64)>,
    /// By stage.
    pub(super) stage_programs: Vec<StageProgram>,
    /// Where the integrals are accumulators, and not the totals of a trajectory.
    pub(super) integrands: Option<Integrands>,
}

/// A register that adds to a component's derivative, or takes from it.
type Summand = (Binary, usize);

impl BatchRegisters {
    pub(super) fn new(system: &CompiledModel, integrands: Option<Integrands>) -> Self {
        let first_flow = system.slots + system.layout.series.len();
        let mut derivatives: Vec<Vec<Summand>> = vec![Vec::new(); first_flow + system.layout.flows];
        for (series, slots) in system.layout.series.iter().enumerate() {
            derivatives[system.slots + series].extend(slots.clone().map(|slot| (Binary::Add, slot)));
        }
        for (channel, &rate) in system.channels.iter().zip(&system.program.outputs) {
            channel.from.into_iter().for_each(|slot| derivatives[slot].push((Binary::Subtract, rate)));
            for component in channel.to.into_iter().chain(channel.counter).chain([first_flow + channel.flow.0]) {
                derivatives[component].push((Binary::Add, rate));
            }
        }
        let (registers, components) = match &integrands {
            Some(integrands) => (integrands.end(), system.slots + integrands.count()),
            None => (system.program.constants.len(), derivatives.len()),
        };
        derivatives.truncate(if integrands.is_some() { system.slots } else { components });
        let step = system.program.operations(Stage::Step);
        let source = |component: usize| match derivatives.get(component).map(Vec::as_slice) {
            Some(&[(sign, rate)]) if component < system.slots && is_result(step, rate) => {
                let flow = (first_flow..derivatives.len()).rfind(|&flow| derivatives[flow] == [(Binary::Add, rate)])?;
                Some((flow, if sign == Binary::Add { 1.0 } else { -1.0 }))
            }
            _ => None,
        };
        let sources = (0..components).map(|component| source(component).unwrap_or((component, 1.0))).collect();
        let mut this =
            Self { first_component: registers + 1, components, sources, stage_programs: Vec::new(), integrands };
        this.stage_programs = (0..=END).map(|stage| this.stage_program(system, &derivatives, stage)).collect();
        this
    }

    #[inline(always)]
    pub(super) fn row(&self, component: usize, part: usize) -> usize {
        self.first_component + component * ROWS_OF_COMPONENT + part
    }

    fn stage_program(&self, system: &CompiledModel, derivatives: &[Vec<Summand>], stage: usize) -> StageProgram {
        let (step, zeros) = (system.program.operations(Stage::Step), self.first_component - 1);
        let is_set_in_step = |register: usize| register < system.slots || is_result(step, register);
        let is_wanted = |&(component, _): &(usize, _)| match stage {
            END => true,
            FIRST_WEIGHED.. => self.sources[component].0 == component,
            _ => self.sources[..system.slots].iter().any(|&(source, _)| source == component),
        };
        let mut places: Vec<usize> = (0..zeros).collect();
        for (component, terms) in derivatives.iter().enumerate().filter(is_wanted) {
            if let [(Binary::Add, register)] = terms[..]
                && is_set_in_step(register)
            {
                places[register] = self.row(component, stage);
            }
        }
        let place = |register: u32| places[register as usize] as u32;
        let moved = |&Operation { code, result, a, b, c }: &Operation| Operation {
            code,
            result: place(result),
            a: place(a),
            b: place(b),
            c: place(c),
        };
        let mut operations: Vec<Operation> = step.iter().map(moved).collect();
        for (component, terms) in derivatives.iter().enumerate().filter(is_wanted) {
            let result = self.row(component, stage);
            let (mut so_far, rest) = match &terms[..] {
                [(Binary::Add, first), rest @ ..] if !rest.is_empty() || places[*first] == result => {
                    (places[*first], rest)
                }
                all => (zeros, all),
            };
            for &(sign, register) in rest {
                let [result, a, b] = [result, so_far, places[register]].map(|row| row as u32);
                operations.push(Operation { code: Opcode::Binary(sign), result, a, b, c: 0 });
                so_far = result as usize;
            }
        }
        let rates: Vec<usize> = system.program.outputs.iter().map(|&register| places[register]).collect();
        if let Some(integrands) = self.integrands.as_ref().filter(|_| stage >= FIRST_WEIGHED) {
            let result = |accumulator: usize| self.row(system.slots + accumulator, stage);
            operations.extend(integrands.operations([&places[..system.slots], &rates], zeros, result));
        }
        StageProgram { people: places[..system.slots].to_vec(), operations, rates }
    }
}

fn is_result(operations: &[Operation], register: usize) -> bool {
    operations.binary_search_by_key(&register, |each| each.result as usize).is_ok()
}
