//! `analyse` and `check`, against closed forms and against the same model written another way.

use std::fmt::Write;

use serde_json::Value;

use crate::support::scenario;

/// The JSON that `command` gives for the scenario in `text`, which must bring no warning that a figure is missing.
pub(crate) fn run(command: &str, text: &str) -> Value {
    let scenario = scenario(text, &[]);
    let json = match command {
        "check" => epicover::check(&scenario).unwrap().to_json(),
        "simulate" => epicover::simulate(&scenario).unwrap().to_json(),
        _ => epicover::analyse(&scenario).unwrap().to_json(),
    };
    assert!(!json.contains("could not be found"), "{json}");
    serde_json::from_str(&json).unwrap()
}

pub(crate) fn figure(json: &Value, path: &str) -> f64 {
    json.pointer(&format!("/{path}")).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path} in {json}"))
}

#[track_caller]
pub(crate) fn assert_near(json: &Value, expected: &[(&str, f64)]) {
    for &(path, expected) in expected {
        let actual = figure(json, path);
        assert!((actual - expected).abs() <= 1e-8 * expected.abs() + 1e-12, "{path}: {actual} against {expected}");
    }
}

fn analyse(scenario: &str) -> Value {
    run("analyse", &format!("run = {{ until = 20, every = 10 }}\n{scenario}"))
}

fn notes(analysis: &Value) -> String {
    analysis["notes"].to_string()
}

const SIR: &str = "model.use = 'sir'\ninitial = { S = 900, I = 2, R = 98 }\n";

#[test]
fn sir_has_its_closed_forms_under_any_method() {
    let scenario =
        format!("{SIR}parameters = {{ beta = 0.3, gamma = 0.1 }}\nrun = {{ until = 50, method = 'gillespie' }}");
    let analysis = run("analyse", &scenario);
    assert_near(&analysis, &[("r0", 3.0), ("r_initial", 2.7), ("growth_rate", 0.17), ("elasticity/gamma", -1.0)]);
    assert_near(&analysis, &[("outbreak_probability", 1.0 - 2.7_f64.powi(-2)), ("disease_free/state/S", 902.0)]);
    let path = run("simulate", &scenario.replace("gillespie", "ode"));
    assert_near(&analysis, &[("r_effective/70", 3e-3 * figure(&path, "series/S/70"))]);
}

#[test]
fn the_threshold_parts_stable_from_unstable() {
    for (beta, is_stable, is_endemic) in [(0.1999, true, false), (0.2, false, false), (0.2001, false, true)] {
        let analysis = analyse(&format!("{SIR}parameters = {{ beta = {beta}, gamma = 0.19, mu = 0.01 }}"));
        assert_eq!(analysis["disease_free"]["stable"], is_stable, "{beta}");
        assert_eq!(!analysis["endemic"].is_null(), is_endemic, "{beta}");
    }
}

#[test]
fn hosts_and_vectors_each_go_back_to_their_own() {
    let analysis = analyse(
        "model.compartments = ['Sh', 'Ih', 'Rh', 'Sv', 'Iv']\nmodel.infected = ['Ih', 'Iv']\n\
         model.flows = { bitten = 'Sh -> Ih: a * Sh * Iv / H', cure = 'Ih -> Rh: r * Ih', \
                         biting = 'Sv -> Iv: a * Sv * Ih / H', replaced = 'Iv -> Sv: g * Iv' }\n\
         parameters = { a = 0.2, r = 0.1, g = 0.25, H = 1000 }\n\
         initial = { Sh = 'H - 201', Ih = 1, Rh = 200, Sv = 5000 }",
    );
    let (per_host, per_vector) = (10.0, 0.8 * 0.799);
    let survives = (per_host * per_vector - 1.0) / (per_vector * (per_host + 1.0));
    assert_near(&analysis, &[("r0", 8_f64.sqrt()), ("outbreak_probability", survives)]);
    assert_near(&analysis, &[("elasticity/a", 1.0), ("elasticity/g", -0.5), ("elasticity/H", -0.5)]);
}

