//! `analyse` with several susceptible classes, relapse, stages, counters, interventions, transfers and campaigns.

use epicover::results::Analysis;
use epicover::{Answer, analyse, simulate};
use proptest::prelude::*;

use crate::support::{assert_close, scenario, seeded};

const SIR: &str = r#"
    model = { use = "sir" }
    parameters = { beta = 0.5, gamma = 0.19, mu = 0.01 }
    initial = { population = 10000, I = 10 }
    run = { until = 40, every = 10 }
"#;

const CLASSES: &str = r#"
    initial = { A = 600, B = 400, I = 0 }
    run = { until = 1 }
    [model]
    compartments = ["A", "B", "I", "R"]
    infected = ["I"]
    flows.low = "A -> I: 0.2 * A * contact(I)"
    flows.high = "B -> I: 0.7 * B * contact(I)"
    flows.recovery = "I -> R: 0.1 * I"
    flows.wane = "R -> A: 0.01 * R"
    flows.wane_high = "R -> B: 0.01 * R"
"#;

fn answer(changes: &[&str]) -> Answer<Analysis> {
    analyse(&scenario(SIR, changes)).unwrap()
}

#[track_caller]
fn quiet(changes: &[&str]) -> Analysis {
    let answer = answer(changes);
    assert_eq!(answer.warnings, [""; 0]);
    answer.figures
}

fn endemic(analysis: &Analysis, compartment: &str) -> f64 {
    analysis.endemic.as_ref().unwrap().state[compartment].unwrap()
}

#[test]
fn a_class_keeps_its_people_unless_it_is_entered_on_recovery_or_on_a_dose() {
    let r0 = |changes: &[&str]| {
        let analysis = analyse(&scenario(CLASSES, changes)).unwrap();
        (analysis.r0.unwrap(), analysis.notes.iter().any(|note| note.contains("start in `B`")))
    };
    let cases: [(&[&str], f64, bool); 3] = [
        (&[], 4.0, false),
        (&["model.flows.wane_high=I -> B: 0.1 * I"], 1.0, true),
        (&["vaccination={ from = 'A', to = 'B', doses = 1 }"], 2.0, true),
    ];
    for (changes, expected, is_noted) in cases {
        assert_close(r0(changes).0, expected, 1e-12);
        assert_eq!(r0(changes).1, is_noted);
    }
}

#[test]
fn relapse_counts_in_r0_and_is_named() {
    let relapse = ["model.flows.return=R -> I: 0.03 * R", "parameters.beta=0.1"];
    let found = answer(&relapse);
    // Each stay in I is followed by another with probability 0.95 x 0.75.
    assert_close(found.r0.unwrap(), 0.5 / (1.0 - 0.95 * 0.75), 1e-12);
    assert!(matches!(&found.warnings[..], [only] if only.contains("return") && only.contains("as infected")));
    assert!(found.growth_rate.unwrap() > 0.0 && found.disease_free.as_ref().unwrap().stable == Some(false));
    assert_eq!(quiet(&[relapse[0], relapse[1], "model.infected=['I', 'R']"]).r0, found.r0);
    assert_close(quiet(&["model.flows.again=R -> I: 0.1 * R * contact(I)"]).r0.unwrap(), 2.5, 1e-12);
    let imported = answer(&["model.flows.again=R -> I: 1e-4 * R", "model.flows.travel=S -> I: 1e-4 * S"]);
    assert!(imported.warnings[0].contains("from outside") && (imported.r0.unwrap() - 2.5).abs() < 1e-12);
}

#[test]
fn a_reservoir_that_is_not_listed_as_infected_is_caught_by_stability() {
    let water = [
        "model.compartments=['B']",
        "model.counters=['B']",
        "parameters.beta=0.1",
        "model.flows={ shed = '-> B: I', decay = 'B -> : B', drink = 'S -> I: 0.3 * S * B / N' }",
    ];
    assert!(answer(&water).warnings.iter().any(|warning| warning.contains("is 0.5, but that equilibrium is unstable")));
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn stages_have_their_closed_forms(stages in 2..6_i32, beta in 0.3..0.9_f64, is_plain in any::<bool>()) {
        // A recovery that is not a plain multiple of I is shared among the stages.
        let recovery = format!("model.flows.recovery=I -> R: gamma * {}", if is_plain { "I" } else { "min(I, 1e9)" });
        let analysis = quiet(&[&format!("model.stages.I={stages}"), &format!("parameters.beta={beta}"), &recovery]);
        let pace = 0.19 * f64::from(stages);
        let stay = |loss: f64| (1.0 - (pace / (pace + loss)).powi(stages)) / loss;
        let r0 = beta * stay(0.01);
        assert_close(analysis.r0.unwrap(), r0, 1e-10);
        assert_close(0.999 * beta * stay(0.01 + analysis.growth_rate.unwrap()), 1.0, 1e-9);
        assert_close(endemic(&analysis, "S"), 10_000.0 / r0, 1e-8);
        assert_close(endemic(&analysis, "I"), 100.0 * (1.0 - 1.0 / r0) * stay(0.01), 1e-8);
        assert_close(analysis.elasticity["gamma"].unwrap() + analysis.elasticity["mu"].unwrap(), -1.0, 1e-8);
        assert_close(beta * stay(0.01 + analysis.disease_free.unwrap().eigenvalues[0][0]), 1.0, 1e-9);
    }
}

