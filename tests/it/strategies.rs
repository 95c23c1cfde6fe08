//! Costs, QALYs and the comparison of strategies, against closed forms and against plain simulation.

use epicover::results::{CampaignStatus, Comparison, StrategyStatus};
use epicover::{Answer, ScenarioBuilder};
use proptest::prelude::*;

use crate::support::{assert_close, scenario, seeded, try_scenario};

/// A cohort that dies at a constant rate, so that every present value has a closed form.
const COHORT: &str = r#"
time_unit = "year"
model = { compartments = ["S", "V", "D"], dead = ["D"], flows.death = "S -> D: mu * S" }
parameters.mu = 0.1
initial.S = 1000
run.until = 10
vaccination = { doses = 400, to = "V", dose_cost = 500 }
interventions.shield = { start = 2, end = 5 }
strategies.nothing = { "vaccination.doses" = 0, "interventions.shield.enabled" = false }
strategies.both = {}

[economics]
discount = "4% a year"
qaly_discount = "2% a year"
willingness_to_pay = 1000
costs.care = { while_in = "S", share = 0.5, units = 3, price = 2 }
costs.funeral = { on = "death", price = 40 }
costs.guard = { during = "shield", price = 700 }
qalys.death = { on = "death", loss = 12 }
"#;

/// Each strategy states its own cost and loss.
const STATED: &str = r#"
model = { compartments = ["X"], flows.none = "X ->: 0 * X" }
parameters = { spend = 0, harm = 1 }
initial.X = 1
run = { until = 1, runs = 4000 }
economics = { willingness_to_pay = 10, costs.all = { while_in = "X", price = "spend" }, qalys.all = { while_in = "X", loss = "harm" } }
"#;

const TOWN: &str = r#"model = { use = "sir" }
initial = { population = 1000, I = 5 }
run = { until = 100, runs = 50 }
uncertain = { gamma = "gamma(50, 250)", beta = "uniform(0.3, 0.6)" }
vaccination = { doses = 300, dose_cost = 5 }
policy = { payers = ["S"], benefits.sick = { while_in = "I", amount = 10 } }

[strategies.nothing]
"vaccination.doses" = 0
[strategies.vaccinate]
"#;

fn compare(text: &str, changes: &[&str]) -> Answer<Comparison> {
    epicover::compare(&scenario(text, changes)).unwrap()
}

fn annuity(force: f64, years: f64) -> f64 {
    -(-force * years).exp_m1() / force
}

#[test]
fn each_kind_of_item_has_its_present_value() {
    let (money, health) = (0.04_f64.ln_1p(), 0.02_f64.ln_1p());
    for (method, within) in [("ode", 1e-8), ("gillespie", 0.01)] {
        let answer = compare(COHORT, &[&format!("run.method={method}"), "run.runs=200"]);
        let (nothing, both) = (&answer.strategies["nothing"], &answer.strategies["both"]);
        assert_close(both.costs["care"], 600.0 * 3.0 * annuity(0.1 + money, 10.0), within);
        assert_close(both.costs["funeral"], 600.0 * 4.0 * annuity(0.1 + money, 10.0), within);
        assert_close(both.costs["guard"], 700.0 * (annuity(money, 5.0) - annuity(money, 2.0)), 1e-8);
        assert_eq!((both.costs["doses"], nothing.costs["doses"], nothing.costs["guard"]), (200_000.0, 0.0, 0.0));
        assert_close(both.cost.unwrap(), both.costs.iter().map(|(_, cost)| cost).sum(), 1e-12);
        assert_close(nothing.qalys_lost.unwrap(), 1000.0 * 1.2 * annuity(0.1 + health, 10.0), within);
        assert_close(both.averted.deaths, 400.0 * (1.0 - (-1.0_f64).exp()), 2.0 * within);
        assert_close(both.icer.unwrap(), both.extra_cost.unwrap() / both.qalys_gained.unwrap(), 1e-12);
        assert_eq!(answer.best.as_deref(), Some("both"));
        assert!(answer.warnings.is_empty(), "{:?}", answer.warnings);
    }
}

