//! `allocate`: against final sizes, brute force, and differences of what `price` gives.

use epicover::results::{Allocation, Objective};
use epicover::{Answer, ErrorKind};
use proptest::prelude::*;

use crate::support::{assert_close, examples, scenario, seeded, try_scenario};

const TOWNS: &str = r#"
model.use = "sir"
parameters = { beta = 0.4, gamma = 0.2 }
centres.a = { S = 3000, I = 5 }
centres.b = { S = 5000, I = 2, beta = 0.5 }
run = { until = 150, tolerance = 1e-10 }
vaccination.doses = 2500
policy = { payers = ["S", "W"], interest = 0.002, benefits.pay = { while_in = "I", amount = 100 } }
"#;

const TRAVEL: &str = r#"migration=[{ rate = 0.001 }, { who = ["S", "I"], from = "a", to = "b", rate = 0.004 }]"#;

const HAMLETS: [&str; 6] = [
    "centres.a={ S = 5, I = 1 }",
    "centres.b={ S = 6 }",
    "migration=[{ who = [\"I\"], rate = 0.01 }]",
    "vaccination.doses=4",
    "run.method=gillespie",
    "run.runs=4000",
];

fn answer(changes: &[&str]) -> Answer<Allocation> {
    epicover::allocate(&scenario(TOWNS, changes)).unwrap()
}

fn allocate(changes: &[&str]) -> Allocation {
    answer(changes).figures
}

fn doses_of(allocation: &Allocation) -> Vec<f64> {
    allocation.doses.iter().map(|(_, doses)| *doses).collect()
}

/// The net premium that `price` gives with these doses in each cell.
fn premium(changes: &[&str], doses: &[f64]) -> f64 {
    let total: f64 = doses.iter().sum();
    let shares: Vec<f64> = doses.iter().map(|each| each / total).collect();
    let own = [format!("vaccination.doses={total:?}"), format!("vaccination.shares={shares:?}")];
    let changes = [changes, &[&own[0], &own[1]]].concat();
    epicover::price(&scenario(TOWNS, &changes)).unwrap().figures.premium.net.unwrap()
}

#[track_caller]
fn assert_warns(changes: &[&str], words: &str) -> Allocation {
    let answer = answer(changes);
    assert!(answer.warnings.iter().any(|warning| warning.contains(words)), "{:?}", answer.warnings);
    answer.figures
}

/// The infections in a closed SIR town, from the final-size equation.
fn final_size([susceptible, infected, r0]: [f64; 3], doses: f64) -> f64 {
    let (left, everyone) = (susceptible - doses, susceptible + infected);
    (0..400).fold(left, |cases, _| left * (1.0 - (-r0 * (cases + infected) / everyone).exp()))
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn no_split_of_three_separate_towns_has_a_smaller_final_size(
        sizes in prop::array::uniform3(2000.0..9000.0_f64),
        r0 in prop::array::uniform3(1.4..3.0_f64),
        coverage in 0.1..0.45_f64,
    ) {
        let towns = [0, 1, 2].map(|town| [sizes[town], 10.0, r0[town]]);
        let total = coverage * sizes.iter().sum::<f64>();
        let mut changes = vec![format!("vaccination.doses={total}")];
        changes.extend(["run={ until = 3000 }", "allocation.objective=infections"].map(String::from));
        for (name, [people, infected, r0]) in ["a", "b", "c"].iter().zip(towns) {
            changes.push(format!("centres.{name}={{ S = {people}, I = {infected}, beta = {} }}", 0.2 * r0));
        }
        let best = allocate(&changes.iter().map(String::as_str).collect::<Vec<_>>());
        let doses = doses_of(&best);
        assert_close(doses.iter().sum(), total, 1e-12);
        assert_close(best.objective, (0..3).map(|town| final_size(towns[town], doses[town])).sum(), 1e-6);
        let cases = towns.map(|town| {
            let amounts = (0..=200).map(|step| total * f64::from(step) / 200.0);
            Vec::from_iter(amounts.map(|doses| if doses <= town[0] { final_size(town, doses) } else { f64::INFINITY }))
        });
        for (a, b) in (0..=200).flat_map(|a| (0..=200 - a).map(move |b| (a, b))) {
            prop_assert!(best.objective <= (cases[0][a] + cases[1][b] + cases[2][200 - a - b]) * (1.0 + 1e-6));
        }
    }
}

