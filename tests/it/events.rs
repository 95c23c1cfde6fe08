//! Stages, interventions, transfers, campaigns and outputs, against closed forms and against each other.

use epicover::results::Simulation;
use epicover::{price, simulate};

use crate::support::{assert_close, epicover, scenario, try_scenario};

const SIR: &str = "
    model = { use = 'sir' }
    parameters = { beta = 0.45, gamma = 0.15 }
    initial = { population = 50000, I = 20 }
    run = { until = 240, every = 10 }
";

/// People who leave `A` at the rate 0.1.
const DECAY: &str = "
    model = { compartments = ['A', 'B', 'C'], flows = { leaving = 'A -> B: k * A' } }
    parameters = { k = 0.1 }
    initial = { A = 30 }
    run = { until = 20, every = 5, runs = 3000 }
";

const EVERY_METHOD: [&[&str]; 7] = [
    &[],
    &["run.method=rk4", "run.step=0.02"],
    &["run.method=kolmogorov"],
    &["run.method=gillespie"],
    &["run.method=tau-leap"],
    &["run.method=hybrid"],
    &["run.method=dtmc", "run.step=0.001"],
];

fn simulated(text: &str, changes: &[&str]) -> Simulation {
    simulate(&scenario(text, changes)).unwrap().figures
}

fn last(series: &[f64]) -> f64 {
    series[series.len() - 1]
}

/// Holds `figure` to `expected` under every method: closely where it is solved, and to its error where it is sampled.
#[track_caller]
fn under_every_method(text: &str, changes: &[&str], figure: impl Fn(&Simulation) -> f64, expected: f64) {
    for method in EVERY_METHOD {
        let result = simulated(text, &[changes, method].concat());
        let allowed = 4.5 * result.standard_error.as_deref().map_or(0.0, &figure) + 1e-6 * expected.abs();
        assert!((figure(&result) - expected).abs() <= allowed, "{method:?}: {} against {expected}", figure(&result));
    }
}

#[test]
fn stages_make_the_stay_erlang_and_spare_the_flows_in_except() {
    let changes = ["model.flows.accident='A -> C: 0.02 * A'", "model.stages.A={ count = 3, except = ['accident'] }"];
    let x: f64 = 3.0 * 0.1 * 10.0;
    let survival = (-x).exp() * (1.0 + x + x * x / 2.0) * (-0.02_f64 * 10.0).exp();
    under_every_method(DECAY, &changes, |it| it.series["A"][2], 30.0 * survival);
}

#[test]
fn a_counter_stays_out_of_the_population() {
    let changes = [
        "model.compartments=['Seen']",
        "model.counters=['Seen']",
        "model.flows.seen='-> Seen: gamma * I'",
        "initial.Seen=7",
    ];
    let (with, without) = (simulated(SIR, &changes), simulated(SIR, &[]));
    assert_close(with.summary.infections, without.summary.infections, 1e-7);
    assert_close(last(&with.series["Seen"]), 7.0 + last(&without.series["R"]), 1e-7);
}

#[test]
fn an_intervention_by_date_is_a_schedule() {
    let changes =
        ["interventions.pause={ start = 'from', delay = 1, lasts = 6, multiply = { k = 0 } }", "parameters.from=3"];
    under_every_method(DECAY, &changes, |it| last(&it.series["A"]), 30.0 * (-1.4_f64).exp());
    for method in EVERY_METHOD {
        let result = simulated(DECAY, &[&changes, method, &["run.runs=20"]].concat());
        let pause = &result.interventions["pause"];
        assert_close(pause.time_on, 6.0, 1e-8);
        assert_close(pause.first_start.unwrap(), 4.0, 1e-8);
        assert!(
            pause.on.iter().zip([0.0, 1.0, 0.0, 0.0, 0.0]).all(|(on, expected)| (on - expected).abs() < 1e-9),
            "{method:?}"
        );
    }
}

#[test]
fn a_condition_is_located_and_waits_out_its_delay() {
    let crossing = 10.0 * 2_f64.ln();
    for condition in ["A < 15", "cumulative(leaving) > 15", "2 * gone > N"] {
        let plan = format!(
            "interventions.stop={{ start = '{condition}', delay = 2, lasts = 3, times = 2, multiply = {{ k = 0 }} }}"
        );
        let result = simulated(DECAY, &[&plan, "outputs.gone=B"]);
        let stop = &result.interventions["stop"];
        assert_close(stop.first_start.unwrap(), crossing + 2.0, 1e-7);
        assert_close(stop.time_on, 6.0, 1e-9);
        assert_close(last(&result.series["A"]), 30.0 * (-1.4_f64).exp(), 1e-7);
    }
}

