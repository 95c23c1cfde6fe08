//! The workbook: its formulas, worked out afresh, against the program and against closed forms.

mod calculator;

use calamine::{Data, DataType};
use calculator::Calculator;
use epicover::{Example, Scenario, price, simulate, workbook_report};
use proptest::prelude::*;

use crate::support::{assert_close, epicover, examples, scenario, seeded};

/// The relative gap allowed between a formula and the program.
const AGREEMENT: f64 = 1e-10;

/// Every kind of payment, in periods so long that discounting from their middles would be far out.
const VILLAGE: &str = r#"
model = { use = "sir" }
parameters = { beta = 0.5, gamma = 0.2, fee = 40 }
initial = { population = 30, I = 3 }
vaccination = { doses = 6, start = 2, dose_cost = 5, dose_price = 2 }
run = { until = 90, every = 15, runs = 300 }
[policy]
payers = ["S", "W"]
interest = 0.02
opening_reserve = 100
[policy.benefits]
sick_pay = { while_in = "I", amount = 50 }
doctor = { on = "infection", amount = "fee" }
survivors = { at_end = "R", amount = 10 }
"#;

fn open(scenario: &Scenario) -> Calculator {
    Calculator::open(workbook_report(scenario).unwrap())
}

#[track_caller]
fn assert_agrees(scenario: &Scenario) {
    let (mut book, price) = (open(scenario), price(scenario).unwrap());
    let is_near = |got: f64, expected: f64| (got - expected).abs() <= AGREEMENT * (price.outgo + expected.abs());
    for (place, formula) in book.formulas.clone() {
        if formula.contains('"') {
            assert!(["", "agrees"].contains(&book.words(&place).as_str()), "{formula} at {place:?}");
            continue;
        }
        let (value, stored) = (book.value(&place), book.stored(&place));
        assert!(is_near(value, stored), "{formula} at {place:?} gives {value}, but {stored} is stored");
    }
    for (name, &cost) in price.benefits.iter() {
        assert_close(book.summary(name), cost, AGREEMENT);
    }
    assert_close(book.summary("Outgo"), price.outgo, AGREEMENT);
    assert_close(book.summary("Payer time"), price.payer_time, AGREEMENT);
    assert_close(book.summary("Net premium"), price.premium.net.unwrap(), AGREEMENT);
    assert_close(book.summary("Single premium"), price.premium.single.unwrap(), AGREEMENT);
    let reserves = book.column("Cash flows", "reserve");
    assert_eq!(reserves.len(), price.reserve.values.len());
    for (cell, &reserve) in reserves.iter().zip(&price.reserve.values) {
        assert!(is_near(cell.as_f64().unwrap(), reserve), "the reserve is {cell}, not {reserve}");
    }
}

#[test]
fn formulas_agree_with_the_program_on_the_examples() {
    for name in ["serbia", "eyam", "two-towns", "country"] {
        assert_agrees(&Example::named(name).unwrap().scenario().unwrap());
    }
}

#[test]
fn formulas_agree_with_the_program_under_every_method_and_term() {
    for method in ["ode", "rk4", "gillespie", "tau-leap", "hybrid", "dtmc", "kolmogorov"] {
        for term in ["policy.term=40", "policy.term=outbreak"] {
            eprintln!("{method}, {term}");
            let step = if ["rk4", "dtmc"].contains(&method) { "run.step=0.05" } else { "run.seed=2" };
            assert_agrees(&scenario(VILLAGE, &[&format!("run.method={method}"), step, term, "initial.population=14"]));
        }
    }
}

#[test]
fn formulas_agree_with_the_program_on_odd_policies() {
    let cases: [&[&str]; 6] = [
        &["policy.interest=0"],
        &["policy.interest=1e-13"],
        &["policy.opening_instalment=true", "vaccination.start=0", "policy.premium=3"],
        &["policy.benefits={}", "parameters={ beta = 0.5, gamma = 0.2 }"],
        &["parameters.fee=0", "policy.term=200"],
        &["uncertain.fee=\"uniform(10, 90)\"", "uncertain.beta=\"uniform(0.3, 0.6)\"", "run.runs=20"],
    ];
    cases.iter().for_each(|changes| assert_agrees(&scenario(VILLAGE, changes)));
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn formulas_agree_at_any_interest_and_spacing(interest in -0.02..0.05, every in 1.0..100.0, beta in 0.1..2.0) {
        let changes = [format!("policy.interest={interest}"), format!("run.every={every}"), format!("parameters.beta={beta}")];
        assert_agrees(&scenario(VILLAGE, &changes.each_ref().map(String::as_str)));
    }
}

