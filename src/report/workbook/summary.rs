//! The Summary sheet: the answers, the risk, the premium by formula beside the program's, charts and notes.

use epicover_base::error::Result;
use epicover_methods::insurance::Expenses;
use epicover_methods::insurance::results::Price;

use super::assumptions::{Changes, banner};
use super::cash_flows::CashFlowColumns;
use super::cell::{Cell, Content, Look, number_format};
use super::charts::ChartData;
use super::documents;
use super::payments::Payments;
use super::writer::{SheetWriter, WorkbookWriter};
use crate::commands::listing::Listing;
use crate::report::Units;
use crate::report::document::{Document, Style};
use crate::report::results::price::{has_mean_path, ruin_caption, ruin_metrics, solvency_metrics, spread_metrics};
use crate::report::text::number_format::number;
use crate::scenario::Scenario;

pub(super) struct SummarySheet<'a> {
    pub(super) scenario: &'a Scenario,
    /// The number of runs and their seed, where they are sampled.
    pub(super) sampling: Option<(usize, u64)>,
    pub(super) price: Option<&'a Price>,
    pub(super) payments: Option<&'a Payments<'a>>,
    pub(super) notes: &'a [String],
}

impl SummarySheet<'_> {
    pub(super) fn write(
        &self,
        parts: &mut [(Listing, Document)],
        book: &mut WorkbookWriter,
        data: &mut ChartData,
    ) -> Result<SheetWriter> {
        let (scenario, has_inputs) = (self.scenario, self.payments.is_some());
        let mut sheet = SheetWriter::page("Summary", scenario.title().unwrap_or("Summary"))?;
        let runs = self
            .sampling
            .map_or(String::new(), |(runs, seed)| format!(", {} runs from seed {seed}", number(runs as f64)));
        let method = scenario.inputs.run.method.name();
        sheet.paragraph(&format!("epicover {}, method {method}{runs}", env!("CARGO_PKG_VERSION")), Look::Note)?;
        if has_inputs {
            sheet.row([banner(
                "An input has changed. The sentences below and the results marked stale are out of date.",
            )])?;
        }
        for (_, document) in parts.iter().filter(|(_, document)| !document.summary.is_empty()).take(2) {
            sheet.paragraph(&document.summary, Look::Plain)?;
        }
        let mut charts = Vec::new();
        for (listing, document) in parts.iter_mut() {
            let stale_after = (has_inputs && listing.uses_policy).then_some(Changes::Any);
            match self.price.filter(|_| listing.name == "price") {
                Some(price) => self.write_price(&mut sheet, price, book)?,
                None if document.headlines.is_empty() => continue,
                None => {
                    let caption = document.sections.first().map_or(listing.topic, |section| &section.heading);
                    documents::metrics(&mut sheet, caption, &document.headlines, stale_after)?;
                }
            }
            match self.payments.filter(|_| listing.name == "price") {
                _ if charts.len() == 2 => {}
                Some(payments) => {
                    charts.push(CashFlowColumns::new(scenario, payments).reserve_chart(scenario, payments))
                }
                None => charts.extend(documents::charts(document, 1, data)?),
            }
        }
        sheet.charts(charts)?;
        if !self.notes.is_empty() {
            sheet.caption("Warnings")?;
        }
        self.notes.iter().try_for_each(|note| sheet.paragraph(note, Look::Plain))?;
        Ok(sheet)
    }

    fn write_price(&self, sheet: &mut SheetWriter, price: &Price, book: &mut WorkbookWriter) -> Result<()> {
        let (units, stale_after) = (Units(self.scenario), self.payments.map(|_| Changes::Reserve));
        if price.risk.is_some() {
            documents::metrics(sheet, &ruin_caption(price), &ruin_metrics(price, units), stale_after)?;
            let basis = self.payments.map(|_| Changes::Basis);
            documents::metrics(sheet, "The spread of the outgo", &spread_metrics(price, units), basis)?;
        }
        if let Some(payments) = self.payments {
            write_formulas(sheet, price, payments, units, book)?;
        }
        // These bind at an instant, which need not be the end of a period, so they have no formula.
        let caption = if has_mean_path(units, price) { "Solvency on the mean path" } else { "Solvency" };
        documents::metrics(sheet, caption, &solvency_metrics(price, units), stale_after)
    }
}

/// A row with a formula, the program's own result and whether they agree.
struct Comparison<'a> {
    label: &'a str,
    formula: String,
    value: f64,
    program: f64,
    /// The size of the numbers that it comes from, which sets its format and its tolerance.
    scale: f64,
    unit: &'a str,
    stale_after: Changes,
}

impl<'a> Comparison<'a> {
    fn new(label: &'a str, (formula, value): (String, f64), program: f64, unit: &'a str) -> Self {
        Self { label, formula, value, program, scale: program.abs(), unit, stale_after: Changes::Basis }
    }

