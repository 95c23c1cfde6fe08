//! SBML's species, reactions, rules and mathematics, each against a closed form.

use proptest::prelude::*;

use super::support::*;
use crate::support::{assert_close, scenario, seeded};

#[test]
fn an_sir_model_reads_as_a_person_would_write_it_and_takes_a_policy() {
    let imported = import(&sbml(&[
        &species("S", 990.0),
        &species("I", 10.0),
        &species("R", 0.0),
        r#"<parameter id="beta" name="contact rate" value="0.3"><notes><p>From <b>Table</b> 2</p></notes></parameter>"#,
        &parameter("N", 1000.0),
        &parameter("spare", 7.0),
        &reaction("infection", "S I -> I I", "(times one (divide (times beta S I) N))"),
        &reaction("recovery", "I <-> R", "(times gamma I)").replace(
            "</kineticLaw>",
            r#"<listOfLocalParameters><localParameter id="gamma" value="0.1"/></listOfLocalParameters></kineticLaw>"#,
        ),
    ]));
    for line in [
        r#"infection = "S -> I: beta * S * I / N_""#,
        r#"recovery = "I -> R: recovery_gamma * I""#,
        r#"infected = ["I"]  # a guess"#,
        "beta = 0.3  # contact rate: From Table 2",
        "# spare = 7",
    ] {
        assert!(imported.toml.contains(line), "{line}\n{}", imported.toml);
    }
    let policy = "[policy]\npayers = ['S']\nbenefits.ill = { while_in = 'I', amount = 1 }";
    let own =
        "model.use = 'sir'\nparameters = { beta = 0.3, gamma = 0.1 }\ninitial = { S = 990, I = 10 }\nrun.until = 100";
    let [got, wanted] = [&imported.toml, own].map(|text| scenario(&format!("{text}\n{policy}"), &[]));
    assert_close(
        epicover::price(&got).unwrap().premium.net.unwrap(),
        epicover::price(&wanted).unwrap().premium.net.unwrap(),
        1e-7,
    );
    assert_close(epicover::analyse(&got).unwrap().r0.unwrap(), 3.0, 1e-9);
}

#[test]
fn formulas_see_concentrations_in_a_growing_volume_and_results_are_amounts() {
    let imported = import(&sbml(&[
        r#"<compartment id="V" size="2"/>"#,
        r#"<species id="A" compartment="V" initialConcentration="3"/>"#,
        r#"<species id="B" compartment="V" initialConcentration="1" boundaryCondition="true"/>"#,
        r#"<species id="C" compartment="V"/>"#,
        r#"<species id="D" compartment="V" initialAmount="5" hasOnlySubstanceUnits="true"/>"#,
        r#"<parameter id="slope"/>"#,
        &rule("rate", "V", "1"),
        &rule("rate", "B", "2"),
        &rule("assignment", "C", "(plus B D)"),
        &rule("assignment", "slope", "(rateOf A)"),
        &reaction("decay", "A B ->", "A"),
    ]));
    let solution = Solution::until(&imported, 4.0);
    solution.assert_follows("A", 1e-8, |t| 12.0 / (2.0 + t));
    solution.assert_follows("B", 1e-8, |t| (1.0 + 2.0 * t) * (2.0 + t));
    solution.assert_follows("C", 1e-8, |t| (6.0 + 2.0 * t) * (2.0 + t));
    solution.assert_follows("slope", 1e-8, |t| -24.0 / (2.0 + t).powi(3));
}

