//! `allocate` with boosters, several campaigns, doses between groups, and without caps: against a scan of splits.

use epicover::results::Allocation;
use epicover::{allocate, price, simulate};

use crate::support::{assert_close, scenario, try_scenario};

const TOWNS: &str = r#"
    model = { use = "sir" }
    parameters = { beta = 0.4, gamma = 0.2 }
    centres = { a = { S = 3000, I = 5 }, b = { S = 5000, I = 2, beta = 0.5 } }
    run = { until = 120, tolerance = 1e-10 }
    allocation = { objective = "infections" }
"#;

const BOOSTER: [&str; 4] = [
    "model.compartments=['V', 'B']",
    "model.flows.breakthrough=V -> I: 0.8 * beta * V * contact(I)",
    "vaccination=[{ name = 'first', to = 'V', doses = 6000, end = 5 }, \
                  { name = 'second', from = 'V', to = 'B', doses = 2500, start = 10, efficacy = 0.9 }]",
    "allocation.campaign=second",
];

/// Checks that `simulate` gives the objective at the split, and no lower one along a scan of the splits that fit.
#[track_caller]
fn assert_best(changes: &[&str], campaign: &str, cells: [&str; 2]) -> Allocation {
    let best = allocate(&scenario(TOWNS, changes)).unwrap().figures;
    let infections = |share: f64| {
        let shares = format!("{campaign}.shares={{ a = {share:?}, b = {:?} }}", 1.0 - share);
        simulate(&scenario(TOWNS, &[changes, &[&shares]].concat())).unwrap().summary.infections
    };
    assert_close(best.shares[cells[0]] + best.shares[cells[1]], 1.0, 1e-12);
    assert_close(infections(best.shares[cells[0]]), best.objective, 1e-7);
    assert!((0..=10).all(|step| infections(f64::from(step) / 10.0) >= best.objective * (1.0 - 1e-7)));
    best
}

#[test]
fn a_booster_is_capped_by_those_who_have_had_the_first_dose_by_then() {
    let best = assert_best(&BOOSTER, "vaccination.1", ["a", "b"]);
    let run = simulate(&scenario(TOWNS, &[&BOOSTER[..], &["vaccination.1.doses=0", "run.every=10"]].concat())).unwrap();
    assert_close(best.doses["b"] / best.coverage["b"].unwrap(), run.cells["b"]["V"][1], 1e-7);
    assert_close(best.baselines.none.unwrap(), run.summary.infections, 1e-7);
    let whole = allocate(&scenario(TOWNS, &[&BOOSTER[..], &["run.method=tau-leap", "run.runs=8"]].concat())).unwrap();
    assert!(whole.doses["a"].fract() == 0.0 && whole.doses["a"] + whole.doses["b"] == 2500.0);
    let error = try_scenario(TOWNS, &[&BOOSTER[..], &["allocation.campaign=secnd"]].concat()).unwrap_err();
    assert!(error.to_string().contains("did you mean `second`"));
}

#[test]
fn a_booster_that_starts_with_the_first_doses_needs_the_caps_lifted() {
    let at_once = [&BOOSTER[..], &["vaccination.1.start=0", "vaccination.1.end=12"]].concat();
    assert!(allocate(&scenario(TOWNS, &at_once)).unwrap_err().to_string().contains("use_all = false"));
    assert_best(&[&at_once[..], &["allocation.use_all=false"]].concat(), "vaccination.1", ["a", "b"]);
}

#[test]
fn doses_between_groups_are_split_with_stages_transfers_and_interventions() {
    let leaky = [
        "strata.status.groups=['open', 'dosed']",
        "parameters.exposure={ status = [1, 0.2] }",
        "model.flows.infection=S -> I: exposure * beta * S * contact(I)",
        "model.stages.I=2",
        "transfers.visit={ at = 20, from = 'S', to = 'I', people = 3, cell = 'b:open' }",
        "interventions.masks={ start = 30, lasts = 10, multiply.beta = 0.7 }",
        "vaccination={ from = 'open', to = 'dosed', doses = 2800, start = 2, efficacy = 0.9 }",
    ];
    for change in
        ["vaccination.start=2", "vaccination.end=14", "interventions.masks={ start = 'I > 200', multiply.beta = 0.7 }"]
    {
        let best = assert_best(&[&leaky[..], &[change]].concat(), "vaccination", ["a:open", "b:open"]);
        assert_eq!((best.doses["a:dosed"], best.coverage["a:dosed"]), (0.0, None));
    }
}

#[test]
fn without_caps_doses_that_would_raise_the_premium_go_unused() {
    // The vaccinated pay nothing and the infection is mild, so each dose that is given raises the premium.
    let harmful = [
        "centres={ a = { S = 100, beta = 0 }, b = { S = 5000, I = 50, beta = 0 } }",
        "policy={ payers = ['S'], benefits.pay = { while_in = 'I', amount = 1 } }",
        "allocation.objective=premium",
        "vaccination.doses=2000",
    ];
    let capped = allocate(&scenario(TOWNS, &harmful)).unwrap();
    let free = allocate(&scenario(TOWNS, &[&harmful[..], &["allocation.use_all=false"]].concat())).unwrap();
    assert_close(free.objective, capped.objective * 3100.0 / 5000.0, 1e-8);
    assert_close(free.spare_doses, 1900.0, 1e-9);
    let all_to_a = scenario(TOWNS, &[&harmful[..], &["vaccination.shares.a=1"]].concat());
    assert_close(price(&all_to_a).unwrap().premium.net.unwrap(), free.objective, 1e-8);
}
