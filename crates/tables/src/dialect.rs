//! What separates the cells of a text table: the mark under which most of the text reads as numbers and dates.

use super::delimited::Delimited;
use super::kind::Kind;
use super::row::{Row, Rows};
use super::separator::Separator;

const ROWS_TRIED: usize = 120;

impl Separator {
    /// The separator of the file that opens with `start`.
    pub(crate) fn detect(start: &[u8]) -> Self {
        // Later candidates win ties. Commas come first because they also stand in numbers and names.
        let marks = [b',', b'|', b';', b'\t'].map(|mark| DelimiterScore::of(start, Self::Mark(mark)));
        let whole = DelimiterScore::of(start, Self::None);
        let splitting = marks.iter().filter(|trial| trial.split_rows > 0);
        let best = splitting.max_by_key(|trial| (trial.dates + trial.numbers, trial.split_rows));
        match best {
            Some(best) if best.split_rows >= whole.rows => best.separator,
            Some(best) if whole.dates <= best.dates + best.numbers && best.split_rows * 2 >= whole.rows => {
                best.separator
            }
            _ => {
                let spaces = DelimiterScore::of(start, Self::Spaces);
                let marked = best.map_or(0, |best| best.dates + best.numbers);
                if spaces.split_rows * 2 > whole.rows && spaces.dates + spaces.numbers > whole.dates.max(marked) {
                    Self::Spaces
                } else {
                    best.filter(|_| marked > whole.dates).map_or(Self::None, |best| best.separator)
                }
            }
        }
    }
}

/// How the first rows read under one separator.
struct DelimiterScore {
    separator: Separator,
    rows: usize,
    split_rows: usize,
    /// Bytes in cells that are dates.
    dates: usize,
    /// Bytes in cells that are numbers.
    numbers: usize,
}

impl DelimiterScore {
    fn of(start: &[u8], separator: Separator) -> Self {
        let mut trial = Self { separator, rows: 0, split_rows: 0, dates: 0, numbers: 0 };
        let mut rows = Delimited::new("", start, separator);
        let mut row = Row::default();
        // An error only ends the trial: it is reported if this separator is chosen.
        while trial.rows < ROWS_TRIED && rows.read(&mut row).unwrap_or(false) {
            trial.rows += 1;
            trial.split_rows += usize::from(row.width() > 1);
            for cell in row.filled() {
                match Kind::of(cell) {
                    Kind::Date => trial.dates += cell.len(),
                    Kind::Number => trial.numbers += cell.len(),
                    Kind::Missing | Kind::Text => {}
                }
            }
        }
        trial
    }
}
