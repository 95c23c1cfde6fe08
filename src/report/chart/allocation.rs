//! The charts of an allocation: the best split against its baselines, its doses, and how the objective depends on them.

use epicover_methods::allocation::results::{Allocation, Baselines, Objective, Profile};

use super::bars::{Bar, Bars};
use super::canvas::{BLUE, GREY, RED, Stroke, Symbol};
use super::curve::points;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::report::Units;
use crate::report::document::{Precision, Value};
use crate::report::text::number_format::{percent, significant};
use crate::scenario::Scenario;

/// What it is measured in.
pub(crate) fn measured_in(objective: Objective, units: Units) -> String {
    match objective {
        Objective::Premium => units.premium(),
        Objective::SickTime => units.person_time(),
        _ => "people".into(),
    }
}

pub(crate) fn measured(objective: Objective, value: impl Into<Option<f64>>) -> Value {
    if objective == Objective::Premium { Value::money(value) } else { Value::count(value) }
}

fn axis(objective: Objective, scenario: &Scenario) -> String {
    let label = objective.label();
    format!("{}{} ({})", label[..1].to_uppercase(), &label[1..], measured_in(objective, Units(scenario)))
}

pub(crate) fn against_baselines(allocation: &Allocation, scenario: &Scenario) -> Chart {
    let errors = allocation.standard_error.as_ref();
    let bar = |label: &str, value: f64, error: Option<f64>, colour| {
        Bar::new(label, measured(allocation.minimised, value).error(error).show(Precision::Brief), value, colour)
    };
    let baseline = |label: &str, of: fn(&Baselines) -> Option<f64>| {
        Some(bar(label, of(&allocation.baselines)?, errors.and_then(|errors| of(&errors.baselines)), GREY))
    };
    let bars = [
        Some(bar("the best split", allocation.objective, errors.map(|errors| errors.objective), BLUE)),
        baseline("by population", |each| each.by_population),
        baseline("equal shares", |each| each.equal),
        baseline("no vaccine", |each| each.none),
    ];
    let bars = bars.into_iter().flatten().collect();
    Bars::new("The best split against the baselines", axis(allocation.minimised, scenario), bars).into()
}

pub(crate) fn doses(allocation: &Allocation) -> Chart {
    let mut cells: Vec<(&str, &f64)> = allocation.doses.iter().collect();
    cells.sort_by(|a, b| b.1.total_cmp(a.1));
    let bar = |(name, &doses): (&str, &f64)| {
        let coverage = allocation.coverage.get(name).copied().flatten().filter(|share| *share > 0.0);
        let coverage = coverage.map_or(String::new(), |share| format!(" (covers {})", percent(share)));
        Bar { label: name.to_owned(), value: significant(doses, 3) + &coverage, parts: vec![(doses, BLUE)] }
    };
    Bars::new("Where the doses go", "Doses", cells.into_iter().map(bar).collect()).into()
}

/// The objective against the first cell's share, and against the start.
pub(crate) fn profiles(allocation: &Allocation, scenario: &Scenario) -> Vec<Chart> {
    let draw = |title: &str, across: Quantity, profile: &Profile, scale: f64, chosen: f64| {
        let at: Vec<f64> = profile.at.iter().map(|value| scale * value).collect();
        let curve = points(&at, &profile.objective);
        let nearest =
            curve.iter().min_by(|a, b| (a[0] - scale * chosen).abs().total_cmp(&(b[0] - scale * chosen).abs()));
        let best = nearest.copied().into_iter().collect();
        let mut plot = Plot::new(title, across, axis(allocation.minimised, scenario)).floating();
        plot.line(allocation.minimised.label(), BLUE, Stroke::Solid, curve);
        plot.dots("the best", RED, Symbol::Dot, best);
        Chart::from(plot)
    };
    let by_share = allocation.by_share.iter().zip(allocation.shares.iter()).map(|(profile, (first, &share))| {
        draw("Other splits", Quantity::new(format!("Share of the doses for {first} (%)")), profile, 100.0, share)
    });
    let time = || Quantity::time(scenario.inputs.calendar);
    let by_start = allocation
        .by_start
        .iter()
        .map(|profile| draw("Other starts of the campaign", time(), profile, 1.0, allocation.start));
    by_share.chain(by_start).collect()
}
