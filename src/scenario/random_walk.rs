//! A parameter on a random walk: `beta = { random_walk = 0.4, every = 7, step_sd = 0.1 }`.

use epicover_base::error::Result;
use epicover_model::{RandomWalk, Value};

use super::Reader;
use super::keyed_value::KeyedValue;

pub(super) const KEYS: &[&str] = &["random_walk", "every", "step_sd", "mean", "persistence"];

/// Adds the parameter `name` to the model if `item` is a random walk, and says whether it was.
pub(super) fn read(name: &str, item: &KeyedValue, reader: &mut Reader) -> Result<bool> {
    let is_walk = |table: &toml::Table| table.contains_key("random_walk") || table.contains_key("step_sd");
    if !item.value.as_table().is_some_and(is_walk) {
        return Ok(false);
    }
    let section = item.section(KEYS)?;
    let start = section.require("random_walk", "random_walk = 0.4: the value until the first step")?;
    let every = section.require("every", "every = 7: the time between steps")?.positive()?;
    let step_sd = section.require("step_sd", "step_sd = 0.1: the standard deviation of a step in the logarithm")?;
    let is_share = |persistence: f64| (0.0..=1.0).contains(&persistence);
    if let Some(item) = section.get("persistence").filter(|item| item.number().is_ok()) {
        item.number_where("a number from 0 to 1: the share of its distance from `mean` that a step keeps", is_share)?;
    }
    if section.get("mean").is_some() && section.get("persistence").is_none() {
        reader
            .warnings
            .push(format!("the `mean` of `{name}` is ignored, as it has no `persistence` below 1 to draw it back"));
    }
    let walk = RandomWalk {
        key: item.key.clone(),
        every,
        step_sd: reader.value(&step_sd)?,
        mean: section.optional("mean", |item| reader.value(item))?,
        persistence: section.optional("persistence", |item| reader.value(item))?.unwrap_or(Value::Number(1.0)),
    };
    let value = reader.value(&start)?;
    let setting = reader.setting(&start, value);
    reader.model.settings.insert(name.to_owned(), setting);
    reader.model.random_walks.insert(name.to_owned(), walk);
    Ok(true)
}
