//! Takes the costate back through the events of one instant, by the transposed Jacobian of each move.

use epicover_model::{Action, EventConstant, Move, ScheduledEvent};

use super::backward::Backward;
use super::checkpoints::ROUNDING;
use crate::events::apply_move;
use crate::moves::Means;

/// What one more person in a move's size adds, and the people who were there to be moved.
pub(super) struct MoveGradient {
    pub(super) event: usize,
    pub(super) cell: usize,
    pub(super) by_size: f64,
    pub(super) waiting: f64,
}

/// One move in one centre, with the people that it found in each source.
struct Replayed<'a> {
    scheduled: &'a ScheduledEvent,
    each: &'a Move,
    size: (EventConstant, bool),
    centre: usize,
    found: Vec<f64>,
}

impl Backward<'_> {
    /// The `state` must be that just before `events`; it is left as it is after them.
    pub(super) fn undo(&mut self, events: &[ScheduledEvent], costate: &mut [f64]) -> Vec<MoveGradient> {
        let (instance, system, mut replayed) = (self.instance, self.instance.system, Vec::new());
        for scheduled in events {
            let Action::Move { moves, is_share } = &system.events[scheduled.event].action else { continue };
            for (centre, (each, size)) in
                scheduled.centres(system.centres).flat_map(|c| moves.iter().map(move |m| (c, m)))
            {
                let sources = each.sources.iter().filter_map(|&(impulse, _)| system.impulses[impulse].from);
                let found = sources.map(|slot| self.state[slot * system.centres + centre].max(0.0)).collect();
                apply_move(instance, each, (*size, *is_share), centre, &mut self.state, &mut Means, &mut Vec::new());
                replayed.push(Replayed { scheduled, each, size: (*size, *is_share), centre, found });
            }
        }
        replayed.iter().rev().map(|replayed| self.undo_move(replayed, costate)).collect()
    }

    fn undo_move(&self, replayed: &Replayed, costate: &mut [f64]) -> MoveGradient {
        let &Replayed { scheduled, each, size: (size, is_share), centre, ref found } = replayed;
        let (system, size) = (self.instance.system, self.instance.constant(size)[centre]);
        let factor = f64::from(scheduled.time >= self.opens_at) * (-self.discount * scheduled.time).exp();
        let price = |impulse: usize| {
            let changes =
                system.impulses[impulse].changes().map(|(slot, sign)| sign * costate[slot * system.centres + centre]);
            changes.sum::<f64>() + factor * self.weights.impulses[impulse * system.centres + centre]
        };
        let success = self.instance.success(each, centre);
        let gain = |&(taken, failed): &(usize, Option<usize>)| {
            success * price(taken) + (1.0 - success) * failed.map_or(0.0, price)
        };
        let (gains, waiting): (Vec<f64>, f64) = (each.sources.iter().map(gain).collect(), found.iter().sum());
        let mean = if waiting > 0.0 { crate::dot(found, &gains) / waiting } else { 0.0 };
        for (&(impulse, _), gain) in each.sources.iter().zip(gains) {
            let Some(from) = system.impulses[impulse].from else { continue };
            costate[from * system.centres + centre] += match is_share {
                true => size * gain,
                false if size > waiting => gain,
                false if size > 0.0 => size / waiting * (gain - mean),
                false => 0.0,
            };
        }
        let by_size = if size <= waiting * (1.0 + ROUNDING) { mean } else { 0.0 };
        MoveGradient { event: scheduled.event, cell: each.group * system.centres + centre, by_size, waiting }
    }
}
