//! The inputs and outputs of a run or a command. It serves `lockstep-cli`, and may change with any version.
//!
//! Whatever writes a user's file first enters it in a [`FileSet`], which refuses a file that is also an input or another
//! output, under any name. It then writes through an [`OutputFile`], which keeps other processes out and leaves the
//! file's old contents alone until there are new ones.

mod identity;
mod lock;
pub(crate) mod output;
mod python;
pub(crate) mod reading;
mod set;
pub(crate) mod spool;
#[cfg(all(test, unix))]
mod tests;

pub use self::{
    identity::{is_same_file, is_standard_output, is_stream},
    output::OutputFile,
    python::own_python,
    reading::Reading,
    set::FileSet,
};
