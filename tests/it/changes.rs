//! Input that would change nothing is named.

use epicover::{Scenario, SweepPlan, check, sweep};

use crate::support::{scenario, try_scenario};

const TOWN: &str = r#"
    model = { use = "sir" }
    parameters = { beta = "r0 * gamma", r0 = 2, gamma = 0.2 }
    initial = { population = 1000, I = 10 }
    run = { until = 30, runs = 4 }
"#;

const FIT: [&str; 2] =
    ["observations=[{ level = 'I', times = [1, 2, 3], values = [12, 15, 18] }]", "fit.noise=poisson"];

fn overridden(changes: &[&str]) -> Vec<String> {
    let warnings = check(&scenario(TOWN, changes)).unwrap().warnings;
    warnings.into_iter().filter(|warning| warning.contains("is overridden")).collect()
}

#[test]
fn a_value_that_is_set_and_then_overridden_is_named() {
    let cases: [(&[&str], &str, &str); 5] = [
        (&["uncertain.r0=uniform(1, 3)", "parameters.r0=5"], "`r0`", "[uncertain]"),
        (&["centres={ a = { gamma = 0.1 }, b = { gamma = 0.3 } }", "parameters.gamma=1"], "`gamma`", "every centre"),
        (&["centres={ a = { I = 1 }, b = { I = 2 } }", "initial.I=3"], "`initial.I`", "every centre"),
        (&["centres={ a = { beta = 0.5 } }", "parameters.r0=3"], "`r0`", "used only by"),
        (&[FIT[0], FIT[1], "fit.estimate.r0=[1, 4]", "parameters.r0=3"], "`r0`", "first guess"),
    ];
    for (changes, name, cause) in cases {
        let warnings = overridden(changes);
        assert!(matches!(&warnings[..], [only] if only.contains(name) && only.contains(cause)), "{warnings:?}");
    }
    assert!(overridden(&["centres={ a = { gamma = 0.1 }, b = {} }", "parameters.gamma=1", "initial.I=3"]).is_empty());
    assert!(overridden(&["uncertain.r0=uniform(1, 3)", "parameters.gamma=1"]).is_empty());
}

#[test]
fn a_sweep_of_an_overridden_value_says_so() {
    let towns = scenario(TOWN, &["centres={ a = { r0 = 2 }, b = { r0 = 3 } }"]);
    let plan = SweepPlan::new().vary("parameters.r0", "1,2").figure("simulate.summary.infections");
    assert!(sweep(&towns, &plan).unwrap().warnings.iter().any(|warning| warning.contains("`r0` is overridden")));
}

#[test]
fn a_series_without_values_is_called_missing() {
    let changes = [FIT[0], "fit.estimate.r0=[1, 4]", "observations.0.values=[nan, nan, nan]"];
    let error = try_scenario(TOWN, &changes).unwrap_err().to_string();
    assert!(error.contains("missing") && !error.contains("start_date"), "{error}");
}

#[test]
fn only_a_repeated_key_is_called_one() {
    let is_repeated = |text: &str| Scenario::from_toml(text).unwrap_err().to_string().contains("only once");
    assert!(
        ["a = 1\na = 2", "[run]\n[run]\n", "a = { b = 1, b = 2 }", "a = 1\na = 2\na = 3"].into_iter().all(is_repeated)
    );
    assert!(!["a = hello", "a = 1/14", "a = 0,5", "a = [1,\nb = 2", "a b = 1", "a = 01"].into_iter().any(is_repeated));
}
