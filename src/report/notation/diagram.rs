//! The flow diagram of one cell: a box for each compartment and an arrow for each flow.

use epicover_base::error::printable;
use epicover_model::{Compartment, Model, Roles};

use super::formula::{Binding, Style};
use super::live_flows::live_flows;

struct Arrow {
    /// Node names: `c` and a compartment's number, or `o` and the arrow's own for the world outside.
    ends: [String; 2],
    label: [String; 2],
}

impl Arrow {
    fn outside(&self) -> impl Iterator<Item = &String> {
        self.ends.iter().filter(|end| end.starts_with('o'))
    }
}

fn arrows(model: &Model) -> Vec<Arrow> {
    let flows = live_flows(model).map(|(name, flow)| {
        ([flow.from, flow.to], [printable(name), Style::Text.formula(model, &flow.rate, Binding::Comparison)])
    });
    let transfers = model.transfers.iter().map(|each| {
        let flow = &model.flows[each.flow.0];
        ([flow.from, flow.to], [model.flow_name(each.flow), "at set times"].map(String::from))
    });
    let doses = model.campaigns.iter().filter_map(|plan| {
        plan.ends().map(|(from, to)| ([Some(from), Some(to)], [&plan.name, "efficacy * doses"].map(String::from)))
    });
    let arrow = |(index, (ends, label)): (usize, ([Option<Compartment>; 2], _))| Arrow {
        ends: ends.map(|end| end.map_or(format!("o{index}"), |compartment| format!("c{}", compartment.0))),
        label,
    };
    flows.chain(transfers).chain(doses).enumerate().map(arrow).collect()
}

fn fill(roles: Roles) -> &'static str {
    match roles {
        Roles { sick: true, .. } => "#f4b6b0",
        Roles { infected: true, .. } => "#fbdfae",
        Roles { dead: true, .. } => "#d4d4d4",
        _ => "#d7e8f7",
    }
}

pub(crate) fn mermaid(model: &Model) -> String {
    // Entities keep a label from being read as markup.
    let escape = |text: &str| -> String {
        let is_plain = |c: char| c.is_alphanumeric() || " ()+-/^.,=".contains(c);
        text.chars().map(|c| if is_plain(c) { c.to_string() } else { format!("#{};", u32::from(c)) }).collect()
    };
    let mut lines = vec!["flowchart LR".to_owned()];
    for (index, (name, roles)) in model.compartments.iter().enumerate() {
        lines.push(format!("  c{index}[\"{}\"]", escape(name)));
        lines.push(format!("  style c{index} fill:{},color:#000", fill(*roles)));
    }
    for arrow in arrows(model) {
        lines.extend(arrow.outside().map(|node| format!("  {node}((\" \"))")));
        let ([from, to], [name, rate]) = (&arrow.ends, &arrow.label);
        lines.push(format!("  {from} -->|\"{}<br>{}\"| {to}", escape(name), escape(rate)));
    }
    lines.join("\n") + "\n"
}

pub(crate) fn dot(model: &Model) -> String {
    let escape = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    let mut lines = vec![
        "digraph model {".to_owned(),
        "  rankdir=LR;".into(),
        "  node [shape=box, style=\"rounded,filled\"];".into(),
    ];
    for (index, (name, roles)) in model.compartments.iter().enumerate() {
        lines.push(format!("  c{index} [label=\"{}\", fillcolor=\"{}\"];", escape(name), fill(*roles)));
    }
    for arrow in arrows(model) {
        lines.extend(arrow.outside().map(|node| format!("  {node} [shape=point];")));
        let ([from, to], [name, rate]) = (&arrow.ends, &arrow.label);
        lines.push(format!("  {from} -> {to} [label=\"{}\\n{}\"];", escape(name), escape(rate)));
    }
    lines.join("\n") + "\n}\n"
}
