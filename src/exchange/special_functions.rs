//! Functions that SBML and XMILE have and the formula language lacks, in terms of those that it has.

use epicover_base::error::{Error, Result, shorten};

use super::expression::{Expr, Op};
use super::ranges::Ranges;
use super::system::{System, varies};

/// A function of one argument, by its name in MathML.
pub(super) fn unary(name: &str, x: Expr) -> Option<Expr> {
    let of = |op: Op| op.of([x.clone()]);
    let inverse = |name: &str| Some(Expr::ONE / unary(name, x.clone())?);
    let of_inverse = |name: &str| unary(name, Expr::ONE / x.clone());
    let root = |offset: f64| Op::Sqrt.of([Op::Power.of([x.clone(), 2.0.into()]) + offset]);
    let decay = || Op::Exp.of([-x.clone()]);
    Some(match name {
        "abs" => of(Op::Abs),
        "exp" => of(Op::Exp),
        "ln" => of(Op::Log),
        "floor" => of(Op::Floor),
        "ceiling" => -Op::Floor.of([-x]),
        "factorial" => of(Op::Factorial),
        "sin" => of(Op::Sin),
        "cos" => of(Op::Cos),
        "tan" => of(Op::Sin) / of(Op::Cos),
        "sec" => inverse("cos")?,
        "csc" => inverse("sin")?,
        "cot" => inverse("tan")?,
        "sinh" => (of(Op::Exp) - decay()) / 2.0,
        "cosh" => (of(Op::Exp) + decay()) / 2.0,
        // This form stays finite where the exponential overflows.
        "tanh" => Expr::ONE - Expr::from(2.0) / (Op::Exp.of([Expr::from(2.0) * x]) + 1.0),
        "sech" => inverse("cosh")?,
        "csch" => inverse("sinh")?,
        "coth" => inverse("tanh")?,
        "arcsin" => of(Op::Arcsin),
        "arccos" => of(Op::Arccos),
        "arctan" => of(Op::Arctan),
        "arcsec" => of_inverse("arccos")?,
        "arccsc" => of_inverse("arcsin")?,
        "arccot" => of_inverse("arctan")?,
        "arcsinh" => {
            let sign = Op::If.of([Op::Less.of([x.clone(), Expr::ZERO]), -Expr::ONE, Expr::ONE]);
            sign * Op::Log.of([of(Op::Abs) + root(1.0)])
        }
        "arccosh" => Op::Log.of([x.clone() + root(-1.0)]),
        "arctanh" => Op::Log.of([(Expr::ONE + x.clone()) / (Expr::ONE - x)]) / 2.0,
        "arcsech" => of_inverse("arccosh")?,
        "arccsch" => of_inverse("arcsinh")?,
        "arccoth" => of_inverse("arctanh")?,
        _ => return None,
    })
}

/// `a / b`, rounded toward zero.
pub(super) fn quotient(a: Expr, b: Expr) -> Expr {
    let ratio = a / b;
    let is_negative = Op::Less.of([ratio.clone(), Expr::ZERO]);
    Op::If.of([is_negative, -Op::Floor.of([-ratio.clone()]), Op::Floor.of([ratio])])
}

/// The remainder of [`quotient`], which has the sign of `a`.
pub(super) fn remainder(a: Expr, b: Expr) -> Expr {
    let (is_negative, size) = (Op::Less.of([a.clone(), Expr::ZERO]), Op::Abs.of([b]));
    Op::If.of([is_negative, -Op::Mod.of([-a.clone(), size.clone()]), Op::Mod.of([a, size])])
}

/// Replaces factorials and the inverse trigonometric functions, of which only fixed values can be worked out.
pub(super) fn eliminate(system: &mut System) -> Result<()> {
    let (ranges, varying) = (Ranges::new(system)?, system.varying()?);
    let mut frozen = Vec::new();
    system.rewrite(&mut |part| {
        let Some(op @ (Op::Arcsin | Op::Arccos | Op::Arctan | Op::Factorial)) = part.op() else { return Ok(part) };
        let text = shorten(&part.to_string(), 80);
        match ranges.value(&part).filter(|_| !varies(&part, &varying)) {
            Some(value) => {
                frozen.extend((!part.names().is_empty()).then_some(text));
                Ok(value.into())
            }
            None if op == Op::Factorial => Ok(factorial(&part.operands()[0])),
            None => Err(Error::input(format!("`{text}` cannot be imported, as formulas have no such function"))
                .help("only its value for a fixed argument can be: rewrite it with sin, cos, exp or log")),
        }
    })?;
    for text in frozen {
        system.warn(format!("`{text}` is written as a number, so it will not follow a change of its parameters"));
    }
    Ok(())
}

/// Stirling's series for (n + 9)!, divided by the nine extra factors. Its relative error is below 1e-10.
fn factorial(n: &Expr) -> Expr {
    let z = n.clone() + 10.0;
    let term = |divisor: f64, power: f64| Expr::ONE / (Expr::from(divisor) * Op::Power.of([z.clone(), power.into()]));
    let series = term(12.0, 1.0) - term(360.0, 3.0) + term(1260.0, 5.0);
    let logarithm = (n.clone() + 9.5) * Op::Log.of([z.clone()]) - z.clone() + series;
    let extra = Op::Product.of((1..10).map(|k| n.clone() + f64::from(k)).collect::<Vec<_>>());
    Op::Sqrt.of([Expr::from(2.0) * std::f64::consts::PI]) * Op::Exp.of([logarithm]) / extra
}
