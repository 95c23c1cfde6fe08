//! Fits of stochastic models: the forward algorithm against closed forms, the particle filter against the forward
//! algorithm, and the samplers against known posteriors and by simulation-based calibration.

use epicover::results::Fit;
use epicover::{Answer, fit};
use rand::{RngExt, SeedableRng};
use rand_distr::Distribution;
use statrs::distribution::{Binomial, ContinuousCDF, Discrete, Gamma, Poisson};

use crate::support::{assert_close, epicover, scenario};

/// People arrive at the rate k, so exact counts are independent and Poisson.
const ARRIVALS: &str = r#"
model = { compartments = ["X"], flows = { arrival = "-> X: k" } }
parameters = { k = 5 }
initial = { X = 0 }
run = { until = 2 }
observations = [{ counts = "arrival", times = [1, 2, 3, 5], values = [3, 5, nan, 12], covers = "gap" }]
fit = { process = "kolmogorov", noise = "none" }
"#;

const HAMLET: &str = r#"
model = { use = "sir" }
parameters = { beta = 0.9, gamma = 0.3 }
initial = { population = 16, I = 2 }
run = { until = 30 }
observations = [{ level = "I", times = [2, 4, 6], values = [2, 4, 3], reporting = 0.7 }]
fit = { process = "kolmogorov", noise = "binomial" }
"#;

#[track_caller]
fn fitted(text: &str, changes: &[&str]) -> Answer<Fit> {
    fit(&scenario(text, changes)).unwrap_or_else(|error| panic!("{changes:?}: {error}"))
}

fn log_poisson(k: f64) -> f64 {
    [(k, 3), (k, 5), (2.0 * k, 12)].iter().map(|&(mean, seen)| Poisson::new(mean).unwrap().ln_pmf(seen)).sum()
}

#[test]
fn exact_counts_have_the_poisson_likelihood_far_into_its_tails() {
    for k in [5.0, 0.02, 60.0] {
        let fit = fitted(ARRIVALS, &[&format!("parameters.k={k}")]);
        assert_close(fit.log_likelihood.unwrap(), log_poisson(k), 1e-7);
        assert_close(fit.fitted[0].expected[2], 2.0 * k, 1e-7);
    }
    let thinned = ["parameters.k=20", "fit.noise=binomial", "observations.0.reporting=0.25"];
    assert_close(fitted(ARRIVALS, &thinned).log_likelihood.unwrap(), log_poisson(5.0), 1e-7);
}

#[test]
fn survivors_seen_by_chance_are_binomial() {
    let seen = "observations=[{ level = 'I', times = [2], values = [4], reporting = 0.7 }]";
    let fit = fitted(HAMLET, &["parameters.beta=0", "initial.I=12", seen]);
    assert_close(fit.log_likelihood.unwrap(), Binomial::new(0.7 * (-0.6_f64).exp(), 12).unwrap().ln_pmf(4), 1e-8);
}

#[test]
fn the_exact_estimate_and_interval_have_their_closed_form() {
    let fit = fitted(ARRIVALS, &["parameters={}", "fit.estimate.k=[0.1, 50]"]);
    assert_close(fit.estimates["k"], 5.0, 1e-4);
    for end in fit.intervals["k"].map(Option::unwrap) {
        assert_close(2.0 * (log_poisson(5.0) - log_poisson(end)), 3.841_458_820_694, 1e-4);
    }
    assert!(fit.warnings.is_empty() && fit.standard_error.is_none(), "{:?}", fit.warnings);
}

