//! Adding a scene to a world.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
    sync::Arc,
    time::Duration,
};

use lockstep_runtime::{prelude::*, text, time::Calendar};
use serde_json::Value;

use super::{
    agent::{Agent, Moved},
    analysis,
    behaviours::{Behaviours, SCHEDULER},
    dataset::Datasets,
    engine::{Engine, HASH},
    fields::{Fields, chain, name},
    files::{File, Files, file_name, is_keys_file, language},
    globals,
    keys::Keys,
    library::{Behaviour, Library},
    models::SpawnModel,
    post::{Directory, Post},
    project::{Language, Project, Script, ScriptLimits},
    python::Python,
    record::whole_agents,
    topology::Topology,
    triggers,
};

/// Adds the scene in a folder to a world, as a [`Loader`] does by default.
pub fn load(world: &mut Builder, folder: impl AsRef<Path>, behaviours: Behaviours) -> Result<()> {
    Loader::new(behaviours).load(world, folder)
}

/// As [`load`], from files that a program holds.
pub fn load_from(world: &mut Builder, files: &[(&str, &[u8])], behaviours: Behaviours) -> Result<()> {
    Loader::new(behaviours).load_from(world, files)
}

/// How to run a scene.
#[derive(Clone)]
#[must_use]
pub struct Loader {
    behaviours: Behaviours,
    engine: Engine,
    settings: Fields,
    limits: ScriptLimits,
    spawn_model: Option<SpawnModel>,
}

impl Loader {
    /// Follows HASH's web engine, and gives a script 5 seconds and 512 MB.
    pub fn new(behaviours: Behaviours) -> Self {
        let limits = ScriptLimits { time: Duration::from_secs(5), megabytes: 512 };
        Self { behaviours, engine: Engine::Web, settings: Fields::new(), limits, spawn_model: None }
    }

    /// Which of HASH's engines to follow where they differ.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Values on top of `globals.json`. Objects are merged field by field.
    pub fn globals(self, settings: Fields) -> Self {
        Self { settings, ..self }
    }

    /// How long one call of a script may take.
    pub fn script_time(mut self, time: Duration) -> Self {
        self.limits.time = time;
        self
    }

    /// How much memory the scripts of one thread may use.
    pub fn script_megabytes(mut self, megabytes: usize) -> Self {
        self.limits.megabytes = megabytes;
        self
    }

    /// Says how to run the `.onnx` files in the scene's folder `models`.
    pub fn models(self, spawn_model: SpawnModel) -> Self {
        Self { spawn_model: Some(spawn_model), ..self }
    }

    /// Adds the scene in a folder to a world. `docs/scenes.md` lists the files that count.
    pub fn load(self, world: &mut Builder, folder: impl AsRef<Path>) -> Result<()> {
        let files = Files::in_folder(world, folder.as_ref())?;
        self.assemble(world, files)
    }

    /// As [`load`](Self::load), from files that a program holds. Beside the init file, `globals.json` and
    /// `analysis.json`, scripts and their keys files are behaviours, and the rest are datasets.
    pub fn load_from(self, world: &mut Builder, files: &[(&str, &[u8])]) -> Result<()> {
        self.assemble(world, Files::in_memory(files)?)
    }

    /// All that reads the globals gets them from here.
    fn read_globals(&self, file: Option<File>) -> Result<Fields> {
        let file = file.filter(|file| !file.bytes.trim_ascii().is_empty());
        let mut all = file.map_or(Ok(Fields::new()), |file| text::json(file.path, &file.bytes))?;
        globals::apply(&mut all, &self.settings, "globals")?;
        Ok(all)
    }

    fn assemble(self, world: &mut Builder, files: Files) -> Result<()> {
        let globals = self.read_globals(files.globals)?;
        let topology = Topology::new(&globals, self.engine).map_err(|cause| cause.context("globals.json"))?;
        let mut datasets = Datasets::default();
        files.datasets.into_iter().for_each(|file| datasets.add(file.name, file.path, file.bytes));
        let (keys_files, script_files): (Vec<_>, Vec<_>) =
            files.behaviours.into_iter().partition(|file| is_keys_file(&file.name));
        let mut keys = Keys::default();
        for file in &keys_files {
            match keys.add_file(&file.path, &file.bytes) {
                Err(error) if self.engine == Engine::Web => {
                    tracing::warn!("{error}; the scene runs without these keys")
                }
                added => added?,
            }
        }
        let script = |file| script(file, &keys_files);
        let scripts: Vec<Script> =
            script_files.iter().chain([&files.init]).filter_map(script).collect::<Result<_>>()?;
        let names = script_files.into_iter().map(|file| file.name).collect();
        let library = Library::new(self.behaviours, names, &scripts, Python::new(world.may_start_programs()));

        world.register::<Agent>();
        let post = world.spawn(Post::default());
        world.name(post, HASH);
        let mut project = Project {
            engine: self.engine,
            globals,
            topology,
            datasets,
            keys,
            scripts,
            limits: self.limits,
            loading: world.stream("scene scripts"),
            models: BTreeMap::new(),
            post,
            warnings: Default::default(),
        };
        if let Some(spawn_model) = self.spawn_model {
            for path in files.models {
                project.models.insert(file_name(&path), spawn_model(world, &path)?);
            }
        }
        populate(world, &files.init, &project, &library)?;
        world.provide(project);
        world.provide(library);
        world.list_agents(whole_agents);
        files.analysis.iter().for_each(|file| analysis::declare(world, file));
        Ok(())
    }
}

