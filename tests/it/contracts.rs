//! Portfolios, benefit terms, expenses and reserves by state: against closed forms, identities and other methods.

use epicover::results::Price;
use epicover::{ErrorKind, ScenarioBuilder, price};
use proptest::prelude::*;

use crate::support::{assert_close, epicover, scenario, seeded, try_scenario};

/// No epidemic, and a constant force of mortality.
const LIFE: &str = r#"
time_unit = "year"
model = { compartments = ["S", "D"], dead = ["D"], flows = { death = "S -> D: mu * S" } }
parameters = { mu = 0.05 }
initial = { S = 30 }
run = { until = 12, every = 1, runs = 1500 }
portfolio = { lives = 20, lapse = 0.03 }

[policy]
payers = ["S"]
start = 2
interest = 0.04
period = 5
benefits.assurance = { on = "death", amount = 1000 }
benefits.endowment = { at_end = "S", amount = 500 }
"#;

/// People go into hospital at a constant rate, and come back.
const WARD: &str = r#"
model = { compartments = ["S", "H"], flows = { admission = "S -> H: 0.1 * S", discharge = "H -> S: k * H" } }
parameters = { k = 0.25 }
initial = { S = 12, H = 3 }
run = { until = 10, runs = 1500 }
policy = { payers = ["S"], interest = 0.01, benefits.stay = { on = "admission", amount = 1 } }
"#;

/// Most of the language at once. The first campaign runs out of people to dose.
const REGION: &str = r#"
ages = { groups = ["young", "old"], contacts = [[4, 1], [1, 3]] }
centres = { a = { population = [300, 300], I = [12, 0] }, b = { population = [100, 100], stay = 7 } }
parameters = { beta = 0.1, sigma = 0.3, gamma = 0.2, omega = 0.01, stay = [5, 9] }
migration = [{ rate = 0.01 }, { from = "young", to = "old", rate = 0.001 }]
vaccination = [
    { name = "steady", doses = 2000, rate = 20, start = 10, efficacy = 0.7 },
    { name = "pulse", doses = 90, start = 15, efficacy = 0.5 },
]
transfers.imported = { at = [5, 20], from = "S", to = "E", people = 3 }
interventions.lockdown = { start = "I > 30", end = "I < 10", multiply = { beta = 0.5 } }
run = { until = 60, every = 10, tolerance = 1e-10, runs = 32 }

[model]
use = "seirs"
compartments = ["H", "D"]
dead = ["D"]
flows = { admission = "I -> H: min(0.02 * I, 30)", discharge = "H -> R: H / stay", death = "H -> D: 0.01 * H" }
stages = { E = 2, H = 2 }

[policy]
payers = ["S", "E", "I", "R", "W"]
interest = 0.003
premium = 1
expenses = { initial = 2, renewal = 0.01, premium = 0.1, claims = 0.1 }

[policy.benefits]
sick = { while_in = "I", amount = "10 * exp(0.01 * t)" }
hospital = { while_in = "H", amount = [100, "if(t < 20, 50, 80)"], waiting = 2, at_most = 9 }
infection = { on = ["infection", "imported"], amount = "20 + t" }
last = { at_end = ["W", "D"], amount = "5 + t / 100" }
"#;

/// Small enough for the forward equations.
const HAMLET: &str = r#"
model = { use = "sirs" }
ages = { groups = ["young", "old"], contacts = [[1, 1], [1, 1]] }
parameters = { beta = 0.3, gamma = 0.3, omega = 0.05, mu = 0.01 }
initial = { population = [4, 3], I = [1, 0] }
vaccination = { doses = 2, start = 3, efficacy = 0.6 }
run = { until = 8, runs = 3000 }
portfolio = { lives = [2, 3], lapse = 0.02 }

[policy]
payers = ["S", "R"]
start = 1
interest = 0.02
period = 4
benefits.spell = { while_in = "I", amount = 10, waiting = 1 }
benefits.first = { on = "infection", amount = 5, once = true }
benefits.protected = { at_end = "W", amount = 3 }
"#;

