//! The flows that are worth showing.

use epicover_model::formula::{AstNode, Binary, Formula};
use epicover_model::{FlowRule, Model, Value};

/// The flows to show: all but those that a parameter of 0 turns off, as `mu` does in the built-ins.
pub(super) fn live_flows(model: &Model) -> impl Iterator<Item = (&String, &FlowRule)> {
    model.flows.iter().filter(|(_, flow)| !is_zero(model, &flow.rate, 2))
}

/// Whether a factor is plainly 0, looking through at most `depth` parameters.
fn is_zero(model: &Model, formula: &Formula, depth: usize) -> bool {
    let names_zero = |name: &str| {
        let setting = model.settings.get(name).filter(|setting| setting.by_cell.is_empty());
        match setting.filter(|_| depth > 0 && !model.uncertain.contains_key(name)).map(|setting| &setting.shared[..]) {
            Some([Value::Number(value)]) => *value == 0.0,
            Some([Value::Formula(inner)]) => is_zero(model, inner, depth - 1),
            _ => false,
        }
    };
    let mut zeros: Vec<bool> = Vec::with_capacity(formula.terms.len());
    for term in &formula.terms {
        zeros.push(match *term {
            AstNode::Number(value) => value == 0.0,
            AstNode::Name(ref name) => names_zero(name),
            AstNode::Binary(Binary::Multiply, a, b) => zeros[a] || zeros[b],
            AstNode::Binary(Binary::Divide, a, _) | AstNode::Contact(a) => zeros[a],
            _ => false,
        });
    }
    zeros.last() == Some(&true)
}
