//! From a model to a compiled model: runs each lowering in turn, and compiles the programs.

use std::sync::{Arc, OnceLock};

use epicover_base::error::Result;

use crate::breakpoints::Breakpoints;
use crate::compiled::CompiledModel;
use crate::formula::{Binary, Dependence, Expr, Graph, Node, Program, Unary};
use crate::layout::StateLayout;
use crate::lower::builder::NetworkBuilder;
use crate::lower::{
    amounts, book, campaigns, flows, imports, initial, interventions, migration, random_walks, spells, transfers,
};
use crate::lowering::Lowering;
use crate::parameter::FreeParam;
use crate::spec::Model;
use crate::split::Splits;
use crate::switched_rates::SwitchedRates;
use crate::totals::TotalsProgram;

impl CompiledModel {
    pub fn compile(model: Arc<Model>, params: Vec<FreeParam>) -> Result<Self> {
        let layout = StateLayout::new(&model)?;
        let (centres, ages, slots) = (model.cells.centres(), layout.groups, layout.slots);
        let own_columns = model.campaigns.len() * campaigns::columns_each(ages);
        let mut lowering = Lowering::new(&model, &layout, &params, own_columns)?;
        let mut splits = Splits::new(&model)?;
        let (people, unaccounted) = initial::starting_values(&model, &mut lowering, &mut splits)?;
        let living = model.living();
        let living_at_start: Vec<Node> =
            (0..ages).map(|age| lowering.graph.sum(living.iter().map(|each| people[each.0 * ages + age]))).collect();
        let mut fixed = vec![Node::ZERO; slots];
        for (block, people) in layout.series.iter().zip(people.chunks(ages)) {
            fixed[block.start..][..ages].copy_from_slice(people);
        }

        let mut network = NetworkBuilder::default();
        flows::lower(&mut lowering, &mut network)?;
        interventions::lower(&mut lowering, &mut network)?;
        transfers::lower(&mut lowering, &mut network)?;
        let stock_events = campaigns::lower(&mut lowering, &mut network)?;
        book::lower(&mut lowering, &mut network)?;
        let routes = migration::routes(&model, &mut lowering, &living_at_start, &mut network.rates)?;
        let spells = model
            .spells
            .iter()
            .map(|spell| spells::chain(&mut lowering, &network, &routes, spell))
            .collect::<Result<_>>()?;
        let of_totals = OfTotals::new(&mut lowering, &network)?;
        let noise = slots + lowering.summands.len();
        random_walks::lower(&mut lowering, &mut network, &mut fixed, noise)?;
        let timed_amounts = amounts::lower(&mut lowering, &mut fixed)?;
        let measures = model.measures.iter().map(|measure| lowering.shared(measure)).collect::<Result<_>>()?;

        let Lowering { mut graph, columns, living: living_nodes, summands, .. } = lowering;
        if routes.is_empty() && conserves_population(&model, &layout, &network) {
            let marked: Vec<Expr> = living_nodes.iter().map(|&node| graph.expr(node)).collect();
            network.rates = graph.replace(&network.rates, |expr| match expr {
                Expr::Living(_) => marked.iter().position(|&each| each == expr).map(|age| living_at_start[age]),
                _ => None,
            });
        }
        let imports = imports::rates(&model, &layout, &mut graph, &network, &fixed);
        let NetworkBuilder { channels, rates, impulses, queues, events, constants, domains, triggers } = network;
        let summands: Vec<Node> = summands.into_iter().collect();
        let [local_margins, margins] = [true, false].map(|local| {
            let roots = triggers.iter().filter(|(_, is_local)| (*is_local && centres > 1) == local);
            margins(&mut graph, &roots.map(|&(node, _)| node).collect::<Vec<_>>())
        });
        let mut totals = |local: &[Node], overall: &[Node]| {
            let sizes = [slots, layout.first_discrete];
            (local.len() + overall.len() > 0)
                .then(|| TotalsProgram::compile(&mut graph, sizes, &summands, [local, overall]))
        };
        let OfTotals { trigger, outputs, indices, ends_below } = of_totals;
        let mut timed = [&rates[..], &summands, &trigger, &outputs, &indices].concat();
        timed.extend(timed_amounts.iter().flat_map(|(_, nodes)| nodes));
        Ok(Self {
            trigger: totals(&[], &trigger),
            margins: totals(&local_margins, &margins),
            outputs: totals(&[], &outputs),
            indices: totals(&[], &indices),
            ends_below: totals(&[], &ends_below),
            imports: (!imports.is_empty()).then(|| Program::compile(&graph, &imports, slots)),
            events: events.into_iter().map(|event| event.compile(&graph, noise + 1)).collect(),
            constants: Program::compile(&graph, &constants, 0),
            program: Program::compile(&graph, &rates, slots),
            fixed_program: Program::compile(&graph, &[&fixed[..], &unaccounted].concat(), 0),
            jumps: Breakpoints::new(&graph, &graph.needed_by(&timed)),
            needs_clamping: needs_clamping(&graph, &rates),
            partials: OnceLock::new(),
            chains: OnceLock::new(),
            switched: SwitchedRates::new(&graph, &rates, slots, layout.first_discrete),
            timed_amounts: timed_amounts
                .iter()
                .map(|(amount, nodes)| (*amount, Program::compile(&graph, nodes, 0)))
                .collect(),
            spells,
            compartment_names: model.compartments.keys().collect(),
            flow_names: model.flows.keys().collect(),
            living,
            sick: model.compartments_where(|roles| roles.sick),
            infected: model.compartments_where(|roles| roles.infected),
            infections: model.infections(),
            model,
            params,
            centres,
            ages,
            slots,
            layout,
            graph,
            columns,
            channels,
            impulses,
            queues,
            stock_events,
            domains,
            routes,
            rates,
            fixed,
            measures,
            splits,
        })
    }
}

