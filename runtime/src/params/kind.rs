//! The types that a parameter can have.

use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Number, Value};

use super::values::Values;
use crate::{
    base::error::{Error, Result},
    text::check_ungrouped,
    time::Duration,
};

/// The type of a parameter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// `true` or `false`.
    Bool,
    /// A whole number within what its Rust type holds.
    Integer {
        /// The least that fits.
        min: i64,
        /// The greatest that fits.
        max: u64,
    },
    /// A finite number.
    Float,
    /// A [`Duration`], as text such as `90min`.
    Duration,
    /// Any text.
    Text,
    /// The path of a file or folder.
    Path,
    /// One of some words.
    Choice(&'static [&'static str]),
    /// Free-form values by name, which can be set one at a time as `table.name`.
    Table,
    /// Any number of values.
    List(Box<Kind>),
    /// A value or none.
    Optional(Box<Kind>),
}

impl Kind {
    /// The type of the single values inside, past any `Option` or `Vec`.
    pub fn element(&self) -> &Self {
        match self {
            Self::List(inner) | Self::Optional(inner) => inner.element(),
            _ => self,
        }
    }

    /// Refuses whole numbers that may have thousands marks: `1.000` would be read as 1, and in a list `1,000` as 1 and 0.
    pub(super) fn check_marks(&self, text: &str) -> Result<()> {
        match self {
            Self::Optional(inner) => inner.check_marks(text),
            Self::Integer { .. } if !text.contains(',') => check_ungrouped(text),
            Self::List(inner) if matches!(inner.element(), Self::Integer { .. } | Self::Float) => {
                let is_group = |item: &str| item.len() == 3 && item.starts_with('0') && item.parse::<u8>().is_ok();
                if let Some(group) = text.split(',').skip(1).find(|item| is_group(item)) {
                    let remedy = "leave out a thousands mark, or the leading 0";
                    return Err(Error::input(format!(
                        "{group:?} could be an item or the end of the one before; {remedy}"
                    )));
                }
                list_items(text).try_for_each(|item| inner.check_marks(item))
            }
            _ => Ok(()),
        }
    }

    /// What `text` means as a value of this type. Text that means nothing stays text, for the check to refuse.
    pub(super) fn read(&self, text: &str) -> Value {
        let word = text.trim();
        let value = match self {
            Self::Text | Self::Path => None,
            Self::Choice(_) | Self::Duration => Some(word.into()),
            Self::Bool => match word.to_lowercase().as_str() {
                "true" | "yes" | "on" | "1" => Some(true.into()),
                "false" | "no" | "off" | "0" => Some(false.into()),
                _ => None,
            },
            Self::Integer { .. } | Self::Float => number(&word.replace('_', "")).map(Value::Number),
            Self::Optional(_) if matches!(word, "" | "none" | "null") => Some(Value::Null),
            Self::Optional(inner) => Some(inner.read(text)),
            Self::Table => serde_json::from_str(word).ok(),
            Self::List(_) if word.starts_with('[') => serde_json::from_str(word).ok(),
            Self::List(inner) => Some(word.split_terminator(',').map(|item| inner.read(item.trim())).collect()),
        };
        value.unwrap_or_else(|| text.into())
    }
}

/// The items of a list as it is typed, or a single value.
pub(super) fn list_items(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', '[', ']']).map(str::trim)
}

fn number(text: &str) -> Option<Number> {
    match text.parse() {
        Ok(whole) => Number::from_i128(whole).or_else(|| Number::from_f64(whole as f64)),
        Err(_) => Number::from_f64(text.parse().ok()?),
    }
}

/// A type that a parameter can have.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a parameter",
    note = "use a number, bool, String, PathBuf, time::Duration, an enum marked #[params], or an Option or Vec of one"
)]
pub trait ParamType: Serialize {
    /// How its values are read and checked.
    fn kind() -> Kind;
}

macro_rules! param_types {
    ($($($ty:ty),+ => $kind:expr;)+) => {
        $($(impl ParamType for $ty {
            fn kind() -> Kind {
                $kind
            }
        })+)+
    };
}

param_types! {
    bool => Kind::Bool;
    u8, u16, u32, u64, usize, i8, i16, i32, i64, isize => Kind::Integer { min: Self::MIN as _, max: Self::MAX as _ };
    f32, f64 => Kind::Float;
    Duration => Kind::Duration;
    String => Kind::Text;
    PathBuf => Kind::Path;
    Values => Kind::Table;
}

impl<T: ParamType> ParamType for Option<T> {
    fn kind() -> Kind {
        Kind::Optional(Box::new(T::kind()))
    }
}

impl<T: ParamType> ParamType for Vec<T> {
    fn kind() -> Kind {
        Kind::List(Box::new(T::kind()))
    }
}
