//! The Assumptions sheet, with the cells that formulas read and then every key of the scenario; and the Scenario sheet.

use epicover_base::error::Result;
use jiff::civil::Date;
use toml::Value;

use super::payments::Payments;
use super::writer::{Cell, LONGEST_TEXT, MAX_COLUMNS, MAX_ROWS, SheetWriter, WorkbookWriter};
use crate::scenario::Scenario;

/// What formulas call the amount of a benefit, counted from 1. Users' own names need not be valid there.
pub(super) fn amount_name(benefit: usize) -> String {
    format!("amount_{benefit}")
}

pub(super) fn tab(scenario: &Scenario, payments: Option<&Payments>, book: &mut WorkbookWriter) -> Result<SheetWriter> {
    let mut tab = SheetWriter::new("Assumptions", &[40.0, 18.0, 18.0, 18.0, 18.0])?;
    tab.title("Assumptions")?;
    if let Some(payments) = payments {
        write_inputs(&mut tab, scenario, payments, book)?;
    }
    tab.headings(["Scenario key, for the record", "value"])?;
    for (key, value) in scenario.inputs.source.document.table.iter() {
        write_key(&mut tab, key, value)?;
    }
    Ok(tab)
}

fn write_inputs(
    tab: &mut SheetWriter,
    scenario: &Scenario,
    payments: &Payments,
    book: &mut WorkbookWriter,
) -> Result<()> {
    let (policy, unit) = (payments.policy, scenario.inputs.calendar.unit);
    tab.headings(["Read by the formulas: change to recalculate", "value", "name in formulas"])?;
    let mut input = |label: String, name: &str, value: Cell| {
        book.name_next(name, tab);
        tab.row([label.into(), value, name.into()])
    };
    input(format!("force of interest per {unit}"), "force_of_interest", Cell::Input(policy.force_of_interest))?;
    input("opening reserve".into(), "opening_reserve", Cell::Input(policy.opening_reserve))?;
    let premium = match (policy.premium, payments.net_premium()) {
        (None, Some(net)) => Cell::Formula("=net_premium".into(), net),
        _ => Cell::Input(payments.premium()),
    };
    input(format!("premium charged per payer per {unit}"), "premium", premium)?;
    for (stream, number) in payments.outgo.iter().zip(1..) {
        if let Some(amount) = stream.amount {
            input(format!("{}: amount", stream.name), &amount_name(number), Cell::Input(amount))?;
        }
    }
    Ok(())
}

fn write_key(tab: &mut SheetWriter, key: &str, value: &Value) -> Result<()> {
    match value {
        // The Scenario sheet has the rest.
        _ if tab.next_row() as usize > MAX_ROWS => Ok(()),
        Value::Table(table) => table.iter().try_for_each(|(name, each)| write_key(tab, &format!("{key}.{name}"), each)),
        Value::Array(list)
            if list.len() >= MAX_COLUMNS || list.iter().any(|each| each.is_table() || each.is_array()) =>
        {
            list.iter().enumerate().try_for_each(|(index, each)| write_key(tab, &format!("{key}.{index}"), each))
        }
        Value::Array(list) => tab.row([key.into()].into_iter().chain(list.iter().map(cell))),
        _ => tab.row([key.into(), cell(value)]),
    }
}

fn cell(value: &Value) -> Cell {
    match value {
        Value::Integer(number) => Cell::Number(*number as f64),
        Value::Float(number) => Cell::Number(*number),
        Value::String(text) => text.as_str().into(),
        Value::Datetime(stamp) => {
            let day = stamp.date.filter(|_| stamp.time.is_none());
            let day = day.and_then(|day| Date::new(day.year as i16, day.month as i8, day.day as i8).ok());
            day.map_or_else(|| stamp.to_string().into(), Cell::Date)
        }
        _ => value.to_string().into(),
    }
}

/// The scenario's text, a line in each row.
pub(super) fn source(scenario: &Scenario, notes: &mut Vec<String>) -> Result<SheetWriter> {
    let (mut tab, text) = (SheetWriter::new("Scenario", &[120.0])?, scenario.to_toml());
    if text.lines().count() > MAX_ROWS || text.lines().any(|line| line.chars().count() > LONGEST_TEXT) {
        notes.push("the Scenario sheet is cut short, as the scenario is longer than a sheet allows".into());
    }
    text.lines().take(MAX_ROWS).try_for_each(|line| tab.row([line.into()]))?;
    Ok(tab)
}
