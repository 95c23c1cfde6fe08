//! The parts of a model that its equations do not show: stages, strata, interventions, transfers, campaigns, outputs.

use epicover_base::error::{listing, shorten};
use epicover_model::{
    CampaignSpec, Compartment, Flow, Intervention, Model, Moment, ParamSpec, Recipients, Scalar, Transfer,
    Value as Given,
};

use crate::report::Units;
use crate::report::document::{Document, Table, Value};
use crate::report::text::number_format::number;

const MAX_ROWS: usize = 40;

pub(super) fn write_structure(document: &mut Document, model: &Model, units: Units) {
    let mut table = |caption: &str, header: &[&str], rows: Vec<Vec<String>>| {
        let rows = rows.into_iter().map(|row| row.iter().map(|text| Value::from(shorten(text, 200))).collect());
        document.table(Table::new(caption, header.iter().copied(), rows).at_most(MAX_ROWS));
    };
    let stages = model.stages.iter().map(|(&compartment, stages)| {
        let leaves_early = |flow: &Flow| model.flows[flow.0].from == Some(compartment) && stages.except.contains(flow);
        let early: Vec<&str> =
            (0..model.flows.len()).map(Flow).filter(leaves_early).map(|flow| model.flow_name(flow)).collect();
        let except =
            if early.is_empty() { String::new() } else { format!("; left from any stage by {}", listing(&early)) };
        vec![
            model.compartment_name(compartment).into(),
            format!("Erlang with {} stages and the same mean{except}", stages.count),
        ]
    });
    table("Stages", &["Compartment", "Stay"], stages.collect());
    let strata = model.cells.dimensions.iter().map(|dimension| {
        let mixing = match (dimension.is_age(), &dimension.mixing) {
            (true, _) => "by the contact matrix",
            (_, Some(_)) => "by its mixing matrix",
            _ => "proportionate",
        };
        vec![dimension.name.clone(), listing(&dimension.groups), mixing.into()]
    });
    table("Ages and strata", &["Name", "Groups", "Mixing"], strata.collect());
    let interventions = model.interventions.iter().map(|(name, each)| intervention(name, each, units));
    table("Interventions", &["Name", "Starts", "Ends", "While it is on"], interventions.collect());
    let transfers = model.transfers.iter().map(|each| transfer(model, each, units));
    table("Transfers", &["Name", "From and to", "Moves", "When"], transfers.collect());
    let campaigns = model.campaigns.iter().map(|each| campaign(model, each, units));
    table("Vaccination", &["Name", "From and to", "Doses", "When", "Efficacy"], campaigns.collect());
    let outputs = model.outputs.iter().filter_map(|name| Some(vec![name.clone(), spec(model.settings.get(name)?)]));
    table("Outputs, added up over cells", &["Name", "Formula"], outputs.collect());
}

fn written(value: &Given) -> String {
    match value {
        Given::Number(value) => number(*value),
        Given::Formula(formula) => formula.text.trim().to_owned(),
        Given::Schedule(_) => "a schedule".into(),
        Given::ByGroup(list) => format!("[{}]", list.values.iter().map(written).collect::<Vec<_>>().join("; ")),
    }
}

fn spec(spec: &ParamSpec) -> String {
    match &spec.shared[..] {
        _ if !spec.by_cell.is_empty() => "a value by cell".into(),
        [value] => written(value),
        values => format!("[{}]", values.iter().map(written).collect::<Vec<_>>().join("; ")),
    }
}

/// "day 30 (2020-04-14)", or "day lock + 7" for a formula.
fn time(value: &Given, units: Units) -> String {
    let date = value.as_number().and_then(|time| units.0.inputs.calendar.date_of(time));
    format!("{} {}{}", units.time(), written(value), date.map_or(String::new(), |date| format!(" ({date})")))
}

fn duration(value: &Given, units: Units) -> String {
    format!("{} {}{}", written(value), units.time(), if value.as_number() == Some(1.0) { "" } else { "s" })
}

