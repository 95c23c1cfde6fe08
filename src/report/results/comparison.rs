//! The result of `compare`: the epidemics side by side, the incremental table, and the best strategy.

use epicover_base::numeric::ByName;
use epicover_methods::economics::results::{Comparison, StrategyOutcome, StrategyStatus};

use crate::report::chart::comparison::{acceptability, epidemics, plane};
use crate::report::document::{Document, Estimates, Metric, Table, Value};
use crate::report::text::number_format::number;
use crate::report::text::sparklines::sparklines;
use crate::report::{Cell, CsvWriter, Render, Units};
use crate::scenario::Scenario;

type Compared<'a> = Estimates<'a, Comparison>;
type Row<'a> = (&'a str, Estimates<'a, StrategyOutcome>);
type Column<'a> = (&'a str, &'a dyn Fn(Estimates<StrategyOutcome>) -> Value);
type Reading = fn(&StrategyOutcome) -> Option<f64>;

/// The columns of the CSV table, by their paths in the JSON.
const COLUMNS: [(&str, Reading); 16] = [
    ("cost", |it| it.cost),
    ("qalys_lost", |it| it.qalys_lost),
    ("extra_cost", |it| it.extra_cost),
    ("qalys_gained", |it| it.qalys_gained),
    ("incremental_cost", |it| it.incremental_cost),
    ("incremental_qalys", |it| it.incremental_qalys),
    ("icer", |it| it.icer),
    ("net_monetary_benefit", |it| it.net_monetary_benefit),
    ("chance_best", |it| it.chance_best),
    ("infections", |it| Some(it.infections)),
    ("deaths", |it| Some(it.deaths)),
    ("peak", |it| it.peak),
    ("averted.infections", |it| Some(it.averted.infections)),
    ("averted.deaths", |it| Some(it.averted.deaths)),
    ("averted.peak", |it| it.averted.peak),
    ("premium", |it| it.premium),
];

impl Render for Comparison {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (compared, units) = (Estimates(self, self.standard_error.as_deref()), Units(&scenario));
        let names = self.strategies.iter().map(|(name, _)| name);
        let rows: Vec<Row> =
            names.filter_map(|name| Some((name, compared.part(|it| it.strategies.get(name))?))).collect();
        summarise(compared, &rows, document, units);
        document.section("Which strategy is worth its cost");
        document
            .main_charts(|| [epidemics, plane, acceptability].into_iter().filter_map(|chart| chart(self, &scenario)));
        if self.frontier.is_some() {
            write_increments(&rows, document, units);
            write_decision(compared, &rows, document, units);
        }
        write_epidemics(&rows, document, units);
        document.table(by_item(units.axis("Costs by item"), &rows, |it| &it.costs, Value::money));
        document.table(by_item("QALYs lost by item".into(), &rows, |it| &it.qalys, Value::number));
        write_acceptability(compared, document, units);
    }

    fn sheet(&self, _: &Scenario) -> CsvWriter {
        let errors = self.standard_error.as_deref();
        let error_keys = errors.iter().flat_map(|_| COLUMNS.map(|(key, _)| format!("standard_error.{key}")));
        let keys = ["strategy", "status"].into_iter().chain(COLUMNS.map(|(key, _)| key)).map(str::to_owned);
        let mut sheet = CsvWriter::new(keys.chain(error_keys));
        for (name, outcome) in self.strategies.iter() {
            let both = [outcome].into_iter().chain(errors.and_then(|errors| errors.strategies.get(name)));
            let numbers = both.flat_map(|outcome| COLUMNS.map(|(_, read)| Cell::from(read(outcome))));
            let status = match outcome.status {
                Some(StrategyStatus::Frontier) => "frontier",
                Some(StrategyStatus::Extended) => "extended",
                Some(_) => "dominated",
                None => "",
            };
            sheet.row([name.into(), status.into()].into_iter().chain(numbers));
        }
        sheet
    }
}

