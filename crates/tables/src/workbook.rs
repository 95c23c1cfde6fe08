//! Opens a workbook and chooses its sheet. Sheets of xlsx and xlsb are streamed; xls and ods are read whole.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{BufReader, Seek, SeekFrom};

use calamine::{Data, Dimensions, Reader, SheetType, SheetVisible, Xls, XlsError, XlsOptions, Xlsb, Xlsx};
use epicover_base::error::{Error, Result, listing};

use super::archive::{Archive, Limited, member_names};
use super::files::{Bytes, unreadable};
use super::kind::Kind;
use super::names::position;
use super::ods::Ods;
use super::preview::Preview;
use super::request::Origin;
use super::row::{Row, Rows};
use super::sheet::{Cells, SheetCell, SheetRows};

pub(crate) const MAX_UNPACKED_BYTES: u64 = 500_000_000;
/// An xls sheet is held as a full rectangle, so the number of its empty cells is bounded.
const MAX_EMPTY_XLS_CELLS: u64 = 1_500_000;

type Input = BufReader<Box<dyn Bytes>>;

pub(crate) enum Book {
    Xlsx(Xlsx<Input>),
    Xlsb(Xlsb<Input>),
    Xls(Xls<Input>),
    Ods(Ods),
}

fn holds(archive: &Archive, part: &str) -> bool {
    member_names(archive).any(|name| name.to_ascii_lowercase().ends_with(part))
}

pub(crate) fn is_workbook(archive: &Archive) -> bool {
    ["workbook.xml", "workbook.bin", "content.xml"].iter().any(|part| holds(archive, part))
}

impl Book {
    pub(crate) fn zipped(file: &str, mut archive: Archive) -> Result<Self> {
        let sizes = (0..archive.len()).filter_map(|index| archive.by_index_data(index).ok().map(|entry| entry.size()));
        check_size(file, sizes.fold(0, u64::saturating_add))?;
        let (is_xlsx, is_xlsb) = (holds(&archive, "workbook.xml"), holds(&archive, "workbook.bin"));
        if !is_xlsx && !is_xlsb {
            let inner = archive.by_name("content.xml").map_err(|cause| damaged(file, cause))?;
            let content = BufReader::new(Limited { inner, left: MAX_UNPACKED_BYTES });
            return Ods::read(content).map(Self::Ods).map_err(|cause| damaged(file, cause));
        }
        let mut bytes = archive.into_inner();
        bytes.rewind().map_err(|cause| unreadable(file, &cause))?;
        match is_xlsx {
            true => Xlsx::new(bytes).map(Self::Xlsx).map_err(|cause| damaged(file, cause)),
            false => Xlsb::new(bytes).map(Self::Xlsb).map_err(|cause| damaged(file, cause)),
        }
    }

    pub(crate) fn legacy(file: &str, mut bytes: Box<dyn Bytes>) -> Result<Self> {
        let size = bytes.seek(SeekFrom::End(0)).and_then(|size| bytes.rewind().map(|()| size));
        let size = size.map_err(|cause| unreadable(file, &cause))?;
        check_size(file, size)?;
        let mut options = XlsOptions::default();
        // A filled cell takes at least six bytes of the file.
        options.max_cells = (MAX_EMPTY_XLS_CELLS + size / 3) as usize;
        Xls::new_with_options(BufReader::new(bytes), options).map(Self::Xls).map_err(|cause| match cause {
            XlsError::CellLimitExceeded { requested, .. } => {
                Error::input(format!("the workbook spans {requested} cells, nearly all of them empty"))
                    .in_file(file, None)
                    .help("delete the stray cell far below or beside the table, or save it as xlsx or CSV")
            }
            cause => damaged(file, cause),
        })
    }

    /// Hands the rows of the sheet that is named, or else of the first that holds a table, to `read`.
    pub(crate) fn read<T>(
        mut self,
        file: &str,
        sheet: Option<&str>,
        read: impl FnOnce(Preview, &mut dyn Rows) -> Result<T>,
    ) -> Result<T> {
        let names: Vec<String> = self.sheets().into_iter().map(|(name, _)| name).collect();
        let (index, warning) = match sheet {
            Some(sheet) => (position("sheet", &names, sheet).map_err(|error| error.in_file(file, None))?, None),
            None => self.choose_sheet(file)?,
        };
        let name = &names[index];
        let merged = self.merged(file, index, name)?;
        let origin = Some(if self.counts_from_1904() { Origin::ExcelForMac } else { Origin::Excel });
        let place = if names.len() > 1 { format!("{file} (sheet {name})") } else { file.to_owned() };
        let mut rows = SheetRows::new(self.cells(file, index, name)?, &merged)?;
        let head = Preview::read(place.clone(), &mut rows, format!("workbook, sheet `{name}`"))?;
        let head = Preview { origin, warnings: warning.into_iter().collect(), ..head };
        read(head, &mut rows).map_err(|error| rows.lack_of_results(&place).unwrap_or(error))
    }

    /// Each sheet's name, and whether it is a visible sheet of cells.
    fn sheets(&self) -> Vec<(String, bool)> {
        let sheets = match self {
            Self::Xlsx(book) => book.sheets_metadata(),
            Self::Xlsb(book) => book.sheets_metadata(),
            Self::Xls(book) => book.sheets_metadata(),
            Self::Ods(book) => return book.sheets.iter().map(|sheet| (sheet.name.clone(), sheet.is_visible)).collect(),
        };
        let is_shown =
            |sheet: &calamine::Sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet;
        sheets.iter().map(|sheet| (sheet.name.clone(), is_shown(sheet))).collect()
    }

