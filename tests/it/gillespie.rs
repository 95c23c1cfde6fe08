//! Exact sampling and uncertain parameters, against closed forms and against the ODE where the model is linear.

use std::sync::{Arc, Mutex};

use epicover::results::Simulation;
use epicover::{Control, Error, ErrorKind, price, simulate};
use serde_json::Value;

use crate::support::scenario;

const ARRIVALS: &str = "
    model = { compartments = ['X'], flows = { arrival = '-> X: 6' } }
    initial = { X = 0 }
    run = { until = 10, every = 5, method = 'gillespie', runs = 4000 }
";

/// Five people who recover, each at the rate 0.5.
const RECOVERY: &str = "
    model = { compartments = ['S', 'I', 'R'], infected = ['I'], flows = { recovery = 'I -> R: gamma * I' } }
    parameters = { gamma = 0.5 }
    initial = { S = 10, I = 5 }
    run = { until = 60, every = 3, method = 'gillespie', runs = 4000 }
";

const POLICY: &str = "
    [policy]
    payers = ['S']
    interest = 0.2
    term = 4
    [policy.benefits]
    sick_pay = { while_in = 'I', amount = 3 }
    lump = { on = 'recovery', amount = 7 }
    still_sick = { at_end = 'I', amount = 11 }
";

const VILLAGE: &str = "
    model = { use = 'sir' }
    parameters = { beta = 1, gamma = 0.4 }
    initial = { S = 60, I = 2 }
    run = { until = 20, every = 10, method = 'gillespie', runs = 333 }
    policy = { payers = ['S'], interest = 0.01, benefits = { pay = { while_in = 'I', amount = 1 } } }
";

/// Factors of 1, whose forms lead to the lanes, to thinning in the lanes, and to the scalar sampler.
const SAMPLERS: [&str; 3] = ["1", "(1 + 1e-15 * t)", "exp(1e-18 * t * I)"];

fn simulated(text: &str, changes: &[&str]) -> Simulation {
    simulate(&scenario(text, changes)).unwrap().figures
}

fn priced(text: &str, changes: &[&str]) -> Value {
    serde_json::to_value(price(&scenario(text, changes)).unwrap()).unwrap()
}

fn failure(text: &str, changes: &[&str]) -> Error {
    simulate(&scenario(text, changes)).unwrap_err()
}

/// The figure that `of` reads lies within four of its standard errors of `expected`.
#[track_caller]
fn assert_mean(simulation: &Simulation, of: impl Fn(&Simulation) -> f64, expected: f64) {
    let (mean, error) = (of(simulation), of(simulation.standard_error.as_ref().unwrap()));
    assert!((mean - expected).abs() <= 4.0 * error + 1e-6, "got {mean} +- {error}, expected {expected}");
}

#[track_caller]
fn assert_priced(price: &Value, path: &str, expected: f64) {
    let [mean, error] =
        [price, &price["standard_error"]].map(|figures| figures.pointer(path).unwrap().as_f64().unwrap());
    assert!((mean - expected).abs() <= 4.0 * error + 1e-9, "{path} is {mean} +- {error}, expected {expected}");
}

#[test]
fn arrivals_are_poisson_however_their_rate_changes() {
    let integrals = [
        ("6", 60.0),
        ("2 * t", 100.0),
        ("3 * (1 + sin(5 * t))", 30.0 + 0.6 * (1.0 - 50_f64.cos())),
        ("if(t < 7, 0, 5)", 15.0),
        ("max(0, t - 8)^2", 8.0 / 3.0),
        ("1000 * exp(-(100 * (t - 6))^2)", 10.0 * std::f64::consts::PI.sqrt()),
        ("3 * (1 + sin(500 * t))", 30.0 + 0.006 * (1.0 - 5000_f64.cos())),
        ("2 * t * exp(1e-18 * t * X)", 100.0),
        ("(t - 20) * (X - X - 1)", 150.0),
        ("1 / sqrt(t)", 2.0 * 10_f64.sqrt()),
    ];
    for (rate, mean) in integrals {
        let simulation = simulated(ARRIVALS, &[&format!("model.flows.arrival='-> X: {rate}'"), "run.runs=2000"]);
        assert_mean(&simulation, |figures| figures.series["X"][2], mean);
        assert!((simulation.sd.unwrap()["X"][2] / mean.sqrt() - 1.0).abs() < 0.06, "{rate}");
        assert_eq!(simulation.flows["arrival"], simulation.series["X"]);
    }
}

