//! XMILE's stocks, flows and built-in functions, each against a closed form.

use super::support::*;

pub fn xmile(variables: &str) -> String {
    let specs = r#"<sim_specs method="RK4" time_units="Weeks"><start>0</start><stop>10</stop><dt reciprocal="true">4</dt></sim_specs>"#;
    format!("<xmile>{specs}<model><variables>{variables}</variables></model></xmile>")
}

/// A stock `total` that adds up `rate`.
pub fn total_of(rate: &str, more: &str) -> String {
    xmile(&format!(
        r#"<stock name="total"><eqn>0</eqn><inflow>gain</inflow></stock><flow name="gain"><eqn><![CDATA[{rate}]]></eqn></flow>{more}"#
    ))
}

#[track_caller]
fn assert_total(rate: &str, more: &str, exact: impl Fn(f64) -> f64) {
    Solution::until(&import(&total_of(rate, more)), 10.0).assert_follows("total", 1e-7, exact);
}

#[test]
fn names_ignore_case_and_spaces_and_keep_their_notes() {
    let imported = import(&xmile(
        r#"<stock name="Sick\nPeople"><eqn>n</eqn><outflow>"getting  well"</outflow></stock>
        <flow name="Getting Well"><eqn>sick_people {per week} / "Stay (mean)"</eqn></flow>
        <aux name="Stay (mean)"><eqn>2</eqn><doc>From a survey</doc><units>weeks</units></aux>
        <aux name="N"><eqn>1e3</eqn></aux>"#,
    ));
    for line in [r#"time_unit = "week""#, r#"Sick_People = "N_""#, "# Stay (mean) From a survey [weeks]", "until = 10"]
    {
        assert!(imported.toml.contains(line), "{line}\n{}", imported.toml);
    }
    assert_eq!(imported.warnings, [""; 0]);
    Solution::until(&imported, 10.0).assert_follows("Sick_People", 1e-8, |t| 1000.0 * (-t / 2.0).exp());
}

#[test]
fn operators_have_their_precedence() {
    for (equation, value) in [
        ("-2^2 + 2^3^2", 508.0),
        ("8 / 4 / 2 - 1 - 2", -2.0),
        ("2 * 7 MOD 4 * 3 + (-7 mod 4)", 7.0),
        ("IF 1 < 2 AND NOT 0 OR 0 THEN 5 ELSE 6", 5.0),
        ("if 1 + 1 <> 2 then 1 else if 2 = 2 then 2 else 3", 2.0),
        ("INT(-1.5) + SAFEDIV(1, 0, 4) + MAX(LOG10(100), LN(1)) + DT + STOPTIME", 14.25),
    ] {
        assert_total(equation, "", |t| value * t);
    }
}

#[test]
fn test_inputs_have_their_integrals() {
    assert_total("STEP(3, 2)", "", |t| 3.0 * (t - 2.0).max(0.0));
    assert_total("RAMP(2, 1)", "", |t| (t - 1.0).max(0.0).powi(2));
    assert_total("RAMP(2, 1, 3)", "", |t| (t - 1.0).clamp(0.0, 2.0).powi(2) + 4.0 * (t - 3.0).max(0.0));
    assert_total("PULSE(5, 2)", "", |t| 5.0 * f64::from(t > 2.0));
    assert_total("PULSE(5, 2, 3)", "", |t| 5.0 * ((t - 2.0) / 3.0).ceil());
}

#[test]
fn delays_and_smooths_are_erlang() {
    let first = |t: f64| t - 2.0 * (1.0 - (-t / 2.0).exp());
    let third = |t: f64| t - 3.0 + (-t).exp() * (3.0 + 2.0 * t + t * t / 2.0);
    assert_total("DELAY1(1, 2, 0)", "", first);
    assert_total("SMTH1(1, 2, 0)", "", first);
    assert_total("DELAY3(1, 3, 0)", "", third);
    assert_total("SMTHN(1, 3, 3, 0)", "", third);
    assert_total("SMTH3(-1, 3, 0)", "", |t| -third(t));
    assert_total("DELAY3(4 + STEP(1, 2), 3)", "", |t| 4.0 * t + third((t - 2.0).max(0.0)));
    assert_total("INIT(2 + TIME + total) + TREND(EXP(TIME / 10), 2, 0.1)", "", |t| 2.1 * t);
}

#[test]
fn graphical_functions_interpolate_hold_or_extrapolate() {
    let table = |kind: &str| format!(r#"<gf name="f" type="{kind}"><xscale min="1" max="5"/><ypts>2,6,0</ypts></gf>"#);
    for (kind, input, value) in [
        ("continuous", 0.0, 2.0),
        ("continuous", 2.0, 4.0),
        ("continuous", 4.5, 1.5),
        ("continuous", 9.0, 0.0),
        ("discrete", 4.5, 6.0),
        ("extrapolate", 0.5, 1.0),
        ("extrapolate", 6.0, -3.0),
    ] {
        assert_total(&format!("f({input})"), &table(kind), |t| value * t);
    }
    let of_time = r#"<aux name="g"><eqn>TIME</eqn><gf><xpts>1990,1994</xpts><ypts sep=";">0;8</ypts></gf></aux>"#;
    let shifted = total_of("g + STEP(1, 1995)", of_time).replace(">0</start><stop>10", ">1990</start><stop>2000");
    let imported = import(&shifted);
    assert!(imported.toml.contains("g = { linear = [[0, 0], [4, 8]] }"), "{}", imported.toml);
    let exact = |t: f64| t.min(4.0).powi(2) + 8.0 * (t - 4.0).max(0.0) + (t - 5.0).max(0.0);
    Solution::until(&imported, 10.0).assert_follows("total", 1e-8, exact);
}

#[test]
fn an_empty_non_negative_stock_passes_on_what_arrives_in_order() {
    let stocks = r#"<stock name="store"><eqn>6</eqn><inflow>supply</inflow><outflow>a</outflow><outflow>b</outflow><non_negative/></stock>
        <stock name="first"><eqn>0</eqn><inflow>a</inflow></stock><stock name="second"><eqn>0</eqn><inflow>b</inflow></stock>
        <flow name="supply"><eqn>3</eqn></flow><flow name="a"><eqn>2</eqn></flow><flow name="b"><eqn>3</eqn></flow>"#;
    let limited = Solution::of(&import(&xmile(stocks)).scenario().unwrap());
    limited.assert_follows("store", 1e-4, |t| (6.0 - 2.0 * t).max(0.0));
    limited.assert_follows("first", 1e-4, |t| 2.0 * t);
    limited.assert_follows("second", 1e-4, |t| (3.0 * t).min(6.0 + t));
    let free = import(&xmile(&stocks.replace("<non_negative/>", "")));
    Solution::until(&free, 10.0).assert_follows("store", 1e-8, |t| 6.0 - 2.0 * t);
    let one_way =
        total_of("2 - TIME", "").replace("<model>", "<behavior><flow><non_negative/></flow></behavior><model>");
    Solution::until(&import(&one_way), 10.0).assert_follows("total", 1e-8, |t| 2.0 - (2.0 - t).max(0.0).powi(2) / 2.0);
}

#[test]
fn the_distance_from_eulers_method_is_measured() {
    let decay = r#"<stock name="x"><eqn>1</eqn><outflow>loss</outflow></stock><flow name="loss"><eqn>x</eqn></flow>"#;
    // The largest of exp(-k / 4) - 0.75^k is 0.0515, at k = 4.
    assert_warns(&import(&xmile(decay).replace("RK4", "Euler")), "up to 5.1% of a stock's peak, in `x`");
}

#[test]
fn what_cannot_be_expressed_is_refused_by_name() {
    for (rate, more, cause) in [
        ("DELAY(TIME, 2)", "", "true delay"),
        ("RANDOM(0, 1)", "", "`RANDOM`"),
        ("x[1]", r#"<aux name="x"><eqn>1</eqn></aux>"#, "an array"),
        ("1", r#"<aux name="x"><dimensions><dim name="age"/></dimensions></aux>"#, "an array"),
        ("1", r#"<module name="part"/>"#, "a module"),
        ("1", r#"<stock name="x"><eqn>1</eqn><conveyor/></stock>"#, "a conveyor"),
        ("totl", "", "did you mean `total`"),
        ("1 +", "", "the equation ends"),
        ("gain + 1", "", "algebraic loop"),
    ] {
        assert_refused(&total_of(rate, more), cause);
    }
}