    fn counts_from_1904(&self) -> bool {
        match self {
            Self::Xlsx(book) => book.has_1904_epoch(),
            Self::Xlsb(book) => book.has_1904_epoch(),
            Self::Xls(book) => book.has_1904_epoch(),
            Self::Ods(book) => book.counts_from_1904,
        }
    }

    fn merged(&mut self, file: &str, index: usize, name: &str) -> Result<Vec<Dimensions>> {
        match self {
            Self::Xlsx(book) => book.merge_cells_by_sheet_name(name).map_err(|cause| damaged(file, cause)),
            Self::Xlsb(book) => book.merge_cells_by_sheet_name(name).map_err(|cause| damaged(file, cause)),
            Self::Xls(book) => book.merge_cells_by_sheet_name(name).map_err(|cause| damaged(file, cause)),
            Self::Ods(book) => Ok(book.sheets[index].merged.clone()),
        }
    }

    fn cells<'a>(&'a mut self, file: &'a str, index: usize, name: &str) -> Result<Cells<'a>> {
        Ok(match self {
            Self::Xlsx(book) => {
                let mut cells = book.worksheet_cells_reader(name).map_err(|cause| damaged(file, cause))?;
                Box::new(move || {
                    let cell = cells.next_cell_with_formula_metadata().map_err(|cause| damaged(file, cause))?;
                    Ok(cell.map(|cell| SheetCell {
                        place: cell.pos,
                        is_formula: cell.formula.is_some(),
                        data: cell.value.into(),
                    }))
                })
            }
            Self::Xlsb(book) => {
                // A formula that the library cannot decode still has its result, so that is no reason to refuse.
                let formulas = book.worksheet_cells_reader(name).and_then(|mut cells| cells.formulas());
                let formulas: BTreeSet<_> = formulas.iter().flatten().map(calamine::Cell::get_position).collect();
                let mut cells = book.worksheet_cells_reader(name).map_err(|cause| damaged(file, cause))?;
                Box::new(move || {
                    Ok(cells.next_cell().map_err(|cause| damaged(file, cause))?.map(|cell| {
                        let place = cell.get_position();
                        SheetCell {
                            place,
                            data: cell.get_value().clone().into(),
                            is_formula: formulas.contains(&place),
                        }
                    }))
                })
            }
            Self::Xls(book) => {
                let mut cells = xls_cells(book, name).map_err(|cause| damaged(file, cause))?.into_iter();
                Box::new(move || Ok(cells.next()))
            }
            Self::Ods(book) => {
                let mut cells = book.sheets[index].cells();
                Box::new(move || Ok(cells.next()))
            }
        })
    }

    /// The first visible sheet that holds a table, and a warning if others do too.
    fn choose_sheet(&mut self, file: &str) -> Result<(usize, Option<String>)> {
        let sheets = self.sheets();
        let visible: Vec<usize> = (0..sheets.len()).filter(|&index| sheets[index].1).collect();
        let mut tables = Vec::new();
        for &index in visible.iter().filter(|_| visible.len() > 1) {
            if holds_table(&mut SheetRows::new(self.cells(file, index, &sheets[index].0)?, &[])?)? {
                tables.push(index);
            }
        }
        let first = *tables.first().or(visible.first()).ok_or_else(|| damaged(file, "it has no visible sheet"))?;
        let others: Vec<&String> = tables.iter().skip(1).map(|&index| &sheets[index].0).collect();
        let warning =
            format!("sheet `{}` is read; `sheet` / `--sheet` picks another: {}", sheets[first].0, listing(&others));
        Ok((first, Some(warning).filter(|_| !others.is_empty())))
    }
}

fn xls_cells(book: &mut Xls<Input>, name: &str) -> Result<Vec<SheetCell>, XlsError> {
    let (values, formulas) = (book.worksheet_range(name)?, book.worksheet_formula(name)?);
    let (top, left) = values.start().unwrap_or_default();
    let cell = |(row, column, data): (usize, usize, &Data)| {
        let place = (top + row as u32, left + column as u32);
        SheetCell {
            place,
            data: data.clone(),
            is_formula: formulas.get_value(place).is_some_and(|text| !text.is_empty()),
        }
    };
    let mut cells: Vec<SheetCell> = values.used_cells().map(cell).collect();
    // Libraries that write xls without computing it store empty text as the result of every formula.
    if cells.iter().filter(|cell| cell.is_formula).all(|cell| cell.data == "") {
        cells.iter_mut().filter(|cell| cell.is_formula).for_each(|cell| cell.data = Data::Empty);
    }
    Ok(cells)
}

pub(crate) fn check_size(file: &str, unpacked_bytes: u64) -> Result<()> {
    if unpacked_bytes <= MAX_UNPACKED_BYTES {
        return Ok(());
    }
    let error = Error::input("the workbook unpacks to more than the limit of 500 MB");
    Err(error.in_file(file, None).help("save the sheet as CSV, which may have up to 2 GB"))
}

fn damaged(file: &str, cause: impl Display) -> Error {
    Error::input(format!("cannot read the workbook: {cause}"))
        .in_file(file, None)
        .help("download it again, or save it without a password as xlsx or CSV")
}

/// Cover sheets and notes are mostly words; a table has numbers or dates in most rows.
fn holds_table(rows: &mut dyn Rows) -> Result<bool> {
    let (mut row, mut seen, mut with_figures) = (Row::default(), 0, 0);
    let mut narrowest = usize::MAX;
    while seen < 60 && rows.read(&mut row)? {
        narrowest = narrowest.min(row.filled().count());
        seen += 1;
        with_figures += usize::from(row.filled().any(|cell| Kind::of(cell).is_figure()));
    }
    let is_one_row = (seen, with_figures) == (2, 1) && narrowest >= 3;
    Ok((with_figures >= 2 && with_figures * 2 >= seen) || is_one_row)
}
