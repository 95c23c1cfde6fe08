//! The Cash flows sheet: a row for each period, with formulas for its present values and for the reserve.

use epicover_base::error::Result;

use super::assumptions::amount_name;
use super::payments::Payments;
use super::writer::{Cell, SheetWriter, letters, moment, moment_headings};
use crate::scenario::Scenario;

const NAME: &str = "Cash flows";

/// Where things stand. Streams are numbered with the payers first and then the outgo; each has a column in the
/// blocks of quantities, of times and of present values.
pub(super) struct CashFlowColumns {
    first: usize,
    streams: usize,
    periods: usize,
}

impl CashFlowColumns {
    pub(super) fn new(scenario: &Scenario, payments: &Payments) -> Self {
        let first = 2 + usize::from(scenario.inputs.calendar.start.is_some());
        Self { first, streams: 1 + payments.outgo.len(), periods: payments.ends.len() }
    }

    fn column(&self, block: usize, stream: usize) -> String {
        letters(self.first + block * self.streams + stream)
    }

    /// For other sheets, the range of a stream's present values.
    pub(super) fn present_values(&self, stream: usize) -> String {
        let column = self.column(2, stream);
        format!("'{NAME}'!{column}2:{column}{}", self.periods + 1)
    }

    /// For other sheets, the cell of the last reserve.
    pub(super) fn final_reserve(&self) -> String {
        format!("'{NAME}'!{}{}", self.column(3, 2), self.periods + 1)
    }
}

pub(super) fn tab(scenario: &Scenario, payments: &Payments) -> Result<SheetWriter> {
    let (calendar, layout) = (&scenario.inputs.calendar, CashFlowColumns::new(scenario, payments));
    let streams: Vec<_> = [&payments.payers].into_iter().chain(&payments.outgo).collect();
    let mut headings = vec![format!("from ({}s)", calendar.unit)];
    headings.extend(moment_headings(calendar, "to"));
    headings.extend(streams.iter().map(|stream| format!("{}: {}", stream.name, stream.unit)));
    headings.extend(streams.iter().map(|stream| format!("{}: mean time", stream.name)));
    headings.extend(streams.iter().map(|stream| format!("{}: present value", stream.name)));
    headings.extend(["payer time so far", "outgo so far", "reserve"].map(str::to_owned));
    let mut tab = SheetWriter::table(NAME, headings)?;

    let (premium, mut payer_time, mut outgo) = (payments.premium(), 0.0, 0.0);
    for (period, &end) in payments.ends.iter().enumerate() {
        let row = tab.next_row();
        let at = |block: usize, stream: usize| format!("{}{row}", layout.column(block, stream));
        let mut cells = vec![Cell::Number(payments.ends[period.saturating_sub(1)])];
        cells.extend(moment(calendar, end));
        cells.extend(streams.iter().map(|stream| Cell::Number(stream.periods[period].quantity)));
        cells.extend(streams.iter().map(|stream| Cell::Number(stream.periods[period].time)));
        for (index, stream) in streams.iter().enumerate() {
            let amount = stream.amount.map_or(String::new(), |_| format!("{}*", amount_name(index)));
            let formula = format!("={amount}{}*EXP(-force_of_interest*{})", at(0, index), at(1, index));
            cells.push(Cell::Formula(formula, payments.present_value(stream, period)));
        }
        payer_time += payments.present_value(&payments.payers, period);
        outgo += payments.outgo.iter().map(|stream| payments.present_value(stream, period)).sum::<f64>();
        let above = |sum: usize| if period > 0 { format!("{}{}+", layout.column(3, sum), row - 1) } else { "".into() };
        let paid = match payments.outgo.len() {
            0 => "0".to_owned(),
            1 => at(2, 1),
            last => format!("SUM({}:{})", at(2, 1), at(2, last)),
        };
        let reserve = format!("=EXP(force_of_interest*B{row})*(opening_reserve+premium*{}-{})", at(3, 0), at(3, 1));
        cells.push(Cell::Formula(format!("={}{}", above(0), at(2, 0)), payer_time));
        cells.push(Cell::Formula(format!("={}{paid}", above(1)), outgo));
        cells.push(Cell::Formula(reserve, payments.reserve(premium, end, outgo, payer_time)));
        tab.row(cells)?;
    }
    Ok(tab)
}
