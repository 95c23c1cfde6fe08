//! Dependence between uncertain parameters, through a Gaussian copula.
//!
//! Each member is F^-1(Phi(Z)), where the Z are standard normal with correlations 2 sin(pi r / 6). Continuous members
//! then have Spearman's rank correlations r (Kruskal 1958, "Ordinal measures of association", Journal of the American
//! Statistical Association 53, 814-861).

use std::f64::consts::PI;

use indexmap::IndexMap;
use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::Marginal;
use crate::quantile::normal_tails;

/// A pivot this close to 0 marks a member that the earlier ones determine, as at a correlation of 1.
const SINGULAR: f64 = 1e-12;

/// The default has no members, so that all parameters are independent.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Copula {
    members: Vec<String>,
    /// The rank correlation of each member with those before it.
    ranks: Vec<Vec<f64>>,
    /// The rows of the Cholesky factor of the normal correlations.
    factor: Vec<Vec<f64>>,
}

impl Copula {
    /// `rank` gives the rank correlation of two `members`. Where no correlation matrix has those, the error is the
    /// position of the first member that cannot be joined to the ones before it.
    pub fn new(members: Vec<String>, rank: impl Fn(&str, &str) -> f64) -> Result<Self, usize> {
        let mut this = Self::default();
        for (position, member) in members.iter().enumerate() {
            let ranks: Vec<f64> = members[..position].iter().map(|earlier| rank(earlier, member)).collect();
            let mut row: Vec<f64> = Vec::new();
            for (earlier, rank) in this.factor.iter().zip(&ranks) {
                let (rest, pivot) = (2.0 * (PI * rank / 6.0).sin() - dot(earlier, &row), earlier[row.len()]);
                if pivot == 0.0 && rest.abs() > SINGULAR.sqrt() {
                    return Err(position);
                }
                row.push(if pivot == 0.0 { 0.0 } else { rest / pivot });
            }
            let variance = 1.0 - dot(&row, &row);
            if variance < -SINGULAR.sqrt() {
                return Err(position);
            }
            row.push(if variance > SINGULAR { variance.sqrt() } else { 0.0 });
            this.factor.push(row);
            this.ranks.push(ranks);
        }
        Ok(Self { members, ..this })
    }

    /// The rank correlation of two different parameters.
    pub fn rank(&self, one: &str, other: &str) -> f64 {
        let [one, other] = [one, other].map(|name| self.members.iter().position(|member| member == name));
        one.zip(other).and_then(|(a, b)| self.ranks[a.max(b)].get(a.min(b)).copied()).unwrap_or(0.0)
    }

    pub fn rename(&mut self, name: &str, new_name: &str) {
        self.members.iter_mut().filter(|member| *member == name).for_each(|member| new_name.clone_into(member));
    }

    /// Draws each of `marginals` once, and gives `take` its name and its value.
    pub fn draw(&self, marginals: &IndexMap<String, Marginal>, random: &mut impl Rng, mut take: impl FnMut(&str, f64)) {
        for (name, marginal) in marginals.iter().filter(|(name, _)| !self.members.contains(name)) {
            take(name, marginal.draw(random));
        }
        let normals: Vec<f64> = self.members.iter().map(|_| random.sample(rand_distr::StandardNormal)).collect();
        for (name, row) in self.members.iter().zip(&self.factor) {
            if let Some(marginal) = marginals.get(name) {
                take(name, marginal.quantile(normal_tails(dot(row, &normals))));
            }
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
