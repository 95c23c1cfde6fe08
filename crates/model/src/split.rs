//! Splits starting values among the groups of each stratum by which they are not given.

use std::collections::BTreeMap;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;

use crate::formula::{Binary, Formula, Node};
use crate::lowering::Lowering;
use crate::parameter::{DimensionSet, ParamSpec};
use crate::setting_order::order_of_settings;
use crate::spec::Model;

/// Shares may miss 1 by this much, since thirds are typed as 0.333.
pub const SHARES_TOLERANCE: f64 = 1.5e-3;

#[derive(Debug, Default)]
pub(crate) struct Splits {
    /// For each starting value, by cell: the strata among which it is split. Empty without strata.
    over: BTreeMap<String, Vec<DimensionSet>>,
    /// By cell: whether the susceptible take what the other compartments leave of the population.
    pub(crate) takes_rest: Vec<bool>,
}

impl Splits {
    /// A formula is given by each stratum by which one of its parameters is given.
    pub(crate) fn new(model: &Model) -> Result<Self> {
        let mut this = Self::default();
        if !model.cells.has_strata() {
            return Ok(this);
        }
        let mut given = vec![Vec::new(); model.settings.len()];
        for index in order_of_settings(model)? {
            given[index] = given_by(model, &model.settings[index], &given);
        }
        let dimensions = model.cells.dimensions.iter().enumerate();
        let strata: DimensionSet =
            dimensions.map(|(index, each)| DimensionSet::from(each.shares.is_some()) << index).sum();
        for (name, given) in model.settings.keys().zip(given).filter(|(name, _)| name.starts_with("initial.")) {
            this.over.insert(name.clone(), given.iter().map(|given| strata & !given).collect());
        }
        Ok(this)
    }

    /// The starting value `name` in each group, times that group's shares.
    pub(crate) fn apply(
        &self,
        model: &Model,
        lowering: &mut Lowering,
        name: &str,
        mut nodes: Vec<Node>,
    ) -> Result<Vec<Node>> {
        let (Some(over), cells) = (self.over.get(name), &model.cells) else { return Ok(nodes) };
        for (index, dimension) in cells.dimensions.iter().enumerate() {
            let Some(amount) = dimension.shares else { continue };
            let shares = lowering.shared(&model.amounts[amount])?;
            let mut totals = vec![Node::ZERO; shares.len()];
            for (group, &share) in shares.iter().enumerate() {
                let first = cells.with_part(group, index, 0);
                totals[first] = lowering.graph.add(totals[first], share);
            }
            for (group, over) in over.chunks(cells.centres()).enumerate() {
                let is_split = lowering.column(over.iter().map(|over| f64::from(over >> index & 1)).collect());
                let graph = &mut lowering.graph;
                let share = graph.binary(Binary::Divide, shares[group], totals[cells.with_part(group, index, 0)]);
                let share = graph.choose(is_split, share, Node::ONE);
                nodes[group] = graph.multiply(nodes[group], share);
            }
        }
        Ok(nodes)
    }

    /// Rounds each split in the starting state by largest remainder, the population's too.
    pub(crate) fn round(&self, model: &Model, initial: &mut [f64]) {
        if self.over.is_empty() {
            return;
        }
        let cells = model.cells.count();
        let people = &mut initial[..model.compartments.len() * cells];
        let totals = |people: &[f64]| -> Vec<f64> {
            let persons = || people.chunks(cells).zip(model.compartments.values()).filter(|(_, roles)| !roles.counter);
            (0..cells).map(|cell| persons().map(|(people, _)| people[cell]).sum()).collect()
        };
        let (before, mut population) = (people.to_vec(), totals(people));
        for (name, people) in model.compartments.keys().zip(people.chunks_mut(cells)) {
            self.round_value(model, &format!("initial.{name}"), people);
        }
        let Some(susceptible) = model.susceptible().filter(|_| self.takes_rest.contains(&true)) else { return };
        self.round_value(model, Model::POPULATION, &mut population);
        let (counted, block) = (totals(people), susceptible.0 * cells..(susceptible.0 + 1) * cells);
        let mut rest = people[block.clone()].to_vec();
        (0..cells)
            .filter(|&cell| self.takes_rest[cell])
            .for_each(|cell| rest[cell] += population[cell] - counted[cell]);
        // A small group can be left with fewer people than its other compartments were given.
        if rest.iter().any(|&people| people < -1e-6) {
            rest.copy_from_slice(&before[block.clone()]);
            self.round_value(model, Model::POPULATION, &mut rest);
        }
        people[block].iter_mut().zip(rest).for_each(|(people, rest)| *people = rest.max(0.0));
    }

