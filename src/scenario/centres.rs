//! `[centres]`: typed in, from a table, or a table with typed overrides.

use std::sync::Arc;

use epicover_base::error::{Error, Result, listing};
use epicover_model::formula::Formula;
use epicover_model::{Cells, DimensionSet, ParamSpec, Value};
use epicover_tables::{Records, code_key, find_group, read_records};
use indexmap::{IndexMap, IndexSet};

use super::Reader;
use super::cell_choice::CentreIndex;
use super::keyed_value::{KeyedValue, Section};
use super::parameters::check_parameter_name;
use super::series::table_request;

pub(super) const TABLE_KEYS: &[&str] = &["file", "sheet", "table", "encoding", "missing", "where", "columns"];

const MAX_CELLS: usize = 100_000;

#[derive(Default)]
pub(super) struct Centres<'a> {
    typed: Vec<(&'a str, KeyedValue<'a>)>,
    table: Option<CentreTable>,
}

struct CentreTable {
    file: String,
    records: Records,
    /// The columns that `columns` names, by what they hold; and those that say which cells a row is for.
    renamed: IndexMap<String, usize>,
    /// The dimensions that have a column.
    dimensions: Vec<usize>,
    /// Each row's centre, and its group along each of `dimensions`.
    places: Vec<(usize, Vec<usize>)>,
}

impl<'a> Centres<'a> {
    /// Sets the model's centres. Their values wait until the parameters are known.
    pub(super) fn read_names(root: &Section<'a>, reader: &mut Reader) -> Result<Self> {
        let Some(section) = root.optional("centres", KeyedValue::table)? else { return Ok(Self::default()) };
        let has_file = section.get("file").is_some_and(|item| !item.value.is_table());
        let typed: Vec<_> = section.entries().filter(|(name, _)| !(has_file && TABLE_KEYS.contains(name))).collect();
        if let Some((name, item)) = typed.iter().find(|(_, item)| !item.value.is_table()) {
            return Err(Error::unknown("key", name, TABLE_KEYS).at(&item.key));
        }
        let mut names: IndexMap<String, String> = IndexMap::new();
        let table = has_file.then(|| CentreTable::read(&section, reader, &mut names)).transpose()?;
        for (name, item) in typed.iter().filter(|_| !has_file) {
            if let Some(twin) = names.insert(code_key(name).to_owned(), (*name).to_owned()) {
                return Err(item.error(format!("`{twin}` and `{name}` are the same centre")).help("merge them"));
            }
        }
        let cells = &mut reader.model.cells;
        cells.centre_names = Arc::new(names.into_values().collect());
        if cells.count() > MAX_CELLS {
            let error = Error::input(format!("{} cells exceed the limit of 100,000", cells.count()));
            return Err(error.help("merge centres, age groups or the groups of a stratum").at("centres"));
        }
        Ok(Self { typed, table })
    }

    pub(super) fn read_typed_values(&self, reader: &mut Reader) -> Result<()> {
        let cells = reader.model.cells.clone();
        let index = CentreIndex::new(&cells);
        for (name, item) in &self.typed {
            let centre = index.find(name).map_err(|error| error.at(&item.key))?;
            for (name, item) in item.table()?.entries() {
                let name = match name == "population" || reader.model.compartments.contains_key(name) {
                    true => format!("initial.{name}"),
                    false => check_parameter_name(&reader.model, name, &item).map(|()| name.to_owned())?,
                };
                let value =
                    if name.starts_with("initial.") { reader.starting_value(&item) } else { reader.value(&item) }?;
                let setting =
                    reader.model.settings.entry(name).or_insert_with(|| ParamSpec::new(&item.key, Vec::new()));
                for group in 0..cells.ages() {
                    let (value, given_by) = value.in_group(|dimension| cells.part(group, dimension));
                    Arc::make_mut(&mut setting.by_cell).push((cells.at(centre, group), value.clone()));
                    Arc::make_mut(&mut setting.given_by).push(given_by);
                }
            }
        }
        Ok(())
    }

    /// Takes each column that names a compartment, the population, or a name that some formula uses.
    pub(super) fn read_table_values(&self, reader: &mut Reader) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        let model = &mut reader.model;
        let formulas = model.formulas_in_use().chain(model.settings.values().flat_map(ParamSpec::formulas));
        let names = formulas.flat_map(Formula::names).filter(|name| !["t", "N", "pi"].contains(name));
        let wanted: IndexSet<String> = model
            .compartments
            .keys()
            .map(String::as_str)
            .chain(["population"])
            .chain(names)
            .map(str::to_owned)
            .collect();
        let headers = table.records.headers();
        let mut columns = table.renamed.clone();
        let dimensions = model.cells.dimensions.clone();
        let strata = dimensions.iter().filter(|each| !each.is_age()).map(|each| each.name.as_str());
        let places: Vec<&str> = ["centre", "age"].into_iter().chain(strata).collect();
        if let Some(name) = columns.keys().find(|name| !wanted.contains(*name) && !places.contains(&name.as_str())) {
            let known = wanted.iter().map(String::as_str).chain(places);
            return Err(Error::unknown("compartment or parameter", name, known).at(format!("centres.columns.{name}")));
        }
        for name in &wanted {
            let is_free = |column: &usize| {
                (headers[*column] == *name || !wanted.contains(&headers[*column]))
                    && !columns.values().any(|taken| taken == column)
            };
            if let Some(column) = table.records.find(name).filter(is_free) {
                columns.entry(name.clone()).or_insert(column);
            }
        }
        for (name, &column) in
            columns.iter().filter(|(name, _)| wanted.contains(*name) && !places[2..].contains(&name.as_str()))
        {
            let is_people = name == "population" || model.compartments.contains_key(name);
            let mut values = table
                .values(column, is_people, &model.cells, &mut reader.warnings)
                .map_err(|error| error.at("centres.file"))?;
            let name = if is_people { format!("initial.{name}") } else { name.clone() };
            let setting = model.settings.entry(name).or_insert_with(|| ParamSpec::new("centres.file", Vec::new()));
            let given_by: DimensionSet = table.dimensions.iter().map(|dimension| 1 << dimension).sum();
            setting.given_by = Arc::new([&vec![given_by; values.len()], &setting.given_by[..]].concat());
            values.extend(setting.by_cell.iter().cloned());
            setting.by_cell = Arc::new(values);
        }
        let people = columns.iter().filter(|(name, _)| *name == "population" || model.compartments.contains_key(*name));
        let total =
            table.records.total_among(columns["centre"], &people.map(|(_, &column)| column).collect::<Vec<_>>());
        reader.warn_of(&table.file, total.as_slice());
        let unused: Vec<&String> = headers
            .iter()
            .enumerate()
            .filter(|(column, _)| !table.records.is_filtered(*column))
            .filter(|(column, name)| !name.is_empty() && !columns.values().any(|taken| taken == column))
            .map(|(_, name)| name)
            .collect();
        if !unused.is_empty() {
            reader.warnings.push(format!(
                "{}: columns that name nothing in the model are ignored: {}",
                table.file,
                listing(&unused)
            ));
        }
        Ok(())
    }
}

