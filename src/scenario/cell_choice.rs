//! Choosing cells by name: by a centre, an age group or a group of a stratum, or by several of them joined with `:`.

use epicover_base::error::{Error, Result};
use epicover_model::Cells;
use epicover_tables::code_key;
use indexmap::IndexSet;

use super::keyed_value::KeyedValue;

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

/// Finds cells by any parts of their names.
pub(super) struct CellIndex<'a> {
    cells: &'a Cells,
    centres: CentreIndex<'a>,
}

/// What a name asks for: a centre, and a group along some of the dimensions.
#[derive(Default)]
struct Choice {
    centre: Option<usize>,
    parts: Vec<(usize, usize)>,
}

impl<'a> CellIndex<'a> {
    pub(super) fn new(cells: &'a Cells) -> Self {
        Self { cells, centres: CentreIndex::new(cells) }
    }

    /// The cells that have every part of `name`, such as `north`, `high` or `north:high`; at least one.
    pub(super) fn find(&self, name: &str) -> Result<Vec<usize>> {
        let cells = self.cells;
        let everyone = (name == "all" && !cells.are_named()).then(Choice::default);
        let Some(choice) = self.choice(name).or(everyone) else { return Err(self.unknown(name)) };
        let is_chosen =
            |group: &usize| choice.parts.iter().all(|&(dimension, part)| cells.part(*group, dimension) == part);
        let centres = choice.centre.map_or(0..cells.centres(), |centre| centre..centre + 1);
        let groups = (0..cells.ages()).filter(is_chosen);
        Ok(groups.flat_map(|group| centres.clone().map(move |centre| cells.at(centre, group))).collect())
    }

    /// Centres and age groups may hold a `:` themselves, so the longest known part is taken first.
    fn choice(&self, name: &str) -> Option<Choice> {
        let (mut choice, mut rest) = (Choice::default(), name);
        loop {
            let mut ends = std::iter::once(rest.len()).chain(rest.rmatch_indices(':').map(|(end, _)| end));
            let end = ends.find(|&end| self.add_part(&rest[..end], &mut choice))?;
            match rest.get(end + 1..) {
                Some(later) => rest = later,
                None => return Some(choice),
            }
        }
    }

    fn add_part(&self, name: &str, choice: &mut Choice) -> bool {
        if let Some(centre) = self.centres.get(name).filter(|_| choice.centre.is_none()) {
            choice.centre = Some(centre);
            return true;
        }
        let by_code = || Some((0, self.cells.age_names().iter().position(|age| code_key(age) == code_key(name))?));
        let part = self.cells.find_part(name).or_else(by_code);
        let part = part.filter(|part| choice.parts.iter().all(|other| other.0 != part.0));
        choice.parts.extend(part);
        part.is_some()
    }

    fn unknown(&self, name: &str) -> Error {
        let cells = self.cells;
        if name.contains(':') || !cells.are_named() {
            return Error::unknown("cell", name, cells.in_order().map(|cell| cells.name(cell)));
        }
        let groups = cells.dimensions.iter().flat_map(|dimension| &dimension.groups);
        Error::unknown("cell", name, cells.centre_names.iter().chain(groups))
    }
}

/// The cells that a name or a list of names picks, in rising order; all of them without `item`.
pub(super) fn chosen_cells(item: Option<KeyedValue>, cells: &Cells) -> Result<Vec<usize>> {
    let Some(item) = item else { return Ok((0..cells.count()).collect()) };
    let (index, mut chosen) = (CellIndex::new(cells), Vec::new());
    for entry in item.one_or_more() {
        chosen.extend(index.find(&entry.label()?).map_err(|error| error.at(&entry.key))?);
    }
    chosen.sort_unstable();
    chosen.dedup();
    if chosen.is_empty() { Err(item.expected("a centre, a group, or both as \"north:65+\"")) } else { Ok(chosen) }
}