#[test]
fn a_threshold_just_under_the_peak_is_not_missed() {
    let peak = simulated(SIR, &[]).summary.peak.unwrap();
    let starts = |level: f64| {
        simulated(SIR, &[&format!("interventions.alarm.start='I > {level}'")]).interventions["alarm"].starts
    };
    assert_eq!([starts(peak * (1.0 - 1e-6)), starts(peak * (1.0 + 1e-6))], [1.0, 0.0]);
}

#[test]
fn a_condition_in_the_chain_starts_after_a_sum_of_exponential_waits() {
    // It starts at the third departure, and stops everything.
    let changes = ["interventions.stop={ start = 'A <= 27', multiply = { k = 0 } }"];
    for method in &EVERY_METHOD[2..] {
        let result = simulated(DECAY, &[&changes, *method].concat());
        let error =
            result.standard_error.as_ref().map_or(1e-8, |errors| errors.interventions["stop"].first_start.unwrap());
        let mean = 1.0 / 3.0 + 1.0 / 2.9 + 1.0 / 2.8;
        assert!((result.interventions["stop"].first_start.unwrap() - mean).abs() < 4.5 * error, "{method:?}");
        assert_close(last(&result.series["A"]), 27.0, 1e-8);
    }
}

#[test]
fn a_condition_on_time_and_state_starts_between_events() {
    let changes = ["interventions.late.start='t > A + B - 22.5'", "run.runs=10"];
    for method in ["ode", "gillespie", "tau-leap"] {
        let result = simulated(DECAY, &[&changes[..], &[&format!("run.method={method}")]].concat());
        assert_close(result.interventions["late"].first_start.unwrap(), 7.5, 1e-9);
    }
}

#[test]
fn a_local_intervention_is_that_of_each_centre_alone() {
    let plan = "interventions.closure={ start = 'I > 900', end = 'I < 300', multiply = { beta = 0.2 } }";
    let both = simulated(SIR, &[plan, "interventions.closure.local=true", "centres={ a = {}, b = { beta = 0.3 } }"]);
    let alone = [simulated(SIR, &[plan]), simulated(SIR, &[plan, "parameters.beta=0.3"])];
    for (name, alone) in ["a", "b"].into_iter().zip(&alone) {
        assert_close(last(&both.cells[name]["S"]), last(&alone.series["S"]), 1e-6);
    }
    let mean = alone.iter().map(|alone| alone.interventions["closure"].time_on).sum::<f64>() / 2.0;
    assert_close(both.interventions["closure"].time_on, mean, 1e-6);
    let halves = simulated(SIR, &[plan, "initial={ population = 25000, I = 10 }", "centres={ a = {}, b = {} }"]);
    assert_close(last(&halves.series["S"]), last(&alone[0].series["S"]), 1e-6);
}

#[test]
fn transfers_repeat_count_as_flows_and_take_no_more_than_there_are() {
    let changes = ["transfers.cull={ at = 5, every = 10, from = 'A', to = 'C', share = 0.4 }", "model.stages.A=1"];
    let taken = 12.0 * (-0.5_f64).exp() + 7.2 * (-1.5_f64).exp();
    under_every_method(DECAY, &changes, |it| last(&it.flows["cull"]), taken);
    let all = ["transfers.all={ at = [0, 5], from = 'A', people = 20 }", "parameters.k=0", "model.stages.A=2"];
    under_every_method(DECAY, &all, |it| it.flows["all"][0] + it.flows["all"][1], 50.0);
    let policy = "policy={ payers = ['A'], interest = 0.03, benefits = { fee = { on = 'cull', amount = 2 } } }";
    for method in [EVERY_METHOD[0], EVERY_METHOD[2]] {
        let priced = price(&scenario(DECAY, &[&changes, method, &[policy]].concat())).unwrap();
        assert_close(priced.outgo, 24.0 * (-0.65_f64).exp() + 14.4 * (-1.95_f64).exp(), 1e-6);
    }
}

