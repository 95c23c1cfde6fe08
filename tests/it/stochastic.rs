//! The forward equations against closed forms, and every sampler against the forward equations.

use serde_json::Value;

use crate::support::try_scenario;

const SIS: &str = r#"
[model]
use = "sis"
[parameters]
beta = 1
gamma = 0.5
[initial]
population = 40
I = 2
[run]
until = 8
every = 2
"#;

const VILLAGE: &str = r#"
[model]
use = "sir"
[parameters]
beta = 0.4
gamma = 0.2
[initial]
population = 30
I = 2
[run]
until = 40
every = 10
[policy]
payers = ["S"]
interest = 0.01
[policy.benefits]
pay = { while_in = "I", amount = 10 }
lump = { on = "infection", amount = 20 }
recovered = { at_end = "R", amount = 5 }
"#;

/// Two centres, a schedule, a season, migration, and doses at a rate that may fail.
const HAMLETS: &str = r#"
[model]
use = "sir"
[parameters]
beta = "b * (1 + 0.5 * sin(3 * t))"
b = { steps = [[0, 3], [1, 1.5]] }
gamma = 1
[centres.a]
S = 3
I = 1
[centres.b]
S = 2
gamma = 0.5
[[migration]]
who = ["I"]
rate = 0.4
[vaccination]
doses = 2
start = 0.5
end = 1.5
efficacy = 0.7
[run]
until = 2
every = 0.5
"#;

/// Two age groups, with infection brought in from outside, and a pulse.
const AGES: &str = r#"
[model]
use = "sir"
[model.flows]
import = "S -> I: 0.05 * S"
[ages]
groups = ["young", "old"]
contacts = [[2, 1], [0.5, 1]]
[parameters]
beta = 1
gamma = [1, 0.6]
[initial]
S = [4, 3]
I = [1, 0]
[vaccination]
doses = 3
start = 1
efficacy = 0.6
[run]
until = 4
every = 1
"#;

/// One compartment `X` with these flows.
fn counter(flows: &str, start: u64, until: f64) -> String {
    format!("[model]\ncompartments = [\"X\"]\n[model.flows]\n{flows}\n[initial]\nX = {start}\n[run]\nuntil = {until}\n")
}

fn answer(question: &str, scenario: &str, settings: &[&str]) -> epicover::Result<Value> {
    let scenario = try_scenario(scenario, settings)?;
    let json = match question {
        "price" => serde_json::to_value(epicover::price(&scenario)?),
        _ => serde_json::to_value(epicover::simulate(&scenario)?),
    };
    Ok(json.unwrap())
}

#[track_caller]
fn ask(question: &str, scenario: &str, settings: &[&str]) -> Value {
    answer(question, scenario, settings).map_err(|error| error.to_string()).unwrap()
}

#[track_caller]
fn refusal(question: &str, scenario: &str, settings: &[&str]) -> String {
    answer(question, scenario, settings).map(drop).unwrap_err().to_string()
}

#[track_caller]
fn number(result: &Value, path: &str) -> f64 {
    result.pointer(&format!("/{path}")).and_then(Value::as_f64).expect(path)
}

#[track_caller]
fn list(result: &Value, path: &str) -> Vec<f64> {
    serde_json::from_value(result.pointer(&format!("/{path}")).expect(path).clone()).expect(path)
}

fn exactly(question: &str, scenario: &str, settings: &[&str]) -> Value {
    ask(question, scenario, &[&["run.method=kolmogorov"], settings].concat())
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs().max(1.0), "{found} is not {expected}");
}

fn last(result: &Value, path: &str) -> f64 {
    *list(result, path).last().unwrap()
}

#[test]
fn birth_and_death_has_its_mean_deviation_and_chance_of_dying_out() {
    let result = exactly("simulate", &counter("birth = \"-> X: 0.3 * X\"\ndeath = \"X ->: 0.2 * X\"", 4, 10.0), &[]);
    let growth = 1_f64.exp();
    assert_near(last(&result, "series/X"), 4.0 * growth, 1e-9);
    assert_near(last(&result, "sd/X"), (4.0 * 5.0 * growth * (growth - 1.0)).sqrt(), 1e-9);
    assert_near(list(&result, "distribution/X")[0], (0.2 * (growth - 1.0) / (0.3 * growth - 0.2)).powi(4), 1e-10);
    assert_near(number(&result, "summary/person_time/X"), 40.0 * (growth - 1.0), 1e-9);
    assert_near(last(&result, "flows/birth"), 12.0 * (growth - 1.0), 1e-9);
}

