//! Times whose true order is not that of their numbers: the weeks of a season, `2020.7` before `2020.10`, and week
//! numbers that pass the new year.

use std::collections::BTreeSet;

use epicover_base::error::Result;

use super::date::ParsedDate;
use super::header_keywords::ColumnRole;
use super::preview::Preview;
use super::raw_time::RawTime;

/// The weeks in which a season may start. The last is the usual one for influenza.
const SEASON_STARTS: std::ops::RangeInclusive<i8> = 21..=40;

/// Turns weeks of seasons and dotted years into dates or numbers. `raw` is in the order of the file, with lines.
pub(crate) fn settle(
    head: &Preview,
    raw: &[(RawTime, usize)],
    header: &str,
    warnings: &mut Vec<String>,
) -> Result<Vec<(RawTime, usize)>> {
    let first_week = first_week_of_season(raw, warnings);
    let are_parts = dots_mark_parts(head, raw, header, warnings)?;
    let is_padded =
        raw.iter().any(|(time, _)| matches!(time, RawTime::Dotted { part: ..10, has_two_digits: true, .. }));
    let settled = |time| match time {
        RawTime::WeekOfSeason { year, week } => {
            RawTime::ParsedDate(ParsedDate::Week { year: year + i16::from(week < first_week), week })
        }
        RawTime::Dotted { year, part, has_two_digits } if are_parts => {
            // Beside 2020.09, 2020.1 is 2020.10 that has lost its zero.
            let part = if is_padded && !has_two_digits { part * 10 } else { part };
            RawTime::ParsedDate(ParsedDate::PartOfYear { year, part })
        }
        RawTime::Dotted { year, part, has_two_digits } => {
            RawTime::number(f64::from(hundredths(year, part, has_two_digits)) / 100.0)
        }
        other => other,
    };
    Ok(raw.iter().map(|&(time, line)| (settled(time), line)).collect())
}

fn hundredths(year: i16, part: i8, has_two_digits: bool) -> i32 {
    100 * i32::from(year) + i32::from(part) * if has_two_digits { 1 } else { 10 }
}

fn is_monotonic<T: PartialOrd>(values: impl Iterator<Item = T> + Clone) -> bool {
    values.clone().is_sorted() || values.is_sorted_by(|a, b| a >= b)
}

/// The week in which seasons start: one under which the file is in order of time.
fn first_week_of_season(raw: &[(RawTime, usize)], warnings: &mut Vec<String>) -> i8 {
    let weeks = raw.iter().filter_map(|(time, _)| match *time {
        RawTime::WeekOfSeason { year, week } => Some((year, week)),
        _ => None,
    });
    let keeps_order =
        |first: &i8| is_monotonic(weeks.clone().map(|(year, week)| (year + i16::from(week < *first), week)));
    let fitting: Vec<i8> = SEASON_STARTS.filter(keeps_order).collect();
    let (earliest, latest) = match fitting[..] {
        [] => SEASON_STARTS.into_inner(),
        [earliest, ..] => (earliest, fitting[fitting.len() - 1]),
    };
    if weeks.clone().any(|(_, week)| (earliest..latest).contains(&week)) {
        warnings.push(format!(
            "seasons are taken to start in week {latest}; if they do not, give the calendar year in a column `year`"
        ));
    }
    latest
}