#[test]
fn quantiles_and_standard_errors_are_those_of_the_distribution() {
    // Poisson with mean 3: the distribution function is 0.0498, 0.199, 0.423, 0.647, 0.815, 0.916, 0.966.
    let simulation = simulated(ARRIVALS, &["run.until=0.5", "run.runs=10000"]);
    let quantiles = simulation.quantiles.as_ref().unwrap();
    assert_eq!([quantiles["0.5"]["X"][1], quantiles["0.95"]["X"][1]], [3.0, 6.0]);
    assert!((simulation.standard_error.unwrap().series["X"][1] / (3.0_f64 / 10_000.0).sqrt() - 1.0).abs() < 0.03);
}

#[test]
fn the_spread_among_billions_keeps_its_digits() {
    let simulation = simulated(ARRIVALS, &["initial.X=8000000000", "run.until=5"]);
    assert!((simulation.sd.unwrap()["X"][1] / 30_f64.sqrt() - 1.0).abs() < 0.05);
    assert_eq!(simulation.quantiles.unwrap()["0.5"]["X"][1], 8_000_000_030.0);
}

#[test]
fn the_end_of_an_outbreak_is_the_last_of_five_recoveries() {
    for factor in SAMPLERS {
        let simulation = simulated(RECOVERY, &[&format!("parameters.gamma='0.5 * {factor}'")]);
        assert_mean(
            &simulation,
            |figures| figures.summary.outbreak_end.unwrap(),
            (1..=5).map(|k| 2.0 / f64::from(k)).sum(),
        );
        assert_mean(&simulation, |figures| figures.extinct.as_ref().unwrap()[1], (1.0 - (-1.5_f64).exp()).powi(5));
        assert_mean(&simulation, |figures| figures.summary.sick_time, 10.0);
        assert_mean(&simulation, |figures| figures.summary.resilience.unwrap(), 1.0 - 10.0 / 900.0);
        assert_eq!((simulation.summary.peak, simulation.summary.peak_time), (Some(5.0), Some(0.0)));
    }
}

#[test]
fn the_peak_is_found_between_output_times() {
    // The one susceptible is infected first with the chance 0.5 / (0.5 + 0.4), after 1 / 0.9 on average.
    let simulation = simulated(VILLAGE, &["initial.S=1", "initial.I=1", "run.runs=4000"]);
    assert_mean(&simulation, |figures| figures.summary.peak.unwrap(), 1.0 + 0.5 / 0.9);
    assert_mean(&simulation, |figures| figures.summary.peak_time.unwrap(), 0.5 / 0.81);
    assert_mean(&simulation, |figures| figures.summary.infections, 0.5 / 0.9);
}

#[test]
fn a_flow_out_of_an_empty_compartment_cannot_fire() {
    for rate in ["50", "50 + t", "I * (50 / I)"] {
        let simulation =
            simulated(RECOVERY, &[&format!("model.flows.recovery='I -> R: gamma * ({rate})'"), "run.runs=70"]);
        assert_eq!([simulation.series["I"][20], simulation.series["R"][20]], [0.0, 5.0]);
    }
}

#[test]
fn migrants_follow_the_equations_in_every_centre() {
    let centres = "
        centres = { a = { S = 30, I = 9 }, b = { S = 0, I = 0 }, c = { S = 4, gamma = 0.1 } }
        migration = [{ rate = 0.05 }, { who = ['S'], from = 'a', to = 'b', rate = 0.3 }, { who = ['I'], to = 'c', rate = 'gamma' }]
    ";
    let text = format!("{RECOVERY}{centres}");
    let exact = simulated(&text, &["run.method=ode", "run.until=3"]);
    for factor in SAMPLERS {
        let sampled = simulated(&text, &[&format!("parameters.gamma='0.5 * {factor}'"), "run.until=3"]);
        for (cell, compartment) in ["a", "b", "c"].into_iter().flat_map(|cell| ["S", "I", "R"].map(|each| (cell, each)))
        {
            assert_mean(&sampled, |figures| figures.cells[cell][compartment][1], exact.cells[cell][compartment][1]);
        }
    }
}

