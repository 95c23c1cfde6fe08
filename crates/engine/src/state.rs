//! One run at one instant, as a plain value that can be cloned, kept and taken further.

use epicover_base::error::Result;

use crate::simulator::Simulator;
use crate::variates::Generator;

#[derive(Debug, Clone)]
pub struct State {
    pub time: f64,
    /// A state vector: the people, and all that events keep, such as switches, stocks and running totals.
    pub values: Vec<f64>,
    /// The free parameters.
    pub params: Vec<f64>,
    /// A clone goes the same way until it is given a generator of its own.
    pub rng: Generator,
    /// Whether the events at `time` have happened. That is so for any state that has been advanced.
    pub has_begun: bool,
}

impl State {
    /// At time 0, before any event.
    pub fn new(simulator: &Simulator, params: Vec<f64>, rng: Generator) -> Result<Self> {
        let instance = simulator.instance_at(params)?;
        Ok(Self { time: 0.0, values: instance.initial, params: instance.params, rng, has_begun: false })
    }
}
