//! The section on where the doses should go.

use epicover_methods::allocation::results::Allocation;
use maud::html;

use super::parts::{Metric, Section, about, figures, section};
use crate::report::chart::Units;
use crate::report::chart::allocation::{against_baselines, doses, measured_in, profiles};
use crate::report::text::number_format::{number, with_error};
use crate::scenario::Scenario;

pub(super) const HEADING: &str = "Where the doses should go";

pub(super) fn part(allocation: &Allocation, scenario: &Scenario) -> Section {
    let (units, errors) = (Units(scenario), allocation.standard_error.as_ref());
    let figure = |label: &str, value: Option<f64>, error: Option<f64>, note: &str| {
        Some(Metric::new(label, with_error(value?, error), note))
    };
    let rows = [
        figure("Net premium", allocation.premium, errors.and_then(|errors| errors.premium), &units.premium()),
        figure("Sick time", Some(allocation.sick_time), errors.map(|errors| errors.sick_time), &units.person_time()),
        figure("Infections", Some(allocation.infections), errors.map(|errors| errors.infections), "people"),
        figure("Deaths", allocation.deaths, errors.and_then(|errors| errors.deaths), "people"),
        Some(Metric::new("Campaign starts", number(allocation.start), units.when(Some(allocation.start)))),
        figure("Spare doses", Some(allocation.spare_doses).filter(|doses| *doses > 0.0), None, "every cell is full"),
    ];
    let panels = html! {
        (against_baselines(allocation, scenario).figure())
        (doses(allocation).figure())
        @for chart in profiles(allocation, scenario) { (chart.figure()) }
        div {
            (figures("With the best split", rows))
            p.note { "The other sections use the scenario's own shares and dates." }
        }
    };
    Section { answer: in_words(allocation, units), headlines: Vec::new(), sections: section(HEADING, panels) }
}

fn in_words(allocation: &Allocation, units: Units) -> String {
    let mut shares: Vec<(&str, &f64)> = allocation.shares.iter().filter(|(_, share)| **share >= 5e-5).collect();
    shares.sort_by(|a, b| b.1.total_cmp(a.1));
    let mut named: Vec<String> =
        shares.iter().take(3).map(|(name, share)| format!("{}% to {name}", about(100.0 * **share, None))).collect();
    match shares.len() {
        0..=3 => {}
        4 => named.push(format!("the rest to {}", shares[3].0)),
        count => named.push(format!("the rest to {} other cells", number((count - 3) as f64))),
    }
    let Some(last) = named.pop() else { return String::new() };
    let split = if named.is_empty() { last } else { format!("{} and {last}", named.join(", ")) };
    let errors = allocation.standard_error.as_ref();
    let best = about(allocation.objective, errors.map(|errors| errors.objective));
    let mut words = format!(
        "The best use of the doses gives {split}, starting {}. That brings the {} to {best} {}",
        if allocation.start == 0.0 { "at once".into() } else { units.after(allocation.start) },
        allocation.minimised.label(),
        measured_in(allocation.minimised, units),
    );
    if let Some(plain) = allocation.baselines.by_population {
        let plain = about(plain, errors.and_then(|errors| errors.baselines.by_population));
        let doubt = if allocation.within_noise.contains(&"by_population") { ", a gap that may be chance" } else { "" };
        words += &format!(", against {plain} with shares by population{doubt}");
    }
    words + "."
}
