//! The model's parameters and formulas as expressions, with one for each cell.

use epicover_base::error::{Error, Result};
use epicover_model::formula::{AstNode, Binary, Formula, Unary, cumulated_flow};
use epicover_model::{Intervention, Moment, ParamSpec, Schedule, Value};

use super::network::{Extent, Network, too_large};
use crate::exchange::expression::{Expr, Op};
use crate::exchange::system::Definition;

const MAX_DEFINITION_DEPTH: usize = 60;
const MAX_FORMULA_PARTS: usize = 10_000;

/// A longer schedule is halved, so that its tests do not nest too deeply.
const MAX_PIECES: usize = 16;

impl Network<'_> {
    /// What `name` stands for in each cell.
    pub fn meaning(&mut self, name: &str, extent: Extent) -> Result<Vec<Expr>> {
        if let Some(known) = self.meanings.get(&(name.to_owned(), extent)) {
            return Ok(known.clone());
        }
        self.depth += 1;
        if self.depth > MAX_DEFINITION_DEPTH {
            return Err(too_large(&format!(
                "a parameter that is defined through more than {MAX_DEFINITION_DEPTH} others"
            )));
        }
        let meaning = if extent == Extent::Cell { self.in_each_cell(name) } else { self.among_totals(name, extent) }?;
        self.depth -= 1;
        self.meanings.insert((name.to_owned(), extent), meaning.clone());
        Ok(meaning)
    }

    pub fn add_output(&mut self, name: &str) -> Result<()> {
        if self.model.means_output(name) {
            let by_cell = self.meaning(name, Extent::Cell)?;
            return self.add_total(name, &by_cell);
        }
        // The parameter of the same name keeps the identifier, and is often all that the output is.
        let parameter = self.meaning(name, Extent::Cell)?;
        let own = self.setting(&self.model.settings[self.model.output_setting(name)], Extent::Cell)?;
        if own.len() > 1 || own != parameter {
            self.add_formula(&format!("{name} output"), sum(own))?;
        }
        Ok(())
    }

    fn in_each_cell(&mut self, name: &str) -> Result<Vec<Expr>> {
        let (model, cells) = (self.model, self.cells());
        if let Some(plan) = model.interventions.get(name) {
            return self.switch(name, plan);
        }
        if let Some(flow) = cumulated_flow(name) {
            let flow = model.flow(flow)?;
            return Ok((0..cells)
                .map(|cell| self.counter(flow, cell).map_or(Expr::ZERO, |id| Expr::name(&id)))
                .collect());
        }
        match name {
            "t" => Ok(vec![Expr::Time; cells]),
            "pi" => Ok(vec![std::f64::consts::PI.into(); cells]),
            "N" => {
                let living =
                    model.living().into_iter().map(|each| self.meaning(model.compartment_name(each), Extent::Cell));
                let living: Vec<Vec<Expr>> = living.collect::<Result<_>>()?;
                self.publish(
                    "living",
                    (0..cells).map(|cell| sum(living.iter().map(|each| each[cell].clone()))).collect(),
                )
            }
            _ => self.parameter(name, name, Extent::Cell),
        }
    }

    fn among_totals(&mut self, name: &str, extent: Extent) -> Result<Vec<Expr>> {
        let (model, cells) = (self.model, &self.model.cells);
        let own = self.meaning(name, Extent::Cell)?;
        let is_summed = name == "N"
            || model.compartments.contains_key(name)
            || cumulated_flow(name).is_some()
            || model.means_output(name);
        let over_centres = |value: &dyn Fn(usize) -> Expr| sum((0..cells.centres()).map(value));
        let in_centre = |centre: usize| sum((0..cells.ages()).map(|group| own[cells.at(centre, group)].clone()));
        Ok(match model.interventions.get(name) {
            _ if own.len() == 1 => own,
            None if is_summed && extent == Extent::Everywhere => vec![over_centres(&in_centre); own.len()],
            None if is_summed => (0..own.len()).map(|cell| in_centre(cells.centre_of(cell))).collect(),
            Some(plan) if plan.is_local && extent == Extent::Everywhere => {
                vec![over_centres(&|centre| own[cells.at(centre, 0)].clone()) / cells.centres() as f64; own.len()]
            }
            None if own.iter().any(|each| self.reads_state(each)) => {
                self.parameter(name, &format!("{name} of totals"), extent)?
            }
            _ => own,
        })
    }

    fn parameter(&mut self, name: &str, label: &str, extent: Extent) -> Result<Vec<Expr>> {
        let model = self.model;
        let setting =
            model.settings.get(name).ok_or_else(|| Error::unknown("parameter", name, model.settings.keys()))?;
        let mut values = self.setting(setting, extent)?;
        let factors = model.interventions.iter().flat_map(|(switch, plan)| {
            plan.multiply.iter().filter(|(multiplied, _)| multiplied == name).map(move |(_, factor)| (switch, factor))
        });
        for (index, (switch, factor)) in factors.enumerate() {
            if index == 0 {
                values = self.publish(&format!("{label} base"), values)?;
            }
            let (on, factor) = (self.meaning(switch, Extent::Cell)?, self.setting(factor, extent)?);
            for (cell, value) in values.iter_mut().enumerate() {
                *value = value.clone() * Op::If.of([on[cell].clone(), factor[cell].clone(), Expr::ONE]);
            }
        }
        self.publish(label, values)
    }

    /// An intervention that is known in advance is a function of time, and any other a parameter that events set.
    fn switch(&mut self, name: &str, plan: &Intervention) -> Result<Vec<Expr>> {
        let cells = &self.model.cells;
        if !plan.is_enabled {
            return self.publish(name, vec![Expr::ZERO; cells.count()]);
        }
        if plan.is_scheduled() {
            let is_on = |(start, end): (Expr, Option<Expr>)| {
                let goes_on = end.map_or(Expr::ONE, |end| Op::Less.of([Expr::Time, end]));
                Op::And.of([Op::GreaterOrEqual.of([Expr::Time, start]), goes_on])
            };
            let formulas = self.periods(plan)?.into_iter().map(is_on).collect();
            return self.publish(name, formulas);
        }
        let labels = match plan.is_local && cells.centres() > 1 {
            true => cells.centre_names.iter().map(|centre| format!("{name} {centre}")).collect(),
            false => vec![name.to_owned()],
        };
        let ids: Vec<String> = labels.iter().map(|label| self.add(label, Definition::Discrete(Expr::ZERO))).collect();
        Ok((0..cells.count()).map(|cell| Expr::name(&ids[cells.centre_of(cell) % ids.len()])).collect())
    }

    /// For an intervention that starts at a time: that time with its delay, and the latest that it ends.
    pub fn periods(&mut self, plan: &Intervention) -> Result<Vec<(Expr, Option<Expr>)>> {
        let end = plan.end.as_ref().and_then(Moment::time);
        let [start, delay, end, lasts] = [plan.start.time(), plan.delay.as_ref(), end, plan.lasts.as_ref()]
            .map(|value| value.map(|value| self.value(value, Extent::Cell)).transpose());
        let (start, delay, end, lasts) = (start?, delay?, end?, lasts?);
        let period = |cell: usize| {
            let start = sum(start.iter().chain(&delay).map(|each| each[cell].clone()));
            let ends = lasts.iter().map(|lasts| start.clone() + lasts[cell].clone());
            let ends: Vec<Expr> = ends.chain(end.iter().map(|end| end[cell].clone())).collect();
            (start, (!ends.is_empty()).then(|| Op::Min.of(ends)))
        };
        Ok((0..self.cells()).map(period).collect())
    }

    pub fn setting(&mut self, setting: &ParamSpec, extent: Extent) -> Result<Vec<Expr>> {
        let cells = &self.model.cells;
        let shared = |cell: usize| setting.shared.get(cells.age_of(cell)).or(setting.shared.first());
        let mut chosen: Vec<Option<&Value>> = (0..cells.count()).map(shared).collect();
        setting.by_cell.iter().for_each(|(cell, value)| chosen[*cell] = Some(value));
        let mut known: Vec<(&Value, Vec<Expr>)> = Vec::new();
        let in_cell = |(cell, value): (usize, Option<_>)| {
            let value: &Value = value.unwrap_or(&Value::Number(0.0));
            if let Some(number) = value.as_number() {
                return Ok(number.into());
            }
            let position = known.iter().position(|(other, _)| *other == value).unwrap_or(known.len());
            if position == known.len() {
                known.push((value, self.value(value, extent)?));
            }
            Ok(known[position].1[cell].clone())
        };
        chosen.into_iter().enumerate().map(in_cell).collect()
    }

    pub fn value(&mut self, value: &Value, extent: Extent) -> Result<Vec<Expr>> {
        let cells = &self.model.cells;
        match value {
            Value::Number(number) => Ok(vec![(*number).into(); cells.count()]),
            Value::Formula(formula) => self.formula(formula, extent),
            Value::Schedule(schedule) => self.schedule(schedule, extent),
            Value::ByGroup(list) => {
                let each = self.values(&list.values, extent)?;
                Ok((0..cells.count())
                    .map(|cell| each[cells.part(cells.age_of(cell), list.dimension)][cell].clone())
                    .collect())
            }
        }
    }

    pub fn values(&mut self, values: &[Value], extent: Extent) -> Result<Vec<Vec<Expr>>> {
        values.iter().map(|value| self.value(value, extent)).collect()
    }

    fn schedule(&mut self, schedule: &Schedule, extent: Extent) -> Result<Vec<Expr>> {
        let times: Vec<Value> = schedule.times.iter().map(|&time| Value::Number(time)).collect();
        let (times, values) = (self.values(&times, extent)?, self.values(&schedule.values, extent)?);
        let in_cell = |cell: usize| {
            let [times, values] =
                [&times, &values].map(|all| all.iter().map(|each| each[cell].clone()).collect::<Vec<_>>());
            if !schedule.is_linear {
                return piecewise(&times[1..], &values);
            }
            let lines = times.windows(2).zip(values.windows(2)).map(|(t, y)| {
                let share = (Expr::Time - t[0].clone()) / (t[1].clone() - t[0].clone());
                y[0].clone() + (y[1].clone() - y[0].clone()) * share
            });
            piecewise(
                &times,
                &values.first().cloned().into_iter().chain(lines).chain(values.last().cloned()).collect::<Vec<_>>(),
            )
        };
        Ok((0..self.cells()).map(in_cell).collect())
    }

    pub fn formula(&mut self, formula: &Formula, extent: Extent) -> Result<Vec<Expr>> {
        if formula.terms.len() > MAX_FORMULA_PARTS {
            return Err(too_large("a formula of more than 10,000 parts").at(&formula.key));
        }
        let cells = self.cells();
        let mut parts: Vec<Vec<Expr>> = Vec::with_capacity(formula.terms.len());
        for term in &formula.terms {
            // A part is the operand of only one other, so it can be taken.
            let mut take = |position: usize| std::mem::take(&mut parts[position]).into_iter();
            let part: Vec<Expr> = match *term {
                AstNode::Number(value) => vec![value.into(); cells],
                AstNode::Date(day) => vec![day.time(self.model.origin)?.into(); cells],
                AstNode::Name(ref name) => self.meaning(name, extent)?,
                AstNode::Unary(op, a) => take(a).map(|a| unary(op).of([a])).collect(),
                AstNode::Binary(op, a, b) => take(a).zip(take(b)).map(|(a, b)| self.binary(op, a, b)).collect(),
                AstNode::If(test, yes, no) => take(test)
                    .zip(take(yes))
                    .zip(take(no))
                    .map(|((test, yes), no)| Op::If.of([test, yes, no]))
                    .collect(),
                AstNode::Contact(x) => self.contact(take(x).collect())?,
            };
            parts.push(
                part.into_iter()
                    .map(Expr::within_limits)
                    .collect::<Result<_>>()
                    .map_err(|error| error.at(&formula.key))?,
            );
        }
        Ok(parts.pop().unwrap_or_default())
    }

    fn binary(&self, op: Binary, a: Expr, b: Expr) -> Expr {
        let op = match op {
            Binary::Add => return a + b,
            Binary::Subtract => return a - b,
            Binary::Multiply => return a * b,
            Binary::Divide | Binary::PerHead | Binary::Share => return self.divide(a, b),
            Binary::Power => Op::Power,
            Binary::Min => Op::Min,
            Binary::Max => Op::Max,
            Binary::Less => Op::Less,
            Binary::LessOrEqual => Op::LessOrEqual,
            Binary::Greater => Op::Greater,
            Binary::GreaterOrEqual => Op::GreaterOrEqual,
            Binary::Equal => Op::Equal,
            Binary::NotEqual => Op::NotEqual,
            Binary::Modulo => Op::Mod,
        };
        op.of([a, b])
    }

    /// Pools the strata that mix in proportion, divides by the living, and then applies each matrix.
    fn contact(&mut self, mut met: Vec<Expr>) -> Result<Vec<Expr>> {
        let (model, cells) = (self.model, &self.model.cells);
        let along =
            |values: &[Expr], dimension: usize, weight: &dyn Fn(usize, usize, usize) -> Expr| -> Result<Vec<Expr>> {
                let in_cell = |cell: usize| {
                    let (centre, group) = (cells.centre_of(cell), cells.age_of(cell));
                    let other = |part: usize| values[cells.at(centre, cells.with_part(group, dimension, part))].clone();
                    let parts = 0..cells.dimensions[dimension].groups.len();
                    sum(parts.map(|part| weight(cell, cells.part(group, dimension), part) * other(part)))
                        .within_limits()
                };
                (0..values.len()).map(in_cell).collect()
            };
        let mut living =
            if model.is_density_dependent { vec![Expr::ONE; met.len()] } else { self.meaning("N", Extent::Cell)? };
        for (index, _) in
            cells.dimensions.iter().enumerate().filter(|(_, each)| !each.is_age() && each.mixing.is_none())
        {
            (met, living) = (along(&met, index, &|_, _, _| Expr::ONE)?, along(&living, index, &|_, _, _| Expr::ONE)?);
        }
        if !model.is_density_dependent {
            met = met.into_iter().zip(living).map(|(met, living)| self.divide(met, living)).collect();
        }
        if !cells.dimensions.is_empty() {
            met = self.publish("prevalence", met)?;
        }
        for (index, dimension) in cells.dimensions.iter().enumerate() {
            if let Some(mixing) = &dimension.mixing {
                met = along(&met, index, &|_, own, other| mixing[own][other].into())?;
            }
        }
        if model.contacts.is_empty() {
            return Ok(met);
        }
        let scales: Vec<_> =
            model.contacts.iter().map(|each| self.value(&each.scale, Extent::Cell)).collect::<Result<_>>()?;
        along(&met, 0, &|cell, own, other| {
            sum(model
                .contacts
                .iter()
                .zip(&scales)
                .map(|(setting, scale)| scale[cell].clone() * setting.matrix[own][other]))
        })
    }
}

pub(super) fn sum(terms: impl IntoIterator<Item = Expr>) -> Expr {
    Op::Sum.of(terms.into_iter().collect::<Vec<_>>())
}

/// The first of `values` before the first of `times`, and each later one from its time on.
fn piecewise(times: &[Expr], values: &[Expr]) -> Expr {
    if times.is_empty() {
        return values[0].clone();
    }
    let cut = if times.len() > MAX_PIECES { times.len() / 2 } else { 0 };
    let (before, after) = (piecewise(&times[..cut], &values[..=cut]), piecewise(&times[cut + 1..], &values[cut + 1..]));
    Op::If.of([Op::Less.of([Expr::Time, times[cut].clone()]), before, after])
}

fn unary(op: Unary) -> Op {
    match op {
        Unary::Negate => Op::Negate,
        Unary::Exp => Op::Exp,
        Unary::Log => Op::Log,
        Unary::Sqrt => Op::Sqrt,
        Unary::Abs => Op::Abs,
        Unary::Sin => Op::Sin,
        Unary::Cos => Op::Cos,
        Unary::Floor => Op::Floor,
    }
}
