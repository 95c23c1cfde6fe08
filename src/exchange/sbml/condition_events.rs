//! Events on a condition, as interventions.
//!
//! An event fires when its condition *becomes* true, while an intervention starts whenever its condition *is* true.
//! The two agree when the values set are fixed and rival conditions never hold together, which a run checks.

use std::collections::BTreeSet;

use epicover_base::error::Result;
use indexmap::IndexMap;

use super::document::note;
use super::event::SbmlEvent;
use crate::exchange::expression::{Expr, Op};
use crate::exchange::ranges::Ranges;
use crate::exchange::system::{Definition, Intervention, System, varies};
use crate::exchange::xml::Source;

/// Each rival's condition is written into every other's end.
const MAX_RIVALS: usize = 20;

pub(super) fn lower(mut events: Vec<SbmlEvent>, system: &mut System, source: Source) -> Result<()> {
    let mut candidates: Vec<String> = events.iter().flat_map(SbmlEvent::targets).map(str::to_owned).collect();
    candidates.dedup();
    for name in candidates {
        if let Some((intervention, used)) = as_switch(&name, &events, system) {
            for event in used.into_iter().rev().map(|index| events.remove(index)) {
                event.targets().for_each(|helper| system.set(helper, Definition::Missing));
                event.targets().for_each(|helper| system.variables[helper].is_declared = false);
            }
            system.set(&name, Definition::Intervention(intervention));
        }
    }
    let (ranges, varying) = (Ranges::new(system)?, system.varying()?);
    let mut groups: IndexMap<Vec<&str>, Vec<&SbmlEvent>> = IndexMap::new();
    for event in &events {
        for (name, value) in &event.assignments {
            if !matches!(system.definition(name), Definition::Discrete(_)) {
                return Err(event.refuse(source, &format!("it sets the amount `{name}` on a condition")));
            }
            if varies(value, &varying) {
                return Err(
                    event.refuse(source, &format!("it sets `{name}` on a condition, to a value that is not fixed"))
                );
            }
        }
        let mut targets: Vec<&str> = event.targets().collect();
        targets.sort_unstable();
        groups.entry(targets).or_default().push(event);
    }
    let mut seen = BTreeSet::new();
    for (targets, rivals) in &groups {
        if !targets.iter().all(|name| seen.insert(*name)) || rivals.len() > MAX_RIVALS {
            return Err(
                rivals[0].refuse(source, "other events on a condition set some, but not all, of its parameters")
            );
        }
        let is_delayed = |event: &SbmlEvent| ranges.value(&event.delay) != Some(0.0);
        if let Some(event) = rivals.iter().find(|event| is_delayed(event) && (rivals.len() > 1 || !event.is_persistent))
        {
            return Err(event.refuse(source, "it has a delay during which it may be cancelled or undone"));
        }
        lower_rivals(targets, rivals, system, &ranges);
    }
    Ok(())
}

/// Events that set the same parameters: each is an intervention that lasts until another fires.
fn lower_rivals(targets: &[&str], rivals: &[&SbmlEvent], system: &mut System, ranges: &Ranges) {
    let mut formulas: Vec<Expr> = targets.iter().map(|name| system.definition(name).expressions()[0].clone()).collect();
    let initials = formulas.clone();
    let at_start = |name: &str| {
        let initial = system.definition(name).expressions().first().and_then(|initial| ranges.value(initial));
        if let Definition::Intervention(_) = system.definition(name) { 0.0 } else { initial.unwrap_or(f64::NAN) }
    };
    let holds_at_start: Vec<bool> = rivals.iter().map(|event| event.trigger.evaluate(0.0, &at_start) != 0.0).collect();
    for (index, event) in rivals.iter().enumerate() {
        let values: Vec<Expr> = targets.iter().filter_map(|name| event.value_of(name).cloned()).collect();
        if rivals.len() > 1 && values.iter().zip(&initials).all(|(a, b)| ranges.value(a) == ranges.value(b)) {
            continue;
        }
        let mut start = event.trigger.clone();
        if event.was_true_before_start && holds_at_start[index] {
            let lapsed = Intervention { start: start.clone().negation(), options: Vec::new() };
            let note = "the event's condition holds at the start, and must lapse before it can fire";
            let armed = system.define(&format!("{}_armed", event.name), Definition::Intervention(lapsed), note);
            start = Op::And.of([Expr::name(&armed), start]);
        }
        let others = rivals.iter().enumerate().filter(|(other, _)| *other != index);
        let end = Op::Or.of(others.map(|(_, other)| other.trigger.clone()).collect::<Vec<_>>());
        let mut options = vec![("end", end), ("delay", event.delay.clone())];
        options.retain(|(_, value)| *value != Expr::ZERO);
        let intervention = Definition::Intervention(Intervention { start, options });
        let is_on = Expr::name(&system.define(&event.name, intervention, &note(event.element)));
        for (formula, value) in formulas.iter_mut().zip(values) {
            *formula = Op::If.of([is_on.clone(), value, formula.clone()]);
        }
    }
    targets.iter().zip(formulas).for_each(|(name, formula)| system.set(name, Definition::Formula(formula)));
}

