//! Sweeps, against the same changes made one by one.

use epicover::results::{Datum, SweepPart};
use epicover::{Control, ErrorKind, Scenario, SweepPlan, sweep};
use serde_json::Value;

use crate::support::{assert_close, epicover, examples, scenario};

const PLAIN: &str = r#"
model = { use = "sir" }
parameters = { beta = 0.3, gamma = "1/5" }
initial = { population = 1000, I = 10 }
run = { until = 100, every = 50 }
policy = { payers = ["S"], benefits.pay = { while_in = "I", amount = 100 } }
"#;

fn plan(varied: &[&str], figures: &[&str]) -> SweepPlan {
    let plan = figures.iter().fold(SweepPlan::new(), |plan, figure| plan.figure(figure));
    varied.iter().filter_map(|each| each.split_once('=')).fold(plan, |plan, (path, values)| plan.vary(path, values))
}

/// A figure by way of the command's whole JSON.
fn figure_of(scenario: &Scenario, figure: &str) -> epicover::Result<Option<f64>> {
    let (command, path) = figure.split_once('.').unwrap();
    let json = match command {
        "simulate" => epicover::simulate(scenario)?.to_json(),
        "analyse" => epicover::analyse(scenario)?.to_json(),
        "evaluate" => epicover::evaluate(scenario)?.to_json(),
        "allocate" => epicover::allocate(scenario)?.to_json(),
        _ => epicover::price(scenario)?.to_json(),
    };
    let json: Value = serde_json::from_str(&json).unwrap();
    Ok(json.pointer(&format!("/{}", path.replace('.', "/"))).and_then(Value::as_f64))
}

#[track_caller]
fn assert_as_set(changes: &[&str], varied: &[&str], figures: &[&str]) {
    let base = scenario(PLAIN, changes);
    let table = sweep(&base, &plan(varied, figures)).unwrap();
    assert!(table.rows.iter().any(|row| row.error.is_none()));
    for row in &table.rows {
        let set = |builder: epicover::ScenarioBuilder, (path, value): (&String, &Datum)| {
            builder.set(path, &value.to_string())
        };
        let changed = table.inputs.iter().zip(&row.inputs).try_fold(base.edit(), set).and_then(|edit| edit.build());
        for (figure, got) in figures.iter().zip(&row.outputs) {
            match changed.clone().and_then(|changed| figure_of(&changed, figure)) {
                Ok(Some(expected)) => assert_close(got.as_number().unwrap(), expected, 1e-7),
                Ok(None) => assert_eq!(*got, Datum::Null),
                Err(error) => assert!(*got == Datum::Null && row.error.as_ref().unwrap().contains(error.message())),
            }
        }
    }
}

#[test]
fn every_point_is_what_set_gives() {
    let figures = ["simulate.summary.peak", "price.premium.net", "analyse.r0", "analyse.elasticity.gamma"];
    assert_as_set(&[], &["parameters.gamma=-1,0,0.1,1/4", "initial.I=1,2000,5"], &figures);
    assert_as_set(&[], &["parameters.mu=0:0.02:3", "policy.benefits.pay.amount=50,beta"], &figures);
    assert_as_set(
        &["parameters.b=0.3", "parameters.beta=if(t < 100 * b, b, 0.1)"],
        &["parameters.b=0.2,0.5"],
        &figures,
    );
}

#[test]
fn lists_by_age_and_shares_by_population_follow_the_point() {
    let changes = [
        "ages={ groups = [\"a\", \"b\"], contacts = [[1, 1], [1, 1]] }",
        "parameters={ beta = [0.1, 0.3], gamma = 0.2, old = 500 }",
        "centres={ north = { population = [1000, \"old\"] }, south = { beta = 0.2 } }",
        "vaccination={ doses = 600, shares = { north = 1 } }",
    ];
    assert_as_set(&changes, &["parameters.old=100,3000"], &["simulate.summary.infections"]);
    assert_as_set(&changes, &["parameters.beta=0.15,0.25"], &["simulate.summary.infections", "analyse.r0"]);
}

#[test]
fn sampled_points_have_the_draws_and_the_refusals_of_set() {
    let figures = ["simulate.summary.infections", "simulate.standard_error.summary.infections"];
    let random = ["run.method=gillespie", "run.runs=20", "initial.population=100"];
    assert_as_set(&random, &["parameters.beta=0.3,0.5"], &figures);
    assert_as_set(&random, &["initial.I=1,2.5"], &figures);
    let uncertain = ["uncertain.gamma=uniform(0.1, 0.3)", "run.runs=5"];
    assert_as_set(&uncertain, &["parameters.beta=0.3,0.5"], &figures);
    assert_as_set(&uncertain, &["parameters.gamma=0.3,0.5"], &[figures[0], "analyse.r0"]);
    assert_as_set(&random, &["run.method=ode,gillespie"], &figures);
}

