//! The values that one key takes, read from `low:high:count` or `a,b,c`.

use epicover_base::error::{Error, Result};
use epicover_model::formula::Formula;
use jiff::ToSpan;
use jiff::civil::Date;

use super::outputs::unquoted;
use super::plan::Values;
use super::results::Datum;
use super::select::seek;
use crate::scenario::Scenario;

pub(super) const MAX_ROWS: usize = 1_000_000;

pub(super) struct Axis {
    pub(super) path: String,
    /// What the scenario itself gives the key; null where it leaves it out.
    pub(super) own: Datum,
    pub(super) values: Vec<Choice>,
}

pub(super) struct Choice {
    pub(super) datum: Datum,
    /// Absent for a number that was worked out.
    typed: Option<String>,
}

impl Choice {
    fn number(number: f64) -> Self {
        Self { datum: Datum::Number(number + 0.0), typed: None }
    }

    fn typed(text: &str) -> Self {
        let datum = match text.parse::<toml::Value>() {
            Ok(value) if value.as_float().is_none_or(f64::is_finite) => datum_at(&value, ""),
            _ => Datum::Text(text.to_owned()),
        };
        Self { datum, typed: Some(text.to_owned()) }
    }

    /// As `--set` takes it.
    pub(super) fn text(&self) -> String {
        match (&self.typed, &self.datum) {
            (Some(text), _) => text.clone(),
            (None, Datum::Number(number)) if number.abs() >= 1e15 => format!("{number:e}"),
            (None, datum) => datum.to_string(),
        }
    }
}

impl Axis {
    pub(super) fn new(path: &str, values: &Values, scenario: &Scenario) -> Result<Self> {
        let own = datum_at(&*scenario.inputs.source.document.table, &unquoted(path));
        let mut this = Self { path: path.to_owned(), own, values: Vec::new() };
        this.values = match values {
            Values::Listed(texts) => this.listed(texts.iter().map(String::as_str))?,
            Values::Typed(text) => match this.range(text)? {
                Some(values) => values,
                None => this.listed(split_list(text))?,
            },
        };
        Ok(this)
    }

    fn error(&self, cause: &str) -> Error {
        let error = Error::input(format!("cannot vary `{}`: {cause}", self.path));
        error.help("write low:high:count, as in parameters.beta=0.2:0.4:5, or a list, as in parameters.beta=0.2,0.3")
    }

    fn listed<'a>(&self, texts: impl IntoIterator<Item = &'a str>) -> Result<Vec<Choice>> {
        let choice = |text: &str| match text.trim() {
            "" => Err(self.error("a value is empty")),
            text => Ok(self.relative(text)?.map_or_else(|| Choice::typed(text), Choice::number)),
        };
        let choices: Vec<Choice> = texts.into_iter().map(choice).collect::<Result<_>>()?;
        if choices.is_empty() { Err(self.error("it has no values")) } else { Ok(choices) }
    }

    /// The scenario's own number, changed by a signed percentage such as `-20%`.
    fn relative(&self, text: &str) -> Result<Option<f64>> {
        let change = text.strip_suffix('%').filter(|_| text.starts_with(['+', '-'])).and_then(arithmetic);
        let Some(change) = change else { return Ok(None) };
        let own = match &self.own {
            Datum::Text(formula) => arithmetic(formula),
            own => own.as_number(),
        };
        let changed = own.map(|own| own * (1.0 + change / 100.0)).filter(|changed| changed.is_finite());
        let no_number = || self.error(&format!("the scenario gives it no number for {text} to change"));
        changed.map(|changed| Some(tidy(changed, changed))).ok_or_else(no_number)
    }

    /// `None` where the text is not meant as a range.
    fn range(&self, text: &str) -> Result<Option<Vec<Choice>>> {
        let parts: Vec<&str> = text.split(':').map(str::trim).collect();
        let date = |text: &str| text.parse::<Date>().ok().filter(|_| text.len() == "2020-01-01".len());
        let number = |text: &str| Ok::<_, Error>(self.relative(text)?.or_else(|| arithmetic(text)));
        if parts.len() == 1 || (date(parts[0]).is_none() && number(parts[0])?.is_none()) {
            return Ok(None);
        }
        let [low, high, count] = parts[..] else { return Err(self.error("a range has three parts")) };
        let count = count.parse().ok().filter(|count| (1..=MAX_ROWS).contains(count));
        let count =
            count.ok_or_else(|| self.error("the count must be a whole number from 1 to the limit of 1,000,000"))?;
        let shares = (0..count).map(|step| step as f64 / (count - 1).max(1) as f64);
        if let (Some(first), Some(last)) = (date(low), date(high)) {
            let days = f64::from((last - first).get_days());
            let day = |share: f64| first.saturating_add(((share * days).round() as i64).days());
            return Ok(Some(shares.map(|share| Choice::typed(&day(share).to_string())).collect()));
        }
        let ends = number(low)?.zip(number(high)?).filter(|_| date(low).or(date(high)).is_none());
        let (low, high) = ends.ok_or_else(|| self.error("the ends of a range must be two numbers or two dates"))?;
        let between = |share: f64| match share {
            0.0 => low,
            1.0 => high,
            _ => tidy(low * (1.0 - share) + high * share, low.abs().max(high.abs())),
        };
        Ok(Some(shares.map(between).map(Choice::number).collect()))
    }
}

