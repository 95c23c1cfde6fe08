//! Noise by series, reporting delays, days of the week and sums, against closed forms.

use epicover::results::Fit;
use epicover::{Answer, ErrorKind, fit, simulate};
use statrs::distribution::{ContinuousCDF, Discrete, DiscreteCDF, Gamma, LogNormal, NegativeBinomial, Triangular};

use crate::support::{assert_close, scenario, try_scenario};

/// People arrive at the rate k. Time 0 is a Wednesday.
const ARRIVALS: &str = r#"
start_date = 2021-03-03
model = { compartments = ["X"], flows = { arrival = "-> X: k" } }
parameters = { k = 100 }
initial = { X = 0 }
run = { until = 2 }
observations = [{ counts = "arrival", times = [1, 2, 4, 7], values = [80, 130, 150, 390] }]
fit = { noise = "poisson" }
"#;

#[track_caller]
fn fitted(changes: &[&str]) -> Answer<Fit> {
    fit(&scenario(ARRIVALS, changes)).unwrap_or_else(|error| panic!("{error}"))
}

fn daily(keys: &str, values: impl Iterator<Item = f64>) -> String {
    let values: Vec<f64> = values.collect();
    let times: Vec<usize> = (1..=values.len()).collect();
    format!("observations=[{{ counts = 'arrival', times = {times:?}, values = {values:?}, {keys} }}]")
}

#[test]
fn with_nothing_to_estimate_the_likelihood_and_the_band_are_the_library_s() {
    let fit = fitted(&["fit.noise=negative-binomial", "fit.dispersion=7"]);
    let series = &fit.fitted[0];
    let laws = [100.0, 100.0, 200.0, 300.0].map(|mean| NegativeBinomial::new(7.0, 7.0 / (7.0 + mean)).unwrap());
    let log = laws.iter().zip(&series.observed).map(|(law, &seen)| law.ln_pmf(seen as u64)).sum();
    assert_close(fit.log_likelihood.unwrap(), log, 1e-8);
    assert_eq!(series.lower, laws.map(|law| law.inverse_cdf(0.05) as f64));
    assert_eq!(series.upper, laws.map(|law| law.inverse_cdf(0.95) as f64));
    assert!(fit.estimates.is_empty() && fit.dispersion == Some(7.0));
    let large = fitted(&["fit.noise=negative-binomial", "fit.dispersion=7", "parameters.k=2000"]);
    let law = NegativeBinomial::new(7.0, 7.0 / 2007.0).unwrap();
    assert_close(large.fitted[0].lower[0], law.inverse_cdf(0.05) as f64, 2e-3);
}

#[test]
fn each_series_with_its_own_noise_has_its_own_spread() {
    let counts =
        "{ counts = 'arrival', times = [1, 2, 4, 7], values = [80, 130, 150, 390], noise = 'negative-binomial' }";
    let levels = "{ level = 'X', times = [1, 2], values = [103, 196], noise = 'normal' }";
    let wild = "{ counts = 'arrival', times = [1, 2, 3], values = [9, 300, 40], noise = 'negative-binomial' }";
    let alone = [counts, levels, wild].map(|series| fitted(&[&format!("observations=[{series}]")]));
    let all = fitted(&[&format!("observations=[{counts}, {levels}, {wild}]")]);
    assert_close(all.log_likelihood.unwrap(), alone.iter().map(|fit| fit.log_likelihood.unwrap()).sum(), 1e-8);
    assert_close(all.fitted[0].dispersion.unwrap(), alone[0].dispersion.unwrap(), 1e-6);
    assert_close(all.fitted[2].dispersion.unwrap(), alone[2].dispersion.unwrap(), 1e-6);
    assert_close(all.deviation.unwrap(), 12.5_f64.sqrt(), 1e-6);
    assert_eq!((all.noise, all.dispersion), (Some("mixed"), None));
}

#[test]
fn a_delay_convolves_the_events() {
    let (gamma, lognormal) = (Gamma::new(2.5, 0.8).unwrap(), LogNormal::new(0.7, 0.5).unwrap());
    let triangular = Triangular::new(0.5, 5.0, 2.0).unwrap();
    let cases: [(&str, &dyn Fn(f64) -> f64); 8] = [
        ("3", &|x| 1.0 - (-x / 3.0).exp()),
        ("exponential(1)", &|x| 1.0 - (-x).exp()),
        ("pert(1, 1, 6)", &|x| 1.0 - ((6.0 - x) / 5.0).clamp(0.0, 1.0).powi(5)),
        ("gamma(2.5, 0.8)", &|x| gamma.cdf(x)),
        ("lognormal(0.7, 0.5)", &|x| lognormal.cdf(x)),
        ("triangular(0.5, 2, 5)", &|x| triangular.cdf(x)),
        ("uniform(1, 3)", &|x| ((x - 1.0) / 2.0).clamp(0.0, 1.0)),
        ("[0.25, 0, 0.75]", &|x| if x < 2.0 { 0.25 } else { 1.0 }),
    ];
    for (delay, cdf) in cases {
        let delay = format!("observations.0.delay={delay}");
        let fit = fitted(&[&delay, "parameters.k=100 * exp(0.2 * t)", "observations.0.values=[80, nan, 150, 390]"]);
        let reported_by = |time: f64| {
            let moments = (0..(time * 500.0) as usize).map(|k| (k as f64 + 0.5) / 500.0);
            moments.map(|event| 0.2 * (0.2 * event).exp() * cdf(time - event)).sum::<f64>()
        };
        for (&got, [since, time]) in fit.fitted[0].expected.iter().zip([[0.0, 1.0], [2.0, 4.0], [4.0, 7.0]]) {
            let expected = reported_by(time) - reported_by(since);
            assert!((got - expected).abs() < 0.03 + 2e-4 * expected, "{delay}: {got} {expected}");
        }
    }
}

