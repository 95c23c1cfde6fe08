//! The chart of a series as it is read from a data file.

use epicover_tables::{Series, Times};

use super::canvas::{BLUE, Stroke};
use super::curve::points;
use super::figure::svg_file;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::scenario::Calendar;

/// The series as a whole SVG file, under the name of the `file` that it came from.
pub(crate) fn series_svg(series: &Series, file: &str) -> Option<String> {
    let (across, times) = match &series.times {
        Times::Numbers(times) => (Quantity::new("Time"), times.clone()),
        Times::Dates { days, .. } => {
            let calendar = Calendar { unit: "day", days_per_unit: 1.0, start: days.first().copied() };
            (Quantity::time(calendar), days.iter().map(|day| calendar.time_of(*day).unwrap_or(f64::NAN)).collect())
        }
    };
    let mut plot = Plot::new(series.column.as_str(), across, series.column.as_str());
    match times.len() > 200 {
        true => plot.line("as read", BLUE, Stroke::Thin, points(&times, &series.values)),
        false => plot.joined_dots("as read", BLUE, points(&times, &series.values)),
    }
    svg_file([plot.into()], Some(file))
}
