//! `evaluate` as text and as a table.

use epicover_methods::economics::results::{Acceptability, Evaluation, Uncertainty, View};

use super::TextWriter;
use super::number_format::{number, percent, significant, with_error};
use crate::report::{CsvWriter, Render};
use crate::scenario::Scenario;

type Metric = fn(&View) -> Option<f64>;

/// Each figure of a view, with its key and its label.
const FIGURES: [(&str, &str, Metric); 9] = [
    ("cases_without", "cases without", |view| Some(view.cases_without)),
    ("cases_with", "cases with", |view| Some(view.cases_with)),
    ("cases_avoided", "cases avoided", |view| Some(view.cases_avoided)),
    ("savings", "savings", |view| Some(view.savings)),
    ("net_benefit", "net benefit", |view| Some(view.net_benefit)),
    ("benefit_cost_ratio", "benefit-cost ratio", |view| view.benefit_cost_ratio),
    ("break_even_price", "break-even price of a dose", |view| view.break_even_price),
    ("qalys_gained", "QALYs gained", |view| view.qalys_gained),
    ("cost_per_qaly", "cost per QALY", |view| view.cost_per_qaly),
];

/// A view with its name, and with its standard errors where it is sampled.
struct Column<'a> {
    name: &'static str,
    view: &'a View,
    errors: Option<&'a View>,
}

impl Render for Evaluation {
    fn write(&self, page: &mut TextWriter) {
        write_verdict(self, page);
        write_costs(self, page);
        write_views(self, page);
        if let Some(uncertainty) = &self.dynamic.uncertainty {
            let errors = self.standard_error.as_ref().and_then(|errors| errors.dynamic.uncertainty.as_ref());
            write_uncertainty(page, uncertainty, errors);
        }
        write_doses(self, page);
    }

    fn sheet(&self, _: &Scenario) -> CsvWriter {
        let columns = columns(self);
        let values = columns.iter().map(|column| (column.name.to_owned(), column.view));
        let errors =
            columns.iter().filter_map(|column| Some((format!("standard_error.{}", column.name), column.errors?)));
        let (names, views): (Vec<String>, Vec<&View>) = values.chain(errors).unzip();
        let mut sheet = CsvWriter::new(["figure".to_owned()].into_iter().chain(names));
        for (key, _, figure) in FIGURES {
            sheet.row([key.into()].into_iter().chain(views.iter().map(|view| figure(view).into())));
        }
        sheet
    }
}

fn columns(evaluation: &Evaluation) -> Vec<Column<'_>> {
    let errors = evaluation.standard_error.as_deref();
    let dynamic =
        Column { name: "dynamic", view: &evaluation.dynamic, errors: errors.map(|errors| &errors.dynamic.view) };
    let errors = errors.and_then(|errors| errors.static_view.as_ref());
    let fixed = evaluation.static_view.as_ref().map(|view| Column { name: "static", view, errors });
    [dynamic].into_iter().chain(fixed).collect()
}

fn write_verdict(evaluation: &Evaluation, page: &mut TextWriter) {
    let gain = evaluation.dynamic.net_benefit;
    let error = evaluation.standard_error.as_ref().map(|errors| errors.dynamic.net_benefit);
    let amount = format!("{} {}", with_error(gain.abs(), error), page.money(""));
    let (amount, mean) = (amount.trim(), if error.is_some() { " on average" } else { "" });
    page.heading(&match gain {
        _ if error.is_some_and(|error| gain.abs() < 2.0 * error) => {
            "There are too few runs to tell whether the campaign pays on average.".to_owned()
        }
        0.0 => "The campaign breaks even.".to_owned(),
        0.0.. => format!("The campaign pays: it saves {amount} more than it costs{mean}."),
        _ => format!("The campaign does not pay in money alone: it costs {amount} more than it saves{mean}."),
    });
}

fn write_costs(evaluation: &Evaluation, page: &mut TextWriter) {
    let (errors, per_case) = (evaluation.standard_error.as_deref(), page.money("per case"));
    page.heading("Costs");
    for (name, &cost) in evaluation.costs.iter() {
        page.figure(name, with_error(cost, errors.and_then(|errors| errors.costs.get(name).copied())), &per_case);
    }
    page.figure("in all", with_error(evaluation.cost_per_case, errors.map(|errors| errors.cost_per_case)), &per_case);
    let note = page.money(&format!("for {} doses", number(evaluation.doses)));
    page.figure("programme", with_error(evaluation.programme_cost, errors.map(|errors| errors.programme_cost)), &note);
}

