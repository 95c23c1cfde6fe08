//! The species, parameters, reactions and events that a model comes to.

use std::collections::{BTreeMap, BTreeSet};

use epicover_base::error::{Error, Result};
use epicover_model::{BoundModel, Compartment, Flow, Model, StateLayout};

use crate::exchange::expression::{Expr, Op};
use crate::exchange::system::{Definition, Process, StateKind, System};

const MAX_SPECIES: usize = 20_000;
const MAX_PARTS: usize = 5_000_000;

/// What compartments stand for in a formula.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Extent {
    Cell,
    Centre,
    Everywhere,
}

/// Its values are worked out when it is carried out, and events that are due together go in the order of the list.
pub(super) struct ExportedEvent {
    pub id: String,
    pub trigger: Expr,
    pub delay: Option<Expr>,
    pub assignments: Vec<(String, Expr)>,
}

pub(super) struct Network<'a> {
    pub model: &'a Model,
    pub layout: &'a StateLayout,
    pub bound: &'a BoundModel<'a>,
    pub until: f64,
    /// It holds every identifier, since SBML has one name space for all.
    pub system: System,
    pub events: Vec<ExportedEvent>,
    /// By part, then by cell.
    pub species: Vec<Vec<String>>,
    /// The running totals that formulas can name, by cell.
    pub counters: Vec<(Flow, Vec<String>)>,
    /// What each of the model's names stands for, by cell.
    pub meanings: BTreeMap<(String, Extent), Vec<Expr>>,
    /// The variables that depend on species.
    pub of_state: BTreeSet<String>,
    /// How many definitions are being worked out, one inside another.
    pub depth: usize,
    parts: usize,
}

pub(super) fn too_large(what: &str) -> Error {
    Error::input(format!("the model is too large for SBML: written out, it has {what}"))
        .help("export it with fewer centres, groups or stages")
}

impl<'a> Network<'a> {
    pub fn new(bound: &'a BoundModel<'a>, until: f64) -> Result<Self> {
        let (model, layout) = (&*bound.system.model, &bound.system.layout);
        let (system, events, species, counters, meanings, of_state) = Default::default();
        let mut this = Self {
            model,
            layout,
            bound,
            until,
            system,
            events,
            species,
            counters,
            meanings,
            of_state,
            depth: 0,
            parts: 0,
        };
        if layout.parts.len() * this.cells() > MAX_SPECIES {
            return Err(too_large("more than 20,000 species"));
        }
        (0..model.compartments.len()).try_for_each(|index| this.add_compartment(Compartment(index)))?;
        for &(flow, _) in &layout.counters {
            let name = format!("cumulative_{}", model.flow_name(flow));
            let counters = (0..this.cells()).map(|cell| this.add_species(&name, cell, 0.0)).collect();
            this.counters.push((flow, counters));
        }
        Ok(this)
    }

    pub fn cells(&self) -> usize {
        self.model.cells.count()
    }

    /// A compartment is a species where it has one part, and otherwise the sum of its parts.
    fn add_compartment(&mut self, compartment: Compartment) -> Result<()> {
        let (name, cells) = (self.model.compartment_name(compartment), self.cells());
        let first = self.species.len();
        for part in self.layout.parts_of(compartment) {
            let own = self.layout.parts[part];
            let mut label = name.to_owned();
            if self.model.stage_count(compartment) > 1 {
                label += &format!("_stage{}", own.stage + 1);
            }
            for (campaign, _) in self.layout.marks.iter().enumerate().filter(|(_, mark)| own.marks & **mark != 0) {
                label += &format!("_failed_dose{}", campaign + 1);
            }
            if label == name && self.layout.parts_of(compartment).len() > 1 {
                label += "_undosed";
            }
            let species =
                (0..cells).map(|cell| self.add_species(&label, cell, self.bound.initial[part * cells + cell]));
            let species = species.collect();
            self.species.push(species);
        }
        let sum = |cell: usize| {
            Op::Sum.of(self.species[first..].iter().map(|part| Expr::name(&part[cell])).collect::<Vec<_>>())
        };
        let sums: Vec<Expr> = (0..cells).map(sum).collect();
        let by_cell = if self.species.len() - first > 1 { self.publish(name, sums)? } else { sums };
        self.add_total(name, &by_cell)?;
        self.meanings.insert((name.to_owned(), Extent::Cell), by_cell);
        Ok(())
    }

