//! Interventions, as events that set a switch.
//!
//! One with a start condition is a small state machine: off, waiting out its delay, and on.

use epicover_base::error::Result;

use super::builder::{Domain, EventRule, NetworkBuilder, channel};
use crate::event_spec::{Intervention, Moment};
use crate::formula::{Binary, Expr, Formula, Input, Node};
use crate::layout::Switch;
use crate::lowering::Lowering;
use crate::network::{Action, Trigger};

pub(crate) fn lower(lowering: &mut Lowering, network: &mut NetworkBuilder) -> Result<()> {
    let (model, layout) = (lowering.model, lowering.layout);
    for (index, (name, plan)) in model.interventions.iter().enumerate().filter(|(_, (_, plan))| plan.is_enabled) {
        for (value, what, domain) in
            [(&plan.delay, "delay", Domain::NotNegative), (&plan.lasts, "lasts", Domain::Positive)]
        {
            let (Some(value), key) = (value, format!("{}.{what}", plan.key)) else { continue };
            let node = lowering.alike(value, &key)?;
            network.constant(&lowering.graph, node, &key, domain)?;
        }
        let first = network.events.len();
        let start = network.add_impulse(channel(layout, layout.starts(index), 0, [None, None]));
        let mut machine = Machine { lowering, network, name, plan, switch: layout.switches[index], start };
        match &plan.start {
            Moment::Time(_) => machine.start_at_a_time()?,
            Moment::Condition(condition) => machine.start_on(condition)?,
        }
        network.events[first..].iter_mut().for_each(|event| event.is_local = plan.is_local);
    }
    Ok(())
}

struct Machine<'a, 'm> {
    lowering: &'a mut Lowering<'m>,
    network: &'a mut NetworkBuilder,
    name: &'a str,
    plan: &'a Intervention,
    switch: Switch,
    /// The impulse that counts the starts.
    start: usize,
}

impl Machine<'_, '_> {
    fn slot(&mut self, slot: usize) -> Node {
        self.lowering.graph.input(Input::State(slot))
    }

    /// 1 where it holds, and otherwise 0.
    fn condition(&mut self, formula: &Formula) -> Result<Node> {
        let node = self.lowering.of_totals(formula, self.plan.is_local)?;
        Ok(match self.lowering.graph.expr(node) {
            Expr::Binary(op, ..) if op.is_comparison() => node,
            _ => self.lowering.graph.binary(Binary::NotEqual, node, Node::ZERO),
        })
    }

    fn set(&mut self, trigger: Trigger, condition: Node, values: &[(usize, Node)], counted: Option<usize>) {
        self.network.events.push(EventRule::setting(&self.plan.key, trigger, values, counted).when(condition));
    }

    fn at(&mut self, time: Node, what: &str) -> Result<Trigger> {
        self.network.at(&self.lowering.graph, time, &format!("{}.{what}", self.plan.key))
    }

    fn end_condition(&mut self) -> Result<Node> {
        self.plan.end.as_ref().and_then(Moment::condition).map_or(Ok(Node::ZERO), |end| self.condition(end))
    }

    fn end_on(&mut self, end: Node) {
        let on = self.slot(self.switch.on);
        let is_due = self.lowering.graph.multiply(on, end);
        if is_due != Node::ZERO {
            self.set(Trigger::Crossing, is_due, &[(self.switch.on, Node::ZERO)], None);
        }
    }

    fn start_at_a_time(&mut self) -> Result<()> {
        let Switch { on, started, .. } = self.switch;
        let (start, end) = self.lowering.period(self.plan)?;
        let start = self.lowering.graph.binary(Binary::Max, start, Node::ZERO);
        let happens = end.map_or(Node::ONE, |end| self.lowering.graph.binary(Binary::Less, start, end));
        let trigger = self.at(start, "start")?;
        self.set(trigger, happens, &[(on, Node::ONE), (started, Node::ONE)], Some(self.start));
        if let Some(end) = end {
            let trigger = self.at(end, "end")?;
            self.set(trigger, Node::ONE, &[(on, Node::ZERO)], None);
        }
        let (on, end) = (self.slot(on), self.end_condition()?);
        self.end_on(end);
        let trigger = self.lowering.graph.multiply(on, end);
        self.network.triggers.push((trigger, self.plan.is_local));
        Ok(())
    }

