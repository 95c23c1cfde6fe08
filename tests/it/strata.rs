//! Strata, contacts by setting, and moves between groups.

use epicover::{ScenarioBuilder, analyse, simulate};
use proptest::prelude::*;

use crate::support::{assert_close, scenario, seeded, try_scenario};

const AGES: &str = r#"
    model = { use = "sir" }
    parameters = { beta = 0.05, gamma = [0.25, 0.2] }
    initial = { population = [3000, 6000], I = 10 }
    run = { until = 60, every = 20 }
    ages = { groups = ["young", "old"], contacts = [[6, 3], [1.5, 4]] }
"#;

const RISK: &str = r#"
    model = { use = "sir" }
    parameters = { beta = { risk = [0.2, 0.9] }, gamma = 0.25 }
    initial = { population = 1000, I = 10 }
    run = { until = 60, every = 20, runs = 4 }
    strata.risk = { groups = ["low", "high"], shares = [0.8, 0.2] }
"#;

fn start(text: &str, changes: &[&str], compartment: &str) -> Vec<f64> {
    let run = simulate(&scenario(text, changes)).unwrap();
    run.cells.iter().map(|(_, cell)| cell[compartment][0]).collect()
}

#[track_caller]
fn refusal(text: &str, changes: &[&str]) -> epicover::Error {
    try_scenario(text, changes).and_then(|scenario| simulate(&scenario)).unwrap_err()
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn strata_that_nothing_depends_on_change_nothing(share in 0.05..0.95_f64, within in 0.0..1.0_f64, is_density in any::<bool>()) {
        let kind = if is_density { ["model.transmission=density", "parameters.beta=1e-5"] } else { ["run.seed=1"; 2] };
        let plain = scenario(AGES, &kind);
        let risk = format!("strata.risk={{ groups = ['low', 'high'], shares = [{share}, {}] }}", 1.0 - share);
        let mixing = if is_density { String::new() } else { format!(", mixing = [[{within}, {}], [0.5, 0.5]]", 1.0 - within) };
        let sex = format!("strata.sex={{ groups = ['f', 'm'], shares = [0.5, 0.5]{mixing} }}");
        let split = scenario(AGES, &[kind[0], kind[1], &risk, &sex]);
        let (whole, parts) = (simulate(&plain).unwrap(), simulate(&split).unwrap());
        assert_close(parts.cells["old:low:m"]["R"][3], 0.5 * share * whole.cells["old"]["R"][3], 1e-6);
        assert_close(analyse(&split).unwrap().r0.unwrap(), analyse(&plain).unwrap().r0.unwrap(), 1e-9);
    }

    #[test]
    fn whole_people_keep_each_total(people in 3..60_u32, sick in 0..3_u32, first in 0.0..0.5_f64, second in 0.0..0.5_f64) {
        let shares = [first, second, 1.0 - first - second];
        let changes = [
            format!("strata.risk={{ groups = ['a', 'b', 'c'], shares = {shares:?} }}"),
            format!("initial={{ population = {people}, I = {sick}, R = {} }}", people - 3),
            "parameters.beta=0.3".into(),
            "run.method=gillespie".into(),
        ];
        let changes: Vec<&str> = changes.iter().map(String::as_str).collect();
        for (compartment, total) in [("S", 3 - sick), ("I", sick), ("R", people - 3)] {
            let split = start(RISK, &changes, compartment);
            prop_assert_eq!(split.iter().sum::<f64>(), f64::from(total));
            prop_assert!(split.iter().all(|people| *people >= 0.0 && people.fract() == 0.0));
        }
    }
}

#[test]
fn r0_with_a_stratum_has_its_closed_forms() {
    let r0 = |changes: &[&str]| analyse(&scenario(RISK, changes)).unwrap().r0.unwrap();
    assert_close(r0(&[]), (0.8 * 0.2 + 0.2 * 0.9) / 0.25, 1e-10);
    // The next-generation matrix is similar to diag(beta) M / gamma.
    let [a, b, c, d]: [f64; 4] = [0.2 * 0.9, 0.2 * 0.1, 0.9 * 0.4, 0.9 * 0.6];
    let root = 0.5 * (a + d + ((a - d).powi(2) + 4.0 * b * c).sqrt());
    assert_close(r0(&["strata.risk.mixing=[[0.9, 0.1], [0.4, 0.6]]"]), root / 0.25, 1e-10);
    let open = analyse(&scenario(RISK, &["parameters.p=0.2", "strata.risk.shares=['1 - p', 'p']"])).unwrap();
    assert_close(open.elasticity["p"].unwrap(), 0.2 * 0.7 / 0.34, 1e-8);
}

#[test]
fn a_starting_value_is_split_unless_it_is_given_by_the_stratum() {
    assert_eq!(start(RISK, &[], "I"), [8.0, 2.0]);
    assert_eq!(start(RISK, &["strata.risk={ groups = ['low', 'high'] }"], "S"), [990.0, 0.0]);
    assert_eq!(start(RISK, &["initial.I={ risk = [0, 10] }"], "S"), [800.0, 190.0]);
    assert_eq!(start(RISK, &["parameters.seed={ risk = [1, 3] }", "initial.I=2 * seed"], "I"), [2.0, 6.0]);
    assert_eq!(
        start(RISK, &["centres={ a = { I = 5 }, b = { I = { risk = [1, 7] } }, c = {} }"], "I"),
        [4.0, 1.0, 1.0, 7.0, 8.0, 2.0]
    );
    let by_age = "strata.risk={ groups = ['low', 'high'], shares = [[0.9, 0.5], [0.1, 0.5]] }";
    assert_eq!(start(AGES, &[by_age], "I"), [9.0, 1.0, 5.0, 5.0]);
    let whole = ["run.method=gillespie", "initial={ population = 1003, I = 3 }"];
    assert_eq!((start(RISK, &whole, "I"), start(RISK, &whole, "S")), (vec![2.0, 1.0], vec![800.0, 200.0]));
    assert!(refusal(RISK, &["run.method=gillespie", "initial.I=2.5"]).message().contains("whole people"));
}

