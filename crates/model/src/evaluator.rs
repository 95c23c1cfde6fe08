//! Runs one program in every centre; many centres go at once, one in each SIMD lane.

use epicover_base::numeric::{Columns, InstructionSet, LaneVec, Partition, fill_short, with_simd};

use super::BoundModel;
use crate::formula::{Program, Stage, run_in_rows};

pub struct Evaluator<'a> {
    program: &'a Program,
    centres: usize,
    pub(crate) partition: Partition,
    registers: Registers,
}

enum Registers {
    One(Vec<[f64; 1]>),
    Few(Groups<1>),
    Many(Groups<4>),
}

impl<'a> Evaluator<'a> {
    /// Ready to evaluate, with the segment time at 0.
    pub fn new(instance: &BoundModel, program: &'a Program) -> Self {
        let centres = instance.system.centres;
        let registers = match centres {
            1 => Registers::One(instance.registers(program, 0)),
            2..=8 => Registers::Few(Groups::new(instance, program)),
            _ => Registers::Many(Groups::new(instance, program)),
        };
        let mut this = Self { program, centres, partition: Partition::whole(centres), registers };
        this.set_segment_time(0.0);
        this
    }

    /// Settles everything that jumps in time as it stands at `segment_time`.
    pub fn set_segment_time(&mut self, segment_time: f64) {
        match &mut self.registers {
            Registers::One(registers) => {
                registers[self.program.segment_time_register()] = [segment_time];
                self.program.run(Stage::Segment, registers);
            }
            Registers::Few(groups) => groups.set_segment_time(self.program, segment_time),
            Registers::Many(groups) => groups.set_segment_time(self.program, segment_time),
        }
    }

    /// The registers, where there is one centre.
    pub fn lone_registers(&self) -> &[f64] {
        match &self.registers {
            Registers::One(registers) => registers.as_flattened(),
            _ => &[],
        }
    }

    /// Fills `outputs[output * centres + centre]`. With several centres, `outputs` may end before the last output.
    #[inline(always)]
    pub fn evaluate(&mut self, time: f64, state: &[f64], outputs: &mut [f64]) {
        let (program, centres) = (self.program, self.centres);
        match &mut self.registers {
            Registers::One(registers) => {
                fill_short(registers[..program.slots].as_flattened_mut(), |slot| state[slot]);
                registers[program.time_register()] = [time];
                program.run(Stage::Step, registers);
                fill_short(&mut outputs[..program.outputs.len()], |output| registers[program.outputs[output]][0]);
            }
            Registers::Few(groups) => groups.evaluate(program, (centres, self.partition), time, state, outputs),
            Registers::Many(groups) => groups.evaluate(program, (centres, self.partition), time, state, outputs),
        }
    }
}

/// Centres in groups, each as wide as a row of `N` vectors.
struct Groups<const N: usize> {
    /// The registers of each group, as the segment time left them.
    settled: Vec<Vec<LaneVec<N>>>,
    /// Every group takes its step in these, which so stay in the cache, and brings along only the `differing` ones.
    working: Vec<LaneVec<N>>,
    differing: Vec<usize>,
}

impl<const N: usize> Groups<N> {
    fn new(instance: &BoundModel, program: &Program) -> Self {
        let (centres, lanes) = (instance.system.centres, LaneVec::<N>::LANES);
        let group = |first: usize| {
            let mut registers: Vec<LaneVec<N>> = program.constants.iter().map(|&value| LaneVec::splat(value)).collect();
            for &(input, register) in &program.settings {
                for (lane, value) in registers[register].0.as_flattened_mut().iter_mut().enumerate() {
                    *value = instance.setting(input, (first + lane).min(centres - 1));
                }
            }
            program.settle_rows(Stage::Setup, &mut registers);
            registers
        };
        let differing = if centres > lanes { program.differing_registers().collect() } else { Vec::new() };
        Self { settled: (0..centres).step_by(lanes).map(group).collect(), working: Vec::new(), differing }
    }

    fn set_segment_time(&mut self, program: &Program, segment_time: f64) {
        for registers in &mut self.settled {
            registers[program.segment_time_register()] = LaneVec::splat(segment_time);
            program.settle_rows(Stage::Segment, registers);
        }
        self.working.clone_from(&self.settled[0]);
    }

    #[inline(never)]
    fn evaluate(
        &mut self,
        program: &Program,
        (centres, partition): (usize, Partition),
        time: f64,
        state: &[f64],
        outputs: &mut [f64],
    ) {
        let mut registers = std::mem::take(&mut self.working);
        registers[program.time_register()] = LaneVec::splat(time);
        if partition.is_shared() {
            partition.columns(outputs, &|outputs| self.run(program, centres, state, &mut registers.clone(), outputs));
        } else {
            self.run(program, centres, state, &mut registers, &mut Columns::all(outputs, centres));
        }
        self.working = registers;
    }

    #[inline(never)]
    fn run(
        &self,
        program: &Program,
        centres: usize,
        state: &[f64],
        registers: &mut [LaneVec<N>],
        outputs: &mut Columns,
    ) {
        let wanted = &program.outputs[..program.outputs.len().min(outputs.height())];
        let (last, step) = (wanted.iter().copied().max(), program.operations(Stage::Step));
        let step = &step[..step.partition_point(|operation| Some(operation.result as usize) <= last)];
        with_simd!(InstructionSet::max_allowed().level(), simd => {
            for first in outputs.range.clone().step_by(LaneVec::<N>::LANES) {
                let (settled, count) =
                    (&self.settled[first / LaneVec::<N>::LANES], LaneVec::<N>::LANES.min(centres - first));
                for &register in &self.differing {
                    registers[register] = settled[register];
                }
                for (slot, register) in registers[..program.slots].iter_mut().enumerate() {
                    copy::<N>(register.0.as_flattened_mut(), &state[slot * centres + first..], count);
                }
                run_in_rows(simd, step, registers);
                for (output, &register) in wanted.iter().enumerate() {
                    copy::<N>(outputs.row_from(output, first), registers[register].0.as_flattened(), count);
                }
            }
        });
    }
}

/// A copy of a known length is inlined; the other is a call.
#[inline(always)]
fn copy<const N: usize>(to: &mut [f64], from: &[f64], count: usize) {
    if count == LaneVec::<N>::LANES {
        to[..LaneVec::<N>::LANES].copy_from_slice(&from[..LaneVec::<N>::LANES]);
    } else {
        to[..count].copy_from_slice(&from[..count]);
    }
}