#[test]
fn arrivals_at_a_changing_rate_are_poisson() {
    for (rate, mean) in
        [("2 * t", 16.0), ("if(t < 1, 0, 3)", 9.0), ("9 * exp(-50 * (t - 3)^2)", 9.0 * 0.250_662_827_463_1)]
    {
        let result = exactly("simulate", &counter(&format!("arrival = \"-> X: {rate}\""), 0, 4.0), &[]);
        let mut chance = f64::exp(-mean);
        for (count, found) in list(&result, "distribution/X").into_iter().enumerate() {
            assert_near(found, chance, 1e-9);
            chance *= mean / (count + 1) as f64;
        }
    }
}

#[test]
fn a_pulse_takes_binomially_and_a_flow_stops_at_an_empty_compartment() {
    let pulse = ["parameters.beta=0", "vaccination.doses=4", "vaccination.start=10", "vaccination.efficacy=0.5"];
    let result = exactly("simulate", VILLAGE, &pulse);
    for (found, ways) in list(&result, "distribution/W").into_iter().zip([1.0, 4.0, 6.0, 4.0, 1.0, 0.0]) {
        assert_near(found, ways / 16.0, 1e-12);
    }
    assert_eq!(list(&result, "quantiles/0.5/W"), [0.0, 2.0, 2.0, 2.0, 2.0]);
    assert_near(number(&result, "summary/doses_given"), 4.0, 1e-12);
    let result = exactly("simulate", &counter("leaving = \"X ->: 1\"", 1, 2.0), &[]);
    assert_near(last(&result, "flows/leaving"), 1.0 - f64::exp(-2.0), 1e-12);
}

#[test]
fn the_outbreak_ends_at_the_first_time_that_none_is_infected() {
    // The one case recovers at rate 1, unless a second comes in first at rate 1: from 1, the mean wait is 1 + 1/2.
    let settings =
        ["model.flows.infection=\"S -> I: S * I\"", "initial.population=2", "initial.I=1", "parameters={gamma=1}"];
    let result = exactly("simulate", SIS, &[&settings[..], &["run.until=1000", "run.every=500"]].concat());
    assert_near(number(&result, "summary/outbreak_end"), 1.5, 1e-9);
    assert_near(last(&result, "extinct"), 1.0, 1e-9);
}

#[test]
fn tallies_that_stop_with_the_outbreak_have_their_closed_forms() {
    let settings = ["parameters.beta=0", "initial.I=1", "policy.term=outbreak", "run.until=2e4", "run.every=1e3"];
    let result = exactly("price", VILLAGE, &settings);
    let annuity = 1.0 / 0.21;
    assert_near(number(&result, "term"), 5.0, 1e-9);
    assert_near(number(&result, "payer_time"), 29.0 * annuity, 1e-9);
    assert_near(number(&result, "benefits/pay"), 10.0 * annuity, 1e-9);
    assert_near(number(&result, "benefits/recovered"), 5.0 * 0.2 * annuity, 1e-9);
}

#[test]
fn a_linear_model_is_priced_as_by_the_ode_whatever_the_output_times() {
    for beta in ["0.1", "\"0.1 + 0.05 * sin(t / 4)\""] {
        let beta = format!("parameters.beta={beta}");
        let linear = ["model.flows.infection=\"S -> I: beta * S\"", &beta, "initial.population=6", "run.until=12"];
        let by_ode = ask("price", VILLAGE, &[&linear[..], &["run.tolerance=1e-11"]].concat());
        let exact = exactly("price", VILLAGE, &linear);
        let often = exactly("price", VILLAGE, &[&linear[..], &["run.every=0.7"]].concat());
        for path in
            ["premium/net", "premium/solvent", "reserve/capital_needed", "thresholds/increasing", "thresholds/concave"]
        {
            assert_near(number(&exact, path), number(&by_ode, path), 1e-7);
            assert_eq!(number(&exact, path), number(&often, path), "{path}");
        }
        assert_eq!(exact["reserve"]["shape"], by_ode["reserve"]["shape"]);
        assert_near(list(&exact, "reserve/values")[1], list(&by_ode, "reserve/values")[1], 1e-7);
    }
}