fn summarise(compared: Compared, rows: &[Row], document: &mut Document, units: Units) {
    let (comparison, comparator) = (compared.0, rows[0].0);
    let best = rows.iter().find(|(name, _)| Some(*name) == comparison.best.as_deref());
    if let Some((&(name, outcome), price)) = best.zip(comparison.willingness_to_pay) {
        let (price, benefit) = (units.money(&number(price), ""), outcome.money(|it| it.net_monetary_benefit));
        document.say(format!("At {price} a QALY, the best strategy is \"{name}\"."));
        if name != comparator {
            document.say(format!(
                "Against \"{comparator}\" it {} {} QALYs and costs {} {}, for a net monetary benefit of {}.",
                if outcome.0.qalys_gained < Some(0.0) { "loses" } else { "gains" },
                outcome.number(|it| it.qalys_gained.map(f64::abs)).about(),
                units.money(&outcome.money(|it| it.extra_cost.map(f64::abs)).about(), ""),
                if outcome.0.extra_cost < Some(0.0) { "less" } else { "more" },
                units.money(&benefit.about(), ""),
            ));
        }
        if outcome.0.chance_best.is_some() {
            document.say(format!("It is the best in {} of runs.", outcome.percent(|it| it.chance_best).about()));
        }
        let against = units.money("", &format!("against {comparator}"));
        return document.headlines([
            Metric::new("Best strategy", name, format!("at {price} a QALY")),
            Metric::new("Net monetary benefit", benefit, against).when(name != comparator),
        ]);
    }
    let quoted = |names: &[String]| names.iter().map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", ");
    match comparison.frontier.as_deref() {
        Some(only) if rows[0].1.0.qalys_lost.is_none() => {
            document.say(format!("The cheapest strategy is {}.", quoted(only)))
        }
        Some(only @ [_]) => document.say(format!("No strategy costs less or loses fewer QALYs than {}.", quoted(only))),
        Some(frontier) => document.say(format!(
            "By rising cost, the frontier is {}. Which of them is best depends on the willingness to pay for a QALY.",
            quoted(frontier)
        )),
        None => {}
    }
    if let Some((name, outcome)) = rows.iter().min_by(|a, b| a.1.0.infections.total_cmp(&b.1.0.infections)) {
        let infections = outcome.count(|it| it.infections).about();
        document.say(format!("The fewest infections, {infections}, are under \"{name}\"."));
    }
}

/// A table with a row for each strategy, without the columns in which no strategy has a value.
fn table(caption: String, rows: &[Row], columns: &[Column]) -> Table {
    let shown = || columns.iter().filter(|(_, read)| rows.iter().any(|row| read(row.1) != Value::Missing));
    let cells = |&(name, outcome): &Row| {
        [name.into()].into_iter().chain(shown().map(|(_, read)| read(outcome).or(""))).collect()
    };
    Table::new(caption, [""].into_iter().chain(shown().map(|(label, _)| *label)), rows.iter().map(cells))
}

/// By rising cost, with each strategy on the frontier against the one before it there.
fn write_increments(rows: &[Row], document: &mut Document, units: Units) {
    let mut rows = rows.to_vec();
    rows.sort_by(|a, b| a.1.0.cost.unwrap_or(0.0).total_cmp(&b.1.0.cost.unwrap_or(0.0)));
    let ratio = |it: Estimates<StrategyOutcome>| match it.0.status {
        Some(StrategyStatus::Dominated) => "dominated".into(),
        Some(StrategyStatus::Extended) => "extendedly dominated".into(),
        _ => it.money(|it| it.icer).or("cheapest"),
    };
    let columns: [Column; 5] = [
        ("Cost", &|it| it.money(|it| it.cost)),
        ("QALYs lost", &|it| it.number(|it| it.qalys_lost)),
        ("Incremental cost", &|it| it.money(|it| it.incremental_cost)),
        ("Incremental QALYs", &|it| it.number(|it| it.incremental_qalys)),
        ("ICER", &ratio),
    ];
    document.table(table(units.axis("Incremental analysis"), &rows, &columns));
}

