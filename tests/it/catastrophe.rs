//! A year of outbreaks, against Panjer's recursion, closed forms, and the spread of results over seeds.

use epicover::Answer;
use epicover::results::Catastrophe;
use proptest::prelude::*;

use crate::support::{assert_close, epicover, scenario, seeded, try_scenario};

/// An outbreak whose loss is just the drawn `cost`.
const DRAWN: &str = r#"
model = { compartments = ["X"], flows.none = "X ->: 0 * X" }
initial.X = 1
run = { until = 1, runs = 2000 }
uncertain.cost = "discrete(1, 0.5, 2, 0.3, 7, 0.2)"
policy = { payers = ["X"], benefits.all = { at_end = "X", amount = "cost" } }
catastrophe = { frequency = 1.5, return_periods = [4, 30], years = 50000 }
"#;

const EPIDEMIC: &str = r#"
model = { use = "sir" }
parameters.gamma = 0.5
uncertain.beta = "uniform(0.6, 1.5)"
initial = { population = 1000, I = 5 }
run = { until = 150, runs = 300 }
policy = { payers = ["S"], benefits.case = { on = "infection", amount = 10 } }
catastrophe = { frequency = 0.1, return_periods = [20], years = 2000 }
treaties.count = { index = "cumulative(infection)", linear = [[0, 0], [1000, 1]], limit = 10000 }
"#;

fn catastrophe(text: &str, changes: &[&str]) -> Answer<Catastrophe> {
    epicover::catastrophe(&scenario(text, changes)).unwrap()
}

/// The compound Poisson distribution of whole `losses`, each equally likely.
fn panjer(losses: &[f64], frequency: f64) -> Vec<f64> {
    let mut severity = [0.0; 8];
    losses.iter().for_each(|&loss| severity[loss as usize] += 1.0 / losses.len() as f64);
    let mut total = vec![(-frequency * (1.0 - severity[0])).exp()];
    for sum in 1..400 {
        let terms = (1..=sum.min(7)).map(|size| size as f64 * severity[size] * total[sum - size]);
        total.push(frequency / sum as f64 * terms.sum::<f64>());
    }
    total
}

fn expectation(distribution: &[f64], function: impl Fn(f64) -> f64) -> f64 {
    distribution.iter().enumerate().map(|(loss, probability)| probability * function(loss as f64)).sum()
}

#[test]
fn the_years_total_and_a_stop_loss_match_panjers_recursion() {
    for frequency in [0.2, 1.5, 12.0] {
        let attachment = (2.0 * frequency + 3.0_f64).round();
        let stop = format!("treaties.stop={{ attachment = {attachment}, limit = 4, share = 0.5, per = 'year' }}");
        let changes = [&format!("catastrophe.frequency={frequency}"), &stop, "treaties.layer.attachment=4"];
        let answer = catastrophe(DRAWN, &changes);
        let (gross, kept) = (panjer(&answer.events["loss"], frequency), panjer(&answer.events["net"], frequency));
        assert_close(answer.gross.mean, expectation(&gross, |loss| loss), 1e-10);
        assert_close(answer.gross.sd.powi(2), expectation(&gross, |loss| (loss - answer.gross.mean).powi(2)), 1e-9);
        for (name, period) in [("4", 4.0), ("30", 30.0)] {
            let at_risk = answer.gross.aep[name];
            assert!(expectation(&gross, |loss| f64::from(loss > at_risk)) < 1.04 / period);
            assert!(expectation(&gross, |loss| f64::from(loss >= at_risk)) > 0.96 / period);
            let excess = expectation(&gross, |loss| (loss - at_risk).max(0.0));
            assert_close(answer.gross.aep_tvar[name], at_risk + period * excess, 0.01);
        }
        let (stop, paid) = (&answer.treaties["stop"], |loss: f64| 0.5 * (loss - attachment).clamp(0.0, 4.0));
        assert_close(stop.expected_loss, expectation(&kept, paid), 0.02);
        assert_close(stop.attachment_probability, expectation(&kept, |loss| f64::from(loss > attachment)), 0.02);
        let exhaustion = expectation(&kept, |loss| f64::from(loss >= attachment + 4.0));
        assert_close(stop.exhaustion_probability.unwrap(), exhaustion, 0.04);
        assert_close(
            answer.net.sd.powi(2),
            expectation(&kept, |loss| (loss - paid(loss) - answer.net.mean).powi(2)),
            0.02,
        );
    }
}