#[test]
fn campaigns_are_swept_with_and_without_their_searches() {
    let changes = ["vaccination={ doses = 100, dose_cost = 9 }", "economics.costs.care.price=20"];
    assert_as_set(&changes, &["parameters.beta=0.3,0.5"], &["evaluate.dynamic.savings", "allocate.objective"]);
    assert_as_set(&changes, &["vaccination.dose_cost=9,20"], &["evaluate.dynamic.break_even_doses"]);
}

#[test]
fn rows_are_keyed_by_path_with_the_last_key_changing_fastest() {
    let figures = ["simulate.times.-1", "simulate.times", "simulate.quantiles.\"0.5\".I.0"];
    let base = scenario(PLAIN, &["uncertain.beta=uniform(0.2, 0.3)", "run.runs=2"]);
    let json = sweep(&base, &plan(&["run.until=50:100:2", "initial.I=1,2"], &figures)).unwrap().to_json();
    let expected = serde_json::json!({
        "run.until": 50.0, "initial.I": 2.0, figures[0]: 50.0, figures[1]: [0.0, 50.0], figures[2]: 2.0,
    });
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()["rows"][1], expected);
}

#[test]
fn a_faulty_plan_is_refused_with_a_way_out() {
    let cases: [(&[&str], &str, &str); 8] = [
        (&["parameters.beta=0.2,0.3"], "price.premum.net", "price.premium.net"),
        (&["parameters.beta=0.2:0.3:1000000"], "price.premium.nett", "price.premium.net"),
        (&["parameters.beta=0.2,0.3"], "prize.outgo", "`price`"),
        (&["parameters.beta=0.2,0.3"], "simulate.times.3", "list of 3"),
        (&["parameters.beta=0.2,0.3"], "evaluate.cost_per_case", "[economics]"),
        (&["parameters.betta=0.2,0.3"], "price.outgo", "`beta`"),
        (&["initial.I=1,2", "initial.I=3"], "price.outgo", "twice"),
        (&["initial.I=1:2:2000", "parameters.beta=1:2:2000"], "price.outgo", "1,000,000"),
    ];
    for (varied, figure, says) in cases {
        let error = sweep(&scenario(PLAIN, &[]), &plan(varied, &[figure])).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(says), "{error}");
    }
}

#[test]
fn one_at_a_time_ranks_inputs_by_their_swing() {
    let varied = ["initial.I=5,20", "parameters.beta=-10%,+10%", "parameters.gamma=-20%,+25%"];
    let table = sweep(&scenario(PLAIN, &[]), &plan(&varied, &["analyse.r0"]).one_at_a_time()).unwrap();
    let (tornado, top) = (&table.tornadoes[0], &table.tornadoes[0].bars[0]);
    let ranked: Vec<&str> = tornado.bars.iter().map(|bar| bar.input.as_str()).collect();
    assert_eq!((table.rows.len(), &ranked[..]), (7, &["parameters.gamma", "parameters.beta", "initial.I"][..]));
    assert_close(tornado.baseline.unwrap(), 1.5, 1e-12);
    assert_close(top.swing, 0.3 / 0.16 - 0.3 / 0.25, 1e-12);
    assert_eq!((&top.low_at, &top.high_at), (&Datum::Number(0.25), &Datum::Number(0.16)));
}

#[test]
fn parts_join_into_the_identical_answer() {
    let base = scenario(PLAIN, &[]);
    let plan = plan(&["parameters.beta=0:0.6:4", "initial.I=1,2000", "run.until=30,60"], &["simulate.summary"]);
    let part = |rows| SweepPart::from_json(&plan.part(&base, rows).unwrap().to_json()).unwrap();
    assert_eq!(plan.count_rows(&base).unwrap(), 16);
    let joined = plan.join(&base, [part(5..99), part(0..4), part(4..5)]).unwrap();
    assert_eq!(joined.to_json(), sweep(&base, &plan).unwrap().to_json());
    assert!(plan.join(&base, [part(0..8), part(0..8)]).is_err());
}

#[test]
fn a_sweep_stops_when_it_is_cancelled() {
    let switch = Control::new();
    let control = switch.clone().on_progress(move |_, _| switch.cancel());
    let stopped = sweep(&scenario(PLAIN, &[]).with_control(control), &plan(&["initial.I=1:9:5000"], &["price.outgo"]));
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn the_command_writes_the_same_csv_on_any_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    let csv = |threads: &str| {
        let out = folder.path().join("rows.csv");
        let sweep = ["sweep", "eyam.toml", "--vary", "initial.I=-1:9:11", "--figure", "price.outgo"];
        let flags = ["--threads", threads, "--out", out.to_str().unwrap()];
        assert!(epicover(examples(), &[&sweep[..], &flags].concat()).status.success());
        std::fs::read_to_string(out).unwrap()
    };
    let rows = csv("1");
    assert!(rows.starts_with("initial.I,price.outgo,error\n-1,,"), "{rows}");
    assert_eq!((rows.lines().count(), &rows), (12, &csv("3")));
}
