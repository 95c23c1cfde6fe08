//! Finds the numbers in a scenario's text that a slider can move. The page rewrites them in place, so that comments
//! and layout stay.

use std::ops::Range;

use epicover_model::formula::Formula;
use serde::Serialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

const MAX_SLIDERS: usize = 200;

/// In the order of their sliders.
const SECTIONS: [&str; 13] = [
    "parameters",
    "initial",
    "interventions",
    "transfers",
    "vaccination",
    "policy",
    "portfolio",
    "catastrophe",
    "treaties",
    "migration",
    "economics",
    "run",
    "centres",
];

#[derive(Debug, Serialize)]
pub(super) struct Slider {
    section: &'static str,
    /// The keys below the section, with an age group's name or a schedule's time in brackets.
    label: String,
    value: f64,
    /// Where it stands in the text, in UTF-16 units, as JavaScript counts.
    start: usize,
    end: usize,
    /// What stands round it inside quotes, as in "1/14" and "3% a year".
    before: String,
    after: String,
    /// Whether it counts people, doses or runs.
    is_whole: bool,
    /// Whether it is a share, from 0 to 1.
    is_share: bool,
    /// Why moving it may change nothing.
    note: Option<&'static str>,
}

/// None where the text is not TOML.
pub(super) fn find(text: &str) -> Vec<Slider> {
    let Ok(root) = DeTable::parse(text) else { return Vec::new() };
    let root = DeValue::Table(root.into_inner());
    let mut finder = Finder { text, root: &root, section: "", sliders: Vec::new() };
    for section in SECTIONS {
        finder.section = section;
        root.get(section).into_iter().for_each(|value| finder.visit(value, "", ""));
    }
    finder.sliders
}

struct Finder<'a> {
    text: &'a str,
    root: &'a DeValue<'a>,
    section: &'static str,
    sliders: Vec<Slider>,
}

impl<'a> Finder<'a> {
    fn at(&self, path: &[&str]) -> Option<&'a DeValue<'a>> {
        path.iter().try_fold(self.root, |value, &key| Some(value.get(key)?.get_ref()))
    }

    /// `key` is the last one that names the value.
    fn visit(&mut self, value: &Spanned<DeValue>, label: &str, key: &str) {
        let below = |name: &str| if label.is_empty() { name.to_owned() } else { format!("{label}.{name}") };
        match value.get_ref() {
            _ if self.sliders.len() >= MAX_SLIDERS => {}
            DeValue::Table(table) if table.contains_key("file") && self.section == "parameters" => {}
            DeValue::Table(table) => {
                for (name, each) in table {
                    match (self.section, &**name.get_ref(), each.get_ref()) {
                        (_, "steps" | "linear", DeValue::Array(points)) => self.visit_schedule(points, label, key),
                        ("run", name @ ("until" | "runs"), _) => self.visit(each, name, name),
                        ("run", ..) | ("policy", "levels", _) | ("centres", "columns", _) => {}
                        ("catastrophe", "return_periods", _) | ("transfers", "from" | "to" | "cell", _) => {}
                        ("migration" | "centres", "from" | "to" | "sheet", _) => {}
                        (_, name, _) => self.visit(each, &below(name), name),
                    }
                }
            }
            DeValue::Array(list) => {
                for (index, each) in list.iter().enumerate() {
                    let group = self.at(&["ages", "groups"]).and_then(|groups| groups.get(index)?.get_ref().as_str());
                    match group.filter(|_| !label.is_empty()) {
                        Some(group) => self.visit(each, &format!("{label} ({group})"), key),
                        None => self.visit(each, &below(&index.to_string()), key),
                    }
                }
            }
            DeValue::Integer(_) | DeValue::Float(_) | DeValue::String(_) => self.add(value, label, key),
            _ => {}
        }
    }

    fn visit_schedule(&mut self, points: &[Spanned<DeValue>], label: &str, key: &str) {
        for (time, value) in points.iter().filter_map(|point| point.get_ref().get(0).zip(point.get_ref().get(1))) {
            self.visit(value, &format!("{label} (at {})", &self.text[time.span()]), key);
        }
    }

    fn add(&mut self, item: &Spanned<DeValue>, label: &str, key: &str) {
        let typed = &self.text[item.span()];
        let Some((part, value)) = number_in(typed).filter(|(_, value)| value.is_finite()) else { return };
        let offset = |within: usize| self.text[..item.span().start + within].encode_utf16().count();
        let is_parameter = self.at(&["parameters", key]).is_some();
        let counts = match self.section {
            "initial" => true,
            "centres" => !is_parameter && (key == "population" || key.starts_with(char::is_uppercase)),
            _ => !is_parameter && ["doses", "runs", "times", "years", "lives", "people"].contains(&key),
        };
        let is_plain = part.len() == typed.len();
        let is_share =
            ["efficacy", "attack_rate", "share", "ruin_target"].contains(&key) || label.starts_with("shares.");
        self.sliders.push(Slider {
            section: self.section,
            label: label.to_owned(),
            value,
            start: offset(part.start),
            end: offset(part.end),
            before: typed[..part.start].replace(['"', '\''], ""),
            after: typed[part.end..].replace(['"', '\''], ""),
            is_whole: counts && is_plain && value.fract() == 0.0,
            is_share: is_share && is_plain && value <= 1.0,
            note: self.note(key),
        });
    }

