//! `[parameters]`, `[uncertain]` and `[initial]`, and the forms that their values take.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::{ConstExprId, Model, ParamSpec, Schedule, Value};
use epicover_tables::Times;

use super::keyed_value::{KeyedValue, Section};
use super::model::check_name;
use super::{Reader, series};

pub(super) fn read(root: &Section, reader: &mut Reader, defaults: &[(String, ParamSpec)]) -> Result<()> {
    for (name, item) in root.entries_of("parameters")? {
        check_parameter_name(&reader.model, name, &item)?;
        let setting = ParamSpec::new(&item.key, reader.by_age(&item)?);
        reader.model.settings.insert(name.to_owned(), setting);
    }
    for (name, item) in root.entries_of("uncertain")? {
        let name = reader.open_setting(name, &item)?;
        let distribution = super::uncertain::marginal(&item)?;
        if reader.model.settings[&name].as_number().is_none() {
            reader.model.set(&name, distribution.mean());
        }
        reader.model.uncertain.insert(name, distribution);
    }
    for (name, setting) in defaults {
        reader.model.settings.entry(name.clone()).or_insert_with(|| setting.clone());
    }
    for (name, item) in root.entries_of("initial")? {
        let name = starting_value_name(&reader.model, name).map_err(|error| error.at(&item.key))?;
        let setting = ParamSpec::new(&item.key, reader.by_age(&item)?);
        if setting.as_number().is_some() || !reader.model.uncertain.contains_key(&name) {
            reader.model.settings.insert(name, setting);
        }
    }
    Ok(())
}

pub(super) fn check_parameter_name(model: &Model, name: &str, item: &KeyedValue) -> Result<()> {
    check_name(name, "parameter", item)?;
    if model.compartments.contains_key(name) {
        let help = format!("its starting value goes in [initial], or is called \"initial.{name}\"");
        return Err(item.error(format!("`{name}` is a compartment, so it cannot name a parameter")).help(help));
    }
    Ok(())
}

/// The setting that `name`, a compartment or `population`, stands for.
pub(super) fn starting_value_name(model: &Model, name: &str) -> Result<String> {
    if name == "population" || model.compartments.contains_key(name) {
        return Ok(format!("initial.{name}"));
    }
    let error =
        Error::unknown("compartment", name, model.compartments.keys().map(String::as_str).chain(["population"]));
    Err(if name == "N" { error.help("the number of people is called `population`") } else { error })
}

impl Reader<'_> {
    /// Makes sure that there is a setting for a parameter or for `initial.X`, whose value will be drawn or
    /// estimated; gives its name.
    pub(super) fn open_setting(&mut self, name: &str, item: &KeyedValue) -> Result<String> {
        match name.strip_prefix("initial.") {
            Some(compartment) => {
                drop(starting_value_name(&self.model, compartment).map_err(|error| error.at(&item.key))?)
            }
            None => check_parameter_name(&self.model, name, item)?,
        }
        self.model.settings.entry(name.to_owned()).or_insert_with(|| ParamSpec::new(&item.key, Vec::new()));
        Ok(name.to_owned())
    }

    /// Registers the key `name`, a number or a formula of parameters, as an amount of the model.
    pub(super) fn amount(&mut self, section: &Section, name: &str, default: f64) -> Result<ConstExprId> {
        let values = section.optional(name, |item| self.by_age(item))?.unwrap_or_else(|| vec![Value::Number(default)]);
        Ok(self.model.add_amount(ParamSpec::new(&section.key_of(name), values)))
    }

    /// One value, or a list with one for each age group.
    pub(super) fn by_age(&mut self, item: &KeyedValue) -> Result<Vec<Value>> {
        let groups = self.model.cells.age_names.len();
        match item.list() {
            Err(_) => Ok(vec![self.value(item)?]),
            Ok(_) if groups == 0 => {
                Err(item
                    .expected("one value; a list needs [ages], and a schedule is { steps = [[0, 0.4], [30, 0.1]] }"))
            }
            Ok(list) if list.len() != groups => {
                Err(item.expected(&format!("one value, or a list of {groups}: one for each age group")))
            }
            Ok(list) => list.iter().map(|entry| self.value(entry)).collect(),
        }
    }

    /// A number, a formula or a schedule.
    pub(super) fn value(&mut self, item: &KeyedValue) -> Result<Value> {
        let Ok(section) = item.table() else { return item.formula() };
        let schedule = if section.get("file").is_some() {
            self.schedule_from_table(&section)?
        } else {
            self.schedule(&section, item)?
        };
        Ok(Value::Schedule(Arc::new(schedule)))
    }

    fn schedule(&self, section: &Section, item: &KeyedValue) -> Result<Schedule> {
        section.allow(&["steps", "linear", "file"])?;
        let [(kind, points)] = &section.entries().collect::<Vec<_>>()[..] else {
            return Err(item.expected("one of `steps`, `linear` or `file`, as in { steps = [[0, 0.4], [30, 0.1]] }"));
        };
        let mut schedule = Schedule { is_linear: *kind == "linear", times: Vec::new(), values: Vec::new() };
        for point in points.list()? {
            let [time, value] = &point.one_or_more()[..] else { return Err(point.expected("a pair, [time, value]")) };
            let time = self.calendar.time(time)?;
            if schedule.times.last().is_some_and(|&last| time <= last) {
                return Err(point
                    .error("the times of a schedule must rise")
                    .help("put the points in order, each time once"));
            }
            schedule.times.push(time);
            schedule.values.push(value.formula()?);
        }
        if schedule.times.is_empty() { Err(points.expected("at least one pair, [time, value]")) } else { Ok(schedule) }
    }

    fn schedule_from_table(&mut self, section: &Section) -> Result<Schedule> {
        section.allow(series::KEYS)?;
        let series = self.series(section, false)?;
        let times = match series.times {
            Times::Numbers(times) => times,
            Times::Dates { days, .. } => days
                .iter()
                .map(|&day| self.calendar.time_of(day))
                .collect::<Result<_>>()
                .map_err(|error| error.at(&section.key))?,
        };
        Ok(Schedule { is_linear: false, times, values: series.values.into_iter().map(Value::Number).collect() })
    }
}
