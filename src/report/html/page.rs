//! The whole report, and the results of the live page.

use epicover_base::error::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::body::{Pinned, body};
use crate::commands::listing::Shown;
use crate::report::chart::legible;
use crate::report::document::Medium;
use crate::report::gather::{Gathered, ReportedCommand, reported};
use crate::report::text::number_format::number;
use crate::scenario::Scenario;

/// The style of everything inside an element of the class `report`.
pub(crate) const STYLE: &str = include_str!("../../../web/report.css");

/// Shows a chart's values at once under a pointer or a finger, also in charts that are added later.
pub(crate) const SCRIPT: &str = include_str!("../../../web/hover.js");

/// The page may fetch nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

#[cfg(feature = "cli")]
pub(crate) struct Live {
    /// One element, which [`STYLE`] styles.
    pub(crate) html: String,
    pub(crate) pin: Pinned,
    /// Whether the scenario has sections that are too slow to follow a slider.
    pub(crate) has_slow: bool,
}

/// The quick sections, or the others if `is_slow`, with a pinned result dashed in the charts and beside the headlines.
#[cfg(feature = "cli")]
pub(crate) fn live(scenario: &Scenario, pinned: Option<&Pinned>, is_slow: bool) -> Result<Live> {
    let (slow, quick): (Vec<_>, Vec<_>) = reported(scenario, Shown::Report)
        .into_iter()
        .partition(|command| (command.listing.shown)(scenario) == Shown::Report);
    let has_slow = !slow.is_empty();
    let (gathered, runs) = gather(scenario, if is_slow { slow } else { quick })?;
    let (body, pin) = body(gathered, runs, pinned.unwrap_or(&Pinned::default()));
    Ok(Live { html: legible(&html! { div.report { (body) } }.0), pin, has_slow })
}

/// The documents, and the number of runs where they are sampled.
fn gather(scenario: &Scenario, commands: Vec<ReportedCommand>) -> Result<(Gathered, Option<usize>)> {
    // A fit that fails would fail again in every section.
    let simulator = scenario.simulator(Vec::new()).map_err(|error| scenario.locate(error))?;
    let mut gathered = Gathered::default();
    gathered.add(commands, scenario, Medium::Page)?;
    Ok((gathered, simulator.is_sampled().then_some(simulator.run.runs)))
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
    let (gathered, runs) = gather(scenario, reported(scenario, Shown::Report))?;
    let (body, _) = body(gathered, runs, &Pinned::default());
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
                main.report { h1 { (title) } (body) (reproduction(scenario, runs)) }
                script { (PreEscaped(SCRIPT)) }
            }
        }
    };
    Ok(legible(&page.0) + "\n")
}

fn reproduction(scenario: &Scenario, runs: Option<usize>) -> Markup {
    let run = scenario.inputs.run;
    html! {
        section.topic {
            h2 { "How to reproduce this" }
            p {
                "Made by epicover " (env!("CARGO_PKG_VERSION")) " with the method " code { (run.method.name()) }
                @if let Some(runs) = runs { ", " (number(runs as f64)) " runs" }
                " and seed " (run.seed) ". Save the text below as " code { "scenario.toml" }
                ", beside any data files that it names, and run "
                code { "epicover report scenario.toml --out report.html" } "."
            }
            pre.scenario { code { (scenario.to_toml()) } }
        }
    }
}
