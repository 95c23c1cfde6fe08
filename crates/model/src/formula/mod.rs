//! The formula language: parse, simplify, differentiate and compile.
//!
//! A [`Formula`] is text with its syntax tree. The model lowers formulas into one shared [`Graph`], which folds
//! constants and merges common parts, and a [`Program`] is a graph's flat list of operations.

mod bytecode;
mod date;
mod derivative;
mod graph;
mod interval;
mod operation;
mod parse;
mod simd_eval;

pub use bytecode::{Opcode, Operation, Program, Stage};
pub use date::{Day, TimeOrigin};
pub use graph::{Dependence, Expr, Graph, Input, Node, StepFunction};
pub use interval::Interval;
pub use operation::{Binary, Unary};
pub use parse::{AstNode, Formula, cumulated_flow, is_name};
pub use simd_eval::run_in_rows;
