//! Doubts about combining the rows of one time: totals, copies, restated running totals and rates.

use super::aggregate::Totals;
use super::columns::Shape;
use super::double_counting::Labels;
use super::filter::{ways_to_drop, ways_to_pick};
use super::number::Decimal;
use super::request::{Combine, SeriesRequest};

/// A series in which some time has several rows.
pub(crate) struct Combined<'a> {
    pub(crate) request: &'a SeriesRequest,
    pub(crate) headers: &'a [String],
    pub(crate) shape: &'a Shape,
    pub(crate) labels: &'a Labels,
    pub(crate) totals: &'a Totals,
    pub(crate) decimal: Decimal,
    /// Whether the rows of a time always have one value.
    pub(crate) are_copies: bool,
}

impl Combined<'_> {
    /// Why combining the rows of one time may be wrong, if it may.
    pub(crate) fn doubt(&self) -> Option<String> {
        const COMBINE: &str = "say `combine = \"last\"` / `--combine last`, or `sum` if they do add up";
        let &Self { request, headers, shape, totals, decimal, are_copies, .. } = self;
        let varying = self.labels.varying().next().map(|(column, labels)| (&headers[column], labels));
        match request.combine {
            Some(Combine::Mean) => return None,
            Some(Combine::Last) => {
                let (header, [first, second]) = varying?;
                let pick = ways_to_pick(header, first);
                return Some(format!(
                    "only the last row of a time is taken, whether it has `{first}` or `{second}` under `{header}`; {pick}"
                ));
            }
            None | Some(Combine::Sum) => {}
        }
        if let Some(warning) = self.labels.warning(headers, decimal) {
            return Some(warning);
        }
        if let Some((header, [first, second])) = varying.filter(|_| are_copies) {
            let fix = ways_to_drop(header, second);
            return Some(format!(
                "the rows with `{second}` under `{header}` repeat those with `{first}`, so people may be counted twice; {fix}"
            ));
        }
        // Columns of numbers, such as ages, may still tell the rows apart.
        let are_alike = match shape {
            Shape::Long { time, .. } => {
                varying.is_none() && (request.cumulative || headers.len() <= time.columns().len() + 1)
            }
            Shape::Wide(_) => false,
        };
        if request.combine.is_some() {
            None
        } else if are_copies {
            Some(format!(
                "the rows of one time have the same value, and are added up; pick one with `where` / `--where`, or {COMBINE}"
            ))
        } else if are_alike || self.labels.has_several_reports {
            Some(format!("rows of one time are added up; if they restate one running total, {COMBINE}"))
        } else if request.per.is_none() && !request.by_age && totals.values.iter().any(|value| value.fract() != 0.0) {
            Some("rows of one time are added up; if they are rates, pick one with `where` / `--where`, or say `combine = \"mean\"` / `--combine mean`".into())
        } else {
            None
        }
    }
}
