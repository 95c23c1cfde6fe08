//! One formula as text or as LaTeX, with no more brackets than it needs.

use epicover_model::Model;
use epicover_model::formula::{AstNode, Binary, Day, Formula, Unary};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Text,
    Latex,
}

/// How tightly a piece holds together.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Binding {
    Comparison,
    Sum,
    Product,
    Power,
    #[default]
    Atom,
}

#[derive(Default)]
struct Piece(String, Binding);

const GREEK: [&str; 33] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "Gamma", "Delta", "Theta", "Lambda", "Xi",
    "Pi", "Sigma", "Phi", "Psi", "Omega",
];

impl Style {
    /// In brackets if it holds together less tightly than `needed`.
    pub(super) fn formula(self, model: &Model, formula: &Formula, needed: Binding) -> String {
        let mut pieces: Vec<Piece> = Vec::with_capacity(formula.terms.len());
        for term in &formula.terms {
            let mut take = |position: usize| std::mem::take(&mut pieces[position]);
            let piece = match *term {
                AstNode::Number(value) => self.number(value),
                AstNode::Date(day) => self.date(day),
                AstNode::Name(ref name) => Piece(self.name(name), Binding::Atom),
                AstNode::Unary(op, a) => self.unary(op, take(a)),
                AstNode::Binary(op, a, b) => self.binary(op, take(a), take(b)),
                AstNode::If(test, yes, no) => self.choice([test, yes, no].map(take)),
                AstNode::Contact(x) => self.contact(model, take(x)),
            };
            pieces.push(piece);
        }
        self.held(pieces.pop().unwrap_or_default(), needed)
    }

    pub(super) fn name(self, name: &str) -> String {
        if self == Self::Text {
            return name.to_owned();
        }
        let word = |word: &str| match word {
            _ if GREEK.contains(&word) => format!("\\{word}"),
            _ if word.len() == 1 && word != "_" || word.bytes().all(|byte| byte.is_ascii_digit()) => word.to_owned(),
            _ => format!("\\textit{{{}}}", word.replace('_', "\\_")),
        };
        let digits = name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        match name.split_once('_').unwrap_or(digits) {
            ("", _) | (_, "") => word(name),
            (stem, suffix) => format!("{}_{{{}}}", word(stem), word(suffix)),
        }
    }

    pub(super) fn pick<'a>(self, text: &'a str, latex: &'a str) -> &'a str {
        if self == Self::Text { text } else { latex }
    }

    fn number(self, value: f64) -> Piece {
        let text = epicover_base::numeric::rounded(value, 15);
        match text.split_once('e').filter(|_| self == Self::Latex) {
            Some((digits, power)) => Piece(format!("{digits} \\times 10^{{{power}}}"), Binding::Product),
            None => Piece(text, if value < 0.0 { Binding::Sum } else { Binding::Atom }),
        }
    }

    fn date(self, day: Day) -> Piece {
        Piece(if self == Self::Text { day.to_string() } else { format!("\\text{{{day}}}") }, Binding::Atom)
    }

    fn held(self, Piece(text, binding): Piece, needed: Binding) -> String {
        if binding >= needed { text } else { self.bracketed(&text) }
    }

    fn bracketed(self, text: &str) -> String {
        format!("{}{text}{}", self.pick("(", "\\left("), self.pick(")", "\\right)"))
    }

    fn call(self, function: &str, arguments: &str) -> Piece {
        Piece(format!("{}{function}{}", self.pick("", "\\"), self.bracketed(arguments)), Binding::Atom)
    }

    fn unary(self, op: Unary, a: Piece) -> Piece {
        match (op, self) {
            (Unary::Negate, _) => Piece(format!("-{}", self.held(a, Binding::Product)), Binding::Sum),
            (Unary::Sqrt, Self::Latex) => Piece(format!("\\sqrt{{{}}}", a.0), Binding::Atom),
            (Unary::Abs, Self::Latex) => Piece(format!("\\left|{}\\right|", a.0), Binding::Atom),
            (Unary::Floor, Self::Latex) => Piece(format!("\\left\\lfloor {} \\right\\rfloor", a.0), Binding::Atom),
            (Unary::Floor, _) => self.call("floor", &a.0),
            (Unary::Sqrt, _) => self.call("sqrt", &a.0),
            (Unary::Abs, _) => self.call("abs", &a.0),
            (Unary::Exp, _) => self.call("exp", &a.0),
            (Unary::Log, _) => self.call("log", &a.0),
            (Unary::Sin, _) => self.call("sin", &a.0),
            (Unary::Cos, _) => self.call("cos", &a.0),
        }
    }

