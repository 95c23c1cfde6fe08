//! `[strata.NAME]`: further ways to divide the people of a centre, with their shares and their mixing.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_base::numeric::rounded;
use epicover_model::formula::is_name;
use epicover_model::{ByGroup, Dimension, ParamSpec, SHARES_TOLERANCE, Value};

use super::Reader;
use super::ages::{group_names, require_square, typed_rows};
use super::cell_choice::CentreIndex;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] = &["groups", "shares", "mixing"];

/// Every rate is compiled once for each group of a centre.
const MAX_GROUPS_IN_A_CENTRE: usize = 4096;
const MAX_STRATA: usize = 16;

/// These are keys of a value, or columns of a table of centres.
const RESERVED: [&str; 8] = ["age", "ages", "centre", "center", "population", "steps", "linear", "file"];

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    for (count, (name, item)) in root.entries_of("strata")?.into_iter().enumerate() {
        if !item.value.is_table() {
            return Err(item.expected("each stratum a section of its own, as in [strata.risk]"));
        }
        if RESERVED.contains(&name) || !is_name(name) {
            let help = "use letters, digits and _, and a word with no other meaning here; age groups go in [ages]";
            return Err(item.error(format!("`{name}` cannot name a stratum")).help(help));
        }
        let section = item.section(KEYS)?;
        let listed = section.require("groups", "groups = [\"low\", \"high\"]")?;
        let groups = group_names(&listed, "group")?;
        let in_a_centre = reader.model.cells.ages() * groups.len();
        if in_a_centre > MAX_GROUPS_IN_A_CENTRE {
            let message = format!(
                "with `{name}`, ages and strata make {in_a_centre} cells in a centre, more than the limit of \
                     4,096"
            );
            return Err(listed.error(message).help("merge groups, or leave out a stratum; places go in [centres]"));
        }
        if count == MAX_STRATA {
            return Err(item.error(format!("the strata exceed the limit of {MAX_STRATA}")).help("leave one out"));
        }
        groups.iter().try_for_each(|group| check_group_name(group, &listed, reader))?;
        let mixing = section.optional("mixing", |item| mixing(item, &groups))?;
        let stratum = Dimension { name: name.to_owned(), groups, shares: None, mixing };
        Arc::make_mut(&mut reader.model.cells.dimensions).push(stratum);
    }
    Ok(())
}

/// A group is chosen by its name alone, in places that also take a centre, an age group or a compartment.
fn check_group_name(name: &str, item: &KeyedValue, reader: &Reader) -> Result<()> {
    let cells = &reader.model.cells;
    let other = match cells.find_part(name).map(|(dimension, _)| &cells.dimensions[dimension]) {
        Some(dimension) if dimension.is_age() => "an age group".to_owned(),
        Some(dimension) => format!("a group of `{}`", dimension.name),
        None if reader.model.compartments.contains_key(name) => "a compartment".to_owned(),
        None if name.trim().is_empty() || name.contains(':') => {
            let error = item.error(format!("`{name}` cannot name a group"));
            return Err(error.help("give a name without `:`, which joins the parts of a cell's name"));
        }
        None => return Ok(()),
    };
    Err(item.error(format!("`{name}` already names {other}")).help("give each group a name of its own"))
}

fn mixing(item: &KeyedValue, groups: &[String]) -> Result<Vec<Vec<f64>>> {
    let rows = typed_rows(item)?;
    require_square(item, &rows, groups.len(), "groups")?;
    let totals = groups.iter().zip(rows.iter().map(|row| row.iter().sum::<f64>()));
    if let Some((group, total)) = totals.into_iter().find(|(_, total)| (total - 1.0).abs() > SHARES_TOLERANCE) {
        let error = item.error(format!("the row of `mixing` for `{group}` adds up to {}", rounded(total, 6)));
        return Err(error.help(
            "a row holds the shares of one person's contacts, so make it add up to 1; \
             give a group more contacts through a parameter by stratum",
        ));
    }
    Ok(rows)
}

/// Shares may be given by age or by another stratum, so this waits until all of those and the centres are known.
pub(super) fn read_shares(root: &Section, reader: &mut Reader) -> Result<()> {
    let (cells, strata) = (reader.model.cells.clone(), root.entries_of("strata")?);
    let centres = CentreIndex::new(&cells);
    for (index, (_, item)) in (cells.dimensions.len() - strata.len()..).zip(strata) {
        let (section, groups) = (item.table()?, &cells.dimensions[index].groups);
        if let Some(name) = groups.iter().find(|name| centres.get(name).is_some()) {
            let error = section.require("groups", "")?.error(format!("`{name}` already names a centre"));
            return Err(error.help("give each group a name of its own"));
        }
        let shares = section.optional("shares", |item| reader.by_group(item, index, 0))?.unwrap_or_else(|| {
            let values = (0..groups.len()).map(|group| Value::Number(f64::from(group == 0))).collect();
            Value::ByGroup(Arc::new(ByGroup { dimension: index, values }))
        });
        let amount = reader.model.add_amount(ParamSpec::new(&section.key_of("shares"), vec![shares]));
        Arc::make_mut(&mut reader.model.cells.dimensions)[index].shares = Some(amount.0);
    }
    Ok(())
}
