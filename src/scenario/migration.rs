//! `[[migration]]`: moves between centres, typed in or from a table, and moves between the groups of a centre.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::formula::Formula;
use epicover_model::{Cells, GroupMove, Migration, MobilityLinks, Value};
use epicover_tables::{LinkColumns, read_links};

use super::Reader;
use super::cell_choice::CentreIndex;
use super::keyed_value::{KeyedValue, Section};
use super::model::compartments;
use super::series::table_request;

pub(super) const KEYS: &[&str] = &[
    "who", "from", "to", "rate", "file", "sheet", "table", "encoding", "missing", "where", "columns", "scale", "people",
];

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    let cells = reader.model.cells.clone();
    let index = CentreIndex::new(&cells);
    for entry in root.get("migration").iter().flat_map(KeyedValue::one_or_more) {
        let section = entry.section(KEYS)?;
        let is_between_groups = names_a_group(&section, &cells, &index);
        if cells.centre_names.is_empty() && !is_between_groups {
            let help =
                "add [centres.NAME] sections, or name two age groups or two groups of a stratum in `from` and `to`";
            return Err(entry.error("migration needs centres to move between").help(help));
        }
        let file = section.get("file");
        let (strangers, rate_key, help) = match file {
            Some(_) => (
                &["from", "to", "rate"][..],
                "scale",
                "a table gives the places and rates, and `scale` multiplies them",
            ),
            None => (
                &["scale", "people", "sheet", "table", "encoding", "missing", "where", "columns"][..],
                "rate",
                "it applies only when there is a `file`",
            ),
        };
        if let Some(item) = strangers.iter().find_map(|key| section.get(key)) {
            return Err(item.error(format!("`{}` has no meaning here", item.key)).help(help));
        }
        if is_between_groups {
            between_groups(&section, reader)?;
            continue;
        }
        let (moves, rate) = match file {
            Some(file) => {
                (from_table(&file, &section, reader, &index)?, section.optional("scale", |item| reader.value(item))?)
            }
            None => (
                typed(&section, &index, cells.centres())?,
                Some(reader.value(&section.require("rate", "rate = 0.01, or a `file`")?)?),
            ),
        };
        let migration = Migration {
            key: section.key_of(rate_key),
            who: who_moves(&section, reader)?,
            rate: rate.unwrap_or(Value::Number(1.0)),
            moves: Arc::new(moves),
            counts_heads: section.optional("people", KeyedValue::flag)?.unwrap_or(false),
        };
        require_per_person(&migration.rate, &migration.key, reader)?;
        reader.model.migration.push(migration);
    }
    Ok(())
}

fn require_per_person(rate: &Value, key: &str, reader: &Reader) -> Result<()> {
    let is_people = |name: &&str| reader.model.compartments.contains_key(*name);
    let Some(name) = rate.formulas().into_iter().flat_map(Formula::names).find(is_people) else { return Ok(()) };
    let error = Error::input(format!("a migration rate is per person, so it cannot name the compartment `{name}`"));
    Err(error.help("give a number or a formula of parameters, and say who moves with `who`").at(key))
}

/// A name that is both a centre and an age group means the centre.
fn names_a_group(section: &Section, cells: &Cells, centres: &CentreIndex) -> bool {
    let ends = ["from", "to"].iter().filter_map(|key| section.get(key)).flat_map(|item| item.one_or_more());
    let could_be_group = |name: &str| cells.find_part(name).is_some() || cells.centre_names.is_empty();
    let mut names = ends.filter_map(|item| item.label().ok());
    !cells.dimensions.is_empty() && names.any(|name| centres.get(&name).is_none() && could_be_group(&name))
}

