//! The charts of an evaluation: static against dynamic, the break-even curves, and the probability that it is worth it.

use epicover_methods::economics::results::{Evaluation, View};

use super::bars::{Bar, Bars};
use super::canvas::{BLUE, GREEN, GREY, INK, ORANGE, RED, Stroke, Symbol};
use super::curve::{Point, height_at, points};
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::report::Units;
use crate::report::document::{Precision, Value};
use crate::report::text::number_format::significant;
use crate::scenario::Scenario;

pub(crate) fn savings(evaluation: &Evaluation, scenario: &Scenario) -> Chart {
    let bar = |label: &str, colour, figure: fn(&Evaluation) -> Option<f64>| {
        let (value, error) = (figure(evaluation)?, evaluation.standard_error.as_deref().and_then(figure));
        Some(Bar::new(label, Value::money(value).error(error).show(Precision::Brief), value, colour))
    };
    let bars = [
        bar("cost of the doses", GREY, |each| Some(each.programme_cost)),
        bar("savings, static view", ORANGE, |each| Some(each.static_view.as_ref()?.savings)),
        bar("savings, dynamic view", BLUE, |each| Some(each.dynamic.savings)),
    ];
    Bars::new("Savings against cost", Units(scenario).axis("Amount"), bars.into_iter().flatten().collect()).into()
}

/// The net benefit over doses, with the worth of the QALYs where they have one price.
pub(crate) fn break_even(evaluation: &Evaluation, scenario: &Scenario) -> Option<Chart> {
    let dynamic = &evaluation.dynamic;
    let (label, curve, best, break_even) = match &dynamic.curve_with_qalys {
        Some(curve) => {
            let best = dynamic.best_doses_with_qalys.zip(dynamic.best_net_monetary_benefit);
            ("Net monetary benefit", curve, best, dynamic.break_even_doses_with_qalys)
        }
        None => {
            ("Net benefit", &dynamic.curve, dynamic.best_doses.zip(dynamic.best_net_benefit), dynamic.break_even_doses)
        }
    };
    let curve = Some(points(&curve.doses, &curve.net_benefit)).filter(|curve| curve.len() > 1)?;
    let mut plot = Plot::new("The benefit by the number of doses", Quantity::new("Doses"), Units(scenario).axis(label));
    let line = static_line(evaluation, curve[curve.len() - 1][0]);
    let reaches = |doses: &f64| height_at(&curve, *doses).is_some();
    let places = [
        ("this campaign", INK, Symbol::Ring, Some((evaluation.doses, benefit(dynamic)))),
        ("best", GREEN, Symbol::Dot, best),
        ("break-even", RED, Symbol::Dot, break_even.filter(|doses| *doses > 0.0).filter(reaches).zip(Some(0.0))),
    ];
    plot.line("dynamic view", BLUE, Stroke::Solid, curve);
    line.into_iter().for_each(|line| plot.line("static view", ORANGE, Stroke::Dashed, line));
    for (name, colour, symbol, place) in places {
        if let Some((doses, net_benefit)) = place {
            plot.dots(&format!("{name} ({})", significant(doses, 4)), colour, symbol, vec![[doses, net_benefit]]);
        }
    }
    Some(Chart::from(plot))
}

fn benefit(view: &View) -> f64 {
    view.net_monetary_benefit.unwrap_or(view.net_benefit)
}

/// In the static view every dose gains the same, until no case is left to avoid.
fn static_line(evaluation: &Evaluation, most_doses: f64) -> Option<Vec<Point>> {
    let view = evaluation.static_view.as_ref().filter(|view| evaluation.doses > 0.0 && view.cases_with > 0.0)?;
    let end = most_doses.min(evaluation.doses * view.cases_without / view.cases_avoided);
    Some(vec![[0.0, 0.0], [end, benefit(view) * end / evaluation.doses]])
}

pub(crate) fn acceptability(evaluation: &Evaluation, scenario: &Scenario) -> Option<Chart> {
    let curve = evaluation.dynamic.uncertainty.as_ref()?.acceptability.as_ref()?;
    let across = Quantity::new(Units(scenario).axis("Willingness to pay for a QALY"));
    let mut plot = Plot::new("The probability that the campaign is cost-effective", across, "Share of runs (%)");
    let percent: Vec<f64> = curve.chance.iter().map(|chance| 100.0 * chance).collect();
    plot.reach([0.0, 100.0]);
    plot.line("dynamic view", BLUE, Stroke::Solid, points(&curve.willingness_to_pay, &percent));
    Some(Chart::from(plot))
}
