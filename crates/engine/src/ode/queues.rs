//! Queues in the ODE: whether each serves at its capacity, only as people arrive, or not at all.

use epicover_base::numeric::find_root;
use epicover_model::{BoundModel, CompiledModel, Queue, Rhs};

use super::problem::{OdeSystem, Step};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Supply {
    /// Out of stock.
    Off,
    Full,
    /// Nobody is waiting, so only those who arrive are served.
    DemandLimited,
}

/// Every list is by queue and then by centre.
pub(super) struct Queues<'a> {
    instance: &'a BoundModel<'a>,
    pub(super) supply: Vec<Supply>,
    /// As last evaluated.
    pub(super) capacity: Vec<f64>,
    /// The most that the stock has been.
    pub(super) opening_stock: Vec<f64>,
    /// What is left of the capacity in one evaluation.
    spare: Vec<f64>,
}

/// A sum of components that crosses a level at which a supply changes.
pub(super) struct Crossing {
    components: Vec<usize>,
    level: f64,
}

/// Each queue in each centre.
pub(super) fn each_queue(system: &CompiledModel) -> impl Iterator<Item = (&Queue, usize)> {
    system.queues.iter().flat_map(|queue| (0..system.centres).map(move |centre| (queue, centre)))
}

/// Where the people who wait in a queue stand in a state vector.
pub(super) fn waiting<'a>(
    system: &'a CompiledModel,
    queue: &'a Queue,
    centre: usize,
) -> impl Iterator<Item = usize> + 'a {
    let slots = queue.service.sources.iter().filter_map(|&(channel, _)| system.channels[channel].from);
    slots.map(move |slot| slot * system.centres + centre)
}

/// The sources of the population, and then those of a book.
fn all_sources(queue: &Queue) -> impl Iterator<Item = &(usize, Option<usize>)> {
    queue.service.sources.iter().chain(&queue.followers)
}

fn channels<'a>(sources: impl IntoIterator<Item = &'a (usize, Option<usize>)>) -> impl Iterator<Item = usize> {
    sources.into_iter().flat_map(|&(success, failure)| [success].into_iter().chain(failure))
}

/// Sets to 0 the partial derivatives of the queues that are not at their capacity.
pub(super) fn mask_partials(system: &CompiledModel, supply: &[Supply], drift: &mut Rhs) {
    let mut is_masked = vec![false; if supply.is_empty() { 0 } else { drift.rates.len() }];
    for ((queue, centre), _) in each_queue(system).zip(supply).filter(|(_, supply)| **supply != Supply::Full) {
        channels(all_sources(queue)).for_each(|channel| is_masked[channel * system.centres + centre] = true);
    }
    let entries = system.partials().entries.iter().zip(drift.partials.chunks_exact_mut(system.centres));
    for (&(rate, _), partials) in entries.filter(|_| !supply.is_empty()) {
        let pairs = partials.iter_mut().zip(&is_masked[rate * system.centres..]);
        pairs.filter(|(_, is_masked)| **is_masked).for_each(|(partial, _)| *partial = 0.0);
    }
}

/// Sets `change` from the rates in `drift`, after any queues have had their say on them.
pub(super) fn apply_rates(drift: &mut Rhs, queues: &mut Option<Queues>, change: &mut [f64]) {
    match queues {
        Some(queues) => queues.serve(drift, change),
        None => drift.apply_rates(change),
    }
}

impl<'a> Queues<'a> {
    pub(super) fn new(instance: &'a BoundModel<'a>) -> Option<Self> {
        let count = instance.system.queues.len() * instance.system.centres;
        let [capacity, opening_stock, spare] = [(); 3].map(|()| vec![0.0; count]);
        (count > 0).then(|| Self { instance, supply: vec![Supply::Off; count], capacity, opening_stock, spare })
    }

    /// Sets each supply for a segment, and rounds what has all but run out to exactly that.
    pub(super) fn update_supply(&mut self, values: &mut [f64]) {
        let system = self.instance.system;
        for (((queue, centre), supply), opening) in
            each_queue(system).zip(&mut self.supply).zip(&mut self.opening_stock)
        {
            let stock = queue.stock * system.centres + centre;
            *opening = opening.max(values[stock]);
            let people: f64 = waiting(system, queue, centre).map(|index| values[index]).sum();
            *supply = if values[stock] <= 1e-12 * *opening {
                values[stock] = 0.0;
                Supply::Off
            } else if people <= 1e-13 * (*opening - values[stock]) {
                let slots = all_sources(queue).filter_map(|&(channel, _)| system.channels[channel].from);
                slots.for_each(|slot| values[slot * system.centres + centre] = 0.0);
                Supply::DemandLimited
            } else {
                Supply::Full
            };
        }
    }

