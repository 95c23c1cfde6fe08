//! Premiums, the reserve and risk, against closed forms and against the reserve's own path.

use epicover::price;
use proptest::prelude::*;

use crate::support::{assert_close, scenario, seeded};

/// A constant force of mortality, for which every figure has a closed form.
const LIFE: &str = r#"
    model = { compartments = ["Alive"], flows = { death = "Alive ->: mu * Alive" } }
    parameters = { mu = 0.1 }
    initial = { Alive = 50 }
    run = { until = 8 }
    [policy]
    payers = "Alive"
    interest = 0.05
    benefits.pension = { while_in = "Alive", amount = 2 }
    benefits.funeral = { on = "death", amount = "10 / mu" }
    benefits.endowment = { at_end = "Alive", amount = 7 }
"#;

const SIR: &str = r#"
    model = { use = "sir" }
    parameters = { beta = 0.5, gamma = 0.2 }
    initial = { population = 1000, I = 10 }
    run = { until = 60 }
    policy = { payers = ["S"], benefits.pay = { while_in = "I", amount = 1 } }
"#;

#[test]
fn the_three_benefits_match_their_closed_forms() {
    for changes in [&[][..], &["run.method=rk4", "run.step=0.01"]] {
        let figures = price(&scenario(LIFE, changes)).unwrap();
        let survivors = 50.0 * (-0.15_f64 * 8.0).exp();
        let annuity = (50.0 - survivors) / 0.15;
        assert_close(figures.payer_time, annuity, 1e-8);
        assert_close(figures.benefits["pension"], 2.0 * annuity, 1e-8);
        assert_close(figures.benefits["funeral"], 10.0 * annuity, 1e-8);
        assert_close(figures.benefits["endowment"], 7.0 * survivors, 1e-8);
        let net = 12.0 + 7.0 * survivors / annuity;
        assert_close(figures.premium.net.unwrap(), net, 1e-8);
        assert_close(figures.premium.solvent.unwrap(), net, 1e-8);
        assert_close(figures.premium.single.unwrap(), net * annuity / 50.0, 1e-8);
        assert_close(
            figures.reserve.values[50],
            (net - 12.0) * 50.0 * (1.0 - (-0.6_f64).exp()) / 0.15 * 0.2_f64.exp(),
            1e-7,
        );
        assert_eq!((figures.reserve.final_value, figures.reserve.capital_needed), (Some(0.0), 0.0));
    }
}

#[test]
fn an_instalment_a_dated_term_and_a_yearly_rate_are_read_in_the_time_unit() {
    let changes = [
        "time_unit=week",
        "start_date=2021-01-01",
        "policy.term=2021-01-29",
        "policy.interest=10% a year",
        "policy.opening_instalment=true",
    ];
    let figures = price(&scenario(LIFE, &changes)).unwrap();
    let force = 0.1 + 1.1_f64.ln() * 7.0 / 365.25;
    let annuity = 50.0 * (1.0 - (-4.0 * force).exp()) / force;
    assert_eq!(figures.term, 4.0);
    assert_close(figures.payer_time, annuity + 50.0, 1e-8);
    assert_close(figures.benefits["pension"], 2.0 * (annuity + 50.0), 1e-8);
    assert_close(figures.benefits["funeral"], 10.0 * annuity, 1e-8);
}

#[test]
fn the_thresholds_of_sir_match_their_closed_forms_and_part_the_shapes() {
    let base = scenario(SIR, &["parameters.beta=0.15", "initial.I=100"]);
    let thresholds = price(&base).unwrap().thresholds.clone().unwrap();
    let last = epicover::simulate(&base).unwrap().series["S"].last().unwrap() / 1000.0;
    let (convex, concave) = (0.2 / (0.15 * 0.9) - 1.0, 0.2 / (0.15 * last) - 1.0);
    assert_close(thresholds.convex.unwrap(), convex, 1e-7);
    assert_close(thresholds.concave.unwrap(), concave, 1e-7);
    assert_close(thresholds.increasing.unwrap(), 1.0 / 9.0, 1e-7);
    let shapes = [
        (0.0, "decreasing convex"),
        (0.11, "non-monotonic convex"),
        (0.999 * convex, "increasing convex"),
        (1.01 * convex, "increasing concave-convex"),
        (1.001 * concave, "increasing concave"),
    ];
    for (premium, shape) in shapes {
        let reserve = price(&base.with("policy.premium", &premium.to_string()).unwrap()).unwrap().reserve.clone();
        assert_eq!(reserve.shape.unwrap(), shape, "{premium}");
    }
    let inside = price(&scenario(SIR, &[])).unwrap().thresholds.clone().unwrap();
    let constant = 1.0 - 0.4 * 0.99_f64.ln();
    assert_close(inside.increasing.unwrap(), 0.4 * (constant / 0.4 - 1.0).exp() - 1.0, 1e-7);
    assert_eq!(inside.convex, None);
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn at_the_solvent_premium_the_reserve_just_touches_zero(beta in 0.1..1.0_f64, interest in -0.01..0.03_f64, opening in 0.0..50.0_f64) {
        let changes = [format!("parameters.beta={beta}"), format!("policy.interest={interest}"), format!("policy.opening_reserve={opening}"), "initial.I=50".into()];
        let coarse = scenario(SIR, &changes.each_ref().map(String::as_str)).with("run.every", "60").unwrap();
        let figures = price(&coarse).unwrap();
        let fine = price(&coarse.with("run.every", "0.005").unwrap()).unwrap();
        let reserve = &fine.reserve;
        let points = || reserve.outgo.iter().zip(&reserve.payer_time);
        let solvent = points().skip(1).map(|(outgo, time)| (outgo - opening) / time).fold(f64::MIN, f64::max);
        let capital = points().map(|(outgo, time)| outgo - opening - reserve.premium * time).fold(0.0, f64::max);
        assert_close(figures.premium.solvent.unwrap(), solvent, 1e-6);
        prop_assert!((figures.reserve.capital_needed - capital).abs() < 1e-6 * figures.outgo);
    }
}

