//! Loading a scene's files.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
    sync::Arc,
};

use lockstep_runtime::{prelude::*, text};

use super::{
    agent::{Agent, Moved},
    behaviours::Behaviours,
    fields::{Fields, field},
    post::{Directory, Post},
    project::Project,
    topology::Topology,
    triggers,
};

/// Adds the scene in a folder to a world: `init.json` and `globals.json`, there or in `src`, and the files of `data`.
pub fn load(world: &mut Builder, folder: impl AsRef<Path>, behaviours: Behaviours) -> Result<()> {
    let folder = folder.as_ref();
    let mut find = |name: &str| -> Result<Option<(PathBuf, Vec<u8>)>> {
        let paths = [folder.join(name), folder.join("src").join(name)];
        let [upper, lower] = paths.map(|path| Ok::<_, Error>(world.try_read_file(&path)?.map(|bytes| (path, bytes))));
        let Some(upper) = upper? else { return lower };
        if let Ok(Some((hidden, _))) = lower {
            tracing::warn!("{} is not read, since there is {} too", hidden.display(), upper.0.display());
        }
        Ok(Some(upper))
    };
    let (init, globals, script) = (find("init.json")?, find("globals.json")?, find("init.js")?.or(find("init.py")?));
    let script = script.map(|(path, _)| format!("{} is not run, as JavaScript and Python never are", path.display()));
    let Some(init) = init else {
        let cause = script.unwrap_or_else(|| format!("there is no init.json in {} or its src", folder.display()));
        return Err(Error::input(format!("{cause}; name a folder with the first agents in init.json")));
    };
    script.into_iter().for_each(|script| tracing::warn!("{script}; init.json is used"));

    let mut datasets = Vec::new();
    for path in world.list_folder(folder.join("data"))? {
        let is_data = path
            .extension()
            .is_some_and(|end| ["csv", "tsv", "txt", "json"].iter().any(|known| end.eq_ignore_ascii_case(known)));
        if path
            .canonicalize()
            .ok()
            .zip(folder.canonicalize().ok())
            .is_some_and(|(file, root)| is_data && !file.starts_with(root))
        {
            return Err(Error::input(format!(
                "{} is a link to outside the scene's folder; copy the file in",
                path.display()
            )));
        }
        if is_data {
            datasets.push((path.clone(), world.read_file(path)?));
        }
    }
    assemble(world, init, globals, datasets, behaviours)
}

/// As [`load`], from files that a program holds. Those that are not `init.json` or `globals.json` are datasets.
pub fn load_from(world: &mut Builder, files: &[(&str, &[u8])], behaviours: Behaviours) -> Result<()> {
    let mut names = BTreeSet::new();
    if let Some((name, _)) = files.iter().find(|&&(name, _)| !names.insert(Path::new(name).file_name())) {
        return Err(Error::input(format!("two of the scene's files have the name of {name}; rename one")));
    }
    let mut files: BTreeMap<PathBuf, Vec<u8>> =
        files.iter().map(|&(name, bytes)| (name.into(), bytes.into())).collect();
    let [init, globals] = ["init.json", "globals.json"].map(|name| files.remove_entry(Path::new(name)));
    let init = init.ok_or_else(|| Error::input("a scene needs an init.json; add one to its files"))?;
    assemble(world, init, globals, files.into_iter().collect(), behaviours)
}

type File = (PathBuf, Vec<u8>);

fn assemble(
    world: &mut Builder,
    (path, init): File,
    globals: Option<File>,
    datasets: Vec<File>,
    behaviours: Behaviours,
) -> Result<()> {
    let globals: Fields = globals.map(|(path, bytes)| text::json(path, &bytes)).transpose()?.unwrap_or_default();
    let topology = Topology::new(&globals).map_err(|cause| cause.context("globals.json"))?;
    let agents: Vec<Fields> = text::json(&path, &init)?;
    let radii = agents.iter().filter_map(|agent| agent.get("search_radius")?.as_f64());
    world.add_space(topology.space(radii.reduce(f64::max)));
    world.share(Moved::default());
    world.register::<Agent>();
    let post = world.spawn(Post::default());
    world.name(post, "hash");

    let project = Project::new(globals, topology, post, datasets);
    let mut directory = Directory::default();
    for (number, fields) in (1..).zip(agents) {
        let name = fields.get("agent_name").map(|name| format!(" ({name})")).unwrap_or_default();
        let added = behaviours.check(&fields).and_then(|()| add_agent(world, fields, &project, &mut directory));
        added.map_err(|cause| cause.context(format!("{}: agent {number}{name}", path.display())))?;
    }
    world.actor_mut(post).directory = Arc::new(directory);
    world.provide(project);
    world.provide(behaviours);
    Ok(())
}

fn add_agent(world: &mut Builder, fields: Fields, project: &Project, directory: &mut Directory) -> Result<()> {
    triggers::check_schedule(&fields, project)?;
    let (agent, position) = Agent::new(fields, world.rng())?;
    let (fields, handle) = (agent.fields.clone(), world.spawn(agent));
    position.into_iter().for_each(|position| world.place(handle, position));
    field::<Option<String>>(&fields, "agent_name")?.into_iter().for_each(|name| world.name(handle, name));
    directory.add(handle.id(), &fields)
}