#[test]
fn an_exponential_severity_matches_its_closed_forms() {
    let changes =
        ["uncertain.cost='exponential(0.1)'", "run.runs=10000", "treaties.layer={ attachment = 5, limit = 20 }"];
    let answer = catastrophe(DRAWN, &changes);
    let errors = answer.standard_error.as_deref().unwrap();
    let beyond = |loss: f64| 1.5 * (-0.1 * loss).exp();
    let at_risk = 10.0 * (1.5 / -(-1.0_f64 / 30.0).ln_1p()).ln();
    let excess: f64 = (0..20_000).map(|k| -0.01 * (-beyond(at_risk + 0.01 * (f64::from(k) + 0.5))).exp_m1()).sum();
    type Figure = fn(&Catastrophe) -> f64;
    let checks: [(Figure, f64); 7] = [
        (|it| it.event.sd, 10.0),
        (|it| it.gross.oep["30"], at_risk),
        (|it| it.net.oep["30"], at_risk - 20.0),
        (|it| it.gross.oep_tvar["30"], at_risk + 30.0 * excess),
        (|it| it.treaties["layer"].expected_loss_rate.unwrap(), (beyond(5.0) - beyond(25.0)) / 2.0),
        (|it| it.treaties["layer"].attachment_probability, 1.0 - (-beyond(5.0)).exp()),
        (|it| it.treaties["layer"].exhaustion_probability.unwrap(), 1.0 - (-beyond(25.0)).exp()),
    ];
    for (read, expected) in checks {
        assert!((read(&answer) - expected).abs() < 3.5 * read(errors), "{} for {expected}", read(&answer));
        assert!(read(errors) < 0.05 * expected);
    }
    assert!(answer.warnings.is_empty(), "{:?}", answer.warnings);
}

#[test]
fn standard_errors_match_the_spread_over_seeds() {
    let changes = [
        "uncertain.cost='lognormal(0, 0.7)'",
        "run.runs=500",
        "catastrophe={ frequency = 1.5, return_periods = [10], years = 3000 }",
        "treaties.stop={ attachment = 2, limit = 2, share = 0.7, per = 'year' }",
        "treaties.bond={ index = 'cost * X', steps = [[2, 1]], limit = 0.5 }",
    ];
    let base = scenario(DRAWN, &changes);
    let answer = |seed: u32| epicover::catastrophe(&base.with("run.seed", &seed.to_string()).unwrap()).unwrap();
    let answers: Vec<_> = (0..40).map(answer).collect();
    let results: [fn(&Catastrophe) -> f64; 11] = [
        |it| it.gross.mean,
        |it| it.gross.aep["10"],
        |it| it.gross.oep["10"],
        |it| it.gross.aep_tvar["10"],
        |it| it.gross.oep_tvar["10"],
        |it| it.net.mean,
        |it| it.net.sd,
        |it| it.net.aep["10"],
        |it| it.treaties["stop"].expected_loss,
        |it| it.treaties["stop"].attachment_probability,
        |it| it.treaties["bond"].attachment_probability,
    ];
    for (position, read) in results.into_iter().enumerate() {
        let mean = answers.iter().map(|answer| read(answer)).sum::<f64>() / 40.0;
        let spread = (answers.iter().map(|answer| (read(answer) - mean).powi(2)).sum::<f64>() / 39.0).sqrt();
        let stated = answers.iter().map(|answer| read(answer.standard_error.as_ref().unwrap())).sum::<f64>() / 40.0;
        assert!((0.7..1.45).contains(&(stated / spread)), "result {position}: {stated} for {spread}");
    }
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn a_quota_share_scales_the_year_whichever_way_it_is_applied(
        frequency in 0.01..20.0_f64, share in 0.05..1.0_f64, is_yearly: bool,
    ) {
        let treaty = format!("treaties.quota={{ share = {share}, per = '{}' }}", if is_yearly { "year" } else { "event" });
        let plan = format!("catastrophe={{ frequency = {frequency}, return_periods = [2, 10, 200], years = 1000 }}");
        let answer = catastrophe(DRAWN, &["uncertain.cost='gpd(0, 1, 0.3)'", "run.runs=200", &treaty, &plan]);
        let (gross, net) = (&answer.gross, &answer.net);
        assert_close(answer.treaties["quota"].expected_loss, share * gross.mean, 1e-9);
        assert_close(net.mean, (1.0 - share) * gross.mean, 1e-9);
        assert_close(net.aep["200"], (1.0 - share) * gross.aep["200"], 0.01);
        assert_close(net.oep["200"], if is_yearly { 1.0 } else { 1.0 - share } * gross.oep["200"], 1e-9);
        for (period, &total) in gross.aep.iter() {
            prop_assert!(gross.oep[period] <= total && total <= gross.aep_tvar[period]);
            prop_assert!(gross.oep[period] <= gross.oep_tvar[period] && gross.oep_tvar[period] <= gross.aep_tvar[period]);
        }
        prop_assert_eq!(answer.excess_recovery_probability, 0.0);
    }
}

