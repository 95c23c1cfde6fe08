//! A model in the notations that people publish: equations as text or LaTeX, and the flow diagram as Mermaid or DOT.

mod diagram;
mod equations;
mod formula;
mod live_flows;

pub(crate) use diagram::{dot, mermaid};
pub(crate) use equations::{equations, latex};
