//! Reads the MathML that SBML allows, with function definitions written out.

use std::collections::BTreeMap;

use epicover_base::error::{Error, Result, shorten};

use crate::exchange::expression::{Expr, Op};
use crate::exchange::special_functions;
use crate::exchange::xml::{Element, Source};

/// The value that level 3 fixes.
const AVOGADRO: f64 = 6.022_141_79e23;

const MAX_DEPTH: usize = 200;

/// Functions that call functions can double at each level, so the work on a whole file is bounded.
const MAX_PARTS: usize = 2_000_000;

pub(in crate::exchange) const COMPARISONS: [(&str, Op); 6] = [
    ("lt", Op::Less),
    ("leq", Op::LessOrEqual),
    ("gt", Op::Greater),
    ("geq", Op::GreaterOrEqual),
    ("eq", Op::Equal),
    ("neq", Op::NotEqual),
];

/// What identifiers stand for.
pub(super) type Scope<'a> = BTreeMap<&'a str, Expr>;

pub(super) struct MathReader<'a> {
    source: Source<'a>,
    pub functions: BTreeMap<&'a str, &'a Element>,
    pub globals: Scope<'a>,
    /// For the meaning of an identifier, as text, the variable that holds its rate of change.
    pub rates: BTreeMap<String, Expr>,
    pub has_open_piecewise: bool,
    depth: usize,
    parts: usize,
}

impl<'a> MathReader<'a> {
    pub fn new(source: Source<'a>) -> Self {
        let (functions, globals, rates) = Default::default();
        Self { source, functions, globals, rates, has_open_piecewise: false, depth: 0, parts: 0 }
    }

    /// The formula of `owner`, if it has one.
    pub fn read(&mut self, owner: &'a Element, locals: &Scope) -> Result<Option<Expr>> {
        let Some(top) = owner.child("math").and_then(|math| math.children.first()) else { return Ok(None) };
        let expr = self.expression(top, locals)?;
        self.parts += expr.size();
        Ok(Some(expr))
    }

    fn expression(&mut self, element: &'a Element, locals: &Scope) -> Result<Expr> {
        (self.depth, self.parts) = (self.depth + 1, self.parts + 1);
        if self.depth > MAX_DEPTH || self.parts > MAX_PARTS {
            let message = "the model's formulas, with their functions written out, are too deep or too long";
            return Err(self.source.error(element, message).help("look for a function that calls itself"));
        }
        let expr = match element.name.as_str() {
            "cn" => self.number(element)?.into(),
            "ci" => {
                let id = element.text.trim();
                let unknown = || Error::unknown("identifier", id, self.globals.keys());
                let found = locals.get(id).or_else(|| self.globals.get(id)).cloned();
                found.ok_or_else(|| unknown().in_file(self.source.0, Some(element.line)))?
            }
            "csymbol" if symbol(element) == "time" => Expr::Time,
            "csymbol" if symbol(element) == "avogadro" => AVOGADRO.into(),
            "true" => Expr::ONE,
            "false" => Expr::ZERO,
            "pi" => std::f64::consts::PI.into(),
            "exponentiale" => Op::Exp.of([Expr::ONE]),
            "infinity" => f64::INFINITY.into(),
            "notanumber" => f64::NAN.into(),
            "semantics" | "degree" | "logbase" | "otherwise" if !element.children.is_empty() => {
                self.expression(&element.children[0], locals)?
            }
            "piecewise" => self.piecewise(element, locals)?,
            "apply" if !element.children.is_empty() => self.application(element, locals)?,
            _ => return Err(self.unsupported(element)),
        };
        self.depth -= 1;
        expr.within_limits().map_err(|error| error.in_file(self.source.0, Some(element.line)))
    }

    fn unsupported(&self, element: &Element) -> Error {
        let name = if element.name == "csymbol" { symbol(element) } else { &element.name };
        match name {
            "delay" => self.source.unsupported(
                element,
                "a true delay (the `delay` function)",
                "replace it with a chain of compartments that has the same mean",
            ),
            _ => self.source.unsupported(
                element,
                &format!("the MathML `{}`, in this place or with these arguments,", shorten(name, 40)),
                "check the formula against the MathML that SBML allows",
            ),
        }
    }

    fn number(&self, element: &Element) -> Result<f64> {
        let (first, second) = (element.text.trim(), element.child("sep").map(|sep| sep.tail.trim()));
        match (element.get("type"), second) {
            _ if element.get("base").is_some_and(|base| base != "10") => Err(self.unsupported(element)),
            (Some("e-notation"), Some(exponent)) => self.source.number(element, &format!("{first}e{exponent}")),
            (Some("rational"), Some(divisor)) => {
                Ok(self.source.number(element, first)? / self.source.number(element, divisor)?)
            }
            (_, None) => self.source.number(element, first),
            _ => Err(self.unsupported(element)),
        }
    }