#[test]
fn an_index_that_is_the_loss_leaves_no_basis_risk_under_any_method() {
    for method in ["ode", "rk4", "gillespie", "tau-leap", "hybrid", "dtmc"] {
        let step = match method {
            "rk4" => "step = 0.1,",
            "dtmc" => "step = 0.002,",
            _ => "",
        };
        let run = format!("run={{ method = '{method}', {step} runs = 60, until = 30 }}");
        let answer = catastrophe(EPIDEMIC, &[&run]);
        let price = epicover::price(&scenario(EPIDEMIC, &[&run])).unwrap();
        assert!(
            (answer.event.mean - price.outgo).abs() < 4.0 * price.standard_error.as_ref().unwrap().outgo,
            "{method}"
        );
        assert_close(answer.treaties["count"].expected_loss, answer.gross.mean, 1e-7);
        let risk = answer.treaties["count"].basis_risk.as_ref().unwrap();
        assert_close(risk.correlation.unwrap(), 1.0, 1e-9);
        assert_eq!((risk.miss_probability, answer.excess_recovery_probability), (Some(0.0), 0.0), "{method}");
    }
}

#[test]
fn the_highest_value_of_an_index_within_the_term_counts() {
    let answer = catastrophe(EPIDEMIC, &["treaties.count.index='I'"]);
    for (beta, peak) in answer.events["beta"].iter().zip(&answer.events["treaties.count.index"]) {
        let threshold = 1000.0 * 0.5 / beta;
        assert_close(*peak, 1000.0 - threshold * (1.0 + (995.0 / threshold).ln()), 1e-6);
    }
    let short = catastrophe(EPIDEMIC, &["policy.term=5"]);
    assert_close(short.treaties["count"].expected_loss, short.gross.mean, 1e-7);
    assert!(short.gross.mean < 0.5 * answer.gross.mean);
}

#[test]
fn outbreaks_in_the_lanes_have_the_bits_of_lone_solutions() {
    let ages =
        ["ages={ groups = ['young', 'old'], contacts = [[1, 0.2], [0.2, 0.6]] }", "initial.population=[500, 500]"];
    let sick = "policy.benefits.sick={ while_in = 'I', amount = '3 * (beta > 1)' }";
    let cases: [&[&str]; 7] = [
        &[],
        &["policy.interest=0.01", sick, "policy.benefits.end={ at_end = 'S', amount = 1 }"],
        &["policy.term=outbreak", "treaties.count.index=I"],
        &["policy.term=outbreak", "policy.start=3"],
        &[ages[0], ages[1], "policy.benefits.case.amount=[1, 'beta']"],
        &["vaccination={ doses = 200, start = 4, dose_cost = 2, dose_price = 1 }"],
        &["portfolio.lives=100", "interventions.shut={ start = 3, end = 9, multiply.beta = 0.5 }", sick],
    ];
    for changes in cases {
        let [few, many] = ["run.runs=5", "run.runs=40"].map(|runs| catastrophe(EPIDEMIC, &[changes, &[runs]].concat()));
        for column in ["loss", "treaties.count.index"] {
            assert_eq!(few.events[column], many.events[column][..5], "{changes:?}");
        }
    }
}

#[test]
fn an_outbreaks_loss_is_the_outgo_of_a_portfolio() {
    let book =
        ["portfolio.lives=200", "policy.start=2", "policy.interest=0.001", "policy.expenses.claims=0.1", "run.runs=30"];
    let (answer, price) = (catastrophe(EPIDEMIC, &book), epicover::price(&scenario(EPIDEMIC, &book)).unwrap());
    assert_close(answer.event.mean, price.outgo, 1e-7);
    // The index is of the population, and the book is a fifth of it.
    assert!((0.17..0.22).contains(&(answer.gross.mean / answer.treaties["count"].expected_loss)));
    let whole = catastrophe(EPIDEMIC, &["portfolio.lives=3", "run.method=gillespie", "run.runs=30"]);
    assert!(whole.events["loss"].iter().all(|loss| [0.0, 10.0, 20.0, 30.0].contains(loss)) && whole.event.sd > 0.0);
}