#[test]
fn an_outbreak_is_not_over_while_an_import_is_to_come() {
    let text = "
        model = { compartments = ['I', 'R'], infected = ['I'], flows = { recovery = 'I -> R: I' } }
        initial = { I = 1 }
        transfers = { imported = { at = 40, to = 'I', people = 1 } }
        run = { until = 90, runs = 2000 }
    ";
    for method in EVERY_METHOD {
        let result = simulated(text, method);
        let expected = 40.0 + if result.extinct.is_some() { 1.0 } else { 2_f64.ln() };
        let error = result.standard_error.as_ref().map_or(1e-6, |errors| errors.summary.outbreak_end.unwrap());
        assert!((result.summary.outbreak_end.unwrap() - expected).abs() < 4.5 * error, "{method:?}");
        assert_eq!(result.summary.unfinished, Some(0.0));
    }
    for method in &EVERY_METHOD[2..4] {
        let endless = simulated(text, &[&["model.flows.trickle='-> I: 0.01'", "run.runs=20"], *method].concat());
        assert_eq!((endless.summary.unfinished, endless.summary.outbreak_end), (Some(1.0), Some(90.0)));
    }
}

#[test]
fn one_campaign_doses_nobody_twice_but_another_may() {
    let first = "{ name = 'first', from = 'A', to = 'B', doses = 200, rate = 50, efficacy = 0.5 }";
    let second = "{ name = 'second', from = 'A', to = 'C', doses = 'stock', start = 10, efficacy = 0.2 }";
    let campaigns = format!("vaccination=[{first}, {second}]");
    let changes = [&campaigns, "parameters={ k = 0, stock = 99 }", "initial.A=12", "run.runs=1000"];
    under_every_method(DECAY, &changes, |it| it.vaccination["first"].doses_given, 12.0);
    under_every_method(DECAY, &changes, |it| last(&it.series["C"]), 1.2);
    let more = simulated(DECAY, &[&changes[..], &["vaccination.second.efficacy=1"]].concat());
    assert_close(last(&more.series["C"]), 6.0, 1e-8);
}

#[test]
fn doses_between_groups_reach_everyone_in_proportion() {
    let strata = "strata.status.groups=['none', 'dosed']";
    for timing in ["start = 4", "start = 2, rate = 40"] {
        let campaign = format!("vaccination={{ from = 'none', to = 'dosed', doses = 3, efficacy = 0.5, {timing} }}");
        let changes = [strata, &campaign, "initial.A=6", "run.runs=1500"];
        under_every_method(DECAY, &changes, |it| last(&it.cells["dosed"]["B"]), 1.5 * (1.0 - (-2_f64).exp()));
    }
}

#[test]
fn a_booster_is_given_as_fast_as_people_arrive() {
    let booster = "vaccination={ from = 'B', to = 'C', doses = 20, rate = 100, efficacy = 0.75 }";
    let result = simulated(DECAY, &[booster]);
    assert_close(result.series["C"][1], 0.75 * 30.0 * (1.0 - (-0.5_f64).exp()), 1e-7);
    assert_close(last(&result.series["C"]), 15.0, 1e-7);
}

#[test]
fn outputs_have_their_series_peak_and_integral() {
    let outputs = "outputs={ beds = '2 * B', seasonal = 'A * (t < 10) * exp(0.1 * t)' }";
    under_every_method(DECAY, &[outputs], |it| it.outputs["beds"][2], 60.0 * (1.0 - (-1_f64).exp()));
    under_every_method(DECAY, &[outputs, "run.runs=300"], |it| it.summary.outputs["seasonal"].total, 300.0);
    let over = simulated(DECAY, &["outputs={ over = 'max(A - 15, 0)', product = 'A * B' }"]).summary.outputs;
    assert_close(over["over"].total, 150.0 * (1.0 - 2_f64.ln()), 1e-6);
    assert_close(over["product"].peak.unwrap(), 225.0, 1e-7);
    assert_close(over["product"].peak_time.unwrap(), 10.0 * 2_f64.ln(), 1e-5);
    for centres in ["title=one", "centres={ a = {}, b = {} }"] {
        let changes =
            ["outputs.beds='0.5 * I'", "run.method=gillespie", "run.runs=50", "initial.population=400", centres];
        let sampled = simulated(SIR, &changes);
        assert_close(sampled.summary.outputs["beds"].peak.unwrap(), 0.5 * sampled.summary.peak.unwrap(), 1e-12);
        assert_close(sampled.summary.outputs["beds"].total, 0.5 * sampled.summary.sick_time, 1e-12);
        assert_close(sampled.sd.as_ref().unwrap()["beds"][2], 0.5 * sampled.sd.as_ref().unwrap()["I"][2], 1e-12);
    }
}

