//! An XMILE model as a system.

use std::collections::BTreeMap;

use epicover_base::error::{Error, Result, shorten};
use indexmap::IndexMap;

use super::builtins::Builtins;
use super::equation::{self, canonical};
use super::graphical::GraphicalFunction;
use super::non_negative;
use crate::exchange::expression::{Expr, Op};
use crate::exchange::formula_text::number;
use crate::exchange::system::{Definition, Process, StateKind, System};
use crate::exchange::xml::{Element, Source};

const MAX_VARIABLES: usize = 100_000;
const MAX_PARTS: usize = 2_000_000;

/// Elements that a scenario cannot express: what each is called, and the way round.
const UNSUPPORTED: [(&str, &str, &str); 8] = [
    ("dimensions", "an array", "write each element as a variable of its own"),
    ("element", "an array", "write each element as a variable of its own"),
    ("module", "a module", "move its variables into the main model"),
    ("conveyor", "a conveyor, which is a true delay,", "use a chain of stocks, or DELAYN"),
    ("queue", "a queue", "use a plain stock"),
    ("oven", "an oven", "use a plain stock"),
    ("leak", "a conveyor's leak", "use a plain outflow"),
    ("event_poster", "an event poster, which stops a run,", "remove it"),
];

struct XmileReader<'a> {
    source: Source<'a>,
    system: System,
    /// The scenario's names, by canonical names in small letters.
    names: BTreeMap<String, String>,
    tables: BTreeMap<String, GraphicalFunction>,
    step: Expr,
    parts: usize,
}

fn key(name: &str) -> String {
    canonical(name).to_lowercase()
}

pub(in crate::exchange) fn read(root: &Element, source: Source) -> Result<System> {
    let model = only_model(root, source)?;
    let variables: Vec<&Element> = model
        .all("variables")
        .flat_map(|list| &list.children)
        .filter(|each| each.name != "group" && each.name != "dependencies")
        .collect();
    refuse_unsupported(&variables, source)?;
    let (names, tables) = Default::default();
    let mut reader = XmileReader { source, system: System::new(), names, tables, step: Expr::ONE, parts: 0 };
    let header = root.child("header").and_then(|header| header.child("name"));
    reader.system.title = header.map(Element::plain_text).unwrap_or_default();
    let names = reader.declare(&variables)?;
    reader.read_specs(model.child("sim_specs").or(root.child("sim_specs")), root)?;
    let behaviours: Vec<&Element> = model.all("behavior").chain(root.all("behavior")).collect();
    for (element, name) in variables.iter().zip(&names) {
        reader.read_variable(element, name, is_non_negative(element, &behaviours))?;
    }
    let mut changes: IndexMap<String, Vec<(String, Expr)>> = variables
        .iter()
        .zip(&names)
        .filter(|(each, _)| each.name == "flow")
        .map(|(_, name)| (name.clone(), Vec::new()))
        .collect();
    for (stock, name) in variables.iter().zip(&names).filter(|(each, _)| each.name == "stock") {
        let flows = reader.flows_of(stock, name)?;
        flows
            .iter()
            .for_each(|(flow, sign)| changes.entry(flow.clone()).or_default().push((name.clone(), (*sign).into())));
        if is_non_negative(stock, &behaviours) {
            non_negative::limit(&mut reader.system, name, &flows);
        }
    }
    let mut system = reader.system;
    let processes = changes.into_iter().map(|(name, changes)| {
        let note = system.variables[&name].note.clone();
        Process { rate: Expr::name(&name), name, note, changes, is_reversible: false }
    });
    system.processes.splice(..0, processes.collect::<Vec<_>>());
    system.fix_starting_values()?;
    Ok(system)
}

fn only_model<'a>(root: &'a Element, source: Source) -> Result<&'a Element> {
    if let Some(second) = root.all("model").nth(1) {
        return Err(source.unsupported(second, "a module", "move its variables into the main model"));
    }
    if let Some(definition) = root.child("macro") {
        return Err(source.unsupported(definition, "a macro", "write it out where it is used"));
    }
    let is_link =
        |each: &Element| each.name == "include" || (each.name == "import" && each.flag("enabled") != Some(false));
    if let Some(link) =
        root.all("data").chain(root.all("header")).chain(root.all("includes")).find_map(|each| each.find(&is_link))
    {
        return Err(source.unsupported(
            link,
            "a link to another file",
            "put its values in the model, and remove the link",
        ));
    }
    root.child("model")
        .ok_or_else(|| source.error(root, "the XMILE file holds no model").help("export the model again"))
}

