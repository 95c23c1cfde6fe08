//! The rates of a chain's transitions in all the states of a tile at once.
//!
//! What depends on time alone, such as a seasonal sine, is taken out of the program and computed once for all states.

use epicover_model::formula::{Dependence, Input, Program, Stage};

use super::ctmc::{Ctmc, RateSource, Transition};
use super::tile::{LANES, Tile};

pub(super) struct Rates<'a> {
    chain: &'a Ctmc<'a>,
    of_time: Program,
    /// Reads the outputs of `of_time` as free parameters after the system's own.
    of_state: Program,
    /// By centre.
    time_registers: Vec<Vec<[f64; 1]>>,
    state_registers: Vec<Vec<[f64; LANES]>>,
}

impl<'a> Rates<'a> {
    pub(super) fn new(chain: &'a Ctmc<'a>) -> Self {
        let system = chain.instance.system;
        let mut graph = system.graph.clone();
        let mut timed = graph.needed_by(&system.rates);
        timed.retain(|&node| {
            graph.dependence(node).on(Dependence::TIME) && !graph.dependence(node).on(Dependence::STATE)
        });
        let params = timed.iter().zip(system.params.len()..);
        let params: Vec<_> =
            params.map(|(&node, param)| (graph.expr(node), graph.input(Input::FreeParam(param)))).collect();
        let rates =
            graph.replace(&system.rates, |expr| params.iter().find(|(of, _)| *of == expr).map(|(_, param)| *param));
        let of_time = Program::compile(&graph, &timed, 0);
        let of_state = Program::compile(&graph, &rates, system.slots);
        Self {
            chain,
            time_registers: (0..system.centres).map(|centre| chain.instance.registers(&of_time, centre)).collect(),
            state_registers: vec![of_state.registers(); system.centres],
            of_time,
            of_state,
        }
    }

    pub(super) fn set_time(&mut self, time: f64, segment_time: f64) {
        let instance = self.chain.instance;
        for (centre, (timed, registers)) in self.time_registers.iter_mut().zip(&mut self.state_registers).enumerate() {
            timed[self.of_time.time_register()] = [time];
            timed[self.of_time.segment_time_register()] = [segment_time];
            self.of_time.run(Stage::Segment, timed);
            self.of_time.run(Stage::Step, timed);
            for &(input, register) in &self.of_state.settings {
                let value = match input {
                    Input::FreeParam(param) if param >= instance.params.len() => {
                        timed[self.of_time.outputs[param - instance.params.len()]][0]
                    }
                    _ => instance.setting(input, centre),
                };
                registers[register] = [value; LANES];
            }
            registers[self.of_state.segment_time_register()] = [segment_time; LANES];
            self.of_state.run(Stage::Setup, registers);
            self.of_state.run(Stage::Segment, registers);
        }
    }

    /// Turns to the tile whose first state is `corner`.
    #[inline(always)]
    pub(super) fn set_tile(&mut self, corner: &[i64]) {
        let system = self.chain.instance.system;
        for (centre, registers) in self.state_registers.iter_mut().enumerate() {
            for (slot, register) in registers[..system.slots].iter_mut().enumerate() {
                *register = self.chain.along(corner, slot * system.centres + centre).0;
            }
            self.of_state.run(Stage::Step, registers);
        }
    }

    /// As its formula gives it, whether or not anyone is there to move.
    #[inline(always)]
    pub(super) fn of(&self, transition: &Transition) -> Tile {
        let RateSource { index, centre, weight } = transition.cause;
        Tile(self.state_registers[centre][self.of_state.outputs[index]]) * weight
    }
}

impl Ctmc<'_> {
    /// One count in each state of the tile at `corner`.
    #[inline(always)]
    pub(super) fn along(&self, corner: &[i64], count: usize) -> Tile {
        Tile::ramp(corner[count] as f64, self.axis.step(count) as f64)
    }

    /// The state vector in one lane of the tile at `corner`.
    pub(super) fn state_in(&self, corner: &[i64], lane: usize) -> Vec<f64> {
        corner.iter().enumerate().map(|(count, first)| (first + lane as i64 * self.axis.step(count)) as f64).collect()
    }

    /// The number infected in each state of the tile at `corner`.
    #[inline(always)]
    pub(super) fn infected_along(&self, corner: &[i64]) -> Tile {
        let (mut first, mut step) = (0, 0);
        for &count in &self.infected {
            first += corner[count];
            step += self.axis.step(count);
        }
        Tile::ramp(first as f64, step as f64)
    }
}
