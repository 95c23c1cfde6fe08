//! Events whose triggers read only the time. Those that set parameters become schedules, and those that set species
//! become transfers.

use std::collections::{BTreeMap, BTreeSet};

use epicover_base::error::Result;
use indexmap::IndexMap;

use super::event::SbmlEvent;
use crate::exchange::expression::{Expr, Op};
use crate::exchange::ranges::Ranges;
use crate::exchange::system::{Definition, StateKind, System, Transfer, varies};
use crate::exchange::xml::Source;

/// A time as a number, and as the formula that it comes from.
type Instant = (f64, Expr);

struct Firing<'a> {
    event: &'a SbmlEvent<'a>,
    triggered: Instant,
    done: Instant,
    priority: f64,
}

struct Timeline<'a> {
    source: Source<'a>,
    ranges: Ranges,
    varying: BTreeSet<String>,
    /// Each parameter's starting value and its changes so far.
    steps: IndexMap<String, Vec<(Instant, Expr)>>,
}

/// Gives back the events that are not of this kind.
pub(super) fn lower<'a>(events: Vec<SbmlEvent<'a>>, system: &mut System, source: Source) -> Result<Vec<SbmlEvent<'a>>> {
    let mut timeline =
        Timeline { source, ranges: Ranges::new(system)?, varying: system.varying()?, steps: IndexMap::new() };
    let (mut timed, mut others): (Vec<_>, Vec<_>) =
        events.into_iter().partition(|event| timeline.crossings(&event.trigger).is_some());
    // A parameter that a condition also sets has no schedule.
    loop {
        let (count, shared): (usize, BTreeSet<String>) =
            (timed.len(), others.iter().flat_map(SbmlEvent::targets).map(str::to_owned).collect());
        others.extend(timed.extract_if(.., |event| event.targets().any(|name| shared.contains(name))));
        if timed.len() == count {
            break;
        }
    }
    let mut firings = Vec::new();
    for event in &timed {
        for name in event.targets() {
            if let Definition::Discrete(initial) = system.definition(name) {
                timeline.steps.insert(name.to_owned(), vec![((f64::NEG_INFINITY, Expr::ZERO), initial.clone())]);
            }
        }
        let found = timeline.firings(event)?;
        if found.is_empty() {
            system.warn(format!("the event `{}` never fires with the model's values, and is left out", event.name));
        }
        firings.extend(found);
    }
    firings.sort_by(|a, b| a.done.0.total_cmp(&b.done.0).then(b.priority.total_cmp(&a.priority)));
    let mut last_set: BTreeMap<&str, f64> = BTreeMap::new();
    for firing in &firings {
        let event = firing.event;
        let is_stale = |name: &str| firing.triggered.0 < firing.done.0 || last_set.get(name) == Some(&firing.done.0);
        let mut read = event.assignments.iter().flat_map(|(_, value)| value.names());
        if event.uses_trigger_values && read.any(|name| system.is_state(name) && is_stale(name)) {
            return Err(
                event.refuse(source, "it uses a species' value from before a delay, or from before another event")
            );
        }
        timeline.carry_out(firing, system)?;
        last_set.extend(event.targets().map(|name| (name, firing.done.0)));
    }
    for (name, mut steps) in timeline.steps {
        steps[0].0.0 = 0.0;
        // Of the changes at one instant, the last stands.
        steps.reverse();
        steps.dedup_by_key(|((time, _), _)| *time);
        let points: Vec<(Expr, Expr)> = steps.into_iter().rev().map(|((_, time), value)| (time, value)).collect();
        let definition = match &points[..] {
            [(_, value)] => Definition::Formula(value.clone()),
            _ => Definition::Schedule { is_linear: false, points },
        };
        system.set(&name, definition);
    }
    Ok(others)
}

