//! Series whose cells are plain but whose meaning is not: totals, restated reports, seasons and serial dates.

use proptest::prelude::*;

use super::series::{reads, refuses, warns};
use super::{filtered, picking, plain, read, seeded, whole};
use crate::{Combine, Dated, Origin, SeriesRequest, TableRequest};

fn combined(combine: Combine) -> SeriesRequest {
    SeriesRequest { combine: Some(combine), ..plain() }
}

#[test]
fn a_row_that_is_the_sum_of_the_rest_is_named_with_its_mend() {
    let table = "t,at,n\n1,a,4\n1,Utopia,9\n1,b,5\n2,a,7\n2,Utopia,8\n2,b,1\n";
    warns(table, plain(), "1=18 2=16", "where = { at = { not = \"Utopia\" } }");
    reads(table, picking(TableRequest { exclusions: vec![("at".into(), "utopia".into())], ..whole() }), "1=9 2=8");
    reads(table, filtered("at", "Utopia"), "1=9 2=8");
    warns("at,1/13/21,1/14/21\na,4,7\nb,5,1\nUtopia,9,8\n", plain(), "2021-01-13=18 2021-01-14=16", "Utopia");
    warns(
        "t;code;n\n1;0;1.100\n1;1;950\n1;2;150\n2;0;30,5\n2;1;10,5\n2;2;20\n",
        SeriesRequest { column: Some("n".into()), ..plain() },
        "1=2200 2=61",
        "`0` under `code`",
    );
    // The totals agree, but not the values of each time.
    reads("t,at,n\n1,a,4\n1,c,8\n1,b,5\n2,a,7\n2,c,9\n2,b,1\n", plain(), "1=17 2=17");
}

#[test]
fn an_area_at_two_levels_is_named() {
    let table =
        "t,at,level,n\n1,a,low,4\n1,a,high,4\n2,a,low,7\n2,a,high,7\n1,b,low,1\n2,b,low,30\n1,c,high,9\n2,c,high,2\n";
    warns(table, filtered("at", "a"), "1=8 2=14", "--where 'level=high'");
    warns(table, plain(), "1=18 2=46", "under `level`");
    warns("t,level,n\n1,low,4\n1,high,4\n2,low,7\n2,high,7\n3,low,1\n", plain(), "1=8 2=14 3=1", "under `level`");
    reads("t,at,n\n1,a,1\n1,b,1\n2,a,0\n2,b,0\n3,a,1\n3,b,1\n", plain(), "1=2 2=0 3=2");
}

#[test]
fn a_total_is_found_beside_a_column_of_identifiers() {
    let row = |row: usize| {
        format!("{},r{row},{},{}\n", row / 3, ["a", "b", "z"][row % 3], [row / 3 % 7, 2, row / 3 % 7 + 2][row % 3])
    };
    let series = read(format!("t,key,at,n\n{}", (0..120_000).map(row).collect::<String>()), plain()).unwrap();
    assert!(matches!(&series.warnings[..], [only] if only.contains("`z` under `at`")), "{:?}", series.warnings);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn regions_are_quiet_until_their_total_is_added(counts in prop::collection::vec(prop::collection::vec(1..1000_u32, 6), 2..9)) {
        let rows = |name: &str, counts: &[u32]| (1..).zip(counts).map(|(t, n)| format!("{t},{name},{n}\n")).collect::<String>();
        let regions: String = (0..).zip(&counts).map(|(region, counts)| rows(&format!("r{region}"), counts)).collect();
        let total: Vec<u32> = (0..6).map(|time| counts.iter().map(|counts| counts[time]).sum()).collect();
        prop_assert_eq!(read(format!("t,at,n\n{regions}"), plain()).unwrap().warnings, [""; 0]);
        let warnings = read(format!("t,at,n\n{regions}{}", rows("Oz", &total)), plain()).unwrap().warnings;
        prop_assert!(warnings.concat().contains("`Oz` under `at`"));
    }
}

#[test]
fn the_last_report_of_a_day_is_found_in_any_order() {
    for table in [
        "at,total\n2021-01-13 08:00,3\n2021-01-13 18:00,5\n2021-01-14 09:00,9\n",
        "at,total\n2021-01-14 09:00,9\n2021-01-13 18:00,5\n2021-01-13 08:00,3\n",
        "at,total\n1/13/2021 1:00 PM,5\n1/13/2021 11:00 AM,3\n1/14/2021 9:00 AM,9\n",
        "at,total\n13JAN2021:18:00:00,5\n13JAN2021:08:00:00,3\n14JAN2021:08:00:00,9\n",
        "date,total\n44209.75,5\n44209.25,3\n44210,9\n",
        "date,total\n2021-01-13,3\n2021-01-13,5\n2021-01-13,\n2021-01-14,9\n",
        "date,total\n2021-01-14,9\n2021-01-13,5\n2021-01-13,3\n",
    ] {
        reads(table, combined(Combine::Last), "2021-01-13=5 2021-01-14=9");
        reads(table, combined(Combine::Mean), "2021-01-13=4 2021-01-14=9");
        warns(table, plain(), "2021-01-13=8 2021-01-14=9", "--combine last");
    }
    reads("t,n\n1,3\n1,5\n2,9\n", combined(Combine::Sum), "1=8 2=9");
    warns("t,at,n\n1,a,3\n1,b,5\n", combined(Combine::Last), "1=5", "where");
    refuses("day\n1\n", SeriesRequest { line_list: true, ..combined(Combine::Last) }, &["line list"]);
}

