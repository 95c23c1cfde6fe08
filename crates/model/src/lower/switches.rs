//! What an intervention is in formulas: 1 while it is on, and a factor on some parameters.

use epicover_base::error::Result;

use crate::event_spec::{Intervention, Moment};
use crate::formula::{Binary, Input, Node};
use crate::lowering::Lowering;

impl Lowering<'_> {
    pub(crate) fn switch(&mut self, intervention: usize) -> Result<Node> {
        let plan = &self.model.interventions[intervention];
        if !plan.is_enabled {
            return Ok(Node::ZERO);
        }
        if !plan.is_scheduled() {
            return Ok(self.graph.input(Input::State(self.layout.switches[intervention].on)));
        }
        // As a function of time it is settled once for each segment, and needs no state.
        let ((start, end), time) = (self.period(plan)?, self.graph.input(Input::Time));
        let has_started = self.graph.binary(Binary::GreaterOrEqual, time, start);
        let goes_on = end.map_or(Node::ONE, |end| self.graph.binary(Binary::Less, time, end));
        Ok(self.graph.multiply(has_started, goes_on))
    }

    /// For an intervention that starts at a time: that time with its delay, and the latest that it ends.
    pub(crate) fn period(&mut self, plan: &Intervention) -> Result<(Node, Option<Node>)> {
        let end = plan.end.as_ref().and_then(Moment::time);
        let [start, delay, end, lasts] = [
            (plan.start.time(), "start"),
            (plan.delay.as_ref(), "delay"),
            (end, "end"),
            (plan.lasts.as_ref(), "lasts"),
        ]
        .map(|(value, name)| value.map(|value| self.alike(value, &format!("{}.{name}", plan.key))).transpose());
        let start = self.graph.sum(start?.into_iter().chain(delay?));
        let ends = lasts?.map(|lasts| self.graph.add(start, lasts)).into_iter().chain(end?);
        Ok((start, ends.reduce(|a, b| self.graph.binary(Binary::Min, a, b))))
    }

    /// The parameter `name` in each group, times the factor of each intervention that is on.
    pub(crate) fn apply_interventions(&mut self, name: &str, mut nodes: Vec<Node>) -> Result<Vec<Node>> {
        for (intervention, plan) in self.model.interventions.values().enumerate() {
            for (_, factor) in plan.multiply.iter().filter(|(multiplied, _)| multiplied == name) {
                let on = self.switch(intervention)?;
                for (node, factor) in nodes.iter_mut().zip(self.shared(factor)?) {
                    let multiplied = self.graph.multiply(*node, factor);
                    *node = self.graph.choose(on, multiplied, *node);
                }
            }
        }
        Ok(nodes)
    }
}
