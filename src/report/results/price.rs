//! The result of `price`: premiums, present values, the reserve and the insurer's risk.

use epicover_methods::insurance::results::Price;

use crate::report::chart::insurance::{Reserves, outgo};
use crate::report::document::{Document, Estimates, Metric, Precision, Value};
use crate::report::text::number_format::percent;
use crate::report::{CsvWriter, Render, Units};
use crate::scenario::Scenario;

type Priced<'a> = Estimates<'a, Price>;

impl Render for Price {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (price, units) = (Estimates(self, self.standard_error.as_deref()), Units(&scenario));
        document.say(in_words(price, units));
        write_headlines(price, document, units);
        if self.risk.is_some() {
            document.section("The insurer's risk");
            document.charts(|| outgo(self, &scenario));
            document.metrics("Ruin and capital", ruin_metrics(self, units));
            document.metrics("The spread of the outgo", spread_metrics(self, units));
        }
        document.section("What the cover costs");
        write_premiums(price, document, units);
        write_present_values(price, document, units);
        write_reserve(price, document, units);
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

fn why_no_solvent(price: &Price) -> &'static str {
    if price.premium.net.is_some() { "money is due before any premium comes in" } else { "nobody pays" }
}

fn at_premium(price: Priced) -> String {
    format!("at a premium of {}", Value::money(price.0.reserve.premium).show(Precision::Brief))
}

/// What keeps the reserve from going below zero; where runs are sampled, the mean reserve.
pub(crate) fn solvency_metrics(price: &Price, units: Units) -> [Metric; 2] {
    let price = Estimates(price, price.standard_error.as_deref());
    [
        Metric::new("Solvent premium", price.money(|it| it.premium.solvent), units.premium())
            .or(why_no_solvent(price.0)),
        Metric::new("Capital needed", price.money(|it| it.reserve.capital_needed), units.money("", &at_premium(price))),
    ]
}

/// A small premium as a rate by the month or the year, with the name of that period.
fn by_longer_period(price: Priced, units: Units) -> Option<(Value, &'static str)> {
    let (period, times) = units.longer_period(price.0.premium.net?)?;
    Some((price.money(|it| Some(it.premium.net? * times)), period))
}

fn write_headlines(price: Priced, document: &mut Document, units: Units) {
    let longer = by_longer_period(price, units).map(|(value, period)| format!(", or {} a {period}", value.about()));
    let net =
        Metric::new("Net premium", price.money(|it| it.premium.net), units.premium() + &longer.unwrap_or_default());
    let ruin = price.percent(|it| Some(it.risk.as_ref()?.ruin_probability));
    document.headlines([Metric::new("Ruin probability", ruin, at_premium(price)), net.or("nobody pays")]);
    document.headlines(solvency_metrics(price.0, units));
}

fn write_premiums(price: Priced, document: &mut Document, units: Units) {
    let premiums = Estimates(&price.0.premium, price.1.map(|errors| &errors.premium));
    let reserve = if price.0.risk.is_some() { "mean reserve" } else { "reserve" };
    let metrics = [
        Metric::new("Net", premiums.money(|it| it.net), "meets the outgo over the whole term").or("nobody pays"),
        Metric::new("Solvent", premiums.money(|it| it.solvent), format!("keeps the {reserve} from going below 0"))
            .or(why_no_solvent(price.0)),
        Metric::new("With loading", premiums.money(|it| it.loading), "the expected-value principle"),
        Metric::new("With variance", premiums.money(|it| it.variance), "the variance principle"),
        Metric::new("With deviation", premiums.money(|it| it.deviation), "the standard-deviation principle"),
        Metric::new("Esscher", premiums.money(|it| it.esscher), "the Esscher principle"),
        Metric::new(
            "For the ruin target",
            premiums.money(|it| it.ruin_target),
            "holds the ruin probability to the target",
        )
        .or(why_no_solvent(price.0))
        .when(price.0.reserve.ruin_target.is_some()),
        Metric::new("Single", premiums.money(|it| it.single), "paid once, at the start").or("nobody pays at the start"),
    ];
    let longer = by_longer_period(price, units);
    let longer = longer.map(|(value, period)| {
        Metric::new(format!("Net, a {period}"), value, format!("the same rate, per payer per {period}"))
    });
    document.metrics(format!("Premium, {}", units.premium()), metrics.into_iter().chain(longer));
}

fn write_present_values(price: Priced, document: &mut Document, units: Units) {
    let benefit =
        |(name, _): (&str, _)| Metric::new(name, price.money(|it| it.benefits.get(name).copied()), units.money("", ""));
    let totals = [
        Metric::new("Vaccine", price.money(|it| it.vaccine_cost), units.money("", "for doses bought, less doses sold"))
            .when(!units.0.model().campaigns.is_empty()),
        Metric::new("Outgo", price.money(|it| it.outgo), units.money("", "in all")),
        Metric::new("Payer time", price.count(|it| it.payer_time), units.person_time()),
        Metric::new("Term", price.number(|it| it.term), units.when(Some(price.0.term))),
    ];
    document.metrics("Present values", price.0.benefits.iter().map(benefit).chain(totals));
}

