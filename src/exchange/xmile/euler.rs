//! Steps a model by Euler's method, x(t + dt) = x(t) + dt f(t, x(t)), to say how far that is from its exact solution.

use epicover_base::error::Result;
use epicover_base::numeric::rounded;

use crate::exchange::expression::Expr;
use crate::exchange::system::{Definition, StateKind, System, interpolate};

/// The most parts of formulas that are evaluated.
const MAX_WORK: usize = 30_000_000;

/// The warning for a file that asks for Euler's method. `solution` gives a stock at `times`, which fall on steps.
pub(in crate::exchange) fn compare_with_euler(
    system: &System,
    step: f64,
    times: &[f64],
    solution: &dyn Fn(&str) -> Option<Vec<f64>>,
) -> Result<String> {
    let opening = format!(
        "the file asks for Euler's method with steps of {}, and the scenario solves the differential equations",
        rounded(step, 6)
    );
    let mut euler = Euler { system, step, order: system.order()?, values: vec![0.0; system.variables.len()] };
    euler.evaluate(0.0);
    for (name, initial, _) in system.states() {
        let (index, value) = (euler.index(name), euler.value(initial, 0.0));
        euler.values[index] = value;
    }
    let stocks = system.states().filter(|(.., kind)| *kind != StateKind::Other);
    let mut gaps: Vec<_> = stocks.filter_map(|(name, ..)| Some((name, solution(name)?, 0.0))).collect();
    let work: usize = system.variables.values().flat_map(|each| each.definition.expressions()).map(Expr::size).sum();
    let (mut steps, mut reached) = (0, 0.0);
    for (row, &time) in times.iter().enumerate() {
        let wanted = (time / step).round();
        if (wanted * step - time).abs() > 1e-6 * step || wanted * (work + 1) as f64 > MAX_WORK as f64 {
            break;
        }
        (steps..wanted as usize).for_each(|k| euler.advance(k as f64 * step));
        (steps, reached) = (wanted as usize, time);
        for (name, exact, gap) in &mut gaps {
            let distance = (euler.values[euler.index(name)] - exact[row]).abs();
            *gap = if distance.is_nan() { f64::INFINITY } else { distance.max(*gap) };
        }
    }
    let shares = gaps.iter().map(|(name, exact, gap)| {
        let peak = exact.iter().fold(0.0, |peak, value| value.abs().max(peak));
        (name, if peak > 0.0 { gap / peak } else { 0.0 })
    });
    let is_partial = times.last().is_some_and(|last| reached < last - step);
    let extent = if is_partial { format!("up to time {}, ", rounded(reached, 6)) } else { String::new() };
    Ok(match shares.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| steps > 0) {
        None => format!("{opening}; the two could not be compared"),
        Some((name, f64::INFINITY)) => format!("{opening}: Euler's steps give no finite value for `{name}`"),
        Some((name, share)) => {
            let share = rounded(if share < 1e-7 { 0.0 } else { 100.0 * share }, 2);
            format!("{opening}: {extent}the two differ by up to {share}% of a stock's peak, in `{name}`")
        }
    })
}

struct Euler<'a> {
    system: &'a System,
    step: f64,
    order: Vec<usize>,
    /// By variable.
    values: Vec<f64>,
}

impl Euler<'_> {
    fn index(&self, name: &str) -> usize {
        self.system.variables.get_index_of(name).unwrap_or_default()
    }

    fn value(&self, expr: &Expr, time: f64) -> f64 {
        expr.evaluate(time, &|name| self.values[self.index(name)])
    }

    fn evaluate(&mut self, time: f64) {
        // Just after the step's start, so that rounding cannot put a pulse or a step on the wrong side of it.
        let time = time + 1e-9 * self.step;
        let emptying_time = self.system.emptying_time.as_ref().map(|name| self.index(name));
        for &index in &self.order {
            self.values[index] = match &self.system.variables[index].definition {
                _ if Some(index) == emptying_time => self.step,
                Definition::Formula(expr) => self.value(expr, time),
                Definition::Schedule { is_linear, points } => interpolate(*is_linear, points, time, &|_| f64::NAN),
                _ => continue,
            };
        }
    }

    fn advance(&mut self, time: f64) {
        self.evaluate(time);
        let mut next = self.values.clone();
        for process in &self.system.processes {
            let moved = self.step * self.value(&process.rate, time + 1e-9 * self.step);
            for (state, coefficient) in &process.changes {
                next[self.index(state)] += moved * self.value(coefficient, time);
            }
        }
        self.values = next;
    }
}