    fn start_on(&mut self, condition: &Formula) -> Result<()> {
        let (plan, switch) = (self.plan, self.switch);
        let (start, end) = (self.condition(condition)?, self.end_condition()?);
        let [on, starts] = [switch.on, switch.starts.unwrap_or(switch.started)].map(|slot| self.slot(slot));
        let waiting = switch.timer.map_or(Node::ZERO, |[waiting, _]| self.slot(waiting));
        let mut value = |value: Option<_>, what: &str| {
            value.map(|value| self.lowering.alike(value, &format!("{}.{what}", plan.key))).transpose()
        };
        let (delay, lasts) = (value(plan.delay.as_ref(), "delay")?, value(plan.lasts.as_ref(), "lasts")?);
        let end_time = value(plan.end.as_ref().and_then(Moment::time), "end")?;

        let graph = &mut self.lowering.graph;
        let time = graph.input(Input::Time);
        let has_starts_left = plan.times.map_or(Node::ONE, |times| {
            let times = graph.number(times);
            graph.binary(Binary::Less, starts, times)
        });
        let is_in_time = end_time.map_or(Node::ONE, |end| graph.binary(Binary::Less, time, end));
        let may_start = graph.multiply(has_starts_left, is_in_time);
        let is_ready = graph.choose(waiting, Node::ZERO, may_start);
        let is_armed = graph.choose(on, Node::ZERO, is_ready);
        // As a sum of products, it costs the samplers the fewest operations after each event.
        let [is_due, ends_now] =
            [(is_armed, start), (on, end)].map(|(gate, condition)| graph.multiply(gate, condition));
        self.network.triggers.push((graph.add(is_due, ends_now), plan.is_local));
        let both = graph.multiply(start, end);
        let conflict = graph.multiply(may_start, both);
        let mut starting = vec![(switch.on, Node::ONE), (switch.started, Node::ONE)];
        starting.extend(switch.starts.map(|slot| (slot, graph.add(starts, Node::ONE))));
        let [after_delay, after_length] = [delay, lasts].map(|span| span.map(|span| graph.add(time, span)));

        if conflict != Node::ZERO {
            let message = format!("the start and end conditions of the intervention `{}` hold together", self.name);
            let help = "leave a gap between them, as in start = \"I > 500\" and end = \"I < 100\"".to_owned();
            let rule = EventRule::new(&plan.key, Trigger::Crossing, Action::Fail { message, help });
            self.network.events.push(rule.when(conflict));
        }
        if let Some(end) = end_time {
            let trigger = self.at(end, "end")?;
            let slots = [switch.on].into_iter().chain(switch.timer.map(|[waiting, _]| waiting));
            self.set(trigger, Node::ONE, &slots.map(|slot| (slot, Node::ZERO)).collect::<Vec<_>>(), None);
        }
        if let Some(([_, due], after_length)) = switch.timer.zip(after_length) {
            self.set(Trigger::Timer { running: switch.on, due }, Node::ONE, &[(switch.on, Node::ZERO)], None);
            starting.push((due, after_length));
        }
        self.end_on(end);
        match switch.timer.zip(after_delay) {
            Some(([waiting, due], after_delay)) => {
                self.set(Trigger::Crossing, is_due, &[(waiting, Node::ONE), (due, after_delay)], None);
                starting.push((waiting, Node::ZERO));
                self.set(Trigger::Timer { running: waiting, due }, Node::ONE, &starting, Some(self.start));
            }
            None => self.set(Trigger::Crossing, is_due, &starting, Some(self.start)),
        }
        Ok(())
    }
}