impl Timeline<'_> {
    fn fixed(&self, expr: &Expr) -> Option<f64> {
        self.ranges.value(expr).filter(|_| !varies(expr, &self.varying))
    }

    /// The times at which `test` can change, if it reads only the time and its comparisons are linear in that.
    fn crossings(&self, test: &Expr) -> Option<Vec<Instant>> {
        match (test.op(), test.operands()) {
            _ if !varies(test, &self.varying) => Some(Vec::new()),
            (Some(op), [a, b]) if op.is_comparison() && !a.is_test() => {
                let (slope, intercept) = (a.clone() - b.clone()).affine_in(&Expr::Time)?;
                let time = -self.fixed(&intercept)? / self.fixed(&slope)?;
                let (is_falling, slope) = slope.signed();
                let formula = if is_falling { intercept } else { Op::Sum.of((-intercept).terms()) } / slope;
                Some(vec![(time, formula)])
            }
            (_, operands) if test.is_test() => {
                Some(operands.iter().map(|each| self.crossings(each)).collect::<Option<Vec<_>>>()?.concat())
            }
            _ => None,
        }
    }

    fn firings<'e>(&self, event: &'e SbmlEvent) -> Result<Vec<Firing<'e>>> {
        let delay = self.fixed(&event.delay).filter(|delay| *delay >= 0.0);
        let priority = event.priority.as_ref().map_or(Some(0.0), |priority| self.fixed(priority));
        let (Some(delay), Some(priority)) = (delay, priority) else {
            return Err(event.refuse(self.source, "its delay or its priority is not a fixed number"));
        };
        let mut times = self.crossings(&event.trigger).unwrap_or_default();
        times.retain(|(time, _)| *time > 0.0 && time.is_finite());
        times.push((0.0, Expr::ZERO));
        times.sort_by(|a, b| a.0.total_cmp(&b.0));
        times.dedup_by_key(|(time, _)| *time);
        let value_of = |name: &str| self.ranges.value(&Expr::name(name)).unwrap_or(f64::NAN);
        let (mut firings, mut was_true): (Vec<Firing>, bool) = (Vec::new(), event.was_true_before_start);
        for (index, (time, formula)) in times.iter().enumerate() {
            let later = times.get(index + 1).map_or(2.0 * time + 1.0, |(next, _)| 0.5 * (time + next));
            for holds in [*time, later].map(|time| event.trigger.evaluate(time, &value_of) != 0.0) {
                if holds && !was_true {
                    let done = (time + delay, formula.clone() + event.delay.clone());
                    firings.push(Firing { event, triggered: (*time, formula.clone()), done, priority });
                } else if !holds && !event.is_persistent {
                    firings.retain(|firing| firing.done.0 <= *time);
                }
                was_true = holds;
            }
        }
        Ok(firings)
    }

    fn carry_out(&mut self, firing: &Firing, system: &mut System) -> Result<()> {
        let event = firing.event;
        let (read_at, formula) = if event.uses_trigger_values { &firing.triggered } else { &firing.done };
        let at_that_time = &mut |part: Expr| {
            let is_seen = |time: f64| time < *read_at || !event.uses_trigger_values;
            let steps = part.as_name().and_then(|name| self.steps.get(name));
            Ok(match steps.and_then(|steps| steps.iter().rfind(|((time, _), _)| is_seen(*time))) {
                Some((_, value)) => value.clone(),
                None if part == Expr::Time => formula.clone(),
                None => part,
            })
        };
        let values = event.assignments.iter().map(|(name, value)| Ok((name.clone(), value.rewrite(at_that_time)?)));
        let (species, parameters): (Vec<_>, Vec<_>) =
            values.collect::<Result<Vec<_>>>()?.into_iter().partition(|(name, _)| system.is_state(name));
        for (name, value) in parameters {
            match self.steps.get_mut(&name).filter(|_| !varies(&value, &self.varying)) {
                Some(steps) => steps.push((firing.done.clone(), value)),
                None => {
                    return Err(
                        event.refuse(self.source, &format!("the value that it gives `{name}` depends on the state"))
                    );
                }
            }
        }
        self.add_transfers(firing, species, system)
    }

    fn add_transfers(&self, firing: &Firing, mut values: Vec<(String, Expr)>, system: &mut System) -> Result<()> {
        let mut transfers = Vec::new();
        let mut index = 0;
        // First those of the form `from - moved`, each with any other of the form `to + moved`.
        while let Some((from, value)) = values.get(index).cloned() {
            let moved = added_to(&from, &value).map(|added| -added);
            let Some((share, limit)) = moved.as_ref().and_then(|moved| self.removal(&from, moved)) else {
                index += 1;
                continue;
            };
            values.remove(index);
            let partner = values.iter().position(|(to, value)| added_to(to, value) == moved);
            let (from, to) = (Some(from), partner.map(|partner| values.remove(partner).0));
            index = 0;
            match limit {
                None => transfers.push((from, to, ("share", share))),
                Some(people) if share == Expr::ONE => transfers.push((from, to, ("people", people))),
                Some(people) => {
                    let note = "holds people only within the instant of a transfer";
                    let state = Definition::State(Expr::ZERO, StateKind::Other);
                    let chosen = Some(system.define(&format!("{}_chosen", firing.event.name), state, note));
                    transfers.push((from.clone(), chosen.clone(), ("people", people)));
                    transfers.push((chosen.clone(), to, ("share", share)));
                    transfers.push((chosen, from, ("share", Expr::ONE)));
                }
            }
        }
        for (name, value) in values {
            let line = value.affine_in(&Expr::name(&name));
            let numbers = line.as_ref().and_then(|(slope, added)| Some((self.fixed(slope)?, self.fixed(added)?)));
            let (Some((slope, added)), Some((kept @ 0.0..=1.0, gain @ 0.0..))) = (line, numbers) else {
                let cause = format!("its change to `{name}` is not a fixed number or a share of those there");
                return Err(firing.event.refuse(self.source, &cause));
            };
            transfers.extend((kept < 1.0).then(|| (Some(name.clone()), None, ("share", Expr::ONE - slope))));
            transfers.extend((gain > 0.0).then_some((None, Some(name), ("people", added))));
        }
        let (name, at) = (&firing.event.name, &firing.done.1);
        let transfer = |(from, to, size)| Transfer { name: name.clone(), at: at.clone(), from, to, size };
        system.transfers.extend(transfers.into_iter().map(transfer));
        Ok(())
    }

    /// Reads `moved` as a share of `from`, or of at most some number of those in it.
    fn removal(&self, from: &str, moved: &Expr) -> Option<(Expr, Option<Expr>)> {
        if let Some(people) = self.fixed(moved) {
            return (people >= 0.0).then(|| (Expr::ONE, Some(moved.clone())));
        }
        let (fixed, varying): (Vec<Expr>, Vec<Expr>) =
            moved.parts(Op::Product).iter().cloned().partition(|factor| self.fixed(factor).is_some());
        let (share, [pool]) = (Op::Product.of(fixed), &varying[..]) else { return None };
        let limit = match pool.operands_of(Op::Min) {
            Some([limit, all] | [all, limit]) if all.as_name() == Some(from) && self.fixed(limit).is_some() => {
                Some(limit.clone())
            }
            _ if pool.as_name() == Some(from) => None,
            _ => return None,
        };
        (0.0..=1.0).contains(&self.fixed(&share)?).then_some((share, limit))
    }
}

/// The `x` of a value `name + x`.
fn added_to(name: &str, value: &Expr) -> Option<Expr> {
    let mut terms = value.parts(Op::Sum).to_vec();
    terms.remove(terms.iter().position(|term| term.as_name() == Some(name))?);
    Some(Op::Sum.of(terms))
}
