//! Writes a lowered system as a scenario that a person can read and edit.

use std::collections::BTreeSet;

use epicover_base::error::{Error, Result, printable};

use super::expression::Expr;
use super::flows::Lowered;
use super::formula_text::number;
use super::roles;
use super::system::{Definition, System};

const WIDTH: usize = 118;

#[derive(Default)]
struct Page(String);

impl Page {
    /// Text from a model becomes comments only here, where it loses every line break and control character.
    fn comment(&mut self, text: &str) {
        let mut line = String::from("#");
        for word in printable(text).split_whitespace() {
            if line.len() > 1 && line.len() + word.len() >= WIDTH {
                self.0 += &(std::mem::replace(&mut line, "#".into()) + "\n");
            }
            line += &format!(" {word}");
        }
        self.0 += &(line + "\n");
    }

    fn section(&mut self, header: &str) {
        self.0 += &format!("\n[{header}]\n");
    }

    fn entry(&mut self, name: &str, value: &str, note: &str) {
        let (line, note) = (format!("{} = {value}", key(name)), printable(note));
        if note.is_empty() {
            self.0 += &format!("{line}\n");
        } else if line.len() + note.len() + 4 <= WIDTH {
            self.0 += &format!("{line}  # {note}\n");
        } else {
            self.comment(&note);
            self.0 += &format!("{line}\n");
        }
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\""))
}

fn key(name: &str) -> String {
    if name.is_ascii() { name.to_owned() } else { quoted(name) }
}

fn value(expr: &Expr) -> String {
    expr.as_number().filter(|value| value.is_finite()).map_or_else(|| quoted(&expr.to_string()), number)
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<String> = items.into_iter().collect();
    let line = format!("[{}]", items.join(", "));
    if line.len() < WIDTH - 20 { line } else { format!("[\n  {},\n]", items.join(",\n  ")) }
}

fn parameter_value(definition: &Definition) -> Option<String> {
    match definition {
        Definition::Formula(expr) | Definition::Discrete(expr) => Some(value(expr)),
        Definition::Schedule { is_linear, points } => {
            let points = list(points.iter().map(|(time, level)| format!("[{}, {}]", value(time), value(level))));
            Some(format!("{{ {} = {points} }}", if *is_linear { "linear" } else { "steps" }))
        }
        _ => None,
    }
}

/// `run` holds the lines of `[run]`: a key, its value and a note.
pub(super) fn write(lowered: &Lowered, run: &[(&str, f64, &str)]) -> Result<String> {
    let system = &lowered.system;
    let used = used_names(lowered)?;
    let mut page = Page::default();
    let warnings = system.warnings.iter().map(|warning| format!("Warning: {warning}."));
    for (index, paragraph) in system.notes.iter().cloned().chain(warnings).enumerate() {
        page.0 += if index > 0 { "#\n" } else { "" };
        page.comment(&paragraph);
    }
    page.0 += "\n";
    if !system.title.is_empty() {
        page.entry("title", &quoted(&system.title), "");
    }
    if let Some(unit) = system.time_unit {
        page.entry("time_unit", &quoted(unit), "");
    }
    write_model(&mut page, lowered);
    write_parameters(&mut page, system, &used);
    page.section("initial");
    for (name, initial, _) in system.states() {
        page.entry(name, &value(initial), &system.variables[name].note);
    }
    write_events(&mut page, lowered);
    let outputs: Vec<&String> =
        system.variables.iter().filter(|(_, each)| each.is_output).map(|(name, _)| name).collect();
    if !outputs.is_empty() {
        page.section("outputs");
        outputs.into_iter().for_each(|name| page.entry(name, &quoted(name), ""));
    }
    page.section("run");
    run.iter().for_each(|&(name, setting, note)| page.entry(name, &number(setting), note));
    Ok(page.0)
}

