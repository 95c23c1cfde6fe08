//! The event calendar of one bound model: where its smooth segments end, and which events are due when.

use epicover_base::error::{Error, Result};

use crate::bound::BoundModel;
use crate::formula::{Interval, Stage};
use crate::network::{Action, EventConstant, Trigger};

const MAX_EVENTS: usize = 1_000_000;

#[derive(Debug, Clone, Copy)]
pub struct ScheduledEvent {
    pub time: f64,
    pub event: usize,
    /// Every centre if absent.
    pub centre: Option<usize>,
}

impl ScheduledEvent {
    /// Those in which it happens, out of `all`.
    pub fn centres(&self, all: usize) -> std::ops::Range<usize> {
        self.centre.map_or(0..all, |centre| centre..centre + 1)
    }
}

#[derive(Debug, Clone)]
pub struct EventCalendar {
    /// The ends of the segments, the last of which is the horizon.
    pub ends: Vec<f64>,
    /// In the order in which they happen.
    pub events: Vec<ScheduledEvent>,
    /// The outbreak cannot end before this time, since imports are still to come.
    pub last_import: f64,
}

impl EventCalendar {
    pub fn new(instance: &BoundModel, until: f64) -> Result<Self> {
        let mut this = Self { ends: instance.segments(until)?, events: Vec::new(), last_import: 0.0 };
        for event in 0..instance.system.events.len() {
            this.schedule(instance, event, until)?;
        }
        if !this.events.is_empty() {
            this.events.sort_by(|a, b| a.time.total_cmp(&b.time));
            this.ends.extend(this.events.iter().map(|event| event.time).filter(|&time| time > 0.0));
            this.ends.sort_by(f64::total_cmp);
            this.ends.dedup();
        }
        this.find_last_import(instance);
        Ok(this)
    }

    /// Ends a segment at `time`, and keeps the outbreak from ending before it.
    pub fn open_at(&mut self, time: f64) {
        self.last_import = self.last_import.max(time);
        let position = self.ends.partition_point(|&end| end < time);
        if time > 0.0 && self.ends.get(position).is_some_and(|&end| end > time) {
            self.ends.insert(position, time);
        }
    }

    /// Ends a segment at each of `times`, where that comes before the horizon.
    pub fn cut_at(&mut self, times: impl IntoIterator<Item = f64>) {
        let horizon = self.ends[self.ends.len() - 1];
        self.ends.extend(times.into_iter().filter(|&time| 0.0 < time && time < horizon));
        self.ends.sort_by(f64::total_cmp);
        self.ends.dedup();
    }

    fn schedule(&mut self, instance: &BoundModel, index: usize, until: f64) -> Result<()> {
        let event = &instance.system.events[index];
        let Trigger::Time { first, every } = event.trigger else { return Ok(()) };
        let differs = |constant: EventConstant| instance.constant(constant).windows(2).any(|pair| pair[0] != pair[1]);
        let is_by_centre = differs(first) || every.is_some_and(differs);
        if is_by_centre && !event.is_local {
            let error = Error::input("this time differs between centres, but it is for all of them");
            return Err(error.help("give one time, or set local = true").at(&event.key));
        }
        for centre in 0..if is_by_centre { instance.system.centres } else { 1 } {
            let (first, every) =
                (instance.constant(first)[centre], every.map(|every| instance.constant(every)[centre]));
            let repeats = (1..).map_while(|count| every.map(|every| tidy(first + f64::from(count) * every)));
            for time in [first].into_iter().chain(repeats).take_while(|&time| time <= until).filter(|&time| time >= 0.0)
            {
                self.events.push(ScheduledEvent {
                    time: time + 0.0,
                    event: index,
                    centre: is_by_centre.then_some(centre),
                });
                if self.events.len() > MAX_EVENTS {
                    let error = Error::input("this happens more than the limit of 1,000,000 times");
                    return Err(error.help("raise `every`, or write it as a flow").at(&event.key));
                }
            }
        }
        Ok(())
    }

    fn find_last_import(&mut self, instance: &BoundModel) {
        let system = instance.system;
        for scheduled in &self.events {
            let Action::Move { moves, .. } = &system.events[scheduled.event].action else { continue };
            let imports = moves.iter().any(|(each, size)| {
                system.infections.contains(&system.impulses[each.sources[0].0].flow)
                    && instance.constant(*size).iter().any(|&size| size > 0.0)
            });
            self.last_import = if imports { scheduled.time } else { self.last_import };
        }
        let Some(program) = &system.imports else { return };
        for centre in 0..system.centres {
            let mut registers: Vec<Interval> =
                instance.registers(program, centre).iter().map(|&[value]| Interval::point(value)).collect();
            registers[..program.slots].fill(Interval { low: 1e-9, high: 1e16 });
            registers[system.layout.people_slots..program.slots].fill(Interval { low: 0.0, high: 1e16 });
            for (segment, &end) in self.ends.iter().enumerate().rev().take_while(|(_, end)| **end >= self.last_import) {
                let start = segment.checked_sub(1).map_or(0.0, |earlier| self.ends[earlier]);
                registers[program.time_register()] = Interval { low: start, high: end };
                registers[program.segment_time_register()] = Interval::point(0.5 * (start + end));
                [Stage::Segment, Stage::Step].into_iter().for_each(|stage| program.bound(stage, &mut registers));
                if program.outputs.iter().any(|&rate| registers[rate].high > 0.0) {
                    self.last_import = if segment + 1 == self.ends.len() { f64::INFINITY } else { end };
                    break;
                }
            }
        }
    }
}

/// Makes 3 x 0.1 come out as 0.3, as output times do.
pub fn tidy(time: f64) -> f64 {
    let short = (time * 1e6).round() / 1e6;
    if (short - time).abs() <= 4.0 * f64::EPSILON * time.abs() { short } else { time }
}