#[test]
fn a_table_of_centres_may_have_a_column_for_a_stratum() {
    let infected = |table: &str| {
        let builder = ScenarioBuilder::from_toml(RISK).unwrap().set("centres.file", "towns.csv").unwrap();
        let run = simulate(&builder.attach("towns.csv", table.as_bytes()).build().unwrap()).unwrap();
        ["a:low", "a:high", "b:high"].map(|cell| run.cells[cell]["I"][0])
    };
    assert_eq!(infected("centre,I\na,5\nb,20\n"), [4.0, 1.0, 4.0]);
    assert_eq!(infected("centre,risk,I\na,high,3\na,low,5\nb,low,1\nb,high,2\n"), [5.0, 3.0, 2.0]);
}

#[test]
fn cells_are_chosen_by_any_parts_of_their_names() {
    let dosed = |name: &str| {
        let plan = format!("vaccination={{ doses = 100, shares = {{ '{name}' = 1 }} }}");
        let more =
            ["centres={ north = {}, south = {} }", "strata.risk={ groups = ['low', 'high'], shares = [0.5, 0.5] }"];
        let run = simulate(&scenario(AGES, &[&plan, more[0], more[1]])).unwrap();
        run.cells.iter().filter(|(_, cell)| cell["W"][1] > 0.0).map(|(name, _)| name.to_string()).collect::<Vec<_>>()
    };
    assert_eq!(dosed("north:old:high"), ["north:old:high"]);
    assert_eq!(dosed("south:low"), ["south:young:low", "south:old:low"]);
    assert_eq!(dosed("high:young"), ["north:young:high", "south:young:high"]);
    assert_eq!(dosed("high").len(), 4);
}

#[test]
fn settings_add_up_with_their_scales() {
    let home =
        "ages.contacts={ home.matrix = [[2, 3], [1.5, 4]], school = { matrix = [[8, 0], [0, 0]], scale = 'open' } }";
    let removed = |changes: &[&str]| simulate(&scenario(AGES, changes)).unwrap().series["R"][3];
    assert_close(removed(&[home, "parameters.open=0.5"]), removed(&[]), 1e-9);
    // The same school term, written into the force of infection; `force` comes before the scale that it needs.
    let term = "parameters.open=if(mod(t, 7) < 5, 1, 0) * (1 + 0.01 * t)";
    let by_hand = [
        "ages.contacts=[[2, 3], [1.5, 4]]",
        "parameters.pupils=[8, 0]",
        "model.flows.infection=S -> I: beta * S * (contact(I) + open * pupils * I / N)",
        term,
    ];
    let by_setting = [home, "parameters.force=beta * contact(I)", "model.flows.infection=S -> I: force * S", term];
    assert_close(removed(&by_setting), removed(&by_hand), 1e-7);
}

#[test]
fn mistakes_in_strata_are_named_at_their_key() {
    let many =
        |name: &str| format!("strata.{name}.groups={:?}", (0..60).map(|k| format!("{name}{k}")).collect::<Vec<_>>());
    let cases: [(&[&str], &str, &str); 13] = [
        (&["strata.risk.shares=[0.8, 0.3]"], "strata.risk.shares", "add up to 1.1"),
        (&["strata.risk.shares=['1 - p', 'p']", "parameters.p=1.5"], "strata.risk.shares", "include -0.5"),
        (&["strata.risk.shares=[1]"], "strata.risk.shares", "a list of 2"),
        (&["strata.risk.mixing=[[1, 1], [0, 1]]"], "strata.risk.mixing", "adds up to 2"),
        (&["strata.income.groups=['low', 'top']"], "strata.income.groups", "already names a group of `risk`"),
        (&["centres.high={}"], "strata.risk.groups", "already names a centre"),
        (&["strata.status.groups=['R', 'other']"], "strata.status.groups", "a compartment"),
        (&[&many("a"), &many("b")], "strata.b.groups", "7200 cells"),
        (&["parameters.beta={ rsk = [1, 2] }"], "parameters.beta.rsk", "did you mean `risk`"),
        (&["parameters.beta=[1, 2]"], "parameters.beta", "{ risk = [...] }"),
        (&["migration={ from = 'low', to = 'low', rate = 1 }"], "migration.to", "two groups of one stratum"),
        (&["migration={ from = 'low', to = 'hihg', rate = 1 }"], "migration.to", "did you mean `high`"),
        (&["migration={ from = 'low', to = 'high', rate = -1 }"], "migration.rate", "0 or more"),
    ];
    for (changes, key, words) in cases {
        let error = refusal(RISK, changes);
        assert!(error.key() == Some(key) && error.to_string().contains(words), "{changes:?}: {error}");
    }
}
