//! The Cash flows sheet: a row for each period, with formulas for its present values and for the reserve.

use epicover_base::error::Result;
use rust_xlsxwriter::{Chart, ChartLine, ChartType};

use super::assumptions::amount_name;
use super::cell::{Cell, moment, moment_columns, number_format};
use super::charts::{Across, label_axis, titled};
use super::payments::{Payments, Stream};
use super::writer::{SheetWriter, letters};
use crate::report::Units;
use crate::report::chart::{BLUE, Quantity};
use crate::report::document::Style;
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

    /// A chart of the column of reserves, which follows the inputs.
    pub(super) fn reserve_chart(&self, scenario: &Scenario, payments: &Payments) -> Chart {
        let time = Quantity::time(scenario.inputs.calendar);
        let (across, last) = (Across::new(&time), self.periods as u32);
        let (times, reserves) = (1 + u16::from(across.has_dates()), (self.first + 3 * self.streams + 2) as u16);
        let mut chart = titled(ChartType::ScatterStraight, "The reserve at the premium charged");
        let series = chart.add_series().set_categories((NAME, 1, times, last, times));
        series
            .set_values((NAME, 1, reserves, last, reserves))
            .set_format(ChartLine::new().set_color(BLUE).set_width(2.0));
        chart.legend().set_hidden();
        across.label(chart.x_axis(), [payments.ends[0], payments.ends[self.periods - 1]]);
        label_axis(chart.y_axis(), &Units(scenario).axis("Reserve"), &[payments.total_outgo()]);
        chart
    }
}

pub(super) fn sheet(scenario: &Scenario, payments: &Payments) -> Result<SheetWriter> {
    let (calendar, layout) = (&scenario.inputs.calendar, CashFlowColumns::new(scenario, payments));
    let streams: Vec<_> = [&payments.payers].into_iter().chain(&payments.outgo).collect();
    let periods = || 0..payments.ends.len();
    let block = |heading: fn(&Stream) -> String, style: Style, value: &dyn Fn(&Stream, usize) -> f64| -> Vec<_> {
        let format = |stream| number_format(style, periods().map(|period| value(stream, period)));
        streams.iter().map(|stream| (heading(stream), format(stream))).collect()
    };
    let mut columns = moment_columns(calendar, "to", &payments.ends);
    columns.insert(0, (format!("from ({}s)", calendar.unit), columns[0].1.clone()));
    columns.extend(block(|it| format!("{}: {}", it.name, it.unit), Style::Plain, &|it, at| it.periods[at].quantity));
    columns.extend(block(|it| format!("{}: mean time", it.name), Style::Digits(5), &|it, at| it.periods[at].time));
    columns.extend(block(|it| format!("{}: present value", it.name), Style::Money, &|it, at| {
        payments.present_value(it, at)
    }));
    let [time, money] =
        [payments.total(&payments.payers), payments.total_outgo()].map(|all| number_format(Style::Money, [all]));
    columns.extend([
        ("payer time so far".into(), time),
        ("outgo so far".into(), money.clone()),
        ("reserve".into(), money),
    ]);
    let mut sheet = SheetWriter::table(NAME, columns)?;

    let start = payments.policy.start;
    let since_start = |time: String| if start > 0.0 { format!("({time}-{start})") } else { time };
    let (premium, mut payer_time, mut outgo) = (payments.premium(), 0.0, 0.0);
    for (period, &end) in payments.ends.iter().enumerate() {
        let row = sheet.next_row();
        let at = |block: usize, stream: usize| format!("{}{row}", layout.column(block, stream));
        let mut cells = vec![Cell::from(payments.ends[period.saturating_sub(1)])];
        cells.extend(moment(calendar, end));
        cells.extend(streams.iter().map(|stream| Cell::from(stream.periods[period].quantity)));
        cells.extend(streams.iter().map(|stream| Cell::from(stream.periods[period].time)));
        for (index, stream) in streams.iter().enumerate() {
            let amount = stream.amount.map_or(String::new(), |_| format!("{}*", amount_name(index)));
            let formula = format!("={amount}{}*EXP(-force_of_interest*{})", at(0, index), since_start(at(1, index)));
            cells.push(Cell::formula(formula, payments.present_value(stream, period)));
        }
        payer_time += payments.present_value(&payments.payers, period);
        outgo += payments.outgo.iter().map(|stream| payments.present_value(stream, period)).sum::<f64>();
        let above = |sum: usize| if period > 0 { format!("{}{}+", layout.column(3, sum), row - 1) } else { "".into() };
        let paid = match payments.outgo.len() {
            0 => "0".to_owned(),
            1 => at(2, 1),
            last => format!("SUM({}:{})", at(2, 1), at(2, last)),
        };
        let elapsed = since_start(format!("B{row}"));
        let reserve = format!("=EXP(force_of_interest*{elapsed})*(opening_reserve+premium*{}-{})", at(3, 0), at(3, 1));
        cells.push(Cell::formula(format!("={}{}", above(0), at(2, 0)), payer_time));
        cells.push(Cell::formula(format!("={}{paid}", above(1)), outgo));
        cells.push(Cell::formula(reserve, payments.reserve(premium, end, outgo, payer_time)));
        sheet.row(cells)?;
    }
    Ok(sheet)
}