    /// With several cells, `name` itself is the sum over them, as it is in results.
    pub fn add_total(&mut self, name: &str, by_cell: &[Expr]) -> Result<()> {
        if self.model.cells.are_named() {
            let total = self.add_formula(name, Op::Sum.of(by_cell))?;
            self.meanings.insert((name.to_owned(), Extent::Everywhere), vec![total; by_cell.len()]);
        }
        Ok(())
    }

    pub fn in_cell(&self, name: &str, cell: usize) -> String {
        if self.model.cells.are_named() { format!("{name} {}", self.model.cells.name(cell)) } else { name.to_owned() }
    }

    /// An identifier is in ASCII, so the label itself is kept as the element's name.
    pub fn add(&mut self, label: &str, definition: Definition) -> String {
        let id: String =
            label.chars().map(|c| if c.is_ascii() { c.to_string() } else { format!("u{:x}", c as u32) }).collect();
        self.system.define(&id, definition, label)
    }

    pub fn add_species(&mut self, name: &str, cell: usize, initial: f64) -> String {
        let id = self.add(&self.in_cell(name, cell), Definition::State(initial.into(), StateKind::Amount));
        self.of_state.insert(id.clone());
        id
    }

    pub fn add_formula(&mut self, label: &str, formula: Expr) -> Result<Expr> {
        let is_of_state = self.reads_state(&formula);
        let formula = self.counted(formula)?;
        let id = self.add(label, Definition::Formula(formula));
        self.of_state.extend(is_of_state.then(|| id.clone()));
        Ok(Expr::name(&id))
    }

    /// Gives `formulas` a name: one for all cells if they are alike, and otherwise one for each.
    pub fn publish(&mut self, name: &str, formulas: Vec<Expr>) -> Result<Vec<Expr>> {
        let is_summed = self.model.cells.are_named()
            && (self.model.compartments.contains_key(name) || self.model.means_output(name));
        if !is_summed && formulas.iter().all(|formula| *formula == formulas[0]) {
            return Ok(vec![self.add_formula(name, formulas[0].clone())?; formulas.len()]);
        }
        formulas
            .into_iter()
            .enumerate()
            .map(|(cell, formula)| self.add_formula(&self.in_cell(name, cell), formula))
            .collect()
    }

    pub fn add_reaction(&mut self, label: &str, [from, to]: [Option<&String>; 2], rate: Expr) -> Result<()> {
        if rate == Expr::ZERO || from == to {
            return Ok(());
        }
        let ends =
            [(from, -1.0), (to, 1.0)].into_iter().filter_map(|(end, sign)| Some((end?.clone(), Expr::from(sign))));
        let (rate, name) = (self.counted(rate)?, self.add(label, Definition::Missing));
        let reaction = Process { name, note: label.to_owned(), rate, changes: ends.collect(), is_reversible: false };
        self.system.processes.push(reaction);
        Ok(())
    }

    pub fn add_event(
        &mut self,
        label: &str,
        trigger: Expr,
        delay: Option<Expr>,
        assignments: Vec<(String, Expr)>,
    ) -> Result<()> {
        let assignments =
            assignments.into_iter().map(|(id, value)| Ok((id, self.counted(value)?))).collect::<Result<_>>()?;
        let event = ExportedEvent {
            id: self.add(label, Definition::Missing),
            trigger: self.counted(trigger)?,
            delay,
            assignments,
        };
        self.events.push(event);
        Ok(())
    }

    /// Each element counts for ten parts beside its formula.
    fn counted(&mut self, formula: Expr) -> Result<Expr> {
        self.parts += formula.size() + 10;
        if self.parts > MAX_PARTS {
            Err(too_large("formulas of more than 5,000,000 parts"))
        } else {
            formula.within_limits()
        }
    }

    pub fn reads_state(&self, expr: &Expr) -> bool {
        expr.any(&|part| part.as_name().is_some_and(|name| self.of_state.contains(name)))
    }

    /// As in a scenario, dividing by compartments that are empty gives 0.
    pub fn divide(&self, a: Expr, b: Expr) -> Expr {
        let ratio = a / b.clone();
        let divides = |factor: &Expr| factor.op() == Some(Op::Reciprocal) && self.reads_state(factor);
        let is_cancelled = !ratio.signed().1.parts(Op::Product).iter().any(divides);
        if is_cancelled || !self.reads_state(&b) { ratio } else { Op::If.of([b, ratio, Expr::ZERO]) }
    }

    pub fn counter(&self, flow: Flow, cell: usize) -> Option<String> {
        self.counters.iter().find(|(counted, _)| *counted == flow).map(|(_, by_cell)| by_cell[cell].clone())
    }
}
