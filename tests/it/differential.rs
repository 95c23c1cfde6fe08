//! Generated scenarios, on which the methods are held to each other. `EPICOVER_CASES=500` makes the run longer.

mod generator;

use epicover::results::Simulation;
use epicover::{Scenario, SweepPlan, analyse, price, simulate, sweep};

use self::generator::{Generated, generate};
use crate::support::scenario;

/// Runs `check` on `cases` scenarios, and then reports all that it objected to.
fn on_generated(cases: u64, sizes: &[(f64, f64)], check: impl Fn(&Generated) -> Result<(), String>) {
    let cases = std::env::var("EPICOVER_CASES").map_or(cases, |cases| cases.parse().unwrap());
    let fault = |seed: u64| {
        let (people, until) = sizes[seed as usize % sizes.len()];
        let generated = generate(seed, people, until);
        check(&generated).err().map(|fault| format!("seed {seed}: {fault}\n{}\n", generated.text))
    };
    let faults: Vec<String> = (0..cases).filter_map(fault).collect();
    assert!(faults.is_empty(), "{} of {cases} disagree:\n{}", faults.len(), faults.join("\n"));
}

fn simulated(scenario: &Scenario) -> Result<Simulation, String> {
    simulate(scenario).map(|answer| answer.figures).map_err(|error| error.to_string())
}

/// The figures that every method gives, by name.
fn figures(result: &Simulation) -> Vec<(String, f64)> {
    let mut figures =
        vec![("infections".to_owned(), result.summary.infections), ("doses".to_owned(), result.summary.doses_given)];
    figures.extend(result.series.iter().map(|(name, series)| (format!("{name} halfway"), series[2])));
    figures.extend(result.summary.person_time.iter().map(|(name, &time)| (format!("time in {name}"), time)));
    figures.extend(result.summary.outputs.iter().map(|(name, output)| (format!("total of {name}"), output.total)));
    figures.extend(result.interventions.iter().map(|(name, each)| (format!("time with {name}"), each.time_on)));
    figures
}

/// They may differ by five standard errors, plus `relative` of their size, plus `absolute`.
fn agree(results: [&Simulation; 2], relative: f64, absolute: f64) -> Result<(), String> {
    let errors = results.map(|result| result.standard_error.as_deref().map(figures));
    for (position, ((name, a), (_, b))) in figures(results[0]).into_iter().zip(figures(results[1])).enumerate() {
        let [first, second] = errors.each_ref().map(|errors| errors.as_ref().map_or(0.0, |errors| errors[position].1));
        if (a - b).abs() > 5.0 * first.hypot(second) + relative * a.abs() + absolute {
            return Err(format!("{name} is {a} and {b}, with errors {first} and {second}"));
        }
    }
    Ok(())
}

#[test]
fn the_ode_agrees_with_fixed_steps() {
    on_generated(30, &[(1e3, 120.0), (1e9, 200.0), (20.0, 60.0), (1e6, 800.0)], |case| {
        let fixed = simulated(&scenario(&case.text, &["run.method=rk4", "run.step=0.05"]))?;
        agree([&simulated(&scenario(&case.text, &[]))?, &fixed], 2e-4, 1e-4)
    });
}

#[test]
fn solutions_in_lanes_agree_with_lone_ones() {
    on_generated(16, &[(1e4, 150.0), (1e7, 2000.0)], |case| {
        let plan = SweepPlan::new().vary("parameters.gamma", "0.2:0.3:8").figure("simulate.summary.infections");
        let swept = sweep(&scenario(&case.text, &[]), &plan).map_err(|error| error.to_string())?;
        let swept = serde_json::to_value(&swept.figures).unwrap()["rows"][7]["simulate.summary.infections"].as_f64();
        let alone = simulated(&scenario(&case.text, &["parameters.gamma=0.3"]))?.summary.infections;
        swept
            .filter(|swept| (swept - alone).abs() <= 1e-5 * alone + 1e-9)
            .map(drop)
            .ok_or(format!("{swept:?} against {alone}"))
    });
}