    /// Sets the rates in `drift` as the supplies have them, and the change that they bring.
    fn serve(&mut self, drift: &mut Rhs, change: &mut [f64]) {
        let (system, centres) = (self.instance.system, self.instance.system.centres);

        for (((queue, centre), supply), capacity) in each_queue(system).zip(&self.supply).zip(&mut self.capacity) {
            *capacity = channels(&queue.service.sources).map(|channel| drift.rates[channel * centres + centre]).sum();
            // A negative rate is left to be reported.
            if *supply == Supply::Off || (*supply == Supply::DemandLimited && *capacity >= 0.0) {
                channels(all_sources(queue)).for_each(|channel| drift.rates[channel * centres + centre] = 0.0);
            }
        }
        drift.apply_rates(change);
        self.spare.copy_from_slice(&self.capacity);
        // One queue may feed another, in any order.
        for _ in 0..system.queues.len().min(4) {
            let all = each_queue(system).zip(&self.supply).zip(&mut self.spare);
            for (((queue, centre), _), spare) in all.filter(|((_, supply), _)| **supply == Supply::DemandLimited) {
                let arriving: f64 = waiting(system, queue, centre).map(|index| change[index].max(0.0)).sum();
                if arriving <= 0.0 || *spare <= 0.0 {
                    continue;
                }
                let (share, success) = ((*spare / arriving).min(1.0), self.instance.success(&queue.service, centre));
                *spare -= share * arriving;
                for &(taken, failed) in all_sources(queue) {
                    let served = system.channels[taken]
                        .from
                        .map_or(0.0, |slot| share * change[slot * centres + centre].max(0.0));
                    let outcomes = [(taken, success * served)].into_iter();
                    for (channel, rate) in outcomes.chain(failed.map(|failed| (failed, served - success * served))) {
                        drift.rates[channel * centres + centre] += rate;
                        let changes = system.channels[channel].changes();
                        changes.for_each(|(slot, sign)| change[slot * centres + centre] += sign * rate);
                    }
                }
            }
        }
    }

    /// The levels that `values`, at the end of a step, have gone past.
    pub(super) fn crossings(&self, values: &[f64]) -> Vec<Crossing> {
        let (system, mut crossings) = (self.instance.system, Vec::new());
        for (((queue, centre), supply), opening) in each_queue(system).zip(&self.supply).zip(&self.opening_stock) {
            let stock = queue.stock * system.centres + centre;
            let people: f64 = waiting(system, queue, centre).map(|index| values[index]).sum();
            // The level is far enough above 0 to count as a queue. The shares of several sources are stiff near 0.
            let forming = opening * if queue.service.sources.len() == 1 { 1e-11 } else { 1e-7 };
            let level = match supply {
                Supply::Off => continue,
                Supply::Full => (people < 0.0).then_some(0.0),
                Supply::DemandLimited => (people > forming).then_some(forming),
            };
            crossings
                .extend(level.map(|level| Crossing { components: waiting(system, queue, centre).collect(), level }));
            crossings
                .extend((values[stock] < -1e-12 * opening).then(|| Crossing { components: vec![stock], level: 0.0 }));
        }
        crossings
    }
}

/// When the first of `crossings` happens in `step`.
pub(super) fn first_crossing(crossings: &[Crossing], step: &mut Step, equations: &mut dyn OdeSystem) -> Option<f64> {
    let [start, end] = step.ends.times;
    let mut first = None;
    for Crossing { components, level } in crossings {
        let mut gap = |time: f64| {
            let mut value = [0.0];
            let values = components.iter().map(|&component| {
                step.at(equations, time, component, &mut value);
                value[0]
            });
            values.sum::<f64>() - level
        };
        let latest = first.unwrap_or(end);
        let (early, late) = (gap(start), gap(latest));
        // The step before may have ended on the level itself.
        if *level == 0.0 && early <= 0.0 {
            return Some(start);
        }
        if (early > 0.0) != (late > 0.0) {
            first = Some(find_root(gap, (start, early), (latest, late)));
        }
    }
    first.or((!crossings.is_empty()).then_some(end))
}
