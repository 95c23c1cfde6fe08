//! The sections on the premium, the reserve and the insurer's risk.

use epicover_methods::insurance::results::{Price, Risk};
use maud::{Markup, html};

use super::parts::{Metric, Section, about, figures, section};
use crate::report::chart::Units;
use crate::report::chart::epidemic::PinnedCurve;
use crate::report::chart::insurance::{Reserves, outgo};
use crate::report::text::number_format::{percent, significant};
use crate::scenario::Scenario;

pub(super) const HEADING: &str = "What the cover costs";

pub(super) fn part(price: &Price, reserves: &Reserves, pinned: &[PinnedCurve], scenario: &Scenario) -> Section {
    let units = Units(scenario);
    let (money, rate) = (units.money("", ""), units.premium());
    let at = format!("at a premium of {}", significant(price.reserve.premium, 4));
    let no_solvent =
        if price.premium.net.is_some() { "money is due before any premium comes in" } else { "nobody pays" };
    let net = figure(price, "Net premium", |price| price.premium.net, &rate);
    let net = net.unwrap_or_else(|| Metric::new("Net premium", "none", "nobody pays"));
    let solvent = figure(price, "Solvent premium", |price| price.premium.solvent, &rate);
    let solvent = solvent.unwrap_or_else(|| Metric::new("Solvent premium", "none", no_solvent));
    let capital = figure(price, "Capital needed", |price| Some(price.reserve.capital_needed), &units.money("", &at));
    let ruin = figure(price, "Chance of ruin", |price| Some(price.risk.as_ref()?.ruin_probability), &at);
    let headlines = [Some(net.clone()), Some(solvent.clone()), capital.clone(), ruin.clone()];
    let premiums = [
        Some(net),
        Some(solvent),
        figure(
            price,
            "Single premium",
            |price| price.premium.single,
            &units.money("", "per payer, once, at the start"),
        ),
        capital,
        figure(price, "Final reserve", |price| price.reserve.final_value, &units.money("", &at)),
        figure(price, "Term", |price| Some(price.term), &units.when(Some(price.term))),
    ];
    let benefits =
        price.benefits.iter().map(|(name, _)| figure(price, name, |price| price.benefits.get(name).copied(), &money));
    let vaccine = |price: &Price| scenario.model().vaccination.as_ref().map(|_| price.vaccine_cost);
    let totals = [
        figure(price, "Vaccine", vaccine, &units.money("", "for doses bought, less doses sold")),
        figure(price, "Outgo", |price| Some(price.outgo), &units.money("", "in all")),
        figure(price, "Payer time", |price| Some(price.payer_time), &units.person_time()),
    ];
    let cost = html! {
        (reserves.chart(pinned).figure())
        div { (figures("Premiums and reserve", premiums)) (figures("Present values", benefits.chain(totals))) }
    };
    let sections = html! {
        (section(HEADING, cost))
        @if let Some(risk) = &price.risk { (section("The insurer's risk", risk_panels(price, risk, ruin, units))) }
    };
    Section { answer: in_words(price, units), headlines: headlines.into_iter().flatten().collect(), sections }
}

fn figure(price: &Price, label: &str, figure: impl Fn(&Price) -> Option<f64>, note: &str) -> Option<Metric> {
    Metric::of(label, (price, price.standard_error.as_deref()), figure, note)
}

fn risk_panels(price: &Price, risk: &Risk, ruin: Option<Metric>, units: Units) -> Markup {
    let (money, rate) = (units.money("", ""), units.premium());
    let tail = risk.var.iter().flat_map(|(level, _)| {
        let share = level.parse().map_or(level.to_owned(), percent);
        [
            figure(price, &format!("VaR {share}"), |price| price.risk.as_ref()?.var.get(level).copied(), &money),
            figure(price, &format!("TVaR {share}"), |price| price.risk.as_ref()?.tvar.get(level).copied(), &money),
        ]
    });
    let rest = [
        figure(price, "Standard deviation", |price| price.risk.as_ref()?.sd, &money),
        figure(price, "Stop-loss layer", |price| price.risk.as_ref()?.layer, &money),
        ruin,
        figure(price, "Reserve for the ruin target", |price| price.reserve.ruin_target, &money),
        figure(price, "Premium for the ruin target", |price| price.premium.ruin_target, &rate),
        figure(price, "Premium with loading", |price| price.premium.loading, &rate),
        figure(price, "Premium by variance", |price| price.premium.variance, &rate),
        figure(price, "Premium by deviation", |price| price.premium.deviation, &rate),
        figure(price, "Esscher premium", |price| price.premium.esscher, &rate),
    ];
    html! {
        @if let Some(chart) = outgo(price, units.0) { (chart.figure()) }
        (figures("Risk in the outgo", tail.chain(rest)))
    }
}

fn in_words(price: &Price, units: Units) -> String {
    let errors = price.standard_error.as_deref();
    let amount =
        |figure: &dyn Fn(&Price) -> Option<f64>| Some(units.money(&about(figure(price)?, errors.and_then(figure)), ""));
    let outgo = amount(&|price| Some(price.outgo)).unwrap_or_default();
    let Some(net) = amount(&|price| price.premium.net) else {
        return format!("The cover costs {outgo} in present value, and nobody is there to pay a premium.");
    };
    let (unit, reserve) = (units.time(), if price.risk.is_some() { "mean reserve" } else { "reserve" });
    let mut words =
        format!("The cover costs {outgo} in present value, which a premium of {net} per payer per {unit} meets. ");
    words += &match (amount(&|price| price.premium.solvent), price.premium.solvent.zip(price.premium.net)) {
        (Some(solvent), Some((least, net))) if least > net + 1e-7 * net.abs() => {
            format!("Claims come before premiums, so it takes {solvent} to keep the {reserve} from going below zero.")
        }
        (Some(_), _) => format!("At that premium the {reserve} never goes below zero."),
        (None, _) => "Money is due before any premium comes in, so no premium alone keeps the insurer solvent.".into(),
    };
    let premium = units.money(&significant(price.reserve.premium, 4), "");
    if let Some(capital) = amount(&|price| Some(price.reserve.capital_needed).filter(|capital| *capital > 0.0)) {
        words += &format!(" At a premium of {premium} the insurer needs {capital} of capital at the start.");
    }
    if let Some(risk) = &price.risk {
        let ruin = about(
            100.0 * risk.ruin_probability,
            errors.and_then(|errors| Some(100.0 * errors.risk.as_ref()?.ruin_probability)),
        );
        words += &format!(" At a premium of {premium} the reserve runs out in {ruin}% of runs");
        let level = risk.var.iter().filter_map(|(name, _)| Some((name, name.parse().ok()?))).last();
        if let Some((name, level)) = level {
            let var = amount(&|price| price.risk.as_ref()?.var.get(name).copied()).unwrap_or_default();
            words += &format!("; in {} of runs the outgo stays within {var}", percent(level));
        }
        words += ".";
    }
    words
}
