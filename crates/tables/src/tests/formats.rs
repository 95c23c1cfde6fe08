//! Packed files, JSON, encodings and the layouts of particular publishers.

use std::io::{Cursor, Write};

use super::series::{reads, refuses, warns};
use super::{filtered, picking, plain, read, shown, whole};
use crate::{Dated, SeriesRequest, TableRequest};

const TABLE: &str = "date,cases\n2021-01-13,3\n2021-01-14,4\n";
const SERIES: &str = "2021-01-13=3 2021-01-14=4";

pub(super) fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(text.as_bytes()).unwrap();
    packer.finish().unwrap()
}

fn numbered(table: usize) -> SeriesRequest {
    picking(TableRequest { table: Some(table), ..whole() })
}

#[test]
fn a_packed_table_reads_as_the_table() {
    let with_extras = zipped(&[("README.txt", b"about"), ("__MACOSX/._a.csv", b"\0"), ("a.csv", TABLE.as_bytes())]);
    for bytes in [gzipped(TABLE), [gzipped(&TABLE[..15]), gzipped(&TABLE[15..])].concat(), with_extras] {
        assert_eq!(shown(&read(bytes, plain()).unwrap()), SERIES);
    }
    let two = zipped(&[("a.csv", b"t,n\n1,1\n"), ("b.csv", TABLE.as_bytes())]);
    assert!(read(&two, plain()).unwrap_err().to_string().contains("2 for b.csv"));
    assert_eq!(shown(&read(&two, numbered(2)).unwrap()), SERIES);
    assert!(read(zipped(&[("inner.zip", &two)]), plain()).unwrap_err().message().contains("inside an archive"));
}

#[test]
fn a_packed_table_is_refused_if_cut_short_or_too_large() {
    let mut bytes = gzipped(TABLE);
    assert!((3..bytes.len()).all(|length| read(&bytes[..length], plain()).is_err()));
    *bytes.last_mut().unwrap() = 0x90;
    assert!(read(bytes, plain()).unwrap_err().message().contains("2 GB"));
    let mut bytes = zipped(&[("a.csv", TABLE.as_bytes())]);
    let entry = bytes.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
    bytes[entry + 27] = 0x90;
    assert!(read(bytes, plain()).unwrap_err().message().contains("2 GB"));
}

