//! Series from workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use super::{filtered, picking, plain, read, shown, whole};
use crate::TableRequest;

/// A cover sheet, then two sheets with a title, true dates, and a place merged down two rows.
fn workbook() -> Vec<u8> {
    let mut book = Workbook::new();
    book.add_worksheet().set_name("About").unwrap().write(0, 0, "Published weekly").unwrap();
    for (name, value) in [("Cases", 1.234), ("Deaths", 5.0)] {
        let sheet = book.add_worksheet().set_name(name).unwrap();
        sheet.write(0, 1, name).unwrap().write_row(2, 1, ["place", "date", "rate"]).unwrap();
        sheet.merge_range(3, 1, 4, 1, "north", &Format::new()).unwrap().write(5, 1, "south").unwrap();
        for (row, day) in [(3, 1), (4, 2), (5, 1)] {
            let date = ExcelDateTime::from_ymd(2021, 2, day).unwrap();
            sheet.write_with_format(row, 2, &date, &Format::new().set_num_format("dd/mm/yy")).unwrap();
            sheet.write(row, 3, value).unwrap();
        }
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn the_first_sheet_with_a_table_is_read_unless_one_is_named() {
    let series = read(workbook(), filtered("place", "north")).unwrap();
    assert_eq!(shown(&series), "2021-02-01=1.234 2021-02-02=1.234");
    assert!(matches!(&series.warnings[..], [only] if only.contains("Deaths")));
    let named = |sheet: &str| read(workbook(), picking(TableRequest { sheet: Some(sheet.into()), ..whole() }));
    assert_eq!(shown(&named("deaths").unwrap()), "2021-02-01=10 2021-02-02=5");
    assert!(named("Deatsh").unwrap_err().to_string().contains("`Deaths`"));
}

#[test]
fn a_workbook_that_is_cut_short_or_too_large_is_refused() {
    let mut bytes = workbook();
    assert!(read(&bytes[..bytes.len() / 2], plain()).unwrap_err().message().contains("cut short"));
    let entry = bytes.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
    bytes[entry + 24..entry + 28].copy_from_slice(&600_000_000_u32.to_le_bytes());
    assert!(read(bytes, plain()).unwrap_err().message().contains("500 MB"));
}
