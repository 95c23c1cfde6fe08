//! The result of `evaluate`: whether the campaign pays, in the dynamic and the static view.

use epicover_methods::economics::results::{Acceptability, CampaignStatus, DynamicView, Evaluation, Uncertainty, View};

use crate::report::chart::economics::{acceptability, break_even, savings};
use crate::report::document::{Document, Estimates, Metric, Precision, Table, Value};
use crate::report::text::number_format::{number, percent};
use crate::report::{CsvWriter, Render, Units};
use crate::scenario::Scenario;

type Evaluated<'a> = Estimates<'a, Evaluation>;
type Reading = fn(&View) -> Option<f64>;
type Styled = fn(Option<f64>) -> Value;

/// Each result of a view, with its key, its label and its style.
const RESULTS: [(&str, &str, Reading, Styled); 10] = [
    ("cases_without", "Cases without", |view| Some(view.cases_without), Value::count),
    ("cases_with", "Cases with", |view| Some(view.cases_with), Value::count),
    ("cases_avoided", "Cases avoided", |view| Some(view.cases_avoided), Value::count),
    ("savings", "Savings", |view| Some(view.savings), Value::money),
    ("net_benefit", "Net benefit", |view| Some(view.net_benefit), Value::money),
    ("benefit_cost_ratio", "Benefit-cost ratio", |view| view.benefit_cost_ratio, Value::number),
    ("break_even_price", "Break-even price of a dose", |view| view.break_even_price, Value::money),
    ("qalys_gained", "QALYs gained", |view| view.qalys_gained, Value::number),
    ("cost_per_qaly", "Cost per QALY (ICER)", |view| view.cost_per_qaly, Value::money),
    ("net_monetary_benefit", "Net monetary benefit", |view| view.net_monetary_benefit, Value::money),
];

/// A view with its name, and with its standard errors where it is sampled.
struct Column<'a> {
    name: &'static str,
    view: &'a View,
    errors: Option<&'a View>,
}

