//! What both readers produce: variables, and the processes that change those which are states.

use std::collections::{BTreeMap, BTreeSet};

use epicover_base::error::{Error, Result, listing, shorten};
use indexmap::IndexMap;

use super::expression::Expr;

/// The names that mean something in every scenario.
const RESERVED: [&str; 4] = ["t", "N", "pi", "population"];

#[derive(Debug, Clone)]
pub(super) enum Definition {
    /// Holds at all times.
    Formula(Expr),
    /// Evaluated once, at the start.
    Fixed(Expr),
    /// Changed by processes, from a value that is evaluated at the start.
    State(Expr, StateKind),
    /// Changed by events, likewise. The reader turns it into a schedule or a formula of interventions.
    Discrete(Expr),
    /// Times and values.
    Schedule {
        is_linear: bool,
        points: Vec<(Expr, Expr)>,
    },
    Intervention(Intervention),
    /// It has no value, which is a fault only if something uses it.
    Missing,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum StateKind {
    /// A species or a stock.
    Amount,
    /// A stock whose outflows stop when it is empty.
    NonNegative,
    /// A parameter or a volume with a rate rule, or the memory of a built-in function.
    Other,
}

#[derive(Debug, Clone)]
pub(super) struct Intervention {
    pub start: Expr,
    /// The other keys of its section.
    pub options: Vec<(&'static str, Expr)>,
}

#[derive(Debug, Clone)]
pub(super) struct Variable {
    pub definition: Definition,
    pub note: String,
    pub is_output: bool,
    /// The file declares it as a parameter, so the scenario keeps it as a comment if nothing uses it.
    pub is_declared: bool,
}

/// A reaction or a flow: it changes each state at its rate times a coefficient.
#[derive(Debug, Clone)]
pub(super) struct Process {
    /// Empty for a term of a rate rule, which is named after its ends.
    pub name: String,
    pub note: String,
    pub rate: Expr,
    pub changes: Vec<(String, Expr)>,
    pub is_reversible: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Transfer {
    pub name: String,
    pub at: Expr,
    pub from: Option<String>,
    pub to: Option<String>,
    /// `people` or `share`, and its value.
    pub size: (&'static str, Expr),
}

/// The lists of compartments in `[model]`, by key.
pub(super) type RoleLists = IndexMap<&'static str, Vec<String>>;

#[derive(Debug, Clone, Default)]
pub(super) struct System {
    pub title: String,
    /// Paragraphs for the top of the scenario.
    pub notes: Vec<String>,
    pub time_unit: Option<&'static str>,
    pub until: Option<f64>,
    /// The file's own time at the scenario's time 0.
    pub start: f64,
    /// Where the file asks for Euler's method, its step.
    pub euler_step: Option<f64>,
    /// The parameter that limits how fast a non-negative stock empties.
    pub emptying_time: Option<String>,
    pub variables: IndexMap<String, Variable>,
    pub processes: Vec<Process>,
    pub transfers: Vec<Transfer>,
    /// Present only if the file states them.
    pub roles: Option<RoleLists>,
    pub warnings: Vec<String>,
    /// The last number added to each name to make it distinct.
    suffixes: BTreeMap<String, usize>,
}

impl Definition {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Formula(expr) | Self::Fixed(expr) | Self::State(expr, _) | Self::Discrete(expr) => vec![expr],
            Self::Schedule { points, .. } => points.iter().flat_map(|(time, value)| [time, value]).collect(),
            Self::Intervention(each) => each.options.iter().map(|(_, value)| value).chain([&each.start]).collect(),
            Self::Missing => Vec::new(),
        }
    }

    fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Formula(expr) | Self::Fixed(expr) | Self::State(expr, _) | Self::Discrete(expr) => vec![expr],
            Self::Schedule { points, .. } => points.iter_mut().flat_map(|(time, value)| [time, value]).collect(),
            Self::Intervention(Intervention { start, options }) => {
                options.iter_mut().map(|(_, value)| value).chain([start]).collect()
            }
            Self::Missing => Vec::new(),
        }
    }
}

impl System {
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the file's identifiers, without values, and gives their names. One that is fit to be a name keeps it.
    pub fn declare_all(&mut self, identifiers: &[&str]) -> Vec<String> {
        let is_fit = |id: &str| epicover_model::formula::is_name(id) && !RESERVED.contains(&id);
        let fit: BTreeSet<&str> = identifiers.iter().copied().filter(|id| is_fit(id)).collect();
        let declare = |id: &&str| {
            let mut name = legal_name(id);
            while name != *id && fit.contains(name.as_str()) {
                name.push('_');
            }
            self.define(&name, Definition::Missing, "")
        };
        identifiers.iter().map(declare).collect()
    }

