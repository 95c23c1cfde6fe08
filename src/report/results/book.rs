//! The tables of a priced policy: its rate book, its reserves by state and its cash flows.

use epicover_base::numeric::ByName;
use epicover_methods::insurance::results::{CellPrice, Price};

use crate::report::Units;
use crate::report::chart::insurance::cash_flows;
use crate::report::document::{Document, Estimates, Medium, Precision, Table, Value};

const MAX_CELLS: usize = 20;
const MAX_PERIODS: usize = 12;

/// The reserves by state are tabulated at the start and at about this many later times.
const LATER_TIMES: usize = 5;

/// The money unit for a caption, as in ", in EUR".
fn in_money(units: Units) -> String {
    units.0.inputs.currency.as_ref().map_or(String::new(), |name| format!(", in {name}"))
}

pub(super) fn write_rate_book(price: Estimates<Price>, document: &mut Document, units: Units) {
    let Some(cells) = price.part(|it| it.cells.as_ref()).filter(|cells| cells.0.len() > 1) else { return };
    let columns = if price.0.expenses == 0.0 { 4 } else { 5 };
    let row = |(name, _): (&str, _)| {
        let cell = cells.part(|it| it.get(name))?;
        let premiums =
            [cell.money(|it| it.premium.net), cell.money(|it| it.premium.gross)].map(|it| it.or("nobody pays"));
        let row = [name.into(), cell.money(|it| it.outgo), cell.count(|it| it.payer_time)];
        Some(row.into_iter().chain(premiums).take(columns).collect())
    };
    let header = ["Cell", "Outgo", "Payer time", "Net premium", "Gross premium"].into_iter().take(columns);
    let table =
        Table::new(format!("Rate book, with premiums {}", in_rate(units)), header, cells.0.iter().filter_map(row));
    document.table(table.at_most(MAX_CELLS).on_sheet("Rate book"));
}

fn in_rate(units: Units) -> String {
    format!("{}{}", if units.0.inputs.currency.is_some() { "in " } else { "" }, units.premium())
}

/// The states in which a reserve is ever held.
fn held(by_state: &ByName<Vec<f64>>) -> impl Iterator<Item = (&str, &Vec<f64>)> + Clone {
    by_state.iter().filter(|(_, values)| values.iter().any(|value| *value != 0.0))
}

pub(super) fn write_reserves_by_state(price: &Price, document: &mut Document, units: Units) {
    // What is left at the net premium, or at the end, is the solver's error.
    let money = |values: &Vec<f64>, index: usize| {
        let largest = values.iter().fold(0.0, |most, value| value.abs().max(most));
        Value::money(values.get(index).map(|value| if value.abs() < 1e-7 * largest { 0.0 } else { *value }))
    };
    if let Some(by_state) = price.reserve.by_state.as_ref().filter(|it| held(it).next().is_some()) {
        let (times, last) = (&price.reserve.times, price.reserve.times.len() - 1);
        let stride = if document.medium == Medium::Workbook { 1 } else { last.div_ceil(LATER_TIMES).max(1) };
        let row = |index: usize| {
            [Value::number(times[index])]
                .into_iter()
                .chain(held(by_state).map(|(_, values)| money(values, index)))
                .collect()
        };
        let header = [units.time()].into_iter().chain(held(by_state).map(|(name, _)| name));
        let caption = format!("Prospective reserve for one life, by state{}", in_money(units));
        document.table(
            Table::new(caption, header, (0..last).step_by(stride).chain([last]).map(row)).on_sheet("Reserves by state"),
        );
    }
    let cells = price.cells.iter().flat_map(ByName::iter);
    let cells: Vec<(&str, &ByName<Vec<f64>>)> =
        cells.filter_map(|(name, cell): (_, &CellPrice)| Some((name, cell.reserve.by_state.as_ref()?))).collect();
    let Some((_, first)) = cells.first().filter(|_| price.reserve.by_state.is_none()) else { return };
    let is_held = |state: &&str| cells.iter().any(|(_, by_state)| held(by_state).any(|(name, _)| name == *state));
    let states: Vec<&str> = first.iter().map(|(name, _)| name).filter(is_held).collect();
    let row = |(name, by_state): &(&str, &ByName<Vec<f64>>)| {
        let reserves = states.iter().map(|state| by_state.get(state).map_or(Value::Missing, |values| money(values, 0)));
        [(*name).into()].into_iter().chain(reserves).collect()
    };
    let caption = format!("Prospective reserve for one life at the start, by state{}", in_money(units));
    let rows = cells.iter().filter(|_| !states.is_empty()).map(row);
    document.table(
        Table::new(caption, ["Cell"].iter().chain(&states).copied(), rows)
            .at_most(MAX_CELLS)
            .on_sheet("Reserves by state"),
    );
}

pub(super) fn write_cash_flows(price: Estimates<Price>, document: &mut Document, units: Units) {
    let (flows, calendar) = (Estimates(&price.0.cash_flows, price.1.map(|it| &it.cash_flows)), units.0.inputs.calendar);
    let has_expenses = price.0.expenses != 0.0;
    document.charts(|| cash_flows(price.0, units.0));
    let row = |(period, &start): (usize, &f64)| {
        let from = calendar.date_of(start).map_or(Value::digits(start, 4), Value::Date);
        let expenses = has_expenses.then(|| flows.money(|it| it.expenses.get(period).copied()));
        let row = [
            from,
            flows.money(|it| it.premiums.get(period).copied()),
            flows.money(|it| it.claims.get(period).copied()),
        ];
        row.into_iter().chain(expenses).chain([flows.percent(|it| *it.loss_ratio.get(period)?)]).collect()
    };
    let from = if calendar.start.is_some() { "From".to_owned() } else { format!("From {}", calendar.unit) };
    let header =
        [&from, "Premiums", "Claims"].into_iter().chain(has_expenses.then_some("Expenses")).chain(["Loss ratio"]);
    let premium = Value::money(flows.0.premium).show(Precision::Brief);
    let caption = format!("Cash flows at a premium of {premium}, not discounted{}", in_money(units));
    let table = Table::new(caption, header, flows.0.start.iter().enumerate().map(row));
    document.table(table.at_most(MAX_PERIODS).on_sheet("Projection"));
}
