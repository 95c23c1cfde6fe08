//! `price` as text and as a table.

use epicover_methods::insurance::results::{Price, Risk};

use super::TextWriter;
use super::number_format::{number, with_error};
use crate::report::{CsvWriter, Render};
use crate::scenario::Scenario;

type Metric<'a> = &'a dyn Fn(&Price) -> Option<f64>;

impl Render for Price {
    fn write(&self, page: &mut TextWriter) {
        write_premiums(self, page);
        write_present_values(self, page);
        write_reserve(self, page);
        if let Some(thresholds) = &self.thresholds {
            page.heading("Premiums at which the reserve, without interest, is");
            page.estimate("increasing", thresholds.increasing, None, "and above", "at no premium");
            page.estimate("convex", thresholds.convex, None, "at most", "there is no greatest such premium");
            page.estimate("concave", thresholds.concave, None, "at least", "at no premium");
        }
        if let Some(risk) = &self.risk {
            write_risk(self, page, risk);
        }
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let (calendar, reserve) = (&scenario.inputs.calendar, &self.reserve);
        let errors = self.standard_error.as_ref().map(|errors| &errors.reserve.values);
        let mut sheet = CsvWriter::timed(
            calendar,
            ["reserve", "outgo", "payer_time"].into_iter().chain(errors.map(|_| "standard_error.reserve")),
        );
        for (index, &time) in reserve.times.iter().enumerate() {
            let columns = [&reserve.values, &reserve.outgo, &reserve.payer_time].into_iter().chain(errors);
            sheet.timed_row(calendar, time, columns.map(|values| values[index].into()));
        }
        sheet
    }
}

fn show(price: &Price, page: &mut TextWriter, label: &str, figure: Metric, note: &str, why_not: &str) {
    page.estimate(label, figure(price), price.standard_error.as_deref().and_then(figure), note, why_not);
}

fn show_if_asked(price: &Price, page: &mut TextWriter, label: &str, figure: Metric, note: &str) {
    if figure(price).is_some() {
        show(price, page, label, figure, note, "");
    }
}

fn write_premiums(price: &Price, page: &mut TextWriter) {
    page.heading(&format!("Premium, {}", page.money(&format!("per payer per {}", page.unit()))));
    let no_solvent =
        if price.premium.net.is_some() { "money is due before any premium comes in" } else { "nobody pays" };
    show(price, page, "net", &|price| price.premium.net, "meets the outgo over the whole term", "nobody pays");
    let solvent = if price.risk.is_some() {
        "keeps the mean reserve from going below 0"
    } else {
        "keeps the reserve from going below 0"
    };
    show(price, page, "solvent", &|price| price.premium.solvent, solvent, no_solvent);
    show_if_asked(price, page, "with loading", &|price| price.premium.loading, "the expected-value principle");
    show_if_asked(price, page, "with variance", &|price| price.premium.variance, "the variance principle");
    show_if_asked(price, page, "with deviation", &|price| price.premium.deviation, "the standard-deviation principle");
    show_if_asked(price, page, "Esscher", &|price| price.premium.esscher, "the Esscher principle");
    if price.reserve.ruin_target.is_some() {
        show(
            price,
            page,
            "for the ruin target",
            &|price| price.premium.ruin_target,
            "holds the chance of ruin to the target",
            no_solvent,
        );
    }
    show(price, page, "single", &|price| price.premium.single, "paid once, at the start", "nobody pays at the start");
}

fn write_present_values(price: &Price, page: &mut TextWriter) {
    let money = page.money("");
    page.heading("Present values");
    for (name, _) in price.benefits.iter() {
        show(price, page, name, &|price| price.benefits.get(name).copied(), &money, "");
    }
    if page.scenario.model().vaccination.is_some() {
        show(
            price,
            page,
            "vaccine",
            &|price| Some(price.vaccine_cost),
            &page.money("for doses bought, less doses sold"),
            "",
        );
    }
    show(price, page, "outgo", &|price| Some(price.outgo), &page.money("in all"), "");
    show(price, page, "payer time", &|price| Some(price.payer_time), &format!("person-{}s", page.unit()), "");
    show(price, page, "term", &|price| Some(price.term), &page.when(Some(price.term)), "");
}

fn write_reserve(price: &Price, page: &mut TextWriter) {
    let (reserve, money) = (&price.reserve, page.money(""));
    let premium = with_error(reserve.premium, price.standard_error.as_ref().map(|errors| errors.reserve.premium));
    let shape = reserve.shape.as_ref().map_or(String::new(), |shape| format!(": {shape}"));
    page.heading(&format!("Reserve at a premium of {premium}{shape}"));
    page.plot(&reserve.times, &reserve.values, &page.when(None));
    show(price, page, "final", &|price| price.reserve.final_value, &money, "this method does not give it");
    show_if_asked(price, page, "final per person", &|price| price.reserve.final_per_person, &money);
    show(
        price,
        page,
        "capital needed",
        &|price| Some(price.reserve.capital_needed),
        &page.money("at the start, to cover its lowest point"),
        "",
    );
    show_if_asked(
        price,
        page,
        "for the ruin target",
        &|price| price.reserve.ruin_target,
        &page.money("as the opening reserve"),
    );
}

fn write_risk(price: &Price, page: &mut TextWriter, risk: &Risk) {
    let money = page.money("");
    page.heading("Risk in the outgo");
    show(price, page, "standard deviation", &|price| price.risk.as_ref()?.sd, &money, "one run cannot tell");
    for (level, _) in risk.var.iter() {
        show(price, page, &format!("VaR {level}"), &|price| price.risk.as_ref()?.var.get(level).copied(), &money, "");
        show(price, page, &format!("TVaR {level}"), &|price| price.risk.as_ref()?.tvar.get(level).copied(), &money, "");
    }
    show_if_asked(price, page, "stop-loss layer", &|price| price.risk.as_ref()?.layer, &money);
    let note = format!("that a run's own reserve goes below 0, at a premium of {}", number(price.reserve.premium));
    show(price, page, "chance of ruin", &|price| Some(price.risk.as_ref()?.ruin_probability), &note, "");
}
