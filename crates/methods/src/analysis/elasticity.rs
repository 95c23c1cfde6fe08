//! The elasticities of r0, from its left and right eigenvectors and exact second derivatives of the rates.
//!
//! With `F x = r V x` and `w F = r w V`, a change of the matrices moves r by `w (dF - r dV) x / (w V x)`. Each
//! parameter has a free parameter that scales it, so the derivative by that free parameter is already p times the
//! derivative by p.

use epicover_base::error::{Error, Result};
use epicover_engine::Control;
use epicover_model::formula::{Graph, Input, Node, Program};
use epicover_model::{BoundModel, FreeParam};

use super::linalg::{CsrMatrix, Pencil, dot, largest};
use super::next_generation::NextGenerationMatrix;
use super::susceptible_origins::SusceptibleOrigins;
use super::transmission::{Transmission, evaluate};

/// Each parameter's elasticity. It has none where parts of the population tie for r0 and it moves them unequally.
pub(super) fn elasticities(
    instance: &BoundModel,
    transmission: &Transmission,
    origins: &SusceptibleOrigins,
    (generation, radii): (&NextGenerationMatrix, &[f64]),
    control: &Control,
) -> Result<Vec<(String, Option<f64>)>> {
    let r0 = largest(radii.iter().copied());
    let leaders: Vec<usize> = (0..radii.len()).filter(|&block| radii[block] >= r0 * (1.0 - 1e-10)).collect();
    let [left, right] = eigenvectors(generation, &leaders, r0, control)?;
    let mut changes = MatrixDerivatives::new(instance, transmission, origins);
    let mut found = Vec::new();
    for (index, param) in instance.system.params.iter().enumerate() {
        let FreeParam::Scale(name) = param else { continue };
        control.check_cancelled()?;
        let mut by_block = vec![0.0; radii.len()];
        let change = changes.by_param(index);
        for (slope, change) in transmission.slopes.iter().zip(change.chunks_exact(instance.system.centres)) {
            let factor = if slope.is_infection { 1.0 / r0 } else { 1.0 };
            transmission.layout.spread(slope.place, change, |(row, column, value)| {
                let block = generation.blocks.block_of(row);
                if block == generation.blocks.block_of(column) {
                    by_block[block] += factor * left[row] * value * right[column];
                }
            });
        }
        let first = by_block[leaders[0]];
        let agree = leaders.iter().all(|&block| (by_block[block] - first).abs() <= 1e-7 * first.abs().max(1.0));
        // Digits past the accuracy of the eigenvectors would only make 0 and 1 look like something else.
        found.push((name.clone(), agree.then(|| (first * 1e10).round() / 1e10 + 0.0)));
    }
    Ok(found)
}

/// `w` and `x` on each of `blocks`, scaled so that `w V x` is 1 there; zero elsewhere.
fn eigenvectors(
    generation: &NextGenerationMatrix,
    blocks: &[usize],
    r0: f64,
    control: &Control,
) -> Result<[Vec<f64>; 2]> {
    let mut vectors = [(); 2].map(|()| vec![0.0; generation.infections.size()]);
    let vector_of =
        |gain: &CsrMatrix, weight: &CsrMatrix| match (Pencil { gain, weight, scale: r0 }).find_root(r0, control)? {
            (find_root, vector) if (find_root - r0).abs() <= 1e-8 * r0 => Ok(vector),
            _ => Err(Error::computation("the eigenvalue that gives R0 is not real and positive")),
        };
    for &block in blocks {
        let [infections, departures] =
            [&generation.infections, &generation.departures].map(|all| generation.blocks.cut(all, block));
        let left = vector_of(&infections.transposed(), &departures.transposed())?;
        let right = vector_of(&infections, &departures)?;
        let overlap = dot(&left, &departures.times(&right));
        for (place, &row) in generation.blocks.members[block].iter().enumerate() {
            (vectors[0][row], vectors[1][row]) = (left[place] / overlap, right[place]);
        }
    }
    Ok(vectors)
}

/// How the derivatives behind F and V change with a free parameter: directly, and through the starting population.
struct MatrixDerivatives<'a> {
    instance: &'a BoundModel<'a>,
    transmission: &'a Transmission<'a>,
    origins: &'a SusceptibleOrigins<'a>,
    graph: Graph,
    state: Vec<f64>,
}

impl<'a> MatrixDerivatives<'a> {
    fn new(instance: &'a BoundModel, transmission: &'a Transmission, origins: &'a SusceptibleOrigins) -> Self {
        let state = origins.everyone_susceptible(&instance.initial, &instance.initial);
        Self { instance, transmission, origins, graph: transmission.graph.clone(), state }
    }

    /// By derivative, then by centre.
    fn by_param(&mut self, param: usize) -> Vec<f64> {
        let system = self.instance.system;
        let slopes: Vec<Node> = self.transmission.slopes.iter().map(|slope| slope.node).collect();
        let mut change = self.derivatives(&slopes, Input::FreeParam(param));
        let of_start = self.derivatives(&system.fixed[..system.slots], Input::FreeParam(param));
        if of_start.iter().all(|moved| *moved == 0.0) {
            return change;
        }
        let moved = self.origins.everyone_susceptible(&of_start, &self.instance.initial);
        for (slot, moved) in moved.chunks_exact(system.centres).enumerate() {
            if moved.iter().any(|moved| *moved != 0.0) {
                let by_slot = self.derivatives(&slopes, Input::State(slot));
                change
                    .iter_mut()
                    .zip(by_slot)
                    .zip(moved.iter().cycle())
                    .for_each(|((sum, slope), moved)| *sum += slope * moved);
            }
        }
        change
    }

    fn derivatives(&mut self, nodes: &[Node], input: Input) -> Vec<f64> {
        let system = self.instance.system;
        let outputs = self.graph.derivatives(nodes, &[input], false).concat();
        if outputs.iter().all(|node| *node == Node::ZERO) {
            return vec![0.0; nodes.len() * system.centres];
        }
        evaluate(self.instance, &Program::compile(&self.graph, &outputs, system.slots), 0.0, &self.state)
    }
}
