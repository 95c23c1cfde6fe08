//! Bad scenarios: each error names its line, its cause and a way out.

use epicover::{Error, ErrorKind, price};
use proptest::prelude::*;

use crate::support::{seeded, try_scenario};

const GOOD: &str = r#"[model]
use = "sir"
[parameters]
beta = 0.5
gamma = 0.2
[initial]
population = 1000
I = 10
[run]
until = 50
[policy]
payers = ["S"]
benefits.pay = { while_in = "I", amount = 1 }
"#;

fn failure(text: &str, changes: &[&str]) -> Error {
    try_scenario(text, changes)
        .and_then(|scenario| price(&scenario))
        .map(drop)
        .expect_err(&format!("{text} {changes:?}"))
}

#[test]
fn a_slip_is_shown_on_its_line_with_the_nearest_name() {
    let cases = [
        ("\"sir\"", "\"SIR\"", 2, "`sir`"),
        ("gamma =", "gama =", 5, "`gamma`"),
        ("0.5", "\"2 * gama\"", 4, "`gamma`"),
        ("0.2", "1/5", 5, "in quotes"),
        ("I = 10", "i = 10", 8, "`I`"),
        ("I = 10", "I = -10", 8, "negative"),
        ("I = 10", "I = 2000", 7, "population"),
        ("until", "untill", 10, "`until`"),
        ("50", "2020-01-01", 10, "start_date"),
        ("[policy]", "[polcy]", 11, "`policy`"),
        ("[\"S\"]", "[]", 12, "nobody pays"),
        ("\"I\", amount", "\"J\", amount", 13, "S, I, R"),
    ];
    for (right, wrong, line, expected) in cases {
        let error = failure(&GOOD.replace(right, wrong), &[]);
        let message = error.to_string();
        assert!(message.contains(expected) && message.contains("help:"), "{message}");
        assert_eq!((error.kind(), error.line()), (ErrorKind::Input, Some(line)), "{message}");
    }
}

#[test]
fn limits_and_contradictions_are_refused() {
    let cases: [(&[&str], &str); 16] = [
        (&["format=2"], "newer"),
        (&["parameters.delta=1"], "nothing uses"),
        (&["parameters={ beta = 1 }"], "needs a value for gamma"),
        (&["parameters.beta=2 * gamma", "parameters.gamma=beta / 2"], "beta -> gamma -> beta"),
        (&["parameters.beta=1/0"], "finite"),
        (&["parameters.beta=nan"], "a number"),
        (&["parameters.beta={ steps = [[5, 1], [5, 2]] }"], "must be increasing"),
        (&["initial.S=5"], "differ from the population by 985"),
        (&["initial.population=1e16"], "2^53"),
        (&["run.every=1e-9"], "1,000,000"),
        (&["run.method=rk4"], "run.step"),
        (&["run.method=gillespie", "initial.I=0.5"], "whole"),
        (&["policy.benefits.pay.amount=I"], "state of the epidemic"),
        (&["vaccination={ doses = 1, efficacy = 67 }"], "0.67"),
        (&["centres={ a = {}, b = {} }", "vaccination={ doses = 1, shares = { a = 0.5 } }"], "add up to 0.5"),
        (&["centres={ north = {}, south = {} }", "migration=[{ to = \"suoth\", rate = 1 }]"], "`south`"),
    ];
    for (changes, expected) in cases {
        let error = failure(GOOD, changes);
        assert!(error.to_string().contains(expected) && error.kind() == ErrorKind::Input, "{error}");
    }
    assert!(failure(&format!("#{}", " ".repeat(17_000_000)), &[]).message().contains("16 MB"));
}

#[test]
fn a_model_that_goes_wrong_names_the_flow() {
    let cases = [
        ("parameters.gamma=-1", "`recovery` (gamma * I) is negative at time 0"),
        ("parameters.gamma=0.2 - t / 50", "`recovery` (gamma * I) is negative"),
        ("parameters.gamma=sqrt(10 - t)", "`recovery` (gamma * I) is not finite at time 10"),
        ("model.flows.drain=S ->: 100", "`S` is negative"),
        ("model.flows.growth=-> R: (1 + R)^2", "blows up"),
    ];
    for (change, expected) in cases {
        let error = failure(GOOD, &[change]);
        assert!(error.message().contains(expected), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn any_value_at_any_key_gives_finite_figures_or_an_error(
        path in prop::sample::select(vec!["model", "model.flows.x", "parameters.beta", "parameters.mu", "initial.I", "initial.population", "run.until", "run.every", "policy.term", "policy.interest", "policy.premium", "policy.opening_reserve", "policy.benefits.pay.amount", "vaccination.doses", "centres.a", "ages.groups", "migration", "time_unit", "start_date"]),
        value in prop::sample::select(vec!["0", "-1", "1e-300", "1e300", "inf", "7", "\"\"", "[]", "[1]", "{}", "true", "t", "N", "1/I", "log(0)", "S -> R: S", "9999-12-31", "12:00:00", "{ steps = [] }", "{ linear = [[0, 1], [1e-9, 9]] }"]),
    ) {
        match try_scenario(GOOD, &[&format!("{path}={value}")]).and_then(|scenario| price(&scenario)) {
            Ok(figures) => {
                prop_assert!(figures.reserve.values.iter().chain([&figures.outgo, &figures.payer_time]).all(|figure| figure.is_finite()));
                prop_assert!(!figures.to_text().contains("NaN"));
            }
            Err(error) => prop_assert!(error.to_string().contains("help:"), "{}", error),
        }
    }
}
