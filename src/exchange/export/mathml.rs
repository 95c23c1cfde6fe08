//! Writes an expression as MathML. Numbers and truth values are kept apart, as many tools require.

use crate::exchange::expression::{Expr, Op};
use crate::exchange::sbml::COMPARISONS;

const TIME: &str = r#"<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>"#;

/// A `math` element whose value is a number.
pub(super) fn number(expr: &Expr) -> String {
    math(&numeric(expr))
}

/// A `math` element whose value is true or false.
pub(super) fn test(expr: &Expr) -> String {
    math(&logical(expr))
}

fn math(content: &str) -> String {
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>"#)
}

fn apply(function: &str, operands: impl IntoIterator<Item = String>) -> String {
    format!("<apply><{function}/>{}</apply>", operands.into_iter().collect::<String>())
}

fn logical(expr: &Expr) -> String {
    let expr = expr.clone().truth();
    match COMPARISONS.iter().find(|(_, op)| Some(*op) == expr.op()) {
        Some((name, _)) => apply(name, expr.operands().iter().map(numeric)),
        None if expr == Expr::ZERO => "<false/>".into(),
        None if expr == Expr::ONE => "<true/>".into(),
        None => apply(if expr.op() == Some(Op::And) { "and" } else { "or" }, expr.operands().iter().map(logical)),
    }
}

fn literal(value: f64) -> String {
    let text = crate::exchange::formula_text::number(value);
    match text.split_once('e') {
        Some((mantissa, exponent)) => format!(r#"<cn type="e-notation">{mantissa}<sep/>{exponent}</cn>"#),
        None => format!("<cn>{text}</cn>"),
    }
}

fn numeric(expr: &Expr) -> String {
    let (op, x) = match expr {
        Expr::Number(value) => return literal(*value),
        Expr::Name(name) => return format!("<ci>{name}</ci>"),
        Expr::Time => return TIME.into(),
        Expr::Apply(application) => (application.op, &application.operands[..]),
    };
    let all = |function: &str, operands: &[Expr]| match operands {
        [] => literal(1.0),
        [only] if function == "times" => numeric(only),
        _ => apply(function, operands.iter().map(numeric)),
    };
    match op {
        Op::Sum => all("plus", x),
        Op::Negate => all("minus", x),
        Op::Product | Op::Reciprocal => match expr.fraction() {
            (above, below) if below.is_empty() => all("times", &above),
            (above, below) => apply("divide", [all("times", &above), all("times", &below)]),
        },
        Op::Log => all("ln", x),
        Op::Sqrt => all("root", x),
        Op::AtLeast => all("max", x),
        Op::Mod => numeric(&(x[0].clone() - x[1].clone() * Op::Floor.of([x[0].clone() / x[1].clone()]))),
        Op::If => {
            let (mut pieces, mut rest) = (String::new(), expr);
            while let Some([test, yes, no]) = rest.operands_of(Op::If) {
                pieces += &format!("<piece>{}{}</piece>", numeric(yes), logical(test));
                rest = no;
            }
            format!("<piecewise>{pieces}<otherwise>{}</otherwise></piecewise>", numeric(rest))
        }
        _ if expr.is_test() => {
            format!(
                "<piecewise><piece><cn>1</cn>{}</piece><otherwise><cn>0</cn></otherwise></piecewise>",
                logical(expr)
            )
        }
        _ => all(&format!("{op:?}").to_lowercase(), x),
    }
}
