//! `lockstep env`: a world as an environment, for the Python package.

use std::{
    fs::File,
    io::{self, IsTerminal},
    path::PathBuf,
};

use lockstep_models::{Agents, PipedEnvironment};
use lockstep_runtime::{Error, Result, files::is_stream};

use crate::{
    base::catalog::Catalog,
    flags::{choice::Choice, machine},
};

/// Let a trainer stand in for a world's model; the Python package starts this
#[derive(clap::Args)]
#[command(after_help = "Example:
  lockstep env cartpole --set carts=8 --agents vector < requests > replies")]
#[command(mut_arg("seed", |seed| seed.hide(true)))]
pub(crate) struct Env {
    #[command(flatten)]
    choice: Choice,
    /// Which actors the trainer acts for
    #[arg(long, value_enum, default_value = "one")]
    agents: AgentsFlag,
    /// The policy to stand in for [default: the first that declares its spaces]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// Reply here and not on standard output, which the world may print to
    #[arg(long, value_name = "PIPE")]
    replies: Option<PathBuf>,
    /// Spread the actors over N threads [default: as many as the world's size pays for]
    #[arg(long, value_name = "N", value_parser = machine::threads)]
    threads: Option<usize>,
    #[command(flatten)]
    machine: machine::Machine,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AgentsFlag {
    /// The first to ask; the world's model answers the others
    One,
    /// All, each for one episode
    Parallel,
    /// All, each for one episode after another
    Vector,
}

impl Env {
    pub fn execute(self, catalog: &Catalog) -> Result<()> {
        if io::stdin().is_terminal() {
            return Err(Error::input("`env` talks to a program; in Python, call `lockstep.Env(WORLD)`"));
        }
        if self.choice.seed.is_some() {
            return Err(Error::input("each reset brings its own seed; leave out --seed"));
        }
        let world = self.choice.blueprint(catalog)?;
        let values = self.choice.values(&world)?;
        let mut options = self.choice.options(self.machine.options()?);
        if let Some(path) = self.replies.as_deref().filter(|path| !is_stream(path)) {
            let files = self.choice.inputs(&world.schema(), &values)?;
            files.add_output("--replies", path)?;
            options = options.setting(files);
        }
        let environment = PipedEnvironment {
            world,
            values,
            options: self.threads.into_iter().fold(options, |options, threads| options.threads(threads)),
            policy: self.policy,
            agents: match self.agents {
                AgentsFlag::One => Agents::One,
                AgentsFlag::Parallel => Agents::Parallel,
                AgentsFlag::Vector => Agents::Vector,
            },
        };
        let Some(path) = self.replies else { return environment.serve(io::stdin(), io::stdout()) };
        let pipe = File::options().append(true).open(&path).map_err(|cause| Error::writing(&path, &cause))?;
        environment.serve(io::stdin(), pipe)
    }
}