/// Ageing, or a change of stratum. People keep their centre, their compartment and their other groups.
fn between_groups(section: &Section, reader: &mut Reader) -> Result<()> {
    let cells = reader.model.cells.clone();
    let end = |key: &str| {
        let item =
            section.require(key, &format!("{key} = the name of a group: a move between groups names both ends"))?;
        if item.value.is_array() {
            return Err(item.expected("one group; write a [[migration]] for each pair of groups"));
        }
        let (name, known) = (item.label()?, cells.dimensions.iter().flat_map(|dimension| &dimension.groups));
        cells.find_part(&name).ok_or_else(|| match cells.centre_names.contains(&name) {
            true => item
                .error(format!("`{name}` is a centre, and the other end is a group"))
                .help("name two centres, or two groups"),
            false => Error::unknown("group", &name, known).at(&item.key),
        })
    };
    let ((dimension, from), (other, to)) = (end("from")?, end("to")?);
    if dimension != other || from == to {
        let error = Error::input("`from` and `to` must be two age groups, or two groups of one stratum");
        return Err(error.help("write a [[migration]] for each change of group").at(section.key_of("to")));
    }
    let item = section.require("rate", "rate = 0.01")?;
    let rate = reader.value(&item)?;
    if rate.has_negative_number() {
        return Err(item.expected("a rate of 0 or more"));
    }
    require_per_person(&rate, &item.key, reader)?;
    let compartments: Vec<usize> = who_moves(section, reader)?.iter().map(|each| each.0).collect();
    for (from, to) in cells.counterparts(dimension, from, to) {
        let (key, compartments, rate) = (item.key.clone(), compartments.clone(), rate.clone());
        reader.model.group_moves.push(GroupMove { key, from, to, compartments, rate });
    }
    Ok(())
}

fn who_moves(section: &Section, reader: &Reader) -> Result<Vec<epicover_model::Compartment>> {
    let model = &reader.model;
    let Some(item) = section.get("who") else { return Ok(model.living()) };
    let who = compartments(model, &item)?;
    match who.iter().find(|&&each| model.roles(each).dead) {
        Some(&dead) => Err(item
            .error(format!("`{}` are dead, and never migrate", model.compartment_name(dead)))
            .help("leave them out")),
        None => Ok(who),
    }
}

fn typed(section: &Section, index: &CentreIndex, centres: usize) -> Result<MobilityLinks> {
    let places = |key: &str| {
        section.optional(key, |item| super::model::distinct(item, |entry| Ok(index.find(&entry.label()?)? as u32)))
    };
    let (from, to) = match (places("from")?, places("to")?) {
        (None, None) => return Ok(MobilityLinks { everywhere: 1.0, links: Vec::new() }),
        ends => ends,
    };
    let [from, to] = [from, to].map(|end| end.unwrap_or_else(|| (0..centres as u32).collect()));
    Ok(MobilityLinks {
        everywhere: 0.0,
        links: from.iter().flat_map(|&from| to.iter().map(move |&to| (from, to, 1.0))).collect(),
    })
}

fn from_table(item: &KeyedValue, section: &Section, reader: &mut Reader, index: &CentreIndex) -> Result<MobilityLinks> {
    let (file, request) = (item.label()?, table_request(section, item)?);
    let named = section.optional("columns", |item| item.section(&["from", "to", "rate"]))?;
    let name = |key| named.as_ref().map_or(Ok(None), |named| named.optional(key, KeyedValue::label));
    let columns = LinkColumns { from: name("from")?, to: name("to")?, rate: name("rate")? };
    let table = read_links(reader.files, &request, &columns, &|name| index.get(name).is_some());
    let mut table = table.map_err(|error| error.at(&item.key))?;
    reader.warn_of(&file, &table.warnings);
    let find = |(name, &line): (&String, &usize)| {
        index.find(name).map_err(|error| error.in_file(&file, Some(line)).at(&item.key))
    };
    let centres: Vec<usize> = table.names.iter().zip(&table.first_lines).map(find).collect::<Result<_>>()?;
    for (from, to, _) in &mut table.links {
        (*from, *to) = (centres[*from as usize] as u32, centres[*to as usize] as u32);
    }
    Ok(MobilityLinks { everywhere: 0.0, links: table.links })
}
