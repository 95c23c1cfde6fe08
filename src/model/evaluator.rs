//! Runs one program in every centre; many centres go at once, one in each SIMD lane.

use super::Instance;
use crate::formula::{Program, Stage};
use crate::numeric::{fill_short, vectorized};

const WIDE: usize = 32;

pub(crate) struct Evaluator<'a> {
    program: &'a Program,
    centres: usize,
    registers: Registers,
}

/// A set of registers for each group of centres.
enum Registers {
    One(Vec<[f64; 1]>),
    Few(Vec<Vec<[f64; 4]>>),
    Many(Vec<Vec<[f64; WIDE]>>),
}

impl<'a> Evaluator<'a> {
    /// Ready to evaluate, with the clock at 0.
    pub(crate) fn new(instance: &Instance, program: &'a Program) -> Self {
        let centres = instance.system.centres;
        let registers = match centres {
            1 => Registers::One(instance.registers(program, 0)),
            2..=8 => Registers::Few(set_up(instance, program)),
            _ => Registers::Many(set_up(instance, program)),
        };
        let mut this = Self { program, centres, registers };
        this.set_clock(0.0);
        this
    }

    /// Settles everything that jumps in time as it stands at `clock`.
    pub(crate) fn set_clock(&mut self, clock: f64) {
        fn set<const LANES: usize>(program: &Program, registers: &mut [[f64; LANES]], clock: f64) {
            registers[program.clock_register()] = [clock; LANES];
            program.run(Stage::Clock, registers);
        }
        match &mut self.registers {
            Registers::One(registers) => set(self.program, registers, clock),
            Registers::Few(groups) => groups.iter_mut().for_each(|registers| set(self.program, registers, clock)),
            Registers::Many(groups) => groups.iter_mut().for_each(|registers| set(self.program, registers, clock)),
        }
    }

    /// Fills `outputs[output * centres + centre]`.
    #[inline(always)]
    pub(crate) fn evaluate(&mut self, time: f64, state: &[f64], outputs: &mut [f64]) {
        let (program, centres) = (self.program, self.centres);
        match &mut self.registers {
            Registers::One(registers) => {
                fill_short(registers[..program.slots].as_flattened_mut(), |slot| state[slot]);
                registers[program.time_register()] = [time];
                program.run(Stage::Step, registers);
                fill_short(&mut outputs[..program.outputs.len()], |output| registers[program.outputs[output]][0]);
            }
            Registers::Few(groups) => in_groups(program, groups, centres, time, state, outputs),
            Registers::Many(groups) => in_groups(program, groups, centres, time, state, outputs),
        }
    }
}

fn set_up<const LANES: usize>(instance: &Instance, program: &Program) -> Vec<Vec<[f64; LANES]>> {
    let centres = instance.system.centres;
    let group = |first: usize| {
        let mut registers = program.registers();
        for &(input, register) in &program.settings {
            registers[register] = std::array::from_fn(|lane| instance.setting(input, (first + lane).min(centres - 1)));
        }
        program.run(Stage::Setup, &mut registers);
        registers
    };
    (0..centres).step_by(LANES).map(group).collect()
}

#[inline(never)]
fn in_groups<const LANES: usize>(
    program: &Program,
    groups: &mut [Vec<[f64; LANES]>],
    centres: usize,
    time: f64,
    state: &[f64],
    outputs: &mut [f64],
) {
    /// A copy of a known length is inlined; the other is a call.
    #[inline(always)]
    fn copy<const LANES: usize>(to: &mut [f64], from: &[f64], count: usize) {
        if count == LANES {
            to[..LANES].copy_from_slice(&from[..LANES]);
        } else {
            to[..count].copy_from_slice(&from[..count]);
        }
    }
    vectorized(
        #[inline(always)]
        || {
            for (group, registers) in groups.iter_mut().enumerate() {
                let first = group * LANES;
                let count = LANES.min(centres - first);
                for (slot, register) in registers[..program.slots].iter_mut().enumerate() {
                    copy::<LANES>(register, &state[slot * centres + first..], count);
                }
                registers[program.time_register()] = [time; LANES];
                program.run(Stage::Step, registers);
                for (output, &register) in program.outputs.iter().enumerate() {
                    copy::<LANES>(&mut outputs[output * centres + first..], &registers[register], count);
                }
            }
        },
    );
}