#[test]
fn the_next_dose_gains_what_differences_of_the_price_say() {
    let money = ["vaccination.efficacy=0.8", "vaccination.dose_cost=3", "vaccination.dose_price=5"];
    let one_town = ["centres={}", "initial={ S = 3000, I = 30 }", "model.use=sirs", "parameters.omega=0.01"];
    let variants: [(&[&str], &[&str]); 14] = [
        (&[TRAVEL], &["policy.opening_instalment=true", "policy.payers=[\"S\"]"]),
        (&[TRAVEL], &["vaccination.start=12", "policy.benefits.once={ on = \"infection\", amount = 70 }"]),
        (&[TRAVEL], &["vaccination.start=5", "vaccination.end=40", "policy.term=30"]),
        (&[TRAVEL], &["vaccination.end=20", "policy.benefits.last={ at_end = \"R\", amount = 90 }"]),
        (&[TRAVEL], &["vaccination.rate=120", "vaccination.start=3"]),
        (&[TRAVEL], &["policy.term=outbreak", "run.until=900", "policy.benefits.last={ at_end = \"S\", amount = 9 }"]),
        (&[TRAVEL], &["parameters.gamma={ steps = [[0, 0.2], [25, 0.3]] }", "parameters.beta=0.4 + 0.1 * sin(t / 9)"]),
        (&[TRAVEL], &["run.method=rk4", "run.step=0.5"]),
        // Two age groups.
        (
            &["centres={}", "initial={ S = [3000, 2000], I = [5, 0] }"],
            &["ages={ groups = [\"young\", \"old\"], contacts = [[1, 0.3], [0.5, 0.6]] }"],
        ),
        // Nobody is left waiting for a while, so only those whose immunity wanes are dosed.
        (&one_town, &["vaccination.start=15", "vaccination.rate=100"]),
        (&one_town, &["vaccination.start=15", "vaccination.end=40"]),
        // Stiff.
        (&one_town, &["model.use=seirs", "parameters.sigma=1e5"]),
        // The adjoint does not hold for a rate that jumps with the state.
        (&one_town, &["parameters.beta=if(R > 200, 0.3, 0.6)", "vaccination.doses=700"]),
        (&[], &["vaccination.doses=300", "vaccination.rate=50"]),
    ];
    for (place, campaign) in variants {
        let changes = [place, campaign, &money].concat();
        let best = allocate(&changes);
        let doses = doses_of(&best);
        assert_close(premium(&changes, &doses), best.objective, 1e-7);
        for (cell, (name, gain)) in best.next_dose.iter().enumerate() {
            let with = |more: f64| {
                let mut doses = doses.clone();
                doses[cell] += more;
                premium(&changes, &doses)
            };
            let (gain, expected) = (gain.unwrap(), 3.0 * with(0.0) - 4.0 * with(0.5) + with(1.0));
            assert!((gain / expected - 1.0).abs() < 1e-3, "{campaign:?} in {name}: {gain}, not {expected}");
        }
    }
}

#[test]
fn the_baselines_are_the_scenario_as_it_runs_and_the_profile_is_never_lower() {
    let changes = [TRAVEL, "vaccination.doses=7000", "vaccination.dose_cost=4"];
    let best = allocate(&changes);
    assert_eq!(best.minimised, Objective::Premium);
    let none = epicover::price(&scenario(TOWNS, &[TRAVEL, "vaccination.doses=0"])).unwrap().figures.premium.net;
    assert_close(best.baselines.none.unwrap(), none.unwrap(), 1e-8);
    assert_close(best.baselines.equal.unwrap(), premium(&changes, &[3500.0, 3500.0]), 1e-8);
    let by_population = [3005.0, 5002.0].map(|people| 7000.0 * people / 8007.0);
    assert_close(best.baselines.by_population.unwrap(), premium(&changes, &by_population), 1e-8);
    assert!(best.gains.equal.unwrap() >= 0.0 && best.gains.by_population.unwrap() >= 0.0);
    let profile = best.by_share.unwrap();
    assert_close(profile.at[0], 2.0 / 7.0, 1e-12);
    assert_close(*profile.at.last().unwrap(), 3.0 / 7.0, 1e-12);
    assert!(profile.objective.iter().all(|value| *value >= best.objective * (1.0 - 1e-9)));
}

#[test]
fn a_vaccine_that_fades_waits_and_its_campaign_keeps_its_length() {
    let fading = ["model.use=sirs", "parameters.omega=0.03", "vaccination.to=R", "policy.payers=[\"S\", \"R\"]"];
    let seeds = ["centres.a.I=0.06", "centres.b={ S = 5000, I = 0.1 }", "run={ until = 130 }"];
    let fading = [&fading[..], &seeds, &["allocation.objective=sick_time"]].concat();
    let best = allocate(&[&fading[..], &["vaccination.end=4", "allocation.timing=true"]].concat());
    assert_close(best.end.unwrap() - best.start, 4.0, 1e-12);
    assert!(best.start > 5.0, "{}", best.start);
    for start in [0.0, 40.0, best.start - 1.0, best.start + 1.0] {
        let dates = [format!("vaccination.start={start}"), format!("vaccination.end={}", start + 4.0)];
        assert!(best.objective <= allocate(&[&fading[..], &[&dates[0], &dates[1]]].concat()).objective, "{start}");
    }
    let lasting = ["centres={}", "initial={ S = 9000, I = 5 }", "allocation.timing=true", "vaccination.start=20"];
    assert_eq!(allocate(&lasting).start, 0.0);
}

