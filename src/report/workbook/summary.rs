//! The Summary sheet: the premium by formula beside the program's, the epidemic in a few figures, and notes.

use epicover_base::error::Result;
use epicover_methods::insurance::results::Price;

use super::cash_flows::CashFlowColumns;
use super::payments::Payments;
use super::writer::{Cell, SheetWriter, WorkbookWriter};
use crate::commands::Answer;
use crate::commands::simulation::{Simulation, Summary};
use crate::scenario::Scenario;

const ON_CASH_FLOWS: [&str; 3] = [
    "Cash flows has a row for the instant 0, then one for each period. Its quantities are not discounted.",
    "A mean time is the one time at which a period's payments have their exact present value.",
    "The shaded cells of Assumptions recalculate the workbook. The epidemic and the program's column stay as they are.",
];

pub(super) fn tab(
    scenario: &Scenario,
    simulation: &Answer<Simulation>,
    priced: Option<(&Payments, &Price)>,
    notes: &[String],
    book: &mut WorkbookWriter,
) -> Result<SheetWriter> {
    let mut tab = SheetWriter::new("Summary", &[40.0, 18.0, 18.0, 14.0, 30.0])?;
    tab.title(scenario.title().unwrap_or("Summary"))?;
    let mut origin = format!("epicover {}, method {}", env!("CARGO_PKG_VERSION"), scenario.inputs.run.method.name());
    if let Some((runs, seed)) = simulation.runs.zip(simulation.seed) {
        origin += &format!(", means of {runs} runs from seed {seed}");
    }
    if simulation.fit.is_some() {
        origin += ", with the estimates on the Fit sheet";
    }
    tab.row([origin.into()])?;
    if let Some((payments, price)) = priced {
        write_price(&mut tab, scenario, payments, price, book)?;
    }
    write_epidemic(&mut tab, scenario, simulation)?;
    let notes: Vec<&str> = notes.iter().map(String::as_str).chain(priced.iter().flat_map(|_| ON_CASH_FLOWS)).collect();
    if !notes.is_empty() {
        tab.headings(["Notes"])?;
    }
    notes.into_iter().try_for_each(|note| tab.row([note.into()]))?;
    Ok(tab)
}

/// A row with a formula, the program's own figure and their difference.
fn compare(
    tab: &mut SheetWriter,
    label: &str,
    (formula, value): (String, f64),
    program: f64,
    unit: &str,
) -> Result<()> {
    let difference = Cell::Formula(format!("=B{0}-C{0}", tab.next_row()), value - program);
    tab.row([label.into(), Cell::Formula(formula, value), program.into(), difference, unit.into()])
}

fn write_price(
    tab: &mut SheetWriter,
    scenario: &Scenario,
    payments: &Payments,
    price: &Price,
    book: &mut WorkbookWriter,
) -> Result<()> {
    let layout = CashFlowColumns::new(scenario, payments);
    let money = scenario.inputs.currency.as_deref().unwrap_or("money");
    let sum = |stream: usize| format!("=SUM({})", layout.present_values(stream));
    let (outgo, payer_time) = (payments.total_outgo(), payments.total(&payments.payers));

    tab.headings(["Present values", "by formula", "by the program", "difference", "unit"])?;
    let first = tab.next_row();
    let costs = price.benefits.iter().map(|(_, &cost)| cost).chain([price.vaccine_cost]);
    for (index, (stream, cost)) in payments.outgo.iter().zip(costs).enumerate() {
        compare(tab, &stream.name, (sum(1 + index), payments.total(stream)), cost, money)?;
    }
    let all = if payments.outgo.is_empty() { "=0".into() } else { format!("=SUM(B{first}:B{})", tab.next_row() - 1) };
    book.name_next("outgo", tab);
    compare(tab, "outgo", (all, outgo), price.outgo, money)?;
    book.name_next("payer_time", tab);
    compare(tab, "payer time", (sum(0), payer_time), price.payer_time, &payments.payers.unit)?;
    book.name_next("first_payers", tab);
    tab.row(["payers at time 0".into(), payments.first_payers.into(), Cell::Empty, Cell::Empty, "people".into()])?;

    tab.headings(["Premium and reserve", "by formula", "by the program", "difference", "unit"])?;
    let rate = format!("{money} per payer per {}", scenario.inputs.calendar.unit);
    book.name_next("net_premium", tab);
    match payments.net_premium().zip(price.premium.net) {
        Some((net, program)) => compare(tab, "net premium", ("=outgo/payer_time".into(), net), program, &rate)?,
        None => tab.row(["net premium".into(), "none: nobody pays".into()])?,
    }
    if let Some(program) = price.premium.single {
        let single = ("=outgo/first_payers".into(), outgo / payments.first_payers);
        compare(tab, "single premium", single, program, &format!("{money} per payer"))?;
    }
    // Where each run has its own term, the last period ends after most of them.
    let end = payments.ends.last().copied().filter(|end| (end - price.term).abs() <= 1e-12 * end);
    if let Some((end, program)) = end.zip(price.reserve.final_value) {
        let last = payments.reserve(payments.premium(), end, outgo, payer_time);
        compare(tab, "final reserve", (format!("={}", layout.final_reserve()), last), program, money)?;
    }
    // These two bind at an instant, which need not be the end of a period.
    let extremes = [
        ("solvent premium", price.premium.solvent, &*rate),
        ("capital needed", Some(price.reserve.capital_needed), money),
    ];
    extremes.into_iter().try_for_each(|(label, value, unit)| {
        tab.row([label.into(), Cell::Empty, value.map_or("none".into(), Cell::Number), Cell::Empty, unit.into()])
    })
}

type Metric = fn(&Summary) -> Option<f64>;

fn write_epidemic(tab: &mut SheetWriter, scenario: &Scenario, simulation: &Simulation) -> Result<()> {
    let time = format!("{}s", scenario.inputs.calendar.unit);
    let figures: [(&str, Metric, &str); 7] = [
        ("infections", |summary| Some(summary.infections), "people"),
        ("peak of the sick", |summary| summary.peak, "people"),
        ("time of the peak", |summary| summary.peak_time, &time),
        ("end of the outbreak", |summary| summary.outbreak_end, &time),
        ("sick time", |summary| Some(summary.sick_time), &format!("person-{time}")),
        ("resilience", |summary| summary.resilience, "share of time able to work"),
        ("doses given", |summary| Some(summary.doses_given).filter(|&doses| doses > 0.0), "doses"),
    ];
    let errors = simulation.standard_error.as_ref().map(|errors| &errors.summary);
    tab.headings(["The epidemic", "by the program", errors.map_or("", |_| "standard error"), "", "unit"])?;
    for (label, figure, unit) in figures {
        if let Some(value) = figure(&simulation.summary) {
            tab.row([label.into(), value.into(), errors.and_then(figure).into(), Cell::Empty, unit.into()])?;
        }
    }
    Ok(())
}
