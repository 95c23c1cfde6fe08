//! Text to syntax tree. The tree is a flat list, so that no length of formula can overflow the stack.

use epicover_base::error::{Error, Result, shorten};
use serde::{Deserialize, Serialize};

use super::date::{Day, TimeOrigin, leading_date};
use super::operation::{Binary, Unary, select};

const DEEPEST: usize = 200;

const FUNCTIONS: [&str; 13] =
    ["exp", "log", "sqrt", "abs", "sin", "cos", "floor", "mod", "min", "max", "if", "contact", "cumulative"];

/// One part of a formula. Its operands are the positions of earlier parts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum AstNode {
    Number(f64),
    Name(String),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    If(usize, usize, usize),
    Contact(usize),
    Date(Day),
}

/// A parsed formula, whose names are not yet resolved.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Formula {
    /// The scenario key that holds it, for errors.
    pub key: String,
    pub text: String,
    /// Never empty; the last is the whole formula.
    pub terms: Vec<AstNode>,
}

impl Formula {
    pub fn parse(text: &str, key: &str) -> Result<Self> {
        let mut parser = Parser { text, at: 0, depth: 0, terms: Vec::new() };
        parser.whole().map_err(|error| error.at(key))?;
        Ok(Self { key: key.to_owned(), text: text.trim().to_owned(), terms: parser.terms })
    }

    /// Every name in it, with repeats.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.terms.iter().filter_map(|term| match term {
            AstNode::Name(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// Its value, if it is plain arithmetic such as `1/14`.
    pub fn constant(&self) -> Option<f64> {
        self.constant_from(None)
    }

    /// The dates in it.
    pub fn dates(&self) -> impl Iterator<Item = Day> {
        self.terms.iter().filter_map(|term| if let AstNode::Date(day) = term { Some(*day) } else { None })
    }

    /// Whether it calls `contact`.
    pub fn has_contact(&self) -> bool {
        self.terms.iter().any(|term| matches!(term, AstNode::Contact(_)))
    }

    /// Its value, if it is arithmetic on numbers and on dates that `origin` places in time.
    pub fn constant_from(&self, origin: Option<TimeOrigin>) -> Option<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.terms.len());
        for term in &self.terms {
            values.push(match *term {
                AstNode::Number(value) => value,
                AstNode::Date(day) => day.time(origin).ok()?,
                AstNode::Name(ref name) if name == "pi" => std::f64::consts::PI,
                AstNode::Name(_) | AstNode::Contact(_) => return None,
                AstNode::Unary(op, a) => op.apply(values[a]),
                AstNode::Binary(op, a, b) => op.apply(values[a], values[b]),
                AstNode::If(test, yes, no) => select(values[test], values[yes], values[no]),
            });
        }
        values.pop()
    }
}

/// The flow whose running total `name` stands for: `cumulative(FLOW)` is parsed as one name.
pub fn cumulated_flow(name: &str) -> Option<&str> {
    name.strip_prefix("cumulative(")?.strip_suffix(')')
}

/// Whether formulas can use `text` as a name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    terms: Vec<AstNode>,
}

