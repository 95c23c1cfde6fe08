//! Picks one figure out of a result by its path, without building the result's JSON.
//!
//! The serializer passes over every field that is not on the path, and stops at the figure by way of its error type.

use std::fmt;

use epicover_base::error::Error;
use serde::ser::{self, Impossible, Serialize};

use super::results::Datum;

/// The value at the dotted `path`; null where something on the way is null, and `None` where there is no such path.
pub(super) fn seek<T: Serialize + ?Sized>(value: &T, path: &str) -> Option<Datum> {
    visit(value, path).err().map(|Found(datum)| datum)
}

/// Why `path` is not in `datum`, which stands at `place`.
pub(super) fn explain(datum: &Datum, place: &str, path: &str) -> Error {
    let step = path.split('.').next().unwrap_or(path);
    let absent = |help: String| Error::input(format!("there is no result `{place}.{path}`")).help(help);
    match datum {
        Datum::Table(table) if table.is_empty() => absent(format!("`{place}` is empty in this scenario")),
        Datum::Table(table) => {
            let onward = table.iter().filter_map(|(key, value)| Some((key, value, after(path, key)?)));
            if let Some((key, value, rest)) = onward.min_by_key(|(.., rest)| rest.len()) {
                return explain(value, &format!("{place}.{key}"), rest);
            }
            let keys: Vec<&str> = table.iter().map(|(key, _)| key).collect();
            let (name, rest) =
                if keys.iter().any(|key| key.contains('.')) { (path, "") } else { path.split_at(step.len()) };
            absent(match epicover_base::error::nearest(name, &keys) {
                Some(close) => format!("did you mean `{place}.{close}{rest}`?"),
                None => format!("`{place}` has {}", epicover_base::error::listing(&keys)),
            })
        }
        Datum::List(list) => match entry(path, list.len()) {
            Some((index, rest)) => explain(&list[index], &format!("{place}.{step}"), rest),
            None => absent(format!("`{place}` is a list of {}: number them from 0, or from -1 at the end", list.len())),
        },
        _ => absent(format!("`{place}` is a single value")),
    }
}

/// What follows `key` at the head of `path`. A key may hold dots.
fn after<'a>(path: &'a str, key: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(key)?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix('.') }
}

/// The entry that `path` begins with in a list of `length`, and the rest of the path.
fn entry(path: &str, length: usize) -> Option<(usize, &str)> {
    let (number, rest) = path.split_once('.').unwrap_or((path, ""));
    let number: isize = number.parse().ok()?;
    let index = if number < 0 { length.checked_add_signed(number)? } else { number.unsigned_abs() };
    (index < length).then_some((index, rest))
}

fn visit<T: Serialize + ?Sized>(value: &T, path: &str) -> Result<(), Found> {
    if path.is_empty() {
        return Err(Found(serde_json::to_value(value).map_or(Datum::Null, Datum::from_json)));
    }
    value.serialize(PathSelector { path, onward: None, to_pass: 0 }).map(drop)
}

#[derive(Debug)]
struct Found(Datum);

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Found {}

impl ser::Error for Found {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self(Datum::Null)
    }
}

#[derive(Clone, Copy)]
struct PathSelector<'a> {
    path: &'a str,
    /// In a map or a list, the rest of the path for the value that is on it.
    onward: Option<&'a str>,
    /// In a list, the entries before that value.
    to_pass: usize,
}

/// Of text, the rest of the path if the text is its next key.
type Outcome<'a> = Result<Option<&'a str>, Found>;

macro_rules! dead_ends {
    ($($method:ident($($kind:ty),*)),* $(,)?) => {
        $(fn $method(self, $(_: $kind),*) -> Outcome<'a> {
            Ok(None)
        })*
    };
}

macro_rules! not_in_results {
    ($($method:ident($($kind:ty),*)),* $(,)?) => {
        $(fn $method(self, $(_: $kind),*) -> Result<Impossible<Self::Ok, Found>, Found> {
            Err(Found(Datum::Null))
        })*
    };
}

impl<'a> ser::Serializer for PathSelector<'a> {
    type Ok = Option<&'a str>;
    type Error = Found;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeTupleStruct = Impossible<Self::Ok, Found>;
    type SerializeTupleVariant = Impossible<Self::Ok, Found>;
    type SerializeStructVariant = Impossible<Self::Ok, Found>;