#[test]
fn a_mean_delay_and_the_days_of_the_week_are_recovered() {
    // From Wednesday.
    let factors = [1.2, 1.1, 1.0, 0.6, 0.3, 1.5, 1.3];
    let count = |day: usize| {
        let unreported = |time: usize| 2.5 * (-(time as f64) / 2.5).exp();
        1e5 * (1.0 + unreported(day + 1) - unreported(day)) * factors[day % 7]
    };
    let observations = daily("delay = 'lag', weekday = true", (0..28).map(count).map(f64::round));
    let fit = fitted(&[&observations, "fit.estimate={ k = [10, 1e6], lag = [0.1, 10] }"]);
    assert_close(fit.estimates["k"], 1e5, 1e-4);
    assert_close(fit.estimates["lag"], 2.5, 1e-4);
    let weekday = fit.fitted[0].weekday.as_ref().unwrap();
    assert_close(weekday["Sunday"], 0.3, 1e-4);
    assert_close(weekday["Monday"], 1.5, 1e-4);
    assert_close(fit.aic.unwrap(), 16.0 - 2.0 * fit.log_likelihood.unwrap(), 1e-12);
    assert!(fit.warnings.is_empty(), "{:?}", fit.warnings);
}

#[test]
fn a_day_without_reports_gets_a_factor_of_zero() {
    let observations = daily("weekday = true", (0..21).map(|day| if day % 7 == 4 { 0.0 } else { 70.0 }));
    let fit = fitted(&[&observations, "fit.estimate.k=[1, 1000]"]);
    assert_close(fit.estimates["k"], 60.0, 1e-5);
    assert!(fit.fitted[0].weekday.as_ref().unwrap()["Sunday"] < 1e-6 && fit.warnings.is_empty());
}

#[test]
fn counts_are_summed_by_whole_weeks() {
    let numbered = fitted(&[&daily("sum_by = 'week'", (1..=16).map(f64::from))]);
    assert_eq!(
        (&numbered.fitted[0].times[..], &numbered.fitted[0].observed[..]),
        (&[7.0, 14.0][..], &[28.0, 77.0][..])
    );
    assert!(numbered.warnings[0].contains("week that ends at time 21 is incomplete"));
    let dates: Vec<String> = (3..=21).map(|day| format!("2021-03-{day:02}")).collect();
    let dated = [&daily("sum_by = 'week'", (3..=21).map(f64::from)), &format!("observations.0.times={dates:?}")];
    let series = &fitted(&dated.map(String::as_str)).fitted[0];
    assert_eq!((&series.times[..], &series.observed[..]), (&[12.0, 19.0][..], &[77.0, 126.0][..]));
}

#[test]
fn residuals_that_show_a_wrong_model_are_pointed_out() {
    let warns = |value: fn(f64) -> f64, says: &str| {
        let observations = daily("noise = 'negative-binomial'", (0..42).map(f64::from).map(value).map(f64::round));
        let fit = fitted(&[&observations, "fit.estimate.k=[1, 1000]"]);
        assert!(fit.warnings.iter().any(|warning| warning.contains(says)), "{:?}", fit.warnings);
    };
    warns(|day| 100.0 + 60.0 * (day / 5.0).sin(), "keep the same sign");
    warns(|day| if day % 7.0 == 4.0 { 20.0 } else { 100.0 }, "weekday = true");
}

#[test]
fn a_fitted_start_is_rounded_under_a_stochastic_method() {
    let changes = [
        "observations=[{ level = 'X', times = [0, 0.01, 0.02], values = [4, 6, 7] }]",
        "fit={ method = 'least-squares', estimate = { 'initial.X' = [0, 9] } }",
        "run={ until = 1, method = 'gillespie', runs = 2 }",
    ];
    let simulation = simulate(&scenario(ARRIVALS, &changes)).unwrap();
    assert_close(simulation.fit.as_ref().unwrap().estimates["initial.X"], 14.0 / 3.0, 1e-5);
    assert_eq!(simulation.series["X"][0], 5.0);
}

#[test]
fn a_wrong_observation_model_is_refused_at_its_key() {
    let cases: [(&[&str], &str); 10] = [
        (&["fit.noise=binomial"], "fit.noise"),
        (&["observations.0.noise=none"], "observations.0.noise"),
        (
            &["fit.process=gillespie", "observations.0.noise=none", "observations.0.reporting=0.5"],
            "observations.0.noise",
        ),
        (&["fit.process=kolmogorov", "observations.0.delay=2"], "observations.0.delay"),
        (&["fit.process=gillespie", "fit.method=least-squares"], "fit.process"),
        (&["fit.dispersion=3"], "fit.dispersion"),
        (&["observations.0.delay=-1"], "observations.0.delay"),
        (&["observations.0.delay=[0.5, 0.2]"], "observations.0.delay"),
        (&["observations.0.weekday=true", "observations.0.times=[7, 14, 21, 28]"], "observations.0.weekday"),
        (&["observations=[{ level = 'X', times = [1], values = [1], sum_by = 'week' }]"], "observations.0.sum_by"),
    ];
    for (changes, key) in cases {
        let error = try_scenario(ARRIVALS, changes).unwrap_err();
        assert_eq!((error.kind(), error.key()), (ErrorKind::Input, Some(key)), "{error}");
    }
}