#[test]
fn evaluate_counts_deaths_and_leads_with_the_verdict_at_the_price_of_a_qaly() {
    let answer = epicover::evaluate(&scenario(COHORT, &[])).unwrap();
    let saved = 7.0 * annuity(0.1 + 0.04_f64.ln_1p(), 10.0);
    let gained = 1.2 * annuity(0.1 + 0.02_f64.ln_1p(), 10.0);
    let view = &answer.dynamic;
    assert_close(view.net_monetary_benefit.unwrap(), 400.0 * (1000.0 * gained + saved - 500.0), 1e-8);
    assert_close(view.cost_per_qaly.unwrap(), (500.0 - saved) / gained, 1e-8);
    assert_close(view.savings_by_item["care"], 400.0 * saved * 3.0 / 7.0, 1e-8);
    assert_eq!((view.status, view.best_doses), (Some(CampaignStatus::CostlierAndBetter), Some(0.0)));
    assert_close(view.best_doses_with_qalys.unwrap(), 1000.0, 1e-5);
    assert_close(view.break_even_doses_with_qalys.unwrap(), 2.0 * (1000.0 * gained + saved), 1e-6);
    assert!(answer.to_json().replace(' ', "").contains(r#""cost_per_case":null"#));
    assert!(answer.to_text().contains("At 1,000 a QALY, the campaign is worth its cost"), "{}", answer.to_text());
    let harmful = "economics.qalys.harm={ while_in = 'V', loss = 5 }";
    let statuses = [
        (&["vaccination.dose_cost=1"][..], CampaignStatus::Dominant),
        (&[harmful], CampaignStatus::Dominated),
        (&[harmful, "vaccination.dose_cost=1"], CampaignStatus::CheaperAndWorse),
    ];
    for (changes, status) in statuses {
        assert_eq!(epicover::evaluate(&scenario(COHORT, changes)).unwrap().dynamic.status, Some(status));
    }
}

#[test]
fn evaluate_weighs_the_named_campaign_with_its_drawn_doses() {
    let changes = [
        "vaccination=[{ name = 'early', doses = 100, to = 'V', dose_cost = 9 }, { name = 'main', doses = 'stock', to = 'V', dose_cost = 500 }]",
        "economics.campaign=main",
        "uncertain.stock='uniform(100, 300)'",
        "run.runs=10",
    ];
    let answer = epicover::evaluate(&scenario(COHORT, &changes)).unwrap();
    let per_dose = 1.2 * annuity(0.1 + 0.02_f64.ln_1p(), 10.0);
    assert_close(answer.dynamic.qalys_gained.unwrap(), answer.doses * per_dose, 1e-6);
    assert_close(answer.programme_cost, 500.0 * answer.doses, 1e-12);
    assert!(answer.standard_error.as_ref().unwrap().doses > 5.0);
    assert_close(answer.dynamic.best_doses_with_qalys.unwrap(), 900.0, 0.01);
}

#[test]
fn a_life_table_gives_the_discounted_years_of_each_age_group() {
    let years_lost = |table: &str, file: &str| {
        let item = format!("{{ on = 'death', quality = 0.5, life_table = {table} }}");
        let mut builder = ScenarioBuilder::from_toml(COHORT)?.attach("life.csv", file.as_bytes());
        let ages = "{ groups = ['0-49', '50+'], contacts = [[1, 1], [1, 1]] }";
        for (path, value) in [("ages", ages), ("initial.S", "[0, 1000]"), ("economics.qalys.death", &item)] {
            builder = builder.set(path, value)?;
        }
        let sent = epicover::Scenario::from_bundle(&builder.build()?.to_bundle()?)?;
        let lost = epicover::compare(&sent)?.strategies["nothing"].qalys_lost.unwrap();
        Ok::<_, epicover::Error>(lost / (0.5 * 100.0 * annuity(0.1 + 0.02_f64.ln_1p(), 10.0)))
    };
    let force = 0.02_f64.ln_1p();
    assert_close(years_lost("[60, 15]", "").unwrap(), annuity(force, 15.0), 1e-8);
    // The force of mortality is 0.01 up to age 50, and 0.08 from then on.
    let survival = |age: f64| (-0.01 * age.min(50.0) - 0.08 * (age - 50.0).max(0.0)).exp();
    let rows = |column: &dyn Fn(f64) -> f64| {
        (0..=90).map(|age| format!("{age},{:.12}\n", column(age.into()))).collect::<String>()
    };
    let tables = [
        format!("age,lx\n{}", rows(&|age| 1e5 * survival(age))),
        format!("Age,qx\n{}", rows(&|age| 1.0 - survival(age + 1.0) / survival(age))),
        "age,mx\n0-49,0.01\n50+,0.08\n".to_owned(),
    ];
    let at_40 = annuity(0.01 + force, 10.0) + (-10.0 * (0.01 + force)).exp() / (0.08 + force);
    for table in &tables {
        assert_close(years_lost("'life.csv'", table).unwrap(), 1.0 / (0.08 + force), 1e-7);
        assert_close(years_lost("{ file = 'life.csv', ages = [5, 40] }", table).unwrap(), at_40, 1e-7);
    }
    let error = years_lost("'life.csv'", "age,qx\n0,0.1\n1,1.5\n2,1\n").unwrap_err();
    assert_eq!((error.file(), error.line()), (Some("life.csv"), Some(3)));
}

proptest! {
    #![proptest_config(seeded(30))]

    /// Small whole numbers, so that ties and points in a line are common.
    #[test]
    fn each_status_follows_its_definition(points in prop::collection::vec((0..7, 0..7), 2..7)) {
        let strategy = |(name, (cost, loss)): (usize, &(i32, i32))| format!("strategies.s{name}.parameters={{ spend = {cost}, harm = {loss} }}");
        let changes: Vec<String> = points.iter().enumerate().map(strategy).collect();
        let answer = compare(STATED, &changes.iter().map(String::as_str).collect::<Vec<_>>());
        for (this, (&(cost, loss), (_, outcome))) in points.iter().zip(answer.strategies.iter()).enumerate() {
            let beats = |(other, &point): (usize, &(i32, i32))| point.0 <= cost && point.1 <= loss && (point != (cost, loss) || other < this);
            let mix_beats = |a: &(i32, i32), b: &(i32, i32)| {
                a.1 > loss && loss > b.1 && a.0 * (loss - b.1) + b.0 * (a.1 - loss) < cost * (a.1 - b.1)
            };
            let expected = match points.iter().enumerate().any(beats) {
                true => StrategyStatus::Dominated,
                false if points.iter().any(|a| points.iter().any(|b| mix_beats(a, b))) => StrategyStatus::Extended,
                false => StrategyStatus::Frontier,
            };
            prop_assert_eq!(outcome.status, Some(expected));
            let best = &answer.strategies[answer.best.as_deref().unwrap()];
            prop_assert!(outcome.net_monetary_benefit.unwrap() <= best.net_monetary_benefit.unwrap() + 1e-7);
        }
    }
}

#[test]
fn the_chance_of_being_best_and_the_evpi_match_a_uniform_gain() {
    // Buying gains 6 and costs from 0 to 8, on top of a far more uncertain cost that both strategies have.
    let changes = [
        "uncertain={ common = 'lognormal(8, 1)', extra = 'uniform(0, 8)' }",
        "parameters.spend='common'",
        "strategies={ wait = {}, buy.parameters = { spend = 'common + extra', harm = 0.4 } }",
    ];
    let answer = compare(STATED, &changes);
    let errors = answer.standard_error.as_deref().unwrap();
    let [chance, error] = [&*answer, errors].map(|it| it.strategies["buy"].chance_best.unwrap());
    assert!((chance - 0.75).abs() < 3.5 * error && error < 0.007);
    assert!((answer.evpi.unwrap() - 0.25).abs() < 3.5 * errors.evpi.unwrap());
    assert_close(errors.strategies["buy"].net_monetary_benefit.unwrap(), 8.0 / (12.0_f64 * 4000.0).sqrt(), 0.03);
    let curves = answer.acceptability.as_ref().unwrap();
    assert_eq!((curves.chance["buy"][0], curves.chance["buy"][20], curves.chance["wait"][40]), (0.0, chance, 0.0));
    let listed = compare(STATED, &[&changes[..], &["economics.willingness_to_pay=[5, 10]", "run.runs=50"]].concat());
    assert!(listed.best.is_none() && listed.evpi.is_none() && listed.strategies["buy"].net_monetary_benefit.is_none());
    assert_eq!(listed.acceptability.as_ref().unwrap().best, ["wait", "buy"]);
}

#[test]
fn draws_stay_shared_where_a_strategy_fixes_or_changes_one() {
    let uncertain = "uncertain={ spend = 'gamma(0.5, 1)', harm = 'beta(2, 2)' }";
    let fixed = compare(STATED, &[uncertain, "run.runs=30", "strategies={ a = {}, b.parameters.spend = '2 + 1' }"]);
    assert_close(fixed.strategies["b"].cost.unwrap(), 3.0, 1e-9);
    let doubled = "strategies={ a = {}, b.uncertain.spend = 'gamma(0.5, 0.5)' }";
    let doubled = compare(STATED, &[uncertain, "run.runs=30", doubled]);
    for run in 0..30 {
        assert_close(doubled.per_run["b.cost"][run], 2.0 * doubled.per_run["a.cost"][run], 1e-8);
        for answer in [&fixed, &doubled] {
            assert_close(answer.per_run["b.qalys_lost"][run], answer.per_run["a.qalys_lost"][run], 1e-8);
        }
    }
}

#[test]
fn without_economics_each_strategy_is_the_scenario_with_its_changes() {
    let answer = compare(TOWN, &[]);
    for (name, changes) in [("nothing", &["vaccination.doses=0"][..]), ("vaccinate", &[])] {
        let (outcome, alone) = (&answer.strategies[name], scenario(TOWN, changes));
        let summary = epicover::simulate(&alone).unwrap().figures.summary;
        assert_close(outcome.infections, summary.infections, 1e-7);
        assert_close(outcome.peak.unwrap(), summary.peak.unwrap(), 1e-9);
        assert_close(outcome.premium.unwrap(), epicover::price(&alone).unwrap().premium.net.unwrap(), 1e-7);
        assert!(outcome.cost.is_none() && outcome.status.is_none());
    }
    assert!(answer.frontier.is_none() && answer.to_text().contains("The fewest infections"));
}

#[test]
fn the_fit_is_made_once_and_a_strategys_value_replaces_it() {
    let fitted = r#"
        model = { compartments = ["S", "D"], dead = ["D"], flows.death = "S -> D: effort * mu * S" }
        parameters.effort = 1
        initial.S = 1000
        run.until = 10
        observations = { level = "S", times = [1, 2], values = ["1000 * exp(-0.2)", "1000 * exp(-0.4)"] }
        fit = { method = "least-squares", estimate.mu = [0.01, 1] }
        strategies = { same = {}, halved = { "parameters.effort" = 0.5 }, fixed = { "parameters.mu" = 0.05 } }
    "#;
    let answer = compare(fitted, &[]);
    for (name, rate) in [("same", 0.2_f64), ("halved", 0.1), ("fixed", 0.05)] {
        assert_close(answer.strategies[name].deaths, 1000.0 * (1.0 - (-10.0 * rate).exp()), 1e-5);
    }
}

#[test]
fn after_a_fit_with_hidden_states_strategies_share_the_past() {
    let outbreak = r#"
        model = { use = "sir" }
        parameters = { gamma = 0.3, beta = 0.9 }
        initial = { population = 40, I = 2 }
        run = { until = 30, every = 1, runs = 100, method = "gillespie" }
        observations = { level = "I", times = [1, 2, 3, 4], values = [3, 5, 8, 11] }
        fit = { process = "gillespie", noise = "poisson", particles = 500 }
        interventions.stop = { start = 4.001, multiply.beta = 0, enabled = false }
        strategies = { wait = {}, act = { "interventions.stop.enabled" = true } }
    "#;
    let answer = compare(outbreak, &[]);
    let (wait, act) = (&answer.strategies["wait"], &answer.strategies["act"]);
    assert_eq!(wait.curve.sick[..5], act.curve.sick[..5]);
    assert!(act.averted.infections > 5.0 && (7.0..14.0).contains(&act.curve.sick[4]));
    let early = [
        "strategies.act.interventions.stop.start=3",
        "strategies.act.interventions.stop.start=I > 7",
        "strategies.act.parameters.gamma=0.31",
        "strategies.act.initial.I=3",
    ];
    for change in early {
        let error = epicover::compare(&scenario(outbreak, &[change])).unwrap_err().to_string();
        assert!(error.contains("last observation") && error.contains("`act`"), "{change}: {error}");
    }
}

#[test]
fn a_faulty_change_is_an_error_at_its_own_line() {
    let cases = [
        (r#""vacination.doses" = 5"#, "`vaccination`"),
        (r#""vaccination.dose" = 5"#, "`doses`"),
        (r#""parameters.betta" = 0.1"#, "betta"),
        ("parameters.beta = [1, 2]", "list"),
        (r#""vaccination.doses.first" = 5"#, "single value"),
        (r#""interventions.lockdown.enabled" = false"#, "start"),
        (r#""run.seed" = 5"#, "common random numbers"),
    ];
    for (line, words) in cases {
        let text = format!("{TOWN}\"vaccination.efficacy\" = 0.9\n{line}\n");
        let errors = [
            try_scenario(&text, &[]).and_then(|it| epicover::compare(&it)).unwrap_err(),
            try_scenario(&text, &[]).and_then(|it| epicover::check(&it)).unwrap_err(),
        ];
        for error in errors {
            assert!(error.line() == Some(12) && error.to_string().contains(words), "{line}: {error}");
        }
    }
}

#[test]
fn a_strategy_that_changes_nothing_gets_a_warning() {
    for change in ["strategies.vaccinate.vaccination.doses=300", "strategies.again.vaccination.efficacy=1"] {
        let warnings = compare(TOWN, &[change]).warnings;
        assert!(matches!(&warnings[..], [only] if only.contains("changes nothing")), "{change}: {warnings:?}");
    }
}

#[test]
fn a_sweep_reaches_every_strategy() {
    let base = scenario(COHORT, &[]);
    let plan = epicover::SweepPlan::new().vary("parameters.mu", "0.1,0.2").figure("compare.strategies.nothing.deaths");
    let sweep = epicover::sweep(&base, &plan).unwrap();
    for (row, rate) in sweep.rows.iter().zip([0.1_f64, 0.2]) {
        assert_close(row.outputs[0].as_number().unwrap(), 1000.0 * (1.0 - (-10.0 * rate).exp()), 1e-8);
    }
}

#[test]
fn a_bundle_holds_the_files_of_a_strategy_with_a_dot_in_its_name() {
    let text = r#"
        model = { compartments = ["S", "I"], infected = ["I"], flows.infection = "S -> I: 0.1 * S * contact(I / N)" }
        ages = { groups = ["young", "old"], contacts = [[2, 1], [1, 2]] }
        initial = { S = [99, 99], I = [1, 1] }
        run.until = 10
        strategies = { open = {}, "1.5 metres" = { "ages.contacts" = "apart.csv" } }
    "#;
    let builder = epicover::ScenarioBuilder::from_toml(text).unwrap().attach("apart.csv", *b"1,0.5\n0.5,1\n");
    let sent = epicover::Scenario::from_bundle(&builder.build().unwrap().to_bundle().unwrap()).unwrap();
    assert!(epicover::compare(&sent).unwrap().strategies["1.5 metres"].averted.infections > 0.0);
}
