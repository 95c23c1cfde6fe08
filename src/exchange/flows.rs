//! From processes to flows, each of which moves people one way between at most two compartments.

use std::collections::{BTreeMap, BTreeSet};

use epicover_base::error::{Result, listing};
use indexmap::IndexMap;

use super::expression::{Expr, Op};
use super::ranges::Ranges;
use super::system::{Definition, Process, StateKind, System};

#[derive(Debug, Clone)]
pub(super) struct ImportedFlow {
    pub from: Option<String>,
    pub to: Option<String>,
    pub rate: Expr,
    pub note: String,
}

/// The choices that only a run can settle.
#[derive(Debug, Clone, Default)]
pub(super) struct Precautions {
    /// A rate that might be negative gets a backward flow even if the file does not call it reversible.
    pub is_two_way: bool,
    /// The states that may be negative, which no compartment can be.
    pub signed: Vec<String>,
}

pub(super) struct Lowered {
    pub system: System,
    pub flows: IndexMap<String, ImportedFlow>,
    /// For each signed state, the counters of its gains and its losses.
    pub signed: IndexMap<String, [String; 2]>,
}

type Ends = (Option<String>, Option<String>);

pub(super) fn lower(system: &System, precautions: &Precautions) -> Result<Lowered> {
    let mut system = system.clone();
    let signed: IndexMap<_, _> =
        precautions.signed.iter().map(|name| (name.clone(), split_state(&mut system, name))).collect();
    if !signed.is_empty() {
        system.warn(format!(
            "a compartment cannot be negative, so each of {} is a parameter and an output: its start, plus a counter of its gains, less a counter of its losses",
            listing(&precautions.signed)
        ));
    }
    let ranges = Ranges::new(&system)?;
    system.rewrite(&mut |part| {
        Ok(match part.operands_of(Op::AtLeast) {
            Some([bound, x]) if ranges.of(x).low >= ranges.of(bound).high => x.clone(),
            _ => part,
        })
    })?;
    name_shared_rates(&mut system);
    let mut lowered = Lowered { system, flows: IndexMap::new(), signed };
    let (mut divided, mut repeats) = (Vec::new(), BTreeMap::new());
    for process in lowered.system.processes.clone() {
        let moves = moves(&process.changes);
        if moves.is_empty() {
            lowered.system.notes.push(format!("{} changes no compartment, so it has no flow.", process.name));
        } else if !process.name.is_empty() && (moves.len() > 1 || moves[0].1 != Expr::ONE) {
            divided.push(process.name.clone());
        }
        let mut note = process.note.clone();
        for ((from, to), coefficient) in &moves {
            let name = match (process.name.as_str(), from, to) {
                ("", Some(from), Some(to)) => format!("{from}_to_{to}"),
                ("", Some(from), None) => format!("{from}_outflow"),
                ("", None, Some(to)) => format!("{to}_inflow"),
                (name, _, Some(end)) | (name, Some(end), _) if moves.len() > 1 => format!("{name}_{end}"),
                (name, ..) => name.to_owned(),
            };
            let rate = coefficient.clone() * process.rate.clone();
            let (forward, backward) = directions(rate, &ranges, process.is_reversible, precautions.is_two_way);
            let reverse = if forward.is_some() { format!("{name}_reverse") } else { name.clone() };
            for (name, from, to, rate) in [(name, from, to, forward), (reverse, to, from, backward)] {
                let Some(rate) = rate else { continue };
                let flow = ImportedFlow { from: from.clone(), to: to.clone(), rate, note: std::mem::take(&mut note) };
                lowered.add(&name, flow, &mut repeats);
            }
        }
    }
    if !divided.is_empty() {
        lowered.system.warn(format!(
            "not every reaction or flow is a simple move of one from one compartment to another ({}): the differential equations are the same, but stochastic methods take its parts as independent moves of one",
            listing(&divided)
        ));
    }
    if lowered.system.states().next().is_none() {
        let note = "the model has nothing that flows, and a scenario needs a compartment";
        lowered.system.define("Empty", Definition::State(Expr::ZERO, StateKind::Amount), note);
    }
    Ok(lowered)
}

impl Lowered {
    fn add(&mut self, wanted: &str, mut flow: ImportedFlow, repeats: &mut BTreeMap<String, usize>) {
        if let Some([gained, _]) = flow.to.as_ref().and_then(|to| self.signed.get(to)) {
            flow.to = Some(gained.clone());
        }
        if let Some([_, lost]) = flow.from.as_ref().and_then(|from| self.signed.get(from)).cloned() {
            flow.from = None;
            if flow.to.is_some() {
                self.add(wanted, flow.clone(), repeats);
            }
            flow.to = Some(lost);
        }
        let mut name = wanted.to_owned();
        while self.flows.contains_key(&name) {
            let count = repeats.entry(wanted.to_owned()).or_insert(1);
            *count += 1;
            name = format!("{wanted}_{count}");
        }
        self.flows.insert(name, flow);
    }
}

