//! `floor`, `mod` and dates in formulas.

use epicover::simulate;

use crate::support::{assert_close, scenario, try_scenario};

/// `X` is the integral of `rate`.
const COUNTER: &str = r#"
    start_date = 2024-01-01
    model = { compartments = ["X"], flows.arrival = "-> X: rate" }
    initial = { X = 0 }
    run = { until = 70, every = 70, runs = 2000 }
"#;

fn integral(rate: &str, changes: &[&str]) -> f64 {
    let rate = format!("parameters.rate={rate}");
    simulate(&scenario(COUNTER, &[&[&rate[..]], changes].concat())).unwrap().series["X"][1]
}

#[test]
fn jumps_of_floor_and_mod_are_located_under_every_method() {
    for (rate, exact) in
        [("floor(t / 7)", 315.0), ("mod(t, 7)", 245.0), ("mod(t - 3, 7) < 0.1", 1.0), ("-mod(t, -7)", 245.0)]
    {
        assert_close(integral(rate, &[]), exact, 1e-11);
        assert_close(integral(rate, &["run.method=rk4", "run.step=3"]), exact, 1e-11);
        let sampled = integral(rate, &["run.method=gillespie", "run.runs=400"]);
        assert!((sampled - exact).abs() < 4.0 * (exact / 400.0).sqrt(), "{rate}: {sampled}");
    }
    assert_close(integral("0.01 * mod(t, 7)", &["run.method=kolmogorov"]), 2.45, 1e-6);
    assert_close(integral("mod(-1, 7) + floor(-0.5)", &[]), 350.0, 1e-12);
}

#[test]
fn thousands_of_short_pulses_are_all_found() {
    assert_close(integral("abs(mod(t, 1) - 0.3) < 0.001", &["run.until=3000", "run.every=3000"]), 6.0, 1e-8);
}

#[test]
fn a_date_is_a_time_wherever_it_stands() {
    assert_close(integral("t < 2024-02-01", &[]), 31.0, 1e-12);
    assert_close(integral("t < 2024-01-15 + 1", &["time_unit=week"]), 3.0, 1e-12);
    for date in ["2024-02-01", "'2024-02-01'", "2024-01-31 + 1"] {
        assert_close(integral("t < lock", &[&format!("parameters.lock={date}")]), 31.0, 1e-12);
    }
    assert_close(integral("{ steps = [[0, 1], ['2024-01-11 + 5', 0]] }", &[]), 15.0, 1e-12);
    assert_close(integral("t < lock", &["uncertain.lock=uniform(2024-01-11, 2024-01-21)", "run.runs=200"]), 15.0, 0.05);
    assert_close(integral("2024 - 02 - 01", &[]), 70.0 * 2021.0, 1e-12);
}

#[test]
fn the_times_of_a_schedule_may_be_formulas() {
    let (steps, lines) = ("{ steps = [[0, 2], ['lock', 1], ['lock + 10', 0]] }", "{ linear = [['lock', 2], [50, 0]] }");
    assert_close(integral(steps, &["parameters.lock=2024-01-21"]), 50.0, 1e-12);
    assert_close(integral(lines, &["parameters.lock=20"]), 70.0, 1e-12);
    assert_close(integral(steps, &["uncertain.lock=uniform(19.9, 20.1)", "run.runs=20"]), 50.0, 0.004);
    let late = scenario(COUNTER, &[&format!("parameters.rate={lines}"), "parameters.lock=60"]);
    assert_eq!(simulate(&late).unwrap_err().key(), Some("parameters.rate.linear.1"));
}

#[test]
fn what_only_looks_like_a_date_is_refused() {
    let refusal = |text: &str, rate: &str| {
        let changes = [&format!("model.flows.arrival=-> X: {rate}")[..]];
        try_scenario(text, &changes).and_then(|scenario| simulate(&scenario)).unwrap_err().to_string()
    };
    assert!(refusal(&COUNTER.replace("start_date = 2024-01-01", ""), "t < 2024-02-01").contains("start_date"));
    assert!(refusal(COUNTER, "t < 2024-02-30").contains("no such date"));
    assert!(refusal(COUNTER, "t < 2024-2-1").contains("YYYY-MM-DD"));
    assert!(refusal(COUNTER, "t < 2024/02/01").contains("YYYY-MM-DD"));
}
