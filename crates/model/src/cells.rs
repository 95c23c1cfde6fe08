//! Centres, the dimensions that divide each of them (age, and any strata), and the cells that these make.
//!
//! Engines see the dimensions flattened to one index inside a centre, the *group*, in which the last dimension
//! changes fastest. With age as the only dimension the group is the age group.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::parameter::Value;

/// One way to divide the people of a centre: by age, or by a stratum such as risk.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Dimension {
    pub name: String,
    pub groups: Vec<String>,
    /// The position among the model's amounts of each cell's share of a starting value that is not given by this
    /// dimension. Age has none: such a value goes to each age group in full.
    pub shares: Option<usize>,
    /// Row: the person; column: the share of their contacts with each group. Without it, mixing is proportionate.
    pub mixing: Option<Vec<Vec<f64>>>,
}

impl Dimension {
    /// The name of the dimension of age, which comes first where there is one.
    pub const AGE: &str = "age";

    pub fn is_age(&self) -> bool {
        self.name == Self::AGE
    }
}

/// An empty list of centres stands for a single one without a name.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Cells {
    pub centre_names: Arc<Vec<String>>,
    pub dimensions: Arc<Vec<Dimension>>,
}

impl Cells {
    #[inline]
    pub fn centres(&self) -> usize {
        self.centre_names.len().max(1)
    }

    /// The groups in a centre: the age groups, times the groups of each stratum.
    #[inline]
    pub fn ages(&self) -> usize {
        self.dimensions.iter().map(|dimension| dimension.groups.len()).product()
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.centres() * self.ages()
    }

    #[inline]
    pub fn are_named(&self) -> bool {
        !(self.centre_names.is_empty() && self.dimensions.is_empty())
    }

    /// Empty without `[ages]`.
    pub fn age_names(&self) -> &[String] {
        self.dimensions.first().filter(|dimension| dimension.is_age()).map_or(&[], |dimension| &dimension.groups)
    }

    pub fn has_strata(&self) -> bool {
        self.dimensions.iter().any(|dimension| !dimension.is_age())
    }

    #[inline]
    pub fn at(&self, centre: usize, group: usize) -> usize {
        group * self.centres() + centre
    }

    #[inline]
    pub fn centre_of(&self, cell: usize) -> usize {
        cell % self.centres()
    }

    /// The cell's group inside its centre.
    #[inline]
    pub fn age_of(&self, cell: usize) -> usize {
        cell / self.centres()
    }

    fn stride(&self, dimension: usize) -> usize {
        self.dimensions[dimension + 1..].iter().map(|later| later.groups.len()).product()
    }

    /// The position of `group` along one dimension.
    pub fn part(&self, group: usize, dimension: usize) -> usize {
        group / self.stride(dimension) % self.dimensions[dimension].groups.len()
    }

    /// The group that is at `part` along `dimension`, and otherwise like `group`.
    pub fn with_part(&self, group: usize, dimension: usize, part: usize) -> usize {
        let stride = self.stride(dimension);
        group - self.part(group, dimension) * stride + part * stride
    }

    /// The dimension that has a group called `name`, and its position there.
    pub fn find_part(&self, name: &str) -> Option<(usize, usize)> {
        let position = |dimension: &Dimension| dimension.groups.iter().position(|group| group == name);
        self.dimensions.iter().enumerate().find_map(|(index, dimension)| Some((index, position(dimension)?)))
    }

    /// Each group that is at `from` along `dimension`, with its counterpart at `to`.
    pub fn counterparts(&self, dimension: usize, from: usize, to: usize) -> impl Iterator<Item = (usize, usize)> {
        let sources = (0..self.ages()).filter(move |&group| self.part(group, dimension) == from);
        sources.map(move |group| (group, self.with_part(group, dimension, to)))
    }

    /// The centre, the age group and the strata, as in `north:65+:high`; or `all` where there is none of them.
    pub fn name(&self, cell: usize) -> String {
        let part =
            |(index, dimension): (usize, &Dimension)| dimension.groups[self.part(self.age_of(cell), index)].clone();
        let centre = self.centre_names.get(self.centre_of(cell)).cloned();
        let parts: Vec<String> = centre.into_iter().chain(self.dimensions.iter().enumerate().map(part)).collect();
        if parts.is_empty() { "all".to_owned() } else { parts.join(":") }
    }

    /// " in north", or nothing where cells have no names; for messages.
    pub fn place(&self, cell: usize) -> String {
        if self.are_named() { format!(" in {}", self.name(cell)) } else { String::new() }
    }

    /// The cells as users list them: centre by centre.
    pub fn in_order(&self) -> impl Iterator<Item = usize> {
        (0..self.centres()).flat_map(move |centre| (0..self.ages()).map(move |group| self.at(centre, group)))
    }
}

/// The contacts between age groups in one setting, such as schools. The contact matrix is the sum over the settings.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ContactSetting {
    /// Row: the person; column: whom they meet.
    pub matrix: Vec<Vec<f64>>,
    /// A factor on the matrix, taken in the person's own cell.
    pub scale: Value,
}

/// People who pass from one group of a centre to another and keep their compartment: ageing, or a change of risk.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct GroupMove {
    /// The scenario key of the rate.
    pub key: String,
    pub from: usize,
    pub to: usize,
    pub compartments: Vec<usize>,
    /// Per person, taken in the group `from`.
    pub rate: Value,
}
