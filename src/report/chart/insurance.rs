//! The charts of a priced policy: its reserve at each premium, and the distribution of its outgo.

use std::borrow::Cow;

use epicover_methods::insurance::results::Price;

use super::Units;
use super::axis::Quantity;
use super::canvas::{BLUE, Chart, Colour, GREEN, INK, ORANGE, PINK, RED, SKY, Stroke};
use super::curve::{Point, thinned};
use super::epidemic::PinnedCurve;
use super::plot::Plot;
use super::refine_grid::smooth;
use crate::report::text::number_format::{percent, significant};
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
            [time, if present.abs() <= 1e-12 * outgo.abs() { 0.0 } else { (interest * time).exp() * present }]
        };
        reserve.times.iter().zip(&reserve.outgo).zip(&reserve.payer_time).map(point).collect()
    }

    pub(crate) fn kept(&self) -> Vec<PinnedCurve> {
        let finite = |premium| self.at(premium).into_iter().filter(|point| point[1].is_finite()).collect::<Vec<_>>();
        self.premiums()
            .into_iter()
            .map(|(name, _, premium)| (name.to_owned(), thinned(&finite(premium), 600)))
            .collect()
    }

    pub(crate) fn chart(&self, pinned: &[PinnedCurve]) -> Chart {
        let what = if self.scenario.inputs.run.method.is_stochastic() || self.price.risk.is_some() {
            "Mean reserve"
        } else {
            "Reserve"
        };
        let time = Quantity::time(self.scenario.inputs.calendar);
        let mut plot = Plot::new("What the insurer holds", time, Units(self.scenario).axis(what));
        for (name, colour, premium) in self.premiums() {
            plot.line(
                &format!("{name} premium ({})", significant(premium, 4)),
                colour,
                Stroke::Solid,
                self.at(premium),
            );
        }
        for (name, curve) in pinned {
            let colour =
                [("solvent", RED), ("stated", GREEN)].iter().find(|each| each.0 == name).map_or(BLUE, |each| each.1);
            plot.pinned(&format!("{name} premium"), colour, curve.clone());
        }
        let is_shared = self.price.premium.solvent.is_some() && self.premiums().iter().all(|each| each.0 != "solvent");
        plot.draw().noting(if is_shared { "The net premium is also the solvent one." } else { "" })
    }
}

/// The histogram of the outgo over runs, with its mean, and its VaR and TVaR at the three last levels.
pub(crate) fn outgo(price: &Price, scenario: &Scenario) -> Option<Chart> {
    let risk = price.risk.as_ref()?;
    let histogram = risk.histogram.as_ref()?;
    let across = Quantity::new(Units(scenario).axis("Present value of the outgo"));
    let mut plot = Plot::new("How large the outgo can be", across, "Share of runs (%)");
    let bins = histogram.edges.windows(2).zip(&histogram.shares);
    plot.columns("runs", SKY, bins.map(|(edges, share)| [edges[0], edges[1], 100.0 * share]).collect());
    plot.upright_rule(&format!("mean: {}", significant(price.outgo, 4)), BLUE, Stroke::Solid, price.outgo);
    let levels = risk.var.iter().zip(risk.tvar.iter()).skip(risk.var.len().saturating_sub(3));
    let colours = if risk.var.len() > 2 { &[PINK, ORANGE, INK][..] } else { &[RED, INK] };
    for (((level, &var), (_, &tvar)), &colour) in levels.zip(colours) {
        let level = level.parse().map_or(level.to_owned(), percent);
        plot.upright_rule(&format!("VaR {level}: {}", significant(var, 4)), colour, Stroke::Solid, var);
        plot.upright_rule(&format!("TVaR {level}: {}", significant(tvar, 4)), colour, Stroke::Dashed, tvar);
    }
    Some(plot.draw().noting("VaR is the outgo that this share of runs stays within; TVaR is the mean of the rest."))
}
