//! A spell: an unbroken stay in a set of compartments, with a waiting period and a limit on what is paid for it.

use epicover_base::error::Error;
use serde::{Deserialize, Serialize};

use crate::formula::Program;
use crate::ids::{Compartment, ConstExprId};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Spell {
    /// Of the benefit that it belongs to.
    pub name: String,
    pub key: String,
    pub compartments: Vec<Compartment>,
    /// These are taken in the cell where the spell begins.
    pub waiting: ConstExprId,
    pub at_most: Option<ConstExprId>,
}

impl Spell {
    pub(crate) fn refusal(&self, cause: &str) -> Error {
        let name = &self.name;
        let error = Error::input(format!(
            "the benefit `{name}` has `waiting` or `at_most`, so rates must stay the same through a spell, but {cause}"
        ));
        error
            .help("make them constant; or leave out `waiting` and `at_most`, and write the wait as a compartment")
            .at(&self.key)
    }
}

#[derive(Debug)]
pub struct SpellChain {
    /// Rising. Moves and migrations name a slot by its position here.
    pub slots: Vec<usize>,
    /// The source of each move within a centre, and its destination unless it ends the spell.
    pub(crate) moves: Vec<(usize, Option<usize>)>,
    /// A slot and its route.
    pub(crate) migrations: Vec<(usize, usize)>,
    /// The pairs of slots between which doses and transfers move people, which must make no difference to a spell.
    pub(crate) unaffected: Vec<(usize, usize)>,
    /// Gives the intensity of each move, and then of each migration.
    pub program: Program,
}
