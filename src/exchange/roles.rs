//! Guesses which compartments are infected, dead or not people at all, from their names and from the flows.

use std::collections::{BTreeMap, BTreeSet};

use super::expression::{Expr, Op};
use super::flows::Lowered;
use super::system::{Definition, RoleLists, StateKind, System};

#[derive(Clone, Copy, PartialEq)]
enum Hint {
    Infected,
    Dead,
    Uninfected,
}

/// Parts of names, and the letter that may stand alone for them. The first match decides.
const HINTS: [(Hint, &[&str], &str); 3] = [
    (Hint::Dead, &["dead", "death", "deceased", "died", "fatal", "extinct"], ""),
    (Hint::Uninfected, &["suscep", "recover", "remov", "heal", "immun", "discharg", "uninfect", "cumul"], "SR"),
    (Hint::Infected, &["infect", "expos", "sympt", "latent", "incubat", "hospital", "sick", "carrier"], "EI"),
];

fn hint(name: &str) -> Option<Hint> {
    let lower = name.to_lowercase();
    let is_letter = name.split('_').next().is_some_and(|word| word.chars().filter(|c| c.is_alphabetic()).count() <= 2);
    let matches = |words: &[&str], letters: &str| {
        words.iter().any(|word| lower.contains(word)) || (is_letter && name.starts_with(|c| letters.contains(c)))
    };
    HINTS.iter().find(|(_, words, letters)| matches(words, letters)).map(|(hint, ..)| *hint)
}

pub(super) fn guess(lowered: &Lowered) -> RoleLists {
    let system = &lowered.system;
    let moves = || lowered.flows.values().filter_map(|flow| Some((flow.from.as_deref()?, flow.to.as_deref()?, flow)));
    let linked: BTreeSet<&str> = moves().flat_map(|(from, to, _)| [from, to]).collect();
    let drained: BTreeSet<&str> = lowered.flows.values().filter_map(|flow| flow.from.as_deref()).collect();
    let is_person = |name: &str, kind: StateKind| match (linked.contains(name), kind) {
        (true, _) => true,
        (false, StateKind::Other) => false,
        (false, _) => drained.contains(name) || hint(name).is_some_and(|_| !name.to_lowercase().contains("cumul")),
    };
    let has_people = system.states().any(|(name, _, kind)| is_person(name, kind));
    let (people, counters): (Vec<_>, Vec<_>) =
        system.states().partition(|(name, _, kind)| !has_people || is_person(name, *kind));
    // An infection is a move whose rate rises with a compartment other than the one that it leaves.
    let (mut susceptible, mut newly_infected, mut infectious) = (BTreeSet::new(), Vec::new(), Vec::new());
    for (from, to, flow) in moves().filter(|(from, ..)| hint(from) != Some(Hint::Infected)) {
        let mut drivers = drivers(system, &flow.rate);
        if drivers.remove(from) && !drivers.is_empty() {
            susceptible.insert(from);
            newly_infected.push(to);
            infectious.extend(drivers);
        }
    }
    let reach = |mut waiting: Vec<_>, is_forward: bool| {
        let mut links = BTreeMap::<&str, Vec<&str>>::new();
        for (from, to, _) in moves() {
            let (near, far) = if is_forward { (from, to) } else { (to, from) };
            links.entry(near).or_default().push(far);
        }
        let mut reached: BTreeSet<&str> = BTreeSet::new();
        while let Some(name) = waiting.pop() {
            if !susceptible.contains(name) && reached.insert(name) {
                waiting.extend(links.get(name).into_iter().flatten());
            }
        }
        reached
    };
    let (after_infection, before_spreading) = (reach(newly_infected, true), reach(infectious, false));
    let people_where = |test: &dyn Fn(&str) -> bool| -> Vec<String> {
        people.iter().map(|(name, ..)| (*name).clone()).filter(|name| test(name)).collect()
    };
    let fatal: BTreeSet<&str> =
        moves().filter(|(_, to, _)| hint(to) == Some(Hint::Dead)).map(|(from, ..)| from).collect();
    let infected = people_where(&|name| match hint(name) {
        Some(hint) => hint == Hint::Infected && (drained.contains(name) || before_spreading.contains(name)),
        None => {
            after_infection.contains(name)
                && (before_spreading.contains(name) || fatal.contains(name))
                && drained.contains(name)
        }
    });
    let dead = people_where(&|name| hint(name) == Some(Hint::Dead) && !drained.contains(name));
    let counters = counters.into_iter().map(|(name, ..)| name.clone()).collect();
    RoleLists::from([("infected", infected), ("dead", dead), ("counters", counters)])
}

/// The states that `rate` reads outside its divisors and tests.
fn drivers<'a>(system: &'a System, rate: &'a Expr) -> BTreeSet<&'a str> {
    let (mut seen, mut waiting) = (BTreeSet::new(), vec![rate]);
    while let Some(part) = waiting.pop() {
        match part.as_name() {
            Some(name) if seen.insert(name) => {
                if let Definition::Formula(formula) = system.definition(name) {
                    waiting.push(formula);
                }
            }
            _ if part.is_test() || part.op() == Some(Op::Reciprocal) => {}
            _ => waiting.extend(part.operands()),
        }
    }
    seen.retain(|name| system.is_state(name));
    seen
}
