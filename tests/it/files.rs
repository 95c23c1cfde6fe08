//! Every table that a scenario can name, read as its publisher meant it.

use epicover::{Scenario, ScenarioBuilder};
use serde_json::Value;

use crate::support::{assert_close, epicover};

fn build(text: &str, table: &str) -> epicover::Result<Scenario> {
    ScenarioBuilder::from_toml(text)?.attach("t", table.as_bytes()).build()
}

/// The simulation as JSON, and its warnings.
#[track_caller]
fn simulate(text: &str, table: &str) -> (Value, String) {
    let answer = epicover::simulate(&build(text, table).unwrap_or_else(|error| panic!("{table}\n{error}"))).unwrap();
    (serde_json::to_value(&answer.figures).unwrap(), answer.warnings.join("\n"))
}

#[track_caller]
fn refuses(text: &str, table: &str, said: &[&str]) {
    let error = build(text, table).expect_err(table).to_string();
    assert!(said.iter().all(|words| error.contains(words)), "{error}");
}

fn people(result: &Value, cell: &str, time: usize) -> f64 {
    result["cells"][cell]["X"][time].as_f64().unwrap()
}

/// The period of each count, as `since-end`, and the warnings about them.
#[track_caller]
fn periods(table: &str, keys: &str) -> (String, String) {
    let text = format!(
        r#"start_date = 2021-01-01
        model = {{ compartments = ["X"], flows.arrival = "-> X: rate" }}
        initial.X = 1
        run.until = 400
        fit = {{ method = "least-squares", estimate.rate = [0.01, 100] }}
        observations = [{{ file = "t", counts = "arrival"{keys} }}]"#
    );
    let answer = epicover::fit(&build(&text, table).unwrap_or_else(|error| panic!("{table}\n{error}"))).unwrap();
    let series = &answer.fitted[0];
    let shown = series.since.iter().flatten().zip(&series.times).map(|(since, end)| format!("{since}-{end}"));
    let warnings = answer.warnings.iter().filter(|warning| warning.starts_with("the counts of"));
    (shown.collect::<Vec<_>>().join(" "), warnings.cloned().collect())
}

#[track_caller]
fn assert_periods(header: &str, times: &str, keys: &str, expected: &str, warning: &str) {
    let rows: String = (5..).zip(times.split(' ')).map(|(count, time)| format!("{time},{}\n", count * count)).collect();
    let (shown, warnings) = periods(&format!("{header},n\n{rows}"), keys);
    assert_eq!(shown, expected, "{header} {times}{keys}");
    assert!(
        warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
        "{header} {times}{keys}: {warnings}"
    );
}

#[test]
fn a_date_starts_or_ends_its_period() {
    let (weeks, starting, ending) = ("2021-01-11 2021-01-18 2021-01-25", "10-17 17-24 24-31", "4-11 11-18 18-25");
    assert_periods("week_start", weeks, "", starting, "");
    assert_periods("week_end", weeks, "", ending, "");
    assert_periods("date", weeks, "", ending, "dated = \"start\"");
    assert_periods("date", weeks, ", dated = \"start\"", starting, "");
    assert_periods("week_start", weeks, ", dated = \"end\"", ending, "");
    assert_periods("week_start", weeks, ", cumulative = true", "17-24 24-31", "");
    assert_periods("date", "2021-01-01 2021-02-01 2021-03-01", "", "0-31 31-59 59-90", "");
    assert_periods("date", "2021-02-28 2021-03-31 2021-04-30", ", dated = \"end\"", "31-59 59-90 90-120", "");
    assert_periods("day", "0 7 14", ", dated = \"start\"", "0-7 7-14 14-21", "");
    assert_periods("date", "2021-01-02 2021-01-03 2021-01-04", "", "1-2 2-3 3-4", "");
}

#[test]
fn a_count_after_a_gap_covers_its_period_or_the_gap() {
    let weeks = "2021-W01 2021-W02 2021-W04";
    assert_periods("week", weeks, "", "3-10 10-17 24-31", "covers = \"gap\"");
    assert_periods("week", weeks, ", covers = \"gap\"", "3-10 10-17 17-31", "");
    assert_periods("week", weeks, ", cumulative = true", "10-17 17-31", "");
    assert_periods("week_start", "2021-01-04 2021-01-11 2021-01-25", "", "3-10 10-17 24-31", "covers");
    let weekend = "2021-01-07 2021-01-08 2021-01-11 2021-01-12";
    assert_periods("date", weekend, "", "6-7 7-8 8-11 11-12", "covers = \"period\"");
    assert_periods("date", weekend, ", covers = \"period\"", "6-7 7-8 10-11 11-12", "");
    assert_periods("day", "1 2 3 7 12", "", "0-1 1-2 2-3 3-7 11-12", "time 12");
    assert_periods("day", "30 31 32", "", "29-30 30-31 31-32", "covers");
    assert_periods("day", "30 31 32", ", covers = \"gap\"", "0-30 30-31 31-32", "");
    assert_periods("day", "31 59 90", "", "0-31 31-59 59-90", "");
}