fn script(file: &File, keys_files: &[File]) -> Option<Result<Script>> {
    let language = language(&file.name)?;
    let path = file.path.strip_prefix(".").unwrap_or(&file.path).display().to_string();
    let has_keys_file = keys_files.iter().any(|keys| keys.name.strip_suffix(".json") == Some(&file.name));
    let source = text::decode(&file.path, &file.bytes);
    Some(source.map(|source| Script { language, path, source: source.into_owned(), has_keys_file }))
}

/// Adds the first agents, and the space that they are in.
fn populate(world: &mut Builder, init: &File, project: &Project, library: &Library) -> Result<()> {
    let agents = first_agents(world, init, project, library)?;
    triggers::start_calendar(world, &agents, project)?;
    let radii = agents.iter().filter_map(|agent| agent.get("search_radius")?.as_f64());
    // Scripts often create agents with a radius later, so with them the space goes by the agents' density.
    let typical_radius = radii.reduce(f64::max).or(project.scripts.is_empty().then_some(0.0));
    world.add_space(project.topology.space(typical_radius));
    world.share(Moved::default());

    let mut directory = Directory::default();
    let mut used = BTreeSet::new();
    for (number, fields) in (1..).zip(agents) {
        let name = fields.get("agent_name").cloned();
        let added = check(&fields, project, library, world.calendar(), &mut used)
            .and_then(|()| add(world, fields, project, &mut directory));
        added.map_err(|cause| {
            let name = name.map(|name| format!(" ({name})")).unwrap_or_default();
            cause.context(format!("{}: agent {number}{name}", init.path.display()))
        })?;
    }
    world.actor_mut(project.post).directory = Arc::new(directory);

    // A script that no agent names yet is left alone, as a project may have drafts and libraries that it never uses.
    used.into_iter().try_for_each(|number| match library.behaviour(number) {
        Behaviour::Rust(_) => Ok(()),
        Behaviour::JavaScript(script) => library.javascript.check(*script, project, world),
        Behaviour::Python(script) => library.python.check(*script, project, world),
    })
}

fn first_agents(world: &Builder, init: &File, project: &Project, library: &Library) -> Result<Vec<Fields>> {
    let Some(language) = language(&init.name) else { return text::json(&init.path, &init.bytes) };
    let script = project.scripts.len() - 1;
    let returned = match language {
        Language::JavaScript => library.javascript.init(script, project, world)?,
        Language::Python => library.python.init(script, project, world)?,
    };
    let wrong = |what: String| Error::input(format!("{}: {what}; return a list of agents", init.path.display()));
    let Value::Array(agents) = returned else { return Err(wrong("init returns no list".into())) };
    let agent = |(number, agent): (usize, Value)| match agent {
        Value::Object(fields) => Ok(fields),
        Value::Array(_) => Err(wrong(format!("agent {number} is itself a list"))),
        other => Err(wrong(format!("agent {number} is {other}"))),
    };
    (1..).zip(agents).map(agent).collect()
}

/// Adds the agent's behaviours to those that are `used`.
fn check(
    fields: &Fields,
    project: &Project,
    library: &Library,
    calendar: Option<&Calendar>,
    used: &mut BTreeSet<u32>,
) -> Result<()> {
    for name in chain(fields)? {
        let number = library.number_of(name)?;
        used.insert(number);
        if library.name(number) == SCHEDULER && matches!(library.behaviour(number), Behaviour::Rust(_)) {
            triggers::check_schedule(fields, project, calendar)?;
        }
    }
    Ok(())
}

fn add(world: &mut Builder, mut fields: Fields, project: &Project, directory: &mut Directory) -> Result<()> {
    if project.engine == Engine::Native {
        project.keys.fill(&mut fields);
    }
    let (agent, position) = Agent::new(fields, None, world.rng())?;
    let fields = agent.fields.shared().clone();
    let handle = world.spawn(agent);
    position.into_iter().for_each(|position| world.place(handle, position));
    name(&fields)?.into_iter().for_each(|name| world.name(handle, name));
    directory.add(handle.id(), &fields, project.engine)
}