    dead_ends! {
        serialize_bool(bool), serialize_char(char), serialize_bytes(&[u8]), serialize_f32(f32), serialize_f64(f64),
        serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64),
        serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64),
        serialize_unit(), serialize_unit_struct(&'static str), serialize_unit_variant(&'static str, u32, &'static str),
    }

    not_in_results! {
        serialize_tuple_struct(&'static str, usize),
        serialize_tuple_variant(&'static str, u32, &'static str, usize),
        serialize_struct_variant(&'static str, u32, &'static str, usize),
    }

    fn serialize_str(self, text: &str) -> Outcome<'a> {
        Ok(after(self.path, text))
    }

    fn serialize_none(self) -> Outcome<'a> {
        Err(Found(Datum::Null))
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome<'a> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Outcome<'a> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        mut self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Outcome<'a> {
        ser::SerializeStruct::serialize_field(&mut self, variant, value).map(|()| None)
    }

    fn serialize_seq(self, length: Option<usize>) -> Result<Self, Found> {
        self.serialize_tuple(length.unwrap_or(usize::MAX))
    }

    fn serialize_tuple(self, length: usize) -> Result<Self, Found> {
        let (to_pass, onward) = entry(self.path, length).unzip();
        Ok(Self { onward, to_pass: to_pass.unwrap_or(0), ..self })
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self, Found> {
        Ok(self)
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Self, Found> {
        Ok(self)
    }
}

impl<'a> ser::SerializeSeq for PathSelector<'a> {
    type Ok = Option<&'a str>;
    type Error = Found;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Found> {
        if self.to_pass > 0 {
            self.to_pass -= 1;
            return Ok(());
        }
        ser::SerializeMap::serialize_value(self, value)
    }

    fn end(self) -> Outcome<'a> {
        Ok(None)
    }
}

impl<'a> ser::SerializeTuple for PathSelector<'a> {
    type Ok = Option<&'a str>;
    type Error = Found;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Found> {
        ser::SerializeSeq::serialize_element(self, value)
    }

    fn end(self) -> Outcome<'a> {
        Ok(None)
    }
}

impl<'a> ser::SerializeMap for PathSelector<'a> {
    type Ok = Option<&'a str>;
    type Error = Found;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Found> {
        self.onward = key.serialize(*self)?;
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Found> {
        self.onward.take().map_or(Ok(()), |rest| visit(value, rest))
    }

    fn end(self) -> Outcome<'a> {
        Ok(None)
    }
}

impl<'a> ser::SerializeStruct for PathSelector<'a> {
    type Ok = Option<&'a str>;
    type Error = Found;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, key: &'static str, value: &T) -> Result<(), Found> {
        after(self.path, key).map_or(Ok(()), |rest| visit(value, rest))
    }

    fn end(self) -> Outcome<'a> {
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn risk() -> serde_json::Value {
        serde_json::json!({ "var": { "0": { "x": 1 }, "0.99": 2, "0.995": 3 }, "pairs": [[4, 5], [6, 7]] })
    }

    #[test]
    fn keys_may_hold_dots_and_lists_count_from_either_end() {
        let number = |path: &str| seek(&risk(), path).and_then(|datum| datum.as_number());
        assert_eq!(["var.0.995", "var.0.99", "var.0.x"].map(number), [3.0, 2.0, 1.0].map(Some));
        assert_eq!(["pairs.0.1", "pairs.-1.0", "pairs.-2.-2"].map(number), [5.0, 6.0, 4.0].map(Some));
        for path in ["var.0.9", "pairs.2", "pairs.-3", "pairs.first", "var.0.99.x"] {
            assert_eq!(seek(&risk(), path), None, "{path}");
        }
        assert_eq!(seek(&(1.0, None::<[f64; 2]>), "1.0"), Some(Datum::Null));
    }

    #[test]
    fn a_path_that_is_not_there_is_explained_where_it_goes_astray() {
        let why = |path: &str| explain(&Datum::from_json(risk()), "risk", path).to_string();
        assert!(why("pears.0.1").contains("did you mean `risk.pairs.0.1`"));
        assert!(why("pairs.0.2").contains("`risk.pairs.0` is a list of 2"));
    }
}