const TOWNS: &str = r#"model.compartments = ["X"]
    run = { until = 1, every = 1 }
    centres = { a.X = 1000, b.X = 0 }
    [[migration]]
    file = "t"
"#;

#[test]
fn headers_set_the_direction_of_migration() {
    for (table, keys, warning) in [
        ("origin \\ destination,a,b\na,0,0.5\nb,0,0\n", "", ""),
        ("destination \\ origin,a,b\na,0,0\nb,0.5,0\n", "", ""),
        ("to/from,a,b\na,0,0\nb,0.5,0\n", "", ""),
        (",Residence 1 year ago,\nCurrent residence,a,b\na,0,0\nb,0.5,0\n", "", ""),
        ("destination,a,b\na,0,0\nb,0.5,0\n", "", "columns"),
        (",a,b\na,0,0\nb,0.5,0\n", "columns.from = \"columns\"", ""),
        ("Current residence,Residence a year ago,Movers\nb,a,0.5\n", "", ""),
        ("Residence,Previous residence,Share\nb,a,0.5\n", "", ""),
        ("Workplace,Residence,Share\nb,a,0.5\n", "", ""),
        ("dest_code,dest_name,origin_code,origin_name,flow\n2,b,1,a,0.5\n", "", ""),
        ("p,q,r,s\nb,a,9,0.5\n", "columns = { from = \"q\", to = \"p\", rate = \"s\" }", ""),
        ("from,to,2019,2020\na,b,9,0.5\n", "columns.rate = 2020", ""),
        ("year,from,to,rate\n2019,a,b,9\n2020,a,b,0.5\n", "where.year = 2020", ""),
        ("sex,from,to,rate\nf,a,b,0.25\nm,a,b,0.25\nall,a,b,0.5\n", "where.sex = [\"F\", \"M\"]", ""),
        ("from,to,rate\na,b,0.25\na,b,0.25\n", "", "more than once"),
        ("from,to,rate\na,b,0.5\nb,a,#DIV/0!\n", "", "`#DIV/0!` (line 3)"),
    ] {
        let (result, warnings) = simulate(&format!("{TOWNS}{keys}"), table);
        assert!((people(&result, "a", 1) - 1000.0 * (-0.5_f64).exp()).abs() < 1e-3, "{table}");
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{table}{warnings}");
    }
    refuses(TOWNS, "from,to,rate,year\na,b,1,2019\na,b,1,2020\n", &["t:3", "where = { year = \"2019\" }"]);
    refuses(TOWNS, "from,to,rate,mode\na,b,1,bus\na,b,1,car\n", &["under `mode`"]);
    refuses(TOWNS, "p,q,r,s\nb,a,9,0.5\n", &["columns = {"]);
}

#[test]
fn a_total_among_centres_is_named_in_any_language() {
    let text = "model.compartments = [\"X\"]\nrun.until = 1\n[centres]\nfile = \"t\"\n";
    let table = "centre,X\nKoko maa,350\na,100\nb,250\n";
    assert!(simulate(text, table).1.contains("where = { centre = { not = \"Koko maa\" } }"));
    for (keys, table) in [
        ("where.centre.not = \"Koko maa\"", table),
        ("", "centre,X\na,100\nb,250\nИтого,350\n"),
        ("where.year = 2020", "centre,year,X\na,2019,1\na,2020,100\nb,2020,250\n"),
    ] {
        let (result, warnings) = simulate(&format!("{text}{keys}"), table);
        assert_eq!((result["series"]["X"][0].as_f64(), warnings.as_str()), (Some(350.0), ""), "{table}");
    }
}

fn with_ages(keys: &str) -> String {
    format!(
        r#"model = {{ compartments = ["X", "Y"], flows.meeting = "-> X: contact(Y)" }}
        run = {{ until = 0.001, every = 0.001 }}
        [ages]
        groups = ["0 to 4", "5 to 9", "10+"]
        {keys}"#
    )
}

