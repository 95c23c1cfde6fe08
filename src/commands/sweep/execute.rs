//! Works out rows in parallel. Rows that differ only in parameters or starting values share one compiled model.
//!
//! Whatever is out of the ordinary there, be it an error or a figure that is not found, is worked out afresh, so that
//! it reads as it would under `--set`. A row's figures hang on the plan alone, never on the rows beside it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_model::FreeParam;
use epicover_model::formula::Dependence;
use rayon::prelude::*;

use super::axis::Axis;
use super::grid::Grid;
use super::outputs::{OutputSink, unquoted};
use super::results::{Datum, Point};
use crate::commands::simulation::Simulation;
use crate::scenario::Scenario;

/// Enough to keep the solver's lanes full, and few enough to share out evenly.
const MAX_BATCH: usize = 240;

/// What the rows of a group share on one axis.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shared {
    Unchanged,
    Value(usize),
    /// They differ, by a free parameter.
    FreeParam,
}

/// A model compiled for a group of rows.
#[derive(Clone)]
struct Compiled {
    scenario: Scenario,
    /// The axis of each of the first free parameters.
    axes: Vec<usize>,
    /// By command.
    simulators: Vec<Simulator>,
    /// Whether the one command is `simulate`, and many rows are best solved at once.
    goes_together: bool,
}

pub(super) fn work_out(grid: &Grid, rows: Range<usize>) -> Result<Vec<Point>> {
    let settings: Vec<Option<String>> = grid.axes.iter().map(setting_name).collect();
    let mut groups: BTreeMap<Vec<Shared>, Vec<usize>> = BTreeMap::new();
    let mut key = Vec::new();
    for row in rows.clone() {
        key.clear();
        key.extend(grid.axes.iter().enumerate().map(|(index, axis)| match grid.choice(row, index) {
            None => Shared::Unchanged,
            Some(choice) if settings[index].is_some() && param_value(axis, choice).is_some() => Shared::FreeParam,
            Some(choice) => Shared::Value(choice),
        }));
        match groups.get_mut(&key) {
            Some(group) => group.push(row),
            None => drop(groups.insert(key.clone(), vec![row])),
        }
    }
    let (control, finished) = (&grid.scenario.control, AtomicUsize::new(0));
    let work = |compiled: &mut Option<Compiled>, batch: &[usize]| {
        control.check_cancelled()?;
        let points = match compiled {
            Some(compiled) if compiled.goes_together => compiled.points_together(grid, batch)?,
            _ => batch.iter().map(|&row| compiled.as_mut()?.point(grid, row)).collect(),
        };
        let afresh =
            |(&row, point): (&usize, Option<Point>)| Ok((row, point.map_or_else(|| grid.point_afresh(row), Ok)?));
        let points: Result<Vec<_>> = batch.iter().zip(points).map(afresh).collect();
        let finished = finished.fetch_add(batch.len(), Ordering::Relaxed) + batch.len();
        if finished % rows.len().div_ceil(1000) < batch.len() {
            control.progress("sweeping", finished as f64 / rows.len() as f64);
        }
        points
    };
    let by_group = groups.par_iter().flat_map(|(key, rows)| {
        let compiled = Compiled::new(grid, key, &settings);
        let batch = match compiled.as_ref().is_some_and(|compiled| compiled.goes_together) {
            true => rows.len().div_ceil(rayon::current_num_threads()).min(MAX_BATCH),
            false => 1,
        };
        rows.par_chunks(batch).map_init(move || compiled.clone().map(Compiled::with_own_warnings), &work)
    });
    let mut points: Vec<Option<Point>> = vec![None; rows.len()];
    for (row, point) in by_group.collect::<Result<Vec<_>>>()?.into_iter().flatten() {
        points[row - rows.start] = Some(point);
    }
    Ok(points.into_iter().map_while(|point| point).collect())
}

/// The model's name for the key, if it is a parameter or a starting value.
fn setting_name(axis: &Axis) -> Option<String> {
    let path = unquoted(&axis.path);
    match path.split('.').collect::<Vec<_>>()[..] {
        ["parameters", name] => Some(name.to_owned()),
        ["initial", _] => Some(path),
        _ => None,
    }
}

/// A zero can take a flow out of the model, and the compiler checks for negative numbers, so those are compiled.
fn param_value(axis: &Axis, choice: usize) -> Option<f64> {
    axis.values[choice].datum.as_number().filter(|&value| value > 0.0)
}

