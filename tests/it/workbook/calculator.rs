//! Reads a workbook back and works out its formulas from their text, without looking at their stored results.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, Range, Reader, Xlsx};

/// A sheet's name, then a row and a column from 0.
pub type Place = (String, u32, u32);

pub struct Calculator {
    pub sheets: BTreeMap<String, Range<Data>>,
    pub formulas: BTreeMap<Place, String>,
    names: BTreeMap<String, String>,
    known: BTreeMap<Place, f64>,
}

impl Calculator {
    pub fn open(bytes: Vec<u8>) -> Self {
        let mut book = Xlsx::new(Cursor::new(bytes)).unwrap();
        let (mut sheets, mut formulas) = (BTreeMap::new(), BTreeMap::new());
        for name in book.sheet_names() {
            let range = book.worksheet_formula(&name).unwrap();
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, text) in range.used_cells() {
                formulas.insert((name.clone(), top + row as u32, left + column as u32), text.clone());
            }
            sheets.insert(name.clone(), book.worksheet_range(&name).unwrap());
        }
        Self { sheets, formulas, names: book.defined_names().iter().cloned().collect(), known: BTreeMap::new() }
    }

    /// The second cell of the row that begins with `label`.
    pub fn beside(&self, sheet: &str, label: &str) -> Option<Place> {
        Some((sheet.to_owned(), self.sheets[sheet].rows().position(|row| row[0] == *label)? as u32, 1))
    }

    /// The cells under a heading in the first row.
    pub fn column(&self, sheet: &str, heading: &str) -> Vec<&Data> {
        let mut rows = self.sheets[sheet].rows();
        let column = rows.next().unwrap().iter().position(|cell| *cell == *heading).expect(heading);
        rows.map(|row| &row[column]).collect()
    }

    pub fn stored(&self, (sheet, row, column): &Place) -> f64 {
        match self.sheets[sheet].get_value((*row, *column)) {
            Some(Data::Float(number)) => *number,
            other => panic!("{sheet} has {other:?} in row {row}, column {column}"),
        }
    }

    /// As if `value` were typed into the cell of that name.
    pub fn change(&mut self, name: &str, value: f64) {
        self.known = BTreeMap::from([(place(&self.names[name], ""), value)]);
    }

    pub fn summary(&mut self, label: &str) -> f64 {
        self.value(&self.beside("Summary", label).expect(label))
    }

    pub fn value(&mut self, at: &Place) -> f64 {
        if let Some(&value) = self.known.get(at) {
            return value;
        }
        let value = match self.formulas.get(at).cloned() {
            Some(formula) => self.evaluate(&formula, &at.0),
            None => self.stored(at),
        };
        self.known.insert(at.clone(), value);
        value
    }

    /// The result of a formula that chooses between texts.
    pub fn words(&mut self, at: &Place) -> String {
        let formula = self.formulas[at].clone();
        self.choose(&formula, &at.0).trim_matches(['"', ' ']).to_owned()
    }

    /// The branch that is left after every `IF(a>b,yes,no)`.
    fn choose<'a>(&mut self, text: &'a str, sheet: &str) -> &'a str {
        let Some(inner) = text.strip_prefix("IF(").and_then(|rest| rest.strip_suffix(')')) else { return text };
        let (rest, _, no) = split(inner, ",").unwrap();
        let (condition, yes) = rest.split_once(',').unwrap();
        let (left, right) = condition.split_once('>').unwrap();
        let branch = if self.evaluate(left, sheet) > self.evaluate(right, sheet) { yes } else { no };
        self.choose(branch, sheet)
    }

    fn evaluate(&mut self, text: &str, sheet: &str) -> f64 {
        let text = self.choose(text, sheet);
        if let Ok(number) = text.parse() {
            return number;
        }
        if let Some((left, operator, right)) = split(text, "+-").or_else(|| split(text, "*/")) {
            let left = if left.is_empty() { 0.0 } else { self.evaluate(left, sheet) };
            let right = self.evaluate(right, sheet);
            return match operator {
                '+' => left + right,
                '-' => left - right,
                '*' => left * right,
                _ => left / right,
            };
        }
        match text.strip_suffix(')').and_then(|call| call.split_once('(')) {
            Some(("", inner)) => self.evaluate(inner, sheet),
            Some(("EXP", inner)) => self.evaluate(inner, sheet).exp(),
            Some(("LN", inner)) => self.evaluate(inner, sheet).ln(),
            Some(("ABS", inner)) => self.evaluate(inner, sheet).abs(),
            Some(("SUM", range)) => {
                let (first, last) = range.split_once(':').unwrap();
                let (sheet, top, left) = place(first, sheet);
                let (_, bottom, right) = place(last, &sheet);
                let cells = (top..=bottom).flat_map(|row| (left..=right).map(move |column| (row, column)));
                cells.map(|(row, column)| self.value(&(sheet.clone(), row, column))).sum()
            }
            Some((function, _)) => panic!("no function {function}"),
            None => {
                let reference = self.names.get(text).map_or(text, String::as_str);
                self.value(&place(reference, sheet))
            }
        }
    }
}

/// At the last of `operators` outside all brackets.
fn split<'a>(text: &'a str, operators: &str) -> Option<(&'a str, char, &'a str)> {
    let mut depth = 0;
    let (at, operator) = text.char_indices().rev().find(|&(_, c)| {
        depth += i32::from(c == ')') - i32::from(c == '(');
        depth == 0 && operators.contains(c)
    })?;
    Some((&text[..at], operator, &text[at + 1..]))
}

fn place(reference: &str, sheet: &str) -> Place {
    let reference = reference.replace(['$', '\''], "");
    let (sheet, cell) = reference.split_once('!').unwrap_or((sheet, &reference));
    let (letters, digits) = cell.split_at(cell.find(|c: char| c.is_ascii_digit()).expect(cell));
    let column = letters.bytes().fold(0, |column, letter| 26 * column + u32::from(letter - b'A') + 1);
    (sheet.to_owned(), digits.parse::<u32>().unwrap() - 1, column - 1)
}
