//! Distributions, their truncation and their correlations, against closed forms.

use epicover_base::numeric::Estimate;
use epicover_model::{Copula, Marginal};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{assert_close, scenario, try_scenario};

const INF: f64 = f64::INFINITY;

const TWO: &str = r#"
    model = { compartments = ["X"], flows.none = "X ->: 0 * X" }
    initial.X = 1
    run = { until = 1, runs = 5000 }
    uncertain = { a = "uniform(0, 1)", b = "uniform(0, 1)", c = "uniform(0, 1)" }
    policy = { payers = ["X"], benefits.all = { at_end = "X", amount = "a * b + 0 * c" } }
"#;

/// Draws of `a` and `b` with this rank correlation, or independent ones by their own samplers.
fn pairs(marginals: [Marginal; 2], rank: Option<f64>, count: usize) -> Vec<[f64; 2]> {
    let names = ["a", "b"].map(String::from);
    let copula = rank.map_or_else(Copula::default, |rank| Copula::new(names.to_vec(), |_, _| rank).unwrap());
    let (marginals, mut random) = (names.into_iter().zip(marginals).collect(), Xoshiro256PlusPlus::seed_from_u64(1));
    let pair = |_| {
        let mut pair = [f64::NAN; 2];
        copula.draw(&marginals, &mut random, |name, value| pair[usize::from(name == "b")] = value);
        pair
    };
    (0..count).map(pair).collect()
}

#[test]
fn draws_have_the_mean_of_the_closed_form_with_and_without_a_copula() {
    let whole = Marginal::UNLIMITED;
    let cases = [
        ("normal(2, 3)", whole, 2.0),
        ("lognormal(log(2), 0.5)", whole, 2.0 * 0.125_f64.exp()),
        ("uniform(1, 1/0.25)", whole, 2.5),
        ("gamma(3, 6)", whole, 0.5),
        ("gamma(0.05, 1)", whole, 0.05),
        ("gamma(4000, 1)", whole, 4000.0),
        ("beta(1, 3)", whole, 0.25),
        ("beta(0.1, 0.3)", whole, 0.25),
        ("beta(20, 19980)", whole, 0.001),
        ("triangular(0, 1, 5)", whole, 2.0),
        ("pert(1, 2, 9)", whole, 3.0),
        ("gpd(1, 3, 0.25)", whole, 5.0),
        ("gpd(1, 3, -0.5)", whole, 3.0),
        ("exponential(4)", whole, 0.25),
        ("bernoulli(0.3)", whole, 0.3),
        ("discrete(300, 0.3, 100, 0.7)", whole, 160.0),
        ("discrete(1, 0.5, 2, 0.2, 4, 0.3)", [2.0, INF], 3.2),
        ("normal(0, 1)", [0.0, INF], (2.0 / std::f64::consts::PI).sqrt()),
        // The reciprocal of Mills' ratio, where rejection would take 1e23 tries.
        ("normal(0, 1)", [10.0, INF], 10.098_093_233_962_51),
        ("exponential(2)", [3.0, INF], 3.5),
        ("gamma(2, 1)", [40.0, INF], 1682.0 / 41.0),
        ("beta(2, 1)", [-INF, 0.3], 0.2),
        ("pert(0, 0, 1)", [0.4, INF], 0.5),
        ("triangular(0, 3, 3)", [-INF, 1.5], 1.0),
        ("uniform(0, 10)", [2.0, 3.0], 2.5),
        ("gpd(1, 1, 1)", [2.0, 8.0], 4_f64.ln() / 0.375),
        ("gpd(0, 1, 2)", [-INF, 4.0], 1.0),
        ("gpd(0, 1, -1)", [0.5, 7.0], 0.75),
    ];
    for (text, limits, expected) in cases {
        let marginal = Marginal::parse(text, limits, "key").unwrap();
        assert_close(marginal.mean(), expected, 1e-8);
        for rank in [None, Some(0.5)] {
            let draws = pairs([marginal.clone(), marginal.clone()], rank, 2000);
            let mean = Estimate::mean(draws.iter().map(|pair| pair[1]));
            assert!((mean.value - expected).abs() < 4.0 * mean.standard_error.unwrap(), "{text} {rank:?}: {mean:?}");
            assert!(draws.iter().all(|pair| (limits[0]..=limits[1]).contains(&pair[1])), "{text}");
        }
    }
}

