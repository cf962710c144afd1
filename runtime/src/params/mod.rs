//! The typed, documented parameters of a world.
//!
//! `#[params]` on a struct derives `Clone`, `Debug`, `Default`, the serde traits and [`Params`]. The first paragraph of
//! a field's doc comment is its help text, and `#[param(...)]` takes:
//!
//! | Rule | Meaning |
//! |---|---|
//! | `default = VALUE` | the value unless one is set; otherwise the type's `Default` |
//! | `min = N`, `max = N` | bounds that are allowed |
//! | `above = N`, `below = N` | bounds that are not |
//! | `choices = ["a", "b"]` | the words that a `String` may be |
//! | `counting = 1.minutes()` | the unit of a duration that is set as a plain number, which is otherwise refused |
//! | `what_if` | a run that goes on from a checkpoint [may change it](crate::Blueprint::what_if) |
//!
//! A [`Duration`](crate::time::Duration) is set as text such as `90min`, and its bounds are durations too.
//!
//! On an enum without data, `#[params]` makes a type whose choices are its variants in kebab case.
//!
//! ```
//! use lockstep_runtime::params::{Params, params};
//!
//! #[params]
//! enum Dispatch {
//!     Fifo,
//!     ShortestFirst,
//! }
//!
//! #[params]
//! struct Shop {
//!     /// How many tills are open.
//!     #[param(default = 2, min = 1)]
//!     tills: usize,
//!     /// Who is served next.
//!     #[param(default = Dispatch::Fifo)]
//!     dispatch: Dispatch,
//!     /// A table of arrivals, instead of random ones.
//!     arrivals: Option<std::path::PathBuf>,
//! }
//!
//! let mut values = Shop::default().to_values()?;
//! Shop::schema().set_text(&mut values, "dispatch", "shortest-first")?;
//! assert_eq!(Shop::from_values(&values)?.dispatch, Dispatch::ShortestFirst);
//!
//! let refusal = Shop { tills: 0, ..Shop::default() }.validate().unwrap_err();
//! assert_eq!(refusal.to_string(), "tills cannot be 0: it must be a whole number, at least 1");
//! # Ok::<(), lockstep_runtime::Error>(())
//! ```

mod change;
mod kind;
mod schema;
mod suggest;
#[cfg(test)]
mod tests;
mod values;

pub use change::Change;
pub use kind::{Kind, ParamType};
pub use lockstep_macros::params;
pub use schema::{Param, Schema};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
pub use suggest::{nearest, unknown};
pub use values::Values;
use values::to_value;

use crate::base::error::{Error, Result};

/// The parameters of a world. Written by [`#[params]`](self).
#[diagnostic::on_unimplemented(message = "`{Self}` declares no parameters", note = "put #[params] on `{Self}`")]
pub trait Params: Serialize + DeserializeOwned + Clone + Default + Send + Sync + 'static {
    /// The name, help text, default and allowed values of each parameter.
    fn schema() -> Schema;

    /// Refuses values that their parameters do not allow.
    fn validate(&self) -> Result<()> {
        let schema = Self::schema();
        let values = self.to_values()?;
        schema
            .iter()
            .try_for_each(|param| values.get(param.name()).map_or(Ok(()), |value| param.check(value).map(drop)))
    }

    /// Every parameter's value.
    fn to_values(&self) -> Result<Values> {
        match to_value(self)? {
            Value::Object(values) => Ok(values),
            _ => Ok(Values::new()),
        }
    }

    /// The defaults, with `values` on top.
    fn from_values(values: &Values) -> Result<Self> {
        let checked = Self::schema().check(values)?;
        if checked.is_empty() {
            return Ok(Self::default());
        }
        serde_json::from_value(Value::Object(checked)).map_err(Error::input)
    }
}