/// Whether times such as `2020.10` are a year and its week or month, and not a decimal year.
fn dots_mark_parts(head: &Preview, raw: &[(RawTime, usize)], header: &str, warnings: &mut Vec<String>) -> Result<bool> {
    let dotted = |&(time, line): &(RawTime, usize)| match time {
        RawTime::Dotted { year, part: part @ 1..=53, has_two_digits } => Some((year, part, has_two_digits, line)),
        _ => None,
    };
    let Some(times) = raw.iter().map(dotted).collect::<Option<Vec<_>>>().filter(|times| !times.is_empty()) else {
        return Ok(false);
    };
    let parts = times.iter().map(|&(year, part, ..)| (year, part));
    let decimals = times.iter().map(|&(year, part, two, _)| hundredths(year, part, two));
    let is_named = ColumnRole::Week.is_in(header) || ColumnRole::Month.is_in(header);
    // No program writes both 2020.7 and 2020.10 for decimals.
    let keeps_zero = times.iter().any(|time| time.2 && time.1 % 10 == 0) && times.iter().any(|time| !time.2);
    let is_padded = times.iter().any(|time| time.2 && time.1 < 10);
    let known: BTreeSet<(i16, i8)> = parts.clone().collect();
    let has = |year, part: i8| known.contains(&(year, part));
    let lost_zero = times.iter().filter(|time| time.1 <= 5 && !is_padded).find(|&&(year, part, ..)| {
        let (before, after) = (has(year, 10 * part - 1), has(year, 10 * part + 1));
        !has(year, 10 * part) && ((before && after) || (is_named && (before || after) && !has(year, part + 1)))
    });
    if let Some((year, part, _, line)) = lost_zero {
        let error = head.error(*line, format!("`{year}.{part}` may be `{year}.{part}0` that has lost its last zero"));
        return Err(error.help("write weeks as 2020-W10 and months as 2020-10, or give the year a column of its own"));
    }
    let are_parts = is_named || keeps_zero || (is_monotonic(parts) && !is_monotonic(decimals));
    let (year, part, _, line) = times[0];
    let counts_up = is_padded
        && times.len() > 2
        && times.iter().skip(1).all(|time| time.1 == 1 || has(time.0, time.1 - 1) || has(time.0, time.1 + 1));
    if !are_parts && counts_up {
        warnings.push(format!(
            "`{year}.{part:02}` (line {line}) is read as a decimal year; if it is a week or a month, name its \
             column `week` or `month`"
        ));
    } else if are_parts && !is_named && times.iter().all(|time| time.1 <= 12) {
        warnings.push(format!(
            "times such as `{year}.10` are read as a year and its month; if they are weeks, name their column `week`"
        ));
    }
    Ok(are_parts)
}

/// Refuses numbers such as 51, 52, 1, 2, which sorting would put out of order. `times` are in the order of the file,
/// and `first_rows` has the line and the group of labels with which each first appears.
pub(crate) fn refuse_new_year(
    head: &Preview,
    times: &[f64],
    first_rows: &[(usize, usize)],
    header: &str,
) -> Result<()> {
    let (unit, late, early) = match (ColumnRole::Week.is_in(header), ColumnRole::Month.is_in(header)) {
        (true, _) => ("week", 40.0..=53.0, 1.0..=20.0),
        (_, true) => ("month", 10.0..=12.0, 1.0..=3.0),
        _ => ("week", 52.0..=53.0, 1.0..=1.0),
    };
    if times.iter().any(|time| time.fract() != 0.0 || !(*early.start()..=*late.end()).contains(time)) {
        return Ok(());
    }
    let rises = times.windows(2).filter(|pair| pair[0] < pair[1]).count();
    let falls = times.len().saturating_sub(1) - rises;
    // Rows in no order tell nothing. A week 53 in a later year may break the order twice more.
    if rises.min(falls) > if times.len() > 20 { 3 } else { 1 } {
        return Ok(());
    }
    for (index, pair) in times.windows(2).enumerate() {
        let (before, after) = if rises >= falls { (pair[0], pair[1]) } else { (pair[1], pair[0]) };
        if late.contains(&before) && early.contains(&after) && first_rows[index].1 == first_rows[index + 1].1 {
            let message = format!("{unit} {after} follows {unit} {before} under `{header}`, but no year is given");
            let help = format!(
                "add a column `year` or `season`, or count on past the new year, as in {unit} {}",
                before + 1.0
            );
            return Err(head.error(first_rows[index + 1].0, message).help(help));
        }
    }
    Ok(())
}
