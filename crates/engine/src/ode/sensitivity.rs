//! What observations of a solution should show, and how that changes with the free parameters.

mod directions;
mod programs;
mod tangent;

use epicover_base::error::{Error, Result};
use epicover_model::formula::Program;
use epicover_model::{BoundModel, ConstExprId, Evaluator, Flow, ObservableId};
use serde::{Deserialize, Serialize};

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{Observer, OdeDriver, StopCondition};
use super::problem::{OdeSystem, Step};
use crate::{Simulator, Weights};
use programs::SensitivityPrograms;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Quantity {
    Prevalence(ObservableId),
    /// How often the flows happen, from each of `since` to the probe's time beside it.
    Incidence {
        flows: Vec<Flow>,
        since: Vec<f64>,
    },
}

/// A quantity times the share reported, added up over some cells, at rising times.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ObservationSpec {
    pub quantity: Quantity,
    pub reporting: ConstExprId,
    pub cells: Vec<usize>,
    pub times: Vec<f64>,
}

impl ObservationSpec {
    /// Those that it counts.
    pub fn flows(&self) -> &[Flow] {
        if let Quantity::Incidence { flows, .. } = &self.quantity { flows } else { &[] }
    }

    pub fn since(&self) -> Option<&[f64]> {
        match &self.quantity {
            Quantity::Prevalence(_) => None,
            Quantity::Incidence { since, .. } => Some(since),
        }
    }
}

/// One look at the solution: it adds `sign` times a probe's level or running total to a row.
struct ObservationTime {
    time: f64,
    probe: usize,
    row: usize,
    sign: f64,
}

/// Reads probes at any values of a simulator's first free parameters. A *row* is one probe at one time, probe by probe.
pub struct ObservationOperator<'a> {
    simulator: &'a Simulator,
    probes: Vec<&'a ObservationSpec>,
    free: usize,
    rows: usize,
    /// In order of time.
    looks: Vec<ObservationTime>,
    /// Computes each measure for each age group.
    measures: Program,
    programs: SensitivityPrograms,
}

impl<'a> ObservationOperator<'a> {
    pub fn new(simulator: &'a Simulator, probes: Vec<&'a ObservationSpec>, free: usize) -> Self {
        let (system, mut looks, mut rows) = (&simulator.system, Vec::new(), 0);
        for (index, probe) in probes.iter().enumerate() {
            for (times, sign) in [(&probe.times[..], 1.0), (probe.since().unwrap_or_default(), -1.0)] {
                looks.extend((rows..).zip(times).map(|(row, &time)| ObservationTime { time, probe: index, row, sign }));
            }
            rows += probe.times.len();
        }
        looks.sort_by(|a, b| a.time.total_cmp(&b.time));
        let measures = Program::compile(&system.graph, &system.measures.concat(), system.slots);
        let programs = SensitivityPrograms::new(simulator, free);
        Self { simulator, probes, free, rows, looks, measures, programs }
    }

    fn horizon(&self) -> f64 {
        self.looks.last().map_or(0.0, |look| look.time)
    }

    fn instance(&self, values: &[f64]) -> Result<BoundModel<'a>> {
        self.simulator.instance_at([values, &self.simulator.params[self.free..]].concat())
    }

    /// For each probe, weights on the rates that give what it counts; `share` is its reporting in each cell.
    fn weights<'s>(&self, share: impl Fn(ConstExprId) -> &'s [f64]) -> Vec<Weights> {
        let system = &self.simulator.system;
        let weigh = |probe: &&ObservationSpec| {
            let Quantity::Incidence { flows, .. } = &probe.quantity else { return Weights::default() };
            let (mut shares, mut weights) = (vec![0.0; system.cells()], Weights::default());
            probe.cells.iter().for_each(|&cell| shares[cell] = share(probe.reporting)[cell]);
            flows.iter().for_each(|&flow| weights.add_flow(system, flow, |cell| shares[cell]));
            weights
        };
        self.probes.iter().map(weigh).collect()
    }

    fn dynamics<'i>(&self, instance: &'i BoundModel) -> AugmentedSystem<'i> {
        let weights = self.weights(|amount| instance.amount(amount));
        AugmentedSystem::new(instance, Integrals::Accumulators { weights, discount: 0.0 })
    }

    /// What each row should show.
    pub fn read(&self, values: &[f64]) -> Result<Vec<f64>> {
        let instance = self.instance(values)?;
        let dynamics = self.dynamics(&instance);
        let reader = ObservationRecorder::new(self, &dynamics);
        let goal = StopCondition { until: self.horizon(), stops_with_outbreak: false };
        let mut driver = OdeDriver::new(dynamics, &self.simulator.run, goal, reader)?;
        let (values, mut reader) = (driver.go(self.simulator)?.values, driver.observer);
        reader.waiting.iter().for_each(|look| reader.record(look, &values));
        reader.finish()
    }
}

