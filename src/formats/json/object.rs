//! A derived `Deserialize` also fills a struct from an array, by position, so that `"objective": [5]` would
//! be a constant. Here a struct is read from an object or not at all.

use serde::de::Visitor;
use serde::{Deserializer, forward_to_deserialize_any};

/// Asks for an object, whatever it is asked for.
pub(super) struct ObjectOnly<D>(pub D);

impl<'de, D: Deserializer<'de>> Deserializer<'de> for ObjectOnly<D> {
    type Error = D::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, D::Error> {
        self.0.deserialize_map(visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

/// The serde traits for structs marked `#[serde(remote = "Self")]`, which makes the derived code inherent.
macro_rules! objects {
    ($($name:ty),+) => {$(
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
                Self::serialize(self, to)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
                Self::deserialize(super::object::ObjectOnly(from))
            }
        }
    )+};
}

pub(super) use objects;