#[test]
fn weeks_of_a_season_are_in_their_true_order() {
    let expected = "2021-12-27=1 2022-01-03=2";
    for table in [
        "season,week,n\n2021/22,52,1\n2021/22,1,2\n",
        "Saison;KW;n\n2021-2022;01;2\n2021-2022;52;1\n",
        "season,year,week,n\n2021/22,2021,52,1\n2021/22,2022,1,2\n",
    ] {
        reads(table, plain(), expected);
    }
    let named = SeriesRequest { time: vec!["week".into(), "season".into()], ..plain() };
    reads("season,week,n\n2021/22,52,1\n2021/22,1,2\n", named, expected);
    reads(
        "season,week,n\n2020/21,52,0\n2020/21,26,1\n2021/22,27,2\n2021/22,1,3\n",
        plain(),
        "2020-12-21=0 2021-06-28=1 2021-07-05=2 2022-01-03=3",
    );
    warns("season,week,n\n2021/22,30,1\n", plain(), "2022-07-25=1", "week 40");
    refuses("season,n\n2018/19,1\n", plain(), &["seasons"]);
}

#[test]
fn numbers_that_pass_the_new_year_are_refused() {
    for table in [
        "week,n\n51,1\n52,2\n1,3\n",
        "t,n\n2,1\n1,1\n52,2\n51,3\n",
        "month,n\n11,1\n12,2\n1,3\n",
        "Week,51,52,1,2\nall,1,2,3,4\n",
    ] {
        refuses(table, plain(), &["follows", "year"]);
    }
    reads("week,n\n52,1\n51,2\n1,3\n", plain(), "1=3 51=2 52=1");
}

#[test]
fn a_dot_may_part_a_year_from_its_week() {
    let expected = "2020-02-24=1 2020-03-02=2 2020-03-09=3";
    reads("week,n\n2020.9,1\n2020.10,2\n2020.11,3\n", plain(), expected);
    reads("week,n\n2020.09,1\n2020.1,2\n2020.11,3\n", plain(), expected);
    warns("t,n\n2020.9,1\n2020.10,2\n", plain(), "2020-09-01=1 2020-10-01=2", "weeks");
    refuses("week,n\n2020.9,1\n2020.1,2\n2020.11,3\n", plain(), &["2020.10"]);
    warns("week;n\n2 020,9;1\n2 020,10;2\n", plain(), "2020.1=2 2020.9=1", "decimal");
    reads("time,n\n2020,1\n2020.25,2\n2020.5,3\n", plain(), "2020=1 2020.25=2 2020.5=3");
    reads("time,n\n2020.25,2\n2020.5,3\n", plain(), "2020.25=2 2020.5=3");
}

#[test]
fn a_serial_date_names_both_origins_where_either_may_hold() {
    let table = "date,n\n18640,1\n";
    warns(table, plain(), "2021-01-13=1", "1951-01-12 if days count from 1900");
    warns("date,n\n6850,1\n", plain(), "1918-10-02=1", "1970");
    for (origin, day) in [(Origin::R, "2021-01-13"), (Origin::Excel, "1951-01-12"), (Origin::Sas, "2011-01-13")] {
        reads(table, SeriesRequest { origin: Some(origin), ..plain() }, &format!("{day}=1"));
    }
    refuses("date,n\n2021-01-13,1\n", SeriesRequest { origin: Some(Origin::R), ..plain() }, &["origin"]);
}

#[test]
fn listopad_is_settled_by_the_other_months() {
    reads("d;n\n30. rujna 2020.;1\n1. listopada 2020.;2\n", plain(), "2020-09-30=1 2020-10-01=2");
    reads("d;n\n1 listopada 2020;2\n31 października 2020;1\n", plain(), "2020-10-31=1 2020-11-01=2");
    reads(
        "d;n\n30. června 2020;1\n1. července 2020;2\n1. listopadu 2020;3\n",
        plain(),
        "2020-06-30=1 2020-07-01=2 2020-11-01=3",
    );
    reads("year,month,n\n2020,listopad,1\n2020,studeni,2\n", plain(), "2020-10-01=1 2020-11-01=2");
    warns("d;n\n1 listopada 2020;2\n", plain(), "2020-11-01=2", "Croatian");
    warns("d;n\n31. listopada 2020.;2\n", plain(), "2020-10-31=2", "Polish");
}

#[test]
fn a_header_says_which_end_of_a_period_its_dates_mark() {
    for (headers, dated) in [
        ("week_start|Week commencing|SDATE|weekStartDate|w/c", Some(Dated::Start)),
        ("week_end|Week ending|EDATE|date.to", Some(Dated::End)),
        ("date|week|Date of onset", None),
    ] {
        for header in headers.split('|') {
            assert_eq!(read(format!("{header},n\n2021-01-04,1\n"), plain()).unwrap().dated, dated, "{header}");
        }
    }
}

#[test]
fn a_suppressed_count_is_missing_only_when_the_user_says_so() {
    let table = "t,age,n\n1,<5,<5\n2,<5,< 5\n3,<5,8\n4,<5,-99\n";
    let request = |missing| SeriesRequest {
        column: Some("n".into()),
        ..picking(TableRequest { missing, ..filtered("age", "<5").table })
    };
    refuses(table, request(Vec::new()), &["missing = [\"<5\"]", "t:2"]);
    warns(table, request(vec!["<5".into(), "-99".into()]), "3=8", "left out");
    refuses("date,cases,deaths\n2021-01-13,9,<5\n2021-01-14,8,<5\n", plain(), &["several columns"]);
    warns("t,n\n1,#SPILL!\n2,#CALC!\n3,1\n", plain(), "3=1", "2 times");
}
