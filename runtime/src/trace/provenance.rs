//! What a replay has to share with the recorded run, besides its parameters and seed.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read},
    sync::OnceLock,
};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64_with_seed};

/// How a run was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// Tells one program file from another. None if that could not be read.
    pub build: Option<u64>,
    /// The seed that the world was built with. A fork goes on with another.
    pub first_seed: u64,
    /// A hash of each file that the world read.
    pub files: BTreeMap<String, u64>,
    /// What about the machine could change the answer.
    pub requirements: BTreeMap<String, String>,
}

impl Provenance {
    /// The [`build`](Self::build) of this process.
    pub fn this_build() -> Option<u64> {
        static BUILD: OnceLock<Option<u64>> = OnceLock::new();
        *BUILD.get_or_init(|| hash_program().ok())
    }

    /// The first input or requirement in which a replay is not as this run was.
    pub(crate) fn difference(&self, replay: &Self) -> Option<String> {
        let mut paths = self.files.keys().chain(replay.files.keys());
        if let Some(path) = paths.find(|&path| self.files.get(path) != replay.files.get(path)) {
            return Some(match (self.files.get(path), replay.files.get(path)) {
                (None, _) => format!("the recorded run did not read {path}"),
                (_, None) => format!("the recorded run read {path}, which is missing or no longer read"),
                _ => format!("the input {path} has changed since the run was recorded"),
            });
        }
        self.requirements.iter().find_map(|(what, then)| {
            let now = replay.requirements.get(what).filter(|&now| now != then)?;
            Some(format!("{what} was {then} and is now {now}"))
        })
    }
}

/// Takes the linker's own hash where there is one, which spares reading the whole file.
fn hash_program() -> io::Result<u64> {
    const BUILD_ID_NOTE: &[u8] = b"\x03\0\0\0GNU\0";
    const HEAD: u64 = 4096;
    // The link still leads to this program after another has taken its path.
    let mut file = File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))?;
    let mut bytes = Vec::new();
    (&mut file).take(HEAD).read_to_end(&mut bytes)?;
    if bytes.starts_with(b"\x7fELF") && bytes.windows(BUILD_ID_NOTE.len()).any(|window| window == BUILD_ID_NOTE) {
        return Ok(xxh3_64_with_seed(&bytes, file.metadata()?.len()));
    }
    let mut hash = Xxh3::new();
    while !bytes.is_empty() {
        hash.update(&bytes);
        bytes.clear();
        (&mut file).take(1 << 20).read_to_end(&mut bytes)?;
    }
    Ok(hash.digest())
}