const STOCHASTIC: [&[&str]; 4] = [
    &["run.method=gillespie"],
    &["run.method=tau-leap"],
    &["run.method=hybrid"],
    &["run.method=dtmc", "run.step=0.002"],
];
const EXACT: [&[&str]; 3] = [&["run.method=ode"], &["run.method=rk4", "run.step=0.02"], &["run.method=kolmogorov"]];

#[track_caller]
fn priced(text: &str, changes: &[&[&str]]) -> Price {
    price(&scenario(text, &changes.concat())).unwrap_or_else(|error| panic!("{error}")).figures
}

/// Within 4.5 standard errors where runs are sampled, and otherwise to 7 digits.
#[track_caller]
fn assert_agrees(price: &Price, result: impl Fn(&Price) -> f64, expected: f64) {
    let (got, error) = (result(price), price.standard_error.as_deref().map_or(0.0, &result));
    assert!((got - expected).abs() <= 4.5 * error + 1e-7 * expected.abs(), "got {got} ± {error}, expected {expected}");
}

/// The integral of exp(-rate x t) from 0 to `length`.
fn annuity(rate: f64, length: f64) -> f64 {
    -(-rate * length).exp_m1() / rate
}

fn simpson(function: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let (step, weight) =
        ((to - from) / 2000.0, |k: u32| if k.is_multiple_of(2000) { 1.0 } else { f64::from(2 + 2 * (k % 2)) });
    (0..=2000).map(|k| weight(k) * function(from + step * f64::from(k))).sum::<f64>() * step / 3.0
}

#[test]
fn without_an_epidemic_every_method_gives_the_textbook_assurance_and_annuity() {
    for method in EXACT.into_iter().chain(STOCHASTIC) {
        let price = priced(LIFE, &[method]);
        assert_eq!((price.lives, price.reserve.times[0]), (20.0, 2.0));
        assert_agrees(&price, |price| price.payer_time, 20.0 * annuity(0.12, 10.0));
        assert_agrees(&price, |price| price.benefits["assurance"], 20.0 * 1000.0 * 0.05 * annuity(0.12, 10.0));
        assert_agrees(&price, |price| price.benefits["endowment"], 20.0 * 500.0 * (-1.2_f64).exp());
        assert_close(price.premium.single.unwrap(), price.outgo / 20.0, 1e-12);
        // Before discounting, only deaths and lapses thin the book.
        let (flows, claims) = (&price.cash_flows, 20.0 * 1000.0 * 0.05 * annuity(0.08, 5.0));
        assert_eq!((&flows.start[..], &flows.end[..]), (&[2.0, 7.0][..], &[7.0, 12.0][..]));
        assert_agrees(&price, |price| price.cash_flows.claims[0], claims);
        assert_agrees(&price, |price| price.cash_flows.claims[1], (-0.4_f64).exp() * claims + 1e4 * (-0.8_f64).exp());
        assert_agrees(&price, |price| price.cash_flows.premiums[0], flows.premium * 20.0 * annuity(0.08, 5.0));
        assert_close(flows.loss_ratio[1].unwrap(), flows.claims[1] / flows.premiums[1], 1e-12);
    }
}

#[test]
fn thiele_gives_the_textbook_reserve_under_a_life_table() {
    let price = priced(LIFE, &[&["parameters.mu=0.01 * exp(0.2 * t)", "policy.premium=70"]]);
    let by_state = price.reserve.by_state.unwrap();
    for (&time, &reserve) in price.reserve.times.iter().zip(&by_state["S"]) {
        let in_force = |t: f64| (-0.07 * (t - time) - 0.05 * ((0.2 * t).exp() - (0.2 * time).exp())).exp();
        let expected = simpson(|t| in_force(t) * (10.0 * (0.2 * t).exp() - 70.0), time, 12.0) + 500.0 * in_force(12.0);
        assert!((reserve - expected).abs() < 1e-5, "{time}: {reserve} {expected}");
    }
    assert_eq!(by_state["D"], [0.0; 11]);
    assert!(priced(LIFE, &[STOCHASTIC[0]]).reserve.by_state.is_none());
}