/// Takes the looks at one solution as their times come.
struct ObservationRecorder<'a> {
    gauge: &'a ObservationOperator<'a>,
    instance: &'a BoundModel<'a>,
    waiting: &'a [ObservationTime],
    first_integral: usize,
    evaluator: Evaluator<'a>,
    /// As last evaluated, by measure and then by cell.
    measured: Vec<f64>,
    rows: Vec<f64>,
}

impl<'a> ObservationRecorder<'a> {
    fn new(gauge: &'a ObservationOperator<'a>, dynamics: &AugmentedSystem<'a>) -> Self {
        let instance = dynamics.instance;
        Self {
            gauge,
            instance,
            waiting: &gauge.looks,
            first_integral: dynamics.first_integral,
            evaluator: Evaluator::new(instance, &gauge.measures),
            measured: vec![0.0; gauge.measures.outputs.len() * instance.system.centres],
            rows: vec![0.0; gauge.rows],
        }
    }

    /// The looks before `end`, which are then no longer waiting.
    fn due(&mut self, end: f64) -> &'a [ObservationTime] {
        let due;
        (due, self.waiting) = self.waiting.split_at(self.waiting.partition_point(|look| look.time < end));
        due
    }

    fn record(&mut self, look: &ObservationTime, values: &[f64]) {
        let probe = self.gauge.probes[look.probe];
        let Quantity::Prevalence(measure) = probe.quantity else {
            return self.rows[look.row] += look.sign * values[self.first_integral + look.probe];
        };
        self.evaluator.set_segment_time(look.time);
        self.evaluator.evaluate(look.time, values, &mut self.measured);
        let measured = &self.measured[measure.0 * self.instance.system.cells()..];
        let share = self.instance.amount(probe.reporting);
        self.rows[look.row] = probe.cells.iter().map(|&cell| share[cell] * measured[cell]).sum();
    }

    fn finish(self) -> Result<Vec<f64>> {
        let Some(look) = self.gauge.looks.iter().find(|look| !self.rows[look.row].is_finite()) else {
            return Ok(self.rows);
        };
        let error = Error::computation(format!("the observed level is not a finite number at time {}", look.time));
        let help = "look in its formula for a division by zero, or the logarithm or root of a negative number";
        Err(error.help(help).at(format!("observations.{}", look.probe)))
    }

    /// Calls `record` with each look in `step` before `end`, and with the solver's values at its time.
    fn look_into(
        &mut self,
        step: &mut Step,
        equations: &mut dyn OdeSystem,
        end: f64,
        mut record: impl FnMut(&mut Self, &ObservationTime, &[f64]),
    ) {
        let mut values = Vec::new();
        for together in self.due(end).chunk_by(|a, b| a.time == b.time) {
            values.resize(step.ends.values[0].len(), 0.0);
            step.at(equations, together[0].time.max(step.ends.times[0]), 0, &mut values);
            together.iter().for_each(|look| record(self, look, &values));
        }
    }
}

impl Observer for ObservationRecorder<'_> {
    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, _: bool) {
        self.look_into(step, dynamics, end, Self::record);
    }
}