impl Render for Evaluation {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (evaluation, units) = (Estimates(self, self.standard_error.as_deref()), Units(&scenario));
        document.say(verdict_at_price(evaluation, units).unwrap_or_default());
        document.say(in_words(evaluation, units));
        let with_qalys = evaluation.money(|it| it.dynamic.net_monetary_benefit);
        document.headlines([Metric::new("Net monetary benefit", with_qalys, units.money("", "with the QALYs gained"))]);
        let net_benefit = evaluation.money(|it| it.dynamic.net_benefit);
        document.headlines([Metric::new("Net benefit", net_benefit, units.money("", "from the campaign"))]);
        document.section("Whether the campaign pays");
        document.main_charts(|| [break_even(self, &scenario).unwrap_or_else(|| savings(self, &scenario))]);
        let has_curve = self.dynamic.curve.doses.len() > 1;
        document
            .charts(|| has_curve.then(|| savings(self, &scenario)).into_iter().chain(acceptability(self, &scenario)));
        write_costs(evaluation, document, units);
        write_views(self, document, units);
        write_savings(evaluation, document, units);
        if let Some(uncertainty) = evaluation.part(|it| it.dynamic.uncertainty.as_ref()) {
            write_uncertainty(uncertainty, document, units);
        }
        write_doses(evaluation, document, units);
    }

    fn sheet(&self, _: &Scenario) -> CsvWriter {
        let columns = columns(self);
        let values = columns.iter().map(|column| (column.name.to_owned(), column.view));
        let errors =
            columns.iter().filter_map(|column| Some((format!("standard_error.{}", column.name), column.errors?)));
        let (names, views): (Vec<String>, Vec<&View>) = values.chain(errors).unzip();
        let mut sheet = CsvWriter::new(["figure".to_owned()].into_iter().chain(names));
        for (key, _, figure, _) in RESULTS {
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

/// The answer at the scenario's one willingness to pay.
fn verdict_at_price(evaluation: Evaluated, units: Units) -> Option<String> {
    let (dynamic, price) = (&evaluation.0.dynamic, evaluation.0.willingness_to_pay?);
    let (benefit, error) = (dynamic.net_monetary_benefit?, evaluation.1.and_then(|it| it.dynamic.net_monetary_benefit));
    let verdict = match benefit {
        _ if error.is_some_and(|error| benefit.abs() < 2.0 * error) => {
            "these runs cannot tell whether the campaign is worth its cost"
        }
        0.0 => "the campaign breaks even",
        0.0.. => "the campaign is worth its cost",
        _ => "the campaign is not worth its cost",
    };
    let ratio = units.money(&evaluation.money(|it| it.dynamic.cost_per_qaly).about(), "");
    let qalys = evaluation.number(|it| it.dynamic.qalys_gained.map(f64::abs)).about();
    let reason = match dynamic.status {
        Some(CampaignStatus::CostlierAndBetter) => format!("it gains {qalys} QALYs at {ratio} each"),
        Some(CampaignStatus::CheaperAndWorse) => format!("it loses {qalys} QALYs and saves {ratio} for each"),
        Some(CampaignStatus::Dominant) => format!("it gains {qalys} QALYs at no net cost"),
        Some(CampaignStatus::Dominated) => "it gains no QALYs and saves no money".into(),
        _ => "it changes neither costs nor QALYs".into(),
    };
    let best = match dynamic.best_doses_with_qalys {
        Some(0.0) => " No number of doses is worth its cost.".into(),
        Some(doses) => format!(" That benefit is greatest with {} doses.", Value::count(doses).about()),
        None => String::new(),
    };
    Some(format!(
        "At {} a QALY, {verdict}: {reason}, for a net monetary benefit of {}.{best}",
        units.money(&number(price), ""),
        units.money(&Value::money(benefit).error(error).about(), ""),
    ))
}

fn in_words(evaluation: Evaluated, units: Units) -> String {
    let dynamic = &evaluation.0.dynamic;
    let outcome = |net_benefit: f64, error: Option<f64>| {
        let amount = units.money(&Value::money(net_benefit.abs()).error(error).about(), "");
        format!("{} of {amount}", if net_benefit >= 0.0 { "gain" } else { "loss" })
    };
    let error = evaluation.1.map(|errors| errors.dynamic.net_benefit);
    let verdict = match dynamic.net_benefit {
        gain if error.is_some_and(|error| gain.abs() < 2.0 * error) => {
            "These runs cannot tell whether the campaign pays in money alone"
        }
        ..0.0 if dynamic.net_monetary_benefit.is_some() => "In money alone it does not pay",
        _ if dynamic.net_monetary_benefit.is_some() => "In money alone it pays",
        0.0 => "The campaign breaks even",
        0.0.. => "The campaign pays",
        _ => "The campaign does not pay in money alone",
    };
    let mut words = format!(
        "{verdict}: it costs {} and {} {} cases, for a net {}.",
        units.money(&evaluation.money(|it| it.programme_cost).about(), ""),
        if dynamic.cases_avoided >= 0.0 { "avoids" } else { "adds" },
        evaluation.count(|it| it.dynamic.cases_avoided.abs()).about(),
        outcome(dynamic.net_benefit, error),
    );
    if let Some(view) = &evaluation.0.static_view {
        words += &format!(" Counting only the vaccinated would show a {}.", outcome(view.net_benefit, None));
    }
    if let Some(doses) = dynamic.best_doses.filter(|doses| *doses > 0.0 && dynamic.net_monetary_benefit.is_none()) {
        words += &format!(" The gain is greatest with {} doses.", Value::count(doses).about());
    }
    words
}

fn write_costs(evaluation: Evaluated, document: &mut Document, units: Units) {
    let per_case = units.money("", "per case");
    let item = |(name, _): (&str, _)| Metric::new(name, evaluation.money(|it| it.costs.get(name).copied()), &per_case);
    let doses = units.money("", &format!("for {} doses", number(evaluation.0.doses)));
    let totals = [
        Metric::new("In all", evaluation.money(|it| it.cost_per_case), &per_case),
        Metric::new("Programme", evaluation.money(|it| it.programme_cost), doses),
    ];
    document.metrics("Costs", evaluation.0.costs.iter().map(item).chain(totals));
}

fn write_views(evaluation: &Evaluation, document: &mut Document, units: Units) {
    let (columns, inputs) = (columns(evaluation), &units.0.inputs);
    let money = inputs.currency.as_ref().map_or(String::new(), |name| format!(", money in {name}"));
    let shown = RESULTS.iter().filter(|(key, ..)| match *key {
        "qalys_gained" | "cost_per_qaly" => evaluation.dynamic.qalys_gained.is_some(),
        "net_monetary_benefit" => evaluation.willingness_to_pay.is_some(),
        _ => true,
    });
    let rows = shown.map(|&(key, label, read, styled)| {
        let cell = |column: &Column| match (key, read(column.view)) {
            ("benefit_cost_ratio", None) => "none: no cost".into(),
            ("break_even_price", None) => "none: no doses".into(),
            (_, None) => "none gained".into(),
            ("cost_per_qaly", _) if column.view.qalys_gained < Some(0.0) => "loses health".into(),
            ("cost_per_qaly", Some(..0.0)) => "saves money".into(),
            (_, value) => styled(value).error(column.errors.and_then(read)),
        };
        [label.into()].into_iter().chain(columns.iter().map(cell)).collect()
    });
    let caption = format!("Outcome up to {} {}{money}", units.time(), number(inputs.run.until));
    document.table(Table::new(caption, ["", "Dynamic", "Static"].into_iter().take(1 + columns.len()), rows));
    let Some(fixed) = &evaluation.static_view else { return };
    let (direct, all) = (fixed.cases_avoided, evaluation.dynamic.cases_avoided);
    let gap = match all > direct {
        true => format!("It misses {} of the cases avoided.", percent((all - direct) / all)),
        false => "It counts no fewer cases avoided than the model does: its attack rate may be too high, or \
                  the doses come too late to protect everyone who gets one."
            .to_owned(),
    };
    document.note(format!(
        "The dynamic view includes those who are protected indirectly. The static view counts only the \
         vaccinated, at a fixed attack rate. {}",
        if direct > 0.0 { &gap } else { "" }
    ));
}

/// Where every item is per infection, the cost of a case already says how the savings divide.
fn write_savings(evaluation: Evaluated, document: &mut Document, units: Units) {
    let item = |(name, _): (&str, _)| {
        Metric::new(name, evaluation.money(|it| it.dynamic.savings_by_item.get(name).copied()), units.money("", ""))
    };
    let items = evaluation.0.dynamic.savings_by_item.iter().filter(|_| evaluation.0.cost_per_case.is_nan());
    document.metrics("Savings by item", items.map(item));
}

fn write_doses(evaluation: Evaluated, document: &mut Document, units: Units) {
    let dynamic = &evaluation.0.dynamic;
    let (benefit, curve) = match &dynamic.curve_with_qalys {
        Some(curve) => ("Net monetary benefit", curve),
        None => ("Net benefit", &dynamic.curve),
    };
    let caption = &format!("{benefit} by the number of doses, on the same dates");
    if curve.doses.is_empty() {
        return document.metrics(caption, [Metric::new("Best", "none", "the search failed, as the warning says")]);
    }
    document.sketch(caption, &curve.doses, &curve.net_benefit, "doses");
    let sizes = |suffix: &str, benefit: &str, read: fn(&DynamicView) -> [Option<f64>; 3]| {
        let best = format!("Best{suffix}");
        if read(dynamic)[0] == Some(0.0) {
            return vec![Metric::new(best, "none", format!("no number of doses has a {benefit} above 0"))];
        }
        let gain = units.money(&evaluation.money(|it| read(&it.dynamic)[1]).show(Precision::Brief), "");
        let doses = |which: usize| evaluation.count(|it| read(&it.dynamic)[which]);
        vec![
            Metric::new(best, doses(0), format!("doses, for a {benefit} of {gain}"))
                .or("doses are free, so there is no optimum"),
            Metric::new(format!("Break-even{suffix}"), doses(2), "doses, the most that pay").or("doses are free"),
        ]
    };
    let (mut metrics, mut suffix) = (Vec::new(), "");
    if dynamic.curve_with_qalys.is_some() {
        metrics = sizes("", "net monetary benefit", |it| {
            [it.best_doses_with_qalys, it.best_net_monetary_benefit, it.break_even_doses_with_qalys]
        });
        suffix = " in money alone";
    }
    if !dynamic.curve.doses.is_empty() {
        metrics.extend(sizes(suffix, "net benefit", |it| [it.best_doses, it.best_net_benefit, it.break_even_doses]));
    }
    document.metrics(if document.is_terminal() { "" } else { caption }, metrics);
}

fn write_uncertainty(uncertainty: Estimates<Uncertainty>, document: &mut Document, units: Units) {
    let knowing = units.money("", "gained by knowing the outcome before choosing");
    let metrics = [
        Metric::new("Probability that it pays in money alone", uncertainty.percent(|it| it.chance_it_pays), ""),
        Metric::new("Value of perfect information", uncertainty.money(|it| it.evpi), knowing),
    ];
    document.metrics("Probabilistic sensitivity analysis, in the dynamic view", metrics);
    let rows = RESULTS.iter().filter_map(|&(key, label, _, styled)| {
        let (bounds, errors) = (uncertainty.0.intervals.get(key)?, uncertainty.1.and_then(|it| it.intervals.get(key)));
        let bound = |side: usize| styled(Some(bounds[side])).error(errors.map(|errors| errors[side]));
        Some(vec![label.into(), bound(0), bound(1)])
    });
    document.table(Table::new("The middle 95% of runs", ["", "From", "To"], rows));
    if let Some(curve) = uncertainty.part(|it| it.acceptability.as_ref()) {
        write_acceptability(curve, document, units);
    }
}

fn write_acceptability(curve: Estimates<Acceptability>, document: &mut Document, units: Units) {
    let count = curve.0.willingness_to_pay.len();
    let rows = (0..count).step_by((count / 8).max(1)).map(|index| {
        let price = Value::money(curve.0.willingness_to_pay[index]);
        vec![price, curve.percent(|it| it.chance[index]), curve.money(|it| it.evpi[index])]
    });
    let header = [&units.money("", "per QALY"), "P(cost-effective)", "Value of perfect information"];
    document.table(Table::new("Cost-effectiveness acceptability, by willingness to pay", header, rows));
}