#[test]
fn a_life_dies_at_mu_under_turnover_and_is_not_replaced() {
    let sir = "model.use = 'sir'\nparameters = { beta = 0.5, gamma = 0.2, mu = 0.02 }\ninitial = { S = 990, I = 10 }
        run.until = 50\nportfolio.lives = 100\npolicy.payers = ['S', 'I', 'R']";
    assert_close(priced(sir, &[]).payer_time, 100.0 * annuity(0.02, 50.0), 1e-7);
}

#[test]
fn a_finite_book_has_binomial_claims_and_the_capital_to_match() {
    let changes = ["policy.interest=0", "portfolio.lapse=0", "policy.benefits.endowment.amount=0", "policy.premium=0"];
    let price = priced(LIFE, &[&changes, &["run.method=gillespie", "run.runs=8000", "policy.opening_reserve=9500"]]);
    let dying = 1.0 - (-0.5_f64).exp();
    assert_agrees(
        &price,
        |price| price.risk.as_ref().unwrap().sd.unwrap(),
        1e3 * (20.0 * dying * (1.0 - dying)).sqrt(),
    );
    // Of Binomial(20, 0.3935), 0.2259 lies above 9, 0.0499 above 11 and 0.0181 above 12.
    assert_agrees(&price, |price| price.risk.as_ref().unwrap().ruin_probability, 0.2259);
    let risk = priced(LIFE, &[&changes, &["run.method=gillespie", "run.runs=8000", "policy.risk.levels=[0.97]"]]).risk;
    assert_close(risk.unwrap().capital["0.97"], 12_000.0, 1e-12);
}

#[test]
fn the_capital_is_the_least_opening_reserve_that_holds_the_ruin_probability() {
    let at =
        |opening: f64| priced(WARD, &[STOCHASTIC[0], &[&format!("policy.opening_reserve={opening}")]]).risk.unwrap();
    let capital = at(0.0).capital["0.95"];
    assert!(at(capital).ruin_probability <= 0.05 && at(0.999 * capital).ruin_probability > 0.05);
    assert_eq!(at(capital).capital["0.95"], capital);
}

#[test]
fn a_spell_is_an_inception_annuity_under_every_method() {
    let value = ((-0.26_f64 * 2.0).exp() - (-0.26_f64 * 7.0).exp()) / 0.26;
    let (settled, rate) = (15.0 * 0.25 / 0.35, 0.35);
    let admissions = 0.1 * (settled * annuity(0.01, 10.0) + (12.0 - settled) * annuity(0.01 + rate, 10.0));
    let spell = ["policy.benefits.cash={ while_in = 'H', amount = 10, waiting = 2, at_most = 5 }"];
    for method in EXACT.into_iter().chain(STOCHASTIC) {
        assert_agrees(
            &priced(WARD, &[method, &spell]),
            |price| price.benefits["cash"],
            10.0 * value * (3.0 + admissions),
        );
    }
    // Those whom a transfer brings at the very start begin one spell, not two.
    let transfer = ["transfers.crash={ at = 0, to = 'H', people = 4 }", "model.flows.admission=S -> H: 0 * S"];
    for method in EXACT.into_iter().chain([STOCHASTIC[0]]) {
        assert_agrees(&priced(WARD, &[method, &spell, &transfer]), |price| price.benefits["cash"], 70.0 * value);
    }
}

#[test]
fn doses_that_leave_a_spell_as_it_is_are_no_obstacle() {
    let spell = ["policy.benefits={ cash = { while_in = 'H', amount = 10, waiting = 2 } }"];
    let doses = [
        "strata.dosed.groups=['no', 'yes']",
        "vaccination={ from = 'no', to = 'yes', doses = 8, rate = 1, efficacy = 0.8 }",
    ];
    assert_close(priced(WARD, &[&spell, &doses]).outgo, priced(WARD, &[&spell]).outgo, 1e-6);
    let shorter = scenario(WARD, &[&spell[..], &doses, &["parameters.k={ dosed = [0.25, 0.5] }"]].concat());
    assert!(price(&shorter).err().unwrap().to_string().contains("changes them"));
}