/// The formulas of the whole population; a list is empty where the model has none.
struct OfTotals {
    trigger: Vec<Node>,
    outputs: Vec<Node>,
    indices: Vec<Node>,
    ends_below: Vec<Node>,
}

impl OfTotals {
    fn new(lowering: &mut Lowering, network: &NetworkBuilder) -> Result<Self> {
        let (model, mut trigger) = (lowering.model, Node::ZERO);
        for &(node, is_local) in &network.triggers {
            let node = if is_local { lowering.over_centres(node) } else { node };
            trigger = lowering.graph.add(trigger, node);
        }
        let mut overall = |formula: &Arc<_>| lowering.of_totals(formula, false);
        Ok(Self {
            trigger: [trigger].into_iter().filter(|&node| node != Node::ZERO).collect(),
            indices: model.indices.iter().map(&mut overall).collect::<Result<_>>()?,
            ends_below: model.ends_below.iter().map(&mut overall).collect::<Result<_>>()?,
            outputs: model
                .outputs
                .iter()
                .map(|name| lowering.total_of(model.output_setting(name), false))
                .collect::<Result<_>>()?,
        })
    }
}

/// The difference between the sides of each comparison on the state that `roots` hold.
fn margins(graph: &mut Graph, roots: &[Node]) -> Vec<Node> {
    let margin = |node: Node| match graph.expr(node) {
        Expr::Binary(op, a, b) if op.is_comparison() && graph.dependence(node).on(Dependence::STATE) => Some((a, b)),
        _ => None,
    };
    let sides: Vec<(Node, Node)> = graph.needed_by(roots).into_iter().filter_map(margin).collect();
    sides.into_iter().map(|(a, b)| graph.subtract(a, b)).collect()
}

fn needs_clamping(graph: &Graph, rates: &[Node]) -> bool {
    graph.needed_by(rates).into_iter().any(|node| match graph.expr(node) {
        Expr::Unary(Unary::Sqrt | Unary::Log, a) | Expr::Binary(Binary::Power, a, _) => {
            graph.dependence(a).on(Dependence::STATE)
        }
        _ => false,
    })
}

/// Whether nothing changes `N` in any group.
fn conserves_population(model: &Model, layout: &StateLayout, network: &NetworkBuilder) -> bool {
    let lives = |slot: &usize| model.roles(layout.parts[slot / layout.groups].compartment).is_living();
    let group = |end: Option<usize>| end.filter(lives).map(|slot| slot % layout.groups);
    network.channels.iter().chain(&network.impulses).all(|channel| group(channel.from) == group(channel.to))
}
