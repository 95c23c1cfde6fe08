//! The chart of a swept series: a curve through time for each point.

use super::canvas::{BLUE, GREY, PALETTE, RED, Stroke};
use super::curve::Point;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::commands::sweep::results::{Datum, Row, Sweep};
use crate::report::text::number_format::{number, significant};
use crate::scenario::Scenario;

/// More curves than this only darken the chart.
const MAX_CURVES: usize = 100;

/// None unless the output is a series in some row.
pub(super) fn chart(sweep: &Sweep, output: usize, scenario: &Scenario) -> Option<Chart> {
    let rows: Vec<&Row> = sweep.rows.iter().filter(|row| row.series(output).is_some()).collect();
    let (count, kept) = (rows.len(), rows.len().min(MAX_CURVES));
    let last = kept.checked_sub(1)?;
    let varies = |input: &usize| count == 1 || rows.iter().any(|row| row.inputs[*input] != rows[0].inputs[*input]);
    let inputs: Vec<usize> = (0..sweep.inputs.len()).filter(varies).collect();
    let short = |input: usize| sweep.inputs[input].trim_start_matches("parameters.");
    let path = &sweep.outputs[output];
    let by: Vec<&str> = (0..sweep.inputs.len()).map(short).collect();
    let across = if sweep.keeps_calendar() { Quantity::time(scenario.inputs.calendar) } else { Quantity::new("time") };
    let measure = path.split_once('.').map_or(&path[..], |(_, name)| name);
    let mut plot = Plot::new(format!("{path} by {}", by.join(" and ")), across, measure);
    for index in 0..kept {
        let row = rows[index * (count - 1) / last.max(1)];
        let setting = |&input: &usize| match &row.inputs[input] {
            Datum::Number(value) => format!("{} = {}", short(input), significant(*value, 6)),
            Datum::Null => format!("{} by default", short(input)),
            other => format!("{} = {other}", short(input)),
        };
        let name = inputs.iter().map(setting).collect::<Vec<_>>().join(", ");
        let curve: Vec<Point> = row.series(output)?.map(|(time, value)| [time, value.unwrap_or(f64::NAN)]).collect();
        match index {
            _ if kept <= PALETTE.len() => plot.line(&name, PALETTE[index], Stroke::Solid, curve),
            0 => plot.line(&name, BLUE, Stroke::Solid, curve),
            _ if index == last => plot.line(&name, RED, Stroke::Solid, curve),
            _ => plot.trace("the points between", GREY, curve),
        }
    }
    let note = format!("These are {kept} of the {} points, evenly spread.", number(sweep.rows.len() as f64));
    Some(Chart::from(plot).noting(if kept < sweep.rows.len() { &note } else { "" }))
}