#[test]
fn a_spell_through_stages_and_compartments_is_phase_type() {
    let changes = [
        "model.compartments=['S', 'H', 'C']",
        "model.flows={ worsening = 'H -> C: k * H', discharge = 'C -> S: 2 * k * C' }",
        "model.stages.H=2",
        "policy.benefits={ cash = { while_in = ['H', 'C'], amount = 1, waiting = 3 } }",
    ];
    // Three stages at the rate 0.5 make an Erlang stay.
    let staying = |s: f64| (-0.51 * s).exp() * (1.0 + 0.5 * s + 0.125 * s * s);
    assert_close(priced(WARD, &[&changes]).outgo, 3.0 * simpson(staying, 3.0, 90.0), 1e-8);
}

#[test]
fn a_once_only_benefit_pays_for_the_first_event_after_the_start() {
    let changes = ["portfolio.lives=8", "policy.start=2", "policy.benefits.stay.once=true"];
    for method in EXACT.into_iter().chain(STOCHASTIC) {
        assert_agrees(&priced(WARD, &[method, &changes]), |price| price.outgo, 8.0 * 0.1 * annuity(0.11, 8.0));
    }
}

#[test]
fn amounts_that_change_with_time_are_exact_under_every_method() {
    let changes = [
        "policy.benefits.assurance.amount=1000 + 900 * sin(2 * t)",
        "policy.benefits.endowment.amount=if(t < 12, 1, 40 * t)",
        "policy.benefits.pension={ while_in = 'S', amount = { steps = [[0, 10], [5.5, 70]] } }",
    ];
    let in_force = |t: f64| 20.0 * (-0.12 * (t - 2.0)).exp();
    let assurance = simpson(|t| 0.05 * in_force(t) * (1000.0 + 900.0 * (2.0 * t).sin()), 2.0, 12.0);
    let pension = |to: f64| 10.0 * simpson(in_force, 2.0, 5.5) + 70.0 * simpson(in_force, 5.5, to);
    for method in EXACT.into_iter().chain(STOCHASTIC) {
        let price = priced(LIFE, &[method, &changes, &["run.runs=500"]]);
        assert_agrees(&price, |price| price.benefits["assurance"], assurance);
        assert_agrees(&price, |price| price.benefits["endowment"], 480.0 * in_force(12.0));
        assert_agrees(&price, |price| price.benefits["pension"], pension(12.0));
        let by_seven = simpson(|t| 0.05 * in_force(t) * (1000.0 + 900.0 * (2.0 * t).sin()), 2.0, 7.0) + pension(7.0);
        assert_agrees(&price, |price| price.reserve.outgo[5], by_seven);
    }
}

#[test]
fn business_interruption_pays_the_whole_book_while_the_intervention_is_on() {
    let changes = [
        "interventions.closure={ start = 1, end = 6 }",
        "policy.benefits={ takings = { during = 'closure', amount = '100 * exp(0.1 * t)' } }",
        "run.runs=3",
    ];
    for method in EXACT.into_iter().chain(STOCHASTIC) {
        assert_close(priced(LIFE, &[method, &changes]).outgo, 100.0 * 0.2_f64.exp() * annuity(-0.06, 4.0), 1e-8);
    }
}

#[test]
fn a_book_of_everybody_gives_the_results_without_one() {
    let (all, book) = (priced(REGION, &[]), priced(REGION, &[&["portfolio={}"]]));
    assert_eq!((all.lives, book.lives), (800.0, 800.0));
    all.benefits.iter().for_each(|(name, &value)| assert_close(book.benefits[name], value, 1e-7));
    assert_close(book.payer_time, all.payer_time, 1e-7);
    for (name, cell) in all.cells.unwrap().iter() {
        assert_close(book.cells.as_ref().unwrap()[name].premium.gross.unwrap(), cell.premium.gross.unwrap(), 1e-6);
    }
}

