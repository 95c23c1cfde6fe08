//! Numbers as people read them: no more digits than are known.

/// Six significant digits, which the solver's tolerance supports, with thousands marks.
pub(crate) fn number(value: f64) -> String {
    significant(value, 6)
}

/// Whole digits are never rounded away, and trailing zeros are dropped.
pub(crate) fn significant(value: f64, digits: i32) -> String {
    if value == 0.0 {
        return "0".into();
    }
    if !(1e-5..1e15).contains(&value.abs()) {
        let rounded: f64 = format!("{value:.*e}", digits.max(1) as usize - 1).parse().unwrap_or(value);
        return format!("{rounded:e}");
    }
    // Past seven whole digits, the last would be the solver's error.
    let decimals = (digits - 1 - magnitude(value)).max((6 - magnitude(value)).min(0));
    let is_exact = value.fract() == 0.0;
    let text = to_decimals(value, if is_exact { 0 } else { decimals });
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

/// A sampled result as "12.3 ± 1.4", to the second digit of its standard error; else as [`number`].
pub(crate) fn with_error(value: f64, error: Option<f64>) -> String {
    match error {
        Some(error) if error > 1e-9 * value.abs() && (1e-9..1e15).contains(&error) => {
            let decimals = 1 - magnitude(error);
            format!("{} \u{b1} {}", to_decimals(value, decimals), to_decimals(error, decimals))
        }
        _ => number(value),
    }
}

/// Money for a report: whole units from 1,000, hundredths from 10, and four digits below that.
pub(crate) fn amount(value: f64) -> String {
    match value.abs() {
        10.0..1000.0 if value.fract() != 0.0 => to_decimals(value, 2),
        _ => significant(value, 4),
    }
}

/// A share as a percentage, to four digits.
pub(crate) fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 4))
}

fn magnitude(value: f64) -> i32 {
    value.abs().log10().floor() as i32
}

/// Rounded to `decimals` places, or to tens, hundreds... where that is negative.
fn to_decimals(value: f64, decimals: i32) -> String {
    let unit = 10_f64.powi((-decimals).max(0));
    let rounded = if decimals < 0 { (value / unit).round() * unit } else { value };
    let text = format!("{:.*}", decimals.max(0) as usize, rounded.abs());
    let whole = text.find('.').unwrap_or(text.len());
    let mut marked = String::from(if value < 0.0 && text.contains(|c| ('1'..='9').contains(&c)) { "-" } else { "" });
    for (position, c) in text.chars().enumerate() {
        if 0 < position && position < whole && (whole - position).is_multiple_of(3) {
            marked.push(',');
        }
        marked.push(c);
    }
    marked
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_what_is_known() {
        let cases = [
            (0.024_709_412, "0.0247094"),
            (-1234.5678, "-1,234.57"),
            (23_446_141.34, "23,446,140"),
            (8e9 + 1.0, "8,000,000,001"),
            (4.0, "4"),
            (1.25e-9, "1.25e-9"),
        ];
        for (value, expected) in cases {
            assert_eq!(number(value), expected);
        }
        assert_eq!(with_error(58_897.84, Some(132.0)), "58,900 \u{b1} 130");
        assert_eq!(with_error(0.024_708, Some(0.000_012_3)), "0.024708 \u{b1} 0.000012");
        assert_eq!(with_error(-0.001, Some(2.0)), "0.0 \u{b1} 2.0");
    }
}
