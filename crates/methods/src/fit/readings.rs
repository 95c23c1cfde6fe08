//! What each series reads in a state: its level, or the running total of its flows, times the share reported.

use epicover_base::error::{Error, Result};
use epicover_engine::ode::sensitivity::Quantity;
use epicover_model::formula::Program;
use epicover_model::{BoundModel, CompiledModel, Evaluator};

use crate::fit::plan::FitPlan;

/// The part that is the same at any parameters.
pub(crate) struct Probes<'a> {
    plan: &'a FitPlan,
    measures: Program,
    /// By series: the entries of the state that count its flows, each with its cell.
    pub(crate) counters: Vec<Vec<(usize, usize)>>,
}

pub(crate) struct Reader<'a> {
    probes: &'a Probes<'a>,
    instance: &'a BoundModel<'a>,
    evaluator: Evaluator<'a>,
    time: f64,
    /// By measure, then by cell.
    measured: Vec<f64>,
}

impl<'a> Probes<'a> {
    /// The state of `system` must count the flows that are observed.
    pub(crate) fn new(system: &CompiledModel, plan: &'a FitPlan) -> Self {
        let counters = plan.probes().into_iter().map(|probe| {
            let flows = if let Quantity::Incidence { flows, .. } = &probe.quantity { &flows[..] } else { &[] };
            let firsts = flows.iter().filter_map(|&flow| system.layout.counter(flow));
            firsts.flat_map(|slot| probe.cells.iter().map(move |&cell| (slot * system.centres + cell, cell))).collect()
        });
        let measures = Program::compile(&system.graph, &system.measures.concat(), system.slots);
        Self { plan, measures, counters: counters.collect() }
    }

    pub(crate) fn reader(&'a self, instance: &'a BoundModel<'a>, time: f64) -> Reader<'a> {
        let mut evaluator = Evaluator::new(instance, &self.measures);
        evaluator.set_segment_time(time);
        let measured = vec![0.0; self.measures.outputs.len() * instance.system.centres];
        Reader { probes: self, instance, evaluator, time, measured }
    }
}

impl Reader<'_> {
    pub(crate) fn set_time(&mut self, time: f64) {
        if std::mem::replace(&mut self.time, time) != time && !self.measured.is_empty() {
            self.evaluator.set_segment_time(time);
        }
    }

    #[inline]
    pub(crate) fn read(&mut self, series: usize, state: &[f64]) -> Result<f64> {
        let observations = &self.probes.plan.observations[series];
        let share = self.instance.amount(observations.probe.reporting);
        let Quantity::Prevalence(measure) = observations.probe.quantity else {
            return Ok(self.probes.counters[series].iter().map(|&(entry, cell)| share[cell] * state[entry]).sum());
        };
        self.evaluator.evaluate(self.time, state, &mut self.measured);
        let measured = &self.measured[measure.0 * share.len()..];
        let level: f64 = observations.probe.cells.iter().map(|&cell| share[cell] * measured[cell]).sum();
        if level.is_finite() {
            return Ok(level);
        }
        let error = Error::computation(format!("the observed level is not a finite number at time {}", self.time));
        let help = "look in its formula for a division by zero, such as by a compartment that has become empty";
        Err(error.help(help).at(&observations.key))
    }
}
