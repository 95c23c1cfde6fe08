//! The period that each count covers: whether its date starts or ends that period, and who counts a gap.

use epicover_base::error::Result;
use epicover_base::numeric::rounded;
use epicover_tables::{Dated, Period, Series, Times};
use jiff::ToSpan;
use jiff::civil::Date;

use super::counts::Count;
use super::window::Window;
use crate::scenario::Calendar;
use crate::scenario::keyed_value::Section;

/// A gap of more than so many usual gaps is taken to be unobserved.
const LONGEST_COUNTED_GAP: f64 = 4.0;
/// Months and holidays make gaps differ by up to this factor.
const UNEVEN: f64 = 1.25;

#[derive(Clone, Copy, PartialEq)]
enum Covers {
    Period,
    Gap,
}

/// What the user and the table's header say about the periods of the rows.
#[derive(Clone, Copy)]
pub(super) struct Coverage {
    dated: Option<Dated>,
    covers: Option<Covers>,
    in_header: Option<Dated>,
    is_weekly: bool,
    is_cumulative: bool,
}

/// The unit in which rows are placed, so that months of unequal length are one step each.
#[derive(Clone, Copy)]
enum Scale {
    Numbers,
    /// Days since this date.
    Days(Date),
    /// Months since this date.
    Months(Date),
}

/// The rows of a series on their scale.
struct Grid {
    scale: Scale,
    /// The start or the end of each row's period.
    marks: Vec<f64>,
    dated: Dated,
    /// The length of a period, where the rows are labelled as weeks or months.
    labelled: Option<f64>,
}

impl Coverage {
    pub(super) fn read(section: &Section, is_cumulative: bool) -> Result<Self> {
        let stray = section.get("dated").or(section.get("covers")).filter(|_| section.get("counts").is_none());
        if let Some(item) = stray {
            let error = item.error(format!("`{}` applies only to `counts`", item.key));
            return Err(error.help("remove it: a level (prevalence) is measured at an instant, so it covers no period"));
        }
        let ends = [("start", Dated::Start), ("end", Dated::End)];
        let spans = [("period", Covers::Period), ("gap", Covers::Gap)];
        let dated = section.optional("dated", |item| item.choice("end of a period", &ends))?;
        let covers = section.optional("covers", |item| item.choice("span of a count", &spans))?;
        if let Some(item) = section.get("covers").filter(|_| is_cumulative && covers == Some(Covers::Period)) {
            return Err(item.error("the rise of a running total always covers the whole gap").help("remove `covers`"));
        }
        Ok(Self { dated, covers, in_header: None, is_weekly: false, is_cumulative })
    }

    pub(super) fn learn_from(&mut self, series: &Series) {
        (self.in_header, self.is_weekly) = (series.dated, series.is_weekly);
    }

    /// The period of each row. Only rows inside `window` are worth a warning.
    pub(super) fn periods(
        &self,
        times: &Times,
        values: &[f64],
        calendar: &Calendar,
        window: Window,
        warn: &mut dyn FnMut(String),
    ) -> Result<Vec<Count>> {
        let Grid { scale, marks, dated, labelled } = self.grid(times, warn);
        let is_numbered = matches!(scale, Scale::Numbers);
        let usual =
            usual_gap(&marks).unwrap_or(if is_numbered && dated == Dated::End { marks[0].max(0.0) } else { 1.0 });
        let length = labelled.unwrap_or(usual);
        // The mark of a neighbouring row, if that is about one period away, and else one period from this row.
        let reach = |mark: f64, other: Option<f64>, direction: f64| {
            other.filter(|other| (other - mark).abs() <= UNEVEN * length).unwrap_or(mark + direction * length)
        };
        let mut previous_end = (is_numbered && dated == Dated::End).then(|| marks[0].min(0.0));
        let (mut counts, mut gaps) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (row, (&mark, &value)) in marks.iter().zip(values).enumerate() {
            let (start, end) = match dated {
                Dated::Start => (mark, reach(mark, marks.get(row + 1).copied(), 1.0)),
                Dated::End => (reach(mark, previous_end, -1.0), mark),
            };
            let time = scale.time(end, calendar)?;
            let since = match previous_end.replace(end) {
                None if self.covers == Some(Covers::Gap) => start.min(end - usual),
                Some(before) if before < start => {
                    let is_short = labelled.is_none() && end - before <= LONGEST_COUNTED_GAP * usual * (1.0 + 1e-9);
                    let counts_gap = self.covers.map_or(is_short, |covers| covers == Covers::Gap);
                    if window.holds(time) && !value.is_nan() {
                        gaps[usize::from(counts_gap)].push(row);
                    }
                    if counts_gap { before } else { start }
                }
                _ => start,
            };
            counts.push(Count { since: scale.time(since, calendar)?, time, value });
        }
        let fates = [
            "covers one period, and the rest of the gap is taken as unobserved; say `covers = \"gap\"` if it counts the \
             whole gap, or `covers = \"period\"` if this is right",
            "is taken to count the whole gap; say `covers = \"period\"` if the rows between are missing, or \
             `covers = \"gap\"` if this is right",
        ];
        for (rows, fate) in gaps.iter().zip(fates).filter(|_| self.covers.is_none() && !self.is_cumulative) {
            let Some(&first) = rows.first() else { continue };
            let name = match times {
                Times::Numbers(times) => format!("time {}", rounded(times[first], 6)),
                Times::Dates { days, .. } => days[first].to_string(),
            };
            let more = if rows.len() > 1 { format!(" (and {} more)", rows.len() - 1) } else { String::new() };
            warn(format!("the row for {name}{more} follows a gap, and {fate}"));
        }
        Ok(counts)
    }