#[test]
fn quantities_and_mean_times_match_a_closed_form() {
    // Nobody is infected afresh, so I = 3 e^(-0.2 t).
    let book = open(&scenario(VILLAGE, &["parameters.beta=0", "run.until=10", "run.every=2"]));
    let between = |rate: f64, end: f64| 3.0 * ((-rate * (end - 2.0)).exp() - (-rate * end).exp()) / rate;
    let quantities = book.column("Cash flows", "sick_pay: person-days");
    let times = book.column("Cash flows", "sick_pay: mean time");
    for period in 1..=5 {
        let (plain, discounted) = (between(0.2, 2.0 * period as f64), between(0.22, 2.0 * period as f64));
        assert_close(quantities[period].as_f64().unwrap(), plain, 1e-6);
        assert_close(times[period].as_f64().unwrap(), (plain / discounted).ln() / 0.02, 1e-5);
    }
    assert_eq!(book.column("Cash flows", "vaccine: money")[0], &Data::Float(30.0));
    assert_close(book.column("Cash flows", "survivors: mean time")[5].as_f64().unwrap(), 10.0, 1e-6);
}

#[test]
fn changing_an_assumption_reprices_the_policy() {
    let net = |change: &str| price(&scenario(VILLAGE, &[change])).unwrap().premium.net.unwrap();
    let mut book = open(&scenario(VILLAGE, &["run.every=1"]));
    book.change("amount_2", 400.0);
    assert_close(book.summary("Net premium"), net("parameters.fee=400"), 1e-7);
    book.change("annual_interest", 0.0);
    assert_close(book.summary("Net premium"), net("policy.interest=0"), 1e-7);
    let mut book = open(&scenario(VILLAGE, &["run.every=1", "policy.interest=0"]));
    book.change("annual_interest", 0.4);
    assert_close(book.summary("Net premium"), net("policy.interest=40% a year"), 1e-6);
}

#[test]
fn a_changed_input_flags_the_results_that_depend_on_it_and_no_others() {
    let mut book = open(&scenario(VILLAGE, &["run.method=gillespie"]));
    let flags = |book: &mut Calculator| {
        ["Outgo", "Final reserve", "VaR 95%", "Capital needed"].map(|label| {
            let (sheet, row, _) = book.beside("Summary", label).expect(label);
            book.words(&(sheet, row, 3))
        })
    };
    let banner = |book: &mut Calculator| book.words(&("Price".into(), 1, 0));
    assert_eq!((flags(&mut book), banner(&mut book)), (["agrees", "agrees", "", ""].map(String::from), String::new()));
    book.change("opening_reserve", 500.0);
    assert_eq!(flags(&mut book), ["agrees", "stale", "", "stale"]);
    for input in ["amount_1", "annual_interest"] {
        book.change(input, 0.03);
        assert_eq!(flags(&mut book), ["stale"; 4]);
        assert!(banner(&mut book).starts_with("Stale"));
    }
    assert!(book.formulas.keys().all(|(sheet, ..)| sheet != "Epidemic"));
}

#[test]
fn a_book_with_expenses_has_a_gross_premium_a_rate_book_and_a_projection() {
    let book_of = |changes: &[&str]| {
        let terms = [
            "centres={ a = { I = 3 }, b = { I = 1 } }",
            "portfolio.lives=10",
            "policy.start=15",
            "policy.expenses={ initial = 20, renewal = 0.01, premium = 0.15, claims = 0.03 }",
        ];
        scenario(VILLAGE, &[&terms, changes].concat())
    };
    assert_agrees(&book_of(&[]));
    let (mut book, priced) = (open(&book_of(&[])), price(&book_of(&[])).unwrap());
    assert_close(book.summary("Gross premium"), priced.premium.gross.unwrap(), 1e-9);
    let numbers = |cells: Vec<&Data>| cells.iter().map(|cell| cell.as_f64().unwrap()).collect::<Vec<_>>();
    let rates: Vec<f64> = priced.cells.as_ref().unwrap().iter().map(|(_, cell)| cell.premium.gross.unwrap()).collect();
    assert_eq!(numbers(book.column("Rate book", "Gross premium")), rates);
    assert_eq!(numbers(book.column("Projection", "Claims")), priced.cash_flows.claims);

    book.change("premium_expense", 0.3);
    let dearer = price(&book_of(&["policy.expenses.premium=0.3"])).unwrap();
    assert_close(book.summary("Gross premium"), dearer.premium.gross.unwrap(), 1e-9);
    let flags = ["Gross premium", "Net premium", "Final reserve"].map(|label| {
        let (sheet, row, _) = book.beside("Summary", label).unwrap();
        book.words(&(sheet, row, 3))
    });
    assert_eq!(flags, ["stale", "agrees", "agrees"]);
}

