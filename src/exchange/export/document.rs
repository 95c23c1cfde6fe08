//! Builds the network of a scenario's model, and writes it as an SBML file.

use std::sync::Arc;

use epicover_base::error::{Error, Result, listing, printable};
use epicover_model::{BoundModel, CompiledModel, Model, Roles};
use indexmap::IndexSet;

use super::mathml;
use super::network::Network;
use crate::exchange::expression::Expr;
use crate::exchange::formula_text::number;
use crate::exchange::sbml::{NAMESPACE, ROLES};
use crate::exchange::system::{Definition, Process};
use crate::scenario::Scenario;

/// A scenario's model, for other tools.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ExportedModel {
    /// The text of an SBML level 3 version 2 file.
    pub sbml: String,
    /// Where the file holds less than the scenario does.
    pub warnings: Vec<String>,
}

/// The differential equations and events of the scenario's model as SBML, with the estimates if it has `[fit]`.
/// What SBML cannot express is an error that names it.
pub fn export_sbml(scenario: &Scenario) -> Result<ExportedModel> {
    export(scenario).map_err(|error| scenario.locate(error))
}

fn export(scenario: &Scenario) -> Result<ExportedModel> {
    if let Some((name, walk)) = scenario.inputs.model.random_walks.first() {
        let error = Error::input(format!("SBML cannot express the random walk of `{name}`"));
        return Err(error.help("give the parameter a number or a schedule").at(&walk.key));
    }
    let fitted = scenario.simulator(Vec::new())?.system.model.clone();
    // The file runs from time 0, so it needs neither a fit's hidden paths nor the totals that they keep.
    let model = Arc::new(Model { history: None, counted_flows: Vec::new(), ..Model::clone(&fitted) });
    let compiled = CompiledModel::compile(model.clone(), Vec::new())?;
    let bound = BoundModel::new(&compiled, Vec::new(), None, false)?;
    let mut network = Network::new(&bound, scenario.inputs.run.until)?;
    for name in &model.outputs {
        network.add_output(name)?;
    }
    network.add_flows()?;
    network.add_migration()?;
    model.interventions.iter().try_for_each(|(name, plan)| network.add_intervention(name, plan))?;
    model.transfers.iter().try_for_each(|transfer| network.add_transfer(transfer))?;
    for (index, plan) in model.campaigns.iter().enumerate() {
        if plan.is_pulse() { network.add_pulse(index) } else { network.add_doses_at_a_rate(index) }?;
    }
    if !model.uncertain.is_empty() || model.posterior.is_some() {
        let names = model.uncertain.keys().chain(model.posterior.iter().flat_map(|draws| &draws.names));
        let names = listing(&names.collect::<Vec<_>>());
        network.system.warn(format!("SBML has no uncertain parameters, so it holds the central values of {names}"));
    }
    let place = network.add("everywhere", Definition::Missing);
    Ok(ExportedModel { sbml: write(&network, scenario, &place)?, warnings: network.system.warnings })
}

fn escaped(text: &str) -> String {
    quick_xml::escape::escape(printable(text).replace(['\u{fffe}', '\u{ffff}'], " ")).into_owned()
}

fn list(name: &str, items: &[String]) -> String {
    let lines: String = items.iter().map(|item| format!("      {item}\n")).collect();
    if items.is_empty() { lines } else { format!("    <listOf{name}>\n{lines}    </listOf{name}>\n") }
}

