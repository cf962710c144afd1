//! The Python that the program was installed with.

use std::{env, path::PathBuf};

/// The interpreter of the virtual environment that this program lies in, whether or not that is activated.
pub fn own_python() -> Option<PathBuf> {
    let program = env::current_exe().ok()?;
    let scripts = program.parent()?;
    let python = scripts.join(format!("python{}", env::consts::EXE_SUFFIX));
    (scripts.with_file_name("pyvenv.cfg").is_file() && python.is_file()).then_some(python)
}
