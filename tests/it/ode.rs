//! `ode` and `rk4`: paths, events and rates that change with time, against closed forms.

use epicover::simulate;
use proptest::prelude::*;

use crate::support::{assert_close, scenario, seeded};

const SIR: &str = r#"
    model = { use = "sir" }
    parameters = { beta = 0.5, gamma = 0.2 }
    initial = { population = 100000, I = 10 }
    run = { until = 400 }
"#;

const DECAY: &str = r#"
    model = { compartments = ["X"], infected = ["X"], flows = { loss = "X ->: k * X" } }
    parameters = { k = 1 }
    initial = { X = 1000 }
    run = { until = 10 }
"#;

fn left(changes: &[&str]) -> f64 {
    *simulate(&scenario(DECAY, changes)).unwrap().series["X"].last().unwrap()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn sir_keeps_its_invariant_and_peaks_where_that_says(ratio in 1.3..12.0_f64, size in 3.0..9.9_f64, every in 1.0..400.0_f64) {
        let people = 10_f64.powf(size).round();
        let changes = [format!("parameters.beta={}", 0.2 * ratio), format!("initial.population={people}"), format!("run.every={every}"), "run.until=900".into()];
        let run = simulate(&scenario(SIR, &changes.each_ref().map(String::as_str))).unwrap();
        let invariant = |s: f64, i: f64| (s + i) / people - (s / people).ln() / ratio;
        let start = invariant(people - 10.0, 10.0);
        for ((s, i), r) in run.series["S"].iter().zip(&run.series["I"]).zip(&run.series["R"]) {
            assert_close(invariant(*s, *i), start, 3e-7);
            assert_close(s + i + r, people, 1e-10);
        }
        assert_close(run.summary.peak.unwrap(), people * (start - (1.0 + ratio.ln()) / ratio), 1e-6);
        assert_close(0.2 * run.summary.sick_time, *run.series["R"].last().unwrap(), 1e-9);
    }

    #[test]
    fn no_brief_intervention_is_stepped_over(start in 0.0..360.0_f64, length in 1e-4..1.0_f64) {
        let end = start + length;
        let forms = [
            format!("\"if(t >= {start}, t < {end}, 0) / {length}\""),
            format!("\"(abs(t - {start} - {length} / 2) < {length} / 2) / {length}\""),
            format!("\"max(0, 1 - abs(t - {end}) / {length}) / {length}\""),
            format!("{{ steps = [[-1, 0], [{start}, \"1 / {length}\"], [{end}, 0]] }}"),
            format!("{{ linear = [[{start}, 0], [{end}, \"1 / {length}\"], [{}, 0]] }}", end + length),
        ];
        for form in forms {
            assert_close(left(&[&format!("parameters.k={form}"), "run.until=365"]), 1000.0 * (-1_f64).exp(), 1e-6);
        }
    }
}

#[test]
fn the_outbreak_ends_where_the_infected_fall_through_the_threshold() {
    let end = |changes: &[&str]| simulate(&scenario(DECAY, changes)).unwrap().summary.outbreak_end;
    assert_close(end(&[]).unwrap(), 2000_f64.ln(), 1e-7);
    assert_close(end(&["run.ends_below=10", "run.every=10"]).unwrap(), 100_f64.ln(), 1e-7);
    assert_eq!(end(&["run.until=5"]), None);
    assert_eq!(end(&["initial.X=0.1"]), None);
}

#[test]
fn rk4_is_the_classical_method_of_order_four() {
    assert_close(left(&["run.method=rk4", "run.step=1", "run.until=1"]), 375.0, 1e-14);
    let error = |step: &str| left(&["run.method=rk4", step, "run.until=1"]) - 1000.0 / 1_f64.exp();
    assert_close(error("run.step=0.02") / error("run.step=0.01"), 16.0, 0.02);
}

#[test]
fn smooth_and_periodic_rates_integrate_as_on_paper() {
    assert_close(left(&["parameters.k=0.3 * (1 + cos(t))"]), 1000.0 * (-0.3 * (10.0 + 10_f64.sin())).exp(), 1e-7);
    // On for a third of each of ten periods.
    assert_close(left(&["parameters.k=cos(2 * pi * t) > 0.5"]), 1000.0 * (-10.0_f64 / 3.0).exp(), 1e-7);
    // A schedule's value may be a parameter, and its time a date.
    let changes =
        ["start_date=2020-02-27", "parameters.late=0.2", "parameters.k={ steps = [[0, 0.1], [2020-03-01, \"late\"]] }"];
    assert_close(left(&changes), 1000.0 * (-0.3 - 1.4_f64).exp(), 1e-7);
}

#[test]
fn a_stiff_model_settles_over_centuries() {
    // Recovery in ten minutes beside a life of 80 years; the endemic state is S = N / r0.
    let changes = ["model.use=sis", "parameters={ beta = 288, gamma = 144, mu = \"1 / 29220\" }", "run.until=109575"];
    let run = simulate(&scenario(SIR, &changes)).unwrap();
    assert_close(*run.series["S"].last().unwrap(), 1e5 * (144.0 + 1.0 / 29220.0) / 288.0, 1e-7);
    // A latent stage of a second leaves SIR as it was.
    let slow = simulate(&scenario(SIR, &[])).unwrap();
    let fast = simulate(&scenario(SIR, &["model.use=seir", "parameters.sigma=1e7"])).unwrap();
    assert_close(fast.summary.peak.unwrap(), slow.summary.peak.unwrap(), 1e-6);
    assert_close(fast.summary.infections, slow.summary.infections, 1e-6);
}

#[test]
fn a_wave_returns_on_time_from_far_below_one_person() {
    let changes = [
        "model.flows.gain=-> X: g * X",
        "model.flows.catch=Y -> X: 0",
        "model.compartments=[\"X\", \"Y\"]",
        "parameters.g=2 * (t > 40)",
        "run.until=80",
    ];
    assert_close(left(&changes), 1000.0, 1e-5);
}

#[test]
fn output_times_are_round_and_end_with_until() {
    let run = simulate(&scenario(DECAY, &["run.until=0.45", "run.every=0.1"])).unwrap();
    assert_eq!(run.times, [0.0, 0.1, 0.2, 0.3, 0.4, 0.45]);
}