#[test]
fn by_chance_doses_are_whole_and_figures_are_those_of_fresh_runs() {
    let best = allocate(&HAMLETS);
    assert_eq!(doses_of(&best), [4.0, 0.0]);
    assert_close(best.objective, premium(&HAMLETS, &[4.0, 0.0]), 1e-9);
    let errors = best.standard_error.unwrap();
    let price = epicover::price(&scenario(TOWNS, &HAMLETS)).unwrap().figures.standard_error.unwrap();
    assert_close(errors.baselines.by_population.unwrap(), price.premium.net.unwrap(), 1e-6);
    assert!(errors.gains.equal.unwrap() < errors.objective.hypot(errors.baselines.equal.unwrap()));
    assert!(best.within_noise.is_empty());
    let useless = allocate(&[&HAMLETS[..], &["vaccination.efficacy=0.002", "run.runs=300"]].concat());
    assert!(useless.within_noise.contains(&"none"), "{useless:?}");
}

#[test]
fn by_chance_a_stock_with_many_splits_goes_where_the_outbreak_is() {
    let towns = ["centres.a={ S = 60, I = 5 }", "centres.b={ S = 150 }", "migration=[{ rate = 0.0003 }]"];
    let changes = [&towns[..], &["vaccination.doses=50", "run.until=400", "run.runs=800"]].concat();
    let by_chance = allocate(&[&changes[..], &["run.method=gillespie"]].concat());
    assert!(by_chance.doses["a"] >= 45.0 && by_chance.doses["a"].fract() == 0.0, "{by_chance:?}");
    assert_eq!(by_chance.doses["a"] + by_chance.doses["b"], 50.0);
}

#[test]
fn with_uncertain_parameters_the_mean_is_minimised() {
    let changes =
        ["parameters={ beta = 0.4 }", "uncertain.gamma=uniform(0.15, 0.25)", "run={ until = 150, runs = 24 }"];
    let best = allocate(&changes);
    assert_close(best.objective, premium(&changes, &doses_of(&best)), 1e-7);
    let (profile, errors) = (best.by_share.unwrap(), best.standard_error.unwrap());
    assert!(profile.objective.iter().all(|value| *value > best.objective * 0.99));
    assert!(errors.objective > 0.0 && errors.next_dose["a"].unwrap() > 0.0);
}

#[test]
fn stocks_that_leave_no_choice_get_a_plain_answer() {
    let changes = ["vaccination.doses=9000", "vaccination.dose_cost=2"];
    let spare = assert_warns(&changes, "1000 are spare");
    assert_eq!((doses_of(&spare), spare.spare_doses, spare.next_dose["a"]), (vec![3000.0, 5000.0], 1000.0, None));
    assert_close(spare.objective, premium(&changes, &[3375.0, 5625.0]), 1e-8);
    let none = assert_warns(&["vaccination.doses=0"], "no doses");
    assert_eq!((doses_of(&none), none.gains.none), (vec![0.0, 0.0], Some(0.0)));
    let alone = assert_warns(&["centres={}", "initial={ S = 3000, I = 5 }"], "one cell");
    assert_eq!(alone.shares["all"], 1.0);
    assert_warns(&["vaccination.dose_cost=1e5"], "no doses at all");
}

#[test]
fn a_question_that_cannot_be_asked_is_refused_at_its_key() {
    let no_policy = &TOWNS[..TOWNS.find("policy").unwrap()];
    let cases: [(&str, &[&str], &str); 6] = [
        (TOWNS, &["allocation.objective=deaths"], "allocation.objective"),
        (TOWNS, &["allocation.objective=premum"], "allocation.objective"),
        (no_policy, &["allocation.objective=premium"], "allocation.objective"),
        (TOWNS, &["allocation.timing=3"], "allocation.timing"),
        (TOWNS, &["vaccination.from=R"], "vaccination.from"),
        (TOWNS, &["vaccination.doses=8000", "policy.payers=[\"S\"]"], "policy.payers"),
    ];
    for (text, changes, key) in cases {
        let error = try_scenario(text, changes).and_then(|scenario| epicover::allocate(&scenario)).unwrap_err();
        assert_eq!((error.kind(), error.key()), (ErrorKind::Input, Some(key)), "{error}");
    }
    assert_eq!(epicover::allocate(&scenario(no_policy, &[])).unwrap().figures.minimised, Objective::SickTime);
}

#[test]
fn the_example_gives_its_city_nothing_on_any_number_of_threads() {
    let run = |threads| {
        crate::support::epicover(examples(), &["allocate", "scarce-doses.toml", "--json", "--threads", threads])
    };
    let output = run("1").stdout;
    assert_eq!(output, run("3").stdout);
    let json: serde_json::Value = serde_json::from_slice(&output).unwrap();
    assert_eq!(json["shares"]["city"], 0.0);
    assert!(json["gains"]["by_population"].as_f64().unwrap() > 4000.0);
}