    fn binary(self, op: Binary, a: Piece, b: Piece) -> Piece {
        use Binding::*;
        let (symbol, [left, right, whole]) = match op {
            Binary::Min => return self.call("min", &format!("{}, {}", a.0, b.0)),
            Binary::Modulo => return self.call(self.pick("mod", "operatorname{mod}"), &format!("{}, {}", a.0, b.0)),
            Binary::Max => return self.call("max", &format!("{}, {}", a.0, b.0)),
            Binary::Divide | Binary::PerHead | Binary::Share if self == Self::Latex => {
                return Piece(format!("\\frac{{{}}}{{{}}}", a.0, b.0), Power);
            }
            Binary::Power if self == Self::Latex => {
                return Piece(format!("{{{}}}^{{{}}}", self.held(a, Atom), b.0), Power);
            }
            Binary::Add => (" + ", [Sum, Product, Sum]),
            Binary::Subtract => (" - ", [Sum, Product, Sum]),
            Binary::Multiply => {
                let runs_together =
                    b.1 >= Product && b.0.trim_start_matches(['{']).starts_with(|c: char| c.is_ascii_digit());
                let is_mixed_number = b.0.starts_with("\\frac") && a.0.ends_with(|c: char| c.is_ascii_digit());
                (self.pick(" * ", if runs_together || is_mixed_number { " \\cdot " } else { " \\, " }), [Product; 3])
            }
            Binary::Divide | Binary::PerHead | Binary::Share => (" / ", [Product, Power, Product]),
            Binary::Power => ("^", [Atom, Power, Power]),
            Binary::Less => (" < ", [Sum, Sum, Comparison]),
            Binary::Greater => (" > ", [Sum, Sum, Comparison]),
            Binary::LessOrEqual => (self.pick(" <= ", " \\le "), [Sum, Sum, Comparison]),
            Binary::GreaterOrEqual => (self.pick(" >= ", " \\ge "), [Sum, Sum, Comparison]),
            Binary::Equal => (self.pick(" == ", " = "), [Sum, Sum, Comparison]),
            Binary::NotEqual => (self.pick(" != ", " \\ne "), [Sum, Sum, Comparison]),
        };
        Piece(self.held(a, left) + symbol + &self.held(b, right), whole)
    }

    fn choice(self, [test, yes, no]: [Piece; 3]) -> Piece {
        if self == Self::Text {
            return self.call("if", &format!("{}, {}, {}", test.0, yes.0, no.0));
        }
        let test = if test.1 == Binding::Comparison { test.0 } else { test.0 + " \\ne 0" };
        let rows = format!("{} & \\text{{if }} {test} \\\\ {} & \\text{{otherwise}}", yes.0, no.0);
        Piece(format!("\\left\\{{\\begin{{array}}{{ll}} {rows} \\end{{array}}\\right\\}}"), Binding::Atom)
    }

    /// Spelt out, except among age groups or strata, where it is a sum that the legend gives.
    fn contact(self, model: &Model, x: Piece) -> Piece {
        match (model.cells.dimensions.is_empty(), model.is_density_dependent) {
            (false, _) => self.call(self.pick("contact", "operatorname{contact}"), &x.0),
            (true, true) => x,
            (true, false) => self.binary(Binary::Divide, x, Piece("N".into(), Binding::Atom)),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn written(style: Style, text: &str) -> String {
        style.formula(&Model::new(), &Formula::parse(text, "").unwrap(), Binding::Comparison)
    }

    fn random_formula(random: &mut Xoshiro256PlusPlus, depth: usize) -> String {
        if depth == 0 {
            return format!("{}.25", random.random_range(0..3));
        }
        let [a, b] = [(); 2].map(|()| random_formula(random, depth - 1));
        match random.random_range(0..8) {
            0 => format!("(-{a})"),
            1 => format!("if({a} > 1, {b}, max({a}, 2))"),
            operator => format!("({a} {} {b})", ["+", "-", "*", "/", "^", "<"][operator - 2]),
        }
    }

    #[test]
    fn text_reads_back_to_the_same_value() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
        let value = |text: &str| Formula::parse(text, "").unwrap().constant().unwrap();
        for _ in 0..500 {
            let text = random_formula(&mut random, 3);
            let (before, after) = (value(&text), value(&written(Style::Text, &text)));
            assert!(!before.is_finite() || (before - after).abs() <= 1e-12 * before.abs(), "{text}");
        }
    }

    #[test]
    fn latex_has_greek_subscripts_and_fractions() {
        assert_eq!(written(Style::Latex, "beta1 * S * contact(I_a + E)"), r"\beta_{1} \, S \, \frac{I_{a} + E}{N}");
        assert_eq!(written(Style::Latex, "rate * 2 * (1 - x)^2"), r"\textit{rate} \cdot 2 \, {\left(1 - x\right)}^{2}");
    }
}
