//! The limits that the pages quote are the constants in the code, as `constants.txt` pairs them.
//!
//! The constants are private, and to reach most limits would take minutes or gigabytes, so they are read from the source.

use std::fs;

use super::page::{Page, root};

/// The value of a literal, a shift, or a product of them.
fn evaluate(expression: &str) -> Option<f64> {
    if let Some((left, right)) = expression.split_once('*') {
        return Some(evaluate(left)? * evaluate(right)?);
    }
    if let Some((left, right)) = expression.split_once("<<") {
        return Some(evaluate(left)? * evaluate(right)?.exp2());
    }
    expression.trim().trim_start_matches("Duration::from_secs(").trim_end_matches(')').replace('_', "").parse().ok()
}

/// The value of a number, of a constant in `source`, or of an entry such as `NAME[1]` in a constant array.
fn term(term: &str, source: &str) -> Option<f64> {
    if let Ok(number) = term.parse() {
        return Some(number);
    }
    let (name, index) = term.trim_end_matches(']').split_once('[').unwrap_or((term, "0"));
    let definition = source.split_once(&format!("const {name}:"))?.1.split_once('=')?.1.split_once(';')?.0;
    evaluate(definition.trim().trim_matches(['[', ']']).split(',').nth(index.parse().ok()?)?)
}

fn check(page: &Page, line: &str) -> Result<(), String> {
    let (file, phrase) = line.split_once(": ").unwrap();
    let source = fs::read_to_string(root().join(file)).map_err(|error| format!("{file}: {error}"))?;
    let pieces: Vec<_> = phrase.split(['{', '}']).collect();
    let quoted = page.try_numbers(&pieces.iter().step_by(2).copied().collect::<Vec<_>>().join("{}"))?;
    for (formula, quoted) in pieces.iter().skip(1).step_by(2).zip(quoted) {
        let product = |factors: &str| factors.split(" * ").map(|factor| term(factor, &source)).product::<Option<f64>>();
        let value = formula.split(" + ").map(product).sum::<Option<f64>>();
        let value = value.ok_or_else(|| format!("{file} has no {formula}"))?;
        if !quoted.is_exactly(value) {
            return Err(format!("{}: \"{phrase}\" has {}, but {formula} is {value}", page.name, quoted.value));
        }
    }
    Ok(())
}

#[test]
fn the_limits_in_the_docs_are_the_constants_in_the_code() {
    let mut faults = Vec::new();
    for section in include_str!("constants.txt").split("\n\n").skip(1) {
        let mut lines = section.lines();
        let page = Page::named(lines.next().unwrap());
        faults.extend(lines.filter_map(|line| check(&page, line).err()));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
