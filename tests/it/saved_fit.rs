//! A saved fit gives the answers of the fit that it came from, and is refused where it no longer belongs.

use epicover::{ErrorKind, Scenario, fit, price};

use crate::support::{epicover, scenario};

const TOWN: &str = r#"
model = { use = "sir" }
parameters = { gamma = 0.25 }
initial = { population = 5000, I = 10 }
run = { until = 80, runs = 50 }
observations = [{ counts = "infection", times = [4, 8, 12, 16], values = [31, 95, 210, 520] }]
fit = { estimate = { beta = [0.1, 2] } }
policy = { payers = ["S"], benefits = { case = { on = "infection", amount = 100 } } }
"#;

fn with_saved(changes: &[&str], json: &str) -> epicover::Result<Scenario> {
    scenario(TOWN, changes).edit().attach("fit.json", json.as_bytes()).set("fit.saved", "fit.json")?.build()
}

#[test]
fn a_saved_fit_gives_the_same_answers_after_changes_that_come_later() {
    for method in ["fit.method=likelihood", "fit.method=bayes"] {
        let original = scenario(TOWN, &[method, "fit.noise=poisson"]);
        let json = fit(&original).unwrap().to_json();
        let restored = with_saved(&[method, "fit.noise=poisson"], &json).unwrap();
        assert_eq!(fit(&restored).unwrap().to_json(), json);
        let unpacked = Scenario::from_bundle(&restored.to_bundle().unwrap()).unwrap();
        assert_eq!(price(&unpacked).unwrap().to_json(), price(&original).unwrap().to_json());
        let later = [method, "fit.noise=poisson", "run.until=50", "parameters.gamma=if(t < 20, 0.25, 0.5)"];
        let faster = price(&with_saved(&later, &json).unwrap()).unwrap();
        assert!(faster.outgo < 0.9 * price(&original).unwrap().outgo);
    }
}

#[test]
fn a_fit_for_other_data_or_another_model_is_refused() {
    let json = fit(&scenario(TOWN, &[])).unwrap().to_json();
    let cases = [
        ("observations.0.values=[31, 95, 211, 520]", "other data"),
        ("fit.until=12", "other data"),
        ("parameters.gamma=0.2501", "another model"),
        ("initial.population=5010", "another model"),
        ("observations.0.reporting=0.9", "another model"),
        ("fit.estimate.beta=[0.1, 3]", "another model"),
        ("fit.noise=poisson", "noise = \"negative-binomial\""),
        ("fit.method=bayes", "method = \"likelihood\""),
    ];
    for (change, says) in cases {
        let error = fit(&with_saved(&[change], &json).unwrap()).unwrap_err();
        assert!(error.key() == Some("fit.saved") && error.message().contains(says), "{change}: {error}");
    }
    let edited = |pointer: &str, value: serde_json::Value| {
        let mut edited: serde_json::Value = serde_json::from_str(&json).unwrap();
        *edited.pointer_mut(pointer).unwrap() = value;
        edited.to_string()
    };
    let files = [
        ("beta,0.5".to_owned(), "not a saved fit"),
        (edited("/saved/format", 2.into()), "format 2"),
        (edited("/saved/draws", serde_json::json!([])), "damaged"),
        (edited("/intervals", serde_json::json!({})), "damaged"),
    ];
    for (file, says) in files {
        let error = with_saved(&[], &file).and_then(|scenario| fit(&scenario)).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.message().contains(says), "{error}");
    }
}

#[test]
fn a_fit_stored_in_format_1_is_used_as_it_stands() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("town.toml"), TOWN).unwrap();
    std::fs::write(folder.path().join("fit.json"), include_str!("stored/fit-1.json")).unwrap();
    let output = epicover(folder.path(), &["fit", "town.toml", "--json", "--set", "fit.saved=fit.json"]);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let answer: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    // The stored interval was rounded by hand, so a new fit would not give it.
    assert_eq!(answer["intervals"]["beta"], serde_json::json!([0.49, 0.52]));
}
