//! Series from text tables: layouts, times, numbers, filters and sums.

use super::{filtered, plain, read, shown};
use crate::{DateOrder, Period, SeriesRequest, Times, Weeks};

#[track_caller]
pub(super) fn reads(table: &str, request: SeriesRequest, expected: &str) {
    let series = read(table, request).unwrap_or_else(|error| panic!("{table}\n{error}"));
    assert_eq!((shown(&series).as_str(), &series.warnings[..]), (expected, &[][..]), "{table}");
}

#[track_caller]
pub(super) fn warns(table: &str, request: SeriesRequest, expected: &str, warning: &str) {
    let series = read(table, request).unwrap_or_else(|error| panic!("{table}\n{error}"));
    assert_eq!(shown(&series), expected, "{table}");
    assert!(series.warnings.join("\n").contains(warning), "{:?}", series.warnings);
}

#[track_caller]
pub(super) fn refuses(table: &str, request: SeriesRequest, said: &[&str]) {
    let error = read(table, request).expect_err(table).to_string();
    assert!(said.iter().all(|words| error.contains(words)), "{error}");
}

#[test]
fn the_table_is_found_in_many_layouts() {
    for table in [
        "2021-01-13,3\n2021-01-14*,4",
        "date   cases\n2021-01-14  4\n2021-01-13  3\n",
        "| date | cases |\n|---|---|\n| 2021-01-13 | 3 |\n| 2021-01-14 | 4 |\n",
        "sep=;\ndate;cases\n2021-01-13;3\n;\n2021-01-14;4\nTotal;7\n\nSource: ministry, 2021\n",
        "Cases, by day\nExported,2021-02-01\nRows,2\n\ndate,cases\n(day),(count)\n2021-01-13,3\n2021-01-14,4\n",
        "# {\"a\": 1, \"b\": 2, \"c\": 3}\ndate,cases\n2021-01-13,3\ndate,cases\n2021-01-14,4\n",
        ",date,cases\n0,2021-01-13,3\n1,2021-01-14,4\n",
        "date,cases\n2021-01-13,3,late\n2021-01-14,4,late\n",
        "day,month,year,cases\n13,1,2021,3\n14,Jan,2021,4\n",
        "place,lat,1/13/21,1/14/21\nnorth,45.5,1,4\nsouth,44.5,2,0\nTotal,,3,4\n",
        "place,X1.13.21,X1.14.21\nnorth,3,4\n",
        "date,cases\n44209,3\n2021-01-14,4\n",
        "t,cases\n20210113,3\n20210114,4\n",
        "timestamp,cases\n1610496000,3\n1610582400,4\n",
    ] {
        reads(table, plain(), "2021-01-13=3 2021-01-14=4");
    }
    reads("Age  qx\n0  0.5\n1  0.25\n2+  1\n", plain(), "0=0.5 1=0.25 2=1");
    reads("age,qx\n<1,0.5\n1–4,0.25\n5 and over,1\n", plain(), "0=0.5 1=0.25 5=1");
    reads("day,cases\nDay 1,3\nDay 2,4\n", plain(), "1=3 2=4");
    reads("time;X\n0,5;1,5\n1;2\n", plain(), "0.5=1.5 1=2");
    reads("Title\n\nname,code,2019,2020\nPeru,PE,7,5\nChile,CL,1,2\n", filtered("code", "PE"), "2019=7 2020=5");
    let grouped = "date,Cases,,Deaths,\n,m,f,m,f\n2021-01-13,1,2,3,4\n2021-01-14,5,6,7,8\n";
    reads(grouped, SeriesRequest { column: Some("deaths m".into()), ..plain() }, "2021-01-13=3 2021-01-14=7");
}

#[test]
fn the_order_of_day_and_month_comes_from_the_whole_column() {
    let open = "date,cases\n01/02/2021,3\n05/02/2021,4\n";
    refuses(open, plain(), &["t:2", "dates = \"dmy\"", "--dates dmy"]);
    reads(open, SeriesRequest { dates: Some(DateOrder::MonthFirst), ..plain() }, "2021-01-02=3 2021-05-02=4");
    reads("at,date,cases\na,01/02/2021,3\nb,13/02/2021,4\n", filtered("at", "a"), "2021-02-01=3");
    refuses("date,cases\n13/02/2021,3\n02/14/2021,4\n", plain(), &["line 2", "line 3"]);
    warns("date,cases\n01.02.2021,3\n", plain(), "2021-02-01=3", "day first");
    warns("date,cases\n20-03-01,3\n20-03-15,4\n", plain(), "2020-03-01=3 2020-03-15=4", "year first");
}