#[test]
fn the_particle_filter_agrees_with_the_forward_algorithm() {
    let counts = "observations=[{ counts = 'infection', times = [2, 4, 6], values = [3, nan, 1], reporting = 0.7 }]";
    let both = "observations=[{ counts = 'infection', times = [2, 4, 6], values = [3, 4, 1], noise = 'poisson' }, \
                { level = 'R', times = [0, 3, 4], values = [0, 2, 4], noise = 'normal', deviation = 1.5 }]";
    let imports =
        "observations=[{ counts = ['infection', 'visit'], times = [2, 4], values = [5, 3], reporting = 0.7 }]";
    let cases: [&[&str]; 11] = [
        &[],
        &[counts],
        &[both],
        &["fit.noise=negative-binomial", "fit.dispersion=3"],
        &["parameters.beta=0.9 + 0.5 * sin(t)"],
        &["model.stages.I=2", counts],
        &["interventions.closure={ start = 'I > 4', multiply = { beta = 0.3 } }", counts],
        &["transfers.visit={ at = 2, from = 'S', to = 'I', share = 0.2 }", imports],
        &["vaccination={ doses = 4, start = 1, efficacy = 0.6 }"],
        &["outputs.ever=I + R", "observations.0.level=ever", "observations.0.values=[3, 7, 8]"],
        &[
            "initial={ population = 4, I = 1 }",
            "parameters.beta=0.5",
            "centres={ a = {}, b = {} }",
            "migration={ rate = 0.1 }",
            counts,
            "observations.0.values=[1, nan, 0]",
            "observations.0.cell=b",
        ],
    ];
    for changes in cases {
        let exact = fitted(HAMLET, changes);
        let sampled = fitted(HAMLET, &[changes, &["fit.process=gillespie", "fit.particles=10000"]].concat());
        let error = sampled.standard_error.as_ref().unwrap().log_likelihood.unwrap();
        let gap = sampled.log_likelihood.unwrap() - exact.log_likelihood.unwrap();
        assert!(gap.abs() < 4.5 * error && error < 0.1, "{changes:?}: {gap} against {error}");
        let [exact, sampled] = [&exact, &sampled].map(|fit| *fit.fitted[0].expected.last().unwrap());
        assert_close(sampled, exact, 0.06);
    }
}

#[test]
fn the_standard_error_is_the_scatter_over_seeds() {
    let run = |seed: usize| {
        let fit = fitted(HAMLET, &["fit.process=tau-leap", "fit.particles=1000", &format!("run.seed={seed}")]);
        (fit.log_likelihood.unwrap(), fit.standard_error.as_ref().unwrap().log_likelihood.unwrap())
    };
    let exact = fitted(HAMLET, &[]).log_likelihood.unwrap();
    let (squares, variances) = (0..40)
        .map(run)
        .fold((0.0, 0.0), |sums, (log, error)| (sums.0 + (log - exact).powi(2), sums.1 + error * error));
    assert_close((squares / variances).sqrt(), 1.0, 0.3);
}

#[test]
fn a_filter_that_collapses_names_the_observation() {
    for (process, says) in
        [("gillespie", "collapsed at observation 2 of `I` (17 at time 4)"), ("kolmogorov", "observation 2 of")]
    {
        let changes = [&format!("fit.process={process}"), "fit.particles=500", "observations.0.values=[2, 17, 3]"];
        let error = fit(&scenario(HAMLET, &changes)).unwrap_err();
        assert!(error.message().contains(says) && error.key() == Some("observations.0"), "{error}");
    }
    let overlap = "observations=[{ counts = 'arrival', times = [1, 2], values = [3, 5] }, \
                   { counts = 'arrival', times = [2], values = [8] }]";
    assert!(fit(&scenario(ARRIVALS, &[overlap])).unwrap_err().message().contains("periods that overlap"));
}

#[test]
fn iterated_filtering_finds_the_exact_estimates() {
    let estimate = ["fit.estimate={ beta = [0.05, 8], gamma = [0.01, 3] }", "parameters={ beta = 4, gamma = 2 }"];
    let seen = "observations=[{ level = 'I', times = [1, 2, 4, 6, 9], values = [3, 4, 6, 3, 1], reporting = 0.8 }]";
    let exact = fitted(HAMLET, &[&estimate[..], &[seen]].concat());
    let sampled = fitted(HAMLET, &[&estimate[..], &[seen, "fit.process=gillespie"]].concat());
    for (name, &value) in exact.estimates.iter() {
        assert_close(sampled.estimates[name], value, 0.1);
        for side in 0..2 {
            assert_close(sampled.intervals[name][side].unwrap(), exact.intervals[name][side].unwrap(), 0.2);
        }
    }
    assert!((sampled.log_likelihood.unwrap() - exact.log_likelihood.unwrap()).abs() < 0.15);
}

#[test]
fn a_starting_value_is_estimated_in_whole_people() {
    let seen = "observations=[{ level = 'I', times = [0.5, 1, 2], values = [41, 33, 27], reporting = 0.9 }]";
    let changes = ["parameters.beta=0", "initial.population=100", seen, "fit.estimate={ 'initial.I' = [1, 100] }"];
    let at = |start: i32| {
        fitted(HAMLET, &[&changes[..3], &[&format!("initial.I={start}")]].concat()).log_likelihood.unwrap()
    };
    let fit = fitted(HAMLET, &changes);
    let best = (45..60).map(at).fold(f64::MIN, f64::max);
    assert!(best - fit.log_likelihood.unwrap() < 0.1, "{:?}", fit.estimates);
    assert_close(fit.log_likelihood.unwrap(), at(fit.estimates["initial.I"].round() as i32), 1e-9);
}

