//! Fitting: against closed forms, against known truths, and how often its intervals hold the truth.

use epicover::results::Fit;
use epicover::{Answer, ErrorKind, ScenarioBuilder, fit, price, simulate};
use rand::SeedableRng;
use rand_distr::{Distribution, Gamma, Poisson};
use statrs::distribution::ContinuousCDF;

use crate::support::{assert_close, epicover, scenario, try_scenario};

const SERBIA: &str = include_str!("../../examples/serbia.toml");
const SCHOOL: &str = include_str!("../../examples/boarding-school.toml");

/// People arrive at the rate k, so a count should be k times the length of its period.
const ARRIVALS: &str = r#"
start_date = 2021-03-01
model = { compartments = ["X"], flows = { arrival = "-> X: k" } }
initial = { X = 0 }
run = { until = 2 }
observations = [{ counts = "arrival", times = [1, 2, 4], values = [3, 5, 12], covers = "gap" }]
fit = { noise = "poisson", estimate = { k = [0.001, 1000] } }
"#;

#[track_caller]
fn fitted(text: &str, changes: &[&str]) -> Answer<Fit> {
    fit(&scenario(text, changes)).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn assert_warns(fit: &Answer<Fit>, says: &str) {
    assert!(fit.warnings.iter().any(|warning| warning.contains(says)), "{:?}", fit.warnings);
}

/// Each count that is read from `file`, as its start, its end and its value.
#[track_caller]
fn counts(file: &str, keys: &str, changes: &[(&str, &str)]) -> Vec<[f64; 3]> {
    let observations = format!("[{{ file = 'cases.csv', counts = 'arrival', {keys} }}]");
    let builder = ScenarioBuilder::from_toml(ARRIVALS).unwrap().set("observations", &observations).unwrap();
    let builder = changes.iter().fold(builder, |builder, (path, value)| builder.set(path, value).unwrap());
    let fit = fit(&builder.attach("cases.csv", file.as_bytes()).build().unwrap()).unwrap();
    let series = &fit.fitted[0];
    let rows = series.since.iter().flatten().zip(&series.times).zip(&series.observed);
    let rows: Vec<[f64; 3]> = rows.map(|((&since, &time), &value)| [since, time, value]).collect();
    let length: f64 = rows.iter().map(|row| row[1] - row[0]).sum();
    assert_close(fit.estimates["k"], series.observed.iter().sum::<f64>() / length, 1e-5);
    rows
}

#[test]
fn the_final_size_gives_the_closed_form_under_either_transmission() {
    let (s0, i0, s1) = (6_434_601.0_f64, 363_107.0, 5_544_159.0);
    let per_person = 2.0 * (s0 / s1).ln() / (s0 + i0 - s1);
    assert_close(fitted(SERBIA, &[]).estimates["beta"], per_person * (s0 + i0), 1e-12);
    assert_close(fitted(SERBIA, &["model.transmission=density"]).estimates["beta"], per_person, 1e-12);
    let error = fit(&scenario(SERBIA, &["parameters.mu=0.01"])).unwrap_err();
    assert!(error.kind() == ErrorKind::Input && error.message().contains("plain SIR"), "{error}");
}

#[test]
fn a_poisson_rate_has_its_closed_form_interval_and_likelihood() {
    let fit = fitted(ARRIVALS, &["run.method=gillespie"]);
    assert_close(fit.estimates["k"], 5.0, 1e-6);
    for k in fit.intervals["k"].map(Option::unwrap) {
        assert_close(2.0 * (20.0 * (5.0 / k).ln() - 4.0 * (5.0 - k)), 3.841_458_820_694, 1e-5);
    }
    let log = 8.0 * 5_f64.ln() + 12.0 * 10_f64.ln() - 20.0 - (6.0 * 120.0 * 479_001_600_f64).ln();
    assert_close(fit.log_likelihood.unwrap(), log, 1e-8);
    assert_close(fit.aic.unwrap(), 2.0 - 2.0 * log, 1e-8);
    assert!((fit.fitted[0].residuals[2] - 2.0).abs() < 1e-4 && fit.warnings.is_empty());
}

#[test]
fn least_squares_of_a_straight_line_is_linear_regression() {
    let level = "observations=[{ level = 'X', times = [0, 1, 2, 3, 4], values = [1, 4, 4, 8, 8] }]";
    let fit = fitted(ARRIVALS, &[level, "fit.method=least-squares", "fit.estimate.initial.X=[0, 50]"]);
    assert_close(fit.estimates["k"], 1.8, 1e-5);
    assert_close(fit.estimates["initial.X"], 1.4, 1e-5);
    assert_close(fit.sum_of_squares.unwrap(), 3.6, 1e-9);
    // Holding the slope at k adds 10 (k - 1.8)^2 to the sum of squares.
    let reach = (0.36 * (3.841_458_820_694_f64 / 5.0).exp_m1()).sqrt();
    assert_close(fit.intervals["k"][0].unwrap(), 1.8 - reach, 1e-5);
    assert_close(fit.intervals["k"][1].unwrap(), 1.8 + reach, 1e-5);
}

#[test]
fn each_count_covers_its_period() {
    assert_eq!(counts("day,n\n0,0\n2,7\n3,1\n", "", &[]), [[0.0, 2.0, 7.0], [2.0, 3.0, 1.0]]);
    let daily = "date,n\n2021-02-27,9\n2021-02-28,9\n2021-03-01,4\n2021-03-02,5\n2021-03-03,6\n2021-03-06,20\n";
    assert_eq!(counts(daily, "", &[]), [[0.0, 1.0, 4.0], [1.0, 2.0, 5.0], [2.0, 3.0, 6.0], [3.0, 6.0, 20.0]]);
    assert_eq!(
        counts(daily, "", &[("fit.from", "2021-03-02"), ("fit.until", "3")]),
        [[1.0, 2.0, 5.0], [2.0, 3.0, 6.0]]
    );
    let two_weeks = [[7.0, 14.0, 30.0], [14.0, 21.0, 40.0]];
    assert_eq!(counts("date,n\n2021-03-14,30\n2021-03-21,40\n", "", &[]), two_weeks);
    assert_eq!(counts("week,n\n2021-W10,30\n2021-W11,40\n", "", &[]), two_weeks);
    assert_eq!(counts("month,n\n2021-04,30\n2021-05,40\n", "", &[]), [[31.0, 61.0, 30.0], [61.0, 92.0, 40.0]]);
    assert_eq!(counts("date,n\n2021-03-03,30\n2021-03-10,40\n", "", &[]), [[3.0, 10.0, 40.0]]);
}

#[test]
fn an_empty_cell_is_not_a_zero() {
    let around = [[0.0, 1.0, 10.0], [2.0, 3.0, 12.0]];
    assert_eq!(counts("day,n\n1,10\n2,\n3,12\n", "", &[]), around);
    assert_eq!(counts("date,n\n2021-03-01,10\n2021-03-02,NA\n2021-03-03,12\n", "", &[]), around);
    assert_eq!(counts("day,n\n1,10\n2,\n3,12\n", "cumulative = true", &[]), [[1.0, 3.0, 2.0]]);
    assert_close(fitted(ARRIVALS, &["observations.0.values=[3, nan, 12]"]).estimates["k"], 5.0, 1e-5);
}

#[test]
fn falls_and_corrections_are_pooled_backward() {
    let total = "day,n\n0,300\n1,320\n2,380\n3,400\n4,352\n5,360\n";
    assert_eq!(counts(total, "cumulative = true", &[]), [[0.0, 1.0, 20.0], [1.0, 4.0, 32.0], [4.0, 5.0, 8.0]]);
    assert_eq!(counts("day,n\n0,50\n1,60\n2,40\n3,47\n", "cumulative = true", &[]), [[2.0, 3.0, 7.0]]);
    assert_eq!(counts("day,n\n1,4\n2,9\n3,-2\n", "", &[]), [[0.0, 1.0, 4.0], [1.0, 3.0, 7.0]]);
    assert_warns(&fitted(ARRIVALS, &["observations.0.values=[4, 9, -2]"]), "pooled backward");
}

#[test]
fn a_dated_level_is_taken_at_the_start_of_its_day() {
    let fit = fitted(ARRIVALS, &["observations=[{ level = 'X', times = [2021-03-03, 2021-03-05], values = [6, 12] }]"]);
    assert_eq!(fit.fitted[0].times, [2.0, 4.0]);
    assert_close(fit.estimates["k"], 3.0, 1e-5);
}

const TWO_TOWNS: &str = r#"
model = { use = "seir" }
ages = { groups = ["young", "old"], contacts = [[2, 1], [1, 1]] }
centres = { north = { population = [4000, 4000] }, south = { population = [2500, 2500], I = 0 } }
migration = [{ rate = "travel" }]
initial = { I = 10 }
run = { until = 40, every = 4, tolerance = 1e-11 }
[parameters]
beta = "if(t < change, before, 0.08)"
before = 0.3
change = 18
travel = 0.01
sigma = 0.5
gamma = 0.25
"#;

/// Fits `estimate` to the model's own path, with `changes` in both; the first guesses are wrong.
fn refit(changes: &[&str], estimate: &str) -> Answer<Fit> {
    let path: serde_json::Value =
        serde_json::from_str(&simulate(&scenario(TWO_TOWNS, changes)).unwrap().to_json()).unwrap();
    let seen: Vec<f64> = path["flows"]["onset"].as_array().unwrap().iter().map(|x| 0.4 * x.as_f64().unwrap()).collect();
    let cell = if path["cells"]["south:old"].is_null() { "south:old:high" } else { "south:old" };
    let (times, sick) = (&path["times"], &path["cells"][cell]["I"]);
    let observations = format!(
        "observations=[{{ counts = 'onset', cumulative = true, reporting = 'seen', times = {times}, values = {seen:?} }}, \
         {{ level = 'I', cell = '{cell}', times = {times}, values = {sick} }}]"
    );
    let estimate = format!("fit.estimate={{ seen = [0.05, 1], before = [0.1, 1], {estimate} }}");
    let fit = fitted(
        TWO_TOWNS,
        &[changes, &[&observations, "fit.method=least-squares", &estimate, "parameters.before=0.5"]].concat(),
    );
    assert_close(fit.estimates["seen"], 0.4, 1e-5);
    assert_close(fit.estimates["before"], 0.3, 1e-5);
    fit
}

#[test]
fn the_truth_is_found_across_cells_jumps_and_doses() {
    assert_close(refit(&[], "initial = { I = [1, 100] }").estimates["initial.I"], 10.0, 1e-5);
    assert_close(refit(&["parameters.change=17.3"], "change = [5, 35]").estimates["change"], 17.3, 1e-5);
    let campaign = ["vaccination={ doses = 6000, start = 5, rate = 100, efficacy = 'takes' }", "parameters.takes=0.7"];
    assert_close(refit(&campaign, "takes = [0.1, 1]").estimates["takes"], 0.7, 1e-5);
}

#[test]
fn the_truth_is_found_through_interventions_transfers_stages_and_strata() {
    let closure = "interventions.closure={ start = 'day', lasts = 9, multiply = { sigma = 'cut' } }";
    let fit = refit(&[closure, "parameters.day=9.3", "parameters.cut=0.4"], "day = [3, 20], cut = [0.1, 1]");
    assert_close(fit.estimates["day"], 9.3, 1e-5);
    assert_close(fit.estimates["cut"], 0.4, 1e-5);
    let closure = "interventions.closure={ start = 'I > 60', multiply = { sigma = 'cut' } }";
    assert_close(refit(&[closure, "parameters.cut=0.4"], "cut = [0.1, 1]").estimates["cut"], 0.4, 1e-5);
    let visit = ["transfers.visit={ at = 8, from = 'S', to = 'I', people = 'guests' }", "parameters.guests=7"];
    assert_close(refit(&visit, "guests = [1, 50]").estimates["guests"], 7.0, 1e-5);
    let divided = ["model.stages.E=3", "strata.risk={ groups = ['low', 'high'], shares = [0.7, 0.3] }"];
    assert_close(refit(&divided, "sigma = [0.1, 2]").estimates["sigma"], 0.5, 1e-5);
}

#[test]
fn a_transfer_is_counted_in_its_period_and_an_output_is_observed() {
    let changes = [
        "transfers.boat={ at = [1, 3], to = 'X', people = 'load' }",
        "outputs.double=2 * X",
        "observations=[{ counts = ['arrival', 'boat'], times = [1, 2, 3], values = [12, 5, 12] }, \
         { level = 'double', times = [1, 3], values = [24, 58] }]",
        "fit.estimate.load=[1, 50]",
    ];
    let fit = fitted(ARRIVALS, &changes);
    assert_close(fit.estimates["k"], 5.0, 1e-5);
    assert_close(fit.estimates["load"], 7.0, 1e-5);
}

/// A wrong gradient would stop the search beside the optimum, where the data do not fit exactly.
#[test]
fn exact_gradients_and_differences_lead_to_one_optimum() {
    let changes = [
        "parameters.seen=0.8",
        "observations=[{ level = 'I^2 / (I + 1) + gamma', reporting = 'seen', times = [2, 4, 6, 9], values = [8, 76, 298, 189] }, \
         { counts = 'recovery', reporting = 'seen', times = [3, 6, 9, 12], values = [9, 170, 300, 150] }]",
        "fit.noise=poisson",
        "fit.estimate.seen=[0.1, 2]",
        "fit.estimate.initial.I=[0.01, 50]",
    ];
    let exact = fitted(SCHOOL, &changes);
    let differenced = fitted(SCHOOL, &[&changes[..], &["vaccination={ doses = 1e-9 }"]].concat());
    for (name, &value) in exact.estimates.iter() {
        assert_close(differenced.estimates[name], value, 1e-5);
        assert_close(differenced.intervals[name][0].unwrap(), exact.intervals[name][0].unwrap(), 1e-5);
    }
}

#[test]
fn bounds_and_tangled_parameters_are_pointed_out() {
    let bounded = fitted(ARRIVALS, &["fit.estimate.k=[0, 4]"]);
    assert_eq!((bounded.estimates["k"], bounded.intervals["k"][1]), (4.0, None));
    assert_warns(&bounded, "is at its high bound");
    assert_warns(&fitted(ARRIVALS, &["fit.estimate.k=[4, 100]"]), "as far as its low bound");
    let tangled = fitted(ARRIVALS, &["observations.0.reporting=seen", "fit.estimate.seen=[0.01, 1]"]);
    assert_close(tangled.estimates["k"] * tangled.estimates["seen"], 5.0, 1e-5);
    assert_warns(&tangled, "not identifiable");
    assert_warns(&fitted(ARRIVALS, &["fit.estimate.initial.X=[1, 9]"]), "do not depend on initial.X");
    assert_warns(&fitted(SCHOOL, &["fit.noise=poisson"]), "negative-binomial");
}

#[test]
fn bad_input_is_refused_at_its_key() {
    let cases = [
        ("fit.estimate.delta=[0, 1]", "fit.estimate.delta"),
        ("fit.estimate.k=[2, 1]", "fit.estimate.k"),
        ("parameters.k={ steps = [[0, 1], [1, 2]] }", "fit.estimate.k"),
        ("uncertain.k=uniform(1, 2)", "fit.estimate.k"),
        ("fit.from=9", "observations.0"),
        ("observations.0.level=X", "observations.0"),
        ("observations.0.counts=arival", "observations.0.counts"),
        ("observations.0.values=[1, 2]", "observations.0.values"),
        ("observations.0.times=[1, 3, 2]", "observations.0.times.2"),
        ("observations.0.reporting=40", "observations.0.reporting"),
        ("observations.0.cell=north", "observations.0.cell"),
        ("observations=[]", "fit"),
    ];
    for (change, key) in cases {
        let error = try_scenario(ARRIVALS, &[change]).unwrap_err();
        assert_eq!((error.kind(), error.key()), (ErrorKind::Input, Some(key)), "{error}");
    }
}

#[test]
fn intervals_hold_the_truth_about_as_often_as_they_claim() {
    const OUTBREAKS: usize = 100;
    let text = "model = { use = 'sir' }\nparameters = { beta = 0.5, gamma = 0.25 }\n\
                initial = { population = 20000, I = 20 }\nrun = { until = 60, every = 1 }";
    let truth = simulate(&scenario(text, &[])).unwrap();
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut held = 0;
    for _ in 0..OUTBREAKS {
        let mut count = |total: &[f64]| {
            let mean = Gamma::new(10.0, (total[1] - total[0]) / 10.0).unwrap().sample(&mut random);
            Poisson::new(mean).unwrap().sample(&mut random)
        };
        let values: Vec<f64> = truth.flows["infection"].windows(2).map(&mut count).collect();
        let times = &truth.times[1..];
        let observations = format!("observations=[{{ counts = 'infection', times = {times:?}, values = {values:?} }}]");
        let fit = fitted(text, &[&observations, "fit.estimate={ beta = [0.1, 2], gamma = [0.05, 1] }"]);
        assert!(fit.warnings.is_empty(), "{:?}", fit.warnings);
        for (name, value) in [("beta", 0.5), ("gamma", 0.25)] {
            let [low, high] = fit.intervals[name].map(Option::unwrap);
            held += usize::from((low..high).contains(&value));
        }
    }
    let share = held as f64 / (2 * OUTBREAKS) as f64;
    assert!((0.89..0.995).contains(&share), "{share}");
}

#[test]
fn the_posterior_of_a_poisson_rate_is_gamma() {
    for (prior, shape, rate) in [("[0, 1000]", 21.0, 4.0), ("gamma(30, 10)", 50.0, 14.0)] {
        let fit = fitted(ARRIVALS, &["fit.method=bayes", &format!("fit.estimate.k={prior}")]);
        let exact = statrs::distribution::Gamma::new(shape, rate).unwrap();
        assert_close(fit.estimates["k"], shape / rate, 0.02);
        assert_close(fit.intervals["k"][0].unwrap(), exact.inverse_cdf(0.025), 0.05);
        assert_close(fit.intervals["k"][1].unwrap(), exact.inverse_cdf(0.975), 0.05);
        assert!(fit.rhat.as_ref().unwrap()["k"] < 1.01 && fit.ess.as_ref().unwrap()["k"] > 400.0);
        assert!(fit.warnings.is_empty(), "{:?}", fit.warnings);
    }
}

#[test]
fn the_posterior_flows_into_the_price_with_its_correlations() {
    // Only the product of k and seen is known, as gamma(21, 4) or so, and the outgo is twice that product.
    let changes = [
        "fit.method=bayes",
        "observations.0.reporting=seen",
        "fit.estimate={ k = [1, 100], seen = [0.2, 1] }",
        "policy={ payers = ['X'], benefits = { fee = { on = 'arrival', amount = 'seen' } } }",
        "run.runs=2000",
    ];
    let price = price(&scenario(ARRIVALS, &changes)).unwrap();
    assert_close(price.outgo, 2.0 * 21.0 / 4.0, 0.03);
    assert_close(price.risk.as_ref().unwrap().sd.unwrap(), 2.0 * 21_f64.sqrt() / 4.0, 0.1);
    assert!(price.to_text().contains("Fitted first"));
}

#[test]
fn a_fit_is_the_same_on_any_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    for (text, method) in [(SCHOOL, "fit.method=likelihood"), (ARRIVALS, "fit.method=bayes")] {
        std::fs::write(folder.path().join("fit.toml"), text).unwrap();
        let run =
            |threads| epicover(folder.path(), &["fit", "fit.toml", "--json", "--set", method, "--threads", threads]);
        let (one, three) = (run("1"), run("3"));
        assert!(one.status.success() && one.stdout == three.stdout, "{method}");
    }
}
