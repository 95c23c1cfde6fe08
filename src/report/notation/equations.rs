//! The differential equations of one cell.

use epicover_model::formula::AstNode;
use epicover_model::{CampaignSpec, Compartment, Model, Value};

use super::formula::{Binding, Style};
use super::live_flows::live_flows;

/// One line for each compartment, and then what the shorthand in them stands for.
pub(crate) fn equations(model: &Model) -> Vec<String> {
    let width = model.compartments.keys().map(|name| name.chars().count()).max().unwrap_or(0) + "d/dt".len();
    let sides = model.compartments.keys().zip(right_sides(model, Style::Text));
    let lines = sides.map(|(name, right)| format!("{:width$} = {right}", format!("d{name}/dt")));
    lines.chain(legend(model, Style::Text).into_iter().map(|(left, right)| format!("{left} = {right}"))).collect()
}

/// A whole document, which needs only the `amsmath` package.
pub(crate) fn latex(model: &Model) -> String {
    let style = Style::Latex;
    let derivatives = model.compartments.keys().map(|name| format!("\\frac{{d{}}}{{dt}}", style.name(name)));
    let defined = model.parameters().filter_map(|(name, setting)| match &setting.shared[..] {
        [Value::Formula(formula)] if setting.by_cell.is_empty() => {
            Some((style.name(name), style.formula(model, formula, Binding::Comparison)))
        }
        _ => None,
    });
    let rows = derivatives.zip(right_sides(model, style)).chain(legend(model, style)).chain(defined);
    let rows: Vec<String> = rows.map(|(left, right)| format!("  {left} &= {right}")).collect();
    let body = format!("\\begin{{align*}}\n{}\n\\end{{align*}}", rows.join(" \\\\\n"));
    format!("\\documentclass{{article}}\n\\usepackage{{amsmath}}\n\\begin{{document}}\n{body}\n\\end{{document}}\n")
}

/// By compartment: the gains, then the losses.
fn right_sides(model: &Model, style: Style) -> Vec<String> {
    let mut terms: Vec<(Option<Compartment>, Option<Compartment>, String)> = live_flows(model)
        .map(|(_, flow)| (flow.from, flow.to, style.formula(model, &flow.rate, Binding::Product)))
        .collect();
    let doses =
        |plan: &CampaignSpec| plan.ends().map(|(from, to)| (Some(from), Some(to), protected(model, plan, style)));
    terms.extend(model.campaigns.iter().filter_map(doses));
    let side = |compartment: Compartment| {
        let gains = terms.iter().filter(|term| term.1 == Some(compartment)).map(|term| format!(" + {}", term.2));
        let losses = terms.iter().filter(|term| term.0 == Some(compartment)).map(|term| format!(" - {}", term.2));
        let moves = model.migration.iter().any(|migration| migration.who.contains(&compartment));
        let moves = moves.then(|| format!(" + {}", net_arrivals(style, model.compartment_name(compartment))));
        let changes_group = model.group_moves.iter().any(|each| each.compartments.contains(&compartment.0));
        let changes = changes_group.then(|| format!(" + {}", net_moves(style, model.compartment_name(compartment))));
        let sum: String = gains.chain(losses).chain(moves).chain(changes).collect();
        match sum.split_at_checked(3) {
            Some((" - ", rest)) => format!("-{rest}"),
            Some((_, rest)) => rest.to_owned(),
            None => "0".to_owned(),
        }
    };
    (0..model.compartments.len()).map(Compartment).map(side).collect()
}

/// The rate at which a campaign protects people. Among several campaigns it carries the campaign's name.
fn protected(model: &Model, plan: &CampaignSpec, style: Style) -> String {
    let name = if model.campaigns.len() > 1 { format!("{}, ", style.name(&plan.name)) } else { String::new() };
    format!("{}({name}t)", style.pick("vaccinated", "\\operatorname{vaccinated}"))
}

fn net_arrivals(style: Style, name: &str) -> String {
    format!("{}({})", style.pick("migration", "\\operatorname{migration}"), style.name(name))
}

fn net_moves(style: Style, name: &str) -> String {
    format!("{}({})", style.pick("moves", "\\operatorname{moves}"), style.name(name))
}

fn contact_legend(model: &Model, style: Style) -> (&'static str, String) {
    let has_ages = !model.contacts.is_empty();
    let has_mixing = model.cells.dimensions.iter().any(|dimension| dimension.mixing.is_some());
    let (left, sum, index) = match (has_ages, has_mixing) {
        (true, false) => (
            "\\operatorname{contact}(x)_a",
            style.pick("in group a, the sum over groups b of contacts[a][b] * ", "\\sum_b C_{ab} \\, "),
            style.pick("[b]", "_b"),
        ),
        (true, true) => (
            "\\operatorname{contact}(x)_{ag}",
            style.pick(
                "at age a in group g, the sum over ages b and groups h of contacts[a][b] * mixing[g][h] * ",
                "\\sum_{b,h} C_{ab} \\, M_{gh} \\, ",
            ),
            style.pick("[b][h]", "_{bh}"),
        ),
        (false, true) => (
            "\\operatorname{contact}(x)_g",
            style.pick("in group g, the sum over groups h of mixing[g][h] * ", "\\sum_h M_{gh} \\, "),
            style.pick("[h]", "_h"),
        ),
        (false, false) => ("\\operatorname{contact}(x)", "", ""),
    };
    let per_head = if model.is_density_dependent { String::new() } else { format!(" / N{index}") };
    let pooled = model.cells.dimensions.iter().filter(|each| !each.is_age() && each.mixing.is_none());
    let pooled = pooled.map(|each| style.name(&each.name)).collect::<Vec<_>>().join(", ");
    let note =
        if pooled.is_empty() { "" } else { style.pick(", each added up over ", "\\text{, each added up over }") };
    (style.pick("contact(x)", left), format!("{sum}x{index}{per_head}{note}{pooled}"))
}

fn legend(model: &Model, style: Style) -> Vec<(String, String)> {
    let terms = || {
        live_flows(model)
            .map(|(_, flow)| &*flow.rate)
            .chain(model.settings.values().flat_map(|setting| setting.formulas()))
            .flat_map(|formula| &formula.terms)
    };
    let meets = terms().any(|term| matches!(term, AstNode::Contact(_)));
    let mut legend = Vec::new();
    let mut add = |left: &str, right: &str| legend.push((left.to_owned(), right.to_owned()));
    if meets && !model.is_density_dependent || terms().any(|term| matches!(term, AstNode::Name(name) if name == "N")) {
        let living: Vec<_> = model.living().iter().map(|&each| style.name(model.compartment_name(each))).collect();
        add("N", &living.join(" + "));
    }
    if meets && !model.cells.dimensions.is_empty() {
        let (left, right) = contact_legend(model, style);
        add(left, &right);
    }
    if !model.group_moves.is_empty() {
        let sum = "\\sum_h \\left(r_{hg} X_h - r_{gh} X_g\\right)";
        add(
            &(net_moves(style, "X") + style.pick("", "_g")),
            style.pick("arrivals from other groups, less departures", sum),
        );
    }
    if !model.migration.is_empty() {
        let sum = "\\sum_j \\left(m_{ji} X_j - m_{ij} X_i\\right)";
        add(
            &(net_arrivals(style, "X") + style.pick("", "_i")),
            style.pick("arrivals from other centres, less departures", sum),
        );
    }
    for plan in model.campaigns.iter().filter(|plan| plan.ends().is_some()) {
        add(
            &protected(model, plan, style),
            style.pick("efficacy * doses given", "\\text{efficacy} \\times \\text{doses given}"),
        );
    }
    legend
}
