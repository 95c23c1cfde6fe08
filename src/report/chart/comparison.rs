//! The charts of a comparison: the epidemics together, the cost-effectiveness plane and the acceptability curves.

use epicover_methods::economics::results::{Comparison, StrategyOutcome, StrategyStatus};

use super::canvas::{Colour, GREY, INK, PALETTE, Stroke, Symbol};
use super::curve::{Point, points};
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::report::Units;
use crate::scenario::Scenario;

/// Each strategy has one colour in every chart.
fn coloured(comparison: &Comparison) -> impl Iterator<Item = (&str, &StrategyOutcome, Colour)> {
    let strategies = comparison.strategies.iter().zip(PALETTE.into_iter().cycle());
    strategies.map(|((name, outcome), colour)| (name, outcome, colour))
}

pub(crate) fn epidemics(comparison: &Comparison, scenario: &Scenario) -> Option<Chart> {
    let mut plot =
        Plot::new("The epidemic under each strategy", Quantity::time(scenario.inputs.calendar), "People sick");
    for (name, outcome, colour) in coloured(comparison).filter(|(_, outcome, _)| !outcome.curve.sick.is_empty()) {
        plot.line(name, colour, Stroke::Solid, points(&outcome.curve.times, &outcome.curve.sick));
    }
    (!plot.marks.is_empty()).then(|| plot.into())
}

pub(crate) fn plane(comparison: &Comparison, scenario: &Scenario) -> Option<Chart> {
    let place = |outcome: &StrategyOutcome| Some([outcome.qalys_gained?, outcome.extra_cost?]);
    let (comparator, _) = comparison.strategies.iter().next()?;
    let mut plot = Plot::new("The cost-effectiveness plane", "QALYs gained", Units(scenario).axis("Extra cost"));
    for (name, _, colour) in coloured(comparison).skip(1) {
        if let Some(mut runs) = runs_against(comparison, name, comparator) {
            runs.truncate(300);
            plot.scatter(name, colour, runs);
        }
    }
    let frontier = comparison.frontier.as_ref()?.iter().map(|name| place(comparison.strategies.get(name)?));
    let frontier: Vec<Point> = frontier.collect::<Option<_>>()?;
    if frontier.len() > 1 {
        plot.line("frontier", INK, Stroke::Solid, frontier);
    }
    for (name, outcome, colour) in coloured(comparison) {
        let symbol = if outcome.status == Some(StrategyStatus::Frontier) { Symbol::Dot } else { Symbol::Ring };
        plot.dots(name, colour, symbol, vec![place(outcome)?]);
    }
    Some(Chart::from(plot).noting(&format!("Both axes are against {comparator}. A ring marks a dominated strategy.")))
}

/// The QALYs gained and the extra cost in each sampled run.
fn runs_against(comparison: &Comparison, name: &str, comparator: &str) -> Option<Vec<Point>> {
    let less = |result: &str, [from, taken]: [&str; 2]| {
        let [from, taken] = [from, taken].map(|name| comparison.per_run.get(&format!("{name}.{result}")));
        Some(from?.iter().zip(taken?).map(|(a, b)| a - b).collect::<Vec<f64>>())
    };
    Some(points(&less("qalys_lost", [comparator, name])?, &less("cost", [name, comparator])?))
}

pub(crate) fn acceptability(comparison: &Comparison, scenario: &Scenario) -> Option<Chart> {
    let curves = comparison.acceptability.as_ref()?;
    let across = Quantity::new(Units(scenario).axis("Willingness to pay for a QALY"));
    let mut plot = Plot::new("The probability that each strategy is best", across, "Share of runs (%)");
    plot.reach([f64::NAN, 100.0]);
    for (name, _, colour) in coloured(comparison) {
        let percent: Vec<f64> = curves.chance.get(name)?.iter().map(|chance| 100.0 * chance).collect();
        plot.line(name, colour, Stroke::Solid, points(&curves.willingness_to_pay, &percent));
    }
    if let Some(price) = comparison.willingness_to_pay {
        plot.upright_rule("willingness to pay", GREY, Stroke::Dotted, price);
    }
    Some(plot.into())
}
