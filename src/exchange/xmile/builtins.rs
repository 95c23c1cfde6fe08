//! XMILE's built-in functions. Those with a memory add compartments that are named after the variable that calls them.

use epicover_base::error::{Error, Result, shorten};

use crate::exchange::expression::{Expr, Op};
use crate::exchange::special_functions;
use crate::exchange::system::{Definition, Process, StateKind, System};

const MAX_ORDER: f64 = 100.0;

pub(super) struct Builtins<'a> {
    pub system: &'a mut System,
    /// The variable whose equation is being read.
    pub owner: &'a str,
    /// The file's `dt`.
    pub step: Expr,
}

impl Builtins<'_> {
    /// `name` is in small letters.
    pub fn call(&mut self, name: &str, x: &[Expr]) -> Result<Expr> {
        let time = Expr::Time + self.system.start;
        let since = |start: &Expr| time.clone() - start.clone();
        let has_reached = |start: &Expr| Op::GreaterOrEqual.of([time.clone(), start.clone()]);
        let elementary =
            ["abs", "exp", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"];
        Ok(match (name, x) {
            ("time", []) => time,
            ("dt", []) => self.step.clone(),
            ("starttime", []) => self.system.start.into(),
            ("stoptime", []) => Expr::decimal(self.system.start + self.system.until.unwrap_or_default()),
            ("pi", []) => std::f64::consts::PI.into(),
            ("inf", []) => f64::INFINITY.into(),
            (_, [a]) if elementary.contains(&name) => {
                special_functions::unary(name, a.clone()).ok_or_else(|| unsupported(name, 1))?
            }
            ("sqrt", [_]) => Op::Sqrt.of(x),
            ("int", [_]) => Op::Floor.of(x),
            ("log10", [_]) => Op::Log.of(x) / Op::Log.of([10.0.into()]),
            ("min", [_, ..]) => Op::Min.of(x),
            ("max", [_, ..]) => Op::Max.of(x),
            ("if_then_else", [_, _, _]) => Op::If.of(x),
            ("safediv" | "zidz" | "xidz", [a, b, rest @ ..]) if rest.len() < 2 => {
                Op::If.of([b.clone(), a.clone() / b.clone(), rest.first().cloned().unwrap_or(Expr::ZERO)])
            }
            ("init", [a]) => self.at_start(a),
            ("step", [height, start]) => Op::If.of([has_reached(start), height.clone(), Expr::ZERO]),
            ("ramp", [slope, start]) => slope.clone() * Op::Max.of([Expr::ZERO, since(start)]),
            ("ramp", [slope, start, end]) => {
                slope.clone() * Op::Max.of([Expr::ZERO, Op::Min.of([time.clone(), end.clone()]) - start.clone()])
            }
            ("pulse", [size, first, rest @ ..]) if rest.len() < 2 => {
                let once = Op::Less.of([time.clone(), first.clone() + self.step.clone()]);
                let is_within = rest.first().map_or(once.clone(), |interval| {
                    let repeated = Op::Less.of([Op::Mod.of([since(first), interval.clone()]), self.step.clone()]);
                    Op::If.of([interval.clone(), repeated, once])
                });
                Op::If.of([Op::And.of([has_reached(first), is_within]), size.clone() / self.step.clone(), Expr::ZERO])
            }
            ("delay1" | "delay3" | "smth1" | "smth3", [input, mean, rest @ ..]) if rest.len() < 2 => {
                self.chain(name, input, mean, if name.ends_with('1') { 1 } else { 3 }, rest.first())
            }
            ("delayn" | "smthn", [input, mean, order, rest @ ..]) if rest.len() < 2 => {
                let order = order.as_number().filter(|n| n.fract() == 0.0 && (1.0..=MAX_ORDER).contains(n));
                let error =
                    || Error::input(format!("the order of {} must be written as a whole number", name.to_uppercase()));
                let order = order.ok_or_else(|| error().help(format!("write one from 1 to {MAX_ORDER}")))?;
                self.chain(name, input, mean, order as usize, rest.first())
            }
            ("trend", [input, mean, rest @ ..]) if rest.len() < 2 => self.trend(input, mean, rest.first()),
            ("forcst", [input, mean, horizon, rest @ ..]) if rest.len() < 2 => {
                input.clone() * (Expr::ONE + self.trend(input, mean, rest.first()) * horizon.clone())
            }
            _ => return Err(unsupported(name, x.len())),
        })
    }

    fn at_start(&mut self, expr: &Expr) -> Expr {
        Expr::name(&self.system.define(&format!("{}_at_start", self.owner), Definition::Fixed(expr.clone()), ""))
    }

    /// A chain of first-order stages. A material delay holds what is on its way, and passes on its content over the
    /// time of a stage; a smoothing holds a value, which closes on its input over that time.
    fn chain(&mut self, function: &str, input: &Expr, mean: &Expr, order: usize, initial: Option<&Expr>) -> Expr {
        let is_material = function.starts_with("delay");
        let stay = mean.clone() / order as f64;
        let initial = initial.unwrap_or(input).clone() * if is_material { stay.clone() } else { Expr::ONE };
        let mut output = input.clone();
        for stage in 1..=order {
            let kind = if is_material { "delayed" } else { "smoothed" };
            let wanted = format!("{}_{kind}{}", self.owner, if order > 1 { stage.to_string() } else { String::new() });
            let note = format!("a stage of {} in {}", function.to_uppercase(), self.owner);
            let state = self.system.define(&wanted, Definition::State(initial.clone(), StateKind::Other), &note);
            let outflow = Expr::name(&state) / stay.clone();
            let inflow = if is_material { output } else { output / stay.clone() };
            for (rate, sign) in [(inflow, 1.0), (outflow.clone(), -1.0)] {
                let (name, note, changes) = (String::new(), String::new(), vec![(state.clone(), sign.into())]);
                self.system.processes.push(Process { name, note, rate, changes, is_reversible: false });
            }
            output = if is_material { outflow } else { Expr::name(&state) };
        }
        output
    }

    /// The fractional growth of `input` per time unit, against its own smoothed value.
    fn trend(&mut self, input: &Expr, mean: &Expr, initial: Option<&Expr>) -> Expr {
        let start = input.clone() / (Expr::ONE + initial.cloned().unwrap_or(Expr::ZERO) * mean.clone());
        let average = self.chain("trend", input, mean, 1, Some(&start));
        Op::If.of([average.clone(), (input.clone() - average.clone()) / (average * mean.clone()), Expr::ZERO])
    }
}

fn unsupported(name: &str, arguments: usize) -> Error {
    let shown = shorten(name, 60).to_uppercase();
    match name {
        "delay" | "previous" | "history" | "delay_fixed" => {
            Error::input(format!("a true delay (`{shown}`) cannot be imported"))
                .help("replace it with DELAY3 or DELAYN, which have the same mean")
        }
        _ => Error::input(format!("the function `{shown}` with {arguments} arguments cannot be imported"))
            .help("rewrite it with the functions that docs/exchange.md lists; a random draw can go in [uncertain]"),
    }
}
