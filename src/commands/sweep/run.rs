//! Runs a sweep, whole or in parts, and puts its answer together.

use std::ops::Range;

use epicover_base::error::{Error, Result};
use epicover_engine::Method;

use super::grid::Grid;
use super::plan::SweepPlan;
use super::results::{Point, Sweep, SweepPart};
use super::{execute, tornado, validate};
use crate::commands::Answer;
use crate::scenario::Scenario;

/// The plan's figures at each of its points. A point that fails gives nulls and its reason.
pub fn sweep(scenario: &Scenario, plan: &SweepPlan) -> Result<Answer<Sweep>> {
    let grid = Grid::new(plan, scenario)?;
    validate::refuse_early(&grid)?;
    plan.answer(&grid, execute::work_out(&grid, 0..grid.rows)?)
}

impl SweepPlan {
    /// How many rows the sweep has.
    pub fn count_rows(&self, scenario: &Scenario) -> Result<usize> {
        Ok(Grid::new(self, scenario)?.rows)
    }

    /// Works out only the rows in `rows`, as far as there are any, so that machines can share a sweep.
    pub fn part(&self, scenario: &Scenario, rows: Range<usize>) -> Result<SweepPart> {
        let grid = Grid::new(self, scenario)?;
        let first = rows.start.min(grid.rows);
        Ok(SweepPart { first, points: execute::work_out(&grid, first..rows.end.min(grid.rows))? })
    }

    /// The answer that [`sweep`] gives, from parts in any order that hold every row once.
    pub fn join(&self, scenario: &Scenario, parts: impl IntoIterator<Item = SweepPart>) -> Result<Answer<Sweep>> {
        let grid = Grid::new(self, scenario)?;
        let numbered = parts.into_iter().flat_map(|part| (part.first.min(grid.rows)..).zip(part.points));
        let mut points: Vec<(usize, Point)> = numbered.collect();
        points.sort_by_key(|&(row, _)| row);
        let belongs = |(place, (row, point)): (usize, &(usize, Point))| {
            let blank = grid.blank(place).row;
            place == *row && point.row.inputs == blank.inputs && point.row.outputs.len() == blank.outputs.len()
        };
        if points.len() != grid.rows || !points.iter().enumerate().all(belongs) {
            let error = Error::input(format!("the parts do not hold each of this sweep's {} rows once", grid.rows));
            return Err(error
                .help("make them from the same plan and scenario, with ranges that leave no gap and do not overlap"));
        }
        self.answer(&grid, points.into_iter().map(|(_, point)| point).collect())
    }

    fn answer(&self, grid: &Grid, points: Vec<Point>) -> Result<Answer<Sweep>> {
        validate::refuse_faulty_plan(grid, &points)?;
        let (scenario, control) = (grid.scenario, grid.scenario.control.without_warnings());
        validate::warn(grid, &self.figures, &points, &control);
        let rows: Vec<_> = points.into_iter().map(|point| point.row).collect();
        let ranked = self.figures.iter().enumerate().filter(|_| self.is_one_at_a_time);
        let tornadoes = ranked.map(|(output, path)| tornado::tornado(grid, &rows, output, path)).collect();
        let inputs: Vec<String> = grid.axes.iter().map(|axis| axis.path.clone()).collect();
        let is_varied = |key: &str| inputs.iter().any(|path| path == key || path == "run");
        let run = scenario.inputs.run;
        let has_method = grid.commands.iter().any(|command| command.uses_method) && !is_varied("run.method");
        let is_drawn = run.method.is_stochastic() || !scenario.inputs.model.uncertain.is_empty();
        let is_sampled = has_method && is_drawn && run.method != Method::Kolmogorov;
        Ok(Answer {
            fit: None,
            method: has_method.then(|| run.method.name()),
            runs: (is_sampled && !is_varied("run.runs")).then_some(run.runs),
            seed: (is_sampled && !is_varied("run.seed")).then_some(run.seed),
            warnings: control.warnings(),
            scenario: scenario.clone(),
            figures: Sweep { inputs, outputs: self.figures.clone(), rows, tornadoes },
        })
    }
}