fn write_decision(compared: Compared, rows: &[Row], document: &mut Document, units: Units) {
    let Some(price) = compared.0.willingness_to_pay else { return };
    let caption = format!("Against {}, at {} a QALY", rows[0].0, units.money(&number(price), ""));
    let columns: [Column; 4] = [
        ("Extra cost", &|it| it.money(|it| it.extra_cost)),
        ("QALYs gained", &|it| it.number(|it| it.qalys_gained)),
        ("Net monetary benefit", &|it| it.money(|it| it.net_monetary_benefit)),
        ("P(best)", &|it| it.percent(|it| it.chance_best)),
    ];
    document.table(table(caption, rows, &columns));
    let knowing = units.money("", "gained by knowing the outcome before choosing");
    document.metrics("", [Metric::new("Value of perfect information", compared.money(|it| it.evpi), knowing)]);
}

fn write_epidemics(rows: &[Row], document: &mut Document, units: Units) {
    let has_deaths = rows.iter().any(|row| row.1.0.deaths > 0.0);
    let columns: [Column; 6] = [
        ("Infections", &|it| it.count(|it| it.infections)),
        ("Averted", &|it| it.count(|it| it.averted.infections)),
        ("Deaths", &|it| it.count(|it| has_deaths.then_some(it.deaths))),
        ("Averted", &|it| it.count(|it| has_deaths.then_some(it.averted.deaths))),
        ("Peak sick", &|it| it.count(|it| it.peak)),
        ("Net premium", &|it| it.money(|it| it.premium)),
    ];
    let caption = format!("The epidemic up to {} {}", units.time(), number(units.0.inputs.run.until));
    document.table(table(caption, rows, &columns));
    let curves: Vec<_> = rows.iter().map(|(name, it)| (*name, &it.0.curve.times[..], &it.0.curve.sick[..])).collect();
    let lines = sparklines(&curves, &format!("{}s", units.time()));
    if document.is_terminal() && !lines.is_empty() {
        document.code("People sick, all on one scale", lines);
    }
}

/// A row for each item, and a column for each strategy.
fn by_item(
    caption: String,
    rows: &[Row],
    items: fn(&StrategyOutcome) -> &ByName<f64>,
    styled: fn(Option<f64>) -> Value,
) -> Table {
    let names: ByName<()> = rows.iter().flat_map(|row| items(row.1.0).iter().map(|(name, _)| (name, ()))).collect();
    let cells = names.iter().map(|(item, ())| {
        let read = |outcome: &StrategyOutcome| items(outcome).get(item).copied();
        let cell = |(_, outcome): &Row| styled(read(outcome.0).or(Some(0.0))).error(outcome.1.and_then(read));
        [item.into()].into_iter().chain(rows.iter().map(cell)).collect()
    });
    Table::new(caption, [""].into_iter().chain(rows.iter().map(|row| row.0)), cells)
}

fn write_acceptability(compared: Compared, document: &mut Document, units: Units) {
    let Some(curves) = compared.part(|it| it.acceptability.as_ref()) else { return };
    let count = curves.0.willingness_to_pay.len();
    let rows = (0..count).step_by((count / 8).max(1)).map(|index| {
        let best = curves.0.best[index].as_str();
        let chance = curves.percent(|it| it.chance.get(best).map(|chances| chances[index]));
        vec![Value::money(curves.0.willingness_to_pay[index]), best.into(), chance, curves.money(|it| it.evpi[index])]
    });
    let header = [&units.money("", "per QALY"), "Best on average", "P(best)", "Value of perfect information"];
    document.table(Table::new("Cost-effectiveness acceptability, by willingness to pay", header, rows));
}
