//! Random walks, runs after a fit, forecasts and backtests, against a filter on a grid and against each other.

use std::fmt::Write;
use std::fs;

use epicover::{Control, Scenario, backtest, fit, forecast, price, simulate};
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{Discrete, DiscreteCDF};

use crate::support::{OneByOne, assert_close, epicover, scenario, try_scenario};

const ARRIVALS: &str = r#"
    model = { compartments = ["C"], flows = { arrival = "-> C: rate" } }
    parameters = { s = 0.3, rate = { random_walk = 4, every = 5, step_sd = "s", mean = 6, persistence = 0.7 } }
    initial = { C = 1 }
    run = { until = 50, every = 1, runs = 2000 }
"#;

const COUNTS: [u64; 6] = [18, 31, 55, 40, 22, 35];

fn observed(counts: &[u64]) -> String {
    let times: Vec<usize> = (1..=counts.len()).map(|row| 5 * row).collect();
    let series = format!("{{ counts = \"arrival\", times = {times:?}, values = {counts:?} }}");
    format!("{ARRIVALS}\nobservations = [{series}]\nfit = {{ noise = \"poisson\" }}")
}

fn poisson(mean: f64) -> statrs::distribution::Poisson {
    statrs::distribution::Poisson::new(mean).unwrap()
}

/// The log-likelihood of `COUNTS`, and each rate with its probability in the next period, by a filter on a grid.
fn grid_filter(step_sd: f64) -> (f64, Vec<(f64, f64)>) {
    let (mut states, mut log_likelihood) = (vec![(4.0_f64, 1.0)], 0.0);
    for count in COUNTS {
        states.iter_mut().for_each(|(rate, weight)| *weight *= poisson(5.0 * *rate).pmf(count));
        let total: f64 = states.iter().map(|state| state.1).sum();
        log_likelihood += total.ln();
        let next = |log: f64| {
            let from = |&(rate, weight): &(f64, f64)| {
                let z = (log - 0.3 * 6_f64.ln() - 0.7 * rate.ln()) / step_sd;
                weight / total * 0.04 * (-0.5 * z * z).exp() / (step_sd * std::f64::consts::TAU.sqrt())
            };
            (log.exp(), states.iter().map(from).sum())
        };
        states = (0..110).map(|point| next(-0.4 + 0.04 * f64::from(point))).collect();
    }
    (log_likelihood, states)
}

#[test]
fn a_walk_has_its_lognormal_mean_under_every_sampled_method() {
    let (mut centre, mut variance, mut expected) = (4_f64.ln(), 0.0, 1.0);
    for _ in 0..10 {
        expected += 5.0 * f64::exp(centre + 0.5 * variance);
        (centre, variance) = (0.3 * 6_f64.ln() + 0.7 * centre, 0.49 * variance + 0.09);
    }
    for method in ["ode", "gillespie", "tau-leap"] {
        let answer = simulate(&scenario(ARRIVALS, &[&format!("run.method={method}")])).unwrap();
        let error = answer.standard_error.as_ref().unwrap().series["C"][50];
        assert!((answer.series["C"][50] - expected).abs() < 4.0 * error && error < 2.0, "{method}");
    }
}

#[test]
fn the_likelihood_and_the_forecast_are_those_of_a_grid_filter() {
    let (exact, rates) = grid_filter(0.3);
    // An event, though it does nothing, takes the paths through the general solver.
    for changes in [&[][..], &["interventions.never.start=1000"]] {
        let answer = forecast(&scenario(&observed(&COUNTS), changes)).unwrap();
        let (fit, next) = (answer.fit.as_ref().unwrap(), &answer.forecasts[0]);
        let error = fit.standard_error.as_ref().unwrap().log_likelihood.unwrap();
        assert!((fit.log_likelihood.unwrap() - exact).abs() < 4.0 * error && error < 0.01, "{exact} {fit:?}");
        assert_eq!((next.times.as_slice(), next.quantiles.len()), (&[35.0, 40.0, 45.0, 50.0][..], 23));
        assert_close(next.mean[0], rates.iter().map(|(rate, weight)| 5.0 * rate * weight).sum(), 0.03);
        for level in ["0.05", "0.5", "0.95"] {
            let below =
                |count: u64| rates.iter().map(|&(rate, weight)| weight * poisson(5.0 * rate).cdf(count)).sum::<f64>();
            let quantile = (0..).find(|&count| below(count) >= level.parse().unwrap()).unwrap();
            assert_close(next.quantiles[level][0], quantile as f64, 0.07);
        }
    }
}