#[test]
fn both_schemes_of_the_forward_equations_agree() {
    let constant = exactly("simulate", AGES, &[]);
    let drifting = exactly("simulate", AGES, &["parameters.beta=\"1 + 1e-13 * t\""]);
    for path in ["series/I", "sd/R", "extinct", "flows/import", "distribution/W", "cells/old/S"] {
        list(&constant, path).into_iter().zip(list(&drifting, path)).for_each(|(a, b)| assert_near(a, b, 1e-8));
    }
    assert_near(number(&constant, "summary/outbreak_end"), number(&drifting, "summary/outbreak_end"), 1e-8);
}

#[test]
fn what_the_forward_equations_cannot_do_is_refused_with_a_way_out() {
    let refusal = |scenario: &str, setting| refusal("simulate", scenario, &["run.method=kolmogorov", setting]);
    let too_many = refusal(VILLAGE, "initial.population=6400");
    assert!(too_many.contains("20,000,000") && too_many.contains("gillespie"), "{too_many}");
    assert!(refusal(SIS, "uncertain.beta=\"uniform(1, 2)\"").contains("gillespie"));
    let negative = refusal(&counter("growth = \"-> X: 2.5 - X\"", 0, 9.0), "run.every=1");
    assert!(negative.contains("`growth`") && negative.contains("negative"), "{negative}");
    let endless = counter("arrival = \"-> X: 1e9 * (X < 1) * (2 + sin(t))\"\nleaving = \"X ->: 1e9 * X\"", 0, 99.0);
    assert!(refusal(&endless, "run.every=99").contains("too high"));
    // The negative rates past the ceiling are never reached.
    let logistic = exactly("simulate", &counter("growth = \"-> X: X * (1 - X / 5)\"", 1, 99.0), &[]);
    assert_near(last(&logistic, "series/X"), 5.0, 1e-10);
}

/// Compares means, deviations, quantiles and extinction with the exact ones. `bias` is allowed on top of 4.5
/// standard errors, as a share.
#[track_caller]
fn assert_samples_the_chain(scenario: &str, shared: &[&str], method: &[&str], runs: u32, bias: f64) {
    let exact = exactly("simulate", scenario, shared);
    let sampled = ask("simulate", scenario, &[shared, method, &[&format!("run.runs={runs}")]].concat());
    let noise = 4.5 / f64::from(runs).sqrt();
    let check = |path: &str, found: f64, expected: f64, deviation: f64| {
        let allowed = noise * deviation + bias * expected.abs() + 1e-9;
        assert!((found - expected).abs() <= allowed, "{method:?} {path}: {found} is not {expected} +- {allowed}");
    };
    for name in exact["series"].as_object().unwrap().keys() {
        let (path, deviations) = (format!("series/{name}"), list(&exact, &format!("sd/{name}")));
        for ((found, expected), deviation) in
            list(&sampled, &path).into_iter().zip(list(&exact, &path)).zip(&deviations)
        {
            check(&path, found, expected, *deviation);
        }
        let (chances, mean) = (list(&exact, &format!("distribution/{name}")), last(&exact, &path));
        let moment =
            |power| (0..).zip(&chances).map(|(x, chance)| chance * (f64::from(x) - mean).powi(power)).sum::<f64>();
        let variance = last(&sampled, &format!("sd/{name}")).powi(2);
        check(
            "variance",
            variance,
            moment(2),
            (moment(4) - moment(2).powi(2)).max(0.0).sqrt() + 3.0 * bias * moment(2) / noise,
        );
        for level in [0.05, 0.5, 0.95] {
            let quantile = last(&sampled, &format!("quantiles/{level}/{name}")) as usize;
            let [below, up_to] = [quantile, quantile + 1].map(|end| chances.iter().take(end).sum::<f64>());
            check("quantile", f64::clamp(level, below, up_to), level, f64::sqrt(level * (1.0 - level)) + bias / noise);
        }
    }
    if exact["extinct"].is_array() {
        for (found, expected) in list(&sampled, "extinct").into_iter().zip(list(&exact, "extinct")) {
            check("extinct", found, expected, (expected * (1.0 - expected)).sqrt());
        }
    }
    for figure in ["outbreak_end", "infections", "sick_time", "doses_given"] {
        if let Some(expected) = exact["summary"][figure].as_f64() {
            let error = number(&sampled, &format!("standard_error/summary/{figure}"));
            check(figure, number(&sampled, &format!("summary/{figure}")), expected, error * f64::from(runs).sqrt());
        }
    }
}