    fn round_value(&self, model: &Model, name: &str, people: &mut [f64]) {
        let (Some(over), cells) = (self.over.get(name), &model.cells) else { return };
        let mut splits: BTreeMap<(DimensionSet, usize), Vec<usize>> = BTreeMap::new();
        for (cell, &over) in over.iter().enumerate().filter(|(_, over)| **over != 0) {
            let strata = (0..cells.dimensions.len()).filter(|index| over >> index & 1 == 1);
            let first = strata.fold(cells.age_of(cell), |group, index| cells.with_part(group, index, 0));
            splits.entry((over, cells.at(cells.centre_of(cell), first))).or_default().push(cell);
        }
        splits.into_values().for_each(|members| round_by_largest_remainder(people, members));
    }
}

/// By cell, the dimensions by which `setting` is given; `given` holds the same for the settings that it names.
fn given_by(model: &Model, setting: &ParamSpec, given: &[Vec<DimensionSet>]) -> Vec<DimensionSet> {
    let cells = &model.cells;
    let mut own: Vec<_> =
        (0..cells.count()).map(|cell| (setting.shared.get(cells.age_of(cell)).or(setting.shared.first()), 0)).collect();
    for (entry, (cell, value)) in setting.by_cell.iter().enumerate() {
        own[*cell] = (Some(value), setting.given_by.get(entry).copied().unwrap_or(0));
    }
    let in_cell = |(cell, (value, listed)): (usize, (Option<&crate::parameter::Value>, DimensionSet))| {
        let Some(value) = value else { return 0 };
        let (value, chosen_by) = value.in_group(|dimension| cells.part(cells.age_of(cell), dimension));
        let named =
            value.formulas().into_iter().flat_map(Formula::names).filter_map(|name| model.settings.get_index_of(name));
        named.fold(listed | chosen_by, |all, index| all | given[index][cell])
    };
    own.into_iter().enumerate().map(in_cell).collect()
}

/// Ties go to the earlier group. A total that is not whole keeps its fraction, to be refused or rounded as it would be
/// without strata.
fn round_by_largest_remainder(people: &mut [f64], mut members: Vec<usize>) {
    let total: f64 = members.iter().map(|&cell| people[cell]).sum();
    // Remainders that differ by rounding error alone are tied.
    members.sort_by_key(|&cell| std::cmp::Reverse((people[cell].fract() * 1e6).round() as i64));
    members.iter().for_each(|&cell| people[cell] = people[cell].floor());
    let left_over = total.round() - members.iter().map(|&cell| people[cell]).sum::<f64>();
    members.iter().take(left_over as usize).for_each(|&cell| people[cell] += 1.0);
    if (total - total.round()).abs() > 1e-12 * total.max(1.0) {
        people[members[0]] += total - total.round();
    }
}

/// Refuses shares that are negative or do not add up to 1. `amount` gives one of the model's amounts by cell.
pub(crate) fn check_shares<'a>(model: &Model, amount: impl Fn(usize) -> &'a [f64]) -> Result<()> {
    let cells = &model.cells;
    if let Some(&gap) = model.schedule_gaps.iter().find(|&&gap| amount(gap).iter().any(|gap| *gap < 0.0)) {
        let error = Error::input("the times of a schedule must be increasing, but this one comes before the last");
        return Err(error
            .help("write it as the earlier time plus a length, as in \"lock + 28\"")
            .at(&model.amounts[gap].key));
    }
    for (index, dimension) in cells.dimensions.iter().enumerate() {
        let Some(position) = dimension.shares else { continue };
        let shares = amount(position);
        for cell in (0..cells.count()).filter(|&cell| cells.part(cells.age_of(cell), index) == 0) {
            let at = |part| shares[cells.at(cells.centre_of(cell), cells.with_part(cells.age_of(cell), index, part))];
            let total: f64 = (0..dimension.groups.len()).map(at).sum();
            let fault = match (0..dimension.groups.len()).map(at).find(|share| *share < 0.0) {
                Some(share) => format!("include {}", rounded(share, 6)),
                None if (total - 1.0).abs() <= SHARES_TOLERANCE => continue,
                None => format!("add up to {}", rounded(total, 6)),
            };
            let place = if cell == 0 { String::new() } else { cells.place(cell) };
            let error = Error::input(format!("the shares of `{}` {fault}{place}", dimension.name));
            return Err(error.help("give shares of 0 or more that add up to 1").at(&model.amounts[position].key));
        }
    }
    Ok(())
}
