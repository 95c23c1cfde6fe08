//! The section on how the epidemic runs.

use maud::html;

use super::parts::{Metric, Section, about, figures, section};
use crate::commands::simulation::{Simulation, Summary};
use crate::report::chart::Units;
use crate::report::chart::epidemic::{Epidemic, PinnedCurve};
use crate::report::text::number_format::percent;
use crate::scenario::Scenario;

pub(super) const HEADING: &str = "How the epidemic runs";

pub(super) fn part(simulation: &Simulation, charts: &Epidemic, pinned: &[PinnedCurve], scenario: &Scenario) -> Section {
    let (units, model) = (Units(scenario), scenario.model());
    let summaries = (&simulation.summary, simulation.standard_error.as_ref().map(|errors| &errors.summary));
    let (summary, person_time) = (summaries.0, units.person_time());
    let has_sick = !model.compartments_where(|roles| roles.sick).is_empty();
    let has_infected = !model.compartments_where(|roles| roles.infected).is_empty();
    let figure = |is_shown: bool, label: &str, figure: fn(&Summary) -> Option<f64>, note: &str| {
        Metric::of(label, summaries, figure, note).filter(|_| is_shown)
    };
    let infections = figure(has_infected, "Infections", |summary| Some(summary.infections), "over the whole run");
    let own = if simulation.sd.is_some() { "sick at once, at each run's own peak" } else { "sick at once" };
    let peak = figure(has_sick, "Peak", |summary| summary.peak, own);
    let at_end = |name: &str| {
        let last = |simulation: &Simulation| simulation.series[name].last().copied();
        Metric::of(&format!("{name} at the end"), (simulation, simulation.standard_error.as_deref()), last, "people")
    };
    let ends = || simulation.series.iter().take(8).map(|(name, _)| at_end(name));
    let headlines = match has_infected {
        true => [infections.clone(), peak.clone()].into_iter().flatten().collect(),
        false => ends().take(3).flatten().collect(),
    };
    let rows = [
        infections,
        peak,
        figure(has_sick, "Peak time", |summary| summary.peak_time, &units.when(summary.peak_time)),
        figure(has_infected, "Outbreak ends", |summary| summary.outbreak_end, &units.when(summary.outbreak_end)),
        figure(has_sick, "Sick time", |summary| Some(summary.sick_time), &person_time),
        figure(true, "Resilience", |summary| summary.resilience, "the share of time lived alive and well"),
        figure(model.vaccination.is_some(), "Doses given", |summary| Some(summary.doses_given), ""),
    ];
    let panels = html! {
        (charts.compartments(pinned).figure())
        @for chart in [charts.infected(pinned), charts.cells(), charts.extinction()].into_iter().flatten() { (chart.figure()) }
        (figures("The run as a whole", rows.into_iter().chain(ends().filter(|_| !has_infected))))
    };
    let answer = if has_infected { outbreak(simulation, units) } else { last_state(simulation, units) };
    Section { answer, headlines, sections: section(HEADING, panels) }
}

fn outbreak(simulation: &Simulation, units: Units) -> String {
    let (summary, errors) = (&simulation.summary, simulation.standard_error.as_ref().map(|errors| &errors.summary));
    let lead = if simulation.sd.is_some() { "On average the" } else { "The" };
    let infections = about(summary.infections, errors.map(|errors| errors.infections));
    let mut words = format!("{lead} epidemic brings {infections} infections");
    if let (Some(peak), Some(time)) = (summary.peak, summary.peak_time) {
        let peak = about(peak, errors.and_then(|errors| errors.peak));
        words += &match time < units.0.inputs.run.until {
            true => format!(", and peaks {} with {peak} people sick at once", units.after(time)),
            false => format!(", and the sick reach {peak} without having peaked"),
        };
    }
    let until = units.after(units.0.inputs.run.until);
    words
        + &match (simulation.extinct.as_ref().and_then(|chances| chances.last()), summary.outbreak_end) {
            (Some(&chance), _) => format!(". The chance that it is over {until} is {}.", percent(chance)),
            (None, Some(end)) if errors.is_none() => format!(". It is over {}.", units.after(end)),
            (None, None) if summary.peak.is_some_and(|peak| peak > units.0.inputs.run.ends_below) => {
                format!(". It is not over when the run ends, {until}.")
            }
            _ => ".".into(),
        }
}

/// For a model without infection.
fn last_state(simulation: &Simulation, units: Units) -> String {
    let people = |(name, values): (&str, &Vec<f64>)| Some(format!("{} in {name}", about(*values.last()?, None)));
    let people: Vec<String> = simulation.series.iter().take(6).filter_map(people).collect();
    format!("When the run ends, {}, there are {}.", units.after(units.0.inputs.run.until), people.join("; "))
}
