//! The economics of a campaign, against closed forms and against plain simulation.

use epicover::results::Evaluation;
use epicover::{Answer, ErrorKind};
use proptest::prelude::*;

use crate::support::{assert_close, scenario, seeded, try_scenario};

/// A pulse before the outbreak, so that the final-size equation gives the cases.
const TOWN: &str = r#"
model = { use = "sir" }
parameters = { beta = 0.4, gamma = 0.2 }
initial = { population = 10000, I = 10 }
run = { until = 4000 }
vaccination = { doses = 2000, efficacy = 0.8, dose_cost = 130 }
economics = { attack_rate = 0.5, qaly_loss = 0.02, costs.care = { share = 0.5, units = 4, price = 50 } }
"#;

const VILLAGE: [&str; 5] =
    ["initial.population=20", "initial.I=2", "vaccination.doses=6", "vaccination.dose_cost=40", "run.until=100"];

fn evaluate(changes: &[&str]) -> Answer<Evaluation> {
    epicover::evaluate(&scenario(TOWN, changes)).unwrap()
}

fn final_size(r0: f64, doses: f64) -> f64 {
    let susceptible = 9990.0 - 0.8 * doses.min(9990.0);
    (0..3000).fold(susceptible, |cases, _| susceptible * (1.0 - (-r0 * (cases + 10.0) / 1e4).exp()))
}

fn net_benefit(r0: f64, dose_cost: f64, doses: f64) -> f64 {
    100.0 * (final_size(r0, 0.0) - final_size(r0, doses)) - dose_cost * doses
}

#[test]
fn both_views_match_their_closed_forms() {
    let answer = evaluate(&[]);
    let avoided = final_size(2.0, 0.0) - final_size(2.0, 2000.0);
    assert_close(answer.cost_per_case, 100.0, 1e-14);
    assert_close(answer.dynamic.cases_avoided, avoided, 1e-8);
    assert_close(answer.dynamic.benefit_cost_ratio.unwrap(), avoided / 2600.0, 1e-8);
    assert_close(answer.dynamic.cost_per_qaly.unwrap(), (260_000.0 - 100.0 * avoided) / (0.02 * avoided), 1e-6);
    let fixed = answer.static_view.as_ref().unwrap();
    assert_close(fixed.cases_with, 5000.0 - 800.0, 1e-14);
    assert_close(fixed.break_even_price.unwrap(), 40.0, 1e-14);
    assert!(answer.standard_error.is_none() && answer.dynamic.uncertainty.is_none());
    assert!(evaluate(&["vaccination.dose_cost=5"]).to_text().contains("saves money"));
}

#[test]
fn a_campaign_that_pays_only_near_herd_immunity_is_found() {
    let answer = evaluate(&["parameters.beta=0.6", "vaccination.dose_cost=110.0"]);
    assert!(net_benefit(3.0, 110.0, 100.0) < 0.0 && net_benefit(3.0, 110.0, 8000.0) < 0.0);
    let (best, most) = (answer.dynamic.best_doses.unwrap(), answer.dynamic.break_even_doses.unwrap());
    assert!(8000.0 < best && best < most, "{best} {most}");
    assert!(net_benefit(3.0, 110.0, most).abs() < 0.01);
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn no_number_of_doses_beats_the_best_or_pays_past_the_break_even(r0 in 1.2..6.0_f64, cost in 1.0..140.0_f64) {
        let answer = evaluate(&[&format!("parameters.beta={}", 0.2 * r0), &format!("vaccination.dose_cost={cost}")]);
        let (best, most) = (answer.dynamic.best_doses.unwrap(), answer.dynamic.break_even_doses.unwrap());
        let top = net_benefit(r0, cost, best);
        prop_assert!((top - answer.dynamic.best_net_benefit.unwrap()).abs() < 0.01);
        prop_assert!(net_benefit(r0, cost, most).abs() < 0.01);
        for doses in (1..=150).map(|step| 100.0 * f64::from(step)) {
            let gain = net_benefit(r0, cost, doses);
            prop_assert!(gain < top + 0.1 && (doses <= most || gain < 0.0), "{doses} doses gain {gain}");
        }
    }
}

#[test]
fn dear_free_useless_and_absent_doses_have_plain_answers() {
    let sizes = |change: &str| Some(evaluate(&[change])).map(|it| (it.dynamic.best_doses, it.dynamic.break_even_doses));
    assert_eq!(sizes("vaccination.dose_cost=1000"), Some((Some(0.0), Some(0.0))));
    assert_eq!(sizes("vaccination.efficacy=0"), Some((Some(0.0), Some(0.0))));
    let free = evaluate(&["vaccination.dose_cost=0"]);
    assert_eq!((free.dynamic.benefit_cost_ratio, free.dynamic.break_even_doses), (None, None));
    assert_close(free.dynamic.best_doses.unwrap(), 9990.0, 1e-4);
    let none = evaluate(&["vaccination.doses=0"]);
    assert_eq!(
        (none.dynamic.net_benefit, none.dynamic.break_even_price, none.dynamic.cost_per_qaly),
        (0.0, None, None)
    );
}

