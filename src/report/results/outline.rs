//! The result of `check`: the model as the user wrote it, and the notations that it exports.

use epicover_base::error::{listing, shorten};
use epicover_methods::analysis::results::Outline;
use epicover_model::{Compartment, Model};

use super::structure::{way, write_structure};
use crate::report::chart::flows::{arrows, diagram};
use crate::report::document::{Document, Medium, Metric, Table, Value};
use crate::report::text::number_format::number;
use crate::report::{Cell, CsvWriter, Render, Units, notation};
use crate::scenario::Scenario;

const MAX_ROWS: usize = 40;

impl Render for Outline {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (model, unit) = (scenario.model(), scenario.inputs.calendar.unit);
        document.section("The model");
        if document.is_terminal() {
            let cells = if self.cells.len() > 1 { ", in each cell" } else { "" };
            document.code(format!("Equations, per {unit}{cells}"), notation::equations(model));
        } else {
            write_flows(document, &scenario);
        }
        write_structure(document, model, Units(&scenario));
        let parameter = |(name, value): (&str, &Option<f64>)| {
            let range = self.parameter_ranges.get(name).map(|range| range.map(number).join(" to "));
            Metric::new(
                name,
                Value::digits(*value, 6).or(range.as_deref().unwrap_or("not finite")),
                source(model, name),
            )
        };
        document.metrics("Parameters, at time 0", self.parameters.iter().map(parameter));
        let counters: Vec<String> =
            model.compartments.iter().filter(|(_, roles)| roles.counter).map(|(name, _)| name.clone()).collect();
        let start = |(name, &people): (&str, &f64)| {
            let roles = [
                (&self.infected, "infected"),
                (&self.sick, "sick"),
                (&self.dead, "dead"),
                (&counters, "a counter, not people"),
            ];
            let roles = roles.iter().filter(|(those, _)| those.iter().any(|each| each == name)).map(|(_, role)| *role);
            Metric::new(name, Value::digits(people, 6), roles.collect::<Vec<_>>().join(", "))
        };
        document.metrics(format!("At the start: {} alive", number(self.population)), self.initial.iter().map(start));
        let named = if model.cells.are_named() { &self.cells[..] } else { &[] };
        let lists =
            [("Flows", &self.flows[..]), ("Flows that count as infections", &self.infections), ("Cells", named)];
        for (heading, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
            if document.is_terminal() {
                document.section(heading);
                document.note(listing(names));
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

/// The flow diagram and its table, without the flows whose rate is always zero.
fn write_flows(document: &mut Document, scenario: &Scenario) {
    let quiet = scenario.clone().with_control(scenario.control.without_listeners());
    let Ok(simulator) = quiet.simulator(Vec::new()) else { return };
    let (system, model) = (&simulator.system, simulator.model());
    let drawing = diagram(system).filter(|_| document.medium != Medium::Workbook);
    let is_too_large = drawing.is_none() && document.medium == Medium::Page;
    document.main_charts(|| drawing);
    let rows = arrows(system).into_iter().map(|arrow| {
        let way = way(model, arrow.from.map(Compartment), arrow.to.map(Compartment));
        vec![arrow.name.into(), way.into(), Value::Code(shorten(&arrow.rate, 300))]
    });
    let rate = format!("People per {}", scenario.inputs.calendar.unit);
    document.table(Table::new("Flows", ["Name", "From and to", &rate], rows).at_most(MAX_ROWS));
    let cells = format!("These flows happen in each of {} cells.", number(model.cells.count() as f64));
    let notes = [
        (is_too_large, "The model is too large for a diagram."),
        (model.cells.count() > 1, &cells),
        (!system.routes.is_empty(), "People also move between cells."),
    ];
    document.note(notes.iter().filter(|note| note.0).map(|note| note.1).collect::<Vec<_>>().join(" "));
}

/// How a parameter was given, where that is more than one number.
fn source(model: &Model, name: &str) -> String {
    let setting = &model.settings[name];
    let shared = match &setting.shared[..] {
        _ if model.uncertain.contains_key(name) => Some("uncertain, at its central value".into()),
        _ if model.random_walks.contains_key(name) => Some("the start of a random walk".into()),
        [] | [epicover_model::Value::Number(_)] => None,
        [epicover_model::Value::Formula(formula)] => Some(format!("= {}", shorten(&formula.text, 70))),
        [epicover_model::Value::Schedule(schedule)] => {
            Some(format!("then {}", if schedule.is_linear { "along straight lines" } else { "in steps" }))
        }
        _ => Some("by group".into()),
    };
    let by_cell = (!setting.by_cell.is_empty()).then(|| "by cell".to_owned());
    shared.into_iter().chain(by_cell).collect::<Vec<_>>().join("; ")
}
