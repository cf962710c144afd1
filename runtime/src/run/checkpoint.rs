//! The checkpoint file: a mark, a format version, a checksum, and MessagePack.

use std::{
    fs::File,
    io::{self, BufReader, BufWriter, Read, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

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
const BUFFER_BYTES: usize = 64 << 10;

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
/// A large one that was read, or taken on a cluster, keeps its actors and mail in a temporary file.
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

    #[cfg(feature = "redis")]
    pub(crate) fn with_image(&self, image: Image) -> Self {
        Self { contents: Arc::new(Contents { image: Arc::new(image), ..(*self.contents).clone() }), path: None }
    }

    #[cfg(feature = "redis")]
    pub(crate) fn image_mut(&mut self) -> &mut Image {
        Arc::make_mut(&mut Arc::make_mut(&mut self.contents).image)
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
        let mut file = Hashing::new(File::open(path).map_err(|cause| Error::reading(path, &cause))?);
        let checkpoint = Self::read(&mut file).map_err(|error| match &file.failure {
            Some(cause) => Error::reading(path, cause),
            None => refusal(Some(path), error),
        })?;
        checkpoint.origin().files.check_unchanged().map_err(|error| refusal(Some(path), error))?;
        Ok(Self { path: Some(path.to_owned()), ..checkpoint })
    }

    /// Reads what [`to_bytes`](Self::to_bytes) or a file holds.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::read(&mut Hashing::new(bytes))
    }

    fn read(source: &mut Hashing<impl Read>) -> Result<Self> {
        let damaged = || Error::input("it is damaged or cut short; use an earlier checkpoint");
        if source.next_bytes() != Some(*MARK) {
            return Err(Error::input("it is not a checkpoint; name a file that --checkpoint wrote"));
        }
        let format = u32::from_le_bytes(source.next_bytes().ok_or_else(damaged)?);
        let checksum = u64::from_le_bytes(source.next_bytes().ok_or_else(damaged)?);
        if format != FORMAT {
            let message = format!("it has format {format}, and this Lockstep reads format {FORMAT}; use a newer one");
            return Err(Error::input(message));
        }
        source.hasher.reset();
        let mut reader = rmp_serde::Deserializer::new(BufReader::with_capacity(BUFFER_BYTES, &mut *source));
        reader.set_max_depth(2 * crate::text::MAX_DEPTH);
        let contents = Contents::deserialize(&mut reader).map_err(|_| damaged())?;
        drop(reader);
        if io::copy(source, &mut io::sink()).is_err() || source.hasher.digest() != checksum {
            return Err(damaged());
        }
        Ok(Self { contents: Arc::new(contents), path: None })
    }

    /// The bytes of its file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = header(0);
        let checksum = self.write_body(&mut bytes).map_err(unmade)?;
        let header = header(checksum);
        bytes[..header.len()].copy_from_slice(&header);
        Ok(bytes)
    }

    /// Writes it to a file. Whatever happens meanwhile, the file is either the old one or this one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_to(&OutputFile::unlocked(path.as_ref())?)
    }

    pub(crate) fn write_to(&self, output: &OutputFile) -> Result<()> {
        // The checksum comes first, and the output may be a pipe.
        let checksum = self.write_body(io::sink()).map_err(unmade)?;
        let written = output.replace_io(|draft| {
            let mut file = draft.open_after(0)?;
            file.write_all(&header(checksum))?;
            self.write_body(file).map(drop)
        });
        written.map_err(|cause| Error::writing(output.path(), &cause))
    }

    /// Returns the checksum.
    fn write_body(&self, out: impl Write) -> io::Result<u64> {
        let mut out = Hashing::new(out);
        let mut buffered = BufWriter::with_capacity(BUFFER_BYTES, &mut out);
        let written = rmp_serde::encode::write_named(&mut buffered, &*self.contents).map_err(io::Error::other);
        let written = written.and_then(|()| buffered.flush());
        drop(buffered);
        out.failure.map_or(written, Err).map(|()| out.hasher.digest())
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

fn header(checksum: u64) -> Vec<u8> {
    [&MARK[..], &FORMAT.to_le_bytes(), &checksum.to_le_bytes()].concat()
}

fn unmade(cause: io::Error) -> Error {
    Error::input(format!("cannot make a checkpoint: {cause}"))
}

/// Hashes the bytes that pass, and keeps the stream's error, which serde would not hand back as it is.
struct Hashing<S> {
    stream: S,
    hasher: Xxh3,
    failure: Option<io::Error>,
}

impl<S> Hashing<S> {
    fn new(stream: S) -> Self {
        Self { stream, hasher: Xxh3::new(), failure: None }
    }

    fn note(&mut self, outcome: io::Result<usize>, bytes: &[u8]) -> io::Result<usize> {
        match outcome {
            Ok(count) => self.hasher.update(&bytes[..count]),
            Err(cause) if cause.kind() != io::ErrorKind::Interrupted => {
                return Err(self.failure.insert(cause).kind().into());
            }
            Err(_) => {}
        }
        outcome
    }
}

impl<R: Read> Hashing<R> {
    fn next_bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes).ok().map(|()| bytes)
    }
}

impl<R: Read> Read for Hashing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let outcome = self.stream.read(buffer);
        self.note(outcome, buffer)
    }
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let outcome = self.stream.write(bytes);
        self.note(outcome, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

fn refusal(path: Option<&Path>, error: Error) -> Error {
    match path {
        Some(path) => error.context(format!("cannot resume from {}", path.display())),
        None => error.context("cannot resume from the checkpoint"),
    }
}