    fn write(self, sheet: &mut SheetWriter) -> Result<()> {
        let (row, format) = (sheet.next_row(), number_format(Style::Money, [self.scale]));
        let tolerance = 1e-6 * self.scale;
        let check = format!(
            "=IF({}>0,\"stale\",IF(ABS(B{row}-C{row})>{tolerance:E},\"differs\",\"agrees\"))",
            self.stale_after.name()
        );
        let verdict = if (self.value - self.program).abs() > tolerance { "differs" } else { "agrees" };
        let cells = vec![
            self.label.into(),
            Cell::formula(self.formula, self.value).formatted(&format),
            Cell::from(self.program).formatted(&format),
            Cell::new(Content::Words(check, verdict)).looking(Look::Note),
        ];
        sheet.noted_row(cells, self.unit)?;
        sheet.strike_when(self.stale_after.name(), row, [2, 2])
    }
}

fn write_formulas(
    sheet: &mut SheetWriter,
    price: &Price,
    payments: &Payments,
    units: Units,
    book: &mut WorkbookWriter,
) -> Result<()> {
    let (layout, money) = (CashFlowColumns::new(units.0, payments), units.money("", ""));
    let sum = |stream: usize| format!("=SUM({})", layout.present_values(stream));
    let (outgo, payer_time) = (payments.total_outgo(), payments.total(&payments.payers));

    sheet.caption("Present values and premiums")?;
    sheet.headings([("", false), ("By formula", true), ("By the program", true), ("", false)])?;
    let first = sheet.next_row();
    let costs = price.benefits.iter().map(|(_, &cost)| cost).chain([price.vaccine_cost]);
    for (index, (stream, cost)) in payments.outgo.iter().zip(costs).enumerate() {
        Comparison::new(&stream.name, (sum(1 + index), payments.total(stream)), cost, &money).write(sheet)?;
    }
    let all = if payments.outgo.is_empty() { "=0".into() } else { format!("=SUM(B{first}:B{})", sheet.next_row() - 1) };
    book.name_next("outgo", sheet);
    Comparison::new("Outgo", (all, outgo), price.outgo, &money).write(sheet)?;
    book.name_next("payer_time", sheet);
    Comparison::new("Payer time", (sum(0), payer_time), price.payer_time, &payments.payers.unit).write(sheet)?;
    book.name_next("first_payers", sheet);
    let payers = Cell::from(payments.first_payers).formatted(&number_format(Style::Count, [payments.first_payers]));
    sheet.noted_row(vec!["Payers at the start".into(), payers, Cell::empty(), Cell::empty()], "people")?;

    book.name_next("net_premium", sheet);
    match payments.net_premium().zip(price.premium.net) {
        Some((net, program)) => {
            Comparison::new("Net premium", ("=outgo/payer_time".into(), net), program, &units.premium())
                .write(sheet)?;
            if let Some((period, times)) = units.longer_period(program) {
                let (label, unit) =
                    (format!("Net premium a {period}"), units.money("", &format!("per payer per {period}")));
                Comparison::new(&label, (format!("=net_premium*{times}"), net * times), program * times, &unit)
                    .write(sheet)?;
            }
        }
        None => sheet.noted_row(vec!["Net premium".into(), Cell::from("none").looking(Look::Right)], "nobody pays")?,
    }
    let expenses = payments.policy.expenses;
    if let Some(program) = price.premium.gross.filter(|_| expenses != Expenses::default() && payer_time > 0.0) {
        let count = price.benefits.len();
        let benefits = if count == 0 { "0".into() } else { format!("SUM(B{first}:B{})", first + count as u32 - 1) };
        let formula = format!(
            "=(outgo+claims_expense*{benefits}+initial_expense*first_payers+renewal_expense*payer_time)\
             /((1-premium_expense)*payer_time)"
        );
        let paid: f64 = payments.outgo.iter().take(count).map(|stream| payments.total(stream)).sum();
        let costs =
            outgo + expenses.claims * paid + expenses.initial * payments.first_payers + expenses.renewal * payer_time;
        let (gross, rate) = ((formula, costs / ((1.0 - expenses.premium) * payer_time)), units.premium());
        Comparison { stale_after: Changes::Gross, ..Comparison::new("Gross premium", gross, program, &rate) }
            .write(sheet)?;
    }
    if let Some(program) = price.premium.single {
        let single = ("=outgo/first_payers".into(), outgo / payments.first_payers);
        Comparison::new("Single premium", single, program, &units.money("", "per payer")).write(sheet)?;
    }
    // Where each run has its own term, the last period ends after most of them.
    let end = payments.ends.last().copied().filter(|end| (end - price.term).abs() <= 1e-12 * end);
    if let Some((end, program)) = end.zip(price.reserve.final_value) {
        let last =
            (format!("={}", layout.final_reserve()), payments.reserve(payments.premium(), end, outgo, payer_time));
        let scale = program.abs().max(price.outgo.abs());
        Comparison { scale, stale_after: Changes::Reserve, ..Comparison::new("Final reserve", last, program, &money) }
            .write(sheet)?;
    }
    let close =
        "=IF(interest_changes>0,\"After a change of interest the formulas are close, but no longer exact.\",\" \")";
    sheet.row([Cell::new(Content::Words(close.into(), " ")).looking(Look::Flag)])
}
