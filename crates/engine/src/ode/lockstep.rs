//! Solves up to eight states of one small model side by side, one in each SIMD lane, all with the same steps.
//!
//! Shared steps make the differences between neighbouring states smooth, so they can stand for derivatives. The method
//! is the explicit Runge-Kutta pair of orders 5 and 4, which suits short spans at modest tolerances.
//!
//! Dormand, J. R. and Prince, P. J. (1980). A family of embedded Runge-Kutta formulae. Journal of Computational and
//! Applied Mathematics 6, 19-26.

use epicover_base::error::Result;
use epicover_base::numeric::{InstructionSet, LaneVec, with_simd};
use epicover_model::formula::{Binary, Dependence, Opcode, Operation, Stage, run_in_rows};
use epicover_model::{BoundModel, CompiledModel, EventCalendar};
use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::powers::powers;
use crate::dopri5_tableau::{ERRORS, ROWS, TIMES};

type Lanes = LaneVec<1>;

/// A span that needs more steps than this is stiff, and better left to the general solver.
const MAX_STEPS: usize = 5000;

pub struct LockstepSolver<'a> {
    system: &'a CompiledModel,
    /// The ends of the smooth segments.
    ends: Vec<f64>,
    segment: Option<usize>,
    registers: Vec<Lanes>,
    /// Each rate's register, with a slot that it changes and the sign of the change.
    changes: Vec<(usize, usize, f64)>,
    state: Vec<Lanes>,
    /// By slot that flows change, then by stage of the method.
    slopes: Vec<[Lanes; 7]>,
    tolerance: f64,
    /// A number of people whose error is measured absolutely.
    few: f64,
    /// The length of the first step of the next span.
    step: f64,
}

impl<'a> LockstepSolver<'a> {
    pub const LANES: usize = Lanes::LANES;

