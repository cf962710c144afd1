//! The checkpoint file: a mark, a format version, a checksum, and MessagePack.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::origin::Origin;
use crate::{
    base::error::{Error, Result},
    engine::image::Image,
    files::output::OutputFile,
    metrics::recorder::WrittenTable,
    params::{Change, Values},
};

const MARK: &[u8; 12] = b"LOCKSTEPCKPT";
const FORMAT: u32 = 1;
const HEADER_BYTES: usize = MARK.len() + 4 + 8;

#[derive(Clone, Serialize, Deserialize)]
struct Contents {
    origin: Arc<Origin>,
    /// The seed that the run goes on with.
    seed: u64,
    image: Arc<Image>,
    /// Older checkpoints have none.
    #[serde(default)]
    provenance: Option<Provenance>,
    /// How many of the origin's last changes the image has yet to meet. Only a copy on its way to a run has any.
    #[serde(default, skip_serializing_if = "is_zero")]
    new_changes: usize,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// By which a resumed run knows its own trace and tables.
#[derive(Clone, Serialize, Deserialize)]
struct Provenance {
    /// A hash of the first seed, the input files, and each fork's tick and seed.
    lineage: u64,
    tables: Vec<WrittenTable>,
}

/// A saved run, from which it can go on with any number of threads or workers.
///
/// ```
/// # use lockstep_runtime::prelude::*;
/// # use lockstep_runtime::Checkpoint;
/// # #[state] struct Walker(f64);
/// # #[actor] impl Walker { fn step(&mut self, _: Tick, ctx: &mut Sim<Self>) { self.0 += ctx.rng().unit() } }
/// # #[params] struct Walk {}
/// # impl World for Walk {
/// #     const NAME: &str = "walk";
/// #     fn build(&self, world: &mut Builder) -> Result<()> { world.spawn(Walker(0.0)); Ok(()) }
/// # }
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("walk.ckpt");
/// let mut first = Simulation::new(&Walk {}, Options::new().ticks(20))?;
/// first.run_until(10)?;
/// first.checkpoint()?.save(&path)?;
/// first.run()?;
///
/// let mut second = Simulation::resume::<Walk>(Checkpoint::open(&path)?, Options::new().ticks(20).threads(2))?;
/// second.run()?;
/// assert_eq!(first.state().digest()?, second.state().digest()?);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Checkpoint {
    contents: Arc<Contents>,
    path: Option<PathBuf>,
}

impl Checkpoint {
    pub(crate) fn new(origin: Origin, seed: u64, image: Image) -> Self {
        let contents =
            Contents { origin: Arc::new(origin), seed, image: Arc::new(image), provenance: None, new_changes: 0 };
        Self { contents: Arc::new(contents), path: None }
    }

    pub(crate) fn with_provenance(mut self, lineage: u64, tables: Vec<WrittenTable>) -> Self {
        Arc::make_mut(&mut self.contents).provenance = Some(Provenance { lineage, tables });
        self
    }

    /// The same state under other parameters.
    pub(crate) fn changed(mut self, changes: Vec<Change>) -> Self {
        let contents = Arc::make_mut(&mut self.contents);
        contents.new_changes += changes.len();
        let origin = Arc::make_mut(&mut contents.origin);
        origin.params.extend(changes.iter().map(|change| (change.name.clone(), change.to.clone())));
        origin.changes.extend(changes);
        self
    }

    /// Reads a checkpoint file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let read = || {
            let mut file = File::open(path)?;
            let mut bytes = Vec::new();
            (&mut file).take(MARK.len() as u64).read_to_end(&mut bytes)?;
            if bytes == MARK {
                file.read_to_end(&mut bytes)?;
            }
            Ok(bytes)
        };
        let bytes = read().map_err(|cause| Error::reading(path, &cause))?;
        let checkpoint = Self::from_bytes(&bytes).map_err(|error| refusal(Some(path), error))?;
        checkpoint.origin().files.check_unchanged().map_err(|error| refusal(Some(path), error))?;
        Ok(Self { path: Some(path.to_owned()), ..checkpoint })
    }

    /// Reads what [`to_bytes`](Self::to_bytes) or a file holds.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let damaged = || Error::input("it is damaged or cut short; use an earlier checkpoint");
        let rest = bytes.strip_prefix(MARK);
        let rest = rest.ok_or_else(|| Error::input("it is not a checkpoint; name a file that --checkpoint wrote"))?;
        let (format, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
        let (checksum, body) = rest.split_first_chunk().ok_or_else(damaged)?;
        let format = u32::from_le_bytes(*format);
        if format != FORMAT {
            let message = format!("it has format {format}, and this Lockstep reads format {FORMAT}; use a newer one");
            return Err(Error::input(message));
        }
        if u64::from_le_bytes(*checksum) != xxh3_64(body) {
            return Err(damaged());
        }
        let mut reader = rmp_serde::Deserializer::from_read_ref(body);
        reader.set_max_depth(2 * crate::text::MAX_DEPTH);
        Ok(Self { contents: Arc::new(Contents::deserialize(&mut reader).map_err(|_| damaged())?), path: None })
    }

    /// The bytes of its file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = [&MARK[..], &FORMAT.to_le_bytes(), &[0; 8]].concat();
        rmp_serde::encode::write_named(&mut bytes, &*self.contents)
            .map_err(|cause| Error::input(format!("cannot make a checkpoint: {cause}")))?;
        let checksum = xxh3_64(&bytes[HEADER_BYTES..]);
        bytes[HEADER_BYTES - 8..HEADER_BYTES].copy_from_slice(&checksum.to_le_bytes());
        Ok(bytes)
    }

    /// Writes it to a file. Whatever happens meanwhile, the file is either the old one or this one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        OutputFile::unlocked(path.as_ref())?.replace(&self.to_bytes()?)
    }

    /// The name of its world.
    pub fn world(&self) -> &str {
        &self.contents.origin.world
    }

    /// The world's parameters.
    pub fn params(&self) -> &Values {
        &self.contents.origin.params
    }

    /// The what-ifs by which the run came to those parameters, from the first.
    pub fn changes(&self) -> &[Change] {
        &self.contents.origin.changes
    }

    /// Those that begin here.
    pub(crate) fn new_changes(&self) -> &[Change] {
        &self.changes()[self.changes().len().saturating_sub(self.contents.new_changes)..]
    }

    /// The run's seed.
    pub fn seed(&self) -> u64 {
        self.contents.seed
    }

    /// The last tick that it holds.
    pub fn tick(&self) -> u64 {
        self.contents.image.progress().tick
    }

    /// The file that it was read from.
    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn lineage(&self) -> u64 {
        let as_if_unforked = || self.origin().files.hash(self.origin().seed);
        self.contents.provenance.as_ref().map_or_else(as_if_unforked, |provenance| provenance.lineage)
    }

    pub(crate) fn tables(&self) -> Option<Vec<WrittenTable>> {
        self.contents.provenance.as_ref().map(|provenance| provenance.tables.clone())
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.contents.origin
    }

    pub(crate) fn image(&self) -> &Image {
        &self.contents.image
    }

    pub(crate) fn refusal(&self, error: Error) -> Error {
        refusal(self.path.as_deref(), error)
    }
}

fn refusal(path: Option<&Path>, error: Error) -> Error {
    match path {
        Some(path) => error.context(format!("cannot resume from {}", path.display())),
        None => error.context("cannot resume from the checkpoint"),
    }
}