#[test]
fn samplers_agree_with_the_forward_equations() {
    on_generated(20, &[(6.0, 30.0), (9.0, 16.0)], |case| {
        let sampled = simulated(&scenario(&case.text, &["run.method=gillespie", "run.runs=3000"]))?;
        let other: &[&str] =
            if case.is_a_small_chain { &["run.method=kolmogorov"] } else { &["run.method=hybrid", "run.runs=1500"] };
        agree([&simulated(&scenario(&case.text, other))?, &sampled], 1e-7, 3e-3)
    });
}

#[test]
fn leaps_agree_with_the_exact_sampler() {
    on_generated(2, &[(3e5, 60.0)], |case| {
        let by = |method: &str| simulated(&scenario(&case.text, &[method, "run.runs=24"]));
        agree([&by("run.method=gillespie")?, &by("run.method=tau-leap")?], 0.01, 0.5)
    });
}

#[test]
fn r0_agrees_with_the_growth_rate_and_with_stability() {
    on_generated(24, &[(1e9, 40.0)], |case| {
        let text: Vec<&str> = case.text.lines().filter(|line| !line.starts_with("vaccination")).collect();
        let analysis = analyse(&scenario(&text.join("\n"), &[])).map_err(|error| error.to_string())?;
        let (r0, growth) = (analysis.r0.ok_or("no r0")?, analysis.growth_rate.ok_or("no growth rate")?);
        let is_stable =
            analysis.disease_free.as_ref().and_then(|free| free.stable).filter(|_| !case.text.contains("ages"));
        match (r0 - 1.0).abs() < 1e-4 || ((r0 > 1.0) == (growth > 0.0) && (r0 < 1.0 || is_stable != Some(true))) {
            true => Ok(()),
            false => Err(format!("r0 {r0}, growth {growth}, stable {is_stable:?}")),
        }
    });
}

#[test]
fn premiums_are_the_integrals_of_the_simulated_series() {
    on_generated(20, &[(1e5, 400.0), (40.0, 40.0)], |case| {
        let is_small = case.text.contains("S = 40,");
        let scenario = scenario(&case.text, if is_small { &["run.method=gillespie", "run.runs=64"] } else { &[] });
        let (run, priced) = (simulated(&scenario)?, price(&scenario).map_err(|error| error.to_string())?);
        let outgo = 3.0 * run.flows["infection"][4] + 2.0 * run.summary.person_time["I"];
        let (net, expected) = (priced.premium.net.ok_or("no premium")?, outgo / run.summary.person_time["S"]);
        if (net - expected).abs() <= 1e-5 * expected { Ok(()) } else { Err(format!("{net} against {expected}")) }
    });
}

#[test]
fn sampled_books_agree_with_the_forward_equations() {
    on_generated(6, &[(6.0, 20.0), (8.0, 16.0)], |case| {
        let book = ["portfolio={ lives = 3, lapse = 0.01 }", "policy.start=1", "policy.benefits.case.once=true"];
        let priced = |method: &[&str]| {
            price(&scenario(&case.text, &[&book, method].concat())).map_err(|error| error.to_string())
        };
        let other: &[&str] =
            if case.is_a_small_chain { &["run.method=kolmogorov"] } else { &["run.method=hybrid", "run.runs=1000"] };
        let both = [priced(&["run.method=gillespie", "run.runs=2000"])?, priced(other)?];
        let [first, second] = both.each_ref().map(|it| it.standard_error.as_ref().map_or(0.0, |errors| errors.outgo));
        let [a, b] = both.each_ref().map(|it| it.outgo);
        if (a - b).abs() <= 5.0 * first.hypot(second) { Ok(()) } else { Err(format!("the outgo is {a} and {b}")) }
    });
}
