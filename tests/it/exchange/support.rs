//! Small models in XML, and what they come to.

use epicover::{ImportedModel, Scenario};
use serde_json::Value;

/// Content MathML from prefix notation, as in `(times k S)`. A function with a capital is the model's own.
fn mathml(text: &str) -> String {
    let spaced = text.replace('(', " ( ").replace(')', " ) ");
    let (mut xml, mut closings, mut tokens) = (String::new(), Vec::new(), spaced.split_whitespace());
    let symbol = |name: &str| format!(r#"<csymbol definitionURL="http://www.sbml.org/sbml/symbols/{name}"/>"#);
    while let Some(token) = tokens.next() {
        xml += &match token {
            "(" => {
                let head = tokens.next().unwrap();
                let is_container =
                    ["piecewise", "piece", "otherwise", "lambda", "bvar", "degree", "logbase"].contains(&head);
                closings.push(format!("</{}>", if is_container { head } else { "apply" }));
                match head {
                    _ if is_container => format!("<{head}>"),
                    "rateOf" | "delay" => format!("<apply>{}", symbol(head)),
                    _ if head.starts_with(char::is_uppercase) => format!("<apply><ci>{head}</ci>"),
                    _ => format!("<apply><{head}/>"),
                }
            }
            ")" => closings.pop().unwrap(),
            "time" => symbol("time"),
            _ if token.parse::<f64>().is_ok() => format!("<cn>{token}</cn>"),
            _ => format!("<ci>{token}</ci>"),
        };
    }
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{xml}</math>"#)
}

/// An SBML file from the entries of its lists, with each formula in braces. It has a volume `one` of size 1.
pub fn sbml(entries: &[&str]) -> String {
    let lists = [
        ("FunctionDefinitions", &["<function"][..]),
        ("Compartments", &["<compartment"]),
        ("Species", &["<species"]),
        ("Parameters", &["<parameter"]),
        ("InitialAssignments", &["<initial"]),
        ("Rules", &["<assignment", "<rate", "<algebraic"]),
        ("Reactions", &["<reaction"]),
        ("Events", &["<event"]),
    ];
    let mut body = String::new();
    for (list, starts) in lists {
        let all = [r#"<compartment id="one" size="1"/>"#].iter().chain(entries);
        let items: Vec<&str> =
            all.filter(|entry| starts.iter().any(|start| entry.starts_with(start))).copied().collect();
        body += &format!("<listOf{list}>\n{}\n</listOf{list}>\n", items.join("\n"));
    }
    let pieces = body.split(['{', '}']).enumerate();
    let body: String = pieces.map(|(index, piece)| if index % 2 == 1 { mathml(piece) } else { piece.into() }).collect();
    format!(
        r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>{body}</model></sbml>"#
    )
}

pub fn species(id: &str, amount: f64) -> String {
    format!(r#"<species id="{id}" compartment="one" initialAmount="{amount}"/>"#)
}

pub fn parameter(id: &str, value: f64) -> String {
    format!(r#"<parameter id="{id}" value="{value}"/>"#)
}

/// `ends` is as in `S I -> I I`, with `<->` if it is reversible.
pub fn reaction(id: &str, ends: &str, rate: &str) -> String {
    let (from, to) = ends.split_once("->").unwrap();
    let side = |names: &str| -> String {
        names
            .trim_end_matches('<')
            .split_whitespace()
            .map(|name| format!(r#"<speciesReference species="{name}"/>"#))
            .collect()
    };
    format!(
        r#"<reaction id="{id}" reversible="{}"><listOfReactants>{}</listOfReactants><listOfProducts>{}</listOfProducts><kineticLaw>{{{rate}}}</kineticLaw></reaction>"#,
        from.ends_with('<'),
        side(from),
        side(to)
    )
}

/// `kind` is `assignment` or `rate`.
pub fn rule(kind: &str, variable: &str, formula: &str) -> String {
    format!(r#"<{kind}Rule variable="{variable}">{{{formula}}}</{kind}Rule>"#)
}

#[track_caller]
pub fn import(xml: &str) -> ImportedModel {
    match epicover::import_model_text(xml, "model.xml") {
        Ok(imported) => imported,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
pub fn assert_refused(xml: &str, cause: &str) {
    let error = epicover::import_model_text(xml, "model.xml").expect_err(cause);
    assert_eq!(error.kind(), epicover::ErrorKind::Input, "{error}");
    assert!(error.to_string().contains(cause) && error.file() == Some("model.xml"), "wanted {cause}: {error}");
}

#[track_caller]
pub fn assert_warns(imported: &ImportedModel, text: &str) {
    assert!(imported.warnings.iter().any(|warning| warning.contains(text)), "{text}: {:?}", imported.warnings);
}

pub struct Solution(pub Value);

impl Solution {
    pub fn of(scenario: &Scenario) -> Self {
        Self(serde_json::to_value(epicover::simulate(scenario).unwrap()).unwrap())
    }

    /// The imported model at 0, 0.25, ... `until`.
    pub fn until(imported: &ImportedModel, until: f64) -> Self {
        let changes = [&format!("run.until={until}"), "run.every=0.25", "run.tolerance=1e-11"];
        Self::of(&crate::support::scenario(&imported.toml, &changes))
    }

    #[track_caller]
    pub fn series(&self, name: &str) -> Vec<f64> {
        let found = self.0["series"].get(name).or(self.0["outputs"].get(name));
        serde_json::from_value(found.unwrap_or_else(|| panic!("there is no {name}")).clone()).unwrap()
    }

    #[track_caller]
    pub fn assert_follows(&self, name: &str, tolerance: f64, exact: impl Fn(f64) -> f64) {
        for (time, got) in self.0["times"].as_array().unwrap().iter().zip(self.series(name)) {
            let wanted = exact(time.as_f64().unwrap());
            assert!(
                (got - wanted).abs() <= tolerance * (1.0 + wanted.abs()),
                "{name} is {got} at {time}, not {wanted}"
            );
        }
    }
}
