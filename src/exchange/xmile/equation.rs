//! Parses XMILE's equations.

use epicover_base::error::{Error, Result, shorten};

use crate::exchange::expression::{Expr, Op};

const MAX_DEPTH: usize = 60;

type Operator = (&'static str, Op);

/// The operators that join operands from left to right, loosest first.
const LEVELS: [&[Operator]; 6] = [
    &[("or", Op::Or)],
    &[("and", Op::And)],
    &[("=", Op::Equal), ("<>", Op::NotEqual)],
    &[("<=", Op::LessOrEqual), (">=", Op::GreaterOrEqual), ("<", Op::Less), (">", Op::Greater)],
    &[("+", Op::Sum), ("-", Op::Negate)],
    &[("*", Op::Product), ("/", Op::Reciprocal), ("mod", Op::Mod)],
];

/// Gives a name its meaning; it has arguments if it is called.
pub(super) type Resolver<'a> = dyn FnMut(&str, Option<Vec<Expr>>) -> Result<Expr> + 'a;

/// A name with single underscores for its spaces and line breaks, which XMILE does not tell apart.
pub(super) fn canonical(name: &str) -> String {
    let name = name.trim().trim_matches('"').replace("\\n", " ").replace("\\\"", "\"");
    let words = name.split(|c: char| c.is_whitespace() || c == '_').filter(|word| !word.is_empty());
    let (lead, trail) = (name.starts_with('_'), name.ends_with('_'));
    format!("{}{}{}", "_".repeat(lead.into()), words.collect::<Vec<_>>().join("_"), "_".repeat(trail.into()))
}

pub(super) fn parse(text: &str, resolve: &mut Resolver) -> Result<Expr> {
    let mut parser = EquationParser { rest: text, resolve, depth: 0 };
    let expr = parser.level(0)?;
    if parser.peek().is_empty() { Ok(expr) } else { Err(parser.fault("an operator")) }
}

struct EquationParser<'a, 'r> {
    rest: &'a str,
    resolve: &'a mut Resolver<'r>,
    depth: usize,
}

impl<'a> EquationParser<'a, '_> {
    /// The next token, which is empty at the end.
    fn peek(&mut self) -> &'a str {
        self.rest = self.rest.trim_start();
        while let Some((_, after)) = self.rest.strip_prefix('{').and_then(|comment| comment.split_once('}')) {
            self.rest = after.trim_start();
        }
        let rest = self.rest;
        let run =
            |from: usize, test: fn(char) -> bool| rest[from..].find(|c| !test(c)).map_or(rest.len(), |end| from + end);
        let length = match rest.chars().next() {
            None => 0,
            Some('0'..='9' | '.') => {
                let end = run(0, |c| c.is_ascii_digit() || c == '.');
                let exponent = rest[end..]
                    .strip_prefix(['e', 'E'])
                    .map(|after| end + 1 + usize::from(after.starts_with(['+', '-'])));
                exponent.map_or(end, |start| run(start, |c| c.is_ascii_digit()))
            }
            Some('"') => {
                let mut quotes = rest.match_indices('"').skip(1).map(|(at, _)| at);
                quotes.find(|&at| !rest[..at].ends_with('\\')).map_or(1, |at| at + 1)
            }
            Some(c) if is_in_name(c) => run(0, is_in_name),
            _ if ["<=", ">=", "<>"].iter().any(|sign| rest.starts_with(sign)) => 2,
            Some(c) => c.len_utf8(),
        };
        &rest[..length]
    }

    fn take(&mut self, token: &str) -> bool {
        let is_next = self.peek().eq_ignore_ascii_case(token);
        self.rest = &self.rest[if is_next { token.len() } else { 0 }..];
        is_next
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.take(token) { Ok(()) } else { Err(self.fault(&format!("`{}`", token.to_uppercase()))) }
    }

    fn fault(&mut self, wanted: &str) -> Error {
        match self.peek() {
            "[" => Error::input("an array cannot be imported").help("write each element as a variable of its own"),
            "" => Error::input(format!("the equation ends where {wanted} is expected")).help("complete it"),
            _ => Error::input(format!("{wanted} is expected at `{}`", shorten(self.rest, 30)))
                .help("correct the equation"),
        }
    }

    fn level(&mut self, level: usize) -> Result<Expr> {
        let Some(operators) = LEVELS.get(level) else { return self.signed_power() };
        // Sums, products and connectives are gathered first, so that a long one is built only once.
        let (joiner, mut operands) = (operators[0].1, vec![self.level(level + 1)?]);
        let join = |mut operands: Vec<Expr>| if operands.len() == 1 { operands.remove(0) } else { joiner.of(operands) };
        while let Some(&(_, op)) = operators.iter().find(|(token, _)| self.take(token)) {
            let next = self.level(level + 1)?;
            match op {
                Op::Negate | Op::Reciprocal => operands.push(op.of([next])),
                Op::Sum | Op::Product | Op::And | Op::Or => operands.push(next),
                _ => operands = vec![op.of([join(operands), next]).within_limits()?],
            }
        }
        join(operands).within_limits()
    }

    fn signed_power(&mut self) -> Result<Expr> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let error =
                Error::input(format!("the equation is nested more than {MAX_DEPTH} levels deep, which is the limit"));
            return Err(error.help("give an inner part a name of its own"));
        }
        let expr = if self.take("-") {
            -self.signed_power()?
        } else if self.take("+") {
            self.signed_power()?
        } else if self.take("not") {
            self.signed_power()?.negation()
        } else {
            let base = self.atom()?;
            if self.take("^") { Op::Power.of([base, self.signed_power()?]) } else { base }
        };
        self.depth -= 1;
        Ok(expr)
    }

    fn atom(&mut self) -> Result<Expr> {
        if self.take("(") {
            let inner = self.level(0)?;
            return self.expect(")").map(|()| inner);
        }
        if self.take("if") {
            let test = self.level(0)?;
            self.expect("then")?;
            let yes = self.level(0)?;
            self.expect("else")?;
            return Ok(Op::If.of([test, yes, self.level(0)?]));
        }
        let token = self.peek();
        if token.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            let value: f64 = token.parse().map_err(|_| self.fault("a number"))?;
            self.take(token);
            return Ok(value.into());
        }
        if !(token.starts_with(is_in_name) || token.len() > 1 && token.starts_with('"')) {
            return Err(self.fault("a number, a name or `(`"));
        }
        self.take(token);
        if !self.take("(") {
            return (self.resolve)(token, None);
        }
        let mut arguments = Vec::new();
        while !self.take(")") {
            if !arguments.is_empty() {
                self.expect(",")?;
            }
            arguments.push(self.level(0)?);
        }
        (self.resolve)(token, Some(arguments))?.within_limits()
    }
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || "_$.%'".contains(c) || !(c.is_ascii() || c.is_whitespace())
}