#[test]
fn conversion_factors_variable_stoichiometry_and_reaction_names_are_followed() {
    let making = reaction("making", "-> A B", "3").replace(r#"species="A""#, r#"species="A" id="count""#);
    let imported = import(
        &sbml(&[
            &species("A", 0.0),
            &species("B", 0.0).replace("/>", r#" conversionFactor="own"/>"#),
            &species("C", 0.0),
            &parameter("own", 5.0),
            &parameter("shared", 2.0),
            &rule("assignment", "count", "time"),
            &making,
            &reaction("copy", "-> C", "(plus making 1)"),
        ])
        .replace("<model>", r#"<model conversionFactor="shared">"#),
    );
    assert_warns(&imported, "independent");
    let solution = Solution::until(&imported, 2.0);
    solution.assert_follows("A", 1e-8, |t| 3.0 * t * t);
    solution.assert_follows("B", 1e-8, |t| 15.0 * t);
    solution.assert_follows("C", 1e-8, |t| 8.0 * t);
    solution.assert_follows("making", 0.0, |_| 3.0);
}

#[test]
fn level_2_has_its_own_stoichiometry_and_local_parameters() {
    let making = reaction("making", "-> A", "k")
        .replace(
            r#"species="A"/>"#,
            r#"species="A"><stoichiometryMath>{(times k time)}</stoichiometryMath></speciesReference>"#,
        )
        .replace("</kineticLaw>", r#"<listOfParameters><parameter id="k" value="3"/></listOfParameters></kineticLaw>"#);
    let xml = sbml(&[&species("A", 1.0), &parameter("k", 2.0), &making]).replace(r#"level="3""#, r#"level="2""#);
    Solution::until(&import(&xml), 2.0).assert_follows("A", 1e-8, |t| 1.0 + 3.0 * t * t);
}

#[test]
fn an_initial_assignment_is_evaluated_once() {
    let imported = import(&sbml(&[
        &species("A", 4.0),
        r#"<parameter id="k"/><parameter id="now"/>"#,
        r#"<initialAssignment symbol="k">{(divide now 10)}</initialAssignment>"#,
        r#"<rateRule variable="k"/>"#,
        &rule("assignment", "now", "(plus A time 1)"),
        &reaction("decay", "A ->", "(times k A)"),
    ]));
    Solution::until(&imported, 3.0).assert_follows("A", 1e-8, |t| 4.0 * (-0.5 * t).exp());
}

#[test]
fn a_rule_has_its_own_value_at_the_very_time_of_a_jump() {
    let steps = rule("assignment", "y", "(plus (gt time 1) (geq time 2) (ceiling time))");
    let solution = Solution::until(&import(&sbml(&[&parameter("y", 0.0), &steps])), 3.0);
    solution.assert_follows("y", 0.0, |t| f64::from(t > 1.0) + f64::from(t >= 2.0) + t.ceil());
}

#[test]
fn a_reaction_that_runs_backward_gets_two_flows() {
    let exchange =
        |ends| sbml(&[&species("A", 0.0), &species("B", 3.0), &reaction("swap", ends, "(minus (times 2 A) B)")]);
    let (declared, undeclared) = (import(&exchange("A <-> B")), import(&exchange("A -> B")));
    assert!(declared.toml.contains("swap = \"A -> B: 2 * A\"\nswap_reverse = \"B -> A: B\""), "{}", declared.toml);
    for imported in [declared, undeclared] {
        Solution::until(&imported, 2.0).assert_follows("A", 1e-8, |t| 1.0 - (-3.0 * t).exp());
    }
}

#[test]
fn rate_rules_become_the_flows_that_they_came_from() {
    let imported = import(&sbml(&[
        &parameter("x", 99.0),
        &parameter("y", 1.0),
        &parameter("z", 0.0),
        &parameter("total", 0.0),
        &rule("rate", "total", "(times 0.005 x y)"),
        &rule("rate", "x", "(minus (times 0.005 x y))"),
        &rule("rate", "y", "(minus (times y x 0.005) (times (plus 0.2 0.05) y))"),
        &rule("rate", "z", "(times 0.2 y)"),
    ]));
    for line in
        [r#"x_to_y = "x -> y"#, r#"y_to_z = "y -> z: 0.2 * y""#, r#"infected = ["y"]"#, r#"counters = ["total"]"#]
    {
        assert!(imported.toml.contains(line), "{line}\n{}", imported.toml);
    }
}

#[test]
fn a_variable_may_go_below_zero() {
    let imported = import(&sbml(&[
        &parameter("x", 1.0),
        &parameter("v", 0.0),
        &species("A", 2.0),
        &rule("rate", "x", "v"),
        &rule("rate", "v", "(minus x)"),
        &reaction("growth", "-> A", "x"),
    ]));
    assert_warns(&imported, "cannot be negative");
    let solution = Solution::until(&imported, 7.0);
    solution.assert_follows("x", 1e-7, f64::cos);
    solution.assert_follows("A", 1e-7, |t| 2.0 + t.sin());
}

#[test]
fn every_function_has_its_value() {
    type Exact = fn(f64) -> f64;
    let cases: [(&str, Exact); 26] = [
        ("(tan x)", f64::tan),
        ("(sec x)", |x| 1.0 / x.cos()),
        ("(cot x)", |x| 1.0 / x.tan()),
        ("(sinh x)", f64::sinh),
        ("(sech x)", |x| 1.0 / x.cosh()),
        ("(tanh (times 900 x))", |x| (900.0 * x).tanh()),
        ("(arcsinh x)", f64::asinh),
        ("(arccsch x)", |x| x.recip().asinh()),
        ("(arccosh (plus x 3))", |x| (x + 3.0).acosh()),
        ("(arctanh (divide x 3))", |x| (x / 3.0).atanh()),
        ("(times x (arccos 0.5) (arccot 2))", |x| x * 0.5_f64.acos() * 0.5_f64.atan()),
        ("(ceiling x)", f64::ceil),
        ("(factorial (ceiling (times 3 (abs x))))", |x| (1..=(3.0 * x.abs()).ceil() as u32).product::<u32>().into()),
        ("(rem x -0.7)", |x| x % -0.7),
        ("(quotient x 0.7)", |x| (x / 0.7).trunc()),
        ("(log (plus x 3))", |x| (x + 3.0).log10()),
        ("(log (logbase 2) (plus x 3))", |x| (x + 3.0).log2()),
        ("(root (degree 3) (plus x 3))", |x| (x + 3.0).cbrt()),
        ("(minus (power (minus x) 2))", |x| -x * x),
        ("(power (power 2 x) 3)", |x| 8_f64.powf(x)),
        ("(divide 2 (divide x (minus 1 (minus x 1))))", |x| 2.0 / (x / (2.0 - x))),
        ("(plus (times) (plus) (lt -1 x 1))", |x| 1.0 + f64::from(x.abs() < 1.0)),
        ("(xor (gt x -1) (gt x 0) (gt x 1))", |x| f64::from((x > -1.0) ^ (x > 0.0) ^ (x > 1.0))),
        ("(implies (gt x 0) (not (or (lt x 1) 0)))", |x| f64::from(x <= 0.0 || x >= 1.0)),
        ("(piecewise (piece 1 (lt x 0)) (piece 2 (lt x 1)) (otherwise 3))", |x| {
            1.0 + f64::from(x >= 0.0) + f64::from(x >= 1.0)
        }),
        ("(Gap (Gap x 1) (max x 0))", |x| x - 1.0 - x.max(0.0)),
    ];
    let mut entries = vec![
        r#"<functionDefinition id="Gap">{(lambda (bvar x) (bvar y) (minus x y))}</functionDefinition>"#.to_owned(),
        r#"<parameter id="x"/>"#.into(),
        String::new(),
    ];
    for (index, (formula, _)) in cases.iter().enumerate() {
        entries.extend([format!(r#"<parameter id="f{index}"/>"#), rule("assignment", &format!("f{index}"), formula)]);
    }
    // An output is also integrated, so each run stays clear of the poles at 0.
    for (offset, formula) in [(-1.4, "(minus (divide time 80) 1.4)"), (0.13, "(plus (divide time 80) 0.13)")] {
        entries[2] = rule("assignment", "x", formula);
        let imported = import(&sbml(&entries.iter().map(String::as_str).collect::<Vec<_>>()));
        let solution = Solution::of(&scenario(&imported.toml, &["run.every=4.93", "run.until=98.6"]));
        for (index, (_, exact)) in cases.iter().enumerate() {
            solution.assert_follows(&format!("f{index}"), 1e-9, |t| exact(t / 80.0 + offset));
        }
    }
}

/// A formula in prefix notation, with its value where `x` is 1.5.
fn formulas() -> impl Strategy<Value = (String, f64)> {
    let leaf = prop_oneof![Just(("x".to_owned(), 1.5)), (-3..4_i32).prop_map(|n| (n.to_string(), f64::from(n)))];
    leaf.prop_recursive(4, 24, 2, |inner| {
        (0..7_u8, inner.clone(), inner).prop_map(|(choice, (a, x), (b, y)): (u8, (String, f64), (String, f64))| {
            match choice {
                0 => (format!("(plus {a} {b})"), x + y),
                1 => (format!("(minus {a} {b})"), x - y),
                2 => (format!("(times {a} {b})"), x * y),
                3 if y.abs() > 0.01 => (format!("(divide {a} {b})"), x / y),
                4 => (format!("(power {a} 2)"), x * x),
                5 if (x - y).abs() > 0.01 => (format!("(lt {a} {b})"), f64::from(x < y)),
                _ => (format!("(minus {a})"), -x),
            }
        })
    })
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn simplifying_and_bracketing_keep_a_formulas_value((formula, value) in formulas()) {
        let xml = sbml(&[&parameter("x", 1.5), r#"<parameter id="y"/>"#, &rule("assignment", "y", &formula)]);
        Solution::until(&import(&xml), 0.25).assert_follows("y", 1e-9, |_| value);
    }
}

#[test]
fn what_cannot_be_expressed_is_refused_by_name() {
    let (a, decay) = (species("A", 1.0), reaction("decay", "A ->", "A"));
    let with_package = |name: &str, required: bool| {
        let address = format!("http://www.sbml.org/sbml/level3/version1/{name}/version1");
        sbml(&[&a, &decay]).replace("<sbml ", &format!(r#"<sbml xmlns:p="{address}" p:required="{required}" "#))
    };
    for (xml, cause) in [
        (sbml(&[&a, "<algebraicRule>{A}</algebraicRule>"]), "algebraic rule"),
        (sbml(&[&a, &reaction("decay", "A ->", "(delay A 1)")]), "true delay"),
        (sbml(&[&a, &reaction("decay", "A ->", "(arctan A)")]), "arctan(A)"),
        (sbml(&[&a, &decay.replace("reversible", r#"fast="true" reversible"#)]), "fast reaction `decay`"),
        (sbml(&[&a, r#"<reaction id="r"/>"#]), "no kinetic law"),
        (sbml(&[&a, r#"<parameter id="k"/>"#, &reaction("decay", "A ->", "k")]), "`k` but gives it no value"),
        (sbml(&[&a, &reaction("decay", "A ->", "B")]), "no identifier `B`"),
        (sbml(&[&a, &a]), "used twice"),
        (sbml(&[&parameter("p", 1.0), &rule("assignment", "p", "(plus p 1)")]), "algebraic loop"),
        (sbml(&[&a, &decay]).replace(r#"level="3""#, r#"level="1""#), "level 1"),
        (with_package("comp", true), "package `comp`"),
        (with_package("fbc", false).replace("<model>", r#"<model p:strict="true">"#), "package `fbc`"),
    ] {
        assert_refused(&xml, cause);
    }
    import(&with_package("layout", false).replace("<model>", "<model><p:listOfLayouts/>"));
}
