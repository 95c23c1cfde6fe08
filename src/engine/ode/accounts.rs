//! One solution's tallies, and their course through time where a balance is asked for.

use super::dynamics::{Dynamics, Integrals};
use super::integrator::Step;
use super::walk::{Goal, Observer, Walk};
use crate::engine::{Accounts, Course, Detail, Experiment, Ledger, Method, Sides, Term, Track, Weights};
use crate::error::Result;
use crate::model::Instance;

/// Solves `instance` over the ledger's term, with the run settings and control of `experiment`.
pub(crate) fn accounts(instance: &Instance, experiment: &Experiment, ledger: &Ledger) -> Result<Accounts> {
    let weights = ledger.tallies.iter().map(|tally| Weights::new(tally, instance)).collect();
    let dynamics = Dynamics::new(instance, Integrals::Tallies { weights, discount: ledger.discount });
    let bookkeeper = Bookkeeper {
        ledger,
        has_fixed_step: experiment.run.method == Method::Rk4,
        track: Track::default(),
        at_times: Vec::new(),
        values: vec![0.0; dynamics.length],
        scratch: vec![0.0; dynamics.length],
    };
    let stops_with_outbreak = ledger.term == Term::Outbreak;
    let goal = Goal { until: ledger.horizon(experiment.run.until), stops_with_outbreak };
    let mut walk = Walk::new(dynamics, &experiment.run, goal, bookkeeper)?;
    let arrival = walk.go(experiment)?;
    let Walk { mut dynamics, observer: mut bookkeeper, .. } = walk;
    let totals = arrival.totals(&dynamics);
    let course = ledger.balance.as_ref().map(|balance| {
        if bookkeeper.track.times.is_empty() {
            bookkeeper.track.begin_piece();
            bookkeeper
                .track
                .push(arrival.time, dynamics.readings(arrival.time, &arrival.values, &mut bookkeeper.scratch));
        }
        let last = balance.times[bookkeeper.at_times.len()..].iter().take_while(|&&time| time <= arrival.time);
        bookkeeper.at_times.extend(last.map(|&time| Sides::exact(time, ledger.sides(&totals))));
        Course { at_times: bookkeeper.at_times, detail: Detail::Exact(bookkeeper.track) }
    });
    let unfinished = f64::from(stops_with_outbreak && arrival.outbreak_end.is_none());
    Ok(Accounts { term: arrival.time, unfinished, totals, runs: None, course })
}

struct Bookkeeper<'a> {
    ledger: &'a Ledger,
    has_fixed_step: bool,
    track: Track,
    at_times: Vec<Sides>,
    values: Vec<f64>,
    scratch: Vec<f64>,
}

impl Observer for Bookkeeper<'_> {
    fn step(&mut self, dynamics: &mut Dynamics, step: &mut Step, end: f64, follows_jump: bool) {
        let start = step.ends.times[0];
        let Some(balance) = self.ledger.balance.as_ref().filter(|_| end > start) else { return };
        while let Some(&time) = balance.times.get(self.at_times.len()).filter(|&&time| time < end) {
            let first = dynamics.first_integral;
            let totals = &mut self.values[first..];
            step.at(dynamics, time.max(start), first, totals);
            self.at_times.push(Sides::exact(time, self.ledger.sides(totals)));
        }
        // An adaptive step is a piece by itself; fixed steps are short, so several make one.
        let parts = if self.has_fixed_step { 1 } else { Track::POINTS - 1 };
        let begins_piece = follows_jump || self.track.points_in_last_piece() + parts > Track::POINTS;
        if begins_piece {
            self.track.begin_piece();
        }
        for part in usize::from(!begins_piece)..=parts {
            let time = if part == parts { end } else { start + (end - start) * part as f64 / parts as f64 };
            step.at(dynamics, time, 0, &mut self.values);
            self.track.push(time, dynamics.readings(time, &self.values, &mut self.scratch));
        }
    }
}
