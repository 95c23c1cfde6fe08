//! An SBML event as it was read, and which events matter.

use std::collections::BTreeSet;

use epicover_base::error::{Error, Result, listing};

use crate::exchange::expression::Expr;
use crate::exchange::system::{Definition, System};
use crate::exchange::xml::{Element, Source};

#[derive(Debug, Clone)]
pub(super) struct SbmlEvent<'a> {
    pub element: &'a Element,
    pub name: String,
    /// The event fires when this turns from false to true.
    pub trigger: Expr,
    pub was_true_before_start: bool,
    /// It goes ahead even if the trigger lapses during the delay.
    pub is_persistent: bool,
    /// Its values are worked out when it fires, and not when it is carried out.
    pub uses_trigger_values: bool,
    pub delay: Expr,
    pub priority: Option<Expr>,
    /// By the scenario's variables, with species as amounts.
    pub assignments: Vec<(String, Expr)>,
}

impl SbmlEvent<'_> {
    pub fn refuse(&self, source: Source, cause: &str) -> Error {
        let help =
            "remove it from the model, and write it in the scenario as a schedule, an intervention or a transfer";
        source.error(self.element, format!("the event `{}` cannot be imported: {cause}", self.name)).help(help)
    }

    pub fn targets(&self) -> impl Iterator<Item = &str> {
        self.assignments.iter().map(|(target, _)| target.as_str())
    }

    pub fn value_of(&self, target: &str) -> Option<&Expr> {
        self.assignments.iter().find(|(name, _)| name == target).map(|(_, value)| value)
    }
}

/// Leaves out the events that cannot affect a compartment, and writes out the varying formulas in the others.
pub(super) fn prepare<'a>(mut idle: Vec<SbmlEvent<'a>>, system: &mut System) -> Result<Vec<SbmlEvent<'a>>> {
    let mut events: Vec<SbmlEvent> = Vec::new();
    while !idle.is_empty() {
        let rates = system
            .processes
            .iter()
            .filter(|process| !process.changes.is_empty())
            .flat_map(|process| process.changes.iter().map(|(_, coefficient)| coefficient).chain([&process.rate]));
        let read = events.iter().flat_map(|event| {
            event
                .assignments
                .iter()
                .map(|(_, value)| value)
                .chain([&event.trigger, &event.delay])
                .chain(&event.priority)
        });
        let needed: BTreeSet<String> =
            system.needed_by(rates.chain(read).flat_map(Expr::names)).into_iter().map(str::to_owned).collect();
        let matters = |event: &mut SbmlEvent| {
            event
                .targets()
                .any(|name| needed.contains(name) || !matches!(system.definition(name), Definition::Discrete(_)))
        };
        let count = events.len();
        events.extend(idle.extract_if(.., matters));
        if events.len() == count {
            break;
        }
    }
    leave_out(&idle, system)?;
    // Only the addresses keep the file's order where it is all on one line.
    events.sort_by_key(|event| std::ptr::from_ref(event.element));
    let varying = system.varying()?;
    for event in &mut events {
        for expr in event.assignments.iter_mut().map(|(_, value)| value).chain([&mut event.trigger]) {
            *expr = system.written_out(expr, &varying)?;
        }
    }
    Ok(events)
}

/// Outputs that would be wrong without the events go with them.
fn leave_out(events: &[SbmlEvent], system: &mut System) -> Result<()> {
    for event in events {
        system.warn(format!("the event `{}` cannot affect any compartment, and is left out", event.name));
    }
    let mut stale: BTreeSet<String> = events.iter().flat_map(SbmlEvent::targets).map(str::to_owned).collect();
    let mut outputs = Vec::new();
    for index in system.order()? {
        let Some((name, variable)) = system.variables.get_index_mut(index) else { continue };
        if matches!(&variable.definition, Definition::Formula(formula) if formula.names().iter().any(|each| stale.contains(*each)))
        {
            stale.insert(name.clone());
            outputs.extend(std::mem::take(&mut variable.is_output).then(|| name.clone()));
        }
    }
    if !outputs.is_empty() {
        system.warn(format!("there is no output for what depends on an event that is left out: {}", listing(&outputs)));
    }
    Ok(())
}
