//! An SBML model as a system.
//!
//! Every species becomes an amount. Where the model's formulas see a concentration, its identifier stands for the
//! amount over the volume, and whatever sets it is multiplied by the volume.

use std::collections::{BTreeMap, BTreeSet};

use epicover_base::error::{Result, shorten};
use indexmap::IndexMap;

use super::document::{self, items, note};
use super::event::{self, SbmlEvent};
use super::mathml::{self, MathReader, Scope};
use super::{condition_events, rate_rules, time_events};
use crate::exchange::expression::{Expr, Op};
use crate::exchange::system::{Definition, Process, StateKind, System};
use crate::exchange::xml::{Element, Source};

struct SbmlReader<'a> {
    source: Source<'a>,
    model: &'a Element,
    system: System,
    math: MathReader<'a>,
    /// Each identifier's element, and its name in the scenario.
    symbols: IndexMap<&'a str, (&'a Element, String)>,
    /// By the identifier that they set, those that have a formula.
    initial_assignments: BTreeMap<&'a str, &'a Element>,
    rules: BTreeMap<&'a str, &'a Element>,
    set_by_events: BTreeSet<&'a str>,
}

pub(in crate::exchange) fn read(root: &Element, source: Source) -> Result<System> {
    let (model, system) = document::open(root, source)?;
    let (symbols, initial_assignments, rules, set_by_events) = Default::default();
    let math = MathReader::new(source);
    let mut reader = SbmlReader { source, model, system, math, symbols, initial_assignments, rules, set_by_events };
    reader.declare()?;
    reader.find_setters()?;
    let derivatives = reader.give_meanings()?;
    items(model, "Reactions").try_for_each(|reaction| reader.read_reaction(reaction))?;
    reader.read_values()?;
    reader.report_named_reactions();
    reader.define_derivatives(derivatives)?;
    let events: Vec<SbmlEvent> = items(model, "Events").map(|each| reader.read_event(each)).collect::<Result<_>>()?;
    let SbmlReader { mut system, math, symbols, .. } = reader;
    if math.has_open_piecewise {
        system.warn("a `piecewise` has no `otherwise`, so it is taken as 0 where none of its conditions holds");
    }
    document::read_annotation(model, &mut system, |id| symbols.get(id).map(|(_, name)| name.clone()));
    system.fix_starting_values()?;
    let events = event::prepare(events, &mut system)?;
    let events = time_events::lower(events, &mut system, source)?;
    condition_events::lower(events, &mut system, source)?;
    Ok(system)
}

fn has_math(element: &Element) -> bool {
    element.child("math").is_some_and(|math| !math.children.is_empty())
}

/// A reaction's reactants and products, with the sign of their change.
fn participants(reaction: &Element) -> impl Iterator<Item = (&Element, f64)> {
    items(reaction, "Reactants").map(|each| (each, -1.0)).chain(items(reaction, "Products").map(|each| (each, 1.0)))
}

impl<'a> SbmlReader<'a> {
    fn declare(&mut self) -> Result<()> {
        let model = self.model;
        for function in items(model, "FunctionDefinitions") {
            self.math.functions.insert(self.source.require(function, "id")?, function);
        }
        let references = items(model, "Reactions").flat_map(participants).map(|(each, _)| each);
        let listed =
            ["Species", "Compartments", "Parameters", "Reactions"].into_iter().flat_map(|list| items(model, list));
        let elements: Vec<&Element> = listed.chain(references.filter(|each| each.get("id").is_some())).collect();
        let ids: Vec<&str> = elements.iter().map(|each| self.source.require(each, "id")).collect::<Result<_>>()?;
        for ((id, element), name) in ids.iter().zip(elements).zip(self.system.declare_all(&ids)) {
            let variable = &mut self.system.variables[&name];
            variable.note = note(element);
            variable.is_declared = element.name == "parameter" || element.name == "compartment";
            if element.name == "compartment" {
                variable.note =
                    format!("a volume{}{}", if variable.note.is_empty() { "" } else { ": " }, variable.note);
            }
            if self.symbols.insert(id, (element, name)).is_some() {
                let message = format!("the identifier `{}` is used twice", shorten(id, 60));
                return Err(self.source.error(element, message).help("rename one"));
            }
        }
        Ok(())
    }

