//! The defaults that the pages give are the program's.

use serde_json::Value;

use super::page::Page;
use super::shell::{Shell, at};

const VILLAGE: &str = "model.use = 'sir'
parameters = { beta = 4.5, gamma = 2.7 }
initial = { S = 60, I = 3 }
run.until = 12
policy = { payers = ['S'], benefits.pay = { while_in = 'I', amount = 1 } }
";

fn village() -> Shell {
    let shell = Shell::beside_examples();
    shell.write("village.toml", VILLAGE);
    shell
}

fn keys(table: &Value) -> Vec<f64> {
    table.as_object().unwrap().keys().map(|key| key.parse().unwrap()).collect()
}

#[test]
fn the_defaults_of_a_run() {
    let (page, shell) = (Page::named("docs/scenario.md"), village());
    let plain = shell.json("simulate village.toml");
    page.says("| `until / {}` |", &[plain["times"].as_array().unwrap().len() as f64 - 1.0]);
    for (key, phrase) in [("tolerance", "in a step of `ode` | {} |"), ("ends_below", "\"0.0001 * N\"` | {} |")] {
        let [default] = page.numbers(phrase);
        let with = |value: f64| shell.json(&format!("simulate village.toml --set run.{key}={value:e}"));
        assert!(with(default) == plain && with(2.0 * default) != plain, "{key}");
    }
    let sampled = shell.json("price village.toml --method gillespie");
    assert_eq!(page.numbers("k alone | {}, {} |"), [at(&sampled, "runs"), at(&sampled, "seed")]);
    Page::named("docs/pricing.md").says("levels = [{}, {}] # of VaR", &keys(&sampled["risk"]["var"]));
}

#[test]
fn the_default_return_periods() {
    let year = village().json("catastrophe village.toml --set catastrophe.frequency=0.1 --set catastrophe.years=1000");
    let phrase = "each above 1 | {}, {}, {}, {}, {}, {}, {}, {} |";
    assert_eq!(Page::named("docs/catastrophe.md").numbers::<8>(phrase).to_vec(), keys(&year["gross"]["aep"]));
}

#[test]
fn the_defaults_of_a_backtest() {
    let page = Page::named("docs/forecasting.md");
    let backtest = village().json("backtest examples/outbreak.toml --runs 20");
    let count = |key: &str| [backtest[key].as_array().unwrap().len() as f64];
    page.says("by default {}, evenly spaced", &count("origins"));
    page.says("periods of the data; {} by default", &count("by_horizon"));
}

#[test]
fn the_default_time_limit_of_the_server() {
    let [seconds] = Page::named("docs/serve.md").numbers("after this long. The default is {}.");
    let help = Shell::in_empty_folder().output("serve --help");
    assert!(help.contains(&format!("[default: {seconds}]")), "{help}");
}
