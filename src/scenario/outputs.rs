//! `[outputs]`: formulas that are taken in each cell and added up.

use epicover_base::error::Result;
use epicover_model::{Model, ParamSpec};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};
use super::model::check_name;

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    for (name, item) in root.entries_of("outputs")? {
        let is_parameter = epicover_model::formula::is_name(name) && reader.model.settings.contains_key(name);
        if !is_parameter {
            check_new_name(&reader.model, name, "output", &item)?;
        }
        let setting = ParamSpec::new(&item.key, reader.by_age(&item)?);
        reader.model.settings.insert(if is_parameter { format!("outputs.{name}") } else { name.to_owned() }, setting);
        reader.model.outputs.push(name.to_owned());
    }
    Ok(())
}

/// Refuses a name that formulas could not use, or that stands for something else in them.
pub(super) fn check_new_name(model: &Model, name: &str, what: &str, item: &KeyedValue) -> Result<()> {
    check_name(name, &format!("new {what}"), item)?;
    let taken_by = match name {
        _ if model.compartments.contains_key(name) => "a compartment",
        _ if model.means_output(name) => "an output",
        _ if model.settings.contains_key(name) => "a parameter",
        _ => return Ok(()),
    };
    Err(item.error(format!("`{name}` is {taken_by} already, so it cannot name an {what}")).help("choose another name"))
}
