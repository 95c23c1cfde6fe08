//! `price` as text and as a table.

use super::TextWriter;
use super::number_format::{number, with_error};
use crate::insurance::results::{Price, Risk};
use crate::report::{CsvWriter, Render};
use crate::scenario::Scenario;

type Metric<'a> = &'a dyn Fn(&Price) -> Option<f64>;

impl Render for Price {
    fn write(&self, page: &mut TextWriter) {
        self.write_premiums(page);
        self.write_present_values(page);
        self.write_reserve(page);
        if let Some(thresholds) = &self.thresholds {
            page.heading("Premiums at which the reserve, without interest, is");
            page.estimate("increasing", thresholds.increasing, None, "and above", "at no premium");
            page.estimate("convex", thresholds.convex, None, "at most", "there is no greatest such premium");
            page.estimate("concave", thresholds.concave, None, "at least", "at no premium");
        }
        if let Some(risk) = &self.risk {
            self.write_risk(page, risk);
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

impl Price {
    fn show(&self, page: &mut TextWriter, label: &str, figure: Metric, note: &str, why_not: &str) {
        page.estimate(label, figure(self), self.standard_error.as_deref().and_then(figure), note, why_not);
    }

    fn show_if_asked(&self, page: &mut TextWriter, label: &str, figure: Metric, note: &str) {
        if figure(self).is_some() {
            self.show(page, label, figure, note, "");
        }
    }

    fn write_premiums(&self, page: &mut TextWriter) {
        page.heading(&format!("Premium, {}", page.money(&format!("per payer per {}", page.unit()))));
        let no_solvent =
            if self.premium.net.is_some() { "money is due before any premium comes in" } else { "nobody pays" };
        self.show(page, "net", &|price| price.premium.net, "meets the outgo over the whole term", "nobody pays");
        let solvent = if self.risk.is_some() {
            "keeps the mean reserve from going below 0"
        } else {
            "keeps the reserve from going below 0"
        };
        self.show(page, "solvent", &|price| price.premium.solvent, solvent, no_solvent);
        self.show_if_asked(page, "with loading", &|price| price.premium.loading, "the expected-value principle");
        self.show_if_asked(page, "with variance", &|price| price.premium.variance, "the variance principle");
        self.show_if_asked(
            page,
            "with deviation",
            &|price| price.premium.deviation,
            "the standard-deviation principle",
        );
        self.show_if_asked(page, "Esscher", &|price| price.premium.esscher, "the Esscher principle");
        if self.reserve.ruin_target.is_some() {
            self.show(
                page,
                "for the ruin target",
                &|price| price.premium.ruin_target,
                "holds the chance of ruin to the target",
                no_solvent,
            );
        }
        self.show(page, "single", &|price| price.premium.single, "paid once, at the start", "nobody pays at the start");
    }

    fn write_present_values(&self, page: &mut TextWriter) {
        let money = page.money("");
        page.heading("Present values");
        for (name, _) in self.benefits.iter() {
            self.show(page, name, &|price| price.benefits.get(name).copied(), &money, "");
        }
        if page.scenario.model().vaccination.is_some() {
            self.show(
                page,
                "vaccine",
                &|price| Some(price.vaccine_cost),
                &page.money("for doses bought, less doses sold"),
                "",
            );
        }
        self.show(page, "outgo", &|price| Some(price.outgo), &page.money("in all"), "");
        self.show(page, "payer time", &|price| Some(price.payer_time), &format!("person-{}s", page.unit()), "");
        self.show(page, "term", &|price| Some(price.term), &page.when(Some(self.term)), "");
    }

    fn write_reserve(&self, page: &mut TextWriter) {
        let (reserve, money) = (&self.reserve, page.money(""));
        let premium = with_error(reserve.premium, self.standard_error.as_ref().map(|errors| errors.reserve.premium));
        let shape = reserve.shape.as_ref().map_or(String::new(), |shape| format!(": {shape}"));
        page.heading(&format!("Reserve at a premium of {premium}{shape}"));
        page.plot(&reserve.times, &reserve.values, &page.when(None));
        self.show(page, "final", &|price| price.reserve.final_value, &money, "this method does not give it");
        self.show_if_asked(page, "final per person", &|price| price.reserve.final_per_person, &money);
        self.show(
            page,
            "capital needed",
            &|price| Some(price.reserve.capital_needed),
            &page.money("at the start, to cover its lowest point"),
            "",
        );
        self.show_if_asked(
            page,
            "for the ruin target",
            &|price| price.reserve.ruin_target,
            &page.money("as the opening reserve"),
        );
    }

    fn write_risk(&self, page: &mut TextWriter, risk: &Risk) {
        let money = page.money("");
        page.heading("Risk in the outgo");
        self.show(page, "standard deviation", &|price| price.risk.as_ref()?.sd, &money, "one run cannot tell");
        for (level, _) in risk.var.iter() {
            self.show(page, &format!("VaR {level}"), &|price| price.risk.as_ref()?.var.get(level).copied(), &money, "");
            self.show(
                page,
                &format!("TVaR {level}"),
                &|price| price.risk.as_ref()?.tvar.get(level).copied(),
                &money,
                "",
            );
        }
        self.show_if_asked(page, "stop-loss layer", &|price| price.risk.as_ref()?.layer, &money);
        let note = format!("that a run's own reserve goes below 0, at a premium of {}", number(self.reserve.premium));
        self.show(page, "chance of ruin", &|price| Some(price.risk.as_ref()?.ruin_probability), &note, "");
    }
}