impl<'a> Parser<'a> {
    fn whole(&mut self) -> Result<()> {
        self.comparison()?;
        match self.rest().chars().next() {
            None => Ok(()),
            Some(')') => Err(self.fault("this `)` closes nothing").help("remove it, or add a `(` before it")),
            Some(',') => Err(self.fault("a comma is out of place").help("write decimals with a point, as in 0.5")),
            Some('=') => Err(self.fault("`=` is not an operator").help("compare with `==`")),
            Some(_) => {
                Err(self.fault("an operator is missing").help("join the parts with one of + - * / ^, as in 2 * beta"))
            }
        }
    }

    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn take(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn take_operator(&mut self, operators: &[(&str, Binary)]) -> Option<Binary> {
        operators.iter().find(|(token, _)| self.take(token)).map(|&(_, op)| op)
    }

    fn push(&mut self, term: AstNode) -> usize {
        self.terms.push(term);
        self.terms.len() - 1
    }

    fn fault(&mut self, cause: &str) -> Error {
        let place = match self.rest() {
            "" => "at the end".to_owned(),
            rest => format!("at `{}`", shorten(rest, 20)),
        };
        Error::input(format!("{cause} {place} in the formula `{}`", shorten(self.text.trim(), 80)))
    }

    fn comparison(&mut self) -> Result<usize> {
        use Binary::*;
        const OPERATORS: [(&str, Binary); 6] =
            [("<=", LessOrEqual), (">=", GreaterOrEqual), ("==", Equal), ("!=", NotEqual), ("<", Less), (">", Greater)];
        let left = self.sum()?;
        let Some(op) = self.take_operator(&OPERATORS) else { return Ok(left) };
        let right = self.sum()?;
        if self.take_operator(&OPERATORS).is_some() {
            return Err(self.fault("comparisons are chained").help("multiply them, as in (10 < t) * (t < 20)"));
        }
        Ok(self.push(AstNode::Binary(op, left, right)))
    }

    fn sum(&mut self) -> Result<usize> {
        self.chain(&[("+", Binary::Add), ("-", Binary::Subtract), ("\u{2212}", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<usize> {
        self.chain(&[("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed_power)
    }

    fn chain(&mut self, operators: &[(&str, Binary)], operand: fn(&mut Self) -> Result<usize>) -> Result<usize> {
        let mut left = operand(self)?;
        while let Some(op) = self.take_operator(operators) {
            let right = operand(self)?;
            left = self.push(AstNode::Binary(op, left, right));
        }
        Ok(left)
    }

    /// `-a ^ -b ^ c` is `-(a ^ -(b ^ c))`.
    fn signed_power(&mut self) -> Result<usize> {
        let mut bases = Vec::new();
        let mut last = (self.is_negated(), self.atom()?);
        while self.take("^") {
            bases.push(std::mem::replace(&mut last, (self.is_negated(), self.atom()?)));
        }
        let mut result = self.negate_if(last.0, last.1);
        for (negated, base) in bases.into_iter().rev() {
            let power = self.push(AstNode::Binary(Binary::Power, base, result));
            result = self.negate_if(negated, power);
        }
        Ok(result)
    }

    fn is_negated(&mut self) -> bool {
        let mut negated = false;
        loop {
            if self.take("-") || self.take("\u{2212}") {
                negated = !negated;
            } else if !self.take("+") {
                return negated;
            }
        }
    }

    fn negate_if(&mut self, negated: bool, term: usize) -> usize {
        if negated { self.push(AstNode::Unary(Unary::Negate, term)) } else { term }
    }

    fn atom(&mut self) -> Result<usize> {
        let rest = self.rest();
        if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number(rest);
        }
        if rest.starts_with(starts_name) {
            let name = &rest[..rest.find(|c| !continues_name(c)).unwrap_or(rest.len())];
            self.at += name.len();
            return if self.take("(") { self.call(name) } else { Ok(self.push(AstNode::Name(name.to_owned()))) };
        }
        if self.take("(") {
            return match self.bracketed()?[..] {
                [inner] => Ok(inner),
                _ => Err(self.fault("brackets hold a comma, ending").help("write decimals with a point, as in 0.5")),
            };
        }
        let help = if rest.starts_with('*') { "write a power as a ^ b" } else { "write one, as in beta * S" };
        Err(self.fault("a number, a name or `(` is expected").help(help))
    }

    fn number(&mut self, rest: &str) -> Result<usize> {
        match leading_date(rest) {
            Some(Ok(day)) => {
                self.at += Day::LENGTH;
                return Ok(self.push(AstNode::Date(day)));
            }
            Some(Err(cause)) => {
                return Err(self.fault(cause).help("write a date as 2024-02-01, and arithmetic with spaces"));
            }
            None => {}
        }
        let digits = |from: usize| from + rest[from..].bytes().take_while(|b| b.is_ascii_digit() || *b == b'.').count();
        let mut end = digits(0);
        if rest[end..].starts_with(['e', 'E']) {
            let exponent = end + 1 + usize::from(rest[end + 1..].starts_with(['+', '-']));
            if digits(exponent) > exponent {
                end = digits(exponent);
            }
        }
        match rest[..end].parse::<f64>() {
            Ok(value) if value.is_finite() => {
                self.at += end;
                Ok(self.push(AstNode::Number(value)))
            }
            _ => Err(self.fault("a number cannot be read").help("write it like 12, 0.5 or 1e-6")),
        }
    }

    /// The comma-separated parts up to the closing bracket.
    fn bracketed(&mut self) -> Result<Vec<usize>> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(Error::input(format!(
                "the brackets of a formula are nested beyond the limit of {DEEPEST} levels"
            ))
            .help("give an inner part a name in [parameters]"));
        }
        let mut parts = vec![self.comparison()?];
        while self.take(",") {
            parts.push(self.comparison()?);
        }
        if !self.take(")") {
            return Err(self.fault("an operator or `)` is missing").help("close every bracket that is opened"));
        }
        self.depth -= 1;
        Ok(parts)
    }

    fn call(&mut self, name: &str) -> Result<usize> {
        if name == "cumulative" {
            let Some((flow, _)) = self.rest().split_once(')').filter(|(flow, _)| !flow.trim().is_empty()) else {
                return Err(self.fault("the name of a flow is expected").help("write cumulative(infection)"));
            };
            self.at += flow.len() + 1;
            return Ok(self.push(AstNode::Name(format!("cumulative({})", flow.trim()))));
        }
        if !FUNCTIONS.contains(&name) {
            let error = Error::unknown("function", name, FUNCTIONS);
            return Err(if name == "ln" { error.help("the natural logarithm is `log`") } else { error });
        }
        let arguments = self.bracketed()?;
        let term = match (name, &arguments[..]) {
            ("exp", &[x]) => AstNode::Unary(Unary::Exp, x),
            ("log", &[x]) => AstNode::Unary(Unary::Log, x),
            ("sqrt", &[x]) => AstNode::Unary(Unary::Sqrt, x),
            ("abs", &[x]) => AstNode::Unary(Unary::Abs, x),
            ("sin", &[x]) => AstNode::Unary(Unary::Sin, x),
            ("cos", &[x]) => AstNode::Unary(Unary::Cos, x),
            ("floor", &[x]) => AstNode::Unary(Unary::Floor, x),
            ("mod", &[a, b]) => AstNode::Binary(Binary::Modulo, a, b),
            ("contact", &[x]) => AstNode::Contact(x),
            ("if", &[test, yes, no]) => AstNode::If(test, yes, no),
            ("min" | "max", &[first, ref others @ ..]) if !others.is_empty() => {
                let op = if name == "min" { Binary::Min } else { Binary::Max };
                return Ok(others.iter().fold(first, |left, &right| self.push(AstNode::Binary(op, left, right))));
            }
            _ => {
                let form = match name {
                    "if" => "test, a, b",
                    "min" | "max" | "mod" => "a, b",
                    _ => "x",
                };
                let cause = format!("`{name}` has the wrong number of arguments, ending");
                return Err(self.fault(&cause).help(format!("write {name}({form})")));
            }
        };
        Ok(self.push(term))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> f64 {
        Formula::parse(text, "key").unwrap().constant().unwrap()
    }

    #[test]
    fn arithmetic_is_as_on_paper() {
        let cases = [
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2^-1", 0.5),
            ("1/4", 0.25),
            ("8/4/2", 1.0),
            ("1 - 2 - 3", -4.0),
            ("2 * -3 + 1e1", 4.0),
            ("if(1 + 1 >= 2, min(3, 2, 5), 9)", 2.0),
            ("--.5", 0.5),
        ];
        for (text, expected) in cases {
            assert_eq!(value(text), expected, "{text}");
        }
    }

    #[test]
    fn faults_are_named() {
        let cases = [
            ("2 beta", "operator is missing"),
            ("(1", "`)` is missing"),
            ("0,5", "comma"),
            ("1 < t < 2", "chained"),
            ("exq(1)", "did you mean `exp`"),
            ("if(1, 2)", "if(test, a, b)"),
            ("1e999", "cannot be read"),
            ("", "expected"),
        ];
        for (text, expected) in cases {
            let message = Formula::parse(text, "key").unwrap_err().to_string();
            assert!(message.contains(expected), "{text}: {message}");
        }
    }

    #[test]
    fn depth_is_limited_and_length_is_not() {
        let nested = |depth| format!("{}1{}", "(".repeat(depth), ")".repeat(depth));
        assert_eq!(value(&nested(200)), 1.0);
        assert!(Formula::parse(&nested(201), "key").unwrap_err().message().contains("200"));
        assert_eq!(value(&["1"; 100_000].join("+")), 100_000.0);
        assert_eq!(value(&["1"; 100_000].join("^")), 1.0);
    }
}
