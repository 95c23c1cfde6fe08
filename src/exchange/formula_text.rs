//! An expression in the scenario's formula language, with only the brackets that it needs.

use std::fmt;

use super::expression::{Expr, Op};

/// How tightly a piece of text holds together, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text(self).0)
    }
}

/// The shortest text that reads back as `value`, in formulas and in TOML.
pub(super) fn number(value: f64) -> String {
    if value != 0.0 && !(1e-5..1e15).contains(&value.abs()) { format!("{value:e}") } else { (value + 0.0).to_string() }
}

fn operand(expr: &Expr, needed: Precedence) -> String {
    let (text, precedence) = text(expr);
    if precedence < needed { format!("({text})") } else { text }
}

fn joined(operands: &[Expr], separator: &str, needed: Precedence) -> String {
    operands.iter().map(|each| operand(each, needed)).collect::<Vec<_>>().join(separator)
}

fn text(expr: &Expr) -> (String, Precedence) {
    use Precedence::*;
    let (op, operands) = match *expr {
        Expr::Number(std::f64::consts::PI) => return ("pi".into(), Atom),
        Expr::Number(value) if value.is_nan() => return ("(0 / 0)".into(), Atom),
        Expr::Number(value) if value.is_infinite() => return (format!("({} / 0)", value.signum()), Atom),
        Expr::Number(value) => return (number(value), if value < 0.0 { Sum } else { Atom }),
        Expr::Name(ref name) => return (name.to_string(), Atom),
        Expr::Time => return ("t".into(), Atom),
        Expr::Apply(ref application) => (application.op, &application.operands[..]),
    };
    let call = |name: &str| (format!("{name}({})", joined(operands, ", ", Comparison)), Atom);
    let comparison = |sign: &str| (joined(operands, sign, Sum), Comparison);
    match op {
        Op::Sum => {
            let mut sum = operand(&operands[0], Sum);
            for (is_negative, magnitude) in operands[1..].iter().map(Expr::signed) {
                sum += if is_negative { " - " } else { " + " };
                sum += &operand(&magnitude, Product);
            }
            (sum, Sum)
        }
        Op::Product | Op::Reciprocal => {
            let (above, below) = expr.fraction();
            let above = if above.is_empty() { "1".into() } else { joined(&above, " * ", Product) };
            let quotient = match &below[..] {
                [] => above,
                [divisor] => format!("{above} / {}", operand(divisor, Power)),
                _ => format!("{above} / ({})", joined(&below, " * ", Product)),
            };
            (quotient, Product)
        }
        Op::Negate => (format!("-{}", operand(&operands[0], Product)), Sum),
        Op::Power => (joined(operands, "^", Atom), Power),
        Op::And => (joined(operands, " * ", Product), Product),
        Op::Less => comparison(" < "),
        Op::LessOrEqual => comparison(" <= "),
        Op::Greater => comparison(" > "),
        Op::GreaterOrEqual => comparison(" >= "),
        Op::Equal => comparison(" == "),
        Op::NotEqual => comparison(" != "),
        Op::Or | Op::AtLeast => call("max"),
        _ => call(&format!("{op:?}").to_lowercase()),
    }
}
