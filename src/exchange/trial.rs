//! Runs an imported model before it is handed over, to find the plainest scenario that works.
//!
//! Other tools let rates and variables go negative, and a formula alone seldom shows whether they will. So the plain
//! form is tried first, then backward flows, then signed states, and last a shorter horizon.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use epicover_base::error::{Error, ErrorKind, Result};
use epicover_engine::Control;

use super::flows::{Lowered, Precautions, lower};
use super::ranges::Ranges;
use super::scenario_text;
use super::system::{Definition, StateKind, System};
use crate::commands::simulation::Simulation;
use crate::scenario::Scenario;

/// For a file that gives no horizon.
const HORIZONS: [f64; 8] = [100.0, 50.0, 20.0, 10.0, 5.0, 2.0, 1.0, 0.1];

const TIME_LIMIT: Duration = Duration::from_secs(20);

/// A signed state that stays above minus this share of its largest value is negative only by the solver's error.
const NEGLIGIBLE: f64 = 1e-7;

/// Published results are compared digit by digit, and their variables often differ in size by many powers of ten.
const TOLERANCE: f64 = 1e-10;

/// A signed state is the difference of two counters that may be far larger than it.
const SIGNED_TOLERANCE: f64 = 1e-11;

pub(super) struct Trial {
    pub lowered: Lowered,
    until: f64,
    /// Absent if the run took too long to wait for.
    pub simulation: Option<Simulation>,
}

impl Trial {
    pub fn text(&self) -> Result<String> {
        let note = if self.lowered.system.until.is_some() { "" } else { "the file gives no horizon: choose yours" };
        let tolerance = if self.lowered.signed.is_empty() { TOLERANCE } else { SIGNED_TOLERANCE };
        scenario_text::write(&self.lowered, &[("until", self.until, note), ("tolerance", tolerance, "")])
    }

    /// The values of one of the file's states at the output times.
    pub fn series(&self, name: &str) -> Option<Vec<f64>> {
        let simulation = self.simulation.as_ref()?;
        simulation.series.get(name).or_else(|| simulation.outputs.get(name)).cloned()
    }
}

/// `every` gives the spacing of the trial's output times from its horizon.
pub(super) fn find_scenario(system: &System, every: &dyn Fn(f64) -> f64) -> Result<Trial> {
    let control = Control::new();
    let (finished, waiting) = channel::<()>();
    let switch = control.clone();
    std::thread::spawn(move || {
        if waiting.recv_timeout(TIME_LIMIT) == Err(RecvTimeoutError::Timeout) {
            switch.cancel();
        }
    });
    let found = Search { system, every, control }.run();
    drop(finished);
    found
}

struct Search<'a> {
    system: &'a System,
    every: &'a dyn Fn(f64) -> f64,
    control: Control,
}

impl Search<'_> {
    fn run(&self) -> Result<Trial> {
        let ranges = Ranges::new(self.system)?;
        let is_transferred = |name: &String| {
            self.system.transfers.iter().any(|each| each.from.as_ref() == Some(name) || each.to.as_ref() == Some(name))
        };
        let signed = |kinds: &[StateKind]| -> Vec<String> {
            let states = self.system.states().filter(|(name, initial, kind)| {
                !is_transferred(name) && (kinds.contains(kind) || ranges.of(initial).high < 0.0)
            });
            states.map(|(name, ..)| name.clone()).collect()
        };
        let mut choices =
            vec![signed(&[]), signed(&[StateKind::Other]), signed(&[StateKind::Other, StateKind::Amount])];
        choices.dedup();
        let mut plain = Precautions { is_two_way: false, signed: choices[0].clone() };
        let has_interventions =
            self.system.variables.values().any(|each| matches!(each.definition, Definition::Intervention(_)));
        let horizons = match self.system.until {
            None if !has_interventions => HORIZONS.to_vec(),
            until => vec![until.unwrap_or(HORIZONS[0])],
        };
        let mut failure = match self.attempt(&plain, horizons[0])? {
            Ok(trial) => return Ok(trial),
            Err(failure) => failure,
        };
        plain.is_two_way = true;
        for &until in &horizons {
            for (rank, signed) in choices.iter().enumerate() {
                match self.attempt(&Precautions { is_two_way: true, signed: signed.clone() }, until)? {
                    Ok(trial) => {
                        let mut trial = if rank > 0 { self.with_fewer_signed(trial)? } else { trial };
                        if until < horizons[0] {
                            let warning = format!("the run is cut short, since {}", failure.message());
                            trial.lowered.system.warn(warning);
                        }
                        return Ok(trial);
                    }
                    Err(cause) if cause.kind() == ErrorKind::Cancelled => return self.unchecked(&plain, horizons[0]),
                    Err(cause) if rank == 0 && until == horizons[0] => failure = cause,
                    Err(_) => {}
                }
            }
        }
        Err(Error::input(format!("the model cannot be run as a scenario: {}", failure.message()))
            .help("correct the model in the tool that made it, and export it again"))
    }

    /// The outer error is one that no other attempt would avoid.
    fn attempt(&self, precautions: &Precautions, until: f64) -> Result<Result<Trial>> {
        let mut trial = Trial { lowered: lower(self.system, precautions)?, until, simulation: None };
        let text = format!("{}every = {:e}\n", trial.text()?, (self.every)(until));
        let scenario = Scenario::from_toml(&text).map_err(|cause| {
            Error::input(format!("the model does not make a valid scenario: {}", cause.message()))
                .help("correct the model in the tool that made it, and export it again")
        })?;
        Ok(crate::commands::functions::simulate(&scenario.with_control(self.control.clone())).map(|answer| {
            trial.simulation = Some(answer.figures);
            trial
        }))
    }

    /// Keeps only the states that did go negative as signed ones, if the model runs so.
    fn with_fewer_signed(&self, trial: Trial) -> Result<Trial> {
        let goes_negative = |name: &&String| {
            let series = trial.series(name).unwrap_or_default();
            let largest = series.iter().fold(0.0, |largest, value| value.abs().max(largest));
            series.iter().any(|&value| value < -NEGLIGIBLE * largest)
        };
        let signed = trial.lowered.signed.keys().filter(goes_negative).cloned().collect();
        Ok(self.attempt(&Precautions { is_two_way: true, signed }, trial.until)?.unwrap_or(trial))
    }

    fn unchecked(&self, precautions: &Precautions, until: f64) -> Result<Trial> {
        let mut lowered = lower(self.system, precautions)?;
        let seconds = TIME_LIMIT.as_secs();
        lowered
            .system
            .warn(format!("a trial run was stopped after {seconds} seconds, so the scenario is not known to run"));
        Ok(Trial { lowered, until, simulation: None })
    }
}
