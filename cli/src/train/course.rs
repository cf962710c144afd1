//! What `train` needs to know of each kind of training.

use lockstep_models::train::{Models, Test};
use lockstep_runtime::{Blueprint, Builder, Options, Result, State, files::FileSet, params::Values};

/// A training that is ready to start.
pub(super) struct Prepared {
    pub builder: Builder,
    pub course: Box<dyn Course>,
    /// The files that it was built from.
    pub files: FileSet,
}

/// How far a training has come.
pub(super) struct Extent {
    pub units: &'static str,
    pub done: u64,
    pub total: Option<u64>,
}

/// The world that is trained for, as `run` would build it.
#[cfg_attr(not(feature = "web"), allow(dead_code))]
pub(super) struct Target {
    pub world: Blueprint,
    pub values: Values,
    pub options: Options,
}

pub(super) trait Course {
    fn ticks_per_iteration(&self) -> u64;

    fn extent(&self, state: &State) -> Result<Extent>;

    fn is_over(&self, state: &State) -> Result<bool>;

    /// Why a learner has stopped, if one has.
    fn failure(&self, state: &State) -> Result<Option<String>>;

    /// The names of its model files, without the extension.
    fn model_names(&self) -> Vec<String>;

    /// What those files should hold now.
    fn files(&self, state: &State) -> Result<Models>;

    /// Tries the best models on unseen seeds, if it is of a kind that can. Also returns what the files should hold then.
    fn test(&self, state: &State) -> Result<Option<(Test, Models)>>;

    #[cfg_attr(not(feature = "web"), allow(dead_code))]
    fn target(&self) -> Result<Target>;

    /// The models for the [`target`](Self::target)'s policies, as they are now.
    #[cfg_attr(not(feature = "web"), allow(dead_code))]
    fn latest(&self, state: &State) -> Result<Models>;
}
