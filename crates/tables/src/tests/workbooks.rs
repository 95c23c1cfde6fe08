//! Series from workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook};

use super::formats::zipped;
use super::{filtered, picking, plain, read, shown, whole};
use crate::{SeriesRequest, TableRequest};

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

/// Days 1 and 2, with `formula` in the given column of the second.
fn with_formula(column: u16, formula: Formula) -> Vec<u8> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    sheet.write_row(0, 0, ["day", "cases"]).unwrap().write_row(1, 0, [1, 5]).unwrap().write_row(2, 0, [2, 6]).unwrap();
    sheet.write(2, column, formula).unwrap();
    book.save_to_buffer().unwrap()
}

/// The workbook with `from` replaced by `to` in all its parts.
fn edited(bytes: Vec<u8>, from: &str, to: &str) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(bytes)).unwrap();
    let count = archive.len();
    let part = |index| {
        let part = archive.by_index(index).unwrap();
        (part.name().unwrap().into_owned(), std::io::read_to_string(part).unwrap().replace(from, to))
    };
    let parts: Vec<(String, String)> = (0..count).map(part).collect();
    zipped(&parts.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>())
}

#[test]
fn formulas_need_their_results() {
    let computed = read(with_formula(1, Formula::new("B2*2").set_result("10")), plain()).unwrap();
    assert_eq!((shown(&computed).as_str(), computed.warnings.len()), ("1=5 2=10", 0));
    let zero = read(with_formula(1, Formula::new("B2*2")), plain()).unwrap();
    assert!(zero.warnings.concat().contains("every formula holds 0, from cell B3"));
    let uncomputed = |column| edited(with_formula(column, Formula::new("B2*2")), "</f><v>0</v>", "</f><v/>");
    for (column, cell) in [(0, "A3"), (1, "B3")] {
        let error = read(uncomputed(column), plain()).unwrap_err().to_string();
        assert!(error.contains(cell) && error.contains("open and save it once"), "{error}");
    }
    let unused = read(uncomputed(27), SeriesRequest { column: Some("cases".into()), ..plain() }).unwrap();
    assert!(unused.warnings.concat().contains("AB3"));
}

#[test]
fn an_xls_keeps_merged_labels_and_its_own_origin() {
    // Both were written by xlwt. This one counts from 1904, and has `north` merged over two rows.
    let book = include_bytes!("merged.xls.gz");
    let sheet = |name: &str, request: SeriesRequest| {
        read(book, picking(TableRequest { sheet: Some(name.into()), ..request.table }))
    };
    assert_eq!(shown(&sheet("merged", filtered("place", "north")).unwrap()), "2020-03-01=3 2020-03-02=40");
    assert!(sheet("formulas", plain()).unwrap_err().message().contains("formula in cell B3"));
    assert!(read(include_bytes!("stray.xls.gz"), plain()).unwrap_err().to_string().contains("stray cell"));
}

/// A record of an xlsb part: its type and its length, seven bits to a byte, and then its fields.
fn record(kind: u16, fields: &[&[u8]]) -> Vec<u8> {
    let (kind, fields) =
        (if kind < 128 { vec![kind as u8] } else { vec![kind as u8 | 128, (kind >> 7) as u8] }, fields.concat());
    [kind, vec![fields.len() as u8], fields].concat()
}

#[test]
fn an_xlsb_keeps_merged_labels() {
    let whole = |numbers: &[u32]| numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<u8>>();
    let wide =
        |text: &str| [whole(&[text.len() as u32]), text.encode_utf16().flat_map(u16::to_le_bytes).collect()].concat();
    let mut sheet = [record(0x81, &[]), record(0x94, &[&whole(&[0, 2, 0, 2])]), record(0x91, &[])].concat();
    for (row, cells) in (0..).zip([["place", "day", "cases"], ["north", "1", "3"], ["", "2", "40"]]) {
        sheet.extend(record(0, &[&whole(&[row, 0, 0, 0])]));
        for (column, text) in (0..).zip(cells).filter(|(_, text)| !text.is_empty()) {
            sheet.extend(record(6, &[&whole(&[column, 0]), &wide(text)]));
        }
    }
    let merged = [record(0xb1, &[&whole(&[1])]), record(0xb0, &[&whole(&[1, 2, 0, 0])]), record(0xb2, &[])].concat();
    let book =
        [record(0x9c, &[&whole(&[0, 1]), &wide("r"), &wide("s")]), record(0x90, &[]), record(0x84, &[])].concat();
    let links = |kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(r#"<Relationships><Relationship Id="r" Type="{kind}" Target="{target}"/></Relationships>"#)
    };
    for (merged, expected) in [(&merged[..], "1=3 2=40"), (&[], "1=3")] {
        let bytes = zipped(&[
            ("_rels/.rels", links("officeDocument", "xl/workbook.bin").as_bytes()),
            ("xl/workbook.bin", &book),
            ("xl/_rels/workbook.bin.rels", links("worksheet", "worksheets/s.bin").as_bytes()),
            ("xl/worksheets/s.bin", &[&sheet, &record(0x92, &[]), merged, &record(0x82, &[])].concat()),
        ]);
        assert_eq!(shown(&read(bytes, filtered("place", "north")).unwrap()), expected);
    }
}

/// An ods workbook whose one visible sheet has a header and then `rows`.
fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<document-content><style name='h'><table-properties display='false'/></style><spreadsheet>\
         <table name='old' style-name='h'><row><c value='1'/></row><row><c value='2'/></row></table><table name='new'>\
         <row><c string-value='place'/><c><p>day</p></c><c><p>cases</p></c></row>{rows}</table></spreadsheet></document-content>"
    );
    let content = content.replace("<row", "<table:table-row").replace("</row", "</table:table-row");
    zipped(&[(
        "content.xml",
        content.replace("<c", "<table:table-cell").replace("</c>", "</table:table-cell>").as_bytes(),
    )])
}

#[test]
fn an_ods_keeps_merged_labels_and_passes_a_stray_cell() {
    let rows = "<row><c number-rows-spanned='2'><annotation><p>sic</p></annotation><p>A<s/>&amp; <span>B</span></p></c>\
                <c value='1' number-columns-repeated='2'/></row>\
                <row><table:covered-table-cell/><c value='2'/><c formula='=C2*2' value='2.125'><p>2,1</p></c></row>\
                <row number-rows-repeated='1000000'><c number-columns-repeated='16384'/></row>\
                <row><c number-columns-repeated='900'/><c string-value='note'/></row>";
    let series = read(ods(rows), filtered("place", "A & B")).unwrap();
    assert_eq!((shown(&series).as_str(), series.warnings.len()), ("1=1 2=2.125", 0));
    let uncomputed = ods("<row><c string-value='a'/><c value='1'/><c formula='=1+1'/></row>");
    assert!(read(uncomputed, plain()).unwrap_err().message().contains("formula in cell C2"));
    let vast = ods("<row number-rows-repeated='1000000'><c value='1' number-columns-repeated='9999'/></row>");
    assert!(read(vast, plain()).unwrap_err().message().contains("500 MB"));
}
