//! Asks each question that the scenario has sections for, and gathers the answers, warnings and failures.

use maud::{Markup, html};

use super::parts::Part;
use super::{Pinned, epidemic, insurance};
use crate::engine::Experiment;
use crate::error::{Error, ErrorKind, Result};
use crate::report::chart::epidemic::Epidemic;
use crate::report::chart::insurance::Reserves;
use crate::report::chart::resolution;
use crate::report::text::digits::number;
use crate::results::{Price, Simulation};
use crate::scenario::Scenario;
use crate::study::question::Question;

pub(super) struct Draft<'a> {
    scenario: &'a Scenario,
    pub(super) experiment: Experiment,
    pinned: &'a Pinned,
    pin: Pinned,
    parts: Vec<Part>,
    warnings: Vec<String>,
    failures: Vec<Error>,
    has_answer: bool,
}

impl<'a> Draft<'a> {
    /// Fits first, where the scenario asks for that.
    pub(super) fn new(scenario: &'a Scenario, pinned: &'a Pinned) -> Result<Self> {
        let experiment = scenario.experiment(Vec::new()).map_err(|error| scenario.locate(error))?;
        let (warnings, pin) = (experiment.control.warnings(), Pinned::default());
        Ok(Self {
            scenario,
            experiment,
            pinned,
            pin,
            parts: Vec::new(),
            warnings,
            failures: Vec::new(),
            has_answer: false,
        })
    }

    pub(super) fn add_quick_parts(&mut self) -> Result<()> {
        let scenario = self.scenario;
        if let Some(simulation) = self.ask::<Simulation>("How the epidemic runs")? {
            let charts = Epidemic::new(&simulation, scenario);
            self.parts.push(epidemic::part(&simulation, &charts, &self.pinned.compartments, scenario));
            self.pin.compartments = charts.kept();
        }
        if scenario.inputs.policy.is_some()
            && let Some(price) = self.ask::<Price>("What the cover costs")?
        {
            let reserves = Reserves::new(&price, scenario);
            self.parts.push(insurance::part(&price, &reserves, &self.pinned.reserves, scenario));
            self.pin.reserves = reserves.kept();
        }
        Ok(())
    }

    /// The answer to one question; where it fails, the section under `heading` says why.
    fn ask<T: Question>(&mut self, heading: &str) -> Result<Option<T>> {
        match resolution::ask(self.scenario) {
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
                self.parts
                    .push(Part { sections: html! { section.topic { h2 { (heading) } (why) } }, ..Part::default() });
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
        self.scenario.control.proceed()?;
        if !self.has_answer && !self.failures.is_empty() {
            return Err(self.failures.swap_remove(0));
        }
        self.pin.headlines = self.parts.iter().flat_map(|part| part.headlines.clone()).collect();
        let run = self.experiment.run;
        let body = html! {
            section.lead {
                div.answer { @for part in self.parts.iter().filter(|part| !part.answer.is_empty()) { p { (part.answer) } } }
                dl.headlines {
                    @for figure in &self.pin.headlines {
                        div {
                            dt { (figure.label) }
                            dd.value { (figure.value) }
                            @if let Some(earlier) = self.pinned.headlines.iter().find(|each| each.label == figure.label) {
                                dd.pinned { "pinned: " (earlier.value) }
                            }
                            dd.note { (figure.note) }
                        }
                    }
                }
                @if self.experiment.is_sampled() {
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