fn used_names(lowered: &Lowered) -> Result<BTreeSet<&str>> {
    let system = &lowered.system;
    let shown = system.variables.iter().filter(|(_, variable)| {
        variable.is_output || matches!(variable.definition, Definition::State(..) | Definition::Intervention(_))
    });
    let rates = lowered.flows.values().map(|flow| &flow.rate);
    let transfers = system.transfers.iter().flat_map(|transfer| [&transfer.at, &transfer.size.1]);
    let used =
        system.needed_by(shown.map(|(name, _)| name.as_str()).chain(rates.chain(transfers).flat_map(Expr::names)));
    let is_missing =
        |name: &&String| used.contains(name.as_str()) && matches!(system.definition(name), Definition::Missing);
    match system.variables.keys().find(is_missing) {
        Some(name) => Err(Error::input(format!("the model uses `{name}` but gives it no value")).help("give it one")),
        None => Ok(used),
    }
}

fn write_model(page: &mut Page, lowered: &Lowered) {
    page.section("model");
    page.entry("compartments", &list(lowered.system.states().map(|(name, ..)| quoted(name))), "");
    let is_guess = lowered.system.roles.is_none();
    for (role, names) in lowered.system.roles.clone().unwrap_or_else(|| roles::guess(lowered)) {
        let note = match role {
            _ if !is_guess => "",
            "infected" => "a guess: check it, since r0, the peak and the count of infections depend on it",
            "dead" => "a guess: these are left out of N",
            _ => "a guess: these are not people, so they are left out of N",
        };
        if !names.is_empty() {
            page.entry(role, &list(names.iter().map(|name| quoted(name))), note);
        } else if is_guess && role == "infected" {
            page.comment("infected = []  # no guess could be made: list the compartments that carry the infection");
        }
    }
    page.section("model.flows");
    for (name, flow) in &lowered.flows {
        let ends = format!("{} -> {}", flow.from.as_deref().unwrap_or(""), flow.to.as_deref().unwrap_or(""));
        page.entry(name, &quoted(&format!("{}: {}", ends.trim(), flow.rate)), &flow.note);
    }
}

fn write_parameters(page: &mut Page, system: &System, used: &BTreeSet<&str>) {
    page.section("parameters");
    let mut unused = Page::default();
    for (name, variable) in &system.variables {
        match (used.contains(name.as_str()), parameter_value(&variable.definition)) {
            (true, Some(value)) => page.entry(name, &value, &variable.note),
            (false, value) if variable.is_declared => {
                let value = value.map_or(" has no value".into(), |value| format!(" = {value}"));
                let note = if variable.note.is_empty() { String::new() } else { format!(" # {}", variable.note) };
                unused.comment(&format!("{name}{value}{note}"));
            }
            _ => {}
        }
    }
    if !unused.0.is_empty() {
        page.0 += &format!("\n# The model also has these, which the scenario does not need:\n{}", unused.0);
    }
}

fn write_events(page: &mut Page, lowered: &Lowered) {
    let system = &lowered.system;
    for (name, variable) in &system.variables {
        if let Definition::Intervention(intervention) = &variable.definition {
            page.section(&format!("interventions.{}", key(name)));
            page.entry("start", &value(&intervention.start), &variable.note);
            intervention.options.iter().for_each(|(option, setting)| page.entry(option, &value(setting), ""));
        }
    }
    // Transfers share their names with flows.
    let mut names = System::new();
    lowered.flows.keys().for_each(|name| drop(names.define(name, Definition::Missing, "")));
    for transfer in &system.transfers {
        page.section(&format!("transfers.{}", key(&names.define(&transfer.name, Definition::Missing, ""))));
        page.entry("at", &value(&transfer.at), "");
        for (end, name) in [("from", &transfer.from), ("to", &transfer.to)] {
            name.iter().for_each(|name| page.entry(end, &quoted(name), ""));
        }
        page.entry(transfer.size.0, &value(&transfer.size.1), "");
    }
}
