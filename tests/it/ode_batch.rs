//! Curves that are solved together, in lanes, against the same curves solved alone.

use std::io::Write;
use std::process::Command;

use epicover::results::{Datum, SweepPart};
use epicover::{SweepPlan, simulate, sweep};

use crate::support::{assert_close, examples, scenario};

const TOWN: &str = r#"
model = { use = "seir" }
parameters = { b = 0.3, beta = "b", sigma = 0.25, gamma = 0.2 }
initial = { population = 10000, I = 10 }
run = { until = 200, every = 50 }
"#;

/// More than there are lanes, so that a lane takes a second curve.
const ROWS: usize = 70;

fn plan(values: &str, figures: &[&str]) -> SweepPlan {
    let plan = SweepPlan::new().vary("parameters.b", &format!("{values}:{ROWS}"));
    figures.iter().fold(plan, |plan, figure| plan.figure(figure))
}

/// Gives the number of rows that failed.
#[track_caller]
fn assert_same_bits(changes: &[&str], values: &str) -> usize {
    let base = scenario(TOWN, changes);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    // The lanes pass over more steps where nobody asks for the peak.
    let failures = ["simulate.summary", "simulate.summary.person_time"].map(|summary| {
        let plan = plan(values, &[summary, "simulate.series", "simulate.flows"]);
        let together = one_thread.install(|| sweep(&base, &plan)).unwrap();
        let alone: Vec<SweepPart> = (0..ROWS).map(|row| plan.part(&base, row..row + 1).unwrap()).collect();
        assert_eq!(together.to_json(), plan.join(&base, alone).unwrap().to_json(), "{changes:?}");
        together.rows.iter().filter(|row| row.error.is_some()).count()
    });
    failures[0]
}

#[test]
fn a_curve_has_the_same_bits_alone_and_among_others() {
    let ages = "ages={ groups = [\"a\", \"b\", \"c\"], contacts = [[2, 1, 1], [1, 2, 1], [1, 1, 2]] }";
    let variants: [&[&str]; 10] = [
        &[],
        &["run.every=0.5", "run.tolerance=1e-5"],
        &["parameters.beta=b * (1 + 0.5 * sin(t / 9))"],
        &["parameters.beta=if(t < 100 * b, b, b / 3)"],
        &["model.use=sirs", "parameters={ b = 1, beta = \"b\", gamma = 0.2, omega = 0.01 }", "run.ends_below=40"],
        &["vaccination={ doses = 4000, start = 50, efficacy = 0.8 }"],
        &["vaccination={ doses = 4000, start = 50, end = 90 }"],
        &["vaccination={ doses = 4000, rate = 100 }"],
        &[ages],
        &["initial.I=0"],
    ];
    for changes in variants {
        assert_eq!(assert_same_bits(changes, "0:1.5"), 0, "{changes:?}");
    }
}

#[test]
fn a_curve_that_is_stiff_or_fails_does_not_touch_its_neighbours() {
    assert_eq!(assert_same_bits(&["parameters.sigma=if(b > 0.95, 1e5, 0.25)"], "0:1"), 0);
    let failures = assert_same_bits(&["parameters.beta=b - t / 400"], "0:1");
    assert!((20..50).contains(&failures), "{failures}");
}

#[test]
fn a_figure_is_the_same_whether_or_not_the_peak_is_asked_for() {
    let first_outputs = |figures: &[&str]| -> Vec<Datum> {
        let table = sweep(&scenario(TOWN, &[]), &plan("0.1:0.9", figures)).unwrap();
        table.rows.iter().map(|row| row.outputs[0].clone()).collect()
    };
    for key in ["infections", "peak", "peak_time", "outbreak_end", "resilience", "sick_time", "person_time.S"] {
        let figure = format!("simulate.summary.{key}");
        let outputs = first_outputs(&[&figure]);
        assert_eq!(outputs, first_outputs(&[&figure, "simulate.summary"]));
        assert!(outputs[ROWS - 1].as_number().is_some(), "{key}");
    }
}

#[test]
fn swept_curves_meet_the_final_size_relation() {
    let base = scenario(TOWN, &["run.until=5000", "run.every=5000"]);
    for row in &sweep(&base, &plan("0.3:1.2", &["simulate.series.S.-1"])).unwrap().rows {
        let (r0, left) = (row.inputs[0].as_number().unwrap() / 0.2, row.outputs[0].as_number().unwrap());
        assert_close(left, 9990.0 * (-r0 * (1.0 - left / 10000.0)).exp(), 1e-6);
    }
}

#[test]
fn uncertain_curves_have_the_mean_of_the_closed_form() {
    let decay = r#"
        model = { compartments = ["X", "Y"], flows = { decay = "X -> Y: k * X" } }
        parameters = { k = 0.2 }
        uncertain = { k = "uniform(0.1, 0.3)" }
        initial = { X = 1000 }
        run = { until = 10, every = 5, runs = 1000 }
    "#;
    let run = simulate(&scenario(decay, &[])).unwrap();
    let (mean, error) = (run.series["X"][2], run.standard_error.as_ref().unwrap().series["X"][2]);
    let expected = 1000.0 * ((-1.0_f64).exp() - (-3.0_f64).exp()) / 2.0;
    assert!((mean - expected).abs() < 4.0 * error && error < 4.0, "{mean} against {expected}, with error {error}");
}

#[test]
fn every_instruction_set_prints_the_same_results() {
    let sets: Vec<&str> = epicover_base::numeric::InstructionSet::present().into_iter().map(|set| set.0).collect();
    // Written past the test harness, so that the log says what was compared.
    writeln!(std::io::stderr(), "comparing the ODE and the forward equations on {sets:?}").unwrap();
    let sweep = "sweep eyam.toml --vary initial.I=1:40:70 --figure simulate.summary --json";
    let forward = "price eyam.toml --method kolmogorov --set initial.population=40 --json";
    for arguments in [sweep, "simulate ring.toml --method ode --json", forward] {
        let printed = |set: &str| {
            let mut command = Command::new(env!("CARGO_BIN_EXE_epicover"));
            let output =
                command.current_dir(examples()).env("EPICOVER_SIMD", set).args(arguments.split(' ')).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            output.stdout
        };
        let portable = printed(sets[0]);
        sets[1..].iter().for_each(|set| assert!(printed(set) == portable, "{set}: {arguments}"));
    }
}