fn refuse_unsupported(variables: &[&Element], source: Source) -> Result<()> {
    if let Some(extra) = variables.get(MAX_VARIABLES) {
        return Err(source
            .error(extra, "the model exceeds the limit of 100,000 variables")
            .help("import a part of it"));
    }
    for variable in variables {
        let name = shorten(&canonical(variable.get("name").unwrap_or_default()), 60);
        let has =
            |tag: &str| variable.find(&|each| each.name == tag && !(tag == "dimensions" && each.children.is_empty()));
        if let Some((place, feature, help)) =
            UNSUPPORTED.iter().find_map(|(tag, feature, help)| Some((has(tag)?, feature, help)))
        {
            return Err(source.unsupported(place, feature, help).during(&format!("`{name}`")));
        }
        if !["stock", "flow", "aux", "gf"].contains(&variable.name.as_str()) {
            let feature = format!("the `{}` named `{name}`", shorten(&variable.name, 40));
            return Err(source.unsupported(variable, &feature, "use stocks, flows and auxiliaries"));
        }
    }
    Ok(())
}

/// A variable's own setting comes first, then the model's for its kind, then the model's for all, then the file's.
fn is_non_negative(variable: &Element, behaviours: &[&Element]) -> bool {
    let defaults = behaviours.iter().flat_map(|each| each.child(&variable.name).into_iter().chain([*each]));
    let defaults = defaults.filter(|_| variable.name == "stock" || variable.name == "flow");
    let setting = [variable].into_iter().chain(defaults).find_map(|each| each.child("non_negative"));
    setting.is_some_and(|setting| !setting.text.trim().eq_ignore_ascii_case("false"))
}