#[test]
fn the_estimates_of_a_step_size_are_those_of_quadrature() {
    let sizes = (0..45).map(|point| 0.11 + 0.02 * f64::from(point));
    let likelihoods: Vec<(f64, f64)> = sizes.map(|size| (size, grid_filter(size).0.exp())).collect();
    let mean = likelihoods.iter().map(|(size, weight)| size * weight).sum::<f64>()
        / likelihoods.iter().map(|of| of.1).sum::<f64>();
    let peak = likelihoods.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
    let posterior = fit(&scenario(&observed(&COUNTS), &["fit.estimate.s=[0.1, 1]", "fit.method=bayes"])).unwrap();
    let error = posterior.standard_error.as_ref().unwrap().estimates["s"];
    assert!((posterior.estimates["s"] - mean).abs() < 4.0 * error && error < 0.015, "{mean} {posterior:?}");
    let best = fit(&scenario(&observed(&COUNTS), &["fit.estimate.s=[0.1, 1]"])).unwrap();
    assert!((best.estimates["s"] - peak).abs() < 0.015);
    let end = best.intervals["s"][1].unwrap();
    assert!((grid_filter(peak).0 - grid_filter(end).0 - 1.92).abs() < 0.05);
}

/// Simulation-based calibration: over data drawn from the prior, the truth lies as the posterior says it does.
#[test]
fn the_posterior_is_calibrated() {
    let (mut random, mut inside, mut errors) = (Xoshiro256PlusPlus::seed_from_u64(5), 0, Vec::new());
    for _ in 0..40 {
        let (size, mut log) = (random.random_range(0.05..0.8), 4_f64.ln());
        let count = |_| {
            let count = Poisson::new(5.0 * log.exp()).unwrap().sample(&mut random) as u64;
            log = 0.3 * 6_f64.ln() + 0.7 * log + size * random.sample::<f64, _>(StandardNormal);
            count
        };
        let counts: Vec<u64> = (0..8).map(count).collect();
        let answer = fit(&scenario(&observed(&counts), &["fit.estimate.s=[0.05, 0.8]", "fit.method=bayes"])).unwrap();
        let [low, high] = answer.intervals["s"].map(Option::unwrap);
        inside += u32::from(low <= size && size <= high);
        errors.push((size - answer.estimates["s"]) / ((high - low) / 3.92));
    }
    let [mean, square] = [1, 2].map(|power| errors.iter().map(|z: &f64| z.powi(power)).sum::<f64>() / 40.0);
    assert!(inside >= 35 && mean.abs() < 0.45 && (0.5..1.8).contains(&square), "{inside} {mean} {square}");
}

#[test]
fn a_delay_and_a_level_are_fitted_as_without_a_walk_where_the_walk_stands_still() {
    let text = r#"
        model = { use = "sir" }
        parameters = { beta = 0.5, gamma = 0.2 }
        initial = { population = 1000, I = 10 }
        fit = { noise = "poisson" }
        observations = [
            { counts = "infection", times = [3, 6, 9, 12], values = [9, 30, nan, 130], delay = "gamma(2, 1)" },
            { counts = "recovery", times = [2, 7, 11], values = [2, 20, 50], delay = 2 },
            { level = "I", times = [4, 10], values = [15, 70], reporting = 0.5 },
        ]
    "#;
    let plain = forecast(&scenario(text, &[])).unwrap();
    let still = forecast(&scenario(text, &["parameters.beta={ random_walk = 0.5, every = 4, step_sd = 0 }"])).unwrap();
    let longer = ["observations.0.times=[3, 6, 9, 12, 15]", "observations.0.values=[9, 30, nan, 130, 1]"];
    assert_close(plain.forecasts[0].mean[0], fit(&scenario(text, &longer)).unwrap().fitted[0].expected[3], 0.003);
    assert_close(
        still.fit.as_ref().unwrap().log_likelihood.unwrap(),
        plain.fit.as_ref().unwrap().log_likelihood.unwrap(),
        1e-6,
    );
    for (still, plain) in still.forecasts.iter().zip(&plain.forecasts) {
        assert_close(still.mean[1], plain.mean[1], 0.005);
    }
}

#[test]
fn runs_pass_through_the_data_and_go_on_by_the_method() {
    let text =
        observed(&COUNTS) + "\npolicy = { payers = [\"C\"], benefits = { each = { on = \"arrival\", amount = 2 } } }";
    let ahead = forecast(&scenario(&text, &[])).unwrap();
    let (expected, future) =
        (&ahead.fit.as_ref().unwrap().fitted[0].expected, ahead.forecasts[0].mean.iter().sum::<f64>());
    let past: f64 = expected.iter().sum();
    for method in ["ode", "gillespie", "tau-leap", "kolmogorov"] {
        let with = |changes: &[&str]| scenario(&text, &[&[format!("run.method={method}").as_str()], changes].concat());
        let answer = simulate(&with(&[])).unwrap();
        assert_close(answer.flows["arrival"][15] - answer.flows["arrival"][10], expected[2], 0.015);
        assert_close(answer.series["C"][30], 1.0 + past, 0.01);
        assert_close(answer.series["C"][50] - answer.series["C"][30], future, 0.04);
        let from_today = price(&with(&["policy.start=latest"])).unwrap();
        assert_close(from_today.outgo, 2.0 * future, 0.04);
        let inside = price(&with(&["policy.start=10", "policy.term=20"])).unwrap();
        assert_close(inside.outgo, 2.0 * (expected[2] + expected[3]), 0.01);
        let at_start = 1.0 + expected[0] + expected[1];
        assert_close(inside.payer_time, 10.0 * at_start + 7.5 * expected[2] + 2.5 * expected[3], 0.01);
    }
}

