//! The formula language: parse, simplify, differentiate and compile.
//!
//! A [`Formula`] is text with its syntax tree. The model lowers formulas into one shared [`Graph`], which folds
//! constants and merges common parts, and a [`Program`] is a graph's flat list of operations.

mod bytecode;
mod derivative;
mod graph;
mod interval;
mod operation;
mod parse;
mod simd_eval;

pub(crate) use bytecode::{Opcode, Operation, Program, Stage};
pub(crate) use graph::{Dependence, Expr, Graph, Input, Node, StepFunction};
pub(crate) use interval::Interval;
pub(crate) use operation::{Binary, Unary};
pub(crate) use parse::{AstNode, Formula, is_name};
pub(crate) use simd_eval::run_in_rows;