#[test]
fn those_who_can_catch_it_again_still_count_as_susceptible_in_r0() {
    let analysis = analyse(&format!(
        "{SIR}model.flows.again = 'R -> I: 0.1 * beta * R * contact(I)'\nparameters = {{ beta = 0.3, gamma = 0.1 }}"
    ));
    assert_near(&analysis, &[("r0", 3.0), ("r_initial", 3.0 * (0.9 + 0.0098))]);
}

#[test]
fn elasticities_match_differences_of_r0() {
    let scenario = |name: &str, factor: f64| {
        let values = [("base", 2e-5), ("gamma", 0.2), ("sigma", 0.3), ("travel", 0.07), ("size", 900.0)];
        let scale = |each: &str| if each == name { factor } else { 1.0 };
        let lines: String = values.map(|(each, value)| format!("{each} = {}\n", value * scale(each))).concat();
        format!(
            "model = {{ use = 'seir', transmission = 'density' }}\n\
             ages = {{ groups = ['young', 'old'], contacts = [[9, 2], [3, 4]] }}\n\
             centres = {{ a = {{ population = ['size', 700], I = 3 }}, b = {{ population = [1500, 900], gamma = {} }} }}\n\
             migration = [{{ rate = 'travel' }}, {{ from = 'a', who = ['E'], rate = 0.1 }}]\n\
             [parameters]\nbeta = ['base', 'base * sqrt(sigma)']\n{lines}",
            0.5 * scale("gamma")
        )
    };
    let analysis = analyse(&scenario("", 1.0));
    for name in ["base", "gamma", "sigma", "travel", "size"] {
        let [up, down] = [1e-4_f64, -1e-4].map(|step| figure(&analyse(&scenario(name, step.exp())), "r0").ln());
        let elasticity = figure(&analysis, &format!("elasticity/{name}"));
        assert!(elasticity != 0.0 && (elasticity - (up - down) / 2e-4).abs() < 1e-7, "{name}: {elasticity}");
    }
}

#[test]
fn centres_apart_are_judged_one_by_one() {
    let analysis = analyse(
        "model.use = 'sis'\nparameters = { beta = 0.3, gamma = 0.1 }\n[centres]\n\
         seeded = { S = 99, I = 1, beta = 0.2 }\nworst = { S = 300 }\ntwin = { S = 30 }\n\
         safe = { S = 50, beta = 0.05 }\nempty = { S = 0 }",
    );
    assert_near(&analysis, &[("r0", 3.0), ("elasticity/beta", 1.0), ("outbreak_probability", 1.0 - 1.0 / 1.98)]);
    assert_near(
        &analysis,
        &[("endemic/state/I", 270.0), ("endemic/cells/safe/I", 0.0), ("endemic/cells/twin/S", 10.0)],
    );
}

#[test]
fn of_two_strains_the_fitter_stays_and_a_tie_has_no_elasticity() {
    let strains = |second: f64| {
        analyse(&format!(
            "model.compartments = ['S', 'A', 'B']\nmodel.infected = ['A', 'B']\n\
             model.flows = {{ a = 'S -> A: first * S * contact(A)', b = 'S -> B: second * S * contact(B)', \
                              c = 'A -> S: gamma * A', d = 'B -> S: gamma * B' }}\n\
             parameters = {{ first = 0.3, second = {second}, gamma = 0.1 }}\ninitial = {{ S = 990, A = 10 }}"
        ))
    };
    assert_near(&strains(0.4), &[("endemic/state/A", 0.0), ("endemic/state/B", 750.0), ("elasticity/first", 0.0)]);
    let tied = strains(0.3);
    assert_near(&tied, &[("elasticity/gamma", -1.0)]);
    assert!(tied["elasticity"]["first"].is_null() && notes(&tied).contains("tie"));
}