fn write_views(evaluation: &Evaluation, page: &mut TextWriter) {
    let (columns, until) = (columns(evaluation), page.scenario.inputs.run.until);
    let money = page.scenario.inputs.currency.as_ref().map_or(String::new(), |name| format!(", money in {name}"));
    page.heading(&format!("Outcome up to {} {}{money}", page.unit(), number(until)));
    let shown = FIGURES.iter().filter(|(key, ..)| !key.contains("qaly") || evaluation.dynamic.qalys_gained.is_some());
    let rows = shown.map(|&(key, label, figure)| {
        let cell = |column: &Column| match (key, figure(column.view)) {
            ("benefit_cost_ratio", None) => "none: no cost".to_owned(),
            ("break_even_price", None) => "none: no doses".to_owned(),
            (_, None) => "none gained".to_owned(),
            ("cost_per_qaly", _) if column.view.qalys_gained < Some(0.0) => "loses health".to_owned(),
            ("cost_per_qaly", Some(..0.0)) => "saves money".to_owned(),
            (_, Some(value)) => with_error(value, column.errors.and_then(figure)),
        };
        [label.to_owned()].into_iter().chain(columns.iter().map(cell)).collect()
    });
    let header: Vec<&str> = [""].into_iter().chain(columns.iter().map(|column| column.name)).collect();
    page.table(&header, rows);
    let Some(fixed) = &evaluation.static_view else { return };
    let (direct, all) = (fixed.cases_avoided, evaluation.dynamic.cases_avoided);
    let gap = match all > direct {
        true => format!("It misses {} of the cases avoided.", percent((all - direct) / all)),
        false => "It counts no fewer cases avoided than the model does: its attack rate may be too high, or \
                      the doses come too late to protect everyone who gets one."
            .to_owned(),
    };
    page.line("");
    page.paragraph(&format!(
        "The dynamic view includes those who are protected indirectly. The static view counts only the \
             vaccinated, at a fixed attack rate. {}",
        if direct > 0.0 { &gap } else { "" }
    ));
}

fn write_doses(evaluation: &Evaluation, page: &mut TextWriter) {
    let (dynamic, errors) = (&evaluation.dynamic, evaluation.standard_error.as_ref().map(|errors| &errors.dynamic));
    page.heading("Net benefit by the number of doses, on the same dates");
    if dynamic.curve.doses.is_empty() {
        return page.line("  none: the search failed, as the warning says");
    }
    page.plot(&dynamic.curve.doses, &dynamic.curve.net_benefit, "doses");
    if dynamic.best_doses == Some(0.0) {
        return page.line("  No number of doses pays.");
    }
    // The top of a curve is flat, so its place is known to fewer digits than its height.
    let best = dynamic.best_doses.map(|doses| match errors.and_then(|errors| errors.best_doses) {
        Some(error) => with_error(doses, Some(error)),
        None => significant(doses, 4),
    });
    match best.zip(dynamic.best_net_benefit) {
        Some((doses, gain)) => {
            let gain = with_error(gain, errors.and_then(|errors| errors.best_net_benefit));
            page.figure("best", doses, &format!("doses, for a net benefit of {gain} {}", page.money("")));
        }
        None => page.figure("best", "none".into(), "doses are free, so there is no telling where to stop"),
    }
    let error = errors.and_then(|errors| errors.break_even_doses);
    page.estimate("break-even", dynamic.break_even_doses, error, "doses, the most that pay", "doses are free");
}

fn write_uncertainty(page: &mut TextWriter, uncertainty: &Uncertainty, errors: Option<&Uncertainty>) {
    page.heading("Over runs, in the dynamic view");
    let chance = with_error(uncertainty.chance_it_pays, errors.map(|errors| errors.chance_it_pays));
    page.figure("chance that it pays", chance, "");
    let evpi = with_error(uncertainty.evpi, errors.map(|errors| errors.evpi));
    page.figure("value of perfect information", evpi, &page.money("gained by knowing the outcome before choosing"));
    page.line("");
    let rows = FIGURES.iter().filter_map(|&(key, label, _)| {
        let (bounds, errors) = (uncertainty.intervals.get(key)?, errors.and_then(|errors| errors.intervals.get(key)));
        let bound = |side: usize| with_error(bounds[side], errors.map(|errors| errors[side]));
        Some(vec![label.to_owned(), bound(0), bound(1)])
    });
    page.table(&["95% of runs", "from", "to"], rows);
    if let Some(curve) = &uncertainty.acceptability {
        write_acceptability(page, curve, errors.and_then(|errors| errors.acceptability.as_ref()));
    }
}

fn write_acceptability(page: &mut TextWriter, curve: &Acceptability, errors: Option<&Acceptability>) {
    page.heading("With a price on health");
    let count = curve.willingness_to_pay.len();
    let rows = (0..count).step_by((count / 8).max(1)).map(|index| {
        vec![
            number(curve.willingness_to_pay[index]),
            with_error(curve.chance[index], errors.map(|errors| errors.chance[index])),
            with_error(curve.evpi[index], errors.map(|errors| errors.evpi[index])),
        ]
    });
    page.table(&[&page.money("per QALY"), "chance that it is worth it", "value of perfect information"], rows);
}
