//! Carries the chances through time: leg by leg inside each smooth stretch, and over the jumps between stretches.

use super::book::Book;
use super::chain::Chain;
use super::drifting::RungeKutta;
use super::lanes::Lanes;
use super::lattice::{Field, Lattice};
use super::moments::Moments;
use super::uniformisation::Uniformiser;
use super::{TOLERANCE, too_large};
use crate::engine::Control;
use crate::error::Result;
use crate::numeric::rounded;

/// A sweep costs as much as this many tiles before it has swept any.
const SWEEP_OVERHEAD: f64 = 16.0;

/// Tiles swept in some minutes.
const LONG_WORK: f64 = 5e10;

enum Scheme {
    Constant(Uniformiser),
    Drifting(RungeKutta),
}

pub(super) struct Forward<'a, 'b> {
    pub(super) lattice: Lattice<'a>,
    pub(super) chances: Field,
    pub(super) time: f64,
    /// The moments integrated from time 0, with the doses of a pulse.
    pub(super) elapsed: Moments,
    pub(super) book: Option<&'b mut Book<'a>>,
    pub(super) control: &'a Control,
    /// The middle of the present stretch.
    pub(super) clock: f64,
    /// The ends of the stretches to come, the present one last.
    ends: Vec<f64>,
    /// Taken out while it works.
    scheme: Option<Scheme>,
    sweeps: f64,
    tiles_swept: f64,
}

impl<'a, 'b> Forward<'a, 'b> {
    /// At time 0, after any pulse then. With `stops`, a path stops for good once nobody is infected.
    pub(super) fn new(
        chain: &'a Chain<'a>,
        stops: bool,
        book: Option<&'b mut Book<'a>>,
        control: &'a Control,
    ) -> Result<Self> {
        let scheme = match chain.instance.system.drifts_with_time() {
            true => Scheme::Drifting(RungeKutta::default()),
            false => Scheme::Constant(Uniformiser::default()),
        };
        let mut this = Self {
            lattice: Lattice::new(chain, stops),
            chances: Field::new(),
            time: 0.0,
            elapsed: Moments::zero(chain),
            book,
            control,
            clock: 0.0,
            ends: chain.instance.stretches(chain.horizon)?.into_iter().rev().collect(),
            scheme: Some(scheme),
            sweeps: 0.0,
            tiles_swept: 0.0,
        };
        this.lattice.deposit(&mut this.chances, &chain.start, 1.0)?;
        this.settle()?;
        this.begin_stretch()?;
        let [stopped, everyone] = this.people_stopped_and_all();
        this.book.iter_mut().for_each(|book| book.open(&everyone, &stopped));
        Ok(this)
    }

    pub(super) fn advance_to(&mut self, target: f64) -> Result<()> {
        while let Some(&end) = self.ends.last().filter(|_| self.time < target) {
            self.control.proceed()?;
            let mut scheme = self.scheme.take();
            match &mut scheme {
                Some(Scheme::Constant(uniformiser)) => uniformiser.leg(self, target.min(end), end)?,
                Some(Scheme::Drifting(runge_kutta)) => runge_kutta.leg(self, target.min(end))?,
                None => break,
            }
            self.scheme = scheme;
            self.lattice.check_rates(&self.chances, self.time)?;
            self.control.progress("solving the forward equations", self.time / self.lattice.chain.horizon);
            if self.time >= end {
                self.ends.pop();
                self.begin_stretch()?;
            }
        }
        Ok(())
    }

    pub(super) fn now(&self) -> Moments {
        Moments::of(&self.lattice, &self.chances)
    }

    pub(super) fn finish(self) -> Self {
        if self.lattice.lost > TOLERANCE {
            let lost = rounded(self.lattice.lost, 2);
            self.control.warn(format!(
                "the chances may be off by up to {lost} in all, more than the tolerance of {TOLERANCE:e}"
            ));
        }
        self
    }

    /// The time at which a leg of `span` ends, where `end` is the latest; no sliver is left over.
    pub(super) fn end_of_leg(&self, span: f64, end: f64) -> f64 {
        let legs = ((end - self.time) / span).ceil();
        if legs > 1.0 { self.time + span.min((end - self.time) / legs.min(1e15)) } else { end }
    }

    /// Counts `sweeps` more, which took the chances on by `span`, and refuses a run that would never end.
    ///
    /// The pace of an outbreak says little about the quiet after it, so a forecast counts only once everyone has had
    /// time to move many times, or once much work has been done.
    pub(super) fn count_work(&mut self, sweeps: usize, span: f64) -> Result<()> {
        let (chain, sweeps) = (self.lattice.chain, sweeps as f64);
        let tiles = self.lattice.open.len() as f64 + SWEEP_OVERHEAD;
        self.sweeps += sweeps;
        self.tiles_swept += sweeps * tiles;
        let sweeps_to_come = sweeps * (chain.horizon - self.time) / span;
        let movers = chain.instance.initial.iter().sum::<f64>().min(1e6);
        let is_endless = (self.sweeps > 1e5 + 50.0 * movers && sweeps_to_come * tiles > LONG_WORK)
            || (self.tiles_swept > 0.04 * LONG_WORK && sweeps_to_come * tiles > 20.0 * LONG_WORK);
        if !is_endless {
            return Ok(());
        }
        let error = too_large(format!(
            "the rates are too high for so long a run: from time {} `kolmogorov` would take about {} more steps",
            rounded(self.time, 3),
            rounded(sweeps_to_come.min(f64::MAX), 1),
        ));
        Err(error
            .help("shorten the run, slow the fastest flow, or use method = \"gillespie\", \"tau-leap\" or \"ode\""))
    }

    /// Opens and closes tiles to fit chances that were put in place by hand.
    pub(super) fn settle(&mut self) -> Result<()> {
        self.lattice.widen(&self.chances, 1.0)?;
        self.lattice.narrow(&mut self.chances);
        Ok(())
    }

    /// The mean people, as state vectors, on the paths that have stopped and on all paths.
    pub(super) fn people_stopped_and_all(&mut self) -> [Vec<f64>; 2] {
        let running = self.now().people;
        let stops = std::mem::replace(&mut self.lattice.stops, false);
        let all = self.now().people;
        self.lattice.stops = stops;
        [all.iter().zip(running).map(|(all, running)| all - running).collect(), all]
    }

    /// The expected number of events in a time unit, and the fastest that any state with probability is left.
    pub(super) fn activity(&self) -> (f64, f64) {
        let (mut events, mut fastest) = (Lanes::ZERO, 0.0_f64);
        for &tile in &self.lattice.open {
            let (exits, chances) = (self.lattice.exit_rates(tile), self.chances[tile as usize]);
            events += exits * chances;
            fastest = fastest.max(exits.only_where(chances, |chance| chance > 0.0).largest());
        }
        (events.sum(), fastest)
    }

    fn begin_stretch(&mut self) -> Result<()> {
        self.vaccinate()?;
        let Some(end) = self.ends.last() else { return Ok(()) };
        self.clock = 0.5 * (self.time + end);
        self.lattice.set_time(self.time, self.clock);
        self.lattice.check_rates(&self.chances, self.time)
    }
}