fn split_state(system: &mut System, name: &str) -> [String; 2] {
    let counters = ["gained", "lost"]
        .map(|part| system.define(&format!("{name}_{part}"), Definition::State(Expr::ZERO, StateKind::Other), ""));
    let initial = system.definition(name).expressions()[0].clone();
    system.set(name, Definition::Formula(initial + Expr::name(&counters[0]) - Expr::name(&counters[1])));
    system.variables[name].is_output = true;
    counters
}

/// A process whose rate is its own variable keeps that name only if another formula uses it too.
fn name_shared_rates(system: &mut System) {
    let is_own = |process: &Process| process.rate.as_name() == Some(&process.name);
    let definitions = system.variables.values().flat_map(|variable| variable.definition.expressions());
    let rates = system.processes.iter().filter(|process| !is_own(process)).map(|process| &process.rate);
    let named: BTreeSet<String> = definitions.chain(rates).flat_map(Expr::names).map(str::to_owned).collect();
    for process in system.processes.iter_mut().filter(|process| is_own(process) && !named.contains(&process.name)) {
        let variable = &mut system.variables[&process.name];
        if let Definition::Formula(rate) = &variable.definition {
            process.rate = rate.clone();
            variable.is_declared &= process.changes.is_empty();
        }
    }
}

/// Pairs what a process takes with what it gives; each move comes with its multiple of the rate.
fn moves(changes: &[(String, Expr)]) -> Vec<(Ends, Expr)> {
    let mut net: IndexMap<&String, Expr> = IndexMap::new();
    for (state, coefficient) in changes {
        let total = net.entry(state).or_insert(Expr::ZERO);
        *total = match (total.as_number(), coefficient.as_number()) {
            (Some(a), Some(b)) if a != 0.0 => Expr::decimal(a + b),
            _ => total.clone() + coefficient.clone(),
        };
    }
    let side = |is_taken: bool| -> Vec<(String, Expr)> {
        let signed = net.iter().map(|(state, coefficient)| ((*state).clone(), coefficient.signed()));
        signed.filter(|(_, (sign, _))| *sign == is_taken).map(|(state, (_, size))| (state, size)).collect()
    };
    let (mut taken, mut given, mut moves) = (side(true), side(false), Vec::new());
    for (from, left) in &mut taken {
        for (to, wanted) in &mut given {
            let moved = match (left.as_number(), wanted.as_number()) {
                (Some(a), Some(b)) => {
                    (*left, *wanted) = (Expr::decimal(a - a.min(b)), Expr::decimal(b - a.min(b)));
                    a.min(b).into()
                }
                _ if left == wanted => {
                    *wanted = Expr::ZERO;
                    std::mem::replace(left, Expr::ZERO)
                }
                _ => continue,
            };
            if moved != Expr::ZERO {
                moves.push(((Some(from.clone()), Some(to.clone())), moved));
            }
        }
    }
    moves.extend(taken.into_iter().map(|(from, left)| ((Some(from), None), left)));
    moves.extend(given.into_iter().map(|(to, wanted)| ((None, Some(to)), wanted)));
    moves.retain(|(_, coefficient)| *coefficient != Expr::ZERO);
    moves
}

/// The rates forward and backward, whose difference is `rate`.
fn directions(rate: Expr, ranges: &Ranges, is_reversible: bool, is_two_way: bool) -> (Option<Expr>, Option<Expr>) {
    let range = ranges.of(&rate);
    if range.low < 0.0 && range.high <= 0.0 {
        return (None, Some(-rate));
    }
    if range.low >= 0.0 || !(is_reversible || is_two_way) {
        return (Some(rate), None);
    }
    // At a rate of exactly 0 `max` follows its second argument, so the derivative there is counted once.
    let by_sign = || (Op::Max.of([Expr::ZERO, rate.clone()]), Op::Max.of([-rate.clone(), Expr::ZERO]));
    let (forward, backward) = is_reversible.then(|| difference(&rate, ranges)).flatten().unwrap_or_else(by_sign);
    (Some(forward), Some(backward))
}

/// Reads `c * (a - b)`, where no part can be negative, as `c * a` less `c * b`.
fn difference(rate: &Expr, ranges: &Ranges) -> Option<(Expr, Expr)> {
    let (is_negated, magnitude) = rate.signed();
    let (common, doubtful): (Vec<Expr>, Vec<Expr>) =
        magnitude.parts(Op::Product).iter().cloned().partition(|factor| ranges.of(factor).low >= 0.0);
    let [sum] = &doubtful[..] else { return None };
    let (mut forward, mut backward) = (Vec::new(), Vec::new());
    for term in sum.terms() {
        match ranges.of(&term) {
            range if range.low >= 0.0 => forward.push(term),
            range if range.high <= 0.0 => backward.push(-term),
            _ => return None,
        }
    }
    let [forward, backward] = [forward, backward].map(|terms| Op::Product.of(common.clone()) * Op::Sum.of(terms));
    Some(if is_negated { (backward, forward) } else { (forward, backward) })
}
