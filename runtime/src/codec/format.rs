//! What the encoder and the decoder agree on.

use std::fmt;

/// The extension that stands for a nil inside one or more `Some`s.
pub(crate) const SOME_NIL: i8 = 83;

/// The name by which `rmp-serde` and `rmpv` mark an extension value.
pub(super) const EXTENSION: &str = rmp_serde::MSGPACK_EXT_STRUCT_NAME;

/// Why a value cannot be written or read, and where in it.
#[derive(Debug)]
pub(super) struct Failure(Box<(String, String)>);

impl Failure {
    #[cold]
    pub fn new(cause: impl fmt::Display) -> Self {
        Self(Box::new((String::new(), cause.to_string())))
    }

    #[cold]
    pub fn in_field(mut self, name: &str) -> Self {
        self.0.0.insert_str(0, &format!(".{name}"));
        self
    }

    #[cold]
    pub fn in_item(mut self, index: u32) -> Self {
        self.0.0.insert_str(0, &format!("[{index}]"));
        self
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            (path, cause) if path.is_empty() => f.write_str(cause),
            (path, cause) => write!(f, "in self{}, {cause}", super::difference::cut(path)),
        }
    }
}

impl std::error::Error for Failure {}

impl serde::ser::Error for Failure {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self::new(cause)
    }
}

impl serde::de::Error for Failure {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self::new(cause)
    }
}