#[test]
fn a_pulse_takes_by_chance_and_shows_at_its_own_time() {
    for start in [0, 3, 6] {
        let pulse = format!("vaccination={{ doses = 25, start = {start}, efficacy = 0.3 }}");
        let simulation = simulated(RECOVERY, &[&pulse, "run.until=6"]);
        assert_eq!(simulation.summary.doses_given, 10.0);
        assert!(simulation.series["W"][..start / 3].iter().all(|&people| people == 0.0));
        assert_mean(&simulation, |figures| figures.series["W"][start / 3], 3.0);
        assert!((simulation.sd.unwrap()["W"][2] / 2.1_f64.sqrt() - 1.0).abs() < 0.05);
    }
}

#[test]
fn doses_at_a_rate_stop_with_the_stock_or_the_people() {
    for factor in SAMPLERS {
        let gamma = format!("parameters.gamma='0.5 * {factor}'");
        let campaign =
            |plan: &str| simulated(RECOVERY, &[&gamma, &format!("vaccination={{ {plan} }}"), "run.runs=1000"]);
        let short_of_doses = campaign("doses = 8, rate = 1, start = 2, efficacy = 0.25");
        assert_eq!(short_of_doses.summary.doses_given, 8.0);
        assert_mean(&short_of_doses, |figures| figures.series["W"][1], 0.25);
        assert_mean(&short_of_doses, |figures| figures.series["W"][20], 2.0);
        let short_of_people = campaign("doses = 100, end = 10");
        assert_eq!([short_of_people.summary.doses_given, short_of_people.series["S"][20]], [10.0, 0.0]);
    }
}

#[test]
fn benefits_of_every_kind_are_discounted() {
    let sick_time = 5.0 * (1.0 - (-0.7_f64 * 4.0).exp()) / 0.7;
    for factor in SAMPLERS {
        let price = priced(&format!("{RECOVERY}{POLICY}"), &[&format!("parameters.gamma='0.5 * {factor}'")]);
        assert_priced(&price, "/payer_time", 50.0 * (1.0 - (-0.8_f64).exp()));
        assert_priced(&price, "/benefits/sick_pay", 3.0 * sick_time);
        assert_priced(&price, "/benefits/lump", 3.5 * sick_time);
        assert_priced(&price, "/benefits/still_sick", 55.0 * (-0.7_f64 * 4.0).exp());
    }
}

#[test]
fn short_steps_of_interest_add_up_to_the_annuity() {
    let price = priced(&format!("{RECOVERY}{POLICY}"), &["run.runs=9"]);
    let busy = priced(&format!("{RECOVERY}{POLICY}"), &["model.flows.arrival='-> R: 5000'", "run.runs=9"]);
    let [few, many] = [price, busy].map(|price| price["payer_time"].as_f64().unwrap());
    assert!((few / many - 1.0).abs() < 1e-12 && (many / (50.0 * (1.0 - (-0.8_f64).exp())) - 1.0).abs() < 1e-12);
}

#[test]
fn amounts_may_differ_between_centres() {
    let text = format!(
        "{RECOVERY}centres = {{ a = {{ pay = 1 }}, b = {{ pay = 4 }} }}\nmigration = [{{ from = 'a', to = 'b', rate = 0.3 }}]\n{POLICY}"
    );
    let changes = ["policy.benefits.sick_pay.amount='pay'", "policy.benefits.lump.amount='pay'", "run.method=ode"];
    let (exact, sampled) = (priced(&text, &changes), priced(&text, &changes[..2]));
    for path in ["/benefits/sick_pay", "/benefits/lump", "/reserve/values/1"] {
        assert_priced(&sampled, path, exact.pointer(path).unwrap().as_f64().unwrap());
    }
}

