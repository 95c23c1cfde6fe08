//! The results that the pages quote, beside those of the pages' own commands and scenarios.

use serde_json::Value;

use super::page::Page;
use super::shell::{Shell, at};

/// Checks a page, once its commands have been followed in the shell.
type Check = fn(&Page, &Shell);

pub const BY_PAGE: [(&str, Check); 10] = [
    ("README.md", readme),
    ("docs/tutorial.md", forecast_and_premium),
    ("docs/tutorial.md", effect_of_the_ban),
    ("docs/tutorial-capital.md", capital),
    ("docs/tutorial-strategies.md", strategies),
    ("docs/allocation.md", allocation),
    ("docs/economics.md", economics),
    ("docs/fitting.md", pooled_rows),
    ("docs/methods.md", deterministic_against_stochastic),
    ("docs/scenario.md", arithmetic),
];

fn list(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// The value at the dotted `path` of a TOML file in the shell's folder.
fn key(shell: &Shell, file: &str, path: &str) -> f64 {
    at(&toml::from_str(&shell.read(file)).unwrap(), &path.replace('.', "/"))
}

fn readme(page: &Page, _: &Shell) {
    page.says("one of {} built-ins", &[epicover_model::BUILT_INS.len() as f64]);
}

fn forecast_and_premium(page: &Page, shell: &Shell) {
    let north = |path| key(shell, "north.toml", path);
    page.says(
        "a latent period of {} days and an infectious period of {} days",
        &[north("parameters.latent"), north("parameters.infectious")],
    );
    let general = Page::named("docs/forecasting.md");
    general.says("being infectious. | {} |", &[north("parameters.latent")]);
    general.says("infectious period, in days. | {} |", &[north("parameters.infectious")]);
    general.says("immunity lasts {} days", &[north("parameters.immunity")]);
    general.says("drifts by {} a week", &[north("parameters.ascertainment.step_sd")]);
    let scenario = shell.read("north.toml");
    let power: f64 = scenario.split_once("Recent / N)^").unwrap().1.split('"').next().unwrap().parse().unwrap();
    general.says("falls by {} for each tenfold rise", &[1.0 - 10_f64.powf(power)]);

    let forecast = shell.result_of("forecast");
    let series = &forecast["forecasts"][0];
    assert_eq!(series["dates"][0], "2025-02-24");
    page.says("each of the next {} days", &[list(&series["mean"]).len() as f64]);
    page.says_about(
        "24 February, the median is about {} cases, with a 90% interval of about {} to {}.",
        &["0.5", "0.05", "0.95"].map(|level| at(series, &format!("quantiles/{level}/0"))),
    );
    let levels = [series["quantiles"].as_object().unwrap().len() as f64];
    page.says("all {} quantiles", &levels);
    general.says("the forecast hubs' {}:", &levels);
    // One for each day from 6 January, so the ban begins at 28.
    let reproduction = list(&forecast["r_effective"]["quantiles"]["0.5"]);
    page.says_about("That is about {} in late January, and drops below 1 in the week of the ban", &[reproduction[18]]);
    assert!(reproduction[26] > 1.0 && reproduction[28..35].iter().any(|&value| value < 1.0), "{reproduction:?}");

    let backtest = shell.result_of("backtest");
    page.says_about(
        "only about {} of those expected. From the second they were about {}.",
        &[0, 1].map(|date| at(&backtest["claims"][date], "actual") / at(&backtest["claims"][date], "expected")),
    );

    let price = shell.result_of("price");
    page.says_about("is about {} on average", &[at(&price, "outgo")]);
    page.says_about("the net premium is about {} for each payer", &[at(&price, "premium/net")]);
    page.says_about("at 99.5% is about {}.", &[at(&price, "risk/var/0.995")]);
    // Most of the premium pays for a second wave: May's claims are well above those of March.
    let claims = list(&price["cash_flows"]["claims"]);
    assert!(claims[3] > 1.5 * claims[1] && north("parameters.transmission.mean") > 1.0, "{claims:?}");
}

fn effect_of_the_ban(page: &Page, shell: &Shell) {
    let fit = shell.result_of("fit");
    let truth = Page::named("examples/outbreak.toml").numbers::<3>("before = {}, after = {} and initial.I = {}.");
    for (name, truth) in ["before", "after", "initial.I"].into_iter().zip(truth) {
        let interval = list(&fit["intervals"][name]);
        let row = [at(&fit["estimates"], name), interval[0], interval[1], truth];
        page.says(&format!("| `{name}` | {{}} | {{}} to {{}} | {{}} |"), &row);
    }
    let r0_for_each_beta = at(&fit, "r0") / at(&fit, "estimates/before");
    page.says("number fell from {} to {}.", &[truth[0] * r0_for_each_beta, truth[1] * r0_for_each_beta]);
}

fn capital(page: &Page, shell: &Shell) {
    let book = |path| key(shell, "life-book.toml", path);
    let (lives, sum_assured) = (book("parameters.lives"), book("parameters.sum_assured"));
    page.says(
        "has {} lives, each insured for {} EUR, in a population of {}.",
        &[lives, sum_assured, book("initial.population")],
    );
    page.says("truncated at {}.", &[book("uncertain.ifr.high")]);
    page.says("once in {} years", &[1.0 / book("catastrophe.frequency")]);
    let [points] = page.numbers("adds {} percentage points");
    page.says("for this book is {} EUR", &[points / 100.0 * lives * sum_assured]);

    let price = shell.result_of("price");
    page.says(
        "costs {} EUR on average, and one in 200 costs more than {}.",
        &[at(&price, "outgo"), at(&price, "risk/var/0.995")],
    );

    let year = shell.result_of("catastrophe");
    let says =
        |phrase, paths: &[&str]| page.says(phrase, &paths.iter().map(|path| at(&year, path)).collect::<Vec<_>>());
    says("average annual loss is {} EUR", &["gross/mean"]);
    says("year costs {}, with a standard error of {}.", &["gross/aep/200", "standard_error/gross/aep/200"]);
    says("worst 0.5% of years, is {}.", &["gross/aep_tvar/200"]);
    says(
        "down to {} EUR, for expected losses of {} and {} EUR",
        &["net/aep/200", "treaties/layer/expected_loss", "treaties/stop-loss/expected_loss"],
    );
    says(
        "attaches in {} of years and is exhausted in {}.",
        &["treaties/layer/attachment_probability", "treaties/layer/exhaustion_probability"],
    );
    says("holds the 1-in-500 year to {}.", &["net/aep/500"]);
    assert_eq!(year["drivers"][0]["name"], "ifr");

    let sweep = shell.result_of("sweep");
    page.says("year from {} EUR to {}.", &[1, 0].map(|row| at(&sweep["rows"][row], "catastrophe.gross.aep.200")));
}

fn strategies(page: &Page, shell: &Shell) {
    let starts = ["vaccination.start", "interventions.lockdown.start"];
    page.says(
        "campaign from day {}, and a lockdown from day {}.",
        &starts.map(|path| key(shell, "four-strategies.toml", path)),
    );
    let compared = shell.result_of("compare");
    for (name, strategy) in compared["strategies"].as_object().unwrap() {
        let mut row = vec![at(strategy, "cost") / 1e6, at(strategy, "qalys_lost")];
        row.extend(strategy["icer"].as_f64());
        let last = match strategy["status"].as_str().unwrap() {
            "frontier" if strategy["icer"].is_null() => "|",
            "frontier" => "{} |",
            status => status,
        };
        page.says(&format!("| {name} | {{}} | {{}} | {last}"), &row);
    }
    assert_eq!(compared["best"], "both");
    page.says("\"Both\" is the best in {} of the runs", &[at(&compared, "strategies/both/chance_best")]);
    page.says("(EVPI) is {} EUR", &[at(&compared, "evpi")]);
}

fn allocation(page: &Page, shell: &Shell) {
    shell.write("fading.toml", page.blocks_in("toml").next().unwrap());
    let held_back = shell.json("allocate fading.toml");
    assert!(at(&held_back, "start") > 20.0, "the page says that this vaccine is best held back");
}

fn economics(page: &Page, shell: &Shell) {
    let influenza = shell.result_of("evaluate examples/influenza.toml");
    page.says(
        "the dynamic view counts {} cases avoided and the static view {}.",
        &[at(&influenza, "dynamic/cases_avoided"), at(&influenza, "static/cases_avoided")],
    );
}

fn pooled_rows(page: &Page, shell: &Shell) {
    let totals = page.numbers::<6>("The totals {}, {}, {}, {}, {}, {} become");
    let scenario = format!(
        "model.use = 'sir'\nparameters = {{ beta = 0.5, gamma = 0.2 }}\ninitial = {{ S = 9900, I = 100 }}\nfit = {{}}\n\
         observations = [{{ counts = 'infection', cumulative = true, times = [1, 2, 3, 4, 5, 6], values = {totals:?} }}]"
    );
    shell.write("totals.toml", &scenario);
    let fitted = &shell.json("fit totals.toml")["fitted"][0];
    let rows = at(fitted, "times/1") - at(fitted, "since/1");
    page.says(
        "counts of {}, then {} over {} rows, then {}.",
        &[at(fitted, "observed/0"), at(fitted, "observed/1"), rows, at(fitted, "observed/2")],
    );
}

fn deterministic_against_stochastic(page: &Page, shell: &Shell) {
    shell.write("small.toml", page.blocks_in("toml").next().unwrap());
    let [exact, ode] = ["simulate small.toml", "simulate small.toml --method ode"].map(|command| shell.json(command));
    page.says("below, {} of outbreaks die out within {} days", &[at(&exact, "extinct/3"), at(&exact, "times/3")]);
    page.says(
        "the ODE has {} people recovered by day {}, where the exact mean is {}.",
        &[at(&ode, "series/R/10"), at(&ode, "times/10"), at(&exact, "series/R/10")],
    );

    let states = |people: f64, compartments: u32| -> f64 {
        (1..compartments).map(|k| (people + f64::from(k)) / f64::from(k)).product()
    };
    let [few, many] = page.numbers("of them with {} people and about 500,000 with {}.");
    page.says_about("SIR has about {} of them with 100 people and about {} with", &[states(few, 3), states(many, 3)]);
    let [limit] = page.numbers("More than {} states");
    let most_people = |compartments| (1..).map(f64::from).find(|&people| states(people, compartments) > limit).unwrap();
    page.says("limit at about {} people and SEIR at about {}.", &[most_people(3), most_people(4)]);
}

fn arithmetic(page: &Page, shell: &Shell) {
    let value = |formula: &str| {
        let outputs = format!("outputs.x = '{formula}'");
        shell.write(
            "sum.toml",
            &format!("model.use = 'si'\nparameters.beta = 1\ninitial.S = 1\nrun.until = 1\n{outputs}"),
        );
        at(&shell.json("simulate sum.toml"), "outputs/x/0")
    };
    page.says("`-2^2` is -{}, `2^3^2` is {},", &[-value("-2^2"), value("2^3^2")]);
}

#[test]
fn the_timings_in_the_readme_are_those_of_the_performance_page() {
    let (readme, source) = (Page::named("README.md").text, Page::named("docs/performance.md").text);
    let section = readme.split("\n## ").find(|section| section.starts_with("Speed")).unwrap();
    let numbers = |text: &str| -> Vec<String> {
        let words = text.split_whitespace().map(|word| word.trim_end_matches(['.', ',']));
        words.filter(|word| word.starts_with(|c: char| c.is_ascii_digit())).map(str::to_owned).collect()
    };
    let (quoted, measured) = (numbers(section), numbers(&source));
    assert!(quoted.len() > 3 && quoted.iter().all(|number| measured.contains(number)), "{quoted:?}");
}