fn arithmetic(text: &str) -> Option<f64> {
    let number = text.parse().ok().or_else(|| Formula::parse(text, "").ok()?.constant());
    number.filter(|number: &f64| number.is_finite())
}

/// `value` to 15 digits of `size`, so that a step comes out as 0.3 and not as 0.30000000000000004.
fn tidy(value: f64, size: f64) -> f64 {
    let decimals = 14.0 - size.abs().log10().floor();
    let scale = 10_f64.powi(decimals as i32);
    if (0.0..=22.0).contains(&decimals) { (value * scale).round() / scale } else { value }
}

/// The value at `path` in some TOML.
fn datum_at(toml: &impl serde::Serialize, path: &str) -> Datum {
    match seek(toml, path).unwrap_or_default() {
        // A date serialises as a table with one private key.
        Datum::Table(table) if table.iter().any(|(key, _)| key.starts_with("$__toml")) => {
            table.iter().next().map(|(_, date)| date.clone()).unwrap_or_default()
        }
        datum => datum,
    }
}

/// Splits at the commas that are outside brackets and quotes.
fn split_list(text: &str) -> Vec<&str> {
    let (mut depth, mut quote) = (0, None);
    let is_separator = |c: char| {
        match (c, quote) {
            (_, Some(open)) => quote = (c != open).then_some(open),
            ('"' | '\'', None) => quote = Some(c),
            ('(' | '[' | '{', None) => depth += 1,
            (')' | ']' | '}', None) => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && quote.is_none()
    };
    text.split(is_separator).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Result<Vec<String>> {
        let scenario = crate::Example::named("eyam")?.scenario()?;
        let axis = Axis::new("initial.I", &Values::Typed(text.into()), &scenario)?;
        Ok(axis.values.iter().map(Choice::text).collect())
    }

    #[test]
    fn ranges_and_lists_give_the_values_that_a_person_would_type() {
        let cases: [(&str, &[&str]); 6] = [
            ("0.1:0.5:5", &["0.1", "0.2", "0.3", "0.4", "0.5"]),
            ("0.1:-0.2:4", &["0.1", "0", "-0.1", "-0.2"]),
            ("-20%, +10%", &["5.6", "7.7"]),
            ("2020-02-28:2020-03-01:3", &["2020-02-28", "2020-02-29", "2020-03-01"]),
            ("[1, 2],max(a, b),\"x,y\"", &["[1, 2]", "max(a, b)", "\"x,y\""]),
            ("S -> I: beta * S", &["S -> I: beta * S"]),
        ];
        for (text, expected) in cases {
            assert_eq!(values(text).unwrap(), expected);
        }
        for text in ["1:2", "1:2:0", "1:2:2.5", "1:x:3", "1,,2", "", "0:1:9999999999"] {
            assert!(values(text).is_err(), "{text}");
        }
    }
}