#[test]
fn an_uncertain_rate_is_drawn_for_each_run() {
    let text = RECOVERY.replace("parameters = { gamma = 0.5 }", "uncertain = { gamma = 'uniform(0.2, 0.8)' }");
    for method in ["run.method=ode", "run.method=gillespie"] {
        let simulation = simulated(&text, &[method, "run.runs=1000", "run.until=3"]);
        assert_mean(&simulation, |figures| figures.series["I"][1], 5.0 * ((-0.6_f64).exp() - (-2.4_f64).exp()) / 1.8);
        // The mean of 3 x 5 / (gamma + 0.2).
        let price = priced(&format!("{text}{POLICY}"), &[method, "run.runs=1000", "policy.term=60"]);
        assert_priced(&price, "/benefits/sick_pay", 15.0 * 2.5_f64.ln() / 0.6);
    }
    let unfinished = simulated(&text, &["run.method=ode", "run.runs=10", "run.until=1"]);
    assert_eq!(unfinished.summary.outbreak_end, None);
}

#[test]
fn a_draw_that_fails_is_named() {
    let text = RECOVERY.replace("parameters = { gamma = 0.5 }", "uncertain = { gamma = 'normal(0.5, 0.5)' }");
    for method in ["run.method=ode", "run.method=gillespie"] {
        let error = failure(&text, &[method]).to_string();
        assert!(["negative", "in run", "gamma = -"].iter().all(|part| error.contains(part)), "{error}");
    }
}

#[test]
fn no_figure_depends_on_the_threads_or_the_output_times() {
    for beta in ["parameters.beta=1", "parameters.beta='1 + 0.5 * sin(t)'", "parameters.beta='1 + 0.5 * sin(t + I)'"] {
        let on = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| format!("{:?} {}", simulated(VILLAGE, &[beta]), priced(VILLAGE, &[beta])))
        };
        assert_eq!(on(1), on(3));
        let [coarse, fine] = ["run.every=10", "run.every=0.25"].map(|every| simulated(VILLAGE, &[beta, every]));
        assert_eq!(format!("{:?}", coarse.summary), format!("{:?}", fine.summary));
        assert_eq!(coarse.series["S"][1], fine.series["S"][40]);
        let [coarse, fine] = ["run.every=10", "run.every=0.25"].map(|every| priced(VILLAGE, &[beta, every]));
        assert_eq!(coarse["premium"], fine["premium"]);
        assert_ne!(coarse["premium"], priced(VILLAGE, &[beta, "run.seed=2"])["premium"]);
    }
}

#[test]
fn a_bad_rate_ends_with_its_cause() {
    let causes = [
        ("5 - 2 * X", "negative"),
        ("4 - t", "negative"),
        ("9 + t - 2 * X", "negative"),
        ("(1 + t) * (5 - 2 * X)", "negative"),
        ("if(t < 4, 1, -1)", "negative"),
        ("1 + 1 / (3 - X)^2", "not finite"),
        ("sqrt(4 - t)", "not finite"),
        ("1 + X^2", "blows up"),
        ("1 + 20 * X", "blows up"),
        ("1 + 20 * X * t", "blows up"),
    ];
    for (rate, cause) in causes {
        let error = failure(ARRIVALS, &[&format!("model.flows.arrival='-> X: {rate}'"), "run.runs=3"]);
        assert!(error.message().contains(cause) && error.kind() == ErrorKind::Computation, "{rate}: {error}");
    }
}

#[test]
fn a_very_long_run_says_so_and_can_be_stopped() {
    for beta in ["parameters.beta=1", "parameters.beta='1 + 0.5 * sin(t)'", "parameters.beta='1 + 0.5 * sin(t + I)'"] {
        let (switch, notices) = (Control::new(), Arc::new(Mutex::new(String::new())));
        let heard = notices.clone();
        let control = switch.clone().on_message(move |message| {
            heard.lock().unwrap().push_str(message);
            switch.cancel();
        });
        let world = scenario(VILLAGE, &[beta, "initial.S=8000000000", "initial.I=1000000"]).with_control(control);
        assert_eq!(simulate(&world).unwrap_err().kind(), ErrorKind::Cancelled);
        assert!(notices.lock().unwrap().contains("hybrid"));
    }
}