#[test]
fn interest_is_an_annual_rate_and_labels_are_words() {
    let book = open(&scenario(VILLAGE, &["policy.interest=3% a year", "run.method=gillespie"]));
    assert_close(book.stored(&book.beside("Assumptions", "Interest").unwrap()), 0.03, 1e-12);
    for name in ["Summary", "Price", "Epidemic", "Analysis"] {
        let labels = book.sheets[name].rows().filter(|row| row[1].is_float()).map(|row| row[0].to_string());
        labels.for_each(|label| assert!(label == "sick_pay" || !label.contains('_'), "{name}: {label}"));
    }
}

#[test]
fn series_are_numbers_and_dates_are_dates() {
    let scenario = scenario(VILLAGE, &["start_date=2024-02-20"]);
    let book = open(&scenario);
    let sick: Vec<f64> = book.column("Series", "I").iter().map(|cell| cell.get_float().unwrap()).collect();
    assert_eq!(sick, simulate(&scenario).unwrap().series["I"]);
    // 6 March 2024, as spreadsheets number it.
    assert_eq!(book.column("Series", "date")[1].get_datetime().unwrap().as_f64(), 45357.0);
    assert_eq!(book.stored(&book.beside("Assumptions", "gamma").unwrap()), 0.2);
    let eyam = open(&Example::named("eyam").unwrap().scenario().unwrap());
    assert_eq!(eyam.column("Series", "date")[0], &Data::String("1666-06-18".into()));
}

#[test]
fn users_text_stays_text() {
    let long = format!("currency={}", "\u{1f9a0}".repeat(40_000));
    let text = VILLAGE.replace("doctor", "\"=2+2\"") + "[centres.\"=3+3\"]\nI = 3";
    let book = open(&scenario(&text, &["title=\"=1+1\\u0000<b>\"", &long]));
    assert!(book.sheets["Summary"][(0, 0)].get_string().unwrap().starts_with("=1+1"));
    assert!(book.beside("Summary", "=2+2").is_some() && book.beside("Cells", "=3+3").is_some());
    assert!(book.formulas.values().all(|formula| !["1+1", "2+2", "3+3"].iter().any(|text| formula.contains(text))));
}

#[test]
fn many_periods_are_joined_and_stay_exact() {
    let text = r#"
        model = { use = "sir" }
        parameters = { beta = 0.5, gamma = 0.2 }
        initial = { population = 30, I = 3 }
        run = { until = 101, every = 0.01 }
        policy = { payers = ["S"], interest = 0.02, benefits.care = { while_in = "I", amount = 1 } }"#;
    let scenario = scenario(text, &[]);
    let mut book = open(&scenario);
    assert_eq!(book.column("Cash flows", "reserve").len(), 5051);
    assert_close(book.summary("Net premium"), price(&scenario).unwrap().premium.net.unwrap(), 1e-10);
}

#[test]
fn where_nobody_pays_there_is_no_premium_and_no_error_cell() {
    let book = open(&scenario(VILLAGE, &["policy.payers=[\"W\"]", "vaccination.doses=0"]));
    let (_, row, _) = book.beside("Summary", "Net premium").unwrap();
    assert_eq!(book.sheets["Summary"][(row as usize, 1)], *"none");
    assert!(book.sheets.values().all(|sheet| sheet.used_cells().all(|(_, _, cell)| !cell.is_error())));
}

#[test]
fn each_section_has_its_sheet() {
    let changes =
        ["economics.costs.care.price=100", "allocation.objective=infections", "centres.a.I=3", "centres.b.I=1"];
    let book = open(&scenario(VILLAGE, &changes));
    for (sheet, figure) in [("Economics", "Net benefit"), ("Allocation", "a"), ("Analysis", "R0")] {
        assert!(book.stored(&book.beside(sheet, figure).expect(figure)) >= 0.0);
    }
    assert!(open(&Example::named("serbia").unwrap().scenario().unwrap()).beside("Fit", "beta").is_some());
    let ring = open(&Example::named("ring").unwrap().scenario().unwrap());
    assert!(ring.formulas.is_empty() && !ring.sheets.contains_key("Cash flows"));
    assert_eq!(ring.column("Cells", "S").len(), 12 * 101);
}

#[test]
fn the_command_writes_the_same_bytes_for_any_thread_count() {
    let folder = tempfile::tempdir().unwrap();
    let written = ["1", "3"].map(|threads| {
        let path = examples().join("village-risk.toml");
        let arguments = ["report", path.to_str().unwrap(), "--runs", "500", "--threads", threads, "--out", "a.xlsx"];
        assert!(epicover(folder.path(), &arguments).status.success());
        std::fs::read(folder.path().join("a.xlsx")).unwrap()
    });
    assert!(written[0] == written[1]);
}
