//! `lockstep completions`.

use clap::Arg;
use clap_complete::Shell;
use lockstep_runtime::Result;

use crate::base::{catalog::Catalog, output::Output};

/// Print a script that completes commands, flags and worlds in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep completions bash > ~/.local/share/bash-completion/completions/lockstep
  lockstep completions fish | source")]
pub(crate) struct Completions {
    /// The shell that will run the script
    shell: Shell,
}

impl Completions {
    pub fn execute(self, parser: clap::Command, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let worlds: Vec<_> = catalog.worlds().iter().map(|world| world.name()).collect();
        let offer =
            |argument: Arg| if argument.get_id() == "world" { argument.value_parser(worlds.clone()) } else { argument };
        let binary = parser.get_name().to_owned();
        let mut parser = parser.mut_subcommands(|command| command.mut_args(offer));
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut parser, binary, &mut script);
        out.bytes(&script)
    }
}
