//! A run that is stopped and resumed is the run that was not stopped.

use epicover_base::numeric::Estimate;
use epicover_engine::{Method, Simulator, State, advance, paths};

use super::lanes::{measures, simulator};

/// The stops fall on events, between them, and twice on one time.
const STOPS: [f64; 8] = [0.0, 1.0, 2.0, 2.0, 3.7, 6.5, 9.1, 12.0];

fn resumed(simulator: &Simulator, stops: &[f64]) -> Vec<State> {
    let start = |run: usize| {
        let (rng, params) = simulator.draws(run);
        State::new(simulator, params, rng).unwrap()
    };
    let mut states: Vec<State> = (0..simulator.run.runs).map(start).collect();
    for &stop in stops {
        advance(simulator, &mut states, stop).unwrap();
        states = states.clone();
        assert!(states.iter().all(|state| state.time == stop));
    }
    states
}

#[test]
fn a_resumed_solution_equals_the_whole_one() {
    for (method, centres) in [(Method::Ode, 1), (Method::Ode, 3), (Method::Rk4, 1)] {
        let mut simulator = simulator(&measures(centres), 1);
        (simulator.run.method, simulator.run.step) = (method, Some(0.002));
        let [whole, stopped] = [&[12.0], &STOPS[..]].map(|stops| resumed(&simulator, stops).remove(0).values);
        assert!(whole.iter().zip(&stopped).all(|(a, b)| (a - b).abs() < 1e-5), "{method:?}: {whole:?} {stopped:?}");
        let solved = paths(&simulator, &[0.0, 12.0]).unwrap().mean;
        assert!(solved.interventions.iter().all(|each| each.starts >= 1.0));
        let susceptible: f64 = simulator.system.series(&stopped).next().unwrap().iter().sum();
        assert!((solved.series[0][1] - susceptible).abs() < 1e-5);
    }
}

#[test]
fn resumed_runs_have_the_distribution_of_whole_ones() {
    for (method, centres) in [(Method::Gillespie, 1), (Method::Gillespie, 3), (Method::TauLeap, 1), (Method::Dtmc, 1)] {
        let mut simulator = simulator(&measures(centres), 1500);
        (simulator.run.method, simulator.run.step) = (method, (method == Method::Dtmc).then_some(0.002));
        let (states, whole) = (resumed(&simulator, &STOPS), paths(&simulator, &[0.0, 12.0]).unwrap());
        for (compartment, series) in whole.mean.series.iter().enumerate() {
            let people = |state: &State| simulator.system.series(&state.values).nth(compartment).unwrap().iter().sum();
            let stopped = Estimate::mean(states.iter().map(people));
            let error =
                stopped.standard_error.unwrap().hypot(whole.standard_error.as_ref().unwrap().series[compartment][1]);
            assert!((stopped.value - series[1]).abs() < 4.5 * error, "{method:?}: {stopped:?} against {}", series[1]);
        }
    }
}

/// A fit discards such a draw, and must not wait for it.
#[test]
fn a_resumed_solution_that_needs_very_many_steps_fails() {
    let advanced = |frequency: f64| {
        let text = format!(
            "model = {{ use = 'sir' }}\nparameters = {{ beta = '0.3 + 0.2 * sin({frequency} * t)', gamma = 0.1 }}\n\
             initial = {{ population = 1000, I = 10 }}\nrun = {{ until = 10 }}"
        );
        let simulator = simulator(&text, 1);
        let (rng, params) = simulator.draws(0);
        advance(&simulator, &mut [State::new(&simulator, params, rng).unwrap()], 10.0)
    };
    assert!(advanced(100.0).is_ok());
    assert!(advanced(1e5).unwrap_err().message().contains("too short to finish"));
}