    /// Adds a variable, under `wanted` or a name close to it.
    pub fn define(&mut self, wanted: &str, definition: Definition, note: &str) -> String {
        let wanted = legal_name(wanted);
        let mut name = wanted.clone();
        while self.variables.contains_key(&name) {
            let suffix = self.suffixes.entry(wanted.clone()).or_insert(1);
            *suffix += 1;
            name = format!("{wanted}_{suffix}");
        }
        let variable = Variable { definition, note: note.to_owned(), is_output: false, is_declared: false };
        self.variables.insert(name.clone(), variable);
        name
    }

    /// `expr` if it is short, and otherwise a new parameter that stands for it.
    pub fn abbreviate(&mut self, expr: Expr, wanted: &str) -> Expr {
        if expr.size() == 1 { expr } else { Expr::name(&self.define(wanted, Definition::Formula(expr), "")) }
    }

    pub fn definition(&self, name: &str) -> &Definition {
        &self.variables[name].definition
    }

    pub fn set(&mut self, name: &str, definition: Definition) {
        self.variables[name].definition = definition;
    }

    pub fn is_state(&self, name: &str) -> bool {
        matches!(self.definition(name), Definition::State(..))
    }

    /// Each state, with its starting value and kind.
    pub fn states(&self) -> impl Iterator<Item = (&String, &Expr, StateKind)> {
        self.variables.iter().filter_map(|(name, variable)| match &variable.definition {
            Definition::State(initial, kind) => Some((name, initial, *kind)),
            _ => None,
        })
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if self.warnings.last() != Some(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Passes every part of every expression through `change`.
    pub fn rewrite(&mut self, change: &mut impl FnMut(Expr) -> Result<Expr>) -> Result<()> {
        let definitions = self.variables.values_mut().flat_map(|variable| variable.definition.expressions_mut());
        let processes = self.processes.iter_mut().flat_map(|Process { rate, changes, .. }| {
            changes.iter_mut().map(|(_, coefficient)| coefficient).chain([rate])
        });
        let transfers = self.transfers.iter_mut().flat_map(|Transfer { at, size, .. }| [at, &mut size.1]);
        for expr in definitions.chain(processes).chain(transfers) {
            *expr = expr.rewrite(change)?;
        }
        Ok(())
    }

    /// The names that `roots` need, directly or through definitions.
    pub fn needed_by<'a>(&'a self, roots: impl IntoIterator<Item = &'a str>) -> BTreeSet<&'a str> {
        let (mut needed, mut waiting): (BTreeSet<&str>, Vec<&str>) = (BTreeSet::new(), roots.into_iter().collect());
        while let Some(name) = waiting.pop() {
            if needed.insert(name) {
                waiting.extend(self.definition(name).expressions().into_iter().flat_map(Expr::names));
            }
        }
        needed
    }

    /// The variables' positions, with each formula and schedule after all that it names.
    pub fn order(&self) -> Result<Vec<usize>> {
        let count = self.variables.len();
        let (mut users, mut unmet) = (vec![Vec::new(); count], vec![0_usize; count]);
        for (index, variable) in self.variables.values().enumerate() {
            if let Definition::Formula(_) | Definition::Schedule { .. } = variable.definition {
                let names = variable.definition.expressions().into_iter().flat_map(Expr::names);
                for needed in names.filter_map(|name| self.variables.get_index_of(name)) {
                    users[needed].push(index);
                    unmet[index] += 1;
                }
            }
        }
        let mut order: Vec<usize> = (0..count).filter(|&index| unmet[index] == 0).collect();
        let mut next = 0;
        while let Some(&done) = order.get(next) {
            for &user in &users[done] {
                unmet[user] -= 1;
                order.extend((unmet[user] == 0).then_some(user));
            }
            next += 1;
        }
        if order.len() == count {
            return Ok(order);
        }
        let left: Vec<&String> =
            self.variables.keys().zip(unmet).filter(|(_, n)| *n > 0).map(|(name, _)| name).collect();
        let message =
            format!("an algebraic loop cannot be imported: the definitions of {} are circular", listing(&left));
        Err(Error::input(message).help("break the loop with a stock or a species"))
    }

    /// The variables that can change during a run.
    pub fn varying(&self) -> Result<BTreeSet<String>> {
        let mut varying = BTreeSet::new();
        for (name, variable) in self.order()?.into_iter().filter_map(|index| self.variables.get_index(index)) {
            let varies = match &variable.definition {
                Definition::Formula(expr) => varies(expr, &varying),
                Definition::Fixed(_) | Definition::Missing => false,
                _ => true,
            };
            varying.extend(varies.then(|| name.clone()));
        }
        Ok(varying)
    }

    /// Makes what is evaluated at the start a formula of fixed parameters: where it names a variable `x` that
    /// changes, it gets a new parameter `x_initial`.
    pub fn fix_starting_values(&mut self) -> Result<()> {
        let varying = self.varying()?;
        let mut initials: BTreeMap<String, Expr> = BTreeMap::new();
        let mut index = 0;
        while index < self.variables.len() {
            if let Definition::Fixed(expr) | Definition::State(expr, _) | Definition::Discrete(expr) =
                self.variables[index].definition.clone()
            {
                let fixed = expr.rewrite(&mut |part| {
                    Ok(match part.as_name().filter(|name| varying.contains(*name)) {
                        Some(name) => initials.entry(name.to_owned()).or_insert_with(|| self.initial_of(name)).clone(),
                        None if part == Expr::Time => Expr::ZERO,
                        None => part,
                    })
                })?;
                *self.variables[index].definition.expressions_mut()[0] = fixed;
            }
            index += 1;
        }
        for variable in self.variables.values_mut() {
            if let Definition::Fixed(expr) = &variable.definition {
                variable.definition = Definition::Formula(expr.clone());
            }
        }
        self.order().map(drop)
    }

    fn initial_of(&mut self, name: &str) -> Expr {
        let value = match self.definition(name) {
            Definition::Schedule { is_linear, points } => {
                Expr::Number(interpolate(*is_linear, points, 0.0, &|_| f64::NAN))
            }
            definition => definition.expressions().first().map_or(Expr::ZERO, |&expr| expr.clone()),
        };
        let note = format!("{name} at the start");
        let initial = Expr::name(&self.define(&format!("{name}_initial"), Definition::Fixed(value), &note));
        if let Definition::State(own, _) | Definition::Discrete(own) = &mut self.variables[name].definition {
            *own = initial.clone();
        }
        initial
    }

    /// `expr` with the formulas that vary written out, so that it names only states and what is fixed or set by events.
    pub fn written_out(&self, expr: &Expr, varying: &BTreeSet<String>) -> Result<Expr> {
        let mut expr = expr.clone();
        loop {
            let mut is_changed = false;
            expr = expr.rewrite(&mut |part| {
                Ok(match part.as_name().filter(|name| varying.contains(*name)).map(|name| self.definition(name)) {
                    Some(Definition::Formula(formula)) => {
                        is_changed = true;
                        formula.clone()
                    }
                    _ => part,
                })
            })?;
            if !is_changed {
                return Ok(expr);
            }
        }
    }

    /// Sets the scenario's time unit from its length in days, or warns that there is none like `described`.
    pub fn set_time_unit(&mut self, days: Option<f64>, described: &str) {
        let units = [("day", 1.0..=1.0), ("week", 7.0..=7.0), ("month", 30.0..=31.0), ("year", 360.0..=366.0)];
        let days = days.and_then(|days| Expr::decimal(days).as_number()).unwrap_or(f64::NAN);
        self.time_unit = units.into_iter().find(|(_, length)| length.contains(&days)).map(|(unit, _)| unit);
        if self.time_unit.is_none() {
            let unit = if described.is_empty() { "not stated".into() } else { format!("`{}`", shorten(described, 40)) };
            self.warn(format!(
                "the model's unit of time is {unit}, and the scenario calls it a day: no rate is changed, but check `time_unit` before using dates or yearly interest"
            ));
        }
    }
}

pub(super) fn varies(expr: &Expr, varying: &BTreeSet<String>) -> bool {
    expr.any(&|part| *part == Expr::Time || part.as_name().is_some_and(|name| varying.contains(name)))
}

/// A time so short beside the horizon that limiting a rate to `stock / time` only stops it when the stock is empty.
pub(super) fn emptying_time(until: f64) -> Expr {
    Expr::decimal(10_f64.powf((1e-7 * until).log10().floor()))
}

/// A schedule's value at `time`.
pub(super) fn interpolate(is_linear: bool, points: &[(Expr, Expr)], time: f64, value_of: &impl Fn(&str) -> f64) -> f64 {
    let at = |expr: &Expr| expr.evaluate(time, value_of);
    let passed = points.partition_point(|(start, _)| at(start) <= time);
    let (start, value) = &points[passed.saturating_sub(1)];
    match points.get(passed).filter(|_| is_linear && passed > 0) {
        Some((end, next)) => at(value) + (at(next) - at(value)) * (time - at(start)) / (at(end) - at(start)),
        None => at(value),
    }
}

/// The nearest thing to `text` that formulas can use as a name.
pub(super) fn legal_name(text: &str) -> String {
    let name: String = text.chars().map(|c| if c.is_alphanumeric() { c } else { '_' }).collect();
    match epicover_model::formula::is_name(&name) {
        true if RESERVED.contains(&name.as_str()) => name + "_",
        true => name,
        false => format!("_{name}"),
    }
}
