//! The formula language: parse, simplify, differentiate and compile.
//!
//! A [`Formula`] is text with its syntax tree. The model lowers formulas into one shared [`Graph`], which folds
//! constants and merges common parts, and a [`Program`] is a graph's flat list of operations.

mod derivative;
mod graph;
mod interval;
mod operation;
mod parse;
mod program;
mod rows;

pub(crate) use graph::{Dependence, Expr, Graph, Input, Node, Steps};
pub(crate) use interval::Interval;
pub(crate) use operation::{Binary, Unary};
pub(crate) use parse::{Formula, Term, is_name};
pub(crate) use program::{Code, Operation, Program, Stage};
pub(crate) use rows::run_in_rows;
