//! Lowers `contact(x)`: how much of `x` a person of each group meets.
//!
//! For age `a` and group `g` of a stratum, with the contact matrix `C = sum over settings of scale * matrix`,
//!
//! ```text
//! proportionate mixing:  sum_b C[a][b] * (sum_h x[b, h]) / (sum_h N[b, h])
//! a mixing matrix M:     sum_b C[a][b] * sum_h M[g][h] * x[b, h] / N[b, h]
//! ```
//!
//! With several strata, those without a matrix are pooled first, and the matrices of the others multiply. Under
//! density-dependent transmission nothing is divided. See Jacquez, Simon, Koopman, Sattenspiel and Perry (1988),
//! "Modeling and analyzing HIV transmission: the effect of contact patterns", Mathematical Biosciences 92, 119-199.

use crate::formula::{Binary, Dependence, Graph, Node};
use crate::spec::Model;

/// `people` and `living` are by group, and `scales` by setting and then by group.
pub(crate) fn contact(
    graph: &mut Graph,
    model: &Model,
    people: &[Node],
    living: &[Node],
    scales: &[Vec<Node>],
) -> Vec<Node> {
    let cells = &model.cells;
    let (mut met, mut living) = (people.to_vec(), living.to_vec());
    for (index, _) in cells.dimensions.iter().enumerate().filter(|(_, each)| !each.is_age() && each.mixing.is_none()) {
        met = pooled(graph, model, index, &met);
        living = pooled(graph, model, index, &living);
    }
    if !model.is_density_dependent {
        for (met, &living) in met.iter_mut().zip(&living) {
            // A reciprocal, so that no division is left in the loop where N is fixed.
            let per_head = graph.binary(Binary::PerHead, Node::ONE, living);
            *met = graph.multiply(*met, per_head);
        }
    }
    for (index, dimension) in cells.dimensions.iter().enumerate() {
        let Some(mixing) = &dimension.mixing else { continue };
        let mixed = |group: usize| {
            let row: Vec<Node> = mixing[cells.part(group, index)].iter().map(|&share| graph.number(share)).collect();
            dot(graph, &row, |other| met[cells.with_part(group, index, other)])
        };
        met = (0..met.len()).map(mixed).collect();
    }
    if model.contacts.is_empty() {
        return met;
    }
    (0..met.len()).map(|group| over_ages(graph, model, group, &met, scales)).collect()
}

/// For each group, the sum of `values` over the groups that differ from it in `dimension` alone.
fn pooled(graph: &mut Graph, model: &Model, dimension: usize, values: &[Node]) -> Vec<Node> {
    let cells = &model.cells;
    let mut sums: Vec<Node> = Vec::with_capacity(values.len());
    for group in 0..values.len() {
        let first = cells.with_part(group, dimension, 0);
        let parts = 0..cells.dimensions[dimension].groups.len();
        let sum = sums.get(first).copied();
        sums.push(sum.unwrap_or_else(|| graph.sum(parts.map(|part| values[cells.with_part(group, dimension, part)]))));
    }
    sums
}

/// Settings whose scale holds still between jumps are added into one row, which a step need not compute again.
fn over_ages(graph: &mut Graph, model: &Model, group: usize, met: &[Node], scales: &[Vec<Node>]) -> Node {
    let cells = &model.cells;
    let at_age = |age: usize| met[cells.with_part(group, 0, age)];
    let mut steady = vec![Node::ZERO; cells.age_names().len()];
    let mut varying = Node::ZERO;
    for (setting, scale) in model.contacts.iter().zip(scales) {
        let row: Vec<Node> = setting.matrix[cells.part(group, 0)].iter().map(|&each| graph.number(each)).collect();
        if graph.dependence(scale[group]).on(Dependence::TIME.or(Dependence::STATE)) {
            let unscaled = dot(graph, &row, at_age);
            let scaled = graph.multiply(scale[group], unscaled);
            varying = graph.add(varying, scaled);
            continue;
        }
        for (sum, contacts) in steady.iter_mut().zip(row) {
            let scaled = graph.multiply(scale[group], contacts);
            *sum = graph.add(*sum, scaled);
        }
    }
    let steady = dot(graph, &steady, at_age);
    graph.add(steady, varying)
}

fn dot(graph: &mut Graph, weights: &[Node], value: impl Fn(usize) -> Node) -> Node {
    weights.iter().enumerate().fold(Node::ZERO, |sum, (index, &weight)| {
        let part = graph.multiply(weight, value(index));
        graph.add(sum, part)
    })
}
