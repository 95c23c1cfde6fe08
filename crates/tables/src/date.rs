//! Dates, weeks and months as people write them. What one cell cannot settle is left open for its column.

use jiff::civil::Date;

use super::month_names::{MonthName, is_date_filler};
use super::names::{folded, trim};

/// What one cell says about a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ParsedDate {
    Day(Date),
    /// `01/02/2021`: a day and a month in either order. The year may have two digits.
    Slashed {
        first: i8,
        second: i8,
        year: i16,
        dotted: bool,
    },
    Week {
        year: i16,
        week: i8,
    },
    Month(Date),
    /// `Mar-20`: a month, unless it is a day with no year.
    ShortMonth(Date),
    /// `2020-11`: a week or a month.
    PartOfYear {
        year: i16,
        part: i8,
    },
    Year(Date),
    /// `10 listopada 2020`: in this month if it is Polish or Czech, and in the one before if it is Croatian.
    EitherMonth {
        year: i16,
        month: i8,
        day: Option<i8>,
    },
}

/// One date, year first, as a user types it: `2020-03-15`.
pub fn parse_iso_date(text: &str) -> Option<Date> {
    let text = trim(text);
    match ParsedDate::parse(text) {
        Some(ParsedDate::Day(day)) if text.bytes().take(4).all(|byte| byte.is_ascii_digit()) => Some(day),
        _ => None,
    }
}

/// Two-digit years fall in 1950 to 2049.
pub(crate) fn full_year(year: i16) -> i16 {
    match year {
        0..50 => 2000 + year,
        50..100 => 1900 + year,
        _ => year,
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token {
    /// One or two digits.
    Small(i8),
    /// Four digits.
    Year(i16),
    Month(i8),
    WeekMark,
    MonthMark,
    YearMark,
}

impl ParsedDate {
    pub(crate) fn parse(cell: &str) -> Option<Self> {
        if !(4..=64).contains(&cell.len()) {
            return None;
        }
        let (text, _) = split_clock(cell.trim_end_matches(['*', '†']))?;
        if text.bytes().all(|byte| byte.is_ascii_digit() || matches!(byte, b'-' | b'/' | b'.')) {
            return Self::parse_digits(text);
        }
        let text: String = folded(text).map(|c| if matches!(c, '–' | '‐' | '‑') { '-' } else { c }).collect();
        // R puts an X before a header that starts with a digit, and some languages a space after each dot.
        let bare = text.trim_end_matches('.').trim_end_matches(['г', 'р', 'r']).trim_end();
        let digits = bare.strip_prefix('x').unwrap_or(bare).replace(". ", ".").replace('_', "-");
        Self::parse_digits(&digits).or_else(|| Self::parse_words(&text))
    }

    fn parse_digits(text: &str) -> Option<Self> {
        use Token::{Small, Year};
        let mark = text.chars().find(|c| matches!(c, '-' | '/' | '.'))?;
        let dotted = mark == '.';
        let mut parts = text.strip_suffix('.').unwrap_or(text).split(mark).map(number_token);
        match (parts.next()??, parts.next()??, parts.next(), parts.next()) {
            (Year(year), Small(month), Some(Some(Small(day))), None) => Date::new(year, month, day).ok().map(Self::Day),
            (Small(first @ 1..), Small(second @ 1..), Some(Some(last)), None) if first.min(second) <= 12 => {
                let year = match last {
                    Year(year) => year,
                    Small(year) => year.into(),
                    _ => return None,
                };
                Some(Self::Slashed { first, second, year, dotted })
            }
            (Year(year), Small(part @ 1..=53), None, _) | (Small(part @ 1..=53), Year(year), None, _) if !dotted => {
                Some(Self::PartOfYear { year, part })
            }
            _ => None,
        }
    }

    fn parse_words(text: &str) -> Option<Self> {
        use Token::{Month, MonthMark, Small, WeekMark, Year, YearMark};
        let date = |year, month, day| Date::new(year, month, day).ok();
        let (tokens, is_either) = tokens(text)?;
        match tokens[..] {
            [Small(day @ 1..=31), Month(month), Year(year)] if is_either => {
                Some(Self::EitherMonth { year, month, day: Some(day) })
            }
            [Small(day @ 1..=31), Month(month), Small(year)] if is_either => {
                Some(Self::EitherMonth { year: full_year(year.into()), month, day: Some(day) })
            }
            [Month(month), Year(year)] | [Year(year), Month(month)] if is_either => {
                Some(Self::EitherMonth { year, month, day: None })
            }
            [Month(month), Small(year)] if is_either && text.contains(['-', '\'']) => {
                Some(Self::EitherMonth { year: full_year(year.into()), month, day: None })
            }
            _ if is_either => None,
            [Small(day), Month(month), Year(year)]
            | [Month(month), Small(day), Year(year)]
            | [Year(year), Month(month), Small(day)]
            | [Year(year), YearMark, Small(month), MonthMark, Small(day)] => date(year, month, day).map(Self::Day),
            [Small(day), Month(month), Small(year)] | [Month(month), Small(day), Small(year)] => {
                date(full_year(year.into()), month, day).map(Self::Day)
            }
            [Month(month), Year(year)]
            | [Year(year), Month(month)]
            | [Year(year), MonthMark, Small(month)]
            | [Year(year), YearMark, Small(month), MonthMark] => date(year, month, 1).map(Self::Month),
            [Month(month), Small(year)] if text.contains(['-', '\'']) => {
                date(full_year(year.into()), month, 1).map(Self::ShortMonth)
            }
            [Year(year), WeekMark, Small(week @ 1..=53)] | [WeekMark, Small(week @ 1..=53), Year(year)] => {
                Some(Self::Week { year, week })
            }
            [Year(year), WeekMark, Small(week), Small(weekday)] => {
                let weekday = jiff::civil::Weekday::from_monday_one_offset(weekday).ok()?;
                jiff::civil::ISOWeekDate::new(year, week, weekday).ok().map(|day| Self::Day(day.date()))
            }
            [YearMark, Year(year)] | [Year(year), YearMark] => date(year, 1, 1).map(Self::Year),
            _ => None,
        }
    }
}

/// The text before a time of day, and that time. The day stays as written, whatever the time zone.
fn split_clock(cell: &str) -> Option<(&str, &str)> {
    let Some((before, clock)) = cell.split_once(':') else { return Some((cell.strip_suffix('Z').unwrap_or(cell), "")) };
    let is_clock = clock.starts_with(|c: char| c.is_ascii_digit())
        && clock.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, ':' | '.' | '+' | '-' | ' ' | '\u{202f}'));
    let day = before.trim_end_matches(|c: char| c.is_ascii_digit());
    // SAS puts a colon between the day and the hour: 10MAR2020:08:00:00.
    if is_clock
        && day.len() <= 5
        && day.trim_start_matches(|c: char| c.is_ascii_digit()).len() == 3
        && !day.ends_with(' ')
    {
        return Some((before, clock));
    }
    let clock = &cell[day.len()..];
    let day = day.strip_suffix(['T', ' ', '_', '+']).filter(|_| is_clock && before.len() - day.len() <= 2)?;
    Some((day.trim_end_matches([' ', ',']), clock))
}

