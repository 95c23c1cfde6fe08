//! A plan that has been checked against a scenario: which values and which commands each row has.

use epicover_base::error::{Error, ErrorKind, Result};

use super::SweepPlan;
use super::axis::{Axis, MAX_ROWS};
use super::outputs::{SweptCommand, commands, unquoted};
use super::results::{Datum, Gap, Point, Row};
use crate::scenario::Scenario;

pub(super) struct Grid<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) axes: Vec<Axis>,
    pub(super) commands: Vec<SweptCommand>,
    pub(super) rows: usize,
    outputs: usize,
    design: Design,
}

/// How the values of the axes make rows.
#[derive(Clone, Copy)]
enum Design {
    EveryCombination,
    OneAtATime,
    Together,
}

impl<'a> Grid<'a> {
    pub(super) fn new(plan: &SweepPlan, scenario: &'a Scenario) -> Result<Self> {
        if plan.varied.is_empty() {
            let help = "name a key and its values, as in --vary parameters.beta=0.2:0.4:5";
            return Err(Error::input("the sweep has nothing to vary").help(help));
        }
        let design = match (plan.is_one_at_a_time, plan.is_together) {
            (false, false) => Design::EveryCombination,
            (true, false) => Design::OneAtATime,
            (false, true) => Design::Together,
            (true, true) => {
                let error = Error::input("a sweep cannot change its keys both together and one at a time");
                return Err(error.help("leave out one of --together and --one-at-a-time"));
            }
        };
        let (mut axes, mut rows) = (Vec::<Axis>::new(), 1_usize);
        for (path, values) in &plan.varied {
            if axes.iter().any(|axis| unquoted(&axis.path) == unquoted(path)) {
                return Err(Error::input(format!("`{path}` is varied twice")).help("give all its values in one list"));
            }
            let axis = Axis::new(path, values, scenario)?;
            let count = axis.values.len();
            rows = match (design, axes.first()) {
                (Design::EveryCombination, _) => rows.saturating_mul(count),
                (Design::OneAtATime, _) => rows + count,
                (Design::Together, Some(first)) if count != rows => {
                    let error = Error::input(format!("`{}` has {rows} values and `{path}` has {count}", first.path));
                    return Err(error.help("keys that are stepped together need the same number of values"));
                }
                (Design::Together, _) => count,
            };
            if rows > MAX_ROWS {
                let error = Error::input("the sweep exceeds the limit of 1,000,000 rows");
                return Err(error.help("take fewer values, or change one key at a time with --one-at-a-time"));
            }
            axes.push(axis);
        }
        let (commands, outputs) = (commands(&plan.figures)?, plan.figures.len());
        Ok(Self { scenario, axes, commands, rows, outputs, design })
    }

    /// Which of its values `axis` has in `row`; `None` where it stays as in the scenario.
    pub(super) fn choice(&self, row: usize, axis: usize) -> Option<usize> {
        let length = |axis: &Axis| axis.values.len();
        let count = length(&self.axes[axis]);
        match self.design {
            Design::Together => Some(row),
            Design::OneAtATime => {
                row.checked_sub(1 + self.axes[..axis].iter().map(length).sum::<usize>()).filter(|&at| at < count)
            }
            Design::EveryCombination => Some(row / self.axes[axis + 1..].iter().map(length).product::<usize>() % count),
        }
    }

    /// The row with its inputs, and no figures yet.
    pub(super) fn blank(&self, row: usize) -> Point {
        let input = |(index, axis): (usize, &Axis)| {
            self.choice(row, index).map_or(&axis.own, |choice| &axis.values[choice].datum).clone()
        };
        let (inputs, outputs) = (self.axes.iter().enumerate().map(input).collect(), vec![Datum::Null; self.outputs]);
        Point { row: Row { inputs, outputs, error: None, warnings: Vec::new(), times: Vec::new() }, gaps: Vec::new() }
    }

    /// The scenario with the changes of `row`, as `--set` makes them.
    pub(super) fn scenario_of(&self, row: usize) -> Result<Scenario> {
        self.scenario_with(|axis| self.choice(row, axis))
    }

    pub(super) fn scenario_with(&self, choice: impl Fn(usize) -> Option<usize>) -> Result<Scenario> {
        let mut builder = self.scenario.edit();
        for (index, axis) in self.axes.iter().enumerate() {
            if let Some(choice) = choice(index) {
                builder = builder.set(&axis.path, &axis.values[choice].text())?;
            }
        }
        Ok(builder.build()?.with_control(self.scenario.control.without_listeners()))
    }

    /// Works out a row from the scenario's text on. It fails only when it is cancelled.
    pub(super) fn point_afresh(&self, row: usize) -> Result<Point> {
        let (mut point, scenario) = (self.blank(row), self.scenario_of(row));
        for command in &self.commands {
            let mut take = |output: usize, figure: Option<Datum>, times: Vec<f64>| match figure {
                Some(figure) => point.row.set(output, figure, times),
                None => point.set_gap(output, Gap::Absent),
            };
            let answered = scenario.as_ref().map_err(Error::clone);
            match answered.and_then(|scenario| (command.answer)(command, scenario, &mut take)) {
                Ok(warnings) => self.note(&mut point, warnings),
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => point.fail(command, error.message()),
            }
        }
        Ok(point)
    }

    /// Keeps the warnings that are the point's own.
    pub(super) fn note(&self, point: &mut Point, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            if !(self.scenario.inputs.warnings.contains(&warning) || point.row.warnings.contains(&warning)) {
                point.row.warnings.push(warning);
            }
        }
    }
}

impl Point {
    pub(super) fn gap(&self, output: usize) -> Option<&Gap> {
        self.gaps.get(output)?.as_ref()
    }

    fn set_gap(&mut self, output: usize, gap: Gap) {
        self.gaps.resize(self.row.outputs.len(), None);
        self.gaps[output] = Some(gap);
    }

    fn fail(&mut self, command: &SweptCommand, reason: &str) {
        command.paths.iter().for_each(|(output, _)| self.set_gap(*output, Gap::Failed(reason.to_owned())));
        match &mut self.row.error {
            Some(earlier) if earlier.contains(reason) => {}
            Some(earlier) => *earlier = format!("{earlier}; {reason}"),
            None => self.row.error = Some(reason.to_owned()),
        }
    }
}
