//! At the net premium only some runs are made twice. The capital must be that of all the runs at that premium.

use epicover::price;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::{OneByOne, assert_close, scenario, seeded};

const TOWN: &str = r#"
    model = { use = "sir" }
    parameters = { beta = 0.5, gamma = 0.2 }
    initial = { population = 200, I = 2 }
    run = { until = 80, runs = 1200, method = "gillespie" }
    [policy]
    payers = ["S"]
    interest = 0.001
    risk = { levels = [0.5, 0.9, 0.98], ruin_target = 0.2 }
    benefits.pay = { while_in = "I", amount = 1 }
"#;

const VARIATIONS: [&[&str]; 7] = [
    &[],
    &["policy.term=outbreak", "policy.benefits.cash={ on = \"infection\", amount = 4 }"],
    &["policy.benefits.bonus={ at_end = \"S\", amount = 30 }", "policy.start=5"],
    &["vaccination={ from = \"S\", to = \"R\", doses = 50, start = 10, dose_cost = 1, dose_price = 3 }"],
    &["run.method=tau-leap", "run.step=0.5", "policy.benefits.pay.amount=\"1 + t / 10\""],
    &["run.method=ode", "run.runs=300", "uncertain.beta=\"uniform(0.1, 0.6)\""],
    &["centres={ a = {}, b = { I = 0 } }", "migration=[{ rate = 0.02 }]", "initial.population=80"],
];

fn risk(changes: &[&str]) -> (f64, Vec<f64>) {
    let answer = serde_json::to_value(price(&scenario(TOWN, changes)).unwrap()).unwrap();
    let of = |risk: &Value| {
        let capital = risk["capital"].as_object().unwrap().values();
        capital.chain([&risk["ruin_probability"]]).map(|value| value.as_f64().unwrap()).collect::<Vec<_>>()
    };
    let premium = answer["reserve"]["premium"].as_f64().unwrap();
    (premium, [of(&answer["risk"]), of(&answer["standard_error"]["risk"])].concat())
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn the_capital_at_the_net_premium_is_the_capital_with_that_premium_given(
        seed in 0..1000,
        reserve in prop_oneof![Just(0.0), 1.0..200.0],
    ) {
        let (seed, reserve) = (format!("run.seed={seed}"), format!("policy.opening_reserve={reserve}"));
        for variation in VARIATIONS {
            let changes = [variation, &[&seed, &reserve]].concat();
            let (premium, found) = risk(&changes);
            let (_, given) = risk(&[&changes[..], &[&format!("policy.premium={premium:e}")]].concat());
            assert!(found[2] > 0.0, "{variation:?} needs no capital");
            found.iter().zip(given).for_each(|(&found, given)| assert_close(found, given, 1e-9));
        }
    }
}

#[test]
fn a_cluster_repeats_the_same_runs() {
    let town = scenario(TOWN, &[]);
    let shared = town.clone().with_control(epicover::Control::new().with_cluster(OneByOne));
    assert_eq!(price(&shared).unwrap().to_json(), price(&town).unwrap().to_json());
}
