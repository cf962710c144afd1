//! What `process!` builds on: the variables of a process, as they are stored between its steps.

use std::{
    any::TypeId,
    collections::VecDeque,
    ops::{Range, RangeInclusive},
};

use lockstep_runtime::{Error, Mail, Result, Storable};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};

/// A value that a process can keep over a wait.
#[diagnostic::on_unimplemented(
    message = "a process keeps a `{Self}` over a wait, but that cannot be stored",
    note = "put #[state] on the type; or for a reference, copy the value or look it up again after the wait"
)]
pub trait Variable: Storable + Unpin {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + Unpin + 'static> Variable for T {}

/// The variables of one process, and what else is known of it when it is compiled.
pub trait Locals: Storable + Unpin {
    /// What it is started with.
    type Input: Variable;

    /// The name of its actor type.
    const NAME: &'static str;

    /// By step. A step at which it never waits has none.
    const LABELS: &'static [&'static str];

    /// Those of one that has not begun.
    fn new(input: Self::Input) -> Self;

    /// Lists the messages that it receives.
    fn list_mail(list: &mut impl MailList);
}

/// Hears of the messages that a process receives.
pub trait MailList {
    /// With its type as the process spells it, which is its name in a stored inbox.
    fn add<M: Mail<Result = ()>>(&mut self, name: &'static str);
}

/// The name under which a process receives a type.
pub(super) fn mail_name<L: Locals>(of: TypeId) -> Option<&'static str> {
    struct Finder(TypeId, Option<&'static str>);
    impl MailList for Finder {
        fn add<M: Mail<Result = ()>>(&mut self, name: &'static str) {
            self.1 = self.1.or((TypeId::of::<M>() == self.0).then_some(name));
        }
    }
    let mut finder = Finder(of, None);
    L::list_mail(&mut finder);
    finder.1
}

/// Holds a variable while its process waits. It is stored as the value itself, or left out.
pub struct Slot<T>(Option<T>);

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Slot<T> {
    /// A full one.
    pub fn new(value: T) -> Self {
        Self(Some(value))
    }

    /// Whether the variable is not needed at this step.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Keeps a value.
    #[inline]
    pub fn put(&mut self, value: T) {
        self.0 = Some(value);
    }

    /// The value, which is missing only if the code has changed since a checkpoint.
    #[inline]
    pub fn take(&mut self, name: &str) -> Result<T> {
        self.0.take().ok_or_else(|| not_stored(name))
    }
}

#[cold]
fn not_stored(name: &str) -> Error {
    Error::input(format!(
        "the checkpoint has no variable `{name}` for this step; resume with the process that wrote it"
    ))
}

impl<T: Serialize> Serialize for Slot<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(value) => value.serialize(serializer),
            None => serializer.serialize_unit(),
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Slot<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

/// What is left of `a..=b`. Serde's own form of that forgets whether the last value has been given.
#[derive(Serialize, Deserialize)]
pub struct Inclusive<T> {
    before_last: Range<T>,
    last: Option<T>,
}

impl<T: Clone + PartialOrd> Inclusive<T> {
    /// All of the range.
    pub fn new(range: RangeInclusive<T>) -> Self {
        let (first, last) = range.into_inner();
        Self { last: (first <= last).then(|| last.clone()), before_last: first..last }
    }
}

impl<T> Iterator for Inclusive<T>
where
    Range<T>: Iterator<Item = T>,
{
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.before_last.next().or_else(|| self.last.take())
    }
}

/// What is left of the items of a `for`.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct Collected<T>(VecDeque<T>);

impl<T> Collected<T> {
    /// All of them, unless they may never end.
    pub fn new(items: impl IntoIterator<Item = T>) -> Result<Self> {
        const MOST: usize = 1_000_000;
        let items: VecDeque<T> = items.into_iter().take(MOST + 1).collect();
        if items.len() > MOST {
            return Err(format!("a `for` that waits has over {MOST} items; write it with a range or `loop`").into());
        }
        Ok(Self(items))
    }
}

impl<T> Iterator for Collected<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.pop_front()
    }
}
