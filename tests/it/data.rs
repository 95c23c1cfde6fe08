//! The `data` command as users run it.

use std::process::Output;

use serde_json::{Value, json};

use crate::support::epicover;

fn run(contents: &[u8], arguments: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("cases.csv"), contents).unwrap();
    epicover(folder.path(), &[&["data", "cases.csv"], arguments].concat())
}

#[track_caller]
fn assert_reads(contents: impl AsRef<[u8]>, arguments: &[&str], times: Value, values: &[f64]) {
    let output = run(contents.as_ref(), &[arguments, &["--json"]].concat());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let read: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((&read["times"], &read["values"]), (&times, &json!(values)));
}

#[track_caller]
fn assert_refuses(contents: &str, arguments: &[&str], says: &str) {
    let output = run(contents.as_bytes(), arguments);
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(output.stdout.is_empty() && message.contains(says), "{message}");
}

const AGENCY: &str = "Cases by region\n\nDate;Region;Cases;Tests\n14.03.2021;North;1.200;4.800\n\
                      14.03.2021;South;30;200\n13.03.2021;North;950;9.500\n13.03.2021;South;50;500\n\nSource: made up\n";

#[test]
fn an_agency_file_is_filtered_added_up_and_sorted() {
    let days = || json!(["2021-03-13", "2021-03-14"]);
    assert_reads(AGENCY, &["--column", "cases", "--where", "region=North"], days(), &[950.0, 1200.0]);
    assert_reads(AGENCY, &["--column", "Cases"], days(), &[1000.0, 1230.0]);
    assert_reads(AGENCY, &["--column", "Cases", "--per", "Tests"], days(), &[0.1, 0.246]);
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let text = "\u{feff}day\tcases\r\n1\t4\r\n2\t9\r\n";
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_reads(bytes, &[], json!([1.0, 2.0]), &[4.0, 9.0]);
}

#[test]
fn weeks_start_on_their_own_first_day() {
    let file = "YEAR,WEEK,cases\n2020,53,7\n2021,1,8\n";
    let columns = ["--time", "YEAR", "--time", "WEEK"];
    assert_reads(file, &columns, json!(["2020-12-28", "2021-01-04"]), &[7.0, 8.0]);
    let mmwr = [&columns[..], &["--weeks", "mmwr"]].concat();
    assert_reads(file, &mmwr, json!(["2020-12-27", "2021-01-03"]), &[7.0, 8.0]);
}

#[test]
fn dates_may_run_across_the_header_or_down_a_line_list() {
    let wide = "country,1/22/20,1/23/20\nA,1,3\nB,10,30\n";
    assert_reads(wide, &["--where", "country=B"], json!(["2020-01-22", "2020-01-23"]), &[10.0, 30.0]);
    let list = "name,onset\na,2020-05-03\nb,2020-05-01\nc,2020-05-03\n";
    assert_reads(list, &["--line-list"], json!(["2020-05-01", "2020-05-02", "2020-05-03"]), &[1.0, 0.0, 2.0]);
}

#[test]
fn an_empty_cell_is_left_out_and_a_zero_is_kept() {
    assert_reads("day,cases\n1,4\n2,\n3,0\n4,NA\n", &[], json!([1.0, 3.0]), &[4.0, 0.0]);
}

#[test]
fn doubt_is_refused_with_the_way_out() {
    let file = "date,cases\n01/02/2021,1\n02/02/2021,2\n03/04/2021,3\n";
    assert_refuses(file, &[], "--dates");
    assert_reads(file, &["--dates", "mdy"], json!(["2021-01-02", "2021-02-02", "2021-03-04"]), &[1.0, 2.0, 3.0]);
    assert_refuses(AGENCY, &[], "--column");
    assert_refuses(AGENCY, &["--column", "Cases", "--where", "Region=Nort"], "North");
    assert_refuses(AGENCY, &["--where", "Region"], "column=value");
}

#[test]
fn the_report_says_how_the_file_was_read() {
    let report = String::from_utf8(run(AGENCY.as_bytes(), &["--column", "Cases"]).stdout).unwrap();
    for part in ["header on line 3", "day first", "adding up to 2,230"] {
        assert!(report.contains(part), "{report}");
    }
}