impl XmileReader<'_> {
    fn declare(&mut self, variables: &[&Element]) -> Result<Vec<String>> {
        let ids: Vec<String> =
            variables.iter().map(|each| self.source.require(each, "name").map(canonical)).collect::<Result<_>>()?;
        let names = self.system.declare_all(&ids.iter().map(String::as_str).collect::<Vec<_>>());
        for ((element, id), name) in variables.iter().zip(&ids).zip(&names) {
            if self.names.insert(id.to_lowercase(), name.clone()).is_some() {
                return Err(self.source.error(element, format!("the name `{name}` is used twice")).help("rename one"));
            }
            if let Some(table) = if element.name == "gf" { Some(*element) } else { element.child("gf") } {
                self.tables.insert(name.clone(), GraphicalFunction::read(table, self.source)?);
            }
            let text = |tag: &str| element.child(tag).map(Element::plain_text).filter(|text| !text.is_empty());
            let parts = [
                (id != name).then(|| id.replace('_', " ")),
                text("doc"),
                text("units").map(|units| format!("[{units}]")),
            ];
            let variable = &mut self.system.variables[name];
            variable.note = parts.into_iter().flatten().collect::<Vec<_>>().join(" ");
            variable.is_declared = element.name != "stock" && element.name != "gf";
        }
        Ok(names)
    }

    fn read_specs(&mut self, specs: Option<&Element>, root: &Element) -> Result<()> {
        let source = self.source;
        let fault =
            |at| source.error(at, "`sim_specs` needs a `start`, a later `stop` and a `dt` above 0").help("give them");
        let specs = specs.ok_or_else(|| fault(root))?;
        let value = |tag: &str| specs.child(tag).map(|each| source.number(each, &each.text)).transpose();
        let (start, stop, mut step) = (value("start")?.unwrap_or(0.0), value("stop")?, value("dt")?.unwrap_or(1.0));
        if specs.child("dt").and_then(|dt| dt.flag("reciprocal")) == Some(true) {
            step = 1.0 / step;
        }
        let until = stop.and_then(|stop| Expr::decimal(stop - start).as_number());
        let is_positive = |value: &f64| *value > 0.0 && value.is_finite();
        self.system.until =
            Some(until.filter(|until| is_positive(until) && is_positive(&step)).ok_or_else(|| fault(specs))?);
        self.system.start = start;
        if start != 0.0 {
            let start = number(start);
            self.system
                .notes
                .push(format!("The model starts at time {start}, which is time 0 here: its TIME is t + {start}."));
        }
        let is_euler = specs.get("method").is_none_or(|method| method.to_lowercase().starts_with("euler"));
        self.system.euler_step = is_euler.then_some(step);
        self.step = Expr::name(&self.system.define("dt", Definition::Formula(step.into()), "the model's time step"));
        let unit = specs.get("time_units").unwrap_or_default();
        let lengths = [("day", 1.0), ("week", 7.0), ("month", 30.0), ("year", 365.0)];
        let days = lengths.into_iter().find(|(name, _)| unit.to_lowercase().trim_end_matches('s') == *name);
        self.system.set_time_unit(days.map(|(_, days)| days), unit);
        Ok(())
    }

    fn equation(&mut self, element: &Element, owner: &str) -> Result<Expr> {
        let file = self.source.0;
        let place = |error: Error| {
            error.during(&format!("in `{owner}`")).in_file(file, Some(element.line)).quoting(&element.text)
        };
        let expr = equation::parse(&element.text, &mut |name, arguments| self.resolve(name, arguments, owner))
            .map_err(place)?;
        self.parts += expr.size();
        Ok(expr)
    }

    fn resolve(&mut self, name: &str, arguments: Option<Vec<Expr>>, owner: &str) -> Result<Expr> {
        if self.parts > MAX_PARTS || self.system.variables.len() > 2 * MAX_VARIABLES {
            return Err(Error::input("the model's equations, written out, are too long").help("import a part of it"));
        }
        let key = key(name);
        let variable = self.names.get(&key);
        let table = |name: Option<&str>| name.and_then(|name| self.tables.get(name));
        let (table, input) = match arguments.as_deref() {
            None => match variable {
                Some(variable) => return Ok(Expr::name(variable)),
                None => (None, None),
            },
            Some([input]) => (table(variable.map(String::as_str)), Some(input)),
            Some([name, input]) if key == "lookup" => (table(name.as_name()), Some(input)),
            Some(_) => (None, None),
        };
        if let (Some(table), Some(input)) = (table, input) {
            let definition = table.at(input.clone(), owner, &mut self.system);
            self.parts += definition.expressions().into_iter().map(Expr::size).sum::<usize>();
            return Ok(Expr::name(&self.system.define(&format!("{owner}_lookup"), definition, "a graphical function")));
        }
        let mut builtins = Builtins { system: &mut self.system, owner, step: self.step.clone() };
        builtins
            .call(key.trim_start_matches("std.").trim_start_matches("isee."), arguments.as_deref().unwrap_or_default())
            .map_err(|error| match arguments {
                None => Error::unknown("variable", &canonical(name), self.system.variables.keys()),
                Some(_) => error,
            })
    }

    fn read_variable(&mut self, element: &Element, name: &str, is_non_negative: bool) -> Result<()> {
        // A variable without an equation is refused only if something uses its value.
        let Some(eqn) = element.child("eqn").filter(|eqn| !eqn.text.trim().is_empty()) else {
            return match element.name.as_str() {
                "stock" => {
                    Err(self.source.error(element, format!("`{name}` has no starting value")).help("give it one"))
                }
                _ => Ok(()),
            };
        };
        let value = self.equation(eqn, name)?;
        let mut definition = match self.tables.get(name) {
            _ if element.name == "stock" => {
                Definition::State(value, if is_non_negative { StateKind::NonNegative } else { StateKind::Amount })
            }
            Some(table) => table.at(value, name, &mut self.system),
            None => Definition::Formula(value),
        };
        if is_non_negative && element.name != "stock" {
            let rate = match definition {
                Definition::Formula(rate) => rate,
                schedule => Expr::name(&self.system.define(&format!("{name}_schedule"), schedule, "")),
            };
            definition = Definition::Formula(Op::AtLeast.of([Expr::ZERO, rate]));
        }
        self.system.set(name, definition);
        Ok(())
    }

    /// The variables that change a stock, each with the sign of its change.
    fn flows_of(&mut self, stock: &Element, name: &str) -> Result<Vec<(String, f64)>> {
        let mut flows = Vec::new();
        for (tag, sign) in [("inflow", 1.0), ("outflow", -1.0)] {
            for element in stock.all(tag) {
                // Vensim's export may have a whole equation here.
                let rate = match self.names.get(&key(&element.text)) {
                    Some(flow) => Expr::name(flow),
                    None => self.equation(element, name)?,
                };
                let flow = rate.as_name().filter(|flow| !self.system.is_state(flow)).map(str::to_owned);
                let define = || self.system.define(&format!("{name}_{tag}"), Definition::Formula(rate), "");
                flows.push((flow.unwrap_or_else(define), sign));
            }
        }
        Ok(flows)
    }
}