    /// Lane k has the parameters of instance k, or of the last. Random walks take no steps here. There is no solver for
    /// several centres, for other events, for rates that jump with the state, or where the lanes jump at different times.
    pub fn new(instances: &[BoundModel<'a>], until: f64, tolerance: f64) -> Result<Option<Self>> {
        let system = instances[0].system;
        let (graph, program, layout) = (&system.graph, &system.program, &system.layout);
        let jumps = |&node: &_| graph.expr(node).is_discontinuous() && graph.dependence(node).on(Dependence::STATE);
        let has_events = system.events.len() > layout.walks.len() || !system.model.campaigns.is_empty();
        if system.centres > 1 || has_events || graph.needed_by(&system.rates).iter().any(jumps) {
            return Ok(None);
        }
        let ends = EventCalendar::new(&instances[0], until)?.ends;
        for instance in &instances[1..] {
            if EventCalendar::new(instance, until)?.ends != ends {
                return Ok(None);
            }
        }
        let mut registers: Vec<Lanes> = program.constants.iter().map(|&value| Lanes::splat(value)).collect();
        for &(input, register) in &program.settings {
            registers[register].0[0] =
                std::array::from_fn(|lane| instances[lane.min(instances.len() - 1)].setting(input, 0));
        }
        program.settle_rows(Stage::Setup, &mut registers);
        let rates = system.channels.iter().zip(&program.outputs);
        let changes = rates.flat_map(|(channel, &rate)| channel.changes().map(move |(slot, sign)| (rate, slot, sign)));
        let people: f64 = instances[0].initial[..layout.people_slots].iter().sum();
        Ok(Some(Self {
            changes: changes.collect(),
            state: vec![Lanes::ZERO; layout.first_discrete],
            slopes: vec![[Lanes::ZERO; 7]; layout.first_discrete],
            few: 1e-9 * if people > 0.0 { people } else { 1.0 },
            step: f64::INFINITY,
            segment: None,
            system,
            ends,
            registers,
            tolerance,
        }))
    }

    /// Takes one to eight `states` from one time to a later one; what follows the slots in them is left alone. Where it
    /// gives false the states are as they were, and the general solver can do better or say what is wrong.
    #[must_use]
    pub fn advance(&mut self, states: &mut [Vec<f64>], mut time: f64, to: f64) -> bool {
        let (program, moving) = (&self.system.program, self.state.len());
        for lane in 0..Self::LANES {
            let state = &states[lane.min(states.len() - 1)];
            self.state.iter_mut().zip(state).for_each(|(lanes, &value)| lanes[lane] = value);
            (moving..program.slots).for_each(|slot| self.registers[slot][lane] = state[slot]);
        }
        while time < to {
            let segment = self.ends.partition_point(|&end| end <= time).min(self.ends.len() - 1);
            if self.segment.replace(segment) != Some(segment) {
                let start = segment.checked_sub(1).map_or(0.0, |earlier| self.ends[earlier]);
                self.registers[program.segment_time_register()] = Lanes::splat(0.5 * (start + self.ends[segment]));
                program.settle_rows(Stage::Segment, &mut self.registers);
            }
            let end = if segment + 1 == self.ends.len() { to } else { to.min(self.ends[segment]) };
            if !with_simd!(InstructionSet::max_allowed().level(), simd => self.integrate(simd, time, end)) {
                self.step = f64::INFINITY;
                return false;
            }
            time = end;
        }
        for (lane, state) in states.iter_mut().enumerate() {
            state.iter_mut().zip(&self.state).for_each(|(value, lanes)| *value = lanes[lane].max(0.0));
        }
        true
    }

    #[inline(always)]
    fn integrate<S: Simd>(&mut self, simd: S, mut time: f64, end: f64) -> bool {
        for attempt in 0..MAX_STEPS {
            // Steps of equal length leave no sliver at the end.
            let steps = ((end - time) / self.step).ceil().max(1.0);
            let step = (end - time) / steps;
            for stage in usize::from(attempt > 0)..7 {
                self.evaluate(simd, stage, time, step);
            }
            let (mut squares, mut lowest) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 0.0));
            for ((slopes, before), after) in self.slopes.iter().zip(&self.state).zip(&self.registers) {
                let scale = before.get(simd, 0).abs() + after.get(simd, 0).abs() + self.few;
                let error = combination(simd, &ERRORS, slopes) / scale;
                squares += error * error;
                lowest = lowest.min(after.get(simd, 0));
            }
            for &rate in &self.system.program.outputs {
                lowest = lowest.min(self.registers[rate].get(simd, 0));
            }
            let [squares, lowest] = [squares.to_array(), lowest.to_array()];
            let is_valid = (0..Self::LANES).all(|lane| squares[lane].is_finite() && lowest[lane] >= -self.few);
            let worst = if is_valid { squares.into_iter().fold(0.0, f64::max) } else { f64::INFINITY };
            let error = step * worst.sqrt() / self.tolerance;
            self.step = step * (0.9 * error.powf(-0.2)).clamp(0.2, 5.0);
            if error <= 1.0 {
                let moving = self.state.len();
                self.state.copy_from_slice(&self.registers[..moving]);
                self.slopes.iter_mut().for_each(|slopes| slopes[0] = slopes[6]);
                time += step;
                if steps == 1.0 {
                    return true;
                }
            } else if step < 1e-9 * end {
                break;
            }
        }
        false
    }

    /// Leaves the stage's state in the registers, and its slopes in `slopes`.
    #[inline(always)]
    fn evaluate<S: Simd>(&mut self, simd: S, stage: usize, time: f64, step: f64) {
        let program = &self.system.program;
        for ((slopes, state), register) in self.slopes.iter_mut().zip(&self.state).zip(&mut self.registers) {
            let value = state.get(simd, 0) + combination(simd, ROWS[stage], slopes) * step;
            register.set(0, if self.system.needs_clamping { value.max(0.0) } else { value });
            slopes[stage] = Lanes::ZERO;
        }
        self.registers[program.time_register()] = Lanes::splat(time + TIMES[stage] * step);
        let is_power = |operation: &Operation| matches!(operation.code, Opcode::Binary(Binary::Power));
        for operations in program.operations(Stage::Step).split_inclusive(is_power) {
            let (others, power) =
                operations.split_at(operations.len() - usize::from(operations.last().is_some_and(is_power)));
            run_in_rows(simd, others, &mut self.registers);
            for &Operation { result, a, b, .. } in power {
                self.registers[result as usize].0[0] =
                    powers(self.registers[a as usize].0[0], self.registers[b as usize].0[0]);
            }
        }
        for &(rate, slot, sign) in &self.changes {
            self.slopes[slot][stage].add(0, self.registers[rate].get(simd, 0) * sign);
        }
    }
}

#[inline(always)]
fn combination<S: Simd>(simd: S, weights: &[f64], slopes: &[Lanes; 7]) -> f64x8<S> {
    let mut sum = f64x8::splat(simd, 0.0);
    for (&weight, slope) in weights.iter().zip(slopes) {
        sum += slope.get(simd, 0) * weight;
    }
    sum
}
