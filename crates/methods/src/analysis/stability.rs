//! The eigenvalues of the Jacobian at an equilibrium, without the zeros that fixed totals bring.

use epicover_base::error::Result;
use epicover_engine::Control;
use epicover_model::{BoundModel, Rhs};

use super::jacobian_index::{JacobianIndex, differentiable};
use super::linalg::{Complex, CsrMatrix, SMALL, StrongComponents, largest};
use super::spectrum;

/// Above this many states, only the leading eigenvalue is given.
const ALL_UP_TO: usize = 2000;

/// In such a system, a block up to this size is still solved whole.
const WHOLE_UP_TO: usize = 1000;

/// An eigenvalue below this share of its block's rates is 0.
const ROUNDING: f64 = 1e-12;

/// By falling real part.
pub(super) fn eigenvalues(
    instance: &BoundModel,
    layout: &JacobianIndex,
    state: &[f64],
    control: &Control,
) -> Result<Vec<Complex>> {
    let system = instance.system;
    let mut drift = Rhs::new(instance);
    drift.linearise(0.0, &differentiable(system, state));
    let entries = layout.jacobian(&drift.partials);
    // Rates may cancel on the diagonal, so rounding is measured against them before they are added up.
    let mut rates = vec![0.0; layout.size()];
    entries.iter().filter(|entry| entry.0 == entry.1).for_each(|&(row, _, value)| rates[row] += value.abs());
    let jacobian = CsrMatrix::new(layout.size(), entries.iter().copied());
    drop(entries);
    let blocks = StrongComponents::of(&jacobian);
    let is_free_of_infection = |&row: &usize| {
        let index = layout.index(row);
        system.model.roles(system.compartment_of(index / system.centres)).infected && state[index] == 0.0
    };
    let gives_all = system.states() <= ALL_UP_TO;
    let (mut values, mut large) = (Vec::new(), Vec::new());
    for index in 0..blocks.count() {
        control.check_cancelled()?;
        let (matrix, states) = (blocks.cut(&jacobian, index), blocks.count_before(index, layout.states()));
        let rows = &blocks.members[index][..states];
        let rounding = ROUNDING * largest(rows.iter().map(|&row| rates[row]));
        // A zero among the absent infected is no fixed total: it is the threshold itself.
        let keeps_zeros = rounding > 0.0 && rows.iter().all(is_free_of_infection);
        let block = Block { matrix, states, rounding, keeps_zeros };
        if gives_all || states <= SMALL {
            values.extend(spectrum::all(&block.matrix, states)?.into_iter().filter_map(|value| block.counted(value)));
        } else {
            large.push((spectrum::bound(&block.matrix, states), block));
        }
    }
    large.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (bound, block) in large {
        if values.iter().all(|value| value[0] < bound) {
            values.extend(block.leading(control)?);
        }
    }
    values.sort_by(|a, b| b[0].total_cmp(&a[0]).then(b[1].total_cmp(&a[1])));
    values.truncate(if gives_all { usize::MAX } else { 1 });
    Ok(values)
}

struct Block {
    matrix: CsrMatrix,
    states: usize,
    rounding: f64,
    keeps_zeros: bool,
}

impl Block {
    /// `value` without its rounding errors; None for the zero of a fixed total.
    fn counted(&self, value: Complex) -> Option<Complex> {
        let value = value.map(|part| if part.abs() <= self.rounding { 0.0 } else { part });
        (self.keeps_zeros || value != [0.0; 2]).then_some(value)
    }

    /// Whether no entry off the diagonal is negative, so that the leading eigenvalue is real.
    fn is_cooperative(&self) -> bool {
        self.matrix.entries().all(|(row, column, value)| row == column || value > 0.0)
    }

    fn leading(&self, control: &Control) -> Result<Option<Complex>> {
        if self.is_cooperative() {
            let find_root = spectrum::rightmost(&self.matrix, self.states, control)?;
            // An iteration is less exact than a decomposition.
            let find_root = if find_root.abs() <= 100.0 * self.rounding { 0.0 } else { find_root };
            if find_root != 0.0 || self.keeps_zeros {
                return Ok(Some([find_root, 0.0]));
            }
        }
        if self.states <= WHOLE_UP_TO {
            let values = spectrum::all(&self.matrix, self.states)?.into_iter().filter_map(|value| self.counted(value));
            return Ok(values.max_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1]))));
        }
        let (value, has_converged) = spectrum::slowest(&self.matrix, self.states, control)?;
        if !has_converged {
            control.warn("the leading eigenvalue of an equilibrium did not converge, and is approximate");
        }
        if !self.is_cooperative() {
            control.warn(format!(
                "above {ALL_UP_TO} states an equilibrium is judged by its eigenvalue nearest zero, so growing \
                 oscillations of high frequency could be missed"
            ));
        }
        Ok(Some(value))
    }
}
