//! Formulas in which compartments, `N`, outputs and running totals stand for their sums over cells.

use epicover_base::error::{Error, Result};

use crate::formula::{Dependence, Formula, Input, Node, cumulated_flow};
use crate::lowering::Lowering;

impl Lowering<'_> {
    /// With `is_local`, the sums are over the cells of one centre.
    pub(crate) fn of_totals(&mut self, formula: &Formula, is_local: bool) -> Result<Node> {
        let refuse = |cause: &str, help: &str| Err(Error::input(cause).help(help).at(&formula.key));
        let through_an_output =
            "write that part as an output in [outputs], which is added up over cells, and name it here";
        if formula.has_contact() && self.model.cells.count() > 1 {
            return refuse(
                "`contact` has a value in each cell, but this formula is of their totals",
                through_an_output,
            );
        }
        self.totals_are_local = Some(is_local);
        let nodes = self.formula(formula);
        self.totals_are_local = None;
        let nodes = nodes?;
        if nodes.iter().any(|&node| node != nodes[0]) {
            return refuse(
                "a parameter here differs between groups, but this formula is of their totals",
                through_an_output,
            );
        }
        if !is_local && self.graph.dependence(nodes[0]).on(Dependence::COLUMN) {
            let help = format!("set local = true in an intervention, or {through_an_output}");
            return refuse("a parameter here differs between centres, but this formula is of their totals", &help);
        }
        Ok(nodes[0])
    }

    pub(crate) fn name_among_totals(&mut self, name: &str, group: usize, is_local: bool) -> Result<Node> {
        let model = self.model;
        let is_of_people = name == "N" || model.compartments.contains_key(name) || cumulated_flow(name).is_some();
        if is_of_people || model.means_output(name) {
            return self.total_of(name, is_local);
        }
        let node = self.name_in_cell(name, group)?;
        if !is_local && model.interventions.get(name).is_some_and(|plan| plan.is_local) {
            let (total, share) = (self.over_centres(node), self.graph.number((model.cells.centres() as f64).recip()));
            return Ok(self.graph.multiply(share, total));
        }
        match model.settings.get(name).filter(|_| self.graph.dependence(node).on(Dependence::STATE)) {
            Some(setting) => Ok(self.named_setting(name, setting)?[group]),
            None => Ok(node),
        }
    }

    /// The sum of what `name` stands for in each cell.
    pub(crate) fn total_of(&mut self, name: &str, is_local: bool) -> Result<Node> {
        let groups: Vec<Node> =
            (0..self.layout.groups).map(|group| self.name_in_cell(name, group)).collect::<Result<_>>()?;
        let in_centre = self.graph.sum(groups);
        Ok(if is_local { in_centre } else { self.over_centres(in_centre) })
    }

    /// The input that holds the sum of `node` over centres.
    pub(crate) fn over_centres(&mut self, node: Node) -> Node {
        if self.model.cells.centres() == 1 || node == Node::ZERO {
            return node;
        }
        self.graph.input(Input::State(self.layout.slots + self.summands.insert_full(node).0))
    }
}
