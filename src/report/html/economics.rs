//! The section on whether the campaign pays, in the static and the dynamic view.

use epicover_methods::economics::results::{Evaluation, View};
use maud::{Markup, html};

use super::parts::{Metric, Section, about, figures, section};
use crate::report::chart::Units;
use crate::report::chart::economics::{acceptability, break_even, savings};
use crate::report::text::number_format::{percent, with_error};
use crate::scenario::Scenario;

pub(super) const HEADING: &str = "Whether the campaign pays";

type ViewFigure = fn(&View) -> Option<f64>;

pub(super) fn part(evaluation: &Evaluation, scenario: &Scenario) -> Section {
    let (units, both) = (Units(scenario), (evaluation, evaluation.standard_error.as_deref()));
    let (money, spread) = (units.money("", ""), evaluation.dynamic.uncertainty.as_ref());
    let rows = [
        Metric::of("Doses", both, |each| Some(each.doses), ""),
        Metric::of("Cost of the doses", both, |each| Some(each.programme_cost), &money),
        Metric::of("Cost of a case", both, |each| Some(each.cost_per_case), &money),
        Metric::of("Best number of doses", both, |each| each.dynamic.best_doses, "for the greatest net benefit"),
        Metric::of("Break-even doses", both, |each| each.dynamic.break_even_doses, "the most that still pay"),
        spread.map(|spread| Metric::new("Chance that it pays", percent(spread.chance_it_pays), "of runs")),
    ];
    let charts =
        [break_even(evaluation, scenario), Some(savings(evaluation, scenario)), acceptability(evaluation, scenario)];
    let panels = html! {
        @for chart in charts.into_iter().flatten() { (chart.figure()) }
        div { (views(evaluation, units)) }
        (figures("The campaign", rows))
    };
    let headline =
        Metric::of("Net benefit", both, |each| Some(each.dynamic.net_benefit), &units.money("", "from the campaign"));
    Section {
        answer: in_words(evaluation, units),
        headlines: headline.into_iter().collect(),
        sections: section(HEADING, panels),
    }
}

fn views(evaluation: &Evaluation, units: Units) -> Markup {
    let errors = evaluation.standard_error.as_deref();
    let fixed = evaluation
        .static_view
        .iter()
        .map(|view| ("Static", view, errors.and_then(|errors| errors.static_view.as_ref())));
    let views: Vec<_> =
        fixed.chain([("Dynamic", &evaluation.dynamic.view, errors.map(|errors| &errors.dynamic.view))]).collect();
    let rows: [(String, ViewFigure); 8] = [
        ("Cases without".into(), |view| Some(view.cases_without)),
        ("Cases with".into(), |view| Some(view.cases_with)),
        ("Cases avoided".into(), |view| Some(view.cases_avoided)),
        (units.axis("Savings"), |view| Some(view.savings)),
        (units.axis("Net benefit"), |view| Some(view.net_benefit)),
        ("Benefit over cost".into(), |view| view.benefit_cost_ratio),
        (units.axis("Break-even price of a dose"), |view| view.break_even_price),
        (units.axis("Cost per QALY"), |view| view.cost_per_qaly),
    ];
    html! {
        table {
            caption { "With and without the campaign" }
            thead { tr { td {} @for (name, ..) in &views { th.number scope="col" { (name) } } } }
            @for (label, figure) in rows.iter().filter(|(_, figure)| views.iter().any(|view| figure(view.1).is_some())) {
                tr {
                    th scope="row" { (label) }
                    @for (_, view, errors) in &views {
                        td.number { (figure(view).map_or("none".into(), |value| with_error(value, errors.and_then(figure)))) }
                    }
                }
            }
        }
        p.note {
            "The dynamic view runs the model with and without the campaign, so it counts those who are protected by others' doses."
            @if views.len() > 1 { " The static view takes a fixed attack rate, and counts only the vaccinated." }
        }
    }
}

fn in_words(evaluation: &Evaluation, units: Units) -> String {
    let (dynamic, errors) = (&evaluation.dynamic, evaluation.standard_error.as_deref());
    let outcome = |net_benefit: f64, error: Option<f64>| {
        let amount = units.money(&about(net_benefit.abs(), error), "");
        format!("{} of {amount}", if net_benefit >= 0.0 { "gain" } else { "loss" })
    };
    let error = errors.map(|errors| errors.dynamic.net_benefit);
    let verdict = match dynamic.net_benefit >= 0.0 {
        _ if error.is_some_and(|error| dynamic.net_benefit.abs() < 2.0 * error) => {
            "These runs cannot tell whether the campaign pays"
        }
        true => "The campaign pays",
        false => "The campaign costs more than it saves",
    };
    let mut words = format!(
        "{verdict}: it costs {} and {} {} cases, for a net {}.",
        units.money(&about(evaluation.programme_cost, None), ""),
        if dynamic.cases_avoided >= 0.0 { "avoids" } else { "adds" },
        about(dynamic.cases_avoided.abs(), errors.map(|errors| errors.dynamic.cases_avoided)),
        outcome(dynamic.net_benefit, error),
    );
    if let Some(view) = &evaluation.static_view {
        words += &format!(" Counting only the vaccinated would show a {}.", outcome(view.net_benefit, None));
    }
    if let Some(doses) = dynamic.best_doses.filter(|doses| *doses > 0.0) {
        words += &format!(" The gain is greatest with {} doses.", about(doses, None));
    }
    words
}
