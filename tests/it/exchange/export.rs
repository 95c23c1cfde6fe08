//! A scenario that goes out as SBML and comes back has the same solution.

use epicover::{EXAMPLES, Scenario};
use rayon::prelude::*;

use super::support::{Solution, import};
use crate::support::scenario;

/// The gap allowed after an export and an import, as a share of a compartment's peak.
const AGREEMENT: f64 = 1e-5;

const SEIR: &str = r#"
model.use = "seir"
parameters = { beta = 0.6, sigma = 0.5, gamma = 0.2 }
initial = { population = 10000, I = 10 }
run = { until = 80, every = 2 }
"#;

const CELLS: &str = r#"
model.use = "sir"
ages = { groups = ["0-19", "élder"], contacts.home = { matrix = [[2, 1], [1, 2]] }, contacts.school = { matrix = [[3, 0], [0, 0]], scale = "t < 20" } }
strata.risk = { groups = ["low", "high"], shares = [0.8, 0.2], mixing = [[0.9, 0.1], [0.4, 0.6]] }
strata.jab = { groups = ["no", "yes"] }
centres = { north = { I = 5 }, south = { gamma = 0.3 } }
migration = [{ rate = 0.01 }, { from = "0-19", to = "élder", rate = 0.002 }]
parameters = { beta = { risk = [0.15, 0.3] }, gamma = 0.2 }
initial.population = [3000, 2000]
outputs.beds = "0.1 * I"
run = { until = 60, every = 2 }
"#;

#[track_caller]
fn assert_round_trip(label: &str, original: &Scenario) {
    let wanted = Solution::of(&original.with("run.tolerance", "1e-10").unwrap());
    let sbml = epicover::export_sbml(original).unwrap_or_else(|error| panic!("{label}: {error}")).sbml;
    let every = format!("run.every={}", wanted.0["times"][1]);
    let got = Solution::of(&scenario(&import(&sbml).toml, &[&every]));
    let outputs = wanted.0["outputs"].as_object().into_iter().flatten();
    for (name, _) in wanted.0["series"].as_object().unwrap().iter().chain(outputs) {
        let (got, wanted) = (got.series(name), wanted.series(name));
        let peak = wanted.iter().fold(1e-3, |peak, value| value.abs().max(peak));
        assert_eq!(got.len(), wanted.len(), "{label}");
        for (row, (got, wanted)) in got.iter().zip(wanted).enumerate() {
            assert!((got - wanted).abs() < AGREEMENT * peak, "{label}: {name} is {got} in row {row}, not {wanted}");
        }
    }
}

#[test]
fn every_example_comes_back_as_differential_equations() {
    EXAMPLES.par_iter().for_each(|example| {
        // With uncertain parameters the solution is a mean over runs.
        if !example.text.contains("\n[uncertain") {
            assert_round_trip(example.name, &example.scenario().unwrap().with("run.method", "ode").unwrap());
        }
    });
}

#[test]
fn each_part_of_the_language_comes_back() {
    let parts = [
        "[model.stages]\nE = 3\nI = 2",
        "[outputs]\nodd = 'min(I, 300, E) * (t > 10.5) + mod(t, 7.3) / 5 + abs(sin(t)) + sqrt(floor(t / 9.1)) + R / N'",
        "[interventions.a]\nstart = 10\nlasts = 20\ndelay = 3\nmultiply.beta = 0.3",
        "[interventions.a]\nstart = 'I > 500'\nend = 'I < 300'\nmultiply.beta = 0.1",
        "[interventions.a]\nstart = 'I > 200'\nlasts = 6\ndelay = 2\ntimes = 2\nmultiply.beta = 0.2",
        "[interventions.a]\nstart = 'I > 200'\nlasts = 3\nmultiply.beta = 0.2",
        "[interventions.a]\nstart = 15\nend = 'I < 5'\nmultiply.beta = 0.01",
        "[interventions.a]\nstart = 'cumulative(infection) > 900'\nend = 50\nmultiply.beta = 0.2",
        "[transfers.a]\nat = [3, 9]\nfrom = 'S'\nto = 'E'\npeople = 40",
        "[transfers.a]\nat = 4\nevery = 20\nfrom = 'I'\nshare = 0.5\n[transfers.b]\nat = 4\nto = 'I'\npeople = 9",
        "[vaccination]\ndoses = 20000\nstart = 12\nefficacy = 0.7",
        "[vaccination]\ndoses = 3000",
        "[vaccination]\ndoses = 3000\nstart = 5\nend = 25\nefficacy = 0.6",
        "[vaccination]\ndoses = 20000\nrate = 400",
    ];
    parts.par_iter().for_each(|part| {
        // A table that is given in full cannot be added to by a later header.
        let text = if part.starts_with("[model") {
            SEIR.replace("model.use = \"seir\"", "") + "[model]\nuse = 'seir'\n"
        } else {
            SEIR.into()
        };
        assert_round_trip(part, &scenario(&format!("{text}{part}"), &[]));
    });
    let points: Vec<String> = (0..40).map(|k| format!("[{}, {}]", 2 * k + 3, 0.4 + 0.1 * f64::from(k % 3))).collect();
    for kind in ["steps", "linear"] {
        assert_round_trip(kind, &scenario(SEIR, &[&format!("parameters.beta={{ {kind} = [{}] }}", points.join(", "))]));
    }
}

#[test]
fn cells_are_written_out() {
    let local = "[interventions.a]\nstart = 'beds > 30'\nlasts = 10\ntimes = 1\nlocal = true\nmultiply.beta = 0.3";
    let doses = "[vaccination]\nfrom = 'no'\nto = 'yes'\ndoses = 2000\nend = 30\nefficacy = 0.8";
    ["", local, doses].par_iter().for_each(|part| assert_round_trip(part, &scenario(&format!("{CELLS}{part}"), &[])));
    let sbml = epicover::export_sbml(&scenario(CELLS, &[])).unwrap().sbml;
    assert!(sbml.contains(r#"<species id="I_north_0_19_high_no" name="I north:0-19:high:no""#));
}

#[test]
fn a_name_shared_by_a_parameter_and_an_output_means_the_parameter() {
    let shared = scenario(SEIR, &["outputs.beta='10 * beta'", "outputs.twice='2 * beta'"]);
    let solution = Solution::of(&shared);
    solution.assert_follows("beta", 1e-12, |_| 6.0);
    solution.assert_follows("twice", 1e-12, |_| 1.2);
    crate::support::assert_close(epicover::analyse(&shared).unwrap().r0.unwrap(), 3.0, 1e-9);
    let again = import(&epicover::export_sbml(&shared).unwrap().sbml);
    assert!(again.toml.contains(r#"beta_output = "10 * beta""#), "{}", again.toml);
}

#[test]
fn roles_come_back_and_uncertainty_is_mentioned() {
    let exported =
        epicover::export_sbml(&scenario(SEIR, &["uncertain.beta='uniform(0.5, 0.7)'", "title='A <b> & c'"])).unwrap();
    assert!(exported.warnings[0].contains("central values of beta"));
    let imported = import(&exported.sbml);
    assert!(imported.toml.contains("infected = [\"E\", \"I\"]\nsick = [\"I\"]\n"), "{}", imported.toml);
    assert_eq!(imported.scenario().unwrap().title(), Some("A <b> & c"));
    crate::support::assert_close(epicover::analyse(&imported.scenario().unwrap()).unwrap().r0.unwrap(), 3.0, 1e-9);
}
