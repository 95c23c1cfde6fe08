//! The propensity of each transition in each centre, for the exact steppers.

use epicover_base::error::Result;
use epicover_model::formula::Stage;

use super::Replicate;
use super::replicate::Recorder;
use super::transitions::Transition;

/// The rate of every transition in every centre.
pub(super) struct Propensities {
    /// Of the system's program, centre after centre.
    registers: Vec<[f64; 1]>,
    /// The running sum of the rates in each centre, as last evaluated.
    sums: Vec<f64>,
}

impl Propensities {
    pub(super) fn new(replicate: &Replicate) -> Self {
        let system = replicate.system;
        let mut registers = replicate.setup.instance.registers(&system.program, 0);
        (1..system.centres)
            .for_each(|centre| registers.extend(replicate.setup.instance.registers(&system.program, centre)));
        Self { registers, sums: vec![0.0; system.centres * replicate.ensemble.transitions.list.len()] }
    }

    /// Settles all that stays fixed during the replicate's segment.
    pub(super) fn enter_segment(&mut self, replicate: &Replicate) {
        let program = &replicate.system.program;
        for registers in self.registers.chunks_mut(program.constants.len()) {
            registers[program.segment_time_register()] = [replicate.segment_time()];
            program.run(Stage::Segment, registers);
        }
    }

    pub(super) fn registers(&self, replicate: &Replicate, centre: usize) -> &[[f64; 1]] {
        let count = replicate.system.program.constants.len();
        &self.registers[centre * count..][..count]
    }

    pub(super) fn registers_mut(&mut self, replicate: &Replicate, centre: usize) -> &mut [[f64; 1]] {
        let count = replicate.system.program.constants.len();
        &mut self.registers[centre * count..][..count]
    }

    /// The rate of transition number `index`, where `output` gives the value of a register of the program.
    #[inline(always)]
    pub(super) fn of(&self, replicate: &Replicate, centre: usize, index: usize, output: impl Fn(usize) -> f64) -> f64 {
        let (system, transition) = (replicate.system, replicate.ensemble.transitions.list[index]);
        if transition.source().is_some_and(|slot| replicate.state[slot * system.centres + centre] <= 0.0) {
            return 0.0;
        }
        match transition {
            Transition::Flow { .. } => output(system.program.outputs[index]),
            Transition::Departure { route, .. } => {
                output(system.program.outputs[index]) * system.routes[route].network.outflow[centre]
            }
            Transition::Service { stock, .. } if replicate.state[stock * system.centres + centre] <= 0.0 => 0.0,
            Transition::Service { .. } => output(system.program.outputs[index]),
        }
    }

    /// The total rate in `centre` at `time`, with the replicate's state.
    #[inline]
    pub(super) fn evaluate(&mut self, replicate: &Replicate, centre: usize, time: f64) -> Result<f64> {
        let (system, program, transitions) =
            (replicate.system, &replicate.system.program, replicate.ensemble.transitions.list.len());
        let first = centre * program.constants.len();
        let registers = &mut self.registers[first..][..program.constants.len()];
        for (slot, register) in registers[..system.slots].iter_mut().enumerate() {
            *register = [replicate.state[slot * system.centres + centre]];
        }
        registers[program.time_register()] = [time];
        program.run(Stage::Step, registers);
        let mut sum = 0.0;
        for index in 0..transitions {
            let rate = self.of(replicate, centre, index, |register| self.registers[first + register][0]);
            sum += rate;
            if !(rate >= 0.0 && sum < f64::INFINITY) {
                let value = if rate < 0.0 { rate } else { sum };
                return Err(system.bad_rate(index, centre, value, time));
            }
            self.sums[centre * transitions + index] = sum;
        }
        Ok(sum)
    }

    #[inline]
    pub(super) fn sums(&self, replicate: &Replicate, centre: usize) -> &[f64] {
        let transitions = replicate.ensemble.transitions.list.len();
        &self.sums[centre * transitions..][..transitions]
    }
}

impl Replicate<'_> {
    /// Tells the accumulators, as they open, the rates of its events, for the opening rates.
    pub(super) fn expect_opening_events(&mut self) -> Result<()> {
        let counts_events = self.setup.weights.iter().any(|weights| !weights.flows.is_empty());
        if !counts_events || self.ensemble.stops.is_empty() || self.is_over() {
            return Ok(());
        }
        let (mut rates, centres) = (Propensities::new(self), self.system.centres);
        rates.enter_segment(self);
        for centre in 0..centres {
            rates.evaluate(self, centre, self.time)?;
            for index in 0..self.system.channels.len() {
                let rate = rates.of(self, centre, index, |register| rates.registers(self, centre)[register][0]);
                let Recorder::Accumulators(observer) = &mut self.recorder else { continue };
                observer.expect(&self.setup, index * centres + centre, rate);
            }
        }
        Ok(())
    }
}