#[test]
fn counters_stay_out_of_n_and_settle_or_are_null() {
    let flows = "model.flows={ seen = '-> P: gamma * I', told = 'P -> Q: P / 4' }";
    let analysis = quiet(&["model.compartments=['P', 'Q']", "model.counters=['P', 'Q']", flows, "initial.Q=0"]);
    assert_close(endemic(&analysis, "S"), 4000.0, 1e-9);
    assert_close(endemic(&analysis, "P"), 4.0 * 0.19 * 300.0, 1e-9);
    assert_eq!(analysis.endemic.unwrap().state["Q"], None);
}

#[test]
fn interventions_are_off_for_r0_and_followed_along_the_path() {
    for start in ["0", "I > 5"] {
        let changes = [
            "interventions.masks={ lasts = 15, times = 1, multiply.beta = 0.6 }",
            &format!("interventions.masks.start={start}"),
        ];
        let (analysis, run) = (quiet(&changes), simulate(&scenario(SIR, &changes)).unwrap());
        assert_close(analysis.r0.unwrap(), 2.5, 1e-12);
        assert_close(endemic(&analysis, "S"), 10_000.0 / 1.5, 1e-9);
        for (time, r0) in [1.5, 1.5, 2.5, 2.5].into_iter().enumerate() {
            assert_close(analysis.r_effective[time].unwrap(), r0 * run.series["S"][time] / 10_000.0, 1e-7);
        }
    }
}

#[test]
fn a_transfer_at_time_0_counts_at_the_start_but_not_in_r0() {
    let analysis = quiet(&["initial.I=0", "transfers.seed={ at = 0, from = 'S', to = 'I', people = 2 }"]);
    assert_close(analysis.r0.unwrap(), 2.5, 1e-12);
    assert_close(analysis.outbreak_probability.unwrap(), 1.0 - (2.5 * 0.9998_f64).powi(-2), 1e-10);
}

#[test]
fn doses_at_a_rate_count_only_along_the_path() {
    let leaky =
        ["strata.status.groups=['open', 'dosed']", "parameters.beta={ status = [0.5, 0.1] }", "model.stages.I=2"];
    let campaign = "vaccination={ from = 'open', to = 'dosed', doses = 6000, end = 15, efficacy = 0.8 }";
    let changes = [&leaky[..], &[campaign]].concat();
    let (without, with, run) = (quiet(&leaky), quiet(&changes), simulate(&scenario(SIR, &changes)).unwrap());
    assert_close(with.r0.unwrap(), without.r0.unwrap(), 1e-12);
    assert_close(with.endemic.as_ref().unwrap().cells["open"]["I"].unwrap(), endemic(&without, "I"), 1e-8);
    for time in 0..5 {
        let susceptible = run.cells["open"]["S"][time] + 0.2 * run.cells["dosed"]["S"][time];
        assert_close(with.r_effective[time].unwrap(), with.r0.unwrap() * susceptible / 10_000.0, 1e-7);
    }
}

#[test]
fn ageing_moves_the_infected_and_sets_the_equilibrium() {
    let analysis = quiet(&[
        "ages={ groups = ['young', 'old'], contacts = [[1, 0], [0, 0]] }",
        "parameters={ beta = 0.6, gamma = 0.18, births = [200, 0], death = [0, 0.01] }",
        "model.flows={ born = '-> S: births', s = 'S -> : death * S', i = 'I -> : death * I', r = 'R -> : death * R' }",
        "migration={ from = 'young', to = 'old', rate = 0.02 }",
    ]);
    assert_close(analysis.r0.unwrap(), 3.0, 1e-12);
    assert_close(analysis.disease_free.unwrap().cells["old"]["S"].unwrap(), 20_000.0, 1e-9);
    assert_close(analysis.endemic.unwrap().cells["young"]["S"].unwrap(), 10_000.0 / 3.0, 1e-9);
}
