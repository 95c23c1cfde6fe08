//! The starting people, with the susceptible taking the rest of the population.

use epicover_base::error::{Error, Result};

use crate::formula::Node;
use crate::ids::Compartment;
use crate::lowering::{Lowering, require_fixed};
use crate::spec::Model;
use crate::split::Splits;

/// The starting people by compartment and group; and by group, the population less those people where both were given in full.
pub(crate) fn starting_values(
    model: &Model,
    lowering: &mut Lowering,
    splits: &mut Splits,
) -> Result<(Vec<Node>, Vec<Node>)> {
    let (centres, ages) = (model.cells.centres(), model.cells.ages());
    let mut people = Vec::new();
    for name in model.compartments.keys().map(|name| format!("initial.{name}")).chain([Model::POPULATION.into()]) {
        let nodes = lowering.named(&name).map_or_else(|| vec![Node::ZERO; ages], <[Node]>::to_vec);
        require_fixed(&lowering.graph, &nodes, model.settings.get(&name).map_or("", |setting| &setting.key))?;
        people.extend(splits.apply(model, lowering, &name, nodes)?);
    }
    let population = people.split_off(people.len() - ages);
    let mut unaccounted = vec![Node::ZERO; ages];
    let Some(setting) = model.settings.get(Model::POPULATION) else { return Ok((people, unaccounted)) };
    let susceptible = model.susceptible().ok_or_else(|| {
        let error =
            Error::input("`population` needs a susceptible compartment to take the rest, and this model has none");
        error.help("give the people in each compartment by name").at(&setting.key)
    })?;
    // Whichever of the population and the susceptible is given closer to the cell decides there.
    let closeness = |name: &str| {
        let setting = model.settings.get(name);
        let mut levels = vec![u8::from(setting.is_some_and(|setting| !setting.shared.is_empty())); centres * ages];
        setting.iter().flat_map(|setting| setting.by_cell.iter()).for_each(|(cell, _)| levels[*cell] = 2);
        levels
    };
    let of_population = closeness(Model::POPULATION);
    let of_susceptible = closeness(&format!("initial.{}", model.compartment_name(susceptible)));
    splits.takes_rest = of_population.iter().zip(&of_susceptible).map(|(n, s)| n > s).collect();
    for age in 0..ages {
        let mut centres_where = |test: fn(u8, u8) -> bool| {
            let cells = age * centres..(age + 1) * centres;
            lowering.column(cells.map(|cell| f64::from(test(of_population[cell], of_susceptible[cell]))).collect())
        };
        let (takes_rest, has_both) = (centres_where(|n, s| n > s), centres_where(|n, s| n == s && n > 0));
        let graph = &mut lowering.graph;
        let slot = susceptible.0 * ages + age;
        let is_person = |other: usize| !model.roles(Compartment(other / ages)).counter;
        let others = (age..people.len()).step_by(ages).filter(|&other| other != slot && is_person(other));
        let others = graph.sum(others.map(|other| people[other]));
        let rest = graph.subtract(population[age], others);
        let gap = graph.subtract(rest, people[slot]);
        unaccounted[age] = graph.choose(has_both, gap, Node::ZERO);
        people[slot] = graph.choose(takes_rest, rest, people[slot]);
    }
    Ok((people, unaccounted))
}
