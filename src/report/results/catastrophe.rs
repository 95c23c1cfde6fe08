//! The result of `catastrophe`: the year's loss at each return period, and what the treaties pay.

use epicover_base::numeric::ByName;
use epicover_methods::catastrophe::results::{AnnualLoss, Catastrophe};

use crate::report::chart::catastrophe::exceedance;
use crate::report::document::{Document, Estimates, Metric, Table, Value};
use crate::report::text::number_format::number;
use crate::report::{CsvWriter, Render, Units};
use crate::scenario::Scenario;

type Results<'a> = Estimates<'a, Catastrophe>;
type Side = fn(&Catastrophe) -> &AnnualLoss;
type Measure = fn(&AnnualLoss) -> &ByName<f64>;

const SIDES: [(&str, Side); 2] = [("Gross", |it| &it.gross), ("Net", |it| &it.net)];

/// In the order of `EPType` in Open Results Data.
const MEASURES: [(&str, Measure); 4] = [
    ("Largest (OEP)", |it| &it.oep),
    ("OEP TVaR", |it| &it.oep_tvar),
    ("Total (AEP)", |it| &it.aep),
    ("AEP TVaR", |it| &it.aep_tvar),
];

/// `EPCalc` for losses that are ranked with all of their uncertainty, and not averaged first.
const FULL_UNCERTAINTY: f64 = 2.0;

/// The return period of Solvency II, which leads where it was asked for.
const SOLVENCY_PERIOD: &str = "200";

impl Render for Catastrophe {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (results, units) = (Estimates(self, self.standard_error.as_deref()), Units(&scenario));
        summarise(results, document, units);
        document.section("The year's loss");
        document.main_charts(|| [false, true].into_iter().filter_map(|by_event| exceedance(self, &scenario, by_event)));
        let money = units.money("", "");
        let metrics = [
            Metric::new("Outbreaks a year", Value::number(self.frequency), "on average"),
            Metric::new("Mean loss", results.money(|it| it.event.mean), &money),
            Metric::new("Standard deviation", results.money(|it| it.event.sd), &money),
        ];
        document.metrics("One outbreak", metrics);
        let moments = sides(self)
            .map(|(name, side)| vec![name.into(), results.money(|it| side(it).mean), results.money(|it| side(it).sd)]);
        document.table(Table::new(units.axis("A year"), ["", "Average annual loss", "Standard deviation"], moments));
        sides(self).for_each(|(name, side)| document.table(return_periods(results, name, side, units)));
        write_treaties(results, document, units);
        write_drivers(results, document);
    }

    /// `SummaryId` is 1 for the gross loss and 2 for the net.
    fn sheet(&self, _: &Scenario) -> CsvWriter {
        let mut sheet = CsvWriter::new(["SummaryId", "EPCalc", "EPType", "ReturnPeriod", "Loss"]);
        for ((_, side), summary) in sides(self).zip(1..) {
            for ((_, measure), kind) in MEASURES.into_iter().zip(1..) {
                for (period, &loss) in measure(side(self)).iter() {
                    let period = period.parse().unwrap_or(f64::NAN);
                    sheet.row([f64::from(summary), FULL_UNCERTAINTY, f64::from(kind), period, loss].map(Into::into));
                }
            }
        }
        sheet
    }
}

/// The net loss is shown only where there are treaties.
fn sides(catastrophe: &Catastrophe) -> impl Iterator<Item = (&'static str, Side)> {
    SIDES.into_iter().take(if catastrophe.treaties.is_empty() { 1 } else { 2 })
}

fn summarise(results: Results, document: &mut Document, units: Units) {
    let periods = results.0.gross.aep.iter().map(|(period, _)| period);
    let Some(period) = periods.clone().find(|period| *period == SOLVENCY_PERIOD).or(periods.last()) else { return };
    for (name, side) in sides(results.0) {
        let (tail, mean) = (results.money(|it| side(it).aep.get(period).copied()), results.money(|it| side(it).mean));
        let [tail_words, mean_words] = [&tail, &mean].map(|amount| units.money(&amount.about(), ""));
        document.say(match name {
            "Gross" => format!("The 1-in-{period} year costs {tail_words}, and the average year {mean_words}."),
            _ => format!("After the treaties they cost {tail_words} and {mean_words}."),
        });
        let note = units.money("", &name.to_lowercase());
        document.headlines([
            Metric::new(format!("{name} 1-in-{period} year"), tail, units.money("", "")),
            Metric::new("Average annual loss", mean, &note).when(name == "Gross"),
        ]);
    }
}

fn return_periods(results: Results, name: &str, side: Side, units: Units) -> Table {
    let measures = [2, 3, 0, 1].map(|position| MEASURES[position]);
    let rows = side(results.0).aep.iter().map(|(period, _)| {
        let losses = measures.map(|(_, measure)| results.money(|it| measure(side(it)).get(period).copied()));
        [period.parse().map_or_else(|_| period.to_owned(), number).into()].into_iter().chain(losses).collect()
    });
    let header = ["Years"].into_iter().chain(measures.map(|(label, _)| label));
    Table::new(units.axis(&format!("{name} loss by return period")), header, rows)
}

fn write_treaties(results: Results, document: &mut Document, units: Units) {
    let treaties = || {
        let names = results.0.treaties.iter().map(|(name, _)| name);
        names.filter_map(|name| Some((name, results.part(|it| it.treaties.get(name))?)))
    };
    let rows = treaties().map(|(name, treaty)| {
        vec![
            name.into(),
            treaty.money(|it| it.expected_loss),
            treaty.percent(|it| it.expected_loss_rate).or("no limit"),
            treaty.percent(|it| it.attachment_probability),
            treaty.percent(|it| it.exhaustion_probability).or("no limit"),
        ]
    });
    let header = ["", "Expected loss", "Share of limit", "P(attachment)", "P(exhaustion)"];
    document.table(Table::new(units.axis("What the treaties pay in a year"), header, rows));
    let rows = treaties().filter_map(|(name, treaty)| {
        let risk = treaty.part(|it| it.basis_risk.as_ref())?;
        Some(vec![name.into(), risk.number(|it| it.correlation), risk.percent(|it| it.miss_probability)])
    });
    document.table(Table::new("Basis risk", ["", "Correlation with the loss", "Pays nothing beyond 1-in-100"], rows));
}

fn write_drivers(results: Results, document: &mut Document) {
    let rows = (0..results.0.drivers.len()).filter_map(|position| {
        let driver = results.part(|it| it.drivers.get(position))?;
        let (all, tail) = (driver.number(|it| it.mean), driver.number(|it| it.tail_mean));
        Some(vec![driver.0.name.as_str().into(), all, tail, driver.percent(|it| it.tail_rank)])
    });
    let header = ["", "Mean", "Mean in the largest outbreaks", "Mean percentile there"];
    document.table(Table::new("What drives the tail", header, rows).at_most(12));
}
