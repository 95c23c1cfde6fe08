//! The result of `price`: premiums, present values, the reserve and the insurer's risk.

use epicover_methods::insurance::results::Price;

use super::book::{write_cash_flows, write_rate_book, write_reserves_by_state};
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
            document.metrics(ruin_caption(self), ruin_metrics(self, units));
            document.metrics("The spread of the outgo", spread_metrics(self, units));
        }
        document.section("What the cover costs");
        write_premiums(price, document, units);
        write_present_values(price, document, units);
        write_rate_book(price, document, units);
        document.section("Reserves and cash flows");
        write_reserve(price, document, units);
        write_reserves_by_state(self, document, units);
        write_cash_flows(price, document, units);
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let (calendar, reserve) = (&scenario.inputs.calendar, &self.reserve);
        let errors = self.standard_error.as_ref().map(|errors| &errors.reserve.values);
        let by_state = || reserve.by_state.iter().flat_map(|by_state| by_state.iter());
        let header = ["reserve", "outgo", "payer_time"].into_iter().chain(errors.map(|_| "standard_error.reserve"));
        let header = header.map(str::to_owned).chain(by_state().map(|(name, _)| format!("by_state.{name}")));
        let mut sheet = CsvWriter::timed(calendar, header);
        for (index, &time) in reserve.times.iter().enumerate() {
            let columns = [&reserve.values, &reserve.outgo, &reserve.payer_time]
                .into_iter()
                .chain(errors)
                .chain(by_state().map(|(_, values)| values));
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

/// The highest level of risk: its key, and its name as a percentage.
fn top_level(price: &Price) -> Option<(&str, String)> {
    let levels = price.risk.as_ref()?.capital.iter().filter_map(|(key, _)| Some((key, key.parse::<f64>().ok()?)));
    levels.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(key, level)| (key, percent(level)))
}

fn write_headlines(price: Priced, document: &mut Document, units: Units) {
    if let Some((key, level)) = top_level(price.0) {
        let capital = price.money(|it| it.risk.as_ref()?.capital.get(key).copied());
        let ruin = price.percent(|it| Some(it.risk.as_ref()?.ruin_probability));
        // Beside a catastrophe model's annual losses, these could be taken for a year's.
        let given = if units.0.inputs.catastrophe.is_some() { ", given an outbreak" } else { "" };
        document.headlines([
            Metric::new(format!("Capital at {level}"), capital, units.money("", &at_premium(price)) + given),
            Metric::new("Ruin probability", ruin, with_opening(units) + given),
        ]);
    }
    let longer = by_longer_period(price, units).map(|(value, period)| format!(", or {} a {period}", value.about()));
    let net =
        Metric::new("Net premium", price.money(|it| it.premium.net), units.premium() + &longer.unwrap_or_default());
    let gross = Metric::new("Gross premium", price.money(|it| it.premium.gross), units.premium());
    document.headlines([net.or("nobody pays"), gross.when(price.0.expenses != 0.0)]);
    if !has_mean_path(units, price.0) {
        document.headlines(solvency_metrics(price.0, units));
    }
}

/// Whether the reserve is a mean over outcomes, each of which may go below zero where the mean does not.
pub(crate) fn has_mean_path(units: Units, price: &Price) -> bool {
    price.risk.is_some() || units.0.inputs.run.method.is_stochastic()
}

fn with_opening(units: Units) -> String {
    match units.0.inputs.policy.as_ref().map_or(0.0, |policy| policy.opening_reserve) {
        0.0 => "with no opening reserve".into(),
        opening => {
            format!("with an opening reserve of {}", units.money(&Value::money(opening).show(Precision::Brief), ""))
        }
    }
}

