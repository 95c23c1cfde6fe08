//! The inputs that formulas read, the flags on results that a changed input has made stale, and the scenario's text.

use epicover_base::error::Result;
use epicover_methods::insurance::Expenses;

use super::cell::{Cell, Content, Look, number_format};
use super::payments::Payments;
use super::writer::{LONGEST_TEXT, MAX_ROWS, SheetWriter, WorkbookWriter};
use crate::report::Units;
use crate::report::document::Style;

/// The changes of input that make a result stale. Each is a named cell that counts them.
#[derive(Clone, Copy)]
pub(super) enum Changes {
    /// Of the interest or a benefit's amount.
    Basis,
    /// Also of the opening reserve or the premium charged.
    Reserve,
    /// Of the interest, an amount or an expense.
    Gross,
    Any,
}

impl Changes {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Basis => "basis_changes",
            Self::Reserve => "reserve_changes",
            Self::Gross => "gross_changes",
            Self::Any => "input_changes",
        }
    }

    pub(super) fn flag(self) -> Cell {
        self.warning("stale")
    }

    fn warning(self, words: &str) -> Cell {
        Cell::new(Content::Words(format!("=IF({}>0,\"{words}\",\" \")", self.name()), " ")).looking(Look::Flag)
    }
}

/// A cell that shows `words` once any input has changed.
pub(super) fn banner(words: &str) -> Cell {
    Changes::Any.warning(words)
}

/// What formulas call the amount of a benefit, counted from 1. Users' own names need not be valid there.
pub(super) fn amount_name(benefit: usize) -> String {
    format!("amount_{benefit}")
}

/// Writes the shaded cells, each beside the value that the program used.
pub(super) fn write_inputs(
    sheet: &mut SheetWriter,
    payments: &Payments,
    units: Units,
    book: &mut WorkbookWriter,
) -> Result<()> {
    let policy = payments.policy;
    sheet.caption("Inputs: change a shaded cell to recalculate")?;
    sheet.headings([("", false), ("Value", true), ("As computed", true), ("Changed", true)])?;
    let first = sheet.next_row();
    let mut input = |sheet: &mut SheetWriter, label: &str, name: &str, cells: [Cell; 2], format: &str, unit: &str| {
        let changed = Cell::formula(format!("=IF(ABS(B{0}-C{0})>0,1,0)", sheet.next_row()), 0.0);
        let [value, computed] = cells.map(|cell| cell.formatted(format));
        book.name_next(name, sheet);
        let cells = vec![label.into(), value.looking(Look::Input), computed, changed.formatted("\"yes\";;\"no\"")];
        sheet.noted_row(cells, format!("{unit} ({name})").trim())
    };
    let twice = |value: f64| [value.into(), value.into()];
    let money = |value: f64| number_format(Style::Money, [value]);

    // A yearly rate that is all but -100%, or past the range of numbers, cannot stand for its force.
    let (force, year) = (policy.force_of_interest, 365.25 / units.0.inputs.calendar.days_per_unit);
    let is_annual = (-10.0..100.0).contains(&(force * year));
    let (force_format, per_unit) = (
        number_format(Style::Digits(6), [if force == 0.0 { 0.000_123_456_7 } else { force }]),
        format!("per {}", units.time()),
    );
    match is_annual {
        true => input(
            sheet,
            "Interest",
            "annual_interest",
            twice((force * year).exp_m1()),
            "#,##0.00%",
            "a year, effective",
        )?,
        false => input(sheet, "Force of interest", "force_of_interest", twice(force), &force_format, &per_unit)?,
    }
    for (stream, number) in payments.outgo.iter().zip(1..) {
        if let Some(amount) = stream.amount {
            let unit = units.money("", &stream.per);
            input(
                sheet,
                &format!("{}: amount", stream.name),
                &amount_name(number),
                twice(amount),
                &money(amount),
                &unit,
            )?;
        }
    }
    let last_of_basis = sheet.next_row() - 1;
    let opening = policy.opening_reserve;
    input(sheet, "Opening reserve", "opening_reserve", twice(opening), &money(opening), &units.money("", ""))?;
    let premium = match (policy.premium, payments.net_premium()) {
        (None, Some(net)) => [(); 2].map(|()| Cell::formula("=net_premium", net)),
        _ => twice(payments.premium()),
    };
    input(sheet, "Premium charged", "premium", premium, &money(payments.premium()), &units.premium())?;
    let (last_of_reserve, expenses) = (sheet.next_row() - 1, policy.expenses);
    let has_expenses = expenses != Expenses::default();
    if has_expenses {
        for (label, name, value, format, unit) in [
            (
                "Initial expense",
                "initial_expense",
                expenses.initial,
                money(expenses.initial),
                units.money("", "per payer"),
            ),
            ("Renewal expense", "renewal_expense", expenses.renewal, money(expenses.renewal), units.premium()),
            ("Premium expense", "premium_expense", expenses.premium, "0.0%".into(), "of premiums".into()),
            ("Claims expense", "claims_expense", expenses.claims, "0.0%".into(), "of benefits".into()),
        ] {
            input(sheet, label, name, twice(value), &format, &unit)?;
        }
    }
    let last = sheet.next_row() - 1;

    sheet.caption("Worked out from the inputs")?;
    let mut derived = |label: &str, name: &str, cell: Cell, unit: &str| {
        book.name_next(name, sheet);
        sheet.noted_row(vec![label.into(), cell], format!("{unit} ({name})").trim())
    };
    if is_annual {
        let formula = Cell::formula(format!("=LN(1+annual_interest)/{year}"), force);
        derived("Force of interest", "force_of_interest", formula.formatted(&force_format), &per_unit)?;
    }
    let count = |last: u32| Cell::formula(format!("=SUM(D{first}:D{last})"), 0.0).formatted("0");
    derived("Changes of interest", "interest_changes", count(first), "")?;
    derived("Changes to the outgo", Changes::Basis.name(), count(last_of_basis), "")?;
    derived("Changes to the reserve", Changes::Reserve.name(), count(last_of_reserve), "")?;
    if has_expenses {
        let formula = format!("=SUM(D{first}:D{last_of_basis})+SUM(D{}:D{last})", last_of_reserve + 1);
        derived("Changes to the gross premium", Changes::Gross.name(), Cell::formula(formula, 0.0).formatted("0"), "")?;
    }
    derived("Changes of any input", Changes::Any.name(), count(last), "")
}

/// The scenario's text, a line in each row.
pub(super) fn source(text: &str, notes: &mut Vec<String>) -> Result<SheetWriter> {
    let mut sheet = SheetWriter::page("Scenario", "The scenario that gave these results")?;
    if text.lines().count() > MAX_ROWS / 20 || text.lines().any(|line| line.chars().count() > LONGEST_TEXT) {
        notes.push("the Scenario sheet is cut short, as the scenario is longer than a sheet allows".into());
    }
    sheet.skip_row();
    text.lines().take(MAX_ROWS / 20).try_for_each(|line| sheet.code(line))?;
    Ok(sheet)
}
