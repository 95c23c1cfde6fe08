//! The linear algebra of the analysis: dense and direct while a matrix is small, sparse and iterative beyond.

mod arnoldi;
mod dense;
mod gmres;
mod ilut;
mod pencil;
mod scc;
mod sparse;
mod vector;

pub(super) use arnoldi::arnoldi;
pub(super) use dense::{Complex, DenseMatrix, SMALL};
pub(super) use gmres::Solver;
pub(super) use pencil::Pencil;
pub(super) use scc::StrongComponents;
pub(super) use sparse::{CsrMatrix, Entry};
pub(super) use vector::{dot, largest};
