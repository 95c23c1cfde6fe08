//! `[parameters]`, `[uncertain]` and `[initial]`, and the forms that their values take.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::{ByGroup, ConstExprId, DimensionSet, Model, ParamSpec, Value};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};
use super::model::check_name;

pub(super) fn read(root: &Section, reader: &mut Reader, defaults: &[(String, ParamSpec)]) -> Result<()> {
    for (name, item) in root.entries_of("parameters")? {
        check_parameter_name(&reader.model, name, &item)?;
        if super::random_walk::read(name, &item, reader)? {
            continue;
        }
        let value = reader.value(&item)?;
        let setting = reader.setting(&item, value);
        reader.model.settings.insert(name.to_owned(), setting);
    }
    for (name, item) in root.settings_of("uncertain")? {
        let name = reader.open_setting(&name, &item)?;
        let value = &reader.calendar.with_times(&item)?;
        let distribution = super::uncertain::marginal(&KeyedValue { value, ..item })?;
        let setting = &reader.model.settings[&name];
        if setting.as_number().is_none() {
            reader.warnings.extend((!setting.shared.is_empty()).then(|| replaced_by_draw(&setting.key)));
            reader.model.set(&name, distribution.mean());
        }
        reader.model.uncertain.insert(name, distribution);
    }
    for (name, setting) in defaults {
        reader.model.settings.entry(name.clone()).or_insert_with(|| setting.clone());
    }
    for (name, item) in root.entries_of("initial")? {
        let name = starting_value_name(&reader.model, name).map_err(|error| error.at(&item.key))?;
        let value = reader.starting_value(&item)?;
        let setting = reader.setting(&item, value);
        if setting.as_number().is_some() || !reader.model.uncertain.contains_key(&name) {
            reader.model.settings.insert(name, setting);
        } else {
            reader.warnings.push(replaced_by_draw(&item.key));
        }
    }
    Ok(())
}

fn replaced_by_draw(key: &str) -> String {
    format!(
        "`{key}` is ignored, as [uncertain] draws one number in its place; to keep it, multiply it by an uncertain \
         factor that has another name"
    )
}

pub(super) fn check_parameter_name(model: &Model, name: &str, item: &KeyedValue) -> Result<()> {
    check_name(name, "parameter", item)?;
    if model.interventions.contains_key(name) || model.means_output(name) {
        let error = item.error(format!("`{name}` is an intervention or an output, so it cannot name a parameter"));
        return Err(error.help("choose another name"));
    }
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
        if self.model.random_walks.contains_key(name) {
            let help = "name its first value, as in random_walk = \"first\", and put that name here";
            return Err(item.error(format!("`{name}` is a random walk, so it has no single value")).help(help));
        }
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

    /// One value, or a list with one for each group of a centre.
    pub(super) fn by_age(&mut self, item: &KeyedValue) -> Result<Vec<Value>> {
        self.value(item).map(|value| self.in_each_group(&value))
    }

    fn in_each_group(&self, value: &Value) -> Vec<Value> {
        let cells = &self.model.cells;
        let groups = if matches!(value, Value::ByGroup(_)) { cells.ages() } else { 1 };
        (0..groups).map(|group| value.in_group(|dimension| cells.part(group, dimension)).0.clone()).collect()
    }

    /// A parameter or a starting value. It keeps the strata by which it is given, since a starting value is split
    /// among the others.
    pub(super) fn setting(&self, item: &KeyedValue, value: Value) -> ParamSpec {
        ParamSpec::new(&item.key, if self.model.cells.has_strata() { vec![value] } else { self.in_each_group(&value) })
    }

    /// As [`Self::value`], or people by age from a file.
    pub(super) fn starting_value(&mut self, item: &KeyedValue) -> Result<Value> {
        self.people_from_table(item)?.map_or_else(|| self.value(item), Ok)
    }

    /// A number, a date, a formula or a schedule; or a list of them by age, or by a stratum as `{ risk = [1, 3] }`.
    pub(super) fn value(&mut self, item: &KeyedValue) -> Result<Value> {
        self.value_within(item, 0)
    }

    /// `outer` holds the dimensions of the lists that `item` stands in.
    fn value_within(&mut self, item: &KeyedValue, outer: DimensionSet) -> Result<Value> {
        let cells = self.model.cells.clone();
        if item.value.is_array() && cells.age_names().is_empty() {
            let help = match cells.dimensions.first() {
                Some(stratum) => format!(
                    "one value; a plain list needs [ages], and one by stratum is {{ {} = [...] }}",
                    stratum.name
                ),
                None => "one value; a list needs [ages], and a schedule is { steps = [[0, 0.4], [30, 0.1]] }".into(),
            };
            return Err(item.expected(&help));
        }
        if item.value.is_array() {
            return self.by_group(item, 0, outer);
        }
        let Ok(section) = item.table() else { return self.calendar.formula(item) };
        if section.get("file").is_none() {
            let dimensions = cells.dimensions.iter().map(|dimension| dimension.name.as_str());
            section.allow(&dimensions.clone().chain(["steps", "linear", "file"]).collect::<Vec<_>>())?;
            if let Some((dimension, list)) =
                dimensions.enumerate().find_map(|(index, name)| Some((index, section.get(name)?)))
            {
                if section.entries().count() > 1 {
                    let error = item.error(format!("`{}` is given in more than one way", item.key));
                    return Err(
                        error.help("to vary by two things, multiply two parameters, or put one list inside the other")
                    );
                }
                return self.by_group(&list, dimension, outer);
            }
        }
        match section.get("file") {
            Some(_) => Ok(Value::Schedule(Arc::new(self.schedule_from_table(&section)?))),
            None => super::schedule::read(&section, item, &self.calendar, &mut self.model),
        }
    }

    /// A list with a value for each group of `dimension`.
    pub(super) fn by_group(&mut self, item: &KeyedValue, dimension: usize, outer: DimensionSet) -> Result<Value> {
        let by = &self.model.cells.dimensions[dimension];
        let each = if by.is_age() { "age group".to_owned() } else { format!("group of `{}`", by.name) };
        if outer >> dimension & 1 == 1 {
            return Err(item.expected(&format!("one value, since this already stands for one {each}")));
        }
        let list = item.list().ok().filter(|list| list.len() == by.groups.len());
        let single = if by.is_age() { "one value, or " } else { "" };
        let list =
            list.ok_or_else(|| item.expected(&format!("{single}a list of {}: one for each {each}", by.groups.len())))?;
        let values =
            list.iter().map(|entry| self.value_within(entry, outer | 1 << dimension)).collect::<Result<_>>()?;
        Ok(Value::ByGroup(Arc::new(ByGroup { dimension, values })))
    }
}
