//! The report as one page that needs no other file, and its quick sections for the live page.

mod allocation;
mod analysis;
mod builder;
mod economics;
mod epidemic;
mod fit;
mod insurance;
mod model;
mod parts;

use builder::{Depth, ReportBuilder};
use epicover_base::error::Result;
use epicover_engine::Simulator;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use parts::Metric;
use serde::{Deserialize, Serialize};

use super::chart::epidemic::PinnedCurve;
use super::chart::legible;
use super::text::number_format::number;
use crate::scenario::Scenario;

/// The style of everything inside an element of the class `report`.
pub(crate) const STYLE: &str = include_str!("../../../web/report.css");

/// Shows a chart's values at once under a pointer or a finger, also in charts that are added later.
pub(crate) const SCRIPT: &str = include_str!("../../../web/hover.js");

/// The page may fetch nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// The main curves and headline figures of one result, to compare the next with.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Pinned {
    compartments: Vec<PinnedCurve>,
    reserves: Vec<PinnedCurve>,
    headlines: Vec<Metric>,
}

/// The quick sections of a report.
pub(crate) struct Live {
    /// One element, which [`STYLE`] styles.
    pub(crate) html: String,
    pub(crate) pin: Pinned,
}

/// The sections that are quick to compute, with a pinned result dashed in the charts and beside the headlines.
pub(crate) fn live(scenario: &Scenario, pinned: Option<&Pinned>) -> Result<Live> {
    let nothing = Pinned::default();
    let mut draft = ReportBuilder::new(scenario, pinned.unwrap_or(&nothing))?;
    draft.write(Depth::Quick)?;
    let (body, pin) = draft.finish()?;
    Ok(Live { html: legible(&html! { div.report { (body) } }.0), pin })
}

/// Everything that the scenario has sections for, as one HTML page that opens offline.
///
/// A section that cannot be computed says why in its place. It fails only where the model cannot be run at all.
///
/// ```
/// let page = epicover::html_report(&epicover::Example::named("eyam")?.scenario()?)?;
/// assert!(page.contains("<h1>The plague in Eyam, 1666</h1>"));
/// # Ok::<(), epicover::Error>(())
/// ```
pub fn html_report(scenario: &Scenario) -> Result<String> {
    let nothing = Pinned::default();
    let mut draft = ReportBuilder::new(scenario, &nothing)?;
    draft.write(Depth::Whole)?;
    let closing = reproduction(scenario, &draft.simulator);
    let (body, _) = draft.finish()?;
    let title = scenario.title().unwrap_or("Epidemic report");
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                title { (title) }
                link rel="icon" href="data:,";
                style { (PreEscaped(STYLE)) }
            }
            body.printed {
                main.report { h1 { (title) } (body) (closing) }
                script { (PreEscaped(SCRIPT)) }
            }
        }
    };
    Ok(legible(&page.0) + "\n")
}

fn reproduction(scenario: &Scenario, simulator: &Simulator) -> Markup {
    let run = simulator.run;
    html! {
        section.topic {
            h2 { "How to reproduce this" }
            p {
                "Made by epicover " (env!("CARGO_PKG_VERSION")) " with the method " code { (run.method.name()) }
                @if simulator.is_sampled() { ", " (number(run.runs as f64)) " runs" }
                " and seed " (run.seed) ". Save the text below as " code { "scenario.toml" }
                ", beside any data files that it names, and run "
                code { "epicover report scenario.toml --out report.html" } "."
            }
            pre.scenario { code { (scenario.to_toml()) } }
        }
    }
}
