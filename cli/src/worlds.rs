//! `lockstep worlds`.

use lockstep_runtime::{Blueprint, Result, params::Param};
use serde_json::json;

use crate::base::{
    catalog::Catalog,
    output::{Output, brief},
};

/// List the worlds with their parameters
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep worlds
  lockstep worlds exchange --json")]
pub(crate) struct Worlds {
    /// Show this world alone, with the values that each parameter allows
    world: Option<String>,
    /// Print one JSON object a world
    #[arg(long)]
    json: bool,
}

impl Worlds {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let only = self.world.as_deref().map(|name| catalog.blueprint(Some(name))).transpose()?;
        let worlds = if only.is_some() { only.as_slice() } else { catalog.worlds() };
        for (index, world) in worlds.iter().enumerate() {
            if self.json {
                let params: Vec<_> = world.schema().iter().map(describe).collect();
                out.json(&json!({"name": world.name(), "about": world.about(), "params": params}))?;
            } else {
                out.bytes(if index == 0 { b"" } else { b"\n" })?;
                print(world, only.is_some(), out)?;
            }
        }
        Ok(())
    }
}

fn describe(param: &Param) -> serde_json::Value {
    json!({"name": param.name(), "default": param.default(), "allowed": param.allowed(), "about": param.about(), "what_if": param.allows_what_if()})
}

fn print(world: &Blueprint, in_full: bool, out: &mut Output) -> Result<()> {
    out.columns("", &[[world.name(), world.about()].map(str::to_owned)])?;
    let mut rows = Vec::new();
    for param in world.schema().iter() {
        rows.push([format!("{}={}", param.name(), brief(param.default())), param.about().to_owned()]);
        if in_full {
            let what_if = if param.allows_what_if() { "; --what-if may change it" } else { "" };
            rows.push([String::new(), format!("({}{what_if})", param.allowed())]);
        }
    }
    out.columns("  ", &rows)
}