fn write_premiums(price: Priced, document: &mut Document, units: Units) {
    let premiums = Estimates(&price.0.premium, price.1.map(|errors| &errors.premium));
    let reserve = if has_mean_path(units, price.0) { "mean reserve" } else { "reserve" };
    let metrics = [
        Metric::new("Net", premiums.money(|it| it.net), "by the equivalence principle, over the whole term")
            .or("nobody pays"),
        Metric::new("Gross", premiums.money(|it| it.gross), "covers the expenses too").when(price.0.expenses != 0.0),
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
    let has_book = units.0.inputs.policy.as_ref().is_some_and(|policy| policy.portfolio.is_some());
    let totals = [
        Metric::new("Vaccine", price.money(|it| it.vaccine_cost), units.money("", "for doses bought, less doses sold"))
            .when(!units.0.model().campaigns.is_empty() && !has_book),
        Metric::new("Outgo", price.money(|it| it.outgo), units.money("", "in all")),
        Metric::new("Expenses", price.money(|it| it.expenses), units.money("", "at the gross premium"))
            .when(price.0.expenses != 0.0),
        Metric::new("Payer time", price.count(|it| it.payer_time), units.person_time()),
        Metric::new("Lives", price.count(|it| it.lives), "insured at the start").when(has_book),
        Metric::new("Cover starts", Value::number(price.0.start), units.when(Some(price.0.start)))
            .when(price.0.start != 0.0),
        Metric::new("Cover ends", price.number(|it| it.term), units.when(Some(price.0.term))),
    ];
    document.metrics("Present values", price.0.benefits.iter().map(benefit).chain(totals));
}

fn write_reserve(price: Priced, document: &mut Document, units: Units) {
    let (reserve, money) = (Estimates(&price.0.reserve, price.1.map(|errors| &errors.reserve)), units.money("", ""));
    let shape = reserve.0.shape.as_ref().map_or(String::new(), |shape| format!(": {shape}"));
    let is_mean = has_mean_path(units, price.0);
    let caption = format!("{} {}{shape}", if is_mean { "Mean reserve" } else { "Reserve" }, at_premium(price));
    if !document.is_terminal() {
        let reserves = Reserves::new(price.0, units.0);
        document.main_charts(|| [reserves.chart()]);
        document.charts(|| reserves.by_state());
    }
    document.sketch(&caption, &reserve.0.times, &reserve.0.values, &units.when(None));
    let (capital, cover) = match is_mean {
        true => (
            "Capital for the mean path",
            units.money("", "to cover the mean's lowest point; a single outbreak can need far more"),
        ),
        false => ("Capital needed", units.money("", "at the start, to cover its lowest point")),
    };
    let metrics = [
        Metric::new("Final", reserve.money(|it| it.final_value), &money).or("this method does not give it"),
        Metric::new("Final per person", reserve.money(|it| it.final_per_person), &money),
        Metric::new(capital, reserve.money(|it| it.capital_needed), cover),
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
            match thresholds.always_convex {
                true => Metric::new("convex", "any", "at every premium"),
                false => Metric::new("convex", Value::money(thresholds.convex), "at most").or("at no premium"),
            },
            Metric::new("concave", Value::money(thresholds.concave), "at least").or("at no premium"),
        ];
        document.metrics("Premiums at which the reserve, without interest, is", metrics);
    }
}

/// What each run's own reserve shows, where runs are sampled.
pub(crate) fn ruin_metrics(price: &Price, units: Units) -> Vec<Metric> {
    let price = Estimates(price, price.standard_error.as_deref());
    let Some(risk) = price.part(|it| it.risk.as_ref()) else { return Vec::new() };
    let capital = |(key, _): (&str, _)| {
        let level = key.parse().unwrap_or(f64::NAN);
        let note = format!("of opening reserve, for a ruin probability of at most {}", percent(1.0 - level));
        Metric::new(
            format!("Capital at {}", percent(level)),
            risk.money(|it| it.capital.get(key).copied()),
            units.money("", &note),
        )
    };
    let ruin = format!("of runs have a reserve that goes below 0, {}", with_opening(units));
    let mut metrics: Vec<Metric> = risk.0.capital.iter().map(capital).collect();
    metrics.reverse();
    metrics.push(Metric::new("Ruin probability", risk.percent(|it| it.ruin_probability), ruin));
    metrics
}

pub(crate) fn ruin_caption(price: &Price) -> String {
    format!("Capital and ruin, {}", at_premium(Estimates(price, None)))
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
        Metric::new("Standard deviation", risk.money(|it| it.sd), &money).or("needs more than one run"),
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
    let longer = by_longer_period(price, units)
        .map_or(String::new(), |(value, period)| format!(" ({} a {period})", units.money(&value.about(), "")));
    let mean = if has_mean_path(units, price.0) { " on average" } else { "" };
    let mut cost = format!(
        "The cover costs {outgo}{mean} in present value, so the net premium is {net} per payer per {}{longer}.",
        units.time()
    );
    if let Some(gross) = amount(price.money(|it| it.premium.gross)).filter(|_| price.0.expenses != 0.0) {
        cost += &format!(" With expenses, the gross premium is {gross}.");
    }
    let premium = match price.0.premium.net == Some(price.0.reserve.premium) {
        true => "the net premium".to_owned(),
        false => format!("a premium of {}", units.money(&Value::money(price.0.reserve.premium).about(), "")),
    };
    if let Some(((key, level), risk)) = top_level(price.0).zip(price.part(|it| it.risk.as_ref())) {
        let capital = amount(risk.money(|it| it.capital.get(key).copied())).unwrap_or_default();
        let ruin = risk.percent(|it| it.ruin_probability).about();
        return format!(
            "At {premium}, the insurer needs an opening reserve of {capital} to stay solvent in {level} of \
             outbreaks. The ruin probability {} is {ruin}. {cost}",
            with_opening(units)
        );
    }
    let reserve = if mean.is_empty() { "reserve" } else { "mean reserve" };
    let solvent = match (amount(price.money(|it| it.premium.solvent)), price.0.premium.solvent.zip(price.0.premium.net))
    {
        (Some(solvent), Some((least, net))) if least > net + 1e-7 * net.abs() => {
            format!("Claims come before premiums, so it takes {solvent} to keep the {reserve} from going below zero.")
        }
        (Some(_), _) => format!("At the net premium the {reserve} never goes below zero."),
        (None, _) => "Money is due before any premium comes in, so no premium alone keeps the insurer solvent.".into(),
    };
    let capital = amount(price.money(|it| it.reserve.capital_needed)).filter(|_| price.0.reserve.capital_needed > 0.0);
    let capital =
        capital.map(|capital| format!(" At {premium}, the {reserve} needs {capital} of capital at the start."));
    format!("{cost} {solvent}{}", capital.unwrap_or_default())
}