#[test]
fn every_sampler_draws_from_the_chain() {
    for scenario in [SIS, VILLAGE, HAMLETS, AGES] {
        for method in ["run.method=gillespie", "run.method=tau-leap", "run.method=hybrid"] {
            assert_samples_the_chain(scenario, &[], &[method], 3000, 0.0);
        }
    }
}

#[test]
fn fixed_steps_come_close_to_the_chain() {
    for (scenario, step) in [(SIS, 0.1), (VILLAGE, 0.25), (HAMLETS, 0.02), (AGES, 0.04)] {
        assert_samples_the_chain(scenario, &[], &["run.method=tau-leap", &format!("run.step={step}")], 1500, 0.01);
        assert_samples_the_chain(scenario, &[], &["run.method=dtmc", &format!("run.step={}", step / 5.0)], 1500, 0.01);
    }
}

#[test]
fn long_leaps_keep_the_distribution() {
    let town = ["initial.population=600", "initial.I=3", "run.until=16", "run.every=3.3"];
    assert_samples_the_chain(SIS, &town, &["run.method=tau-leap"], 3000, 0.005);
    let queue = counter("arrival = \"-> X: 200 * (1 + (t > 2))\"\nleaving = \"X ->: X\"", 0, 4.0);
    assert_samples_the_chain(&queue, &["run.every=0.37"], &["run.method=tau-leap"], 3000, 0.005);
}

#[test]
fn a_few_infected_are_exact_in_a_crowd_that_leaps() {
    // A branching process whose birth rate fades as billions leave S: Kendall's formula gives its extinction.
    let scenario = r#"
        [model]
        compartments = ["S", "I", "V"]
        infected = ["I"]
        [model.flows]
        infection = "S -> I: 2 * I * S / 4e9"
        recovery = "I ->: I"
        shielding = "S -> V: 0.5 * S"
        [initial]
        S = 4000000000
        I = 1
        [run]
        until = 3
        every = 1
        runs = 2000
    "#;
    let exponent = |time: f64| time - 4.0 * (1.0 - f64::exp(-0.5 * time));
    let integral: f64 = (0..3000).map(|k| 0.001 * exponent(0.001 * (f64::from(k) + 0.5)).exp()).sum();
    for method in ["run.method=tau-leap", "run.method=hybrid"] {
        let result = ask("simulate", scenario, &[method]);
        assert_near(last(&result, "extinct"), integral / (1.0 + integral), 0.04);
        assert_near(last(&result, "series/S"), 4e9 * f64::exp(-1.5), 0.001);
    }
}

