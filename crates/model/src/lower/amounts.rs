//! The amounts that accumulators count in: fixed through a run, or where the model allows it, changing with time.

use epicover_base::error::{Error, Result};

use crate::formula::{Dependence, Node};
use crate::ids::ConstExprId;
use crate::lowering::{Lowering, require_fixed};

/// Adds every amount to `fixed`. Those that change with time are 1 there, and are given back with their nodes.
pub(crate) fn lower(lowering: &mut Lowering, fixed: &mut Vec<Node>) -> Result<Vec<(ConstExprId, Vec<Node>)>> {
    let (model, mut timed) = (lowering.model, Vec::new());
    for (id, amount) in (0..).map(ConstExprId).zip(&model.amounts) {
        let nodes = lowering.shared(amount)?;
        let dependence = nodes.iter().fold(Dependence::NONE, |all, &node| all.or(lowering.graph.dependence(node)));
        if dependence.is_fixed() || !model.timed_amounts.contains(&id) {
            require_fixed(&lowering.graph, &nodes, &amount.key)?;
            fixed.extend(nodes);
        } else if dependence.on(Dependence::STATE) {
            let error = Error::input("this amount may change with time, but it depends on the state of the epidemic");
            return Err(error.help("use numbers, parameters, schedules and `t`").at(&amount.key));
        } else {
            fixed.extend(nodes.iter().map(|_| Node::ONE));
            timed.push((id, nodes));
        }
    }
    Ok(timed)
}