impl CentreTable {
    fn read(section: &Section, reader: &mut Reader, names: &mut IndexMap<String, String>) -> Result<Self> {
        let item = section.require("file", "")?;
        let file = item.label()?;
        let records =
            read_records(reader.files, &table_request(section, &item)?).map_err(|error| error.at(&item.key))?;
        reader.warn_of(&file, records.warnings());
        let mut renamed = IndexMap::new();
        for (name, item) in section.entries_of("columns")? {
            renamed.insert(name.to_owned(), records.column(&item.label()?).map_err(|error| error.at(&item.key))?);
        }
        let fault = |message: String, row: Option<usize>| {
            Error::input(message).in_file(&file, row.map(|row| records.line(row))).at(&item.key)
        };
        let centre =
            renamed.get("centre").copied().or(records.find("centre")).or(records.find("center")).ok_or_else(|| {
                fault(format!("the table has no column `centre`, only {}", listing(records.headers())), None)
                    .help("say which it is, as in columns = { centre = \"name\" }")
            })?;
        renamed.insert("centre".to_owned(), centre);
        let (all, mut columns) = (reader.model.cells.dimensions.clone(), Vec::new());
        for (index, dimension) in all.iter().enumerate() {
            if let Some(column) = renamed.get(&dimension.name).copied().or(records.find(&dimension.name)) {
                renamed.insert(dimension.name.clone(), column);
                columns.push((index, column));
            }
        }
        if !renamed.contains_key("age") && reader.model.cells.age_names().len() > 1 {
            reader
                .warnings
                .push(format!("{file} has no column `age`, so a centre's values go to each of its age groups in full"));
        }
        let mut places = IndexSet::new();
        for row in 0..records.len() {
            let name = records.text(row, centre);
            if name.is_empty() {
                return Err(fault("this row names no centre".into(), Some(row)).help("fill in its name, or remove it"));
            }
            let part = |&(dimension, column): &(usize, usize)| {
                let (by, label) = (&all[dimension], records.text(row, column));
                let what = if by.is_age() { "age group" } else { "group" };
                let unknown = || Error::unknown(what, label, &by.groups).in_file(&file, Some(records.line(row)));
                find_group(&by.groups, label).ok_or_else(unknown)
            };
            let entry = names.entry(code_key(name).to_owned());
            let place = (entry.index(), columns.iter().map(part).collect::<Result<Vec<_>>>()?);
            entry.or_insert_with(|| name.to_owned());
            if !places.insert(place) {
                let help = "give each cell one row; rows by age need [ages] and a column `age`, and rows by stratum \
                            a column with its name";
                return Err(fault(format!("`{name}` has a second row"), Some(row)).help(help));
            }
        }
        if places.is_empty() {
            return Err(fault("the table has no rows".into(), None).help("add a row for each centre"));
        }
        let dimensions = columns.iter().map(|&(dimension, _)| dimension).collect();
        Ok(Self { file, records, renamed, dimensions, places: places.into_iter().collect() })
    }

    fn values(
        &self,
        column: usize,
        is_people: bool,
        cells: &Cells,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<(usize, Value)>> {
        let (numbers, header) = (self.records.numbers(column)?, &self.records.headers()[column]);
        if let Some(row) = numbers.iter().position(|number| is_people && number.is_some_and(|people| people < 0.0)) {
            let error =
                Error::input(format!("a population cannot be negative, but `{header}` is")).help("give 0 or more");
            return Err(error.in_file(&self.file, Some(self.records.line(row))));
        }
        if let Some(row) = numbers.iter().position(Option::is_none) {
            let (file, line) = (&self.file, self.records.line(row));
            warnings.push(format!("{file}: where `{header}` is empty, first on line {line}, the shared value is used"));
        }
        let mut values = Vec::with_capacity(numbers.len());
        let mut groups: IndexMap<Vec<usize>, Vec<usize>> = IndexMap::new();
        for group in 0..cells.ages() {
            let parts = self.dimensions.iter().map(|&dimension| cells.part(group, dimension)).collect();
            groups.entry(parts).or_default().push(group);
        }
        for ((centre, parts), number) in self.places.iter().zip(numbers) {
            values.extend(
                groups[parts].iter().filter_map(|&group| Some((cells.at(*centre, group), Value::Number(number?)))),
            );
        }
        Ok(values)
    }
}
