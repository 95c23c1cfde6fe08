//! The charts of a priced policy: its reserve at each premium, and the distribution of its outgo.

use std::borrow::Cow;

use epicover_methods::insurance::results::Price;

use super::canvas::{BLUE, Colour, GREEN, INK, ORANGE, PALETTE, PINK, RED, SKY, Stroke};
use super::curve::{Point, points};
use super::epidemic::colours;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use super::refine_grid::smooth;
use crate::report::Units;
use crate::report::text::number_format::{amount, percent};
use crate::scenario::Scenario;

/// A priced policy at times close enough to draw.
pub(crate) struct Reserves<'a> {
    price: Cow<'a, Price>,
    scenario: &'a Scenario,
}

impl<'a> Reserves<'a> {
    pub(crate) fn new(price: &'a Price, scenario: &'a Scenario) -> Self {
        Self { price: smooth(price, &price.reserve.times, scenario), scenario }
    }

    /// The net and the solvent premium, and the policy's own; one that equals an earlier is left out.
    fn premiums(&self) -> Vec<(&'static str, Colour, f64)> {
        let (premiums, stated) =
            (&self.price.premium, self.scenario.inputs.policy.as_ref().and_then(|policy| policy.premium));
        let mut shown: Vec<(&str, Colour, f64)> = Vec::new();
        for (name, colour, premium) in
            [("net", BLUE, premiums.net), ("solvent", RED, premiums.solvent), ("stated", GREEN, stated)]
        {
            let is_new = |premium: &f64| shown.iter().all(|earlier| (earlier.2 - premium).abs() > 1e-7 * premium.abs());
            shown.extend(premium.filter(is_new).map(|premium| (name, colour, premium)));
        }
        if shown.is_empty() { vec![("no", BLUE, self.price.reserve.premium)] } else { shown }
    }

    /// V(t) = e^(d t) (opening reserve + premium x payer time - outgo).
    fn at(&self, premium: f64) -> Vec<Point> {
        let (reserve, policy) = (&self.price.reserve, self.scenario.inputs.policy.as_ref());
        let (opening, interest) =
            policy.map_or((0.0, 0.0), |policy| (policy.opening_reserve, policy.force_of_interest));
        let point = |((&time, outgo), payer_time): ((&f64, &f64), &f64)| {
            let present = opening + premium * payer_time - outgo;
            [
                time,
                if present.abs() <= 1e-12 * outgo.abs() {
                    0.0
                } else {
                    (interest * (time - self.price.start)).exp() * present
                },
            ]
        };
        reserve.times.iter().zip(&reserve.outgo).zip(&reserve.payer_time).map(point).collect()
    }

    pub(crate) fn chart(&self) -> Chart {
        let what = if self.scenario.inputs.run.method.is_stochastic() || self.price.risk.is_some() {
            "Mean reserve"
        } else {
            "Reserve"
        };
        let time = Quantity::time(self.scenario.inputs.calendar);
        let mut plot = Plot::new("The retrospective reserve", time, Units(self.scenario).axis(what)).pinnable();
        for (name, colour, premium) in self.premiums() {
            plot.line(&format!("{name} premium ({})", amount(premium)), colour, Stroke::Solid, self.at(premium));
        }
        let is_shared = self.price.premium.solvent.is_some() && self.premiums().iter().all(|each| each.0 != "solvent");
        Chart::from(plot).noting(if is_shared { "The net premium is also the solvent one." } else { "" })
    }
}

impl Reserves<'_> {
    /// The prospective reserve for one life in each state that holds any.
    pub(crate) fn by_state(&self) -> Option<Chart> {
        let reserve = &self.price.reserve;
        let time = Quantity::time(self.scenario.inputs.calendar);
        let mut plot =
            Plot::new("The reserve for one life, by state", time, Units(self.scenario).axis("Prospective reserve"));
        let (model, colours) = (self.scenario.model(), colours(self.scenario.model()));
        let held = reserve.by_state.as_ref()?.iter().filter(|(_, values)| values.iter().any(|value| *value != 0.0));
        for (name, values) in held.take(PALETTE.len()) {
            let colour = model.compartment(name).map_or(INK, |each| colours[each.0]);
            plot.line(name, colour, Stroke::Solid, points(&reserve.times, values));
        }
        (!plot.marks.is_empty()).then(|| plot.into())
    }
}

/// What is received and paid in each period.
pub(crate) fn cash_flows(price: &Price, scenario: &Scenario) -> Option<Chart> {
    let flows = Some(&price.cash_flows).filter(|flows| flows.start.len() > 1)?;
    let time = Quantity::time(scenario.inputs.calendar);
    let mut plot = Plot::new("Cash flows in each period", time, Units(scenario).axis("Amount"));
    let mut draw = |name: &str, colour: Colour, height: &dyn Fn(usize) -> f64| {
        plot.columns(
            name,
            colour,
            (0..flows.start.len()).map(|at| [flows.start[at], flows.end[at], height(at)]).collect(),
        );
    };
    draw("premiums", BLUE, &|period| flows.premiums[period]);
    // The claims are drawn over the whole of what is paid, so that the expenses show beyond them.
    if price.expenses != 0.0 {
        draw("claims with expenses", ORANGE, &|period| -flows.claims[period] - flows.expenses[period]);
    }
    draw("claims", RED, &|period| -flows.claims[period]);
    Some(plot.into())
}

/// The histogram of the outgo over runs, with its mean, and its VaR and TVaR at the three last levels.
pub(crate) fn outgo(price: &Price, scenario: &Scenario) -> Option<Chart> {
    let risk = price.risk.as_ref()?;
    let histogram = risk.histogram.as_ref()?;
    let across = Quantity::new(Units(scenario).axis("Present value of the outgo"));
    let mut plot = Plot::new("The distribution of the outgo", across, "Share of runs (%)");
    plot.histogram("runs", SKY, &histogram.edges, &histogram.shares);
    plot.upright_rule(&format!("mean: {}", amount(price.outgo)), BLUE, Stroke::Solid, price.outgo);
    let levels = risk.var.iter().zip(risk.tvar.iter()).skip(risk.var.len().saturating_sub(3));
    let colours = if risk.var.len() > 2 { &[PINK, ORANGE, INK][..] } else { &[RED, INK] };
    for (((level, &var), (_, &tvar)), &colour) in levels.zip(colours) {
        let level = level.parse().map_or(level.to_owned(), percent);
        plot.upright_rule(&format!("VaR {level}: {}", amount(var)), colour, Stroke::Solid, var);
        plot.upright_rule(&format!("TVaR {level}: {}", amount(tvar)), colour, Stroke::Dashed, tvar);
    }
    Some(
        Chart::from(plot)
            .noting("VaR is the outgo that this share of runs stays within; TVaR is the mean of the rest."),
    )
}