fn write_reserve(price: Priced, document: &mut Document, units: Units) {
    let (reserve, money) = (Estimates(&price.0.reserve, price.1.map(|errors| &errors.reserve)), units.money("", ""));
    let shape = reserve.0.shape.as_ref().map_or(String::new(), |shape| format!(": {shape}"));
    let caption = format!("Reserve {}{shape}", at_premium(price));
    document.main_charts(|| [Reserves::new(price.0, units.0).chart()]);
    document.sketch(&caption, &reserve.0.times, &reserve.0.values, &units.when(None));
    let cover = units.money("", "at the start, to cover its lowest point");
    let metrics = [
        Metric::new("Final", reserve.money(|it| it.final_value), &money).or("this method does not give it"),
        Metric::new("Final per person", reserve.money(|it| it.final_per_person), &money),
        Metric::new("Capital needed", reserve.money(|it| it.capital_needed), cover),
        Metric::new(
            "For the ruin target",
            reserve.money(|it| it.ruin_target),
            units.money("", "as the opening reserve"),
        ),
    ];
    document.metrics(if document.is_terminal() { "" } else { &caption }, metrics);
    if let Some(thresholds) = &price.0.thresholds {
        let metrics = [
            Metric::new("increasing", Value::money(thresholds.increasing), "and above").or("at no premium"),
            Metric::new("convex", Value::money(thresholds.convex), "at most").or("there is no greatest such premium"),
            Metric::new("concave", Value::money(thresholds.concave), "at least").or("at no premium"),
        ];
        document.metrics("Premiums at which the reserve, without interest, is", metrics);
    }
}

/// What each run's own reserve shows, where runs are sampled.
pub(crate) fn ruin_metrics(price: &Price, _: Units) -> Vec<Metric> {
    let price = Estimates(price, price.standard_error.as_deref());
    let Some(risk) = price.part(|it| it.risk.as_ref()) else { return Vec::new() };
    let ruin = format!("that a run's own reserve goes below 0, {}", at_premium(price));
    vec![Metric::new("Ruin probability", risk.percent(|it| it.ruin_probability), ruin)]
}

/// The spread of the outgo over runs, where they are sampled.
pub(crate) fn spread_metrics(price: &Price, units: Units) -> Vec<Metric> {
    let (price, money) = (Estimates(price, price.standard_error.as_deref()), units.money("", ""));
    let Some(risk) = price.part(|it| it.risk.as_ref()) else { return Vec::new() };
    let tail = risk.0.var.iter().flat_map(|(level, _)| {
        let share = level.parse().map_or(level.to_owned(), percent);
        [
            Metric::new(format!("VaR {share}"), risk.money(|it| it.var.get(level).copied()), &money),
            Metric::new(format!("TVaR {share}"), risk.money(|it| it.tvar.get(level).copied()), &money),
        ]
    });
    let rest = [
        Metric::new("Standard deviation", risk.money(|it| it.sd), &money).or("one run cannot tell"),
        Metric::new("Stop-loss layer", risk.money(|it| it.layer), &money),
    ];
    tail.chain(rest).filter(|metric| metric.value != Value::Missing).collect()
}

fn in_words(price: Priced, units: Units) -> String {
    let amount = |value: Value| value.is_number().then(|| units.money(&value.about(), ""));
    let outgo = amount(price.money(|it| it.outgo)).unwrap_or_default();
    let Some(net) = amount(price.money(|it| it.premium.net)) else {
        return format!("The cover costs {outgo} in present value, and nobody is there to pay a premium.");
    };
    let (unit, reserve) = (units.time(), if price.0.risk.is_some() { "mean reserve" } else { "reserve" });
    let longer = by_longer_period(price, units)
        .map_or(String::new(), |(value, period)| format!(" ({} a {period})", units.money(&value.about(), "")));
    let mut words = format!(
        "The cover costs {outgo} in present value, which a premium of {net} per payer per {unit}{longer} meets. "
    );
    words += &match (amount(price.money(|it| it.premium.solvent)), price.0.premium.solvent.zip(price.0.premium.net)) {
        (Some(solvent), Some((least, net))) if least > net + 1e-7 * net.abs() => {
            format!("Claims come before premiums, so it takes {solvent} to keep the {reserve} from going below zero.")
        }
        (Some(_), _) => format!("At that premium the {reserve} never goes below zero."),
        (None, _) => "Money is due before any premium comes in, so no premium alone keeps the insurer solvent.".into(),
    };
    let premium = units.money(&Value::money(price.0.reserve.premium).about(), "");
    if let Some(capital) =
        amount(price.money(|it| it.reserve.capital_needed)).filter(|_| price.0.reserve.capital_needed > 0.0)
    {
        words += &format!(" At a premium of {premium} the insurer needs {capital} of capital at the start.");
    }
    if let Some(risk) = price.part(|it| it.risk.as_ref()) {
        let ruin = risk.percent(|it| it.ruin_probability).about();
        words += &format!(" At a premium of {premium} the reserve runs out in {ruin} of runs.");
    }
    words
}
