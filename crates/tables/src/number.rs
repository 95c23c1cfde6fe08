//! Numbers as people write them. A cell is read both with a decimal point and with a decimal comma.

use super::names::narrow;

/// Which mark is the decimal one. The other separates thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// A cell's value under each decimal mark. At least one is there, and both are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number {
    pub(crate) point: Option<f64>,
    pub(crate) comma: Option<f64>,
}

impl Number {
    pub(crate) fn parse(cell: &str) -> Option<Self> {
        if (1..=15).contains(&cell.len()) && cell.bytes().all(|byte| byte.is_ascii_digit()) {
            let value = cell.bytes().fold(0_u64, |value, digit| value * 10 + u64::from(digit - b'0')) as f64;
            return Some(Self { point: Some(value), comma: Some(value) });
        }
        if cell.len() > 400 {
            return None;
        }
        if cell.is_ascii() {
            return Self::parse_ascii(cell);
        }
        let plain = cell.chars().map(|c| match narrow(c) {
            '−' | '–' => '-',
            '’' => '\'',
            '€' | '£' | '¥' => '$',
            '†' | '‡' => '*',
            c if c.is_whitespace() => ' ',
            c => c,
        });
        Some(plain.collect::<String>()).filter(|plain| plain.is_ascii()).and_then(|plain| Self::parse_ascii(&plain))
    }

    fn parse_ascii(cell: &str) -> Option<Self> {
        // Footnote stars, and the flags of statistical offices: provisional, estimated, break, revised.
        let cell = cell.trim_end_matches('*');
        let cell = [" p", " e", " b", " r"].iter().find_map(|flag| cell.strip_suffix(flag)).unwrap_or(cell);
        let (cell, divisor) = cell.strip_suffix('%').map_or((cell, 1.0), |cell| (cell, 100.0));
        let cell = cell.trim_matches(['$', ' ']);
        let bracketed = || cell.strip_prefix('(')?.strip_suffix(')');
        let (digits, sign) = match cell.strip_prefix('-').or_else(bracketed).or_else(|| cell.strip_suffix('-')) {
            Some(digits) => (digits.trim_matches(['$', ' ']), -1.0),
            None => (cell.strip_prefix('+').unwrap_or(cell), 1.0),
        };
        // Adding zero turns -0 into 0.
        let read = |decimal| unsigned(digits, decimal).map(|value| sign * value / divisor + 0.0);
        let number = Self { point: read(b'.'), comma: read(b',') };
        number.point.or(number.comma).map(|_| number)
    }

    /// Whether the two marks give two different values, as for `1,234`.
    pub(crate) fn is_ambiguous(self) -> bool {
        self.point.is_some() && self.comma.is_some() && self.point != self.comma
    }

    /// The value under `decimal`, or the only value that there is.
    pub(crate) fn value(self, decimal: Decimal) -> f64 {
        match decimal {
            Decimal::Point => self.point.or(self.comma),
            Decimal::Comma => self.comma.or(self.point),
        }
        .unwrap_or_default()
    }
}

/// A number that a program wrote, with a fourth decimal where that keeps 1.234 from being taken for thousands.
pub(crate) fn unambiguous(text: String) -> String {
    if Number::parse(&text).is_some_and(Number::is_ambiguous) { text + "0" } else { text }
}

fn unsigned(text: &str, decimal: u8) -> Option<f64> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || c == char::from(decimal)) {
        return None;
    }
    let whole_length = text.bytes().position(|byte| byte == decimal || byte | 0x20 == b'e').unwrap_or(text.len());
    let (whole, rest) = text.split_at(whole_length);
    let value: f64 = match whole.chars().find(|c| !c.is_ascii_digit()) {
        None if decimal == b'.' => text.parse().ok()?,
        Some(mark) if !is_grouped(whole, mark) || rest.contains(['e', 'E']) => return None,
        _ if decimal == b',' && rest.contains('.') => return None,
        _ => {
            let point = |c| if c == char::from(decimal) { '.' } else { c };
            whole
                .chars()
                .filter(char::is_ascii_digit)
                .chain(rest.chars().map(point))
                .collect::<String>()
                .parse()
                .ok()?
        }
    };
    value.is_finite().then_some(value)
}

/// Whether digits stand in threes, or with commas in India's twos and a three.
fn is_grouped(whole: &str, mark: char) -> bool {
    let is_digits = |group: &str, length| group.len() == length && group.bytes().all(|byte| byte.is_ascii_digit());
    let Some((first, rest)) = whole.split_once(mark) else { return false };
    let mut groups = rest.rsplit(mark);
    matches!(mark, ',' | '.' | ' ' | '\'')
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.next().is_some_and(|last| is_digits(last, 3))
        && (groups.clone().all(|group| is_digits(group, 3)) || (mark == ',' && groups.all(|group| is_digits(group, 2))))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    #[test]
    fn a_cell_gives_each_reading_that_it_has() {
        for (cell, point, comma) in [
            ("1,234", Some(1234.0), Some(1.234)),
            ("0.123", Some(0.123), None),
            ("1234,567", None, Some(1234.567)),
            ("1.234,5", None, Some(1234.5)),
            ("1\u{a0}234", Some(1234.0), Some(1234.0)),
            ("12,34,567", Some(1_234_567.0), None),
            ("1,5E-3", None, Some(0.0015)),
            ("−３", Some(-3.0), Some(-3.0)),
            ("(12)", Some(-12.0), Some(-12.0)),
            ("12.5 %", Some(0.125), None),
            ("41 p", Some(41.0), Some(41.0)),
        ] {
            assert_eq!(Number::parse(cell), Some(Number { point, comma }), "{cell}");
        }
        for cell in ["", ".", "inf", "NaN", "1e999", "<5", "1,2,3", "1.2.3", "12 34", "2A", "--1", "0-4", "65+"] {
            assert_eq!(Number::parse(cell), None, "{cell}");
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn grouped_numbers_come_back(thousands in 1..1000_u32, units in 0..1000_u32, cents in 0..100_u32) {
            let value: f64 = format!("{thousands}{units:03}.{cents:02}").parse().unwrap();
            let styles = [(",", ".", Decimal::Point), (".", ",", Decimal::Comma), (" ", ",", Decimal::Comma)];
            for (group, mark, decimal) in styles {
                let number = Number::parse(&format!("{thousands}{group}{units:03}{mark}{cents:02}")).unwrap();
                prop_assert_eq!((number.value(decimal), number.is_ambiguous()), (value, false));
            }
        }

        #[test]
        fn any_number_read_is_finite(cell in "[-+(). ,'%eE0-9€−]{0,12}") {
            let readings = Number::parse(&cell).into_iter().flat_map(|number| [number.point, number.comma]);
            prop_assert!(readings.flatten().all(f64::is_finite));
        }
    }
}