    fn piecewise(&mut self, element: &'a Element, locals: &Scope) -> Result<Expr> {
        let otherwise = element.child("otherwise");
        self.has_open_piecewise |= otherwise.is_none();
        let mut result = otherwise.map_or(Ok(Expr::ZERO), |otherwise| self.expression(otherwise, locals))?;
        for piece in element.children.iter().rev().filter(|child| child.name != "otherwise") {
            let [value, test] = &piece.children[..] else { return Err(self.unsupported(piece)) };
            result =
                Op::If.of([self.expression(test, locals)?, self.expression(value, locals)?, result]).within_limits()?;
        }
        Ok(result)
    }

    fn application(&mut self, element: &'a Element, locals: &Scope) -> Result<Expr> {
        let (mut qualifier, mut x) = (None, Vec::new());
        for child in &element.children[1..] {
            match child.name.as_str() {
                "degree" | "logbase" => qualifier = Some(self.expression(child, locals)?),
                _ => x.push(self.expression(child, locals)?),
            }
        }
        self.parts += x.iter().map(|operand| operand.operands().len()).sum::<usize>();
        let head = &element.children[0];
        match head.name.as_str() {
            "ci" => self.call(head, x),
            "csymbol" if symbol(head) == "rateOf" => self.rate_of(head, &x),
            name => operation(name, x, qualifier).ok_or_else(|| self.unsupported(head)),
        }
    }

    fn rate_of(&self, head: &Element, arguments: &[Expr]) -> Result<Expr> {
        let [argument] = arguments else { return Err(self.unsupported(head)) };
        // A local parameter is not listed, and never changes.
        let constant = (argument.size() == 1 && *argument != Expr::Time).then_some(Expr::ZERO);
        self.rates.get(&argument.to_string()).cloned().or(constant).ok_or_else(|| self.unsupported(head))
    }

    fn call(&mut self, head: &'a Element, arguments: Vec<Expr>) -> Result<Expr> {
        let id = head.text.trim();
        let fault = |cause: &str| {
            self.source
                .error(head, format!("the function `{}` {cause}", shorten(id, 60)))
                .help("correct its definition")
        };
        let definition = *self.functions.get(id).ok_or_else(|| fault("is not defined"))?;
        if is_derivative(definition) {
            return self.rate_of(head, &arguments);
        }
        if definition.find(&|each| each.name == "distribution").is_some() {
            return Err(self.source.unsupported(
                head,
                "a random draw",
                "give it a value, and use [uncertain] afterwards",
            ));
        }
        let lambda = definition.child("math").and_then(|math| math.find(&|each| each.name == "lambda"));
        let Some((body, variables)) = lambda.and_then(|lambda| lambda.children.split_last()) else {
            return Err(fault("has no formula"));
        };
        if variables.len() != arguments.len() {
            return Err(fault(&format!("takes {} arguments, and is given {}", variables.len(), arguments.len())));
        }
        let names = variables.iter().map(|variable| variable.child("ci").map_or("", |name| name.text.trim()));
        self.expression(body, &names.zip(arguments).collect())
    }
}

pub(super) fn symbol(element: &Element) -> &str {
    element.get("definitionURL").and_then(|url| url.rsplit('/').next()).unwrap_or("csymbol")
}

/// Before level 3 version 2, tools wrote `rateOf` as a function with this annotation.
pub(super) fn is_derivative(element: &Element) -> bool {
    element.find(&|each| each.get("definition").is_some_and(|url| url.ends_with("/Derivative"))).is_some()
}

fn operation(name: &str, x: Vec<Expr>, qualifier: Option<Expr>) -> Option<Expr> {
    if let Some(&(_, op)) = COMPARISONS.iter().find(|(each, _)| *each == name) {
        return Some(Op::And.of(x.windows(2).map(|pair| op.of(pair)).collect::<Vec<_>>()));
    }
    let (a, b) = (x.first().cloned(), x.get(1).cloned());
    Some(match (name, x.len()) {
        ("plus", _) => Op::Sum.of(x),
        ("times", _) => Op::Product.of(x),
        ("and", _) => Op::And.of(x),
        ("or", _) => Op::Or.of(x),
        ("xor", 2) => Op::NotEqual.of([a?.truth(), b?.truth()]),
        ("xor", _) => Op::Mod.of([Op::Sum.of(x.into_iter().map(Expr::truth).collect::<Vec<_>>()), 2.0.into()]),
        ("not", 1) => a?.negation(),
        ("implies", 2) => Op::Or.of([a?.negation(), b?]),
        ("min", 1..) => Op::Min.of(x),
        ("max", 1..) => Op::Max.of(x),
        ("minus", 1) => -a?,
        ("minus", 2) => a? - b?,
        ("divide", 2) => a? / b?,
        ("power", 2) => Op::Power.of(x),
        ("quotient", 2) => special_functions::quotient(a?, b?),
        ("rem", 2) => special_functions::remainder(a?, b?),
        ("log", 1) => Op::Log.of(x) / Op::Log.of([qualifier.unwrap_or(10.0.into())]),
        ("root", 1) => match qualifier.filter(|degree| degree.as_number() != Some(2.0)) {
            Some(degree) => Op::Power.of([a?, Expr::ONE / degree]),
            None => Op::Sqrt.of(x),
        },
        (_, 1) => special_functions::unary(name, a?)?,
        _ => return None,
    })
}