fn write(network: &Network, scenario: &Scenario, place: &str) -> Result<String> {
    let (system, varying) = (&network.system, network.system.varying()?);
    let [mut species, mut parameters, mut assignments, mut rules] = [const { Vec::new() }; 4];
    for (id, variable) in &system.variables {
        let name = if variable.note == *id { String::new() } else { format!(r#" name="{}""#, escaped(&variable.note)) };
        let is_output = network.model.outputs.contains(&variable.note);
        match &variable.definition {
            Definition::State(Expr::Number(amount), _) => species.push(format!(
                r#"<species id="{id}"{name} compartment="{place}" initialAmount="{}" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>"#,
                number(*amount)
            )),
            Definition::Discrete(_) => parameters.push(format!(r#"<parameter id="{id}"{name} value="0" constant="false"/>"#)),
            Definition::Formula(formula) if varying.contains(id) || is_output => {
                parameters.push(format!(r#"<parameter id="{id}"{name} constant="false"/>"#));
                rules.push(format!(r#"<assignmentRule variable="{id}">{}</assignmentRule>"#, mathml::number(formula)));
            }
            Definition::Formula(Expr::Number(value)) => {
                parameters.push(format!(r#"<parameter id="{id}"{name} value="{}" constant="true"/>"#, number(*value)));
            }
            Definition::Formula(formula) => {
                parameters.push(format!(r#"<parameter id="{id}"{name} constant="true"/>"#));
                assignments.push(format!(r#"<initialAssignment symbol="{id}">{}</initialAssignment>"#, mathml::number(formula)));
            }
            _ => {}
        }
    }
    let unit = format!(
        r#"<unitDefinition id="{}"><listOfUnits><unit kind="second" exponent="1" scale="0" multiplier="{}"/></listOfUnits></unitDefinition>"#,
        scenario.inputs.calendar.unit,
        scenario.inputs.calendar.days_per_unit * 86_400.0
    );
    let reactions: Vec<String> = system.processes.iter().map(|each| reaction(network, each)).collect();
    let warnings: String =
        system.warnings.iter().map(|warning| format!("<p>Warning: {}.</p>", escaped(warning))).collect();
    let title = scenario.title().map(|title| format!(r#" name="{}""#, escaped(title))).unwrap_or_default();
    let notes = format!(r#"    <notes><body xmlns="http://www.w3.org/1999/xhtml">{warnings}</body></notes>"#) + "\n";
    Ok([
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".into(),
        "<sbml xmlns=\"http://www.sbml.org/sbml/level3/version2/core\" level=\"3\" version=\"2\">\n".into(),
        format!(
            "  <model{title} substanceUnits=\"item\" extentUnits=\"item\" timeUnits=\"{}\">\n",
            scenario.inputs.calendar.unit
        ),
        if warnings.is_empty() { String::new() } else { notes },
        format!("    <annotation>{}</annotation>\n", annotation(network)),
        list("UnitDefinitions", &[unit]),
        list(
            "Compartments",
            &[format!(
                r#"<compartment id="{place}" spatialDimensions="3" size="1" units="dimensionless" constant="true"/>"#
            )],
        ),
        list("Species", &species),
        list("Parameters", &parameters),
        list("InitialAssignments", &assignments),
        list("Rules", &rules),
        list("Reactions", &reactions),
        list("Events", &events(network)),
        "  </model>\n</sbml>\n".into(),
    ]
    .concat())
}

/// The horizon and the roles, so that importing the file gives them back.
fn annotation(network: &Network) -> String {
    let tests: [fn(Roles) -> bool; 4] = [|each| each.infected, |each| each.sick, |each| each.dead, |each| each.counter];
    let people: IndexSet<&String> = network.species.iter().flatten().collect();
    let attribute = |(role, test): (&str, fn(Roles) -> bool)| {
        let parts = network
            .layout
            .parts
            .iter()
            .zip(&network.species)
            .filter(|(part, _)| test(network.model.roles(part.compartment)));
        let hidden = network.system.states().map(|(id, ..)| id).filter(|id| role == "counters" && !people.contains(id));
        let ids: Vec<&str> = parts.flat_map(|(_, species)| species).chain(hidden).map(String::as_str).collect();
        format!(r#" {role}="{}""#, ids.join(" "))
    };
    let roles: String = ROLES.into_iter().zip(tests).map(attribute).collect();
    format!(r#"<scenario xmlns="{NAMESPACE}" until="{}"{roles}/>"#, number(network.until))
}

fn reaction(network: &Network, process: &Process) -> String {
    let side = |list: &str, sign: f64| -> String {
        let ends = process.changes.iter().filter(|(_, change)| change.as_number() == Some(sign));
        ends.map(|(id, _)| {
            format!(
                r#"<listOf{list}><speciesReference species="{id}" stoichiometry="1" constant="true"/></listOf{list}>"#
            )
        })
        .collect()
    };
    let is_modifier = |id: &&str| network.system.is_state(id) && process.changes.iter().all(|(end, _)| end != id);
    let modifiers: IndexSet<&str> = process.rate.names().into_iter().filter(is_modifier).collect();
    let mut modifiers: String =
        modifiers.iter().map(|id| format!(r#"<modifierSpeciesReference species="{id}"/>"#)).collect();
    if !modifiers.is_empty() {
        modifiers = format!("<listOfModifiers>{modifiers}</listOfModifiers>");
    }
    let (reactants, products, law) = (side("Reactants", -1.0), side("Products", 1.0), mathml::number(&process.rate));
    format!(
        r#"<reaction id="{}" reversible="false">{reactants}{products}{modifiers}<kineticLaw>{law}</kineticLaw></reaction>"#,
        process.name
    )
}

fn events(network: &Network) -> Vec<String> {
    let events =
        network.events.iter().zip((1..=network.events.len()).rev()).filter(|(event, _)| !event.assignments.is_empty());
    events
        .map(|(event, priority)| {
            let delay = event.delay.as_ref().map(|delay| format!("<delay>{}</delay>", mathml::number(delay))).unwrap_or_default();
            let assignment = |(id, value): &(String, Expr)| format!(r#"<eventAssignment variable="{id}">{}</eventAssignment>"#, mathml::number(value));
            format!(
                r#"<event id="{}" useValuesFromTriggerTime="false"><trigger initialValue="false" persistent="false">{}</trigger>{delay}<priority>{}</priority><listOfEventAssignments>{}</listOfEventAssignments></event>"#,
                event.id,
                mathml::test(&event.trigger),
                mathml::number(&(priority as f64).into()),
                event.assignments.iter().map(assignment).collect::<String>()
            )
        })
        .collect()
}