#[test]
fn the_rank_correlation_is_spearmans() {
    let marginals = ["gpd(0, 1, 0.9)", "lognormal(0, 2)"].map(|text| Marginal::parse(text, [0.0, 1e3], "key").unwrap());
    for (rank, within) in [(-0.6, 0.011), (1.0, 1e-9), (-1.0, 1e-9)] {
        let mut draws = pairs(marginals.clone(), Some(rank), 30_000);
        draws.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut order: Vec<usize> = (0..draws.len()).collect();
        order.sort_by(|&a, &b| draws[a][1].total_cmp(&draws[b][1]));
        let squares: f64 = order.iter().enumerate().map(|(second, &first)| first.abs_diff(second).pow(2) as f64).sum();
        let count = draws.len() as f64;
        let spearman = 1.0 - 6.0 * squares / (count * (count * count - 1.0));
        assert!((spearman - rank).abs() < within, "{spearman} for {rank}");
    }
}

#[test]
fn a_scenario_draws_with_its_correlations() {
    let correlated = scenario(TWO, &["correlations=[{ between = ['b', 'a'], rank = 0.8 }]"]);
    let price = epicover::price(&correlated).unwrap();
    assert!((price.outgo - (0.25 + 0.8 / 12.0)).abs() < 3.0 * price.standard_error.as_ref().unwrap().outgo);
}

#[test]
fn what_cannot_be_drawn_is_refused_with_its_cause() {
    let cases = [
        ("uncertain.a='uniform(2, 1)'", "low below high"),
        ("uncertain.a='gama(1, 1)'", "`gamma`"),
        ("uncertain.a='gpd(0, 1, 1)'", "`uncertain.a` has no finite mean"),
        ("uncertain.a={ draw = 'gpd(0, 1, 1.4)', low = 2 }", "no finite mean"),
        ("uncertain.a={ draw = 'beta(2, 2)', low = 2 }", "no value between"),
        ("uncertain.a={ draw = 'beta(2, 2)', low = 0.5, high = 0.5 }", "must be below"),
        ("uncertain.a='discrete(1, 0.5, 2, 0.4)'", "add up to 1"),
        ("uncertain.a='bernoulli(1.2)'", "from 0 to 1"),
        ("correlations=[{ between = ['a', 'a'], rank = 0.8 }]", "named twice"),
        ("correlations=[{ between = ['a', 'z'], rank = 0.8 }]", "`z`"),
        ("correlations=[{ between = ['a', 'b'], rank = 1.8 }]", "from -1 to 1"),
        (
            "correlations=[{ between = ['a', 'b'], rank = 0.9 }, { between = ['b', 'c'], rank = 0.9 }]",
            "cannot all hold",
        ),
        ("correlations=[{ between = ['a', 'b'], rank = 1 }, { between = ['b', 'c'], rank = 0.2 }]", "cannot all hold"),
    ];
    for (change, words) in cases {
        let error = try_scenario(TWO, &[change]).unwrap_err().to_string();
        assert!(error.contains(words), "{change}: {error}");
    }
}

#[test]
fn an_uninformed_posterior_is_its_prior_and_has_no_second_optimum() {
    let text = r#"
        model = { compartments = ["A"], flows.go = "A ->: 0.1 * A * (1 + 1e-9 * q)" }
        initial.A = 100
        run.until = 3
        observations = { times = [1, 2, 3], values = [9, 9, 8], counts = "go" }
        fit = { method = "bayes", noise = "poisson" }
    "#;
    let priors = [("'pert(0, 1, 4)'", 4.0 / 3.0), ("'gpd(5, 1, -0.5)'", 17.0 / 3.0), ("'pert(-2, -2, 4)'", -1.0)];
    for (prior, mean) in priors {
        let fit = epicover::fit(&scenario(text, &[&format!("fit.estimate.q={prior}")])).unwrap();
        assert!((fit.estimates["q"] - mean).abs() < 0.1, "{prior}: {}", fit.estimates["q"]);
        assert_eq!(fit.warnings, [""; 0], "{prior}");
    }
}

#[test]
fn a_starting_value_is_drawn_with_or_without_quotes_around_its_name() {
    let outgo = |path: &str| epicover::price(&scenario(TWO, &[&format!("{path}=uniform(2, 4)")])).unwrap().outgo;
    assert_eq!(outgo("uncertain.initial.X"), outgo("uncertain.'initial.X'"));
    assert_close(outgo("uncertain.initial.X"), 3.0 * 0.25, 0.05);
}

#[test]
fn a_schedule_or_a_formula_that_a_draw_replaces_is_reported() {
    let warnings = |changes: &[&str]| epicover::check(&scenario(TWO, changes)).unwrap().warnings.clone();
    assert!(warnings(&["parameters.a={ steps = [[0, 1], [0.5, 2]] }"])[0].contains("`parameters.a` is ignored"));
    assert!(warnings(&["initial.X=2 * b", "uncertain.initial.X=uniform(2, 4)"])[0].contains("`initial.X` is ignored"));
}
