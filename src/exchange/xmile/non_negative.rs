//! Non-negative stocks: an outflow takes no more than its stock holds.
//!
//! In steps, the limit is the stock over `dt`. In continuous time it is the stock over a very short time, so that an
//! empty stock passes on only what arrives, to its outflows in the order in which they are listed.

use crate::exchange::expression::{Expr, Op};
use crate::exchange::system::{Definition, System, emptying_time};

/// How many definitions are looked into to find that a flow falls to 0 with its stock.
const MAX_LOOKUPS: usize = 30;

/// `flows` holds the variables that change `stock`, each with the sign of its change.
pub(super) fn limit(system: &mut System, stock: &str, flows: &[(String, f64)]) {
    let mut taken = Expr::ZERO;
    for (flow, sign) in flows {
        let mut lookups = MAX_LOOKUPS;
        if vanishes_with(system, &Expr::name(flow), stock, &mut lookups) {
            continue;
        }
        let available = Expr::name(stock) / short_time(system);
        let rate = match system.definition(flow).clone() {
            Definition::Formula(rate) => rate,
            other => Expr::name(&system.define(&format!("{flow}_wanted"), other, "")),
        };
        let limited = if *sign > 0.0 {
            Op::AtLeast.of([-available, rate])
        } else {
            let left = Op::AtLeast.of([Expr::ZERO, available - taken.clone()]);
            taken = taken + Expr::name(flow);
            Op::Min.of([rate, left])
        };
        system.set(flow, Definition::Formula(limited));
    }
}

fn short_time(system: &mut System) -> Expr {
    let name = system.emptying_time.take().unwrap_or_else(|| {
        let time = emptying_time(system.until.unwrap_or(1.0));
        let note = "a non-negative stock gives up no more than it holds in this short time";
        system.define("emptying_time", Definition::Formula(time), note)
    });
    Expr::name(system.emptying_time.insert(name))
}

fn vanishes_with(system: &System, expr: &Expr, stock: &str, lookups: &mut usize) -> bool {
    if let Some(name) = expr.as_name() {
        *lookups = lookups.saturating_sub(1);
        let is_formula_of_it = |lookups: &mut usize| match system.definition(name) {
            Definition::Formula(formula) => *lookups > 0 && vanishes_with(system, formula, stock, lookups),
            _ => false,
        };
        return name == stock || is_formula_of_it(lookups);
    }
    let mut vanishes = |part: &Expr| vanishes_with(system, part, stock, lookups);
    match (expr.op(), expr.operands()) {
        (Some(Op::Product | Op::Min), factors) => factors.iter().any(vanishes),
        (Some(Op::Sum | Op::Negate | Op::Max), parts) | (Some(Op::If | Op::AtLeast), [_, parts @ ..]) => {
            parts.iter().all(&mut vanishes)
        }
        _ => *expr == Expr::ZERO,
    }
}
