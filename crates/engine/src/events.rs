//! Makes events happen to a state vector. Every engine uses this, so none knows what an event stands for.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::formula::{Dependence, Stage};
use epicover_model::{
    Action, BoundModel, CompiledModel, EventConstant, Move, ScheduledEvent, TotalsEvaluator, Trigger,
};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::moves::{self, Means, Outcomes, Size};
use crate::variates::Generator;

/// So many rounds of events in next to no time, and a few more for each centre, will never end.
const MAX_ROUNDS: usize = 1000;

/// An impulse that has happened `count` times.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Fired {
    pub(crate) impulse: usize,
    pub(crate) centre: usize,
    pub(crate) count: f64,
}

pub(crate) struct EventProcessor<'a> {
    system: &'a CompiledModel,
    trigger: Option<Box<TotalsEvaluator<'a>>>,
    segment_time: f64,
    /// Of the normal draws; at 0 there are none.
    seed: u64,
    /// Of each event's program in each centre, from when it is first needed.
    registers: Vec<Vec<[f64; 1]>>,
    /// For the engine to count and clear.
    pub(crate) fired: Vec<Fired>,
    /// Rounds of events within this share of the time so far count as being at one instant.
    pub(crate) resolution: f64,
    /// The time of the present instant, and its rounds so far.
    instant: (f64, usize),
}

impl<'a> EventProcessor<'a> {
    /// `params` holds the seed of the normal draws, where the model has any.
    pub(crate) fn new(instance: &BoundModel<'a>, params: &[f64]) -> Self {
        let system = instance.system;
        let seed = (!system.layout.walks.is_empty()).then(|| system.noise_seed()).flatten();
        Self {
            system,
            trigger: system.trigger.as_ref().map(|program| Box::new(TotalsEvaluator::new(instance, program))),
            segment_time: f64::NAN,
            seed: seed.map_or(0, |position| params[position] as u64),
            registers: Vec::new(),
            fired: Vec::new(),
            resolution: 0.0,
            instant: (0.0, 0),
        }
    }

    #[inline]
    pub(crate) fn has_conditions(&self) -> bool {
        self.trigger.is_some()
    }

    /// Whether a condition can come to hold while the state stays as it is.
    pub(crate) fn conditions_vary_with_time(&self) -> bool {
        self.system.trigger.as_ref().is_some_and(|program| program.depends_on(Dependence::TIME))
    }

    pub(crate) fn set_segment_time(&mut self, segment_time: f64) {
        self.segment_time = segment_time;
        self.trigger.iter_mut().for_each(|trigger| trigger.set_segment_time(segment_time));
    }

    /// Forgets the rounds of events so far, before it turns to another run's state.
    pub(crate) fn start_afresh(&mut self) {
        self.instant = (0.0, 0);
    }

    /// Whether the condition of some event holds.
    pub(crate) fn is_triggered(&mut self, time: f64, state: &[f64]) -> bool {
        self.trigger.as_mut().is_some_and(|trigger| trigger.evaluate(time, state)[0] != 0.0)
    }

    /// The same, where only the `changed` centres differ from when it was last asked.
    pub(crate) fn is_triggered_by(&mut self, time: f64, state: &[f64], changed: &[usize]) -> bool {
        self.trigger.as_mut().is_some_and(|trigger| trigger.update(time, state, changed)[0] != 0.0)
    }

    /// The earliest time for which a timer is running.
    pub(crate) fn next_timer(&self, state: &[f64]) -> f64 {
        let (centres, mut earliest) = (self.system.centres, f64::INFINITY);
        for event in &self.system.events {
            let Trigger::Timer { running, due } = event.trigger else { continue };
            let timers = state[running * centres..][..centres].iter().zip(&state[due * centres..]);
            earliest = timers.filter(|(running, _)| **running > 0.5).fold(earliest, |least, (_, &due)| least.min(due));
        }
        earliest
    }

    /// Lets every event happen whose condition holds or whose timer has run out, until there is none. Gives whether
    /// there was any.
    pub(crate) fn react(&mut self, instance: &BoundModel, time: f64, state: &mut [f64]) -> Result<bool> {
        let (system, mut has_acted) = (self.system, false);
        while self.is_triggered(time, state) || self.next_timer(state) <= time {
            let mut last = None;
            for (index, event) in system.events.iter().enumerate() {
                for centre in 0..system.centres {
                    let is_due = match event.trigger {
                        Trigger::Time { .. } => break,
                        Trigger::Timer { running, due } => {
                            state[running * system.centres + centre] > 0.5
                                && state[due * system.centres + centre] <= time
                        }
                        Trigger::Crossing => true,
                    };
                    if is_due && self.happen(instance, index, centre, time, state, &mut Means)? {
                        last = Some(event);
                    } else if !event.is_local {
                        break;
                    }
                }
            }
            let Some(last) = last else { break };
            has_acted = true;
            let (since, rounds) = self.instant;
            self.instant = if time - since <= self.resolution * time { (since, rounds + 1) } else { (time, 1) };
            if self.instant.1 > MAX_ROUNDS + 4 * system.centres {
                let message = format!("`{}` switches on and off without end near time {}", last.key, rounded(time, 6));
                let help = "leave a gap between the start and end conditions, as in \"I > 500\" and \"I < 100\"";
                return Err(Error::computation(message).help(help).at(&last.key));
            }
        }
        Ok(has_acted)
    }

