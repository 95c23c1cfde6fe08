//! Ordinary models at their extremes: deep troughs, rates that switch on the state, and small outbreaks in large ones.

use epicover::{SweepPlan, price, simulate, sweep};

use crate::support::{assert_close, scenario};

/// Births and deaths alone, so the infected are 10 exp(the integral of beta - gamma): down until time 100, then back.
const VALLEY: &str = "
    model = { compartments = ['I'], infected = ['I'], flows = { spread = '-> I: beta * I', recovery = 'I -> : gamma * I' } }
    parameters = { beta = 'if(t < 100, 0, 2 * gamma)', gamma = 2 }
    initial = { I = 10 }
    run = { until = 200, every = 50 }
";

#[test]
fn the_infected_keep_their_digits_however_few_they_become() {
    for gamma in [1.0_f64, 3.0, 30.0] {
        let result = simulate(&scenario(VALLEY, &[&format!("parameters.gamma={gamma}")])).unwrap();
        assert_close(result.series["I"][4], 10.0, 1e-5);
        assert_close(result.series["I"][2], 10.0 * (-100.0 * gamma).exp(), 1e-5);
        assert!(
            result.warnings[0].contains("grows back") && result.warnings[0].contains("hybrid"),
            "{:?}",
            result.warnings
        );
    }
    assert!(simulate(&scenario(VALLEY, &["parameters.gamma=0.01"])).unwrap().warnings.is_empty());
}

#[test]
fn a_trough_is_followed_in_a_stiff_model_beside_another_outbreak_and_in_a_sweep() {
    let fast = [
        "model.compartments=['I', 'A', 'B']",
        "model.flows.on='A -> B: 1e7 * A'",
        "model.flows.off='B -> A: 1e7 * B'",
        "initial.A=5",
    ];
    assert_close(simulate(&scenario(VALLEY, &fast)).unwrap().series["I"][4], 10.0, 1e-4);
    let beside = simulate(&scenario(VALLEY, &["centres={ deep = {}, level = { beta = 2 } }"])).unwrap();
    assert_close(beside.cells["deep"]["I"][4], 10.0, 1e-5);
    let plan = SweepPlan::new().vary("parameters.gamma", "1:5:9").figure("simulate.summary.sick_time");
    let rows = serde_json::to_value(&sweep(&scenario(VALLEY, &[]), &plan).unwrap().figures).unwrap()["rows"].take();
    for (row, gamma) in rows.as_array().unwrap().iter().zip((2..).map(|half| f64::from(half) / 2.0)) {
        assert_close(row["simulate.summary.sick_time"].as_f64().unwrap(), 20.0 / gamma, 1e-5);
    }
}

#[test]
fn an_import_into_a_deep_trough_starts_a_staged_outbreak() {
    let changes = ["model.stages.I=8", "parameters.beta=0", "model.flows.import='-> I: (t > 60) * (t < 70)'"];
    assert_close(simulate(&scenario(VALLEY, &changes)).unwrap().summary.sick_time, 10.0, 1e-6);
}

const CAPPED: &str = "
    model = { use = 'sir' }
    parameters = { beta = 'if(I > 800, 0.05, 0.6)', gamma = 0.25 }
    initial = { population = 50000, I = 800 }
    run = { until = 150, every = 10 }
    policy = { payers = ['S'], term = 100, benefits = { case = { on = 'infection', amount = 1 } } }
";

#[test]
fn the_solution_slides_along_a_threshold_until_it_can_leave() {
    for method in [&[][..], &["run.method=rk4", "run.step=0.1"]] {
        let capped = scenario(CAPPED, method);
        let result = simulate(&capped).unwrap();
        // Infections just replace recoveries, 200 a day, until S / N falls to gamma / beta near day 142.
        assert_close(result.series["S"][14], 49_200.0 - 200.0 * 140.0, 1e-9);
        assert_close(result.series["I"][14], 800.0, 1e-9);
        assert!(result.series["I"][15] < 790.0);
        assert_close(price(&capped).unwrap().outgo, 20_000.0, 1e-8);
    }
}

#[test]
fn thresholds_slide_in_each_cell_and_behind_a_latent_stage() {
    let cells =
        ["ages={ groups = ['a', 'b'], contacts = [[0.8, 0.2], [0.3, 0.7]] }", "centres={ x = {}, y = { I = 100 } }"];
    let result = simulate(&scenario(CAPPED, &cells)).unwrap();
    result.cells.iter().for_each(|(_, cell)| assert_close(cell["I"][5], 800.0, 1e-8));
    let latent = simulate(&scenario(CAPPED, &["model.use=seir", "parameters.sigma=0.5"])).unwrap();
    assert_close(latent.series["I"][10], 800.0, 1e-5);
    assert_close(latent.series["S"][6] - latent.series["S"][10], 8000.0, 1e-4);
}

#[test]
fn admissions_stop_at_a_limit_on_beds() {
    let text = "
        parameters = { beds = 40 }
        initial = { H = 0 }
        run = { until = 50, every = 10 }
        [model]
        compartments = ['H', 'Away']
        flows = { admitted = '-> H: (H < beds) * 30', refused = '-> Away: (H >= beds) * 30', discharged = 'H -> : H / 4' }
    ";
    let (result, full_at) = (simulate(&scenario(text, &[])).unwrap(), 4.0 * 1.5_f64.ln());
    assert_close(result.series["H"][5], 40.0, 1e-9);
    assert_close(result.series["Away"][5], 20.0 * (50.0 - full_at), 1e-7);
}

#[test]
fn a_small_outbreak_beside_a_large_one_takes_off_as_often_as_a_branching_process() {
    // One case with R0 = 1.5 takes off with probability 1/3. The first town keeps the leaps long.
    let text = "
        model = { use = 'sir' }
        parameters = { beta = 0.75, gamma = 0.5 }
        centres = { large = { S = 1e9, I = 2e7, beta = 0.51 }, small = { S = 2e4, I = 1 } }
        run = { until = 80, every = 80, runs = 6000, method = 'tau-leap' }
    ";
    let result = simulate(&scenario(text, &[])).unwrap();
    let error = result.standard_error.as_ref().unwrap().cells["small"]["R"][1];
    assert!(
        (result.cells["small"]["R"][1] - 0.5828 * 2e4 / 3.0).abs() < 3.5 * error,
        "{:?}",
        result.cells["small"]["R"]
    );
}

#[test]
fn rows_inside_a_long_step_of_steady_growth_keep_their_digits() {
    let text = "
        model = { use = 'seir' }
        parameters = { beta = 0.35, sigma = 0.25, gamma = 0.2 }
        initial = { population = 1e7, I = 10 }
        run = { until = 300, every = 2 }
    ";
    let [usual, fine] =
        [&[][..], &["run.method=rk4", "run.step=0.02"]].map(|changes| simulate(&scenario(text, changes)).unwrap());
    usual.series["E"].iter().zip(&fine.series["E"]).skip(1).for_each(|(&usual, &fine)| assert_close(usual, fine, 5e-6));
}
