//! Runs a [`TotalsProgram`], and keeps each centre's summands so that one event costs the formulas of one centre.

use epicover_base::numeric::sum;

use crate::bound::BoundModel;
use crate::formula::{Dependence, Program, Stage};
use crate::totals::TotalsProgram;

#[derive(Clone)]
pub struct TotalsEvaluator<'a> {
    pub program: &'a TotalsProgram,
    centres: usize,
    /// Of `by_centre`, for each centre; none where it has no outputs.
    local: Vec<Vec<[f64; 1]>>,
    /// `by_centre[output * centres + centre]`.
    by_centre: Vec<f64>,
    overall: Vec<[f64; 1]>,
    /// The outputs of the overall program, as last evaluated.
    pub values: Vec<f64>,
}

impl<'a> TotalsEvaluator<'a> {
    pub fn new(instance: &BoundModel, program: &'a TotalsProgram) -> Self {
        let (centres, outputs) = (instance.system.centres, program.by_centre.outputs.len());
        Self {
            program,
            centres,
            local: (0..centres)
                .filter(|_| outputs > 0)
                .map(|centre| instance.registers(&program.by_centre, centre))
                .collect(),
            by_centre: vec![0.0; outputs * centres],
            overall: instance.registers(&program.overall, 0),
            values: vec![0.0; program.overall.outputs.len()],
        }
    }

    pub fn set_segment_time(&mut self, segment_time: f64) {
        let local = self.local.iter_mut().map(|registers| (&self.program.by_centre, registers));
        for (program, registers) in local.chain([(&self.program.overall, &mut self.overall)]) {
            registers[program.segment_time_register()] = [segment_time];
            program.run(Stage::Segment, registers);
        }
    }

    pub fn evaluate(&mut self, time: f64, state: &[f64]) -> &[f64] {
        self.run(time, state, 0..self.local.len())
    }

    /// As [`Self::evaluate`], where only the `changed` centres differ from the last time.
    pub fn update(&mut self, time: f64, state: &[f64], changed: &[usize]) -> &[f64] {
        if changed.len() >= self.centres || self.program.by_centre.dependence.on(Dependence::TIME) {
            return self.evaluate(time, state);
        }
        self.run(time, state, changed.iter().copied())
    }

    fn run(&mut self, time: f64, state: &[f64], changed: impl Iterator<Item = usize>) -> &[f64] {
        let (TotalsProgram { by_centre, overall, summands, .. }, centres) = (self.program, self.centres);
        let load = |program: &Program, registers: &mut [[f64; 1]], centre: usize| {
            (0..by_centre.slots).for_each(|slot| registers[slot] = [state[slot * centres + centre]]);
            registers[program.time_register()] = [time];
        };
        for centre in changed {
            let Some(registers) = self.local.get_mut(centre) else { break };
            load(by_centre, registers, centre);
            by_centre.run(Stage::Step, registers);
            for (output, &register) in by_centre.outputs.iter().enumerate() {
                self.by_centre[output * centres + centre] = registers[register][0];
            }
        }
        load(overall, &mut self.overall, 0);
        for (total, values) in
            self.overall[by_centre.slots..][..*summands].iter_mut().zip(self.by_centre.chunks(centres))
        {
            *total = [sum(values)];
        }
        overall.run(Stage::Step, &mut self.overall);
        self.values.iter_mut().zip(&overall.outputs).for_each(|(value, &register)| *value = self.overall[register][0]);
        &self.values
    }

    /// The totals of the summands, as last evaluated.
    pub fn totals(&self) -> &[f64] {
        self.overall[self.program.by_centre.slots..][..self.program.summands].as_flattened()
    }

    /// The values that were wanted for each centre, as last evaluated.
    pub fn local_values(&self) -> &[f64] {
        &self.by_centre[self.program.summands * self.centres..]
    }
}
