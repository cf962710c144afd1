//! What stands in for the interpreter in a build without the feature `javascript`.

use lockstep_runtime::prelude::*;
use serde_json::Value;

use super::{project::Project, turn::Turn};

#[derive(Default)]
pub(super) struct JavaScript {}

fn refusal(script: usize, project: &Project) -> Error {
    let path = &project.scripts[script].path;
    Error::input(format!("{path} cannot run in this build; turn on the feature `javascript` of lockstep-actors"))
}

impl JavaScript {
    pub fn check(&self, script: usize, project: &Project, _: &Builder) -> Result<()> {
        Err(refusal(script, project))
    }

    pub fn init(&self, script: usize, project: &Project, _: &Builder) -> Result<Value> {
        Err(refusal(script, project))
    }

    pub fn run(&self, script: usize, turn: &mut Turn<'_>) -> Result<()> {
        Err(refusal(script, turn.project))
    }
}
