//! Checks on the files that a command is asked to write.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result};

/// The end of a file's name in lower case, without the dot.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).unwrap_or_default()
}

/// Refuses a path that cannot be written, and leaves what is there alone.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let outcome = match fs::symlink_metadata(path) {
        Ok(_) if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(found) if found.is_file() => fs::File::options().append(true).open(path).map(drop),
        // Opening a pipe would tell its reader that the data has ended.
        Ok(_) => Ok(()),
        Err(_) => fs::File::create_new(path).map(drop).and_then(|()| fs::remove_file(path)),
    };
    outcome.map_err(|cause| Error::writing(path, &cause))
}

/// Refuses outputs, each with its flag, that would overwrite an input or another flag's output.
pub(crate) fn check_distinct(outputs: &[(&str, PathBuf)], inputs: &[PathBuf]) -> Result<()> {
    for (index, (flag, path)) in outputs.iter().enumerate() {
        let Some(place) = place_of(path) else { continue };
        let is_same = |other: &Path| place_of(other).is_some_and(|other| other == place);
        let clash = match outputs[..index].iter().find(|(other, path)| other != flag && is_same(path)) {
            Some((other, _)) => format!("the file of {other}"),
            None if inputs.iter().any(|input| is_same(input)) => "an input".to_owned(),
            None => continue,
        };
        return Err(Error::input(format!(
            "{flag} would overwrite {}, which is {clash}; choose another name",
            path.display()
        )));
    }
    Ok(())
}

/// Where a file is or would be, past any links. Devices and pipes can be shared, and have no place.
fn place_of(path: &Path) -> Option<PathBuf> {
    if path.exists() {
        return path.canonicalize().ok().filter(|place| place.is_file());
    }
    let path = std::path::absolute(path).ok()?;
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}
