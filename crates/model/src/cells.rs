//! Centres and age groups, and the names of the cells that they make.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// An empty list of centres or of age groups stands for a single one without a name.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Cells {
    pub centre_names: Arc<Vec<String>>,
    pub age_names: Arc<Vec<String>>,
}

impl Cells {
    #[inline]
    pub fn centres(&self) -> usize {
        self.centre_names.len().max(1)
    }

    #[inline]
    pub fn ages(&self) -> usize {
        self.age_names.len().max(1)
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.centres() * self.ages()
    }

    #[inline]
    pub fn are_named(&self) -> bool {
        !(self.centre_names.is_empty() && self.age_names.is_empty())
    }

    #[inline]
    pub fn at(&self, centre: usize, age: usize) -> usize {
        age * self.centres() + centre
    }

    #[inline]
    pub fn centre_of(&self, cell: usize) -> usize {
        cell % self.centres()
    }

    #[inline]
    pub fn age_of(&self, cell: usize) -> usize {
        cell / self.centres()
    }

    /// `north`, `65+`, `north:65+`, or `all` where there is neither.
    pub fn name(&self, cell: usize) -> String {
        match (self.centre_names.get(self.centre_of(cell)), self.age_names.get(self.age_of(cell))) {
            (Some(centre), Some(age)) => format!("{centre}:{age}"),
            (Some(name), None) | (None, Some(name)) => name.clone(),
            (None, None) => "all".to_owned(),
        }
    }

    /// " in north", or nothing where cells have no names; for messages.
    pub fn place(&self, cell: usize) -> String {
        if self.are_named() { format!(" in {}", self.name(cell)) } else { String::new() }
    }

    /// The cells as users list them: centre by centre.
    pub fn in_order(&self) -> impl Iterator<Item = usize> {
        (0..self.centres()).flat_map(move |centre| (0..self.ages()).map(move |age| self.at(centre, age)))
    }
}