#[test]
fn a_term_to_the_outbreaks_end_stops_there_or_warns() {
    let long = scenario(SIR, &["policy.term=outbreak", "run.until=300"]);
    let figures = price(&long).unwrap();
    assert_close(figures.term, epicover::simulate(&long).unwrap().summary.outbreak_end.unwrap(), 1e-6);
    assert_eq!(figures.reserve.times.last(), Some(&figures.term));
    let short = price(&long.with("run.until", "20").unwrap()).unwrap();
    assert_eq!(short.term, 20.0);
    assert!(short.warnings[0].contains("has not ended"));
}

#[test]
fn risk_figures_match_a_binomial_outgo() {
    // Each of 50 survives with chance 1/2 and is then paid 1.
    let risk = "policy.risk={ levels = [0.9], loading = 0.2, variance = 0.1, deviation = 0.5, esscher = 0.1, attachment = 25, ruin_target = 0.1 }";
    let benefits = "policy.benefits={ endowment = { at_end = \"Alive\", amount = 1 } }";
    let changes = [
        risk,
        benefits,
        "policy.interest=0",
        "policy.premium=0",
        "policy.opening_reserve=27.5",
        "parameters.mu=log(2) / 8",
        "run.method=gillespie",
        "run.runs=20000",
    ];
    let figures = price(&scenario(LIFE, &changes)).unwrap();
    let chances: Vec<f64> = (0..=50)
        .scan(0.5_f64.powi(50), |chance, k| {
            Some(std::mem::replace(chance, *chance * f64::from(50 - k) / f64::from(k + 1)))
        })
        .collect();
    let expect = |function: &dyn Fn(f64) -> f64| {
        chances.iter().enumerate().map(|(k, chance)| chance * function(k as f64)).sum::<f64>()
    };
    let payer_time = 25.0 * 8.0 / 2_f64.ln();
    type Figure = fn(&epicover::results::Price) -> Option<f64>;
    let cases: [(Figure, f64); 8] = [
        (|price| price.risk.as_ref()?.sd, 12.5_f64.sqrt()),
        (|price| Some(price.risk.as_ref()?.tvar["0.9"]), 30.0 + expect(&|x| (x - 30.0).max(0.0)) / 0.1),
        (|price| price.risk.as_ref()?.layer, expect(&|x| (x - 25.0).max(0.0))),
        (|price| Some(price.risk.as_ref()?.ruin_probability), expect(&|x| f64::from(x > 27.5))),
        (|price| price.premium.loading, 30.0 / payer_time),
        (|price| price.premium.variance, 26.25 / payer_time),
        (|price| price.premium.deviation, (25.0 + 0.5 * 12.5_f64.sqrt()) / payer_time),
        (|price| price.premium.esscher, 50.0 / (1.0 + (-0.1_f64).exp()) / payer_time),
    ];
    for (case, (figure, expected)) in cases.into_iter().enumerate() {
        let (value, error) = (figure(&figures).unwrap(), figure(figures.standard_error.as_ref().unwrap()).unwrap());
        assert!(
            (value - expected).abs() < 4.0 * error && error < 0.02 * expected,
            "{case}: {value} +- {error}, not {expected}"
        );
    }
    assert!([29.0, 30.0].contains(&figures.risk.as_ref().unwrap().var["0.9"]));
    assert_eq!(figures.reserve.ruin_target, Some(figures.risk.as_ref().unwrap().var["0.9"]));
}

#[test]
fn the_ruin_target_is_met_by_its_premium_and_by_its_reserve() {
    let base = scenario(
        SIR,
        &[
            "initial.population=80",
            "run.method=gillespie",
            "run.runs=4000",
            "policy.premium=0.3",
            "policy.opening_reserve=40",
            "policy.risk.ruin_target=0.05",
        ],
    );
    let figures = price(&base).unwrap();
    for (key, value) in
        [("policy.premium", figures.premium.ruin_target), ("policy.opening_reserve", figures.reserve.ruin_target)]
    {
        let met = price(&base.with(key, &value.unwrap().to_string()).unwrap()).unwrap();
        assert_close(met.risk.as_ref().unwrap().ruin_probability, 0.05, 0.011);
    }
    assert!(
        price(&base.with("run.runs", "500").unwrap())
            .unwrap()
            .warnings
            .iter()
            .any(|warning| warning.contains("too few"))
    );
}
