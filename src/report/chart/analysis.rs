//! The charts of an analysis: the reproduction number over time, and what moves R0.

use epicover_methods::analysis::results::Analysis;

use super::bars::{Bar, Bars};
use super::canvas::{BLUE, INK, RED};
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use super::refine_grid::smooth;
use crate::report::text::number_format::significant;
use crate::scenario::Scenario;

pub(crate) fn reproduction(analysis: &Analysis, scenario: &Scenario) -> Option<Chart> {
    analysis.r_effective.iter().flatten().next()?;
    let analysis = smooth(analysis, &analysis.times, scenario);
    let curve = analysis.times.iter().zip(&analysis.r_effective).map(|(&time, r)| [time, r.unwrap_or(f64::NAN)]);
    let time = Quantity::time(scenario.inputs.calendar);
    let mut plot = Plot::new("The reproduction number over time", time, "New cases per case");
    plot.joined_dots("effective reproduction number", RED, curve.collect());
    plot.level_rule("below 1, the infection declines", INK, 1.0);
    Some(Chart::from(plot))
}

pub(crate) fn elasticities(analysis: &Analysis) -> Option<Chart> {
    let known = analysis.elasticity.iter().filter_map(|(name, value)| Some((name, (*value)?)));
    let mut known: Vec<(&str, f64)> = known.filter(|(_, value)| value.abs() > 1e-9).collect();
    known.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let bar = |&(name, value): &(&str, f64)| Bar {
        label: name.to_owned(),
        value: format!("{}{}%", if value > 0.0 { "+" } else { "" }, significant(value, 3)),
        parts: vec![(value, if value > 0.0 { RED } else { BLUE })],
    };
    let measure = "Change in R0 when the parameter rises by 1% (%)";
    (!known.is_empty()).then(|| Bars::new("The elasticities of R0", measure, known.iter().map(bar).collect()).into())
}
