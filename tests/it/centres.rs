//! Centres, age groups, migration and vaccination under the ODE.

use epicover::{ScenarioBuilder, price, simulate};
use proptest::prelude::*;

use crate::support::{assert_close, scenario, seeded};

const TOWN: &str = r#"
    model = { use = "sir" }
    parameters = { beta = 0.5, gamma = 0.2 }
    initial = { population = 1000, I = 10 }
    run = { until = 30, every = 5 }
"#;

fn last(values: &[f64]) -> f64 {
    values[values.len() - 1]
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn towns_that_are_alike_run_as_one_however_people_move(towns in 2..70_usize, rate in 0.0..2.0_f64) {
        let names: String = (0..towns).map(|town| format!("centres.t{town} = {{}}\n")).collect();
        let many = simulate(&scenario(&format!("{TOWN}\n{names}migration = [{{ rate = {} }}]", rate / towns as f64), &[])).unwrap();
        let one = simulate(&scenario(TOWN, &[])).unwrap();
        assert_close(last(&many.cells["t1"]["R"]), last(&one.series["R"]), 1e-6);
        assert_close(many.summary.peak.unwrap(), towns as f64 * one.summary.peak.unwrap(), 1e-6);
    }

    #[test]
    fn doses_never_outrun_the_stock_or_the_people(doses in 0.0..3000.0_f64, rate in 1.0..400.0_f64, efficacy in 0.05..1.0_f64, waning in 0.0..0.3_f64) {
        let plan = format!("vaccination={{ doses = {doses}, rate = {rate}, efficacy = {efficacy} }}");
        let run = simulate(&scenario(TOWN, &[&plan, "model.use=sirs", &format!("parameters.omega={waning}"), "run.every=0.25"])).unwrap();
        prop_assert!(run.summary.doses_given <= doses.min(30.0 * rate) * (1.0 + 1e-9));
        assert_close(last(&run.series["W"]), efficacy * run.summary.doses_given, 1e-8);
        for time in 0..run.times.len() {
            assert_close(run.series.iter().map(|(_, series)| series[time]).sum(), 1000.0, 1e-7);
        }
    }
}

#[test]
fn typed_and_tabled_centres_and_moves_agree_with_the_closed_form() {
    let base = "model = { compartments = [\"X\", \"Y\"] }\nrun = { until = 3 }\n";
    let typed = format!(
        "{base}centres = {{ 01 = {{ X = 100, Y = 100 }}, 02 = {{}} }}\nmigration = [{{ who = \"X\", from = 1, to = \"02\", rate = 0.2 }}, {{ who = \"X\", rate = 0.1 }}]"
    );
    let tabled = format!(
        "{base}centres = {{ file = \"c.csv\", columns = {{ centre = \"code\" }} }}\nmigration = [{{ who = \"X\", file = \"m.csv\", scale = \"s\" }}]\nparameters.s = 0.1"
    );
    let tabled = ScenarioBuilder::from_toml(&tabled)
        .unwrap()
        .attach("c.csv", &b"code;name;X;Y\n01;a;100;100\n02;b;0;0\n"[..])
        .attach("m.csv", &b"from,to,rate\n001,2,3\n2,1,1\n1,1,9\n"[..]);
    for scenario in [scenario(&typed, &[]), tabled.build().unwrap()] {
        let run = simulate(&scenario).unwrap();
        assert_close(last(&run.cells["01"]["X"]), 25.0 + 75.0 * (-1.2_f64).exp(), 1e-7);
        assert_eq!(last(&run.cells["01"]["Y"]), 100.0);
    }
    assert!(simulate(&tabled.build().unwrap()).unwrap().warnings[0].contains("name"));
}

#[test]
fn a_travel_ban_and_head_counts_set_the_rate() {
    let text = r#"
        model = { compartments = ["X"] }
        parameters = { open = { steps = [[0, 1], [2, 0]] } }
        centres = { a = { X = 200 }, b = { X = 0 } }
        migration = [{ file = "m.csv", people = true, scale = "open" }]
        run = { until = 9 }
    "#;
    let scenario = ScenarioBuilder::from_toml(text)
        .unwrap()
        .attach("m.csv", &b"from,to,people\na,b,50\nb,a,10\n"[..])
        .build()
        .unwrap();
    assert_close(last(&simulate(&scenario).unwrap().cells["a"]["X"]), 200.0 * (-0.5_f64).exp(), 1e-7);
}

#[test]
fn proportionate_mixing_is_one_group_and_a_lopsided_matrix_is_noted() {
    let ages = "ages={ groups = [\"young\", \"old\"], contacts = [[0.25, 0.75], [0.25, 0.75]] }";
    let split = scenario(
        TOWN,
        &[
            ages,
            "initial.population=[250, 750]",
            "initial.I=[2.5, 7.5]",
            "centres={ here = {}, empty = { population = 0, I = 0 } }",
        ],
    );
    let (run, one) = (simulate(&split).unwrap(), simulate(&scenario(TOWN, &[])).unwrap());
    assert_close(last(&run.cells["here:old"]["R"]), 0.75 * last(&one.series["R"]), 1e-7);
    assert_eq!(last(&run.cells["empty:old"]["I"]), 0.0);
    assert!(run.warnings.is_empty());
    assert!(
        simulate(&split.with("ages.contacts", "[[1, 9], [1, 1]]").unwrap()).unwrap().warnings[0].contains("reciprocal")
    );
}

