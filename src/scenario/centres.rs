//! `[centres]`: typed in, from a table, or a table with typed overrides.

use std::sync::Arc;

use epicover_base::error::{Error, Result, listing};
use epicover_model::formula::Formula;
use epicover_model::{Cells, ParamSpec, Value};
use epicover_tables::{Records, code_key, read_records};
use indexmap::{IndexMap, IndexSet};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};
use super::parameters::check_parameter_name;

pub(super) const TABLE_KEYS: &[&str] = &["file", "sheet", "columns"];

const MAX_CELLS: usize = 100_000;

/// Finds centres by name; codes match whatever their leading zeros.
pub(super) struct CentreIndex<'a> {
    names: &'a [String],
    keys: IndexSet<&'a str>,
}

impl<'a> CentreIndex<'a> {
    pub(super) fn new(cells: &'a Cells) -> Self {
        Self { names: &cells.centre_names, keys: cells.centre_names.iter().map(|name| code_key(name)).collect() }
    }

    pub(super) fn get(&self, name: &str) -> Option<usize> {
        self.keys.get_index_of(code_key(name))
    }

    pub(super) fn find(&self, name: &str) -> Result<usize> {
        self.get(name).ok_or_else(|| Error::unknown("centre", name, self.names))
    }
}

#[derive(Default)]
pub(super) struct Centres<'a> {
    typed: Vec<(&'a str, KeyedValue<'a>)>,
    table: Option<CentreTable>,
}

struct CentreTable {
    file: String,
    records: Records,
    /// The columns that `columns` names, by what they hold; and those of the centre and the age.
    renamed: IndexMap<String, usize>,
    /// Each row's centre, and its age group if the table has them.
    places: Vec<(usize, Option<usize>)>,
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
            let error = Error::input(format!("{} cells are past the limit of 100,000", cells.count()));
            return Err(error.help("merge centres or age groups").at("centres"));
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
                let values = reader.by_age(&item)?;
                let setting =
                    reader.model.settings.entry(name).or_insert_with(|| ParamSpec::new(&item.key, Vec::new()));
                let by_age = (0..cells.ages()).map(|age| (cells.at(centre, age), values[age % values.len()].clone()));
                Arc::make_mut(&mut setting.by_cell).extend(by_age);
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
        if let Some(name) =
            columns.keys().find(|name| !wanted.contains(*name) && !["centre", "age"].contains(&name.as_str()))
        {
            let known = wanted.iter().map(String::as_str).chain(["centre", "age"]);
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
        for (name, &column) in columns.iter().filter(|(name, _)| wanted.contains(*name)) {
            let is_people = name == "population" || model.compartments.contains_key(name);
            let mut values = table
                .values(column, is_people, &model.cells, &mut reader.warnings)
                .map_err(|error| error.at("centres.file"))?;
            let name = if is_people { format!("initial.{name}") } else { name.clone() };
            let setting = model.settings.entry(name).or_insert_with(|| ParamSpec::new("centres.file", Vec::new()));
            values.extend(setting.by_cell.iter().cloned());
            setting.by_cell = Arc::new(values);
        }
        let unused: Vec<&String> = headers
            .iter()
            .enumerate()
            .filter(|(column, name)| !name.is_empty() && !columns.values().any(|taken| taken == column))
            .map(|(_, name)| name)
            .collect();
        if !unused.is_empty() {
            reader.warnings.push(format!(
                "{}: columns that name nothing in the model are passed over: {}",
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
        let (file, sheet) = (item.label()?, section.optional("sheet", KeyedValue::label)?);
        let records = read_records(reader.files, &file, sheet.as_deref()).map_err(|error| error.at(&item.key))?;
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
        let groups = &reader.model.cells.age_names;
        let age = renamed.get("age").copied().or(records.find("age")).filter(|_| !groups.is_empty());
        renamed.extend(
            [("centre", Some(centre)), ("age", age)]
                .into_iter()
                .filter_map(|(name, column)| Some((name.to_owned(), column?))),
        );
        if age.is_none() && groups.len() > 1 {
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
            let group = |label: &str| {
                let unknown =
                    || Error::unknown("age group", label, groups.iter()).in_file(&file, Some(records.line(row)));
                groups.iter().position(|group| group == label).ok_or_else(unknown)
            };
            let entry = names.entry(code_key(name).to_owned());
            let place = (entry.index(), age.map(|column| group(records.text(row, column))).transpose()?);
            entry.or_insert_with(|| name.to_owned());
            if !places.insert(place) {
                let help = "give each cell one row; rows by age need [ages] and a column `age`";
                return Err(fault(format!("`{name}` has a second row"), Some(row)).help(help));
            }
        }
        if places.is_empty() {
            return Err(fault("the table has no rows".into(), None).help("add a row for each centre"));
        }
        Ok(Self { file, records, renamed, places: places.into_iter().collect() })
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
        for (&(centre, age), number) in self.places.iter().zip(numbers) {
            let ages = age.map_or(0..cells.ages(), |age| age..age + 1);
            values.extend(ages.filter_map(|age| Some((cells.at(centre, age), Value::Number(number?)))));
        }
        Ok(values)
    }
}