#[test]
fn contacts_are_matched_to_groups_by_their_ages() {
    let text = |contacts: &str| with_ages(&format!("{contacts}\n[initial]\nX = [9, 5, 2]\nY = [1, 6, 9]"));
    let (expected, _) = simulate(&text("contacts = [[1, 2, 3], [2.1, 4, 5], [3.1, 5.1, 6]]"), "");
    let pairs =
        [("0-4", "0-4", 1.0), ("0-4", "5-9", 2.0), ("0-4", "10+", 3.0), ("10+", "0-4", 3.1), ("10+", "5-9", 5.1)];
    let pairs =
        pairs.into_iter().chain([("10+", "10+", 6.0), ("5-9", "0-4", 2.1), ("5-9", "5-9", 4.0), ("5-9", "10+", 5.0)]);
    let list: String =
        pairs.map(|(person, met, n)| format!("home,{met},{person},{n}\nwork,{met},{person},7\n")).collect();
    let list = format!("setting,contact_age,participant_age,mean\n{list}");
    for (table, keys, warning) in [
        (",0-4,10+,5-9\n0-4,1,3,2\n10+,3.1,6,5.1\n5-9,2.1,5,4\n", "", ""),
        ("\"[0,5)\",10+,\"[5,10)\"\n1,3,2\n3.1,6,5.1\n2.1,5,4\n", "", ""),
        ("contact \\ participant,0-4,5-9,10+\n0-4,1,2.1,3.1\n5-9,2,4,5.1\n10+,3,5,6\n", "", ""),
        ("V1,V2,V3\n1,2,3\n2.1,4,5\n3.1,5.1,6\n", "", ""),
        (",a,b,c\na,1,2,3\nb,2.1,4,5\nc,3.1,5.1,6\n", "", "do not match"),
        (list.as_str(), "where.setting = \"home\"", ""),
    ] {
        let (result, warnings) = simulate(&text(&format!("contacts = \"t\"\n{keys}")), table);
        assert_eq!(result["cells"], expected["cells"], "{table}");
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{table}{warnings}");
    }
    refuses(&text("contacts = \"t\""), &list, &["where = { setting = \"home\" }"]);
    refuses(&text("contacts = \"t\""), "from,to,n\na,a,1\na,b,1\nb,a,1\n", &["no contacts of `b` with `b`"]);
}

#[test]
fn starting_values_are_added_up_into_the_groups() {
    let text = |keys: &str| {
        with_ages(&format!("contacts = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]\n[initial]\nX = {{ file = \"t\"{keys} }}"))
    };
    let years: String = (0..12).map(|age| format!("2019,{age},1\n2020,{age},{age}\n")).collect();
    let years = format!("year,age,people\n{years}");
    for (table, keys) in [
        (years.as_str(), ", where.year = 2020"),
        ("Age group,n\n10-14,20\n15 and over,1\n<1,4\n1-4,6\n5-9,35\nTotal,66\n", ""),
        ("place,year,age0,age5,age10\nOz,2020,1,3.5,2.1\nNod,2020,9,9,9\n", ", where.place = \"Oz\", scale = 10"),
        ("age,sex,n\n0-4,f,4\n0-4,m,6\n5-9,f,15\n5-9,m,20\n10+,f,20\n10+,m,1\n", ""),
    ] {
        let (result, warnings) = simulate(&text(keys), table);
        assert_eq!(["0 to 4", "5 to 9", "10+"].map(|group| people(&result, group, 0)), [10.0, 35.0, 21.0], "{table}");
        assert_eq!(warnings, "", "{table}");
    }
    refuses(&text(""), &years, &["2019 and 2020", "where"]);
    refuses(&text(""), "age,n\n0-9,1\n10+,2\n", &["starts at age 5"]);
    refuses(&text(""), "age,n\n0-4,1\n5-9,\n10+,2\n", &["no number for age 5"]);
    let named = text("").replace("\"0 to 4\", \"5 to 9\", \"10+\"", "\"young\", \"adult\", \"old\"");
    assert_eq!(people(&simulate(&named, "group,n\nOld,3\nYoung,1\nAdult,2\n").0, "old", 0), 3.0);
}

#[test]
fn a_life_table_starts_at_the_entry_age() {
    let text = |offset: f64| {
        format!(
            r#"model = {{ compartments = ["X"], flows.death = "X -> : mu * X" }}
            parameters.mu = {{ file = "t", offset = {offset} }}
            initial.X = 1000
            run = {{ until = 2, every = 2 }}"#
        )
    };
    let table = "age,mu\n39,9\n40,0.1\n41,0.2\n42,0.4\n";
    for (offset, hazard) in [(40.0, 0.3_f64), (40.5, 0.45)] {
        assert_close(
            simulate(&text(offset), table).0["series"]["X"][1].as_f64().unwrap(),
            1000.0 * (-hazard).exp(),
            1e-6,
        );
    }
    refuses(&text(60.0), table, &["from 39 to 42"]);
}

#[test]
fn the_flags_of_data_reach_the_reader() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("t"), b"date,at,n\n18640,\xe8,1\n18640,\xe8,2\n18641,\xe8,-99\n18641,b,5\n")
        .unwrap();
    let flags = "data t --json --encoding cp1250 --origin 1970 --combine last --missing -99 --table 1 --where at!=b";
    let output = epicover(folder.path(), &flags.split(' ').chain(["--where", "at=č"]).collect::<Vec<_>>());
    let read: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((read["times"].to_string(), read["values"].to_string()), ("[\"2021-01-13\"]".into(), "[2.0]".into()));
}
