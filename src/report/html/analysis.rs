//! The section on thresholds and equilibria.

use epicover_engine::Simulator;
use epicover_methods::analysis::results::{Analysis, Equilibrium};
use maud::{Markup, html};

use super::parts::{Metric, Section, about, figures, section};
use crate::report::chart::Units;
use crate::report::chart::analysis::{elasticities, reproduction};
use crate::report::chart::epidemic::Epidemic;
use crate::report::chart::phase::phase_plane;
use crate::report::text::number_format::{number, percent};
use crate::scenario::Scenario;

pub(super) const HEADING: &str = "Thresholds and equilibria";

pub(super) fn part(
    analysis: &Analysis,
    epidemic: Option<&Epidemic>,
    simulator: &Simulator,
    scenario: &Scenario,
) -> Section {
    let figure = |label: &str, value: Option<f64>, shown: fn(f64) -> String, note: &str| {
        Some(Metric::new(label, shown(value?), note))
    };
    let r0 = figure("R0", analysis.r0, number, "new cases per case, with everyone susceptible");
    let rows = [
        r0.clone(),
        figure("r at the start", analysis.r_initial, number, "new cases per case"),
        figure("Herd threshold", analysis.herd_threshold, percent, "must be immune for the infection to decline"),
        figure("Growth rate", analysis.growth_rate, number, &format!("per {}, at the start", Units(scenario).time())),
        figure("Major outbreak", analysis.outbreak_probability, percent, "the chance, from the starting infected"),
    ];
    let plane = epidemic.and_then(|epidemic| phase_plane(epidemic, analysis, simulator));
    let panels = html! {
        @for chart in [reproduction(analysis, scenario), plane, elasticities(analysis)].into_iter().flatten() { (chart.figure()) }
        div {
            (figures("Thresholds", rows))
            (equilibria(analysis))
            @for note in &analysis.notes { p.note { (note) } }
        }
    };
    Section { answer: in_words(analysis), headlines: r0.into_iter().collect(), sections: section(HEADING, panels) }
}

fn equilibria(analysis: &Analysis) -> Markup {
    let found = [("Disease-free", &analysis.disease_free), ("Endemic", &analysis.endemic)];
    let found: Vec<(&str, &Equilibrium)> =
        found.iter().filter_map(|(name, each)| Some((*name, each.as_ref()?))).collect();
    let Some((_, first)) = found.first() else { return html! {} };
    let stability = |stable: Option<bool>| stable.map_or("not known", |stable| if stable { "yes" } else { "no" });
    html! {
        table {
            caption { "Equilibria (people)" }
            thead { tr { td {} @for (name, _) in &found { th.number scope="col" { (name) } } } }
            @for (compartment, _) in first.state.iter().take(24) {
                tr {
                    th scope="row" { (compartment) }
                    @for (_, each) in &found { td.number { (each.state[compartment].map_or("not fixed".into(), number)) } }
                }
            }
            tr { th scope="row" { "Stable" } @for (_, each) in &found { td.number { (stability(each.stable)) } } }
        }
    }
}

fn in_words(analysis: &Analysis) -> String {
    let Some(r0) = analysis.r0 else { return String::new() };
    let herd = analysis.herd_threshold.filter(|share| *share > 0.0);
    let outcome = herd.map_or("too few to keep the infection going at the starting rates".into(), |share| {
        format!("so the infection declines once {}% of people are immune", about(100.0 * share, None))
    });
    format!("Among the fully susceptible, one case causes {} new ones, {outcome}.", about(r0, None))
}
