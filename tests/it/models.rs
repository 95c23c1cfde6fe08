//! Each built-in model, from its example scenario, against its closed form or invariant.

use serde_json::Value;

use crate::analyse::{assert_near, figure, run};

fn example(command: &str, name: &str) -> Value {
    let path = format!("{}/examples/models/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    run(command, &std::fs::read_to_string(path).unwrap())
}

/// Holds `actual`, given the people in each compartment, to `expected`, given the time, all along the path.
fn assert_path(name: &str, actual: impl Fn(&dyn Fn(&str) -> f64) -> f64, expected: impl Fn(f64) -> f64) {
    let path = example("simulate", name);
    let times = path["times"].as_array().unwrap();
    assert!(times.len() > 10);
    for (index, time) in times.iter().enumerate() {
        let people = |compartment: &str| figure(&path, &format!("series/{compartment}/{index}"));
        let (actual, expected) = (actual(&people), expected(time.as_f64().unwrap()));
        assert!((actual - expected).abs() <= 1e-6 * expected.abs(), "{name} at {time}: {actual} against {expected}");
    }
}

fn logistic(start: f64, rate: f64, limit: f64) -> impl Fn(f64) -> f64 {
    move |time| limit / (1.0 + (limit / start - 1.0) * (-rate * time).exp())
}

#[test]
fn si_is_logistic_and_has_no_r0() {
    assert_path("si", |people| people("I"), logistic(5.0, 0.6, 5000.0));
    let analysis = example("analyse", "si");
    assert!(analysis["r0"].is_null() && analysis["notes"][0].as_str().unwrap().contains("never recover"));
    assert_near(&analysis, &[("growth_rate", 0.6 * 0.999), ("outbreak_probability", 1.0), ("endemic/state/I", 5000.0)]);
}

#[test]
fn sis_is_logistic_up_to_its_endemic_level() {
    assert_path("sis", |people| people("I"), logistic(4.0, 0.15, 1200.0));
    let expected = [("r0", 2.5), ("endemic/state/I", 1200.0), ("endemic/eigenvalues/0/0", -0.15)];
    assert_near(&example("analyse", "sis"), &expected);
}

#[test]
fn sir_and_seir_keep_their_invariant() {
    let invariant = |susceptible: f64, recovered: f64| recovered + 50_000.0 / 2.5 * susceptible.ln();
    for name in ["sir", "seir"] {
        assert_path(name, |people| invariant(people("S"), people("R")), |_| invariant(49_997.0, 0.0));
        let analysis = example("analyse", name);
        assert_near(&analysis, &[("r0", 2.5), ("herd_threshold", 0.6), ("disease_free/state/S", 50_000.0)]);
        assert!(analysis["endemic"].is_null());
    }
}

#[test]
fn sirs_spirals_into_its_endemic_state() {
    assert_path("sirs", |people| people("S") + people("I") + people("R"), |_| 1e6);
    let (beta, gamma, omega) = (0.4, 0.2, 1.0_f64 / 365.0);
    let infected = 0.5 * omega / (gamma + omega);
    let (damping, determinant) = (0.5 * (beta * infected + omega), beta * infected * (gamma + omega));
    let analysis = example("analyse", "sirs");
    assert_near(&analysis, &[("endemic/state/S", 5e5), ("endemic/state/I", 1e6 * infected)]);
    let frequency = (determinant - damping * damping).sqrt();
    assert_near(&analysis, &[("endemic/eigenvalues/0/0", -damping), ("endemic/eigenvalues/0/1", frequency)]);
    assert_eq!(analysis["endemic"]["eigenvalues"].as_array().unwrap().len(), 2);
}

#[test]
fn seirs_has_its_closed_form_equilibrium() {
    let (sigma, gamma, omega, mu) = (1.0 / 3.0, 1.0 / 6.0, 1.0 / 730.0, 1.0 / (80.0 * 365.0));
    let r0 = 0.35 * sigma / (sigma + mu) / (gamma + mu);
    let sick = 1e6 * (1.0 - 1.0 / r0) / (1.0 + (gamma + mu) / sigma + gamma / (omega + mu));
    assert_near(&example("analyse", "seirs"), &[("r0", r0), ("endemic/state/S", 1e6 / r0), ("endemic/state/I", sick)]);
}

#[test]
fn seird_weighs_each_stage_by_the_share_who_reach_it() {
    let (mild, severe, critical) = (0.45 * 6.0, 0.15 * 0.08 * 8.0, 0.15 * 0.25 * 0.04 * 10.0);
    let r0 = mild + severe + critical;
    let expected =
        [("r0", r0), ("elasticity/beta1", mild / r0), ("elasticity/beta3", critical / r0), ("elasticity/sigma", 0.0)];
    assert_near(&example("analyse", "seird"), &expected);
    // All who have become critical are still so, or have left, 40% of them by death.
    let path = example("simulate", "seird");
    let last = |name: &str| figure(&path, &format!("series/{name}/60"));
    let ever_severe = 0.15 * (200_000.0 - last("S") - last("E") - last("I1"));
    assert!((last("D") / (0.4 * (0.25 * (ever_severe - last("I2")) - last("I3"))) - 1.0).abs() < 1e-6);
}

#[test]
fn msir_counts_infants_in_r0_but_keeps_them_at_equilibrium() {
    let (everyone, mu) = (5e6, 1.0_f64 / 70.0);
    let infants = everyone * mu / (2.0 + mu);
    assert_path("msir", |people| people("M"), |time| infants + (35_000.0 - infants) * (-(2.0 + mu) * time).exp());
    let r0 = 312.0 / (26.0 + mu);
    let analysis = example("analyse", "msir");
    assert_near(
        &analysis,
        &[("r0", r0), ("disease_free/state/M", infants), ("disease_free/state/S", everyone - infants)],
    );
    assert_near(&analysis, &[("endemic/state/M", infants), ("endemic/state/S", everyone / r0)]);
}

#[test]
fn mseirs_settles_where_births_match_deaths() {
    let mu = 1.0 / 75.0;
    let everyone = |people: &dyn Fn(&str) -> f64| ["M", "S", "E", "I", "R"].map(people).iter().sum();
    assert_path("mseirs", everyone, |_| 4000.0 / mu);
    let r0 = 120.0 * 73.0 / (73.0 + mu) / (40.0 + mu);
    let expected = [("r0", r0), ("endemic/state/M", 4000.0 / (3.0 + mu)), ("endemic/state/S", 3e5 / r0)];
    assert_near(&example("analyse", "mseirs"), &expected);
}

#[test]
fn logistic_follows_its_curve_to_a_stable_limit() {
    assert_path("logistic", |people| people("C"), logistic(10.0, 0.15, 8000.0));
    let analysis = example("analyse", "logistic");
    assert!(analysis["r0"].is_null() && analysis["endemic"].is_null());
    assert_near(&analysis, &[("disease_free/state/C", 8000.0), ("disease_free/eigenvalues/0/0", -0.15)]);
}

#[test]
fn bernoulli_gives_his_survivors() {
    let survivors = |age: f64| 10_000.0 * (-0.015 * age).exp() * (0.875 + 0.125 * (-0.125 * age).exp());
    assert_path("bernoulli", |people| people("S") + people("R"), survivors);
}