#[test]
fn an_unstable_endemic_state_is_found() {
    // Immunity of nearly fixed length keeps the waves going.
    let stages: String = (1..8).map(|k| format!("on{k} = 'R{k} -> R{}: 0.2 * R{k}'\n", k + 1)).collect();
    let analysis = analyse(&format!(
        "parameters = {{ beta = 1, gamma = 0.5 }}\ninitial = {{ S = 999, I = 1 }}\n[model]\ninfected = ['I']\n\
         compartments = ['S', 'I', 'R1', 'R2', 'R3', 'R4', 'R5', 'R6', 'R7', 'R8']\n[model.flows]\n\
         infection = 'S -> I: beta * S * contact(I)'\nrecovery = 'I -> R1: gamma * I'\nloss = 'R8 -> S: 0.2 * R8'\n{stages}"
    ));
    assert_near(&analysis, &[("endemic/state/S", 500.0), ("endemic/state/I", 500.0 / 21.0)]);
    assert_eq!(analysis["endemic"]["stable"], false);
    assert!(figure(&analysis, "endemic/eigenvalues/0/1") > 0.0);
}

#[test]
fn minutes_beside_a_lifetime_keep_the_total() {
    let analysis = analyse(&format!("{SIR}parameters = {{ beta = 600, gamma = 200, mu = 0.00003 }}"));
    let susceptible = 1000.0 * 200.000_03 / 600.0;
    let recovered = (1000.0 - susceptible) * 200.0 / 200.000_03;
    assert_near(&analysis, &[("endemic/state/S", susceptible), ("endemic/state/R", recovered)]);
    assert_eq!(analysis["endemic"]["stable"], true);
}

#[test]
fn the_dead_may_rise_at_an_equilibrium_of_the_living() {
    let analysis = analyse(
        "model = { compartments = ['S', 'I', 'D'], infected = ['I'], dead = ['D'], transmission = 'density', flows = { \
         birth = '-> S: 10', age = 'S ->: S / 100', infection = 'S -> I: S * contact(I) / 1000', death = 'I -> D: I / 5' } }\n\
         initial = { S = 100, I = 1 }",
    );
    assert_near(&analysis, &[("r0", 0.505), ("disease_free/state/S", 1000.0), ("disease_free/state/D", 0.0)]);
    assert_near(&analysis, &[("endemic/state/S", 200.0), ("endemic/state/I", 40.0)]);
    assert!(analysis["endemic"]["state"]["D"].is_null());
}

#[test]
fn missing_equilibria_come_with_their_reason() {
    let with =
        |flow: &str| analyse(&format!("{SIR}model.flows.extra = '{flow}'\nparameters = {{ beta = 0.3, gamma = 0.1 }}"));
    let (growing, imported) = (with("-> S: 0.01 * N"), with("S -> I: 0.001 * S"));
    assert!(
        growing["disease_free"].is_null() && growing["endemic"].is_null() && notes(&growing).contains("without bound")
    );
    assert!(imported["disease_free"].is_null() && notes(&imported).contains("even while nobody is"));
}

#[test]
fn a_pulse_at_time_0_counts_from_the_start_but_not_in_r0() {
    let dosed = |start: f64| {
        analyse(&format!(
            "model.use = 'sis'\nparameters = {{ beta = {{ steps = [[0, 0.4], [20, 0]] }}, gamma = 0.1 }}\n\
             initial = {{ S = 999, I = 1 }}\nvaccination = {{ doses = 500, efficacy = 0.8, start = {start} }}"
        ))
    };
    let expected = [("r0", 4.0), ("r_effective/0", 4.0 * 0.599), ("r_effective/2", 0.0), ("endemic/state/I", 350.0)];
    assert_near(&dosed(0.0), &expected);
    assert_near(&dosed(5.0), &[("r_initial", 4.0 * 0.999), ("endemic/state/I", 750.0)]);
}

/// Centres of two kinds in turn, between which each person moves at a rate of 0.02 in all.
fn two_kinds(pairs: usize, is_ring: bool) -> Value {
    let mut scenario =
        "model.use = 'seirs'\nparameters = { beta = 0.5, sigma = 0.3, gamma = 0.2, omega = 0.01 }\n".to_owned();
    let centres = 2 * pairs;
    for centre in 0..centres {
        let kind = ["S = 800\nI = 0.001", "S = 1500\nbeta = 0.1\nR = 300"][centre % 2];
        writeln!(scenario, "[centres.c{centre}]\n{kind}").unwrap();
        for to in [(centre + 1) % centres, (centre + centres - 1) % centres].iter().filter(|_| is_ring) {
            writeln!(scenario, "[[migration]]\nfrom = 'c{centre}'\nto = 'c{to}'\nrate = 0.01").unwrap();
        }
    }
    if !is_ring {
        writeln!(scenario, "[[migration]]\nrate = {}", 0.02 / pairs as f64).unwrap();
    }
    analyse(&scenario)
}