/// The seconds since midnight that a date's time of day gives; 0 without one.
pub(crate) fn time_of_day(cell: &str) -> f64 {
    let Some((_, clock)) = split_clock(cell) else { return 0.0 };
    let digits = clock.split(|c: char| !c.is_ascii_digit() && c != ':').next().unwrap_or_default();
    let mut parts = digits.split(':').map(|part| part.parse::<u8>().map_or(0.0, f64::from));
    let [hour, minute, second] = [(); 3].map(|()| parts.next().unwrap_or(0.0));
    let ends_in = |mark: &[u8]| clock.as_bytes().windows(2).any(|pair| pair.eq_ignore_ascii_case(mark));
    let hour = if ends_in(b"pm") {
        hour % 12.0 + 12.0
    } else if ends_in(b"am") {
        hour % 12.0
    } else {
        hour
    };
    (hour * 60.0 + minute) * 60.0 + second
}

fn number_token(digits: &str) -> Option<Token> {
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    match digits.len() {
        1 | 2 => digits.parse().ok().map(Token::Small),
        4 => digits.parse().ok().filter(|year| (1000..3000).contains(year)).map(Token::Year),
        _ => None,
    }
}

/// With whether the month depends on the language.
fn tokens(mut text: &str) -> Option<(Vec<Token>, bool)> {
    let (mut tokens, mut is_either) = (Vec::new(), false);
    while let Some(first) = text.chars().next() {
        let run = |belongs: fn(char) -> bool| text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()));
        if first.is_ascii_digit() {
            let (digits, rest) = run(|c| c.is_ascii_digit());
            tokens.push(number_token(digits)?);
            text = rest;
        } else if first.is_alphabetic() {
            let (word, rest) = run(char::is_alphabetic);
            match word {
                "w" | "wk" | "week" | "kw" | "s" | "se" | "ew" | "semaine" | "semana" => tokens.push(Token::WeekMark),
                "m" | "月" | "월" => tokens.push(Token::MonthMark),
                "y" | "yr" | "cy" | "year" | "年" | "년" => tokens.push(Token::YearMark),
                "日" | "일" => {}
                word => match MonthName::of(word) {
                    Some(name) => {
                        is_either |= matches!(name, MonthName::Either(_));
                        tokens.push(Token::Month(name.number()));
                    }
                    None if is_date_filler(word) => {}
                    None => return None,
                },
            }
            text = rest;
        } else {
            text = text.strip_prefix(|c: char| c.is_whitespace() || matches!(c, '-' | '/' | '.' | ',' | '_' | '\''))?;
        }
    }
    Some((tokens, is_either))
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn one_day_is_written_in_many_ways() {
        let spellings = "2020-03-15|2020/3/15|2020. 03. 15.|2020-03-15T23:30:00-05:00|2020/03/15 00:00:00+00|\
            15 Mar 2020|15MAR2020|15-Mar-20|Sunday, March 15th, 2020 5:00 PM|15. März 2020|\
            15 de marzo de 2020|2020年3月15日|2020-W11-7|15MAR2020:00:00:00|15MAR20:08:30:00.000|15 марта 2020 г.|\
            15 березня 2020 року|15 marca 2020 r.|15. března 2020|15. marta 2020.|15. март 2020. године|\
            15. ožujka 2020.|15. marec 2020|dimanche 15 mars 2020";
        for cell in spellings.split('|') {
            assert_eq!(ParsedDate::parse(cell), Some(ParsedDate::Day(date(2020, 3, 15))), "{cell}");
        }
        for cell in
            ["2021-02-30", "13/13/2020", "2020", "2020.5", "2020-Q1", "Mar 15", "10-14", "12:30", "2020-03-15,4"]
        {
            assert_eq!(ParsedDate::parse(cell), None, "{cell}");
        }
    }

    #[test]
    fn a_typed_date_has_its_year_first() {
        assert_eq!(parse_iso_date(" 1666-06-18 "), Some(date(1666, 6, 18)));
        assert_eq!(parse_iso_date("18/06/1666"), None);
    }
}
