//! Numbers in JSON, which has no way to write those that are not finite: they become the strings
//! `"NaN"`, `"Infinity"` and `"-Infinity"`, which Python's `float` and JavaScript's `Number` read.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// What holds numbers. `#[serde(with = "number")]` works on all of these.
pub trait Numbers {
    type Stored: Serialize + for<'a> Deserialize<'a>;

    fn store(&self) -> Self::Stored;
    fn restore(stored: Self::Stored) -> Self;
}

pub fn serialize<T: Numbers, S: Serializer>(numbers: &T, out: S) -> Result<S::Ok, S::Error> {
    numbers.store().serialize(out)
}

pub fn deserialize<'a, T: Numbers, D: Deserializer<'a>>(input: D) -> Result<T, D::Error> {
    T::Stored::deserialize(input).map(T::restore)
}

pub struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            f64::INFINITY => out.serialize_str("Infinity"),
            f64::NEG_INFINITY => out.serialize_str("-Infinity"),
            value if value.is_nan() => out.serialize_str("NaN"),
            value => out.serialize_f64(value),
        }
    }
}

impl<'a> Deserialize<'a> for Number {
    fn deserialize<D: Deserializer<'a>>(input: D) -> Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(input)?;
        let number = match value.as_str() {
            Some(word @ ("NaN" | "Infinity" | "-Infinity")) => word.parse().ok(),
            _ => value.as_f64(),
        };
        number
            .map(Self)
            .ok_or_else(|| D::Error::custom("expected a number"))
    }
}

impl Numbers for f64 {
    type Stored = Number;

    fn store(&self) -> Number {
        Number(*self)
    }

    fn restore(stored: Number) -> Self {
        stored.0
    }
}

impl Numbers for Option<f64> {
    type Stored = Option<Number>;

    fn store(&self) -> Self::Stored {
        self.map(Number)
    }

    fn restore(stored: Self::Stored) -> Self {
        stored.map(f64::restore)
    }
}

impl Numbers for Vec<f64> {
    type Stored = Vec<Number>;

    fn store(&self) -> Self::Stored {
        self.iter().map(f64::store).collect()
    }

    fn restore(stored: Self::Stored) -> Self {
        stored.into_iter().map(f64::restore).collect()
    }
}