#[test]
fn a_centre_may_have_its_own_number_formula_or_schedule() {
    let centres =
        "centres={ a = { beta = 0.3 }, b = { beta = \"1.5 * gamma\" }, c = { beta = { steps = [[0, 0.3]] } }, d = {} }";
    let run = simulate(&scenario(TOWN, &[centres])).unwrap();
    let alone = |beta: &str| last(&simulate(&scenario(TOWN, &[beta])).unwrap().series["R"]);
    for (centre, beta) in [("a", 0.3), ("b", 0.3), ("c", 0.3), ("d", 0.5)] {
        assert_close(last(&run.cells[centre]["R"]), alone(&format!("parameters.beta={beta}")), 1e-6);
    }
}

#[test]
fn pulses_campaigns_and_rates_give_their_doses_on_time() {
    let vaccinated = |plan: &str| {
        simulate(&scenario(TOWN, &["initial.I=0", &format!("vaccination={{ {plan} }}")])).unwrap().series["W"].clone()
    };
    let cases = [
        ("doses = 400, start = 10, efficacy = 0.5", [0.0, 0.0, 200.0, 200.0, 200.0, 200.0, 200.0]),
        ("doses = 4000, start = 30", [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1000.0]),
        ("doses = 400, start = 5, end = 25", [0.0, 0.0, 100.0, 200.0, 300.0, 400.0, 400.0]),
        ("doses = 450, rate = 40", [0.0, 200.0, 400.0, 450.0, 450.0, 450.0, 450.0]),
        ("doses = 9000, rate = 120, efficacy = 0.5", [0.0, 300.0, 500.0, 500.0, 500.0, 500.0, 500.0]),
    ];
    for (plan, expected) in cases {
        vaccinated(plan).into_iter().zip(expected).for_each(|(got, expected)| assert_close(got, expected, 1e-9));
    }
}

#[test]
fn while_nobody_waits_only_arrivals_are_dosed() {
    let changes = [
        "initial={ S = 70 }",
        "model.flows.arrival=-> S: if(t < 20, 3, 15)",
        "vaccination={ doses = 1000, rate = 10 }",
    ];
    let run = simulate(&scenario(TOWN, &changes)).unwrap();
    assert_close(run.series["W"][4], 70.0 + 60.0, 1e-8);
    assert_close(last(&run.series["S"]), 50.0, 1e-8);
}

#[test]
fn doses_are_bought_at_the_start_and_sold_as_they_are_given() {
    let plan = "vaccination={ doses = 600, end = 10, dose_cost = 4, dose_price = 5, shares = { a = 1 } }";
    let figures = price(&scenario(
        TOWN,
        &[plan, "centres={ a = { I = 0 }, b = {} }", "policy={ payers = \"S\", interest = 0.1 }"],
    ))
    .unwrap();
    assert_close(figures.vaccine_cost, 2400.0 - 300.0 * (1.0 - (-1_f64).exp()) / 0.1, 1e-8);
    assert_eq!(figures.premium.solvent, None);
}

/// So many centres are cut into pieces for the threads, and the place of the first case must not matter on a ring.
#[test]
fn a_large_ring_is_the_same_from_any_town_and_on_any_number_of_threads() {
    const TOWNS: usize = 3003;
    let folder = tempfile::tempdir().unwrap();
    let towns: String = (0..TOWNS).map(|town| format!("t{town},1000\n")).collect();
    let link = |town: usize, step: usize| format!("t{town},t{},0.05\n", (town + step) % TOWNS);
    let links: String = (0..TOWNS).flat_map(|town| [1, 200].map(|step| link(town, step))).collect();
    std::fs::write(folder.path().join("towns.csv"), format!("centre,population\n{towns}")).unwrap();
    std::fs::write(folder.path().join("links.csv"), format!("from,to,rate\n{links}")).unwrap();
    let solve = |first: usize, threads: &str| {
        let text = format!(
            "model = {{ use = 'seir' }}\nparameters = {{ beta = 1, sigma = 0.5, gamma = 0.2 }}\n\
             centres = {{ file = 'towns.csv', t{first} = {{ I = 5 }} }}\nrun = {{ until = 30, every = 30 }}\n\
             migration = [{{ file = 'links.csv' }}, {{ who = ['R'], rate = 1e-5 }}]"
        );
        std::fs::write(folder.path().join("ring.toml"), text).unwrap();
        let output =
            crate::support::epicover(folder.path(), &["simulate", "ring.toml", "--json", "--threads", threads]);
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()
    };
    let (alone, moved) = (solve(127, "1"), solve(TOWNS - 1, "2"));
    assert_eq!(alone, solve(127, "3"));
    for step in [0, 1, 201, 800] {
        let recovered = |answer: &serde_json::Value, first: usize| {
            answer["cells"][format!("t{}", (first + step) % TOWNS)]["R"][1].as_f64().unwrap()
        };
        assert!(recovered(&alone, 127) > 1.0);
        assert_close(recovered(&moved, TOWNS - 1), recovered(&alone, 127), 1e-7);
    }
}
