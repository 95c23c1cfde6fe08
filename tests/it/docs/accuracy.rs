//! The errors that the pages promise not to exceed, on cases whose answers are known.

use super::page::Page;
use super::shell::{Shell, at};

fn relative_error(got: f64, exact: f64) -> f64 {
    (got / exact - 1.0).abs()
}

#[test]
fn the_rows_of_the_ode() {
    let phrase =
        "a relative error below {}, but one in a phase of steady growth can be off by a few parts in a million";
    let [usual] = Page::named("docs/methods.md").numbers(phrase);
    let shell = Shell::in_empty_folder();
    shell
        .write("growth.toml", "model.use = 'logistic'\nparameters = { r = 1, K = 1e9 }\ninitial.C = 1\nrun.until = 30");
    let curve = shell.json("simulate growth.toml");
    let error = |row| {
        let exact = 1e9 / (1.0 + (1e9 - 1.0) * (-at(&curve, &format!("times/{row}"))).exp());
        relative_error(at(&curve, &format!("series/C/{row}")), exact)
    };
    let mut errors: Vec<_> = (0..=100).map(error).collect();
    errors.sort_by(f64::total_cmp);
    assert!(errors[50] < usual && errors[100] < 5e-6, "{errors:?}");
}

#[test]
fn the_bias_of_leaping() {
    let [bias] = Page::named("docs/methods.md").numbers("The remaining bias in a mean is under {}.");
    let shell = Shell::in_empty_folder();
    // Among so many people the mean of the chain is the solution of the ODE.
    shell.write(
        "city.toml",
        "model.use = 'sir'\nparameters = { beta = 0.3, gamma = 0.1 }\ninitial = { S = 1e8, I = 1e5 }\n\
         run = { until = 100, every = 10, runs = 50 }",
    );
    let exact = shell.json("simulate city.toml");
    for method in ["tau-leap", "hybrid"] {
        let leapt = shell.json(&format!("simulate city.toml --method {method}"));
        for path in (1..=10).map(|row| format!("series/I/{row}")) {
            let error = relative_error(at(&leapt, &path), at(&exact, &path));
            assert!(error < bias, "{method}: {path} is off by {error}");
        }
    }
}

#[test]
fn an_amount_that_changes_with_time() {
    let [allowed] = Page::named("docs/pricing.md").numbers("follows such an amount to a relative error of {},");
    let shell = Shell::in_empty_folder();
    shell.write(
        "indexed.toml",
        "model.use = 'si'\nparameters.beta = 0\ninitial = { S = 1, I = 1 }\nrun = { until = 100, runs = 2, step = 0.1 }\n\
         policy = { payers = ['S'], benefits.pay = { while_in = 'I', amount = 'exp(0.01 * t)' } }",
    );
    for method in ["ode", "rk4", "kolmogorov", "gillespie", "tau-leap", "hybrid", "dtmc"] {
        let outgo = at(&shell.json(&format!("price indexed.toml --method {method}")), "outgo");
        assert!(relative_error(outgo, 100.0 * 1_f64.exp_m1()) < allowed, "{method}: {outgo}");
    }
}

#[test]
fn an_imported_factorial() {
    let [allowed] = Page::named("docs/exchange.md").numbers("Stirling's series, whose relative error is below {}.");
    let shell = Shell::in_empty_folder();
    shell.write(
        "factorial.xml",
        r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
          <listOfParameters>
            <parameter id="x" value="1" constant="false"/><parameter id="f" constant="false"/>
          </listOfParameters>
          <listOfRules>
            <rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>1</cn></math></rateRule>
            <assignmentRule variable="f"><math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply><factorial/><csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol></apply>
            </math></assignmentRule>
          </listOfRules>
        </model></sbml>"#,
    );
    shell.output("import factorial.xml --out factorial.toml");
    let run = shell.json("simulate factorial.toml --set run.until=20 --set run.every=1");
    for n in 0..=20 {
        let got = at(&run, &format!("outputs/f/{n}"));
        assert!(relative_error(got, (1..=n).map(f64::from).product()) < allowed, "{n}! is {got}");
    }
}