#[test]
fn leaps_through_billions_follow_the_ode_and_lose_nobody() {
    let scenario = r#"
        [model]
        use = "seir"
        [parameters]
        beta = { steps = [[0, 0.6], [40, 0.35]] }
        sigma = 0.3
        gamma = 0.15
        [centres]
        a = { population = 5000000000, I = 1000000 }
        b = { population = 2000000000 }
        c = { population = 1000000000 }
        [[migration]]
        rate = 0.002
        [[migration]]
        from = "a"
        to = "c"
        rate = 0.01
        [vaccination]
        doses = 2000000000
        start = 10
        rate = 3e7
        efficacy = 0.8
        [run]
        until = 120
        every = 13
        runs = 8
        [policy]
        payers = ["S", "W"]
        interest = 0.001
        [policy.benefits]
        pay = { while_in = "I", amount = 10 }
        lump = { on = "infection", amount = 20 }
    "#;
    let (paths, price) = (ask("simulate", scenario, &[]), ask("price", scenario, &[]));
    for method in ["run.method=tau-leap", "run.method=hybrid"] {
        let leapt = ask("simulate", scenario, &[method]);
        for path in ["series/S", "series/I", "series/W", "cells/b/I", "cells/c/R", "flows/infection"] {
            list(&leapt, path).into_iter().zip(list(&paths, path)).for_each(|(a, b)| assert_near(a, b, 0.01));
        }
        assert_near(
            ["S", "E", "I", "R", "W"].map(|name| last(&leapt, &format!("series/{name}"))).iter().sum(),
            8e9,
            1e-14,
        );
        assert_near(number(&leapt, "summary/peak"), number(&paths, "summary/peak"), 0.01);
        let priced = ask("price", scenario, &[method]);
        for path in ["premium/net", "premium/solvent", "reserve/capital_needed"] {
            assert_near(number(&priced, path), number(&price, path), 0.01);
        }
        assert_eq!(priced["outgo"], ask("price", scenario, &[method, "run.every=1"])["outgo"]);
    }
}

#[test]
fn a_leap_empties_a_compartment_fairly_and_stops_at_a_ceiling() {
    let exits = counter("a = \"X ->: 30 * X\"\nb = \"X ->: 10 * X\"", 8, 1.0);
    let result = ask("simulate", &exits, &["run.method=tau-leap", "run.step=1", "run.runs=2000"]);
    assert!(list(&result, "quantiles/0.05/X").iter().all(|people| *people >= 0.0));
    assert_near(last(&result, "flows/a") + last(&result, "flows/b"), 8.0, 1e-12);
    assert_near(last(&result, "flows/a"), 6.0, 0.02);
    for step in ["run.seed=1", "run.step=0.5"] {
        let logistic = counter("growth = \"-> X: X * (1 - X / 5000)\"", 10, 60.0);
        assert_eq!(
            last(&ask("simulate", &logistic, &["run.method=tau-leap", "run.runs=100", step]), "series/X"),
            5000.0
        );
    }
}

#[test]
fn the_discrete_chain_is_geometric_and_names_a_step_that_would_do() {
    let one = counter("leaving = \"X ->: X\"", 1, 0.9);
    let result = ask("simulate", &one, &["run.method=dtmc", "run.step=0.3", "run.every=0.3", "run.runs=20000"]);
    (0..).zip(list(&result, "series/X")).for_each(|(steps, found)| assert_near(found, 0.7_f64.powi(steps), 0.015));
    for scenario in [SIS, VILLAGE, HAMLETS, AGES] {
        let message = refusal("simulate", scenario, &["run.method=dtmc", "run.step=0.5"]);
        let step = message.split("step = ").nth(1).and_then(|rest| rest.split(',').next()).unwrap();
        assert!(step.parse::<f64>().unwrap() > 0.01, "{message}");
        ask("simulate", scenario, &["run.method=dtmc", "run.runs=300", &format!("run.step={step}")]);
    }
}

#[test]
fn uncertain_parameters_are_drawn_under_every_sampler() {
    let scenario = counter("leaving = \"X ->: k * X\"", 300, 1.0) + "runs = 1500\n[uncertain]\nk = \"uniform(0, 2)\"";
    for method in [&["run.method=tau-leap"][..], &["run.method=hybrid"], &["run.method=dtmc", "run.step=0.001"]] {
        let result = ask("simulate", &scenario, method);
        assert_near(last(&result, "series/X"), 150.0 * (1.0 - f64::exp(-2.0)), 0.06);
        assert!(last(&result, "sd/X") > 65.0);
    }
}

#[test]
fn growth_without_limit_is_an_error() {
    let message =
        refusal("simulate", &counter("birth = \"-> X: X * X\"", 9, 9.0), &["run.method=tau-leap", "run.runs=2"]);
    assert!(message.contains("blows up"), "{message}");
}
