//! The one owner of breakpoints and events. An engine moves the state to the end of a smooth segment, or to where a
//! condition comes to hold, and has the driver handle that instant.

use std::ops::Range;
use std::sync::Arc;

use epicover_base::error::Result;
use epicover_model::{Action, BoundModel, EventCalendar};

use crate::events::EventProcessor;
use crate::moves::Outcomes;

pub(crate) struct Driver<'a> {
    pub(crate) calendar: Arc<EventCalendar>,
    pub(crate) events: EventProcessor<'a>,
    segment: usize,
    next_event: usize,
    /// When the first of the running timers runs out.
    timer: f64,
}

impl<'a> Driver<'a> {
    /// At time 0, before anything has been handled.
    pub(crate) fn new(calendar: Arc<EventCalendar>, events: EventProcessor<'a>) -> Self {
        Self { calendar, events, segment: 0, next_event: 0, timer: f64::INFINITY }
    }

    /// Passes over the events up to and at `time`, which have happened to the state already.
    pub(crate) fn resume_at(&mut self, time: f64) {
        self.next_event = self.calendar.events.partition_point(|event| event.time <= time);
        self.segment = self.calendar.ends.partition_point(|&end| end <= time);
    }

    /// Whether the horizon has been handled.
    #[inline]
    pub(crate) fn is_over(&self) -> bool {
        self.segment == self.calendar.ends.len()
    }

    pub(crate) fn segment_start(&self) -> f64 {
        self.segment.checked_sub(1).map_or(0.0, |last| self.calendar.ends[last])
    }

    /// The next time at which a rate jumps, an event is due, or the run ends.
    #[inline]
    pub(crate) fn segment_end(&self) -> f64 {
        self.calendar.ends[self.segment].min(self.timer)
    }

    /// Where to hold the segment time: between the two breakpoints, or at the horizon once that is reached.
    pub(crate) fn segment_time(&self) -> f64 {
        let start = self.segment_start();
        self.calendar.ends.get(self.segment).map_or(start, |end| 0.5 * (start + end))
    }

    /// Moves into the segment that holds `time`, and gives the calendar's events that are due.
    pub(crate) fn arrive(&mut self, time: f64) -> Range<usize> {
        let (calendar, first) = (&self.calendar, self.next_event);
        self.segment += calendar.ends[self.segment..].iter().take_while(|&&end| end <= time).count();
        self.next_event += calendar.events[first..].iter().take_while(|event| event.time <= time).count();
        self.events.set_segment_time(self.segment_time());
        first..self.next_event
    }

    /// Lets all that is due at `time` happen, and gives whether anything did. Conditions are tested before anyone is
    /// moved, and again afterwards.
    pub(crate) fn handle(
        &mut self,
        instance: &BoundModel,
        time: f64,
        state: &mut [f64],
        outcomes: &mut dyn Outcomes,
    ) -> Result<bool> {
        let due = self.arrive(time);
        if instance.system.events.is_empty() {
            return Ok(false);
        }
        let mut has_moved = false;
        for scheduled in &self.calendar.events[due.clone()] {
            if matches!(instance.system.events[scheduled.event].action, Action::Move { .. }) && !has_moved {
                has_moved = true;
                self.events.react(instance, time, state)?;
            }
            self.events.happen_as_scheduled(instance, scheduled, state, outcomes)?;
        }
        let has_reacted = self.events.react(instance, time, state)?;
        self.timer = self.events.next_timer(state);
        Ok(has_reacted || !due.is_empty())
    }
}