#[test]
fn reserves_by_state_times_lives_add_up_to_the_prospective_reserve() {
    let book = ["portfolio={ lives = { 'a:old' = 50, 'b:young' = 20 }, lapse = ['30% a year', 0.01] }"];
    let price = priced(REGION, &[&book, &["policy.benefits.infection.once=true"]]);
    let of = |cell: &str| price.cells.as_ref().unwrap()[cell].reserve.by_state.as_ref().unwrap()["S"][0];
    assert_close(50.0 * of("a:old") + 20.0 * of("b:young"), price.outgo - price.payer_time, 1e-6);
    assert!(price.reserve.by_state.is_none());

    // At later times too, against the people that `simulate` finds there.
    let changes = ["policy.premium=0.3", "policy.benefits.bed={ while_in = 'H', amount = '1 + t' }"];
    let (price, paths) = (priced(WARD, &[&changes]), epicover::simulate(&scenario(WARD, &changes)).unwrap());
    let reserve = &price.reserve;
    for (k, time) in reserve.times.iter().enumerate() {
        let held: f64 =
            reserve.by_state.as_ref().unwrap().iter().map(|(name, each)| each[k] * paths.series[name][k]).sum();
        let to_come = price.outgo - reserve.outgo[k] - 0.3 * (price.payer_time - reserve.payer_time[k]);
        assert!((held - (0.01 * time).exp() * to_come).abs() < 1e-5, "{time}: {held} {to_come}");
    }
}

#[test]
fn the_rate_book_adds_up_under_every_method() {
    let level = ["policy.benefits={ a = { while_in = 'I', amount = 1 }, b = { on = 'imported', amount = [9, 4] } }"];
    let uncertain = ["uncertain.beta=uniform(0.05, 0.1)", "run.runs=2"];
    let cases: [&[&[&str]]; 5] = [
        &[],
        &[&uncertain],
        &[STOCHASTIC[0], &["run.runs=2", "portfolio.lives=100"]],
        &[STOCHASTIC[0], &level, &["vaccination=[{ doses = 90, start = 25, dose_cost = [1, 2], dose_price = 0.5 }]"]],
        &[STOCHASTIC[1], &["run.runs=2", "run.step=0.5"]],
    ];
    for changes in cases {
        let price = priced(REGION, &[&changes.concat(), &["policy.start=20"]]);
        let cells = || price.cells.as_ref().unwrap().iter().map(|(_, cell)| cell);
        assert_close(cells().map(|cell| cell.outgo).sum(), price.outgo, 1e-7);
        assert_close(cells().map(|cell| cell.payer_time).sum(), price.payer_time, 1e-7);
        let income: f64 = cells().map(|cell| cell.premium.gross.unwrap() * cell.payer_time).sum();
        assert_close(income, price.outgo + price.expenses, 1e-7);
    }
}

#[test]
fn sampled_books_agree_with_the_forward_equations_in_each_cell() {
    let towns = ["ages={ groups = ['all'], contacts = [[2]] }", "initial={}", "portfolio.lives={ a = 2, b = 3 }"];
    let towns =
        [&towns[..], &["centres={ a = { S = 3, I = 1 }, b = { S = 3 } }", "migration=[{ rate = 0.1 }]"]].concat();
    for (changes, cell) in [(&[][..], "old"), (&["policy.term=outbreak"], "young"), (&towns, "b:all")] {
        let (exact, sampled) = (priced(HAMLET, &[changes, EXACT[2]]), priced(HAMLET, &[changes, STOCHASTIC[0]]));
        exact.benefits.iter().for_each(|(name, &value)| assert_agrees(&sampled, |price| price.benefits[name], value));
        let of_cell = |price: &Price| price.cells.as_ref().unwrap()[cell].clone();
        assert_agrees(&sampled, |price| of_cell(price).payer_time, of_cell(&exact).payer_time);
        assert_agrees(&sampled, |price| of_cell(price).premium.net.unwrap(), of_cell(&exact).premium.net.unwrap());
        assert_agrees(&sampled, |price| price.cash_flows.claims[1], exact.cash_flows.claims[1]);
    }
}

#[test]
fn an_insured_life_recovers_after_the_population_has() {
    let changes = ["model.flows={ discharge = 'H -> S: 50 * H * H' }", "parameters={}", "initial={ S = 12, H = 1 }"];
    let book = ["policy={ payers = ['H'] }", "portfolio={}", "run.method=kolmogorov"];
    assert_close(priced(WARD, &[&changes, &book]).payer_time, 1.0 / 50.0, 1e-7);
}