#[test]
fn single_runs_add_up_to_the_means() {
    let small = ["initial={ population = 40, I = 2 }", "run.method=gillespie", "run.runs=50", "run.keep=50"];
    let result = simulated(SIR, &small);
    assert_close(result.paths.iter().map(|path| path.series["R"][3]).sum::<f64>() / 50.0, result.series["R"][3], 1e-12);
    let sizes = |changes: &[&str]| simulated(SIR, changes).distributions.unwrap().final_size.unwrap();
    let (sampled, exact) = (sizes(&[small[0], small[1], "run.runs=4000"]), sizes(&[small[0], "run.method=kolmogorov"]));
    assert!((sampled.quantiles["0.5"] - exact.quantiles["0.5"]).abs() <= 1.0);
    // Both first cases recover before they infect anyone.
    assert_close(exact.shares[0], (0.15_f64 / (0.15 + 0.45 * 38.0 / 40.0)).powi(2), 1e-6);

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sir.toml"), scenario(SIR, &small).to_toml()).unwrap();
    assert!(epicover(folder.path(), &["simulate", "sir.toml", "--per-run", "runs.csv"]).status.success());
    let table = std::fs::read_to_string(folder.path().join("runs.csv")).unwrap();
    let infections = table.lines().skip(1).map(|row| row.split(',').nth(1).unwrap().parse::<f64>().unwrap());
    assert_close(infections.sum::<f64>() / 50.0, result.summary.infections, 1e-12);
}

#[test]
fn times_and_the_end_of_the_outbreak_may_be_formulas() {
    let shares = [
        "initial={ population = 1, I = 0.0004 }",
        "run.ends_below='0.00001 * N'",
        "run.until='2 * half'",
        "parameters.half=120",
    ];
    assert_close(
        simulated(SIR, &shares).summary.outbreak_end.unwrap(),
        simulated(SIR, &[]).summary.outbreak_end.unwrap(),
        1e-6,
    );
}

#[test]
fn faults_are_refused_at_their_key() {
    for (changes, key, words) in [
        (&["interventions.x={ start = 'I > 500', end = 'I < 900' }"][..], "interventions.x", "hold together"),
        (
            &["interventions.x={ start = 'I > 500', end = 'I < 500', multiply = { beta = 0 } }"],
            "interventions.x",
            "without end",
        ),
        (&["interventions.beta.start=3"], "interventions.beta", "a parameter already"),
        (&["interventions.x={ start = 3, multiply = { bta = 0.5 } }"], "interventions.x.multiply.bta", "beta"),
        (&["interventions.x={ start = 3, lasts = 'I' }"], "interventions.x.lasts", "fixed length"),
        (&["interventions.x.start='cumulative(infecton) > 3'"], "interventions.x.start", "infection"),
        (&["interventions.x={ start = 'I > 9', delay = 2 }", "run.method=kolmogorov"], "interventions.x", "gillespie"),
        (
            &["interventions.x.start='I > gamma'", "centres={ a = {}, b = { gamma = 1 } }"],
            "interventions.x.start",
            "local",
        ),
        (&["outputs.I='2 * S'"], "outputs.I", "a compartment already"),
        (&["outputs={ a = 'b', b = 'a' }"], "outputs.a", "circular"),
        (&["outputs.a='log(R - 5)'"], "outputs.a", "finite"),
        (&["transfers.t={ at = 3, from = 'S', share = 'beta * 3' }"], "transfers.t.share", "from 0 to 1"),
        (&["transfers.t={ at = 3, to = 'S', people = 1, every = 1e-9 }"], "transfers.t", "1,000,000"),
        (&["model.stages.R=2"], "model.stages.R", "no flow ends"),
        (&["model.stages.I={ count = 2, except = ['infection'] }"], "model.stages.I.except.0", "does not leave"),
        (&["run.until=beta", "uncertain.beta='uniform(1, 2)'"], "run.until", "drawn"),
    ] {
        let error = try_scenario(SIR, changes).and_then(|scenario| simulate(&scenario)).unwrap_err();
        assert!(error.key() == Some(key) && error.to_string().contains(words), "{changes:?}: {error}");
    }
}