#[test]
fn the_chains_find_a_gamma_posterior() {
    let exact = Gamma::new(23.0, 5.0).unwrap();
    for process in ["fit.process=kolmogorov", "fit.process=gillespie"] {
        let fit = fitted(ARRIVALS, &[process, "fit.method=bayes", "fit.estimate.k=gamma(3, 1)"]);
        let error = fit.standard_error.as_ref().unwrap().estimates["k"];
        assert!((fit.estimates["k"] - 4.6).abs() < 4.0 * error && error < 0.05, "{:?}", fit.estimates);
        assert_close(fit.intervals["k"][0].unwrap(), exact.inverse_cdf(0.025), 0.08);
        assert_close(fit.intervals["k"][1].unwrap(), exact.inverse_cdf(0.975), 0.08);
        assert!(fit.warnings.is_empty(), "{:?}", fit.warnings);
    }
}

/// Where the truth is drawn from the prior, its rank among the posterior's draws is uniform (Talts and others, 2018).
#[test]
fn the_rank_of_the_truth_in_the_posterior_is_uniform() {
    const TRIALS: usize = 12;
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(4);
    let mut rank = |_| {
        let rate: f64 = random.random_range(0.1..1.0);
        let mut left = 8;
        let values = [1, 2].map(|_| {
            left = rand_distr::Binomial::new(left, (-rate).exp()).unwrap().sample(&mut random);
            rand_distr::Binomial::new(left, 0.8).unwrap().sample(&mut random)
        });
        let seen = format!("observations=[{{ level = 'I', times = [1, 2], values = {values:?}, reporting = 0.8 }}]");
        let settings = "fit={ process = 'gillespie', particles = 24, method = 'bayes', noise = 'binomial', \
                        estimate = { gamma = [0.1, 1] } }";
        let json = fitted(HAMLET, &["parameters.beta=0", "initial.I=8", &seen, settings]).to_json();
        let json: serde_json::Value = serde_json::from_str(&json).unwrap();
        let draws = json["saved"]["draws"].as_array().unwrap();
        draws.iter().filter(|draw| draw["values"][0].as_f64().unwrap() < rate).count() as f64 / draws.len() as f64
    };
    let mut ranks: Vec<f64> = (0..TRIALS).map(&mut rank).collect();
    ranks.sort_by(f64::total_cmp);
    let gaps = ranks.iter().enumerate().map(|(k, rank)| (rank - (k as f64 + 0.5) / TRIALS as f64).abs());
    // The 1% point of Kolmogorov and Smirnov's statistic.
    assert!(gaps.fold(0.0, f64::max) + 0.5 / (TRIALS as f64) < 0.449, "{ranks:?}");
}

#[test]
fn a_sampled_fit_is_the_same_on_any_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("fit.toml"), HAMLET).unwrap();
    let bayes =
        "fit={ process = 'gillespie', particles = 50, method = 'bayes', noise = 'binomial', estimate.beta = [0.1, 3] }";
    for settings in ["fit={ process = 'gillespie', particles = 12000, noise = 'binomial' }", bayes] {
        let run =
            |threads| epicover(folder.path(), &["fit", "fit.toml", "--json", "--set", settings, "--threads", threads]);
        let (one, three) = (run("1"), run("3"));
        assert!(one.status.success() && one.stdout == three.stdout, "{settings}");
    }
}

#[test]
fn the_particle_filter_and_the_forward_algorithm_agree_on_day_of_week_factors() {
    let series = "observations=[{ counts = 'arrival', weekday = true, times = [1, 2, 3, 4, 5, 6, 7], \
                  values = [7, 6, 8, 5, 6, 2, 1] }]";
    let [exact, filtered] = ["fit.process=kolmogorov", "fit.process=gillespie"]
        .map(|process| fit(&scenario(ARRIVALS, &[series, process, "fit.noise=poisson"])).unwrap());
    assert_close(filtered.log_likelihood.unwrap(), exact.log_likelihood.unwrap(), 0.02);
    let [exact, filtered] = [exact, filtered].map(|fit| fit.fitted[0].weekday.clone().unwrap());
    assert!(exact["day 7"] < 0.4 && exact.iter().all(|(day, factor)| (filtered[day] - factor).abs() < 0.2));
}