#[test]
fn vaccine_costs_stay_out_of_a_portfolio_and_out_of_claims_expenses() {
    let changes = ["vaccination.dose_cost=7", "policy.expenses.claims=0.5", "policy.interest=0"];
    assert_eq!(priced(HAMLET, &[&changes]).vaccine_cost, 0.0);
    let everybody = HAMLET.replace("portfolio =", "# ").replace(", once = true", "");
    let price = priced(&everybody, &[&changes]);
    assert_eq!(price.vaccine_cost, 14.0);
    assert_close(price.cash_flows.expenses.iter().sum(), 0.5 * (price.outgo - 14.0), 1e-9);
}

#[test]
fn lives_come_from_a_number_a_list_a_table_or_a_file() {
    let first_time = |lives: &str| {
        let changes = [("portfolio.lives", lives), ("policy.term", "0.001"), ("policy.interest", "0")];
        let builder = changes
            .iter()
            .try_fold(ScenarioBuilder::from_toml(REGION).unwrap(), |all, (key, value)| all.set(key, value));
        let builder = builder.unwrap().attach("cells.csv", &b"centre,age,lives\na,young,30\nb,old,10\n"[..]);
        let scenario = builder.attach("ages.csv", &b"age,lives\nyoung,40\nold,80\n"[..]).build().unwrap();
        let cells = price(&scenario).unwrap().figures.cells.unwrap();
        ["a:young", "a:old", "b:young", "b:old"].map(|cell| (1e3 * cells[cell].payer_time).round())
    };
    assert_eq!(first_time("80"), [30.0, 30.0, 10.0, 10.0]);
    assert_eq!(first_time("[40, 80]"), [30.0, 60.0, 10.0, 20.0]);
    assert_eq!(first_time("{ file = 'ages.csv' }"), [30.0, 60.0, 10.0, 20.0]);
    assert_eq!(first_time("{ a = [5, 6], 'b:old' = '7000 * omega' }"), [5.0, 6.0, 0.0, 70.0]);
    assert_eq!(first_time("{ file = 'cells.csv' }"), [30.0, 0.0, 0.0, 10.0]);
}

#[test]
fn the_start_and_the_term_may_be_formulas_and_the_start_the_last_observation() {
    let price = priced(LIFE, &[&["parameters.sold=3", "policy.start=sold", "policy.term=sold + 4"]]);
    assert_eq!((price.start, price.term), (3.0, 7.0));
    let data = ["observations=[{ level = 'S', times = [1, 3], values = [28, 25] }]", "fit.estimate.mu=[0.01, 0.5]"];
    let answer = epicover::price(&scenario(LIFE, &[&data[..], &["policy.start=latest"]].concat())).unwrap();
    let mu = answer.fit.as_ref().unwrap().estimates["mu"];
    assert_eq!(answer.start, 3.0);
    assert_close(answer.payer_time, 20.0 * annuity(mu + 0.07, 9.0), 1e-7);
}

#[test]
fn cash_flows_follow_the_calendar() {
    let price = priced(WARD, &[&["start_date=2028-01-20", "policy.start=5", "policy.term=2028-03-10"]]);
    assert_eq!(price.cash_flows.end, [12.0, 41.0, 50.0]);
}

#[test]
fn contracts_that_cannot_be_priced_are_refused_at_their_key() {
    let spell = "policy.benefits.cash={ while_in = 'H', amount = 1, waiting = 1 }";
    let cases: [(&str, &[&str], &str); 15] = [
        (LIFE, &["portfolio.lives=31"], "only 30 people"),
        (LIFE, &["portfolio.lives=-1"], "0 or more"),
        (LIFE, &["portfolio.lapse=100% a year"], "below 100%"),
        (LIFE, &["policy.start=12"], "term ends by time 12"),
        (LIFE, &["policy.start=latest"], "last observation"),
        (LIFE, &["policy.benefits.assurance.waiting=1"], "has no `while_in`"),
        (LIFE, &["policy.benefits.endowment.once=true"], "has no `on`"),
        (LIFE, &["policy.benefits.assurance.amount=S"], "state of the epidemic"),
        (LIFE, &["policy.benefits.assurance.amount=sqrt(5 - t)"], "not a finite number at time"),
        (LIFE, &["policy.expenses.premium=1"], "below 1"),
        (WARD, &["policy.benefits.stay.once=true"], "needs [portfolio]"),
        (WARD, &[spell, "parameters.k=0.25 + t"], "`cash`"),
        (WARD, &[spell, "transfers.home={ at = 3, from = 'H', to = 'S', share = 0.5 }"], "can end the spell"),
        (WARD, &[spell, "parameters.k=0", "policy.interest=0"], "too long"),
        (REGION, &["policy.benefits.closed={ during = 'lockdown', amount = [1, 2] }"], "differs between groups"),
    ];
    for (text, changes, says) in cases {
        let error = try_scenario(text, changes).and_then(|scenario| price(&scenario)).err().unwrap();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(says), "{changes:?}: {error}");
    }
}

