//! Finds the flows in a set of differential equations: a term that one loses and another gains is a move.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use crate::exchange::expression::{Expr, Op};
use crate::exchange::system::Process;

/// A factor with more terms than this is not multiplied out.
const MAX_TERMS: usize = 20;

/// The same for products that differ only in the order of their factors.
fn key(term: &Expr) -> Vec<String> {
    let mut factors: Vec<String> = term.parts(Op::Product).iter().map(Expr::to_string).collect();
    factors.sort();
    factors
}

/// `rules` holds each state with the terms of its derivative.
pub(super) fn processes(rules: &[(String, Vec<Expr>)]) -> Vec<Process> {
    let signed = || rules.iter().flat_map(|(state, terms)| terms.iter().map(move |term| (state, term.signed())));
    let gains: BTreeSet<Vec<String>> =
        signed().filter(|(_, (is_loss, _))| !is_loss).map(|(_, (_, term))| key(&term)).collect();
    let losers: BTreeSet<&String> = signed().filter(|(_, (is_loss, _))| *is_loss).map(|(state, _)| state).collect();
    let mut processes: IndexMap<Vec<String>, Process> = IndexMap::new();
    for (state, (is_loss, term)) in signed().filter(|(_, (_, term))| *term != Expr::ZERO) {
        let is_unmatched = is_loss && !gains.contains(&key(&term));
        for rate in is_unmatched.then(|| multiplied_out(&term, &gains)).flatten().unwrap_or_else(|| vec![term]) {
            let new =
                Process { name: String::new(), note: String::new(), rate, changes: Vec::new(), is_reversible: false };
            let change = (state.clone(), if is_loss { -Expr::ONE } else { Expr::ONE });
            processes.entry(key(&new.rate)).or_insert(new).changes.push(change);
        }
    }
    // Of two that gain the same term, one that never loses anything is more likely a running total.
    processes.values_mut().for_each(|process| process.changes.sort_by_key(|(state, _)| !losers.contains(state)));
    processes.into_values().collect()
}

/// Reads the loss `(gamma + mu) * I` as two, if one of them is another state's gain.
fn multiplied_out(term: &Expr, gains: &BTreeSet<Vec<String>>) -> Option<Vec<Expr>> {
    let factors = term.parts(Op::Product);
    factors.iter().enumerate().take(MAX_TERMS).find_map(|(position, factor)| {
        let parts = factor.operands_of(Op::Sum).filter(|parts| parts.len() <= MAX_TERMS)?;
        let with = |part: &Expr| {
            Op::Product.of([&factors[..position], std::slice::from_ref(part), &factors[position + 1..]].concat())
        };
        let terms: Vec<Expr> = parts.iter().map(with).collect();
        (terms.iter().all(|term| !term.signed().0) && terms.iter().any(|term| gains.contains(&key(term))))
            .then_some(terms)
    })
}
