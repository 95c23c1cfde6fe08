//! The charts of a fit: each series of observations beside the model.

use epicover_methods::fit::results::{Fit, FittedSeries};

use super::canvas::{BLUE, INK, Stroke, Symbol};
use super::curve::points;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::scenario::Scenario;

const MAX_SERIES: usize = 8;

pub(crate) fn against_data(fit: &Fit, scenario: &Scenario) -> Vec<Chart> {
    let draw = |series: &FittedSeries| {
        let up = if series.since.is_some() { "Count in each period" } else { "People" };
        let title = format!("The model against the data: {}", series.label);
        let mut plot = Plot::new(title, Quantity::time(scenario.inputs.calendar), up);
        if series.since.is_none() {
            plot = plot.floating();
        }
        plot.line("fitted", BLUE, Stroke::Solid, points(&series.times, &series.expected));
        plot.dots("observed", INK, Symbol::Dot, points(&series.times, &series.observed));
        Chart::from(plot).noting(if series.since.is_some() { "A count stands at the end of its period." } else { "" })
    };
    let mut charts: Vec<Chart> = fit.fitted.iter().take(MAX_SERIES).map(draw).collect();
    if fit.fitted.len() > MAX_SERIES {
        let note = format!("These are the first {MAX_SERIES} of {} series.", fit.fitted.len());
        let last = charts.pop().map(|chart| chart.noting(&note));
        charts.extend(last);
    }
    charts
}
