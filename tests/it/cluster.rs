//! Runs that are computed elsewhere, against the same runs computed here.

use epicover::{Control, fit, simulate};

use crate::support::{OneByOne, scenario};

#[test]
fn a_warning_from_a_worker_reaches_the_answer() {
    let coarse = r#"
        model = { use = "sir" }
        parameters = { beta = 2, gamma = 0.2 }
        initial = { population = 100000, I = 1000 }
        run = { until = 30, every = 10, method = "tau-leap", step = 3, runs = 20 }
    "#;
    let here = simulate(&scenario(coarse, &[])).unwrap();
    let elsewhere = simulate(&scenario(coarse, &[]).with_control(Control::new().with_cluster(OneByOne))).unwrap();
    assert!(here.warnings.iter().any(|warning| warning.contains("may be biased")), "{:?}", here.warnings);
    assert_eq!(elsewhere.to_json(), here.to_json());
}

#[test]
fn the_chains_of_a_fit_are_the_same_on_a_cluster() {
    let arrivals = r#"
        model = { compartments = ["X"], flows = { arrival = "-> X: k" } }
        initial = { X = 0 }
        run = { until = 2 }
        observations = [{ counts = "arrival", times = [1, 2], values = [3, 5], delay = 0.5 }]
        fit = { method = "bayes", noise = "poisson", particles = 20, estimate = { k = [1, 30] } }
    "#;
    for process in ["fit.process=ode", "fit.process=gillespie"] {
        let elsewhere = scenario(arrivals, &[process]).with_control(Control::new().with_cluster(OneByOne));
        assert_eq!(fit(&elsewhere).unwrap().to_json(), fit(&scenario(arrivals, &[process])).unwrap().to_json());
    }
}