#[test]
fn many_centres_solved_by_iteration_match_the_two_that_they_repeat() {
    let pair = two_kinds(1, true);
    for (pairs, is_ring) in [(1, false), (40, true), (300, true), (300, false)] {
        let many = two_kinds(pairs, is_ring);
        for path in [
            "r0",
            "r_initial",
            "growth_rate",
            "elasticity/gamma",
            "r_effective/2",
            "disease_free/cells/c1/S",
            "disease_free/eigenvalues/0/0",
            "endemic/cells/c0/I",
        ] {
            assert_near(&many, &[(path, figure(&pair, path))]);
        }
        let extinction = (1.0 - figure(&pair, "outbreak_probability")).powi(pairs as i32);
        assert_near(&many, &[("outbreak_probability", 1.0 - extinction)]);
        assert_eq!(many["endemic"]["stable"], true);
        assert_eq!(
            many["endemic"]["eigenvalues"].as_array().unwrap().len(),
            if pairs > 250 { 1 } else { 8 * pairs - 1 }
        );
    }
}

#[test]
fn check_lists_the_model_with_its_parameters() {
    let outline = run(
        "check",
        "model.use = 'seir'\nparameters = { beta = '2 * gamma', gamma = 0.25, sigma = 0.5 }\n\
         centres = { north = { S = 90, I = 10 }, south = { S = 50, gamma = 1 } }",
    );
    assert_eq!(outline["compartments"], serde_json::json!(["S", "E", "I", "R"]));
    assert_eq!(outline["cells"], serde_json::json!(["north", "south"]));
    assert!(outline["parameters"]["beta"].is_null());
    assert_near(&outline, &[("parameters/sigma", 0.5), ("parameter_ranges/beta/1", 2.0), ("population", 150.0)]);
}

#[test]
fn check_refuses_a_negative_rate() {
    let error = epicover::check(&scenario(&format!("{SIR}parameters = {{ beta = 1, gamma = '0.1 - beta' }}"), &[]))
        .unwrap_err();
    assert!(error.message().contains("`recovery`") && error.message().contains("negative"), "{error}");
}

#[test]
fn check_writes_equations_and_diagrams() {
    let text =
        "model.use = 'sir'\nmodel.flows.birth = '-> S: 2 + t'\nparameters = { beta = 1, gamma = 0.5 }\ninitial.S = 9";
    let scenario = scenario(text, &[]);
    let outline = epicover::check(&scenario).unwrap();
    assert!(outline.to_text().contains("dS/dt = (2 + t) - beta * S * I / N\n"), "{}", outline.to_text());
    let export = |extension: &str| epicover::Render::export(&outline.figures, &scenario, extension).unwrap();
    assert!(export("tex").contains(r"\frac{dI}{dt} &= \beta \, S \, \frac{I}{N} - \gamma \, I"));
    assert!(export("dot").contains(r#"c1 -> c2 [label="recovery\ngamma * I"];"#));
    assert!(export("mmd").contains("o2 -->|\"birth<br>2 + t\"| c0") && !export("mmd").contains("turnover"));
}

#[test]
fn the_text_tells_of_waves_in_a_fitting_unit() {
    let text = format!("{SIR}parameters = {{ beta = 1.2, gamma = 0.1, mu = 0.00004 }}\nrun.until = 10");
    let report = epicover::analyse(&scenario(&text, &[])).unwrap().to_text();
    // The period is close to 2 pi / sqrt(mu (beta - gamma)), which is 947 days.
    assert!(report.contains("a stable focus: damped waves every 2.6 years"), "{report}");
}

#[test]
fn a_count_that_explodes_is_not_said_to_settle_at_zero() {
    let analysis = analyse("model = { compartments = ['X'], flows = { growth = '-> X: X * X' } }\ninitial.X = 1");
    assert!(analysis["disease_free"].is_null() && notes(&analysis).contains("without bound"));
}