#[test]
fn the_forward_equations_give_way_to_sampling_the_same_chain() {
    let small = ["uncertain={}", "parameters.beta=1", "initial.population=20", "run.method=kolmogorov"];
    let (answer, price) = (catastrophe(EPIDEMIC, &small), epicover::price(&scenario(EPIDEMIC, &small)).unwrap());
    assert!((answer.event.mean - price.outgo).abs() < 3.5 * answer.standard_error.as_ref().unwrap().event.mean);
    assert_eq!((answer.method, answer.runs), (Some("gillespie"), Some(300)));
    assert!(answer.warnings[0].contains("`gillespie`"));
}

#[test]
fn one_certain_outbreak_gives_multiples_of_its_loss() {
    let answer = catastrophe(DRAWN, &["uncertain={}", "parameters.cost=3"]);
    assert_eq!((answer.gross.oep["30"], answer.gross.aep["4"], answer.gross.aep["30"]), (3.0, 6.0, 12.0));
    assert_eq!((answer.gross.mean, answer.event.sd, answer.runs), (4.5, 0.0, None));
}

#[test]
fn the_parameter_that_makes_the_loss_leads_the_drivers() {
    let uncertain = "uncertain={ idle = 'normal(0, 1)', mild = 'uniform(1, 2)', relief = 'uniform(0.01, 1)' }";
    let answer = catastrophe(DRAWN, &[uncertain, "parameters.cost='mild / relief + 0 * idle'"]);
    let names: Vec<&str> = answer.drivers.iter().map(|driver| driver.name.as_str()).collect();
    assert_eq!(names, ["relief", "mild", "idle"]);
    assert!(answer.drivers[0].tail_rank < 0.03 && (answer.drivers[2].tail_rank - 0.5).abs() < 0.15);
}

#[test]
fn doubtful_results_come_with_warnings() {
    let cases = [
        ("run.runs=100", "estimated from too few outbreaks"),
        ("catastrophe.years=100", "estimated from too few years"),
        ("treaties.high.attachment=7", "`high` never pays"),
        ("uncertain.cost='gpd(0, 1, 0.7)'", "no finite variance"),
        (
            "treaties.bond={ index = 'X', steps = [[1, 1]], limit = 100 }",
            "exceed the loss in a year with a probability of 0.78",
        ),
    ];
    for (change, words) in cases {
        let warnings = catastrophe(DRAWN, &[change]).warnings;
        assert!(matches!(&warnings[..], [only] if only.contains(words)), "{change}: {warnings:?}");
    }
}

#[test]
fn terms_that_make_no_sense_are_refused() {
    let cases = [
        ("catastrophe.frequency=0", "above 0"),
        ("catastrophe.return_periods=[1]", "above 1"),
        ("treaties.layer.limit=0", "never pay"),
        ("treaties.layer.share=90", "write 90% as 0.9"),
        ("treaties.count.linear=[[5, 0.5], [5, 1]]", "must be increasing"),
        ("treaties.count.linear=[[5, 0.5], [9, 0.2]]", "must be increasing"),
        ("treaties.count.linear=[[5, 0]]", "never pay"),
        ("treaties.count.steps=[[5, 1]]", "exactly one of"),
        ("treaties.count.per='year'", "pays by outbreak"),
        ("treaties.count.attachment=1", "no `attachment`"),
        ("treaties.count.index='cumulative(infectoin)'", "`infection`"),
    ];
    for (change, words) in cases {
        let error = try_scenario(EPIDEMIC, &[change]).and_then(|it| epicover::catastrophe(&it)).unwrap_err();
        assert!(error.to_string().contains(words), "{change}: {error}");
    }
}

#[test]
fn the_tables_are_the_same_on_any_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.toml"), EPIDEMIC).unwrap();
    let [one, three] = ["1", "3"].map(|threads| {
        let arguments = ["catastrophe", "a.toml", "--out", "ept.csv", "--per-run", "elt.csv", "--threads", threads];
        assert!(epicover(folder.path(), &arguments).status.success());
        ["ept.csv", "elt.csv"].map(|name| std::fs::read_to_string(folder.path().join(name)).unwrap())
    });
    assert_eq!(one, three);
    let [exceedance, events] =
        one.each_ref().map(|table| table.trim_start_matches('\u{feff}').lines().collect::<Vec<_>>());
    assert_eq!((exceedance[0], exceedance.len()), ("SummaryId,EPCalc,EPType,ReturnPeriod,Loss", 9));
    assert_eq!(exceedance[3], format!("1,2,3,20,{}", catastrophe(EPIDEMIC, &[]).gross.aep["20"]));
    assert_eq!((events[0], events.len()), ("run,rate,beta,loss,net,treaties.count.index,treaties.count.payment", 301));
}