impl Compiled {
    /// `None` where the rows have no free parameter, or where free parameters would not do all that reading the scenario does.
    fn new(grid: &Grid, key: &[Shared], settings: &[Option<String>]) -> Option<Self> {
        let axes: Vec<usize> = (0..key.len()).filter(|&axis| key[axis] == Shared::FreeParam).collect();
        // `check` shows the values as they were given, and `compare` reads them again for each strategy.
        if axes.is_empty() || grid.commands.iter().any(|command| ["check", "compare"].contains(&command.name)) {
            return None;
        }
        let stand_in = |axis: &Axis| (0..axis.values.len()).find(|&choice| param_value(axis, choice).is_some());
        let scenario = grid.scenario_with(|axis| match key[axis] {
            Shared::Unchanged => None,
            Shared::Value(choice) => Some(choice),
            Shared::FreeParam => stand_in(&grid.axes[axis]),
        });
        let scenario = scenario.ok().filter(|scenario| scenario.inputs.fit.is_none())?;
        let (model, run) = (&scenario.inputs.model, scenario.inputs.run);
        let names: Vec<&String> = axes.iter().filter_map(|&axis| settings[axis].as_ref()).collect();
        // A later change of the whole section has the last word.
        let is_overwritten = |axis: &Axis| ["parameters", "initial"].contains(&unquoted(&axis.path).as_str());
        if names.iter().any(|&name| model.uncertain.contains_key(name))
            || grid.axes.iter().any(is_overwritten)
            || !model.settled_formulas.is_empty()
        {
            return None;
        }
        let compile = |of_command: Vec<FreeParam>| {
            let params = names.iter().map(|&name| FreeParam::Value(name.clone())).chain(of_command).collect();
            Simulator::new(model.clone(), run, params, scenario.control.clone()).ok()
        };
        // Reading weighs contacts by population; and a stochastic method rounds people from a free parameter.
        if model.cells.ages() > 1 || run.method.is_stochastic() {
            let system = compile(Vec::new())?.system;
            if system.fixed[..system.slots].iter().any(|&people| system.graph.dependence(people).on(Dependence::PARAM))
            {
                return None;
            }
        }
        let simulators: Vec<_> =
            grid.commands.iter().map(|command| compile((command.params)(model))).collect::<Option<_>>()?;
        let goes_together = matches!(&grid.commands[..], [only] if only.name == "simulate" && Simulation::go_together(&simulators[0], &only.wanted()));
        Some(Self { scenario, axes, simulators, goes_together })
    }

    fn with_own_warnings(mut self) -> Self {
        self.simulators.iter_mut().for_each(|simulator| simulator.control = simulator.control.without_warnings());
        self
    }

    /// The row without its figures, and with its inputs set on `params`.
    fn prepare(&self, grid: &Grid, row: usize, params: &mut [f64]) -> Option<Point> {
        let mut point = grid.blank(row);
        grid.note(&mut point, self.scenario.inputs.warnings.iter().cloned());
        for (param, &axis) in params.iter_mut().zip(&self.axes) {
            *param = point.row.inputs[axis].as_number()?;
        }
        Some(point)
    }

    fn point(&mut self, grid: &Grid, row: usize) -> Option<Point> {
        let mut params = vec![0.0; self.axes.len()];
        let mut point = self.prepare(grid, row, &mut params)?;
        for (command, simulator) in grid.commands.iter().zip(&mut self.simulators) {
            simulator.params[..params.len()].copy_from_slice(&params);
            let is_whole =
                fill(&mut point, |take| (command.ask)(command, &self.scenario.inputs, simulator, take).is_ok());
            let warnings = simulator.control.warnings();
            if !warnings.is_empty() {
                simulator.control = simulator.control.without_warnings();
                grid.note(&mut point, warnings);
            }
            is_whole.then_some(())?;
        }
        Some(point)
    }

    fn points_together(&self, grid: &Grid, rows: &[usize]) -> Result<Vec<Option<Point>>> {
        let (command, simulator) = (&grid.commands[0], &self.simulators[0]);
        let (mut places, mut instances) = (Vec::with_capacity(rows.len()), Vec::with_capacity(rows.len()));
        let mut points = Vec::with_capacity(rows.len());
        for (place, &row) in rows.iter().enumerate() {
            let mut params = simulator.params.clone();
            points.push(self.prepare(grid, row, &mut params));
            if let (Some(_), Ok(instance)) = (&points[place], simulator.instance_at(params)) {
                instances.push(instance);
                places.push(place);
            }
        }
        let mut is_found = vec![false; rows.len()];

        Simulation::at_each(&instances, simulator, &command.wanted(), |position, simulation| {
            let Some(point) = &mut points[places[position]] else { return };
            is_found[places[position]] = fill(point, |take| {
                command.read(simulation, take);
                true
            });
        })?;
        points.iter_mut().zip(is_found).filter(|(_, is_found)| !is_found).for_each(|(point, _)| *point = None);
        Ok(points)
    }
}

/// Takes the figures that `ask` finds into `point`, and says whether it succeeded and found them all.
fn fill(point: &mut Point, ask: impl FnOnce(OutputSink) -> bool) -> bool {
    let mut is_whole = true;
    let is_answered = ask(&mut |output, figure: Option<Datum>, times| {
        is_whole &= figure.is_some();
        point.row.set(output, figure.unwrap_or_default(), times);
    });
    is_answered && is_whole
}
