//! Asks each question that the scenario has sections for, and gathers the answers, warnings and failures.

use epicover_base::error::{Error, ErrorKind, Result};
use epicover_engine::Simulator;
use maud::{Markup, html};

use super::parts::Section;
use super::{Pinned, allocation, analysis, economics, epidemic, fit, insurance, model};
use crate::commands::command::Command;
use crate::report::chart::epidemic::Epidemic;
use crate::report::chart::insurance::Reserves;
use crate::report::chart::refine_grid;
use crate::report::text::number_format::number;
use crate::results::{Allocation, Analysis, Evaluation, Price, Simulation};
use crate::scenario::Scenario;

/// Above this many states, the analysis is too slow to follow a slider.
const MAX_QUICK_STATES: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    /// Without the searches.
    Quick,
    Whole,
}

pub(super) struct ReportBuilder<'a> {
    scenario: &'a Scenario,
    pub(super) simulator: Simulator,
    pinned: &'a Pinned,
    pin: Pinned,
    parts: Vec<Section>,
    warnings: Vec<String>,
    failures: Vec<Error>,
    /// Whether the scenario's method has answered any question.
    has_answer: bool,
}

impl<'a> ReportBuilder<'a> {
    /// Fits first, where the scenario asks for that.
    pub(super) fn new(scenario: &'a Scenario, pinned: &'a Pinned) -> Result<Self> {
        let simulator = scenario.simulator(Vec::new()).map_err(|error| scenario.locate(error))?;
        let (warnings, pin) = (simulator.control.warnings(), Pinned::default());
        Ok(Self {
            scenario,
            simulator,
            pinned,
            pin,
            parts: Vec::new(),
            warnings,
            failures: Vec::new(),
            has_answer: false,
        })
    }

    pub(super) fn write(&mut self, depth: Depth) -> Result<()> {
        let (scenario, system) = (self.scenario, self.simulator.system.clone());
        let (inputs, is_whole) = (&scenario.inputs, depth == Depth::Whole);
        let simulation = self.ask::<Simulation>(true, epidemic::HEADING)?;
        let curves = simulation.as_ref().map(|simulation| Epidemic::new(simulation, scenario));
        if let (Some(simulation), Some(curves)) = (&simulation, &curves) {
            self.parts.push(epidemic::part(simulation, curves, &self.pinned.compartments, scenario));
            self.pin.compartments = curves.kept();
        }
        if let Some(price) = self.ask::<Price>(inputs.policy.is_some(), insurance::HEADING)? {
            let reserves = Reserves::new(&price, scenario);
            self.parts.push(insurance::part(&price, &reserves, &self.pinned.reserves, scenario));
            self.pin.reserves = reserves.kept();
        }
        if let Some(best) = self.ask::<Allocation>(is_whole && inputs.allocation.is_some(), allocation::HEADING)? {
            self.parts.push(allocation::part(&best, scenario));
        }
        if let Some(evaluation) = self.ask::<Evaluation>(is_whole && inputs.economics.is_some(), economics::HEADING)? {
            self.parts.push(economics::part(&evaluation, scenario));
        }
        let has_infected = !system.infected.is_empty();
        let is_wanted = has_infected && (is_whole || system.states() <= MAX_QUICK_STATES);
        if let Some(figures) = self.ask::<Analysis>(is_wanted, analysis::HEADING)? {
            self.parts.push(analysis::part(&figures, curves.as_ref(), &self.simulator, scenario));
        }
        self.parts.extend(inputs.fitted.get().map(|(fitted, _)| fit::part(&fitted.fit, scenario)));
        self.parts.push(model::part(&system));
        Ok(())
    }

    /// The answer to one question, if it is wanted; where it fails, the section under `heading` says why.
    fn ask<T: Command>(&mut self, is_wanted: bool, heading: &str) -> Result<Option<T>> {
        if !is_wanted {
            return Ok(None);
        }
        match refine_grid::ask(self.scenario) {
            Ok((figures, warnings)) => {
                warnings.into_iter().for_each(|warning| self.warn(warning));
                self.has_answer |= T::USES_METHOD;
                Ok(Some(figures))
            }
            Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
            Err(error) => {
                let warning =
                    format!("the section \u{201c}{heading}\u{201d} could not be computed: {}", error.message());
                self.scenario.control.notice(&warning);
                self.warn(warning);
                let why =
                    html! { div.failure { p { "This section could not be computed." } pre { (error.to_string()) } } };
                self.parts.push(Section {
                    sections: html! { section.topic { h2 { (heading) } (why) } },
                    ..Section::default()
                });
                self.failures.push(error);
                Ok(None)
            }
        }
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The page from its lead to its last section, and what to keep of it for a comparison.
    pub(super) fn finish(mut self) -> Result<(Markup, Pinned)> {
        self.scenario.control.check_cancelled()?;
        if !self.has_answer && !self.failures.is_empty() {
            return Err(self.failures.swap_remove(0));
        }
        self.pin.headlines = self.parts.iter().flat_map(|part| part.headlines.clone()).collect();
        let run = self.simulator.run;
        let body = html! {
            section.lead {
                div.answer { @for part in self.parts.iter().filter(|part| !part.answer.is_empty()) { p { (part.answer) } } }
                dl.headlines {
                    @for figure in &self.pin.headlines {
                        div {
                            dt { (figure.label) }
                            dd.value {
                                @match figure.value.split_once('\u{b1}') {
                                    Some((value, error)) => { (value) small { "\u{b1} " (error.trim()) } }
                                    None => (figure.value),
                                }
                            }
                            @if let Some(earlier) = self.pinned.headlines.iter().find(|each| each.label == figure.label) {
                                dd.pinned { "pinned: " (earlier.value) }
                            }
                            dd.note { (figure.note) }
                        }
                    }
                }
                @if self.simulator.is_sampled() {
                    p.note { "Figures are means over " (number(run.runs as f64)) " runs; \u{b1} is one standard error." }
                }
                @if !self.warnings.is_empty() {
                    aside.warnings { strong { "Warnings" } ul { @for warning in &self.warnings { li { (warning) } } } }
                }
            }
            @for part in &self.parts { (part.sections) }
        };
        Ok((body, self.pin))
    }
}