    fn note(&self, key: &str) -> Option<&'static str> {
        let name = match self.section {
            "parameters" => key.to_owned(),
            "initial" => format!("initial.{key}"),
            _ => return None,
        };
        // Without quotes, `initial.I` is a table inside the section.
        let is_in = |section: &[&str]| {
            [&[name.as_str()][..], &[self.section, key]].iter().any(|keys| self.at(&[section, keys].concat()).is_some())
        };
        let by_final_size =
            name == "beta" && self.at(&["fit", "method"]).and_then(DeValue::as_str) == Some("final-size");
        if by_final_size || is_in(&["fit", "estimate"]) {
            return Some("only a first guess: [fit] estimates it");
        }
        is_in(&["uncertain"]).then_some("[uncertain] draws a new value for each run")
    }
}

/// The part of a TOML value, as typed, that a slider replaces, and the number that stands there.
fn number_in(typed: &str) -> Option<(Range<usize>, f64)> {
    let whole = 0..typed.len();
    let Some(inner) = typed.strip_prefix(['"', '\'']).and_then(|rest| rest.strip_suffix(['"', '\''])) else {
        return Some((whole, typed.replace('_', "").parse().ok()?));
    };
    if let Some((percent, _)) = inner.split_once('%') {
        return Some((1..1 + percent.len(), percent.trim().parse().ok()?));
    }
    // A rate written as one over a duration is moved by the duration.
    let duration = inner.split_once('/').filter(|(one, _)| one.trim() == "1").map(|(_, duration)| duration);
    if let Some((duration, Ok(value))) = duration.map(|duration| (duration, duration.trim().parse())) {
        return Some((1 + inner.len() - duration.len()..1 + inner.len(), value));
    }
    let is_date = epicover_tables::parse_iso_date(inner).is_some();
    Some((whole, Formula::parse(inner, "").ok().filter(|_| !is_date)?.constant()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = r#"title = "Čačak 🦠"
ages.groups = ["young", "old"]
[parameters]
beta = 4.5e-1  # 7 stays
gamma = "1/14"
sigma = "2/7"
rate = "beta * 2"
pay = [1_000, 20]
b = { steps = [[0, 0.4], [2020-03-15, 0.1]] }
q = { file = "life.csv", sheet = 2 }
[initial]
I = 7
[vaccination]
start = "2020-03-15"
efficacy = 1
[policy]
interest = "3% a year"
benefits.care = { while_in = "I", amount = 10 }
[run]
until = 5
seed = 3
[fit.estimate]
"initial.I" = [1, 10]
"#;

    #[test]
    fn each_slider_covers_its_own_number() {
        let units: Vec<u16> = TEXT.encode_utf16().collect();
        let describe = |slider: &Slider| {
            let typed = String::from_utf16(&units[slider.start..slider.end]).unwrap();
            format!("{} = {}<{typed}>{} {:.3}", slider.label, slider.before, slider.after, slider.value)
        };
        let expected = [
            "beta = <4.5e-1> 0.450",
            "gamma = 1/<14> 14.000",
            "sigma = <\"2/7\"> 0.286",
            "pay (young) = <1_000> 1000.000",
            "pay (old) = <20> 20.000",
            "b (at 0) = <0.4> 0.400",
            "b (at 2020-03-15) = <0.1> 0.100",
            "I = <7> 7.000",
            "efficacy = <1> 1.000",
            "interest = <3>% a year 3.000",
            "benefits.care.amount = <10> 10.000",
            "until = <5> 5.000",
        ];
        assert_eq!(find(TEXT).iter().map(describe).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn people_are_whole_and_estimates_are_marked() {
        let sliders = find(TEXT);
        let compartments_where =
            |test: fn(&Slider) -> bool| sliders.iter().filter(|it| test(it)).map(|it| &*it.label).collect();
        let marked: [Vec<&str>; 3] = [
            compartments_where(|it| it.is_whole),
            compartments_where(|it| it.is_share),
            compartments_where(|it| it.note.is_some()),
        ];
        assert_eq!(marked, [["I"], ["efficacy"], ["I"]]);
        assert!(find("beta = ").is_empty());
    }
}
