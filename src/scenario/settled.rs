//! Times that may be formulas of parameters. One that all runs must share is worked out as the scenario is read.

use epicover_base::error::{Error, Result};
use epicover_model::formula::{AstNode, Formula};
use epicover_model::{Model, Value};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

/// The most parameters that are looked up for one formula, which also ends a circle among them.
const MAX_LOOKUPS: usize = 200;

impl Reader<'_> {
    /// A number, a date or a formula.
    pub(super) fn time(&self, item: &KeyedValue) -> Result<Value> {
        match self.calendar.formula(item)? {
            Value::Number(_) => self.calendar.time(item).map(Value::Number),
            formula => Ok(formula),
        }
    }

    /// A time that is the same in every run.
    pub(super) fn settled_time(&mut self, item: &KeyedValue) -> Result<f64> {
        let Ok(Value::Formula(formula)) = self.calendar.formula(item) else { return self.calendar.time(item) };
        let time = value_of(&self.model, &formula, &mut Vec::new()).filter(|time| time.is_finite());
        self.model.settled_formulas.push(formula);
        time.ok_or_else(|| item.expected("a number, a date, or a formula of parameters that each have one number"))
    }
}

/// Adds to `names` the parameters that it reads.
fn value_of(model: &Model, formula: &Formula, names: &mut Vec<String>) -> Option<f64> {
    let mut numbers = formula.clone();
    for term in &mut numbers.terms {
        let AstNode::Name(name) = term else { continue };
        let Some(setting) = model.settings.get(name).filter(|_| names.len() < MAX_LOOKUPS) else { continue };
        names.push(name.clone());
        *term = AstNode::Number(match &setting.shared[..] {
            [Value::Number(number)] if setting.by_cell.is_empty() => *number,
            [Value::Formula(inner)] if setting.by_cell.is_empty() => value_of(model, inner, names)?,
            _ => return None,
        });
    }
    numbers.constant_from(model.origin)
}

/// Refuses a settled time that reads a parameter which is drawn or estimated.
pub(super) fn check(root: &Section, model: &Model) -> Result<()> {
    let estimated = root.get("fit").and_then(|fit| fit.value.get("estimate"));
    for formula in &model.settled_formulas {
        let mut names = Vec::new();
        value_of(model, formula, &mut names);
        let varies = |name: &&String| {
            let is_drawn = model.uncertain.contains_key(*name) || model.random_walks.contains_key(*name);
            is_drawn || estimated.is_some_and(|all| all.get(name.as_str()).is_some())
        };
        if let Some(name) = names.iter().find(varies) {
            let error =
                Error::input(format!("this time must be the same in every run, but `{name}` is drawn or estimated"));
            return Err(error.help("give a number, or a formula of fixed parameters").at(&formula.key));
        }
    }
    Ok(())
}