/// Recognises the events that turn `name` on and off in the way that an exported intervention does. It gives the
/// intervention and the events' positions, in rising order.
fn as_switch(name: &str, events: &[SbmlEvent], system: &System) -> Option<(Intervention, Vec<usize>)> {
    let is = |name: &str, value: f64| Op::Equal.of([Expr::name(name), value.into()]);
    let starts_at_zero =
        |name: &str| matches!(system.definition(name), Definition::Discrete(initial) if *initial == Expr::ZERO);
    let setting = |name: &str, value: Expr| events.iter().position(|event| event.value_of(name) == Some(&value));
    let remove =
        |tests: &mut Vec<Expr>, test: Expr| tests.iter().position(|each| *each == test).map(|at| tests.remove(at));
    let on = setting(name, Expr::ONE).filter(|_| starts_at_zero(name))?;
    let (mut options, mut variables) = (Vec::new(), vec![name]);
    let waiting = events[on].targets().find(|each| events[on].trigger == is(each, 1.0) && starts_at_zero(each));
    let first = waiting.map_or(Some(on), |waiting| setting(waiting, Expr::ONE))?;
    let mut tests = events[first].trigger.parts(Op::And).to_vec();
    remove(&mut tests, is(name, 0.0))?;
    if let Some(waiting) = waiting {
        remove(&mut tests, is(waiting, 0.0)).filter(|_| events[on].value_of(waiting) == Some(&Expr::ZERO))?;
        options.push(("delay", events[on].delay.clone()));
        variables.push(waiting);
    }
    let is_count =
        |each: &&str| events[first].value_of(each) == Some(&(Expr::name(each) + 1.0)) && starts_at_zero(each);
    if let Some(count) = events[first].targets().find(is_count) {
        let limits =
            |test: &Expr| matches!(test.operands_of(Op::Less), Some([left, _]) if left.as_name() == Some(count));
        options.push(("times", tests.remove(tests.iter().position(limits)?).operands()[1].clone()));
        variables.push(count);
    }
    let off = setting(name, Expr::ZERO);
    if let Some(event) = off.map(|off| &events[off]) {
        let mut tests = event.trigger.parts(Op::And).to_vec();
        remove(&mut tests, is(name, 1.0))?;
        options.push(match (tests.is_empty(), event.delay == Expr::ZERO) {
            (true, false) => ("lasts", event.delay.clone()),
            (false, true) => ("end", Op::And.of(tests)),
            _ => return None,
        });
    }
    let mut used: Vec<usize> = [first, on].into_iter().chain(off).collect();
    used.sort_unstable();
    used.dedup();
    // Nothing else may set these variables, and these events may set nothing else.
    let expected = variables.len() + usize::from(waiting.is_some()) + usize::from(off.is_some());
    let set_anywhere = events.iter().flat_map(SbmlEvent::targets).filter(|each| variables.contains(each)).count();
    let set_here: usize = used.iter().map(|&index| events[index].assignments.len()).sum();
    let starts_at_once = events[first].delay == Expr::ZERO && !events[first].was_true_before_start;
    (set_anywhere == expected && set_here == expected && starts_at_once && !tests.is_empty())
        .then(|| (Intervention { start: Op::And.of(tests), options }, used))
}