#[test]
fn weeks_months_and_years_start_on_their_first_day() {
    let weeks = "YEAR,WEEK,cases\n2014,53,1\n2015,1,2\n";
    reads(weeks, SeriesRequest { weeks: Weeks::Mmwr, ..plain() }, "2014-12-28=1 2015-01-04=2");
    refuses(weeks, plain(), &["2014 has no ISO week 53", "--weeks mmwr"]);
    for (header, time, first_day, expected) in [
        ("t", "2020-W53", "2020-12-28", Period::Week),
        ("year_week", "2020-02", "2020-01-06", Period::Week),
        ("week", "202002", "2020-01-06", Period::Week),
        ("t", "2020-02", "2020-02-01", Period::Month),
        ("t", "févr. 1666", "1666-02-01", Period::Month),
        ("t", "Y2020", "2020-01-01", Period::Year),
    ] {
        let series = read(format!("{header},cases\n{time},1\n"), plain()).unwrap();
        assert_eq!(shown(&series), format!("{first_day}=1"));
        assert!(matches!(series.times, Times::Dates { period, .. } if period == expected));
    }
    reads("month,cases\nDec-20,1\nJan-21,2\n", plain(), "2020-12-01=1 2021-01-01=2");
    refuses("date,cases\nMar-20,1\nMar-21,2\n", plain(), &["no year"]);
    refuses("season,cases\n2018-19,1\n2019-20,2\n", plain(), &["seasons"]);
}

#[test]
fn the_decimal_mark_comes_from_the_column_and_then_the_table() {
    reads("t;n\n1;1.234\n2;1,5\n", plain(), "1=1234 2=1.5");
    reads("t;n\n1;870\n2;1.020\n", plain(), "1=870 2=1020");
    reads("t,n\n1,\"1,234\"\n", plain(), "1=1234");
    reads("t;n;r\n1;2.573;0,9\n", SeriesRequest { column: Some("n".into()), ..plain() }, "1=2573");
    warns("t;n\n1;1.234\n2;2.345\n", plain(), "1=1.234 2=2.345", "thousands");
    refuses("t;n\n1;1.5\n2;1,5\n", plain(), &["decimal point", "decimal comma"]);
}

#[test]
fn a_damaged_row_is_never_passed_over_in_silence() {
    refuses("day,cases\n1,four\n2,5\n3,6\n", plain(), &["four", "t:2"]);
    refuses("date,cases\n2021-02-27,1\n2021-02-30,2\n", plain(), &["2021-02-30", "t:3"]);
    refuses("date,cases\n2021-02-27,1\nsoon,2\n2021-02-28,3\n", plain(), &["soon", "t:3"]);
    refuses("date,cases\n2021-02-27,1\n2021-02-28,1,234\n", plain(), &["3 cells", "t:3"]);
    refuses("t,n\n1,1e308\n1,1e308\n", plain(), &["too large"]);
    warns("date,cases\n2021-02-27,1\nlater,2\n", plain(), "2021-02-27=1", "line 3");
    warns("date,cases\n2021-02-27,1\n,2\n", plain(), "2021-02-27=1", "line 3");
    warns("t,n\n1,NA\n2,-3\n", plain(), "2=-3", "negative");
    warns("at,2/27/21,2/30x,3/1/21\na,1,2,3\n", plain(), "2021-02-27=1 2021-03-01=3", "2/30x");
    refuses("<!DOCTYPE html>\n<html>", plain(), &["web page"]);
    refuses("date,cases\n", plain(), &["no rows"]);
}

#[test]
fn filters_match_codes_numbers_and_names() {
    let table = "at,t,n\n01,1,1\n2017.0,1,2\nNA,1,3\nSerbia,1,4\n,1,5\n";
    for (value, expected) in [("1", "1=1"), ("2017", "1=2"), ("NA", "1=3"), ("serbia", "1=4"), ("", "1=5")] {
        reads(table, filtered("AT", value), expected);
    }
    refuses(table, filtered("at", "Srebia"), &["are `Serbia`"]);
    warns("at,t,n\nNord,1,1\nNORD,2,2\n", filtered("at", "Nord"), "1=1", "NORD");
}

#[test]
fn rows_of_one_time_add_up() {
    let table = "at,t,n\na,1,1\nb,1,2\na,2,3\nb,2,\n";
    warns(table, plain(), "1=3 2=3", "partial");
    warns(table, SeriesRequest { cumulative: true, ..plain() }, "1=3", "running total");
    warns("at,t,n\na,1,1\nAll,1,1\n", plain(), "1=2", "twice");
    let per = SeriesRequest { per: Some("tests".into()), ..plain() };
    warns("t,n,tests\n1,1,2\n1,1,6\n2,0,0\n", per, "1=0.25", "divisor");
}

#[test]
fn a_line_list_has_zeros_between_its_cases() {
    let request = || SeriesRequest { line_list: true, ..plain() };
    let expected = "2021-01-13=2 2021-01-14=0 2021-01-15=1";
    reads("onset\nJanuary 15, 2021\nJanuary 13, 2021\nJanuary 13, 2021\n", request(), expected);
    reads("onset\n2021-01-15\n2021-01-13 08:00\n2021-01-13 09:30\n", request(), expected);
    warns("id,day\na,1.5\nb,3\nc,NA\n", request(), "1=1 2=0 3=1", "no time");
    refuses("id,day\na,1\nb,1e300\n", request(), &["1,000,000"]);
}