    /// Lets an event of the calendar happen.
    pub(crate) fn happen_as_scheduled(
        &mut self,
        instance: &BoundModel,
        scheduled: &ScheduledEvent,
        state: &mut [f64],
        outcomes: &mut dyn Outcomes,
    ) -> Result<()> {
        for centre in scheduled.centres(self.system.centres) {
            self.happen(instance, scheduled.event, centre, scheduled.time, state, outcomes)?;
        }
        Ok(())
    }

    /// Gives whether its condition held.
    fn happen(
        &mut self,
        instance: &BoundModel,
        index: usize,
        centre: usize,
        time: f64,
        state: &mut [f64],
        outcomes: &mut dyn Outcomes,
    ) -> Result<bool> {
        let (system, event) = (self.system, &self.system.events[index]);
        if let Action::Move { moves, is_share } = &event.action {
            for (each, size) in moves {
                apply_move(instance, each, (*size, *is_share), centre, state, outcomes, &mut self.fired);
            }
            return Ok(true);
        }
        let registers = self.evaluate(instance, index, centre, time, state);
        let mut values = event.program.outputs.iter().map(|&register| registers[register][0]);
        if values.next() == Some(0.0) {
            return Ok(false);
        }
        match &event.action {
            Action::Move { .. } => {}
            Action::Fail { message, help } => {
                return Err(Error::input(format!("{message} at time {}", rounded(time, 6))).help(help).at(&event.key));
            }
            Action::Set { slots, counted } => {
                slots.iter().zip(values).for_each(|(slot, value)| state[slot * system.centres + centre] = value);
                self.fired.extend(counted.map(|impulse| Fired { impulse, centre, count: 1.0 }));
            }
        }
        Ok(true)
    }

    fn evaluate(
        &mut self,
        instance: &BoundModel,
        index: usize,
        centre: usize,
        time: f64,
        state: &[f64],
    ) -> &[[f64; 1]] {
        let (system, program) = (self.system, &self.system.events[index].program);
        self.registers.resize(system.events.len() * system.centres, Vec::new());
        let registers = &mut self.registers[index * system.centres + centre];
        if registers.is_empty() {
            *registers = instance.registers(program, centre);
        }
        let own = (0..system.slots).map(|slot| state[slot * system.centres + centre]);
        let totals = self.trigger.as_deref().into_iter().flat_map(TotalsEvaluator::totals).copied();
        registers.iter_mut().zip(own.chain(totals)).for_each(|(register, value)| *register = [value]);
        if self.seed != 0 {
            // The draw follows from the seed, the event and the time alone, so paired runs share their walks.
            let key = Generator::seed_from_u64(self.seed).random::<u64>() ^ time.to_bits();
            registers[program.slots - 1] =
                [Generator::seed_from_u64(key.wrapping_add(index as u64)).sample(StandardNormal)];
        }
        (registers[program.time_register()], registers[program.segment_time_register()]) =
            ([time], [self.segment_time]);
        [Stage::Segment, Stage::Step].into_iter().for_each(|stage| program.run(stage, registers));
        registers
    }
}

/// Makes one move of an event in one centre. Its size is a constant, which is a share or a number of people.
pub(crate) fn apply_move(
    instance: &BoundModel,
    each: &Move,
    (size, is_share): (EventConstant, bool),
    centre: usize,
    state: &mut [f64],
    outcomes: &mut dyn Outcomes,
    fired: &mut Vec<Fired>,
) {
    let (system, size) = (instance.system, instance.constant(size)[centre]);
    let size = Size::new(size, is_share);
    let at = |slot: usize| slot * system.centres + centre;
    let terms = (size, instance.success(each, centre));
    for (impulse, count) in moves::counts(each, &system.impulses, terms, |slot| state[at(slot)], outcomes) {
        system.impulses[impulse].changes().for_each(|(slot, change)| state[at(slot)] += change * count);
        fired.push(Fired { impulse, centre, count });
    }
}
