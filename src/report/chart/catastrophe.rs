//! Exceedance curves, gross and net, against the return period on a logarithmic axis.

use epicover_methods::catastrophe::results::{AnnualLoss, Catastrophe};

use super::canvas::{BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, Stroke, Symbol};
use super::curve::{Point, height_at, points};
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::report::Units;
use crate::scenario::Scenario;

/// The occurrence curve if `by_event`, and otherwise the aggregate one.
pub(crate) fn exceedance(catastrophe: &Catastrophe, scenario: &Scenario, by_event: bool) -> Option<Chart> {
    let curve = |loss: &AnnualLoss| -> Option<Vec<Point>> {
        loss.curve.as_ref().map(|curve| points(&curve.return_periods, if by_event { &curve.oep } else { &curve.aep }))
    };
    let (gross, net) = (curve(&catastrophe.gross)?, curve(&catastrophe.net)?);
    let title = if by_event { "The year's largest outbreak (OEP)" } else { "The year's total loss (AEP)" };
    let mut plot = Plot::new(title, Quantity::log("Return period (years)"), Units(scenario).axis("Loss"));
    plot.line("gross", BLUE, Stroke::Solid, gross.clone());
    if catastrophe.treaties.is_empty() {
        return Some(plot.into());
    }
    plot.line("net", RED, Stroke::Dashed, net);
    for ((name, treaty), colour) in catastrophe.treaties.iter().zip([GREEN, ORANGE, PINK, SKY, GREY]) {
        let ends = [
            ("attaches", Symbol::Ring, Some(treaty.attachment_probability)),
            ("is exhausted", Symbol::Dot, treaty.exhaustion_probability),
        ];
        for (event, symbol, probability) in ends {
            let period = probability.map(f64::recip).filter(|period| period.is_finite());
            if let Some(place) = period.and_then(|period| Some([period, height_at(&gross, period)?])) {
                plot.dots(&format!("{name} {event}"), colour, symbol, vec![place]);
            }
        }
    }
    Some(Chart::from(plot).noting("Each treaty is marked on the gross curve, at the return period of that event."))
}