#[test]
fn json_is_a_list_of_records_or_one_a_line() {
    for table in [
        r#"[{"date": "2021-01-13", "cases": 3}, {"cases": 4, "note": "a \"}\\", "date": "2021-01-14"}]"#,
        "{\"date\":\"2021-01-13\",\"n\":{\"new\":3}}\r\n\r\n{}\n{\"date\":\"2021-01-14\",\"n\":{\"new\":\"4\"}}\n",
        "\u{feff} [\n [\"date\", \"cases\"],\n [\"2021-01-13\", 3],\n [\"2021-01-14\", 4]\n]\n",
        r#"[{"date": 1610496000000, "cases": 3}, {"date": 1610582400000, "cases": 4.0}]"#,
    ] {
        reads(table, plain(), SERIES);
    }
    warns(
        r#"[{"t": 1, "n": NaN, "at": "NaN"}, {"t": 2, "n": 3, "at": "NaN"}]"#,
        filtered("at", "NaN"),
        "2=3",
        "missing",
    );
    warns(r#"[{"t": 1, "n": 1.234}, {"t": 2, "n": null}]"#, plain(), "1=1.234", "missing");
    refuses("[{\"t\": 1, \"n\": 2},\n{\"t\": 2,\n\"n\": oops}]", plain(), &["t:3", "not valid"]);
    refuses("[{\"t\": 1, \"n\": 2},\n{\"t\": 2, \"n\": 3}", plain(), &["cut short"]);
    refuses(r#"{"data": [{"t": 1, "n": 2}, {"t": 2, "n": 3}]}"#, plain(), &["nested under `data`"]);
}

#[test]
fn an_encoding_that_is_named_is_used() {
    let bytes = encoding_rs::WINDOWS_1250.encode("t,at,n\n1,Čačak,3\n").0;
    let request =
        |label: &str| picking(TableRequest { encoding: Some(label.into()), ..filtered("at", "Čačak").table });
    assert_eq!(shown(&read(&bytes, request("cp1250")).unwrap()), "1=3");
    assert!(read(&bytes, request("latin-1")).unwrap_err().to_string().contains("Èaèak"));
    refuses(TABLE, request("klingon"), &["no encoding"]);
    refuses("\u{feff}t,at,n\n1,a,3\n", request("cp1250"), &["marked as UTF-8"]);
}

#[test]
fn weeks_may_run_across_the_header() {
    reads("Week,1,2,3\nall,3,4,5\n", plain(), "1=3 2=4 3=5");
    reads("Week,1.0,2.0,3.0\nall,3,4,5\n", plain(), "1=3 2=4 3=5");
    warns("Week,#REF!,2,3,4\nall,9,3,4,5\n", plain(), "2=3 3=4 4=5", "#REF!");
    reads("place,Week 1,Week 2\na,3,4\n", plain(), "1=3 2=4");
    reads("Year,2020,2021,\nWeek,53,1,2\na,3,4,5\n", plain(), "2020-12-28=3 2021-01-04=4 2021-01-11=5");
    let (numbers, dates) = ("Week number,,1,2\n", "Week ended,,2021-01-08,2021-01-15\n");
    for header in [[numbers, dates], [dates, numbers]] {
        let table = format!("Deaths\n\n{}\nAll ages,,30,40\n,By age\n,1-4,3,4\n\n1 A note\n", header.concat());
        reads(&table, filtered("Week number", "All ages"), "2021-01-08=30 2021-01-15=40");
        reads(&table, filtered("Week ended", "1-4"), "2021-01-08=3 2021-01-15=4");
        assert_eq!(read(&table, plain()).unwrap().dated, Some(Dated::End));
    }
    reads("week,1,2,3\nWeek 7,3,4,1\nWeek 8,5,6,1\n", SeriesRequest { column: Some("2".into()), ..plain() }, "7=4 8=6");
}

#[test]
fn a_mortality_table_is_picked_from_an_export() {
    let table = "Table Name:,Invented\n\nTable # ,1\nScaling Factor:,0\n\"Row, Column (if applicable)->AxisName:\",Age,Duration\n\n\
                 Row\\Column,1,2\n30,0.001,0.002\n31,0.003,0.004\n\nTable # ,2\nNation:,None\n\nRow\\Column,1,\n32,0.25,\n33,0.5,\n";
    reads(table, numbered(2), "32=0.25 33=0.5");
    reads(table, SeriesRequest { column: Some("Duration 2".into()), ..numbered(1) }, "30=0.002 31=0.004");
    warns(table, SeriesRequest { column: Some("1".into()), ..plain() }, "30=0.001 31=0.003", "--table 2");
    refuses(table, plain(), &["Duration 1", "--table"]);
    refuses(table, numbered(3), &["from 1 to 2"]);
    refuses(TABLE, numbered(2), &["no table 2"]);
}

#[test]
fn joined_keys_become_columns() {
    let table = "unit,geo\\TIME_PERIOD\t2021W99 \t2021W02 \t2021W01 \nNR,XA\t: \t4 ep\t3 \nNR,XB\t7 \t: c\t1 b\n";
    reads(table, filtered("geo", "XA"), "2021-01-04=3 2021-01-11=4");
    warns(table, filtered("geo", "XB"), "2021-01-04=1", "2021W99");
    reads("geo\\time\t2020 \t2019 \nXA\t2 \t1 \n", filtered("geo", "XA"), "2019=1 2020=2");
}

#[test]
fn row_names_from_r_need_no_header() {
    for table in [
        "\"date\" \"cases\"\n\"1\" 2021-01-13 3\n\"2\" 2021-01-14 4\n",
        "date\tcases\n7\t2021-01-13\t3\n9\t2021-01-14\t4\n",
        "\"date\",\"cases\"\n\"a\",\"2021-01-13\",3\n\"b\",\"2021-01-14\",4\n",
    ] {
        reads(table, plain(), SERIES);
    }
    refuses("day,cases\n1,1,234\n2,2,345\n", plain(), &["3 cells"]);
}

#[test]
fn a_name_under_two_groups_offers_both() {
    let table = "Age,Men,,Women,\nx,qx,lx,qx,lx\n0,0.5,10,0.25,10\n1,0.5,5,0.5,7\n";
    refuses(table, SeriesRequest { column: Some("qx".into()), ..plain() }, &["`Men qx`, `Women qx`"]);
}
