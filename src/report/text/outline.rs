//! `check` as text, as a table of flows, and in the notations that it exports.

use epicover_base::error::{listing, shorten};
use epicover_methods::analysis::results::Outline;
use epicover_model::{Compartment, Model, Value};

use super::TextWriter;
use super::number_format::number;
use crate::report::{Cell, CsvWriter, Render, notation};
use crate::scenario::Scenario;

impl Render for Outline {
    fn write(&self, page: &mut TextWriter) {
        let model = page.scenario.model().clone();
        let cells = if self.cells.len() > 1 { ", in each cell" } else { "" };
        page.heading(&format!("Equations, per {}{cells}", page.unit()));
        notation::equations(&model).iter().for_each(|line| page.line(&format!("  {line}")));
        if !self.parameters.is_empty() {
            page.heading("Parameters, at time 0");
        }
        for (name, value) in self.parameters.iter() {
            let range = self.parameter_ranges.get(name).map(|range| range.map(number).join(" to "));
            page.figure(name, value.map(number).or(range).unwrap_or("not finite".into()), &source(&model, name));
        }
        page.heading(&format!("At the start: {} alive", number(self.population)));
        for ((name, people), roles) in self.initial.iter().zip(model.compartments.values()) {
            let roles = [(roles.infected, "infected"), (roles.sick, "sick"), (roles.dead, "dead")];
            let roles: Vec<&str> = roles.iter().filter(|(holds, _)| *holds).map(|(_, role)| *role).collect();
            page.figure(name, number(*people), &roles.join(", "));
        }
        let named = if model.cells.are_named() { &self.cells[..] } else { &[] };
        for (heading, names) in
            [("Flows", &self.flows[..]), ("Flows that count as infections", &self.infections), ("Cells", named)]
        {
            if !names.is_empty() {
                page.heading(heading);
                page.paragraph(&listing(names));
            }
        }
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let model = scenario.model();
        let end = |end: Option<Compartment>| end.map_or(Cell::Empty, |each| model.compartment_name(each).into());
        let mut sheet = CsvWriter::new(["flow", "from", "to", "rate"]);
        for (name, flow) in &model.flows {
            sheet.row([name.as_str().into(), end(flow.from), end(flow.to), flow.rate.text.as_str().into()]);
        }
        sheet
    }

    fn export(&self, scenario: &Scenario, extension: &str) -> Option<String> {
        match extension {
            "mmd" => Some(notation::mermaid(scenario.model())),
            "dot" => Some(notation::dot(scenario.model())),
            "tex" => Some(notation::latex(scenario.model())),
            _ => None,
        }
    }
}

/// How a parameter was given, where that is more than one number.
fn source(model: &Model, name: &str) -> String {
    let setting = &model.settings[name];
    let shared = match &setting.shared[..] {
        _ if model.uncertain.contains_key(name) => Some("uncertain, at its central value".into()),
        [] | [Value::Number(_)] => None,
        [Value::Formula(formula)] => Some(format!("= {}", shorten(&formula.text, 70))),
        [Value::Schedule(schedule)] => {
            Some(format!("then {}", if schedule.is_linear { "along straight lines" } else { "in steps" }))
        }
        _ => Some("by age group".into()),
    };
    let by_cell = (!setting.by_cell.is_empty()).then(|| "by cell".to_owned());
    shared.into_iter().chain(by_cell).collect::<Vec<_>>().join("; ")
}
