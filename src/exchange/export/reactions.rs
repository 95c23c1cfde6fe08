//! Flows, stages, migration and doses at a rate, as reactions.

use epicover_base::error::Result;
use epicover_model::{CampaignSpec, Compartment, Flow, Recipients};

use super::formulas::sum;
use super::network::{Extent, Network};
use crate::exchange::expression::{Expr, Op};
use crate::exchange::system::{Definition, emptying_time};

/// Someone who can be dosed: their species, and where a dose that takes and one that fails put them.
pub(super) struct Recipient {
    pub from: String,
    pub protected: String,
    pub failed: String,
}

impl Network<'_> {
    pub fn add_flows(&mut self) -> Result<()> {
        let (model, layout) = (self.model, self.layout);
        for (flow, (name, rule)) in (0..).map(Flow).zip(&model.flows) {
            let rates = self.formula(&rule.rate, Extent::Cell)?;
            let sources = rule.from.map(|from| self.meaning(model.compartment_name(from), Extent::Cell)).transpose()?;
            for (cell, rate) in rates.into_iter().enumerate() {
                let (label, counter) = (self.in_cell(name, cell), self.counter(flow, cell));
                let arrival =
                    |this: &Self, marks: u32| rule.to.map(|to| this.species[layout.part(to, 0, marks)][cell].clone());
                let Some((from, everyone)) = rule.from.zip(sources.as_ref().map(|sources| &sources[cell])) else {
                    self.add_reaction(&label, [None, arrival(self, 0).as_ref()], rate.clone())?;
                    self.add_reaction(&format!("{label} counted"), [None, counter.as_ref()], rate)?;
                    continue;
                };
                let stages = if model.ends_the_stay(flow) { model.stage_count(from) } else { 1 };
                for part in layout.parts_of(from) {
                    let (own, source) = (layout.parts[part], self.species[part][cell].clone());
                    let (label, portion) = match layout.parts_of(from).len() {
                        1 => (label.clone(), rate.clone()),
                        _ => (
                            format!("{name} {source}"),
                            self.divide(rate.clone() * Expr::name(&source), everyone.clone()),
                        ),
                    };
                    let portion = Expr::from(stages as f64) * portion;
                    let target = if own.stage + 1 < stages {
                        Some(self.species[layout.part(from, own.stage + 1, own.marks)][cell].clone())
                    } else {
                        self.add_reaction(&format!("{label} counted"), [None, counter.as_ref()], portion.clone())?;
                        // Turnover replaces someone by a newborn, who has had no dose.
                        arrival(self, if name.starts_with("turnover_") { 0 } else { own.marks })
                    };
                    self.add_reaction(&label, [Some(&source), target.as_ref()], portion)?;
                }
            }
        }
        Ok(())
    }

    fn add_move(&mut self, from: String, to: String, per_person: Expr) -> Result<()> {
        self.add_reaction(&format!("{from} to {to}"), [Some(&from), Some(&to)], per_person * Expr::name(&from))
    }

    pub fn add_migration(&mut self) -> Result<()> {
        let (model, layout, cells) = (self.model, self.layout, &self.model.cells);
        let mut population = vec![0.0; cells.centres()];
        self.bound
            .population()
            .iter()
            .enumerate()
            .for_each(|(cell, people)| population[cells.centre_of(cell)] += people);
        for migration in &model.migration {
            let (rates, everywhere) = (self.value(&migration.rate, Extent::Cell)?, migration.moves.everywhere);
            let origins = 0..if everywhere > 0.0 { cells.centres() } else { 0 };
            let all = origins.flat_map(|from| (0..cells.centres()).map(move |to| (from, to, everywhere)));
            let links = migration.moves.links.iter().map(|&(from, to, weight)| (from as usize, to as usize, weight));
            for (from, to, weight) in all.chain(links) {
                let heads = if migration.counts_heads { population[from] } else { 1.0 };
                for part in migration.who.iter().flat_map(|&who| layout.parts_of(who)).filter(|_| heads > 0.0) {
                    for [from, to] in (0..cells.ages()).map(|group| [from, to].map(|centre| cells.at(centre, group))) {
                        let per_person = rates[from].clone() * weight / heads;
                        self.add_move(self.species[part][from].clone(), self.species[part][to].clone(), per_person)?;
                    }
                }
            }
        }
        for each in &model.group_moves {
            let rates = self.value(&each.rate, Extent::Cell)?;
            for part in each.compartments.iter().flat_map(|&compartment| layout.parts_of(Compartment(compartment))) {
                for centre in 0..cells.centres() {
                    let (from, to) = (cells.at(centre, each.from), self.arrival_in(part, cells.at(centre, each.to)));
                    self.add_move(self.species[part][from].clone(), to, rates[from].clone())?;
                }
            }
        }
        Ok(())
    }

    /// Where someone of `part` arrives in another group's `cell`.
    fn arrival_in(&self, part: usize, cell: usize) -> String {
        let (own, cells) = (self.layout.parts[part], &self.model.cells);
        let keeps_mark = |plan: &CampaignSpec| self.model.dosed_group(plan, cells.age_of(cell)) == cells.age_of(cell);
        let kept = self.model.campaigns.iter().zip(&self.layout.marks).filter(|(plan, _)| keeps_mark(plan));
        let marks = own.marks & kept.fold(0, |all, (_, mark)| all | mark);
        self.species[self.layout.part(own.compartment, own.stage, marks)][cell].clone()
    }

    pub fn recipients(&self, campaign: usize, cell: usize) -> Vec<Recipient> {
        let (plan, layout, cells) = (&self.model.campaigns[campaign], self.layout, &self.model.cells);
        let mark = layout.marks[campaign];
        let recipient = |part: usize| {
            let own = layout.parts[part];
            let protected = match plan.recipients {
                Recipients::Compartments { to, .. } => self.species[layout.part(to, 0, own.marks)][cell].clone(),
                Recipients::Groups { dimension, to, .. } => self.arrival_in(
                    part,
                    cells.at(cells.centre_of(cell), cells.with_part(cells.age_of(cell), dimension, to)),
                ),
            };
            let failed = self.species[layout.part(own.compartment, own.stage, own.marks | mark)][cell].clone();
            Recipient { from: self.species[part][cell].clone(), protected, failed }
        };
        let parts = plan.sources().iter().flat_map(|&each| layout.parts_of(each));
        parts.filter(|&part| layout.parts[part].marks & mark == 0).map(recipient).collect()
    }

    /// SBML has no rate that stops at an empty source and goes on as people arrive. So doses are limited to the stock
    /// and to the people waiting, each over a very short time.
    pub fn add_doses_at_a_rate(&mut self, index: usize) -> Result<()> {
        let (plan, campaign) = (&self.model.campaigns[index], &self.bound.campaigns[index]);
        let efficacies = self.setting(&self.model.amounts[plan.efficacy.0], Extent::Cell)?;
        let rates = plan.rates.as_ref().map(|rates| self.setting(rates, Extent::Cell)).transpose()?;
        let short = Definition::Formula(emptying_time(self.until));
        let short = Expr::name(&self.add(&format!("{} emptying time", plan.name), short));
        let is_before_end = campaign.end.map_or(Expr::ONE, |end| Op::Less.of([Expr::Time, end.into()]));
        let is_open = Op::And.of([Op::GreaterOrEqual.of([Expr::Time, campaign.start.into()]), is_before_end]);
        for (cell, &doses) in campaign.stock.iter().enumerate().filter(|(_, doses)| **doses > 0.0) {
            let stock = self.add_species(&format!("{} stock", plan.name), cell, doses);
            let even = || Expr::from(doses / (campaign.end.unwrap_or(f64::INFINITY) - campaign.start));
            let capacity = rates.as_ref().map_or_else(even, |rates| rates[cell].clone());
            let recipients = self.recipients(index, cell);
            let waiting = sum(recipients.iter().map(|each| Expr::name(&each.from)));
            let limited = Op::Min.of([capacity, Expr::name(&stock) / short.clone(), waiting.clone() / short.clone()]);
            let label = self.in_cell(&plan.name, cell);
            let given =
                self.add_formula(&format!("{label} doses"), Op::If.of([is_open.clone(), limited, Expr::ZERO]))?;
            self.add_reaction(&format!("{label} supply"), [Some(&stock), None], given.clone())?;
            for Recipient { from, protected, failed } in &recipients {
                let doses = self.divide(given.clone() * Expr::name(from), waiting.clone());
                let (success, label) = (efficacies[cell].clone(), format!("{} {from}", plan.name));
                self.add_reaction(&label, [Some(from), Some(protected)], success.clone() * doses.clone())?;
                self.add_reaction(
                    &format!("{label} failed"),
                    [Some(from), Some(failed)],
                    (Expr::ONE - success) * doses,
                )?;
            }
        }
        Ok(())
    }
}