    fn grid(&self, times: &Times, warn: &mut dyn FnMut(String)) -> Grid {
        let (days, period) = match times {
            Times::Numbers(times) => {
                let dated = self.dated.or(self.in_header).unwrap_or(Dated::End);
                return Grid { scale: Scale::Numbers, marks: times.clone(), dated, labelled: None };
            }
            Times::Dates { days, period } => (days, *period),
        };
        let labelled = |(scale, marks), length| Grid { scale, marks, dated: Dated::Start, labelled: Some(length) };
        match period {
            Period::Week => return labelled(Scale::days(days), 7.0),
            Period::Month => return labelled(Scale::months(days), 1.0),
            Period::Year => return labelled(Scale::months(days), 12.0),
            Period::Day => {}
        }
        let in_days = Scale::days(days).1;
        let usual = usual_gap(&in_days).unwrap_or(1.0);
        let are_weeks = self.is_weekly && in_days.iter().all(|day| day % 7.0 == 0.0);
        let are_firsts = days.len() > 1 && days.iter().all(|day| day.day() == 1);
        let implied = self.in_header.filter(|_| usual > 1.0 || are_weeks).or(are_firsts.then_some(Dated::Start));
        if self.dated.or(implied).is_none() && usual > 1.0 {
            warn(format!(
                "the rows are {usual} days apart, and each date is taken as the last day of its period; say \
                 `dated = \"start\"` if it is the first, or `dated = \"end\"` if this is right"
            ));
        }
        let dated = self.dated.or(implied).unwrap_or(Dated::End);
        let edge = |day: &Date| if dated == Dated::End { day.saturating_add(1.day()) } else { *day };
        let edges: Vec<Date> = days.iter().map(edge).collect();
        let are_months =
            edges.len() > 1 && !are_weeks && edges.iter().all(|edge| edge.day() == edges[0].day() && edge.day() <= 28);
        let (scale, marks) = if are_months { Scale::months(&edges) } else { Scale::days(&edges) };
        let labelled = implied.and_then(|_| if are_weeks { Some(7.0) } else { usual_gap(&marks) });
        Grid { scale, marks, dated, labelled }
    }
}

impl Scale {
    fn days(days: &[Date]) -> (Self, Vec<f64>) {
        (Self::Days(days[0]), days.iter().map(|&day| (days[0].duration_until(day).as_hours() / 24) as f64).collect())
    }

    fn months(days: &[Date]) -> (Self, Vec<f64>) {
        let month = |day: &Date| 12.0 * f64::from(day.year()) + f64::from(day.month());
        (Self::Months(days[0]), days.iter().map(|day| month(day) - month(&days[0])).collect())
    }

    fn time(self, mark: f64, calendar: &Calendar) -> Result<f64> {
        match self {
            Self::Numbers => Ok(mark),
            Self::Days(first) => calendar.time_of(first.saturating_add((mark.clamp(-7e6, 7e6) as i64).days())),
            Self::Months(first) => calendar.time_of(first.saturating_add((mark.clamp(-2e5, 2e5) as i64).months())),
        }
    }
}

/// The median gap between rows; the smaller of two.
fn usual_gap(marks: &[f64]) -> Option<f64> {
    let mut gaps: Vec<f64> = marks.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    gaps.get(gaps.len().saturating_sub(1) / 2).copied()
}
