//! A number as the manual writes it: `2,384`, `0.33%`, `11.7 million`, `1e-8`, `2^53`, `64 MB` or `four`.

const WORDS: [&str; 13] =
    ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"];

/// Each unit with its size, and its size in powers of two, which the manual does not tell apart.
const UNITS: [(&str, f64, f64); 5] = [
    ("%", 0.01, 0.01),
    (" million", 1e6, 1e6),
    (" kB", 1e3, 1024.0),
    (" MB", 1e6, 1_048_576.0),
    (" GB", 1e9, 1_073_741_824.0),
];

#[derive(Debug)]
pub struct Quoted {
    pub value: f64,
    in_binary_units: f64,
    /// What its last significant digit is worth.
    last_digit: f64,
}

impl Quoted {
    /// The number with which `text` begins, and the rest.
    pub fn read(text: &str) -> Option<(Self, &str)> {
        let (value, last_digit, rest) = in_words(text).or_else(|| in_digits(text))?;
        let (unit, size, binary) = UNITS.into_iter().find(|unit| rest.starts_with(unit.0)).unwrap_or(("", 1.0, 1.0));
        let number = Self { value: value * size, in_binary_units: value * binary, last_digit: last_digit * size };
        Some((number, &rest[unit.len()..]))
    }

    pub fn is_rounding_of(&self, value: f64) -> bool {
        (self.value - value).abs() <= 0.5 * self.last_digit
    }

    pub fn is_exactly(&self, value: f64) -> bool {
        [self.value, self.in_binary_units].iter().any(|quoted| (quoted - value).abs() <= 1e-12 * value.abs())
    }
}

fn in_words(text: &str) -> Option<(f64, f64, &str)> {
    let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()));
    let value = WORDS.iter().position(|known| known.eq_ignore_ascii_case(word))?;
    Some((value as f64, 1.0, rest))
}

fn in_digits(text: &str) -> Option<(f64, f64, &str)> {
    let run = text.find(|c: char| !c.is_ascii_digit() && !",.e-^".contains(c)).unwrap_or(text.len());
    let written = text[..run].trim_end_matches(|c: char| !c.is_ascii_digit());
    let digits = written.replace(',', "");
    let value: f64 = match digits.split_once('^') {
        Some((base, power)) => base.parse::<f64>().ok()?.powi(power.parse().ok()?),
        None => digits.parse().ok()?,
    };
    let last_digit = if digits.contains(['e', '^']) {
        0.0
    } else if let Some((_, decimals)) = digits.split_once('.') {
        0.1_f64.powi(decimals.len() as i32)
    } else {
        // Trailing zeros only hold the place, except that a number has at least two significant digits.
        let significant = digits.trim_end_matches('0').len().max(2);
        10_f64.powi(digits.len().saturating_sub(significant) as i32)
    };
    Some((value, last_digit, &text[written.len()..]))
}

#[test]
fn a_quoted_number_matches_only_what_rounds_to_it() {
    let cases = [
        ("2,384.", 2384.4, 2385.0),
        ("21,000 QALYs", 21_400.0, 21_600.0),
        ("100, and", 96.0, 94.0),
        ("0.33%", 0.003_27, 0.003_24),
        ("11.7 million", 11.67e6, 11.64e6),
        ("Four chains", 4.0, 5.0),
    ];
    for (text, near, far) in cases {
        let (quoted, _) = Quoted::read(text).unwrap();
        assert!(quoted.is_rounding_of(near) && !quoted.is_rounding_of(far), "{text}");
    }
    for (text, value) in [("64 MB", 67_108_864.0), ("500 MB", 5e8), ("1e-8.", 1e-8), ("2^10", 1024.0)] {
        let (quoted, _) = Quoted::read(text).unwrap();
        assert!(quoted.is_exactly(value) && !quoted.is_exactly(1.001 * value), "{text}");
    }
    assert!(Quoted::read("tenfold").is_none());
}
