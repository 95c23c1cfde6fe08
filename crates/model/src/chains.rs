//! Chains of infection: the infected slots that rise and fall together, such as the stages of one strain.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;

use crate::compiled::CompiledModel;

impl CompiledModel {
    fn is_infected(&self, slot: usize) -> bool {
        slot < self.layout.people_slots && self.model.roles(self.compartment_of(slot)).infected
    }

    /// The infected slots of each group through which one person passes.
    pub fn courses_of_infection(&self) -> Vec<Vec<usize>> {
        let mut sets = UnionFind::new(self.slots);
        for (from, to) in self.channels.iter().filter_map(|channel| channel.from.zip(channel.to)) {
            if self.is_infected(from) && self.is_infected(to) && from % self.ages == to % self.ages {
                sets.union(from, to);
            }
        }
        members(&sets, (0..self.slots).filter(|&slot| self.is_infected(slot)))
    }

    /// The places in a state vector of the infected who are linked by transmission, progression or migration.
    pub fn chains_of_infection(&self) -> &[Vec<usize>] {
        self.chains.get_or_init(|| {
            let (centres, mut sets) = (self.centres, UnionFind::new(self.states()));
            let read =
                self.partials().entries.iter().filter_map(|&(rate, slot)| Some((self.channels.get(rate)?.to?, slot)));
            let moves = self.channels.iter().chain(&self.impulses).filter_map(|channel| channel.from.zip(channel.to));
            for (a, b) in read.chain(moves).filter(|&(a, b)| self.is_infected(a) && self.is_infected(b)) {
                (0..centres).for_each(|centre| _ = sets.union(a * centres + centre, b * centres + centre));
            }
            for route in self.routes.iter().filter(|route| self.is_infected(route.slot)) {
                let everywhere = (1..centres).filter(|_| route.network.everywhere > 0.0).map(|centre| (0, centre));
                for (from, to) in route.network.links().map(|(from, to, _)| (from, to)).chain(everywhere) {
                    sets.union(route.slot * centres + from, route.slot * centres + to);
                }
            }
            members(&sets, (0..self.people_states()).filter(|&index| self.is_infected(index / centres)))
        })
    }
}

fn members(sets: &UnionFind<usize>, all: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
    let mut by_set: IndexMap<usize, Vec<usize>> = IndexMap::new();
    all.for_each(|member| by_set.entry(sets.find(member)).or_default().push(member));
    by_set.into_values().collect()
}