    /// The identifier in the attribute `attribute`, which must be that of one of `kinds` of element.
    fn reference(&self, element: &'a Element, attribute: &str, kinds: &[&str]) -> Result<&'a str> {
        let id = self.source.require(element, attribute)?;
        if self.symbols.get(id).is_some_and(|(target, _)| kinds.contains(&target.name.as_str())) {
            return Ok(id);
        }
        let message = format!("the {attribute} `{}` of this `{}` is not in the model", shorten(id, 60), element.name);
        Err(self.source.error(element, message).help("declare it, or correct its name"))
    }

    fn target(&self, element: &'a Element, attribute: &str) -> Result<&'a str> {
        self.reference(element, attribute, &["species", "compartment", "parameter", "speciesReference"])
    }

    fn find_setters(&mut self) -> Result<()> {
        let twice = |element| self.source.error(element, "two rules set the same variable").help("remove one");
        for assignment in items(self.model, "InitialAssignments").filter(|each| has_math(each)) {
            if self.initial_assignments.insert(self.target(assignment, "symbol")?, assignment).is_some() {
                return Err(twice(assignment));
            }
        }
        for rule in items(self.model, "Rules").filter(|each| has_math(each)) {
            if rule.name != "assignmentRule" && rule.name != "rateRule" {
                let help = "solve it for one variable, and write that as an assignment rule";
                return Err(self.source.unsupported(rule, &format!("an algebraic rule (`{}`)", rule.name), help));
            }
            if self.rules.insert(self.target(rule, "variable")?, rule).is_some() {
                return Err(twice(rule));
            }
        }
        for assignment in items(self.model, "Events").flat_map(|event| items(event, "EventAssignments")) {
            let id = self.target(assignment, "variable")?;
            self.set_by_events.extend(has_math(assignment).then_some(id));
        }
        Ok(())
    }

    /// Whether nothing but its own attribute gives it a value.
    fn is_plain(&self, id: &str) -> bool {
        !(self.rules.contains_key(id) || self.initial_assignments.contains_key(id) || self.set_by_events.contains(id))
    }

    fn name(&self, id: &str) -> String {
        self.symbols[id].1.clone()
    }

    /// The volume that holds a species. A fixed volume of 1 is left out of formulas.
    fn volume(&self, species: &'a Element) -> Result<Expr> {
        let id = self.reference(species, "compartment", &["compartment"])?;
        let has_no_size = self.source.optional_number(self.symbols[id].0, "spatialDimensions")? == Some(0.0);
        Ok(if has_no_size { Expr::ONE } else { self.math.globals[id].clone() })
    }

    /// The scenario's variable over the identifier's meaning in the model's formulas.
    fn scale(&self, id: &str) -> Result<Expr> {
        let element = self.symbols[id].0;
        let is_concentration = element.name == "species" && element.flag("hasOnlySubstanceUnits") != Some(true);
        if is_concentration { self.volume(element) } else { Ok(Expr::ONE) }
    }

    /// Fills the scope of formulas. Where the model uses `rateOf`, it gives a variable for each identifier's derivative.
    fn give_meanings(&mut self) -> Result<IndexMap<&'a str, String>> {
        for (&id, (element, name)) in &self.symbols {
            let is_unit = element.name == "compartment"
                && self.is_plain(id)
                && self.source.optional_number(element, "size")? == Some(1.0);
            self.math.globals.insert(id, if is_unit { Expr::ONE } else { Expr::name(name) });
        }
        let is_rate_of = |each: &Element| mathml::symbol(each) == "rateOf";
        let has_rate_of = self.model.find(&is_rate_of).is_some() || mathml::is_derivative(self.model);
        let mut derivatives = IndexMap::new();
        for id in self.symbols.keys().copied().collect::<Vec<_>>() {
            let meaning = self.math.globals[id].clone() / self.scale(id)?;
            if has_rate_of && meaning != Expr::ONE {
                let name = self.name(id);
                let derivative = self.system.define(&format!("rate_of_{name}"), Definition::Missing, "");
                self.math.rates.insert(meaning.to_string(), Expr::name(&derivative));
                derivatives.insert(id, derivative);
            }
            self.math.globals.insert(id, meaning);
        }
        Ok(derivatives)
    }

    fn formula(&mut self, owner: Option<&'a Element>) -> Result<Option<Expr>> {
        owner.map_or(Ok(None), |owner| self.math.read(owner, &Scope::new()))
    }

    fn stoichiometry(&mut self, reference: &'a Element) -> Result<Expr> {
        let stated = self.source.optional_number(reference, "stoichiometry")?.unwrap_or(1.0);
        Ok(self.formula(reference.child("stoichiometryMath"))?.unwrap_or(stated.into()))
    }

    fn read_reaction(&mut self, reaction: &'a Element) -> Result<()> {
        let name = self.name(self.source.require(reaction, "id")?);
        if reaction.flag("fast") == Some(true) {
            let help = "give it a large rate in place of `fast`";
            return Err(self.source.unsupported(reaction, &format!("the fast reaction `{name}`"), help));
        }
        let Some(law) = reaction.child("kineticLaw") else {
            let feature = format!("the reaction `{name}`, which has no kinetic law,");
            return Err(self.source.unsupported(reaction, &feature, "give it a rate"));
        };
        let mut locals = Scope::new();
        for parameter in items(law, "LocalParameters").chain(items(law, "Parameters")) {
            let id = self.source.require(parameter, "id")?;
            let value = self.source.optional_number(parameter, "value")?;
            let definition = value.map_or(Definition::Missing, |value| Definition::Fixed(value.into()));
            let local = self.system.define(&format!("{name}_{id}"), definition, &note(parameter));
            self.system.variables[&local].is_declared = true;
            locals.insert(id, Expr::name(&local));
        }
        let Some(rate) = self.math.read(law, &locals)? else {
            self.system.warn(format!("the kinetic law of `{name}` has no formula, so the reaction is left out"));
            return Ok(());
        };
        self.system.set(&name, Definition::Formula(rate));
        let mut changes = Vec::new();
        for (reference, sign) in participants(reaction) {
            let id = self.reference(reference, "species", &["species"])?;
            let species = self.symbols[id].0;
            if species.flag("boundaryCondition") == Some(true) || species.flag("constant") == Some(true) {
                continue;
            }
            if self.rules.contains_key(id) {
                let message = format!("both a rule and the reaction `{name}` change the species `{}`", self.name(id));
                return Err(self.source.error(reference, message).help("make it a boundary species"));
            }
            let count = match reference.get("id").filter(|id| !self.is_plain(id)) {
                Some(id) => self.math.globals[id].clone(),
                None => self.stoichiometry(reference)?,
            };
            let factor = match [species, self.model].into_iter().find(|each| each.get("conversionFactor").is_some()) {
                Some(owner) => self.math.globals[self.reference(owner, "conversionFactor", &["parameter"])?].clone(),
                None => Expr::ONE,
            };
            changes.push((self.name(id), count * factor * sign));
        }
        let is_reversible = reaction.flag("reversible") != Some(false);
        self.system.processes.push(Process {
            rate: Expr::name(&name),
            name,
            note: note(reaction),
            changes,
            is_reversible,
        });
        Ok(())
    }

    /// The value that the element's own attributes give to the scenario's variable.
    fn stated_value(&mut self, element: &'a Element) -> Result<Option<Expr>> {
        let source = self.source;
        let number = |attribute: &str| source.optional_number(element, attribute).map(|value| value.map(Expr::from));
        Ok(match element.name.as_str() {
            "species" => match number("initialConcentration")? {
                Some(concentration) => Some(concentration * self.volume(element)?),
                None => number("initialAmount")?,
            },
            "compartment" => number("size")?,
            "speciesReference" => Some(self.stoichiometry(element)?),
            _ => number("value")?,
        })
    }

    fn read_values(&mut self) -> Result<()> {
        let mut rate_rules = Vec::new();
        for (id, (element, name)) in self.symbols.clone().into_iter().filter(|(_, (each, _))| each.name != "reaction") {
            let (scale, is_species) = (self.scale(id)?, element.name == "species");
            let rule = self.rules.get(id).copied();
            let formula = self.formula(rule)?;
            if let Some(formula) = formula.clone().filter(|_| rule.is_some_and(|rule| rule.name == "assignmentRule")) {
                self.system.set(&name, Definition::Formula(formula * scale));
                self.system.variables[&name].is_output = true;
                continue;
            }
            let assigned = self.formula(self.initial_assignments.get(id).copied())?.map(|value| value * scale.clone());
            let initial = match assigned.or(self.stated_value(element)?) {
                Some(initial) => initial,
                None if element.name == "compartment" => {
                    if self.source.optional_number(element, "spatialDimensions")? != Some(0.0) {
                        self.system.warn(format!("the volume `{name}` has no size, and is taken as 1"));
                    }
                    Expr::ONE
                }
                None if is_species || !self.is_plain(id) => {
                    return Err(self
                        .source
                        .error(element, format!("`{name}` has no starting value"))
                        .help("give it one"));
                }
                None => continue,
            };
            let kind = if is_species { StateKind::Amount } else { StateKind::Other };
            let has_moving_volume =
                scale != Expr::ONE && element.get("compartment").is_some_and(|id| self.rules.contains_key(id));
            let definition = match formula {
                // The amount would need the volume's derivative, so the concentration is integrated instead.
                Some(derivative) if has_moving_volume => {
                    let state = Definition::State(initial / scale.clone(), StateKind::Other);
                    let concentration = self.system.define(&format!("{name}_concentration"), state, "");
                    rate_rules.push((concentration.clone(), derivative.terms()));
                    self.system.variables[&name].is_output = true;
                    Definition::Formula(Expr::name(&concentration) * scale)
                }
                Some(derivative) => {
                    let terms = derivative.terms().into_iter().map(|term| term * scale.clone());
                    rate_rules.push((name.clone(), terms.collect()));
                    Definition::State(initial, kind)
                }
                None if is_species => Definition::State(initial, kind),
                None if self.set_by_events.contains(id) => Definition::Discrete(initial),
                None if element.child("stoichiometryMath").is_some() => Definition::Formula(initial),
                None => Definition::Fixed(initial),
            };
            self.system.set(&name, definition);
        }
        if rate_rules.len() > 1 {
            self.system.warn("the flows of variables with rate rules were found by matching terms: the differential equations are the same, but check the flows before using r0, benefits or a stochastic method");
        }
        self.system.processes.extend(rate_rules::processes(&rate_rules));
        Ok(())
    }

    /// A reaction's rate is an output where the model treats it as a variable: a formula names it, or it moves nothing.
    fn report_named_reactions(&mut self) {
        let system = &mut self.system;
        let definitions = system.variables.values().flat_map(|variable| variable.definition.expressions());
        let rates = system.processes.iter().filter(|process| process.name.is_empty()).map(|process| &process.rate);
        let named: BTreeSet<String> = definitions.chain(rates).flat_map(Expr::names).map(str::to_owned).collect();
        for reaction in system.processes.iter().filter(|process| !process.name.is_empty()) {
            system.variables[&reaction.name].is_output = reaction.changes.is_empty() || named.contains(&reaction.name);
        }
    }

    fn define_derivatives(&mut self, derivatives: IndexMap<&'a str, String>) -> Result<()> {
        let mut changes: BTreeMap<String, Vec<Expr>> = BTreeMap::new();
        for process in self.system.processes.iter().filter(|_| !derivatives.is_empty()) {
            for (state, coefficient) in &process.changes {
                changes.entry(state.clone()).or_default().push(coefficient.clone() * process.rate.clone());
            }
        }
        for (&id, derivative) in &derivatives {
            let (element, name) = self.symbols[id].clone();
            let formula = match self.rules.get(id).copied() {
                Some(rule) if rule.name == "rateRule" => self.formula(Some(rule))?,
                Some(_) => None,
                None if element.name == "reaction" => None,
                None => {
                    let (change, scale) = (Op::Sum.of(changes.remove(&name).unwrap_or_default()), self.scale(id)?);
                    let volume =
                        element.get("compartment").filter(|id| scale != Expr::ONE && self.rules.contains_key(id));
                    let growth = volume.map_or(Expr::ZERO, |volume| Expr::name(&derivatives[volume]));
                    Some((change - self.math.globals[id].clone() * growth) / scale)
                }
            };
            self.system.set(derivative, formula.map_or(Definition::Missing, Definition::Formula));
        }
        Ok(())
    }

    fn read_event(&mut self, element: &'a Element) -> Result<SbmlEvent<'a>> {
        let mut assignments = Vec::new();
        for assignment in items(element, "EventAssignments") {
            let id = self.target(assignment, "variable")?;
            if let Some(value) = self.formula(Some(assignment))? {
                assignments.push((self.name(id), value * self.scale(id)?));
            }
        }
        let trigger = element.child("trigger");
        let flag = |name: &str| trigger.and_then(|trigger| trigger.flag(name)).unwrap_or(true);
        Ok(SbmlEvent {
            element,
            name: shorten(element.get("id").or(element.get("name")).unwrap_or("event"), 200),
            trigger: self.formula(trigger)?.map_or(Expr::ZERO, Expr::truth),
            was_true_before_start: flag("initialValue"),
            is_persistent: flag("persistent"),
            uses_trigger_values: element.flag("useValuesFromTriggerTime") != Some(false),
            delay: self.formula(element.child("delay"))?.unwrap_or(Expr::ZERO),
            priority: self.formula(element.child("priority"))?,
            assignments,
        })
    }
}