fn intervention(name: &str, intervention: &Intervention, units: Units) -> Vec<String> {
    let moment = |moment: &Moment| match moment {
        Moment::Time(value) => format!("at {}", time(value, units)),
        Moment::Condition(condition) => format!("when {}", condition.text.trim()),
    };
    let start = [
        Some(moment(&intervention.start)),
        intervention
            .delay
            .iter()
            .find(|delay| delay.as_number() != Some(0.0))
            .map(|delay| format!("after a delay of {}", duration(delay, units))),
        intervention
            .times
            .map(|times| if times == 1.0 { "once".into() } else { format!("at most {} times", number(times)) }),
        intervention.is_local.then(|| "in each centre alone".into()),
    ];
    let start = if intervention.is_enabled {
        start.into_iter().flatten().collect::<Vec<_>>().join(", ")
    } else {
        "never: it is not enabled".into()
    };
    let lasts = intervention.lasts.iter().map(|lasts| format!("after {}", duration(lasts, units)));
    let ends: Vec<String> = intervention.end.iter().map(moment).chain(lasts).collect();
    let factors: Vec<String> = intervention
        .multiply
        .iter()
        .map(|(parameter, factor)| format!("{parameter} \u{d7} {}", spec(factor)))
        .collect();
    vec![
        name.to_owned(),
        start,
        if ends.is_empty() { "never".into() } else { ends.join(", or ") },
        if factors.is_empty() { format!("{name} is 1 in formulas") } else { factors.join(", ") },
    ]
}

/// "S → I". An end that is outside the model is left empty.
pub(super) fn way(model: &Model, from: Option<Compartment>, to: Option<Compartment>) -> String {
    let [from, to] = [from, to].map(|end| end.map_or("", |each| model.compartment_name(each)));
    format!("{from}\u{a0}\u{2192}\u{a0}{to}")
}

fn transfer(model: &Model, transfer: &Transfer, units: Units) -> Vec<String> {
    let (flow, size) = (&model.flows[transfer.flow.0], spec(&transfer.size));
    let place = match &transfer.cells {
        Some(cells) => {
            format!(" in {}", listing(&cells.iter().map(|&cell| model.cells.name(cell)).collect::<Vec<_>>()))
        }
        None if model.cells.count() > 1 => " in each cell".into(),
        None => String::new(),
    };
    let times: Vec<String> = transfer.at.iter().map(|at| time(at, units)).collect();
    let repeats =
        transfer.every.as_ref().map_or(String::new(), |every| format!(", then every {}", duration(every, units)));
    vec![
        model.flow_name(transfer.flow).to_owned(),
        way(model, flow.from, flow.to),
        if transfer.is_share { format!("a share of {size}{place}") } else { format!("{size} people{place}") },
        format!("at {}{repeats}", listing(&times)),
    ]
}

fn campaign(model: &Model, plan: &CampaignSpec, units: Units) -> Vec<String> {
    let given = |scalar: Scalar| match scalar {
        Scalar::Number(value) => Given::Number(value),
        Scalar::Formula(amount) => model.amounts[amount.0].shared.first().cloned().unwrap_or(Given::Number(0.0)),
    };
    let recipients = match &plan.recipients {
        Recipients::Compartments { from, to } => way(model, Some(*from), Some(*to)),
        Recipients::Groups { dimension, from, to, .. } => {
            let groups = &model.cells.dimensions[*dimension].groups;
            format!("{}\u{a0}\u{2192}\u{a0}{}", groups[*from], groups[*to])
        }
    };
    let start = time(&given(plan.start), units);
    let when = match (plan.end, &plan.rates) {
        (Some(end), _) => format!("from {start} to {}", time(&given(end), units)),
        (None, Some(rates)) => format!("from {start}, at {} a {}", spec(rates), units.time()),
        (None, None) => format!("at {start}"),
    };
    let doses = given(plan.doses);
    let doses = if doses.as_number().is_some_and(f64::is_infinite) { "no limit".into() } else { written(&doses) };
    vec![plan.name.clone(), recipients, doses, when, spec(&model.amounts[plan.efficacy.0])]
}