#[test]
fn each_age_group_is_charged_its_own_costs() {
    // Groups that never meet are two towns, and only the second gets doses.
    let ages = "ages={ groups = [\"young\", \"old\"], contacts = [[1, 0], [0, 1]] }";
    let answer = evaluate(&[ages, "economics.costs.care.price=[10, 150]", "vaccination.shares={ old = 1 }"]);
    assert_close(answer.dynamic.savings, 300.0 * (final_size(2.0, 0.0) - final_size(2.0, 2000.0)), 1e-7);
    assert_close(answer.static_view.as_ref().unwrap().savings, 300.0 * 800.0, 1e-12);
    assert_close(answer.cost_per_case, 160.0, 1e-12);
}

#[test]
fn an_uncertain_price_gives_the_chance_and_the_value_of_information_of_a_uniform() {
    let answer = evaluate(&[
        "uncertain.p=uniform(20, 80)",
        "economics.costs.care.price=p",
        "economics.willingness_to_pay=[0, 1000]",
        "run={ until = 300, runs = 200, tolerance = 1e-5 }",
    ]);
    let avoided = final_size(2.0, 0.0) - final_size(2.0, 2000.0);
    let [low, high] = [20.0, 80.0].map(|price| 2.0 * price * avoided - 260_000.0);
    let errors = &answer.standard_error.as_ref().unwrap().dynamic;
    let (spread, spread_errors) = (answer.dynamic.uncertainty.as_ref().unwrap(), errors.uncertainty.as_ref().unwrap());
    let is_near = |got: f64, expected: f64, error: f64| (got - expected).abs() < 4.0 * error;
    assert!(errors.cases_avoided < 0.01, "both arms have the same draws");
    assert_close(errors.net_benefit, (high - low) / (12.0_f64 * 200.0).sqrt(), 0.1);
    assert!(is_near(spread.chance_it_pays, high / (high - low), spread_errors.chance_it_pays));
    assert!(is_near(spread.evpi, low.abs().min(high).powi(2) / (2.0 * (high - low)), spread_errors.evpi));
    assert!((spread.intervals["net_benefit"][0] - low) / (high - low) < 0.06);
    let curve = spread.acceptability.as_ref().unwrap();
    assert_eq!((curve.chance[0], curve.evpi[0]), (spread.chance_it_pays, spread.evpi));
    assert!(is_near(curve.chance[1], (high + 20.0 * avoided) / (high - low), 0.035));
    // Both views see the same price in each run.
    assert_close(answer.static_view.as_ref().unwrap().savings, 800.0 * answer.cost_per_case, 1e-12);
    assert_close(answer.dynamic.savings, answer.dynamic.cases_avoided * answer.cost_per_case, 1e-4);
}

#[test]
fn sampled_runs_agree_with_the_forward_equations() {
    let exact = evaluate(&[&VILLAGE[..], &["run.method=kolmogorov"]].concat());
    let sampled = evaluate(&[&VILLAGE[..], &["run.method=gillespie", "run.runs=400"]].concat());
    let errors = &sampled.standard_error.as_ref().unwrap().dynamic;
    assert!((sampled.dynamic.net_benefit - exact.dynamic.net_benefit).abs() < 4.0 * errors.net_benefit);
    let (best, most) = (exact.dynamic.best_doses.unwrap(), exact.dynamic.break_even_doses.unwrap());
    assert!((sampled.dynamic.best_doses.unwrap() - best).abs() <= 1.0 + 4.0 * errors.best_doses.unwrap());
    assert!((sampled.dynamic.break_even_doses.unwrap() - most).abs() <= 1.0 + 4.0 * errors.break_even_doses.unwrap());
    let infections = |doses: f64| {
        let changes = ["run.method=kolmogorov", &format!("vaccination.doses={doses}")];
        epicover::simulate(&scenario(TOWN, &[&VILLAGE[..], &changes].concat())).unwrap().summary.infections
    };
    let gain = |doses: f64| 100.0 * (exact.dynamic.cases_without - infections(doses)) - 40.0 * doses;
    assert!(gain(best) >= gain(best - 1.0).max(gain(best + 1.0)));
    assert!(gain(most) >= 0.0 && gain(most + 1.0) < 0.0);
}

#[test]
fn bad_costs_are_refused_at_their_key() {
    let cases: [(&[&str], &str); 6] = [
        (&["economics.costs.care.share=84"], "economics.costs.care.share"),
        (&["economics.costs.care.price=-gamma"], "economics.costs.care.price"),
        (&["economics.costs.care.units=I"], "economics.costs.care.units"),
        (&["economics.costs.care={ share = 0.5 }"], "economics.costs.care.price"),
        (&["economics.attack_rate=20"], "economics.attack_rate"),
        (&["economics.willingness_to_pay=[2, 1]"], "economics.willingness_to_pay"),
    ];
    for (changes, key) in cases {
        let error = try_scenario(TOWN, changes).and_then(|scenario| epicover::evaluate(&scenario)).unwrap_err();
        assert_eq!((error.kind(), error.key()), (ErrorKind::Input, Some(key)));
    }
}
