//! The ordered map that results use.

use std::fmt;
use std::sync::Arc;

use indexmap::set::Slice;
use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Names that many maps share, so that making one of those costs nothing for each name. Most results have
/// several empty maps, which need no list at all.
#[derive(Debug, Clone, Default)]
pub struct Names(Option<Arc<IndexSet<String>>>);

impl Names {
    /// `values` must have one for each name.
    pub fn with<T>(&self, values: Vec<T>) -> ByName<T> {
        ByName { names: self.clone(), values }
    }
}

impl<S: Into<String>> FromIterator<S> for Names {
    fn from_iter<I: IntoIterator<Item = S>>(names: I) -> Self {
        Self(Some(Arc::new(names.into_iter().map(Into::into).collect())))
    }
}

/// Values by name, in the scenario's order. In JSON it is an object.
///
/// Indexing with a name that is not there panics; [`ByName::get`] does not.
#[derive(Clone)]
pub struct ByName<T> {
    names: Names,
    values: Vec<T>,
}

impl<T> ByName<T> {
    /// The value of that name.
    pub fn get(&self, name: &str) -> Option<&T> {
        self.values.get(self.names.0.as_ref()?.get_index_of(name)?)
    }

    /// Each name with its value.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &T)> + Clone {
        let names = self.names.0.as_ref().map_or(Slice::new(), |names| names.as_slice());
        names.iter().map(String::as_str).zip(&self.values)
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }
}

impl<T> Default for ByName<T> {
    fn default() -> Self {
        Names::default().with(Vec::new())
    }
}

impl<T: fmt::Debug> fmt::Debug for ByName<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// The order does not count.
impl<T: PartialEq> PartialEq for ByName<T> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().all(|(name, value)| other.get(name) == Some(value))
    }
}

impl<T: Serialize> Serialize for ByName<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ByName<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        IndexMap::<String, T>::deserialize(deserializer).map(Self::from_iter)
    }
}

impl<T> std::ops::Index<&str> for ByName<T> {
    type Output = T;

    fn index(&self, name: &str) -> &T {
        self.get(name).unwrap_or_else(|| panic!("there is no `{name}`"))
    }
}

impl<S: Into<String>, T> FromIterator<(S, T)> for ByName<T> {
    fn from_iter<I: IntoIterator<Item = (S, T)>>(pairs: I) -> Self {
        let mut pairs = pairs.into_iter().peekable();
        if pairs.peek().is_none() {
            return Self::default();
        }
        let distinct: IndexMap<String, T> = pairs.map(|(name, value)| (name.into(), value)).collect();
        let (names, values): (Vec<String>, Vec<T>) = distinct.into_iter().unzip();
        names.into_iter().collect::<Names>().with(values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_counts_in_json_but_not_in_equality() {
        let shared = Names::from_iter(["b", "a"]).with(vec![2, 1]);
        assert_eq!(serde_json::to_string(&shared).unwrap(), r#"{"b":2,"a":1}"#);
        assert_eq!(shared, ByName::from_iter([("a", 0), ("b", 2), ("a", 1)]));
        assert_ne!(shared, ByName::from_iter([("a", 2), ("b", 1)]));
    }
}