#[test]
fn solver_noise_at_an_equilibrium_is_not_curvature() {
    let sis =
        "model.use = 'sis'\nparameters = { beta = 0.6, gamma = 0.2 }\ninitial = { S = 495, I = 5 }\nrun.until = 700
        policy = { payers = ['S'], benefits.pay = { while_in = 'I', amount = 1 } }";
    for tolerance in ["run.tolerance=1e-6", "run.tolerance=1e-8", "run.tolerance=1e-11"] {
        let price = priced(sis, &[&[tolerance]]);
        assert_eq!(price.reserve.shape.as_deref(), Some("non-monotonic concave"));
        assert_eq!(price.thresholds.unwrap().concave, Some(0.0));
    }
    let in_shares = ["initial={ S = 0.99, I = 0.01 }", "model.use=sir", "policy.term=outbreak"];
    let warnings = price(&scenario(sis, &in_shares)).unwrap().warnings;
    assert!(warnings.iter().any(|warning| warning.contains("set ends_below")), "{warnings:?}");
    // An outbreak that is over before the cover starts leaves nothing to pay.
    let late = priced(sis, &[&["model.use=sir", "policy.term=outbreak", "policy.start=600"]]);
    assert_eq!((late.term, late.outgo, late.premium.net), (600.0, 0.0, None));
}

#[test]
fn the_table_of_runs_adds_up_to_the_price() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("life.toml"), format!("{LIFE}\n[uncertain]\nmu = 'uniform(0.02, 0.08)'"))
        .unwrap();
    let arguments = ["price", "life.toml", "--method", "gillespie", "--runs", "200", "--json", "--per-run", "runs.csv"];
    let json: serde_json::Value = serde_json::from_slice(&epicover(folder.path(), &arguments).stdout).unwrap();
    let table = std::fs::read_to_string(folder.path().join("runs.csv")).unwrap();
    let column = |name: &str| -> Vec<f64> {
        let position = table.lines().next().unwrap().split(',').position(|header| header == name).unwrap();
        table.lines().skip(1).map(|row| row.split(',').nth(position).unwrap().parse().unwrap()).collect()
    };
    assert_close(column("outgo").iter().sum::<f64>() / 200.0, json["outgo"].as_f64().unwrap(), 1e-9);
    assert!(column("mu").iter().all(|mu| (0.02..0.08).contains(mu)));
    let mut capitals = column("capital");
    capitals.sort_by(f64::total_cmp);
    assert_close(capitals[189], json["risk"]["capital"]["0.95"].as_f64().unwrap(), 1e-9);
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn the_gross_premium_meets_the_outgo_and_the_expenses(
        rates in [0.0..0.9, 0.0..0.9, 0.0..0.9, 0.0..0.9_f64],
        start in 0.0..11.0,
    ) {
        let [initial, renewal, premium, claims] = rates;
        let expenses = format!("policy.expenses={{ initial = {initial}, renewal = {renewal}, premium = {premium}, claims = {claims} }}");
        let price = priced(LIFE, &[&[&expenses, &format!("policy.start={start}"), "policy.interest=0"]]);
        let (income, flows) = (price.premium.gross.unwrap() * price.payer_time, &price.cash_flows);
        assert_close(price.expenses, 20.0 * initial + renewal * price.payer_time + premium * income + claims * price.outgo, 1e-10);
        assert_close(income, price.outgo + price.expenses, 1e-10);
        assert_close(flows.premiums.iter().sum(), flows.claims.iter().chain(&flows.expenses).sum(), 1e-9);
    }
}
