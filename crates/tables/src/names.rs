//! When two names, as people type them, are the same name.

use std::borrow::Cow;

use epicover_base::error::{Error, Result};

/// Each accent, the letters that take it, and those letters with it.
const ACCENTS: [(char, &str, &str); 13] = [
    ('\u{300}', "aeiou", "àèìòù"),
    ('\u{301}', "aeiouycnszlr", "áéíóúýćńśźĺŕ"),
    ('\u{302}', "aeiou", "âêîôû"),
    ('\u{303}', "ano", "ãñõ"),
    ('\u{304}', "aeiou", "āēīōū"),
    ('\u{306}', "agиу", "ăğйў"),
    ('\u{307}', "ez", "ėż"),
    ('\u{308}', "aeiouyеі", "äëïöüÿёї"),
    ('\u{30a}', "au", "åů"),
    ('\u{30b}', "ou", "őű"),
    ('\u{30c}', "cdenrstz", "čďěňřšťž"),
    ('\u{327}', "cst", "çşţ"),
    ('\u{328}', "ae", "ąę"),
];

/// The key under which codes match: those made of digits lose their leading zeros (and a `.0`), others are trimmed.
pub fn code_key(name: &str) -> &str {
    let name = trim(name);
    let digits = name.strip_suffix(".0").unwrap_or(name);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return name;
    }
    &digits[digits.bytes().position(|byte| byte != b'0').unwrap_or(digits.len() - 1)..]
}

/// Without the spaces and invisible characters at either end.
pub(crate) fn trim(text: &str) -> &str {
    match (text.as_bytes().first(), text.as_bytes().last()) {
        (Some(first), Some(last)) if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\0' | '\u{1a}' | '\u{200b}'..='\u{200f}' | '\u{feff}')
        }),
    }
}

fn is_accent(c: char) -> bool {
    ('\u{300}'..='\u{36f}').contains(&c)
}

/// Joins letters to accents that are stored apart, as macOS does.
pub(crate) fn compose(text: &str) -> Cow<'_, str> {
    if !text.contains(is_accent) {
        return Cow::Borrowed(text);
    }
    let mut joined = String::with_capacity(text.len());
    for c in text.chars() {
        match joined.chars().next_back().and_then(|letter| with_accent(letter, c)) {
            Some(accented) => {
                joined.pop();
                joined.push(accented);
            }
            None => joined.push(c),
        }
    }
    Cow::Owned(joined)
}

fn with_accent(letter: char, accent: char) -> Option<char> {
    let (_, plain, accented) = ACCENTS.iter().find(|entry| entry.0 == accent)?;
    let lower = letter.to_lowercase().next()?;
    let (_, joined) = plain.chars().zip(accented.chars()).find(|pair| pair.0 == lower)?;
    if letter == lower { Some(joined) } else { joined.to_uppercase().next() }
}

fn without_accent(letter: char) -> char {
    if letter.is_ascii() {
        return letter;
    }
    let mut pairs = ACCENTS.iter().flat_map(|(_, plain, accented)| plain.chars().zip(accented.chars()));
    pairs.find(|pair| pair.1 == letter).map_or(letter, |pair| pair.0)
}

/// The ASCII twin of a full-width character.
pub(crate) fn narrow(c: char) -> char {
    match c {
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
        _ => c,
    }
}

/// In lower case and without accents.
pub(crate) fn folded(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|&c| !is_accent(c)).map(narrow).flat_map(char::to_lowercase).map(without_accent)
}

/// What is left of a name when case, accents, spacing and a final stop do not count.
pub(crate) fn loose(text: &str) -> impl Iterator<Item = char> {
    folded(text.trim_end_matches('.')).filter(|&c| !c.is_whitespace() && c != '_')
}

/// The places of `name` among `names`: as written if it is there, or else loosely.
pub(crate) fn positions(names: &[String], name: &str) -> Vec<usize> {
    let name = compose(trim(name));
    let all = |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&index| same(&names[index])).collect::<Vec<_>>();
    let exact = all(&|other| other == name);
    if exact.is_empty() { all(&|other| loose(other).eq(loose(&name))) } else { exact }
}

/// The one place of `name` among `names`, which are of the kind `what`.
pub(crate) fn position(what: &str, names: &[String], name: &str) -> Result<usize> {
    match positions(names, name)[..] {
        [only] => Ok(only),
        [] => Err(Error::unknown(what, name, names.iter().filter(|name| !name.is_empty()))),
        [first, second, ..] => {
            let message = format!("`{name}` could be {what} {} or {what} {}", first + 1, second + 1);
            Err(Error::input(message).help("rename one of them in the file"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_lose_their_leading_zeros_and_names_do_not() {
        for (name, key) in
            [("01001", "1001"), (" 001001 ", "1001"), ("00", "0"), ("7.0", "7"), ("02A", "02A"), ("", "")]
        {
            assert_eq!(code_key(name), key);
        }
    }

    #[test]
    fn an_exact_name_wins_over_a_loose_one() {
        let names = ["d(x)", "D(x)", "Neue Fälle"].map(String::from);
        assert_eq!(positions(&names, "D(x)"), [1]);
        assert_eq!(positions(&names, "neue_fa\u{308}lle"), [2]);
        assert!(position("column", &names, "D(X)").is_err());
        assert_eq!(compose("S\u{30c}id"), "Šid");
    }
}
