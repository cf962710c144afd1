//! The files that a run writes, from before it starts until they are closed.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Builder;
use crate::{
    base::{error::Result, random::hash_words},
    files::{FileSet, is_same_file, output::OutputFile},
    metrics::recorder::Resumption,
    run::{checkpoint::Checkpoint, running::CheckpointFile},
};

/// A run's locked outputs, and what it needs to know earlier contents for its own. The reporters have the tables.
pub(super) struct Outputs {
    pub trace: Option<OutputFile>,
    pub checkpoint: Option<CheckpointFile>,
    pub lineage: u64,
    pub resumption: Option<Resumption>,
}

impl Outputs {
    /// Refuses outputs that are inputs, each other, or another run's.
    pub fn lock(builder: &mut Builder) -> Result<Self> {
        builder.setting::<FileSet>().map(FileSet::check).transpose()?;
        let files = FileSet::default();
        builder.origin.files.paths().try_for_each(|path| files.add_input(path))?;
        let saved_to = builder.checkpoints.as_ref().map(|(path, _)| path);
        if let Some(resumed_from) = builder.resumed.as_ref().and_then(Checkpoint::path)
            && !saved_to.is_some_and(|path| is_same_file(path, resumed_from))
        {
            files.add_input(resumed_from)?;
        }

        let trace = builder.trace.as_ref().map(|recording| recording.lock(&files)).transpose()?;
        builder.reporters.recorders().try_for_each(|recorder| recorder.lock(&files))?;
        let checkpoint = match builder.checkpoints.take() {
            Some((path, every)) => Some(CheckpointFile::new(files.lock_output("the checkpoint", &path)?, every)?),
            None => None,
        };

        let Some(resumed) = &builder.resumed else {
            let lineage = builder.origin.files.hash(builder.origin.seed);
            return Ok(Self { trace, checkpoint, lineage, resumption: None });
        };
        let fork_seed = builder.options.seed.filter(|&seed| seed != resumed.seed());
        let lineage = fork_seed.map_or(resumed.lineage(), |seed| hash_words([resumed.lineage(), resumed.tick(), seed]));
        let lineage = resumed.new_changes().iter().fold(lineage, |lineage, change| {
            builder.origin.files.hash(xxh3_64_with_seed(change.to_string().as_bytes(), lineage))
        });
        let resumption = Resumption { tables: resumed.tables(), is_fork: fork_seed.is_some() || builder.is_what_if() };
        Ok(Self { trace, checkpoint, lineage, resumption: Some(resumption) })
    }
}
