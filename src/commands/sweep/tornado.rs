//! Ranks the inputs of a one-at-a-time sweep by how far each moves a figure.

use super::grid::Grid;
use super::results::{Bar, Row, Tornado};

/// `rows` begins with the baseline, and goes on with each axis in turn.
pub(super) fn tornado(grid: &Grid, rows: &[Row], output: usize, path: &str) -> Tornado {
    let (baseline, mut rest) = (&rows[0], &rows[1..]);
    let mut bars = Vec::new();
    for (input, axis) in grid.axes.iter().enumerate() {
        let own;
        (own, rest) = rest.split_at(axis.values.len());
        if own.iter().all(|row| row.outputs[output].as_number().is_none()) {
            continue;
        }
        let points = own.iter().chain([baseline]).filter_map(|row| Some((row.outputs[output].as_number()?, row)));
        let lowest = points.clone().reduce(|lowest, next| if next.0 < lowest.0 { next } else { lowest });
        let highest = points.reduce(|highest, next| if next.0 > highest.0 { next } else { highest });
        bars.extend(lowest.zip(highest).map(|((low, lowest), (high, highest))| Bar {
            input: axis.path.clone(),
            low,
            high,
            low_at: lowest.inputs[input].clone(),
            high_at: highest.inputs[input].clone(),
            swing: high - low,
        }));
    }
    bars.sort_by(|a, b| b.swing.total_cmp(&a.swing));
    Tornado { output: path.to_owned(), baseline: baseline.outputs[output].as_number(), bars }
}