#[test]
fn a_backtest_scores_forecasts_that_know_nothing_of_later_rows() {
    let policy = "policy={ payers = [\"C\"], benefits = { each = { on = \"arrival\", amount = 2 } } }";
    let whole = scenario(&observed(&COUNTS), &["backtest.dates=[15, 20]", "forecast.horizon=2", policy]);
    let answer = backtest(&whole).unwrap();
    let then = &forecast(&scenario(&observed(&COUNTS[..3]), &["forecast.horizon=2"])).unwrap().figures.forecasts[0];
    let loss = |(level, values): (&str, &Vec<f64>)| {
        let (y, f) = (22_f64.ln_1p(), values[1].ln_1p());
        2.0 * (f64::from(y < f) - level.parse::<f64>().unwrap()) * (f - y) / 23.0
    };
    let second = &answer.forecasts[1];
    assert_eq!((answer.forecasts.len(), second.horizon, second.time, second.observed), (4, 2, 25.0, 22.0));
    assert_close(second.score, then.quantiles.iter().map(loss).sum(), 1e-12);
    let (claims, fitted) = (&answer.claims.as_ref().unwrap()[0], fit(&whole).unwrap());
    assert_close(claims.expected, 2.0 * then.mean.iter().sum::<f64>(), 0.04);
    assert_close(claims.actual, 2.0 * fitted.fitted[0].expected[3..5].iter().sum::<f64>(), 0.015);
    let elsewhere = backtest(&whole.with_control(Control::new().with_cluster(OneByOne))).unwrap();
    assert_eq!(elsewhere.to_json(), answer.to_json());
}

#[test]
fn a_daily_file_with_weekend_dips_zeros_and_a_correction_gives_a_forecast_and_a_premium() {
    let (folder, mut file) = (tempfile::tempdir().unwrap(), String::from("date,cases\n"));
    let level = |day: u32| 20.0 * (0.05 * f64::from(day)).exp() * [1.4, 1.2, 1.1, 1.1, 1.2, 0.5, 0.0][day as usize % 7];
    for day in 0..26 {
        writeln!(file, "2025-09-{:02},{}", day + 1, if day == 9 { -3.0 } else { level(day).round() }).unwrap();
    }
    fs::write(folder.path().join("cases.csv"), file).unwrap();
    let run = |line: &str| epicover(folder.path(), &line.split(' ').collect::<Vec<_>>());
    assert!(run("new town --data cases.csv --population 500000 --reporting 0.5").status.success());
    let town = Scenario::from_path(folder.path().join("town.toml")).unwrap().with("run.runs", "300").unwrap();
    let answer = forecast(&town).unwrap();
    let (next, r) = (&answer.forecasts[0], answer.r_effective.as_ref().unwrap());
    assert_eq!(next.dates.as_ref().unwrap()[0], "2025-09-27");
    for (row, day) in (26..30).enumerate() {
        assert!((next.quantiles["0.05"][row]..=next.quantiles["0.95"][row]).contains(&level(day)), "{day} {next:?}");
    }
    assert!(next.mean[1] < 0.1 * next.mean[2] && next.mean[0] < 0.7 * next.mean[2]);
    // In an SEIR model that grows at rate r, R is (1 + r latent) (1 + r infectious).
    assert_close(r.mean[10], 1.15 * 1.2, 0.1);
    let csv = answer.to_csv();
    assert!(csv.starts_with("reference_date,target,horizon,target_end_date,output_type,output_type_id,value"));
    assert!(csv.contains("2025-09-26,report,4,2025-09-30,quantile,0.975,") && answer.to_svg().is_some());
    assert_eq!(price(&town).unwrap().reserve.times[0], 26.0);
    for (flags, cause) in [
        ("5000 --reporting 40", "write 40% as 0.4"),
        ("30", "more than the population"),
        ("9000", "would be overwritten"),
    ] {
        let output = run(&format!("new town --data cases.csv --population {flags}"));
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{flags}");
    }
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    let faults = [
        ("parameters.rate.every=0", "every"),
        ("parameters.rate.persistence=1.5", "from 0 to 1"),
        ("parameters.rate.random_walk=-1", "random_walk"),
        ("parameters.s=-1", "step_sd"),
        ("fit.method=least-squares", "cannot integrate over a random walk"),
        ("fit.estimate.rate=[1, 9]", "is a random walk"),
        ("forecast.horizon=0", "whole number of periods"),
        ("backtest.dates=[30]", "none after it"),
    ];
    for (change, cause) in faults {
        let error = try_scenario(&observed(&COUNTS), &[change]).and_then(|scenario| backtest(&scenario)).unwrap_err();
        assert!(error.to_string().contains(cause), "{change}: {error}");
    }
    assert!(forecast(&scenario(ARRIVALS, &[])).unwrap_err().to_string().contains("no [fit]"));
}
