//! Finding a scene's files.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use lockstep_runtime::prelude::*;

use super::project::Language;

pub(super) struct File {
    /// As the scene refers to it.
    pub name: String,
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

pub(super) struct Files {
    pub init: File,
    pub globals: Option<File>,
    pub analysis: Option<File>,
    /// Scripts and their keys files.
    pub behaviours: Vec<File>,
    pub datasets: Vec<File>,
    pub models: Vec<PathBuf>,
}

/// In order of precedence, and the last as older projects have it.
const INIT: [&str; 4] = ["init.js", "init.py", "init.json", "initialState.json"];
const GLOBALS: [&str; 2] = ["globals.json", "properties.json"];

const ANALYSIS: &str = "analysis.json";

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub(super) fn language(name: &str) -> Option<Language> {
    match name.rsplit_once('.')?.1 {
        "js" => Some(Language::JavaScript),
        "py" => Some(Language::Python),
        _ => None,
    }
}

pub(super) fn is_keys_file(name: &str) -> bool {
    [".js.json", ".py.json", ".rs.json"].iter().any(|end| name.ends_with(end))
}

fn is_behaviour(name: &str) -> bool {
    language(name).is_some() || is_keys_file(name)
}

fn has_extension(name: &str, known: &[&str]) -> bool {
    name.rsplit_once('.').is_some_and(|(_, end)| known.iter().any(|known| end.eq_ignore_ascii_case(known)))
}

fn is_dataset(name: &str) -> bool {
    has_extension(name, &["csv", "tsv", "txt", "json"])
}

impl Files {
    pub fn in_folder(world: &mut Builder, root: &Path) -> Result<Self> {
        let mut folder = Folder { world, root };
        let init = folder.first_of(&INIT, "src")?.ok_or_else(|| {
            let root = root.display();
            Error::input(format!(
                "there is no init.json, init.js or init.py in {root} or its src; name a scene's folder"
            ))
        })?;
        let globals = folder.first_of(&GLOBALS, "src")?;
        let analysis = folder.first_of(&[ANALYSIS], "views")?;
        let mut behaviours = Vec::new();
        let mut datasets = Vec::new();
        for (prefix, home) in [(String::new(), root.to_owned())].into_iter().chain(folder.dependencies()?) {
            behaviours.extend(folder.read_all(&home.join("src").join("behaviors"), &prefix, is_behaviour)?);
            behaviours.extend(folder.read_all(&home.join("behaviors"), &prefix, is_behaviour)?);
            for dataset in folder.read_all(&home.join("data"), &prefix, is_dataset)? {
                check_inside(&dataset.path, root)?;
                datasets.push(dataset);
            }
        }
        // A sweep notes what a folder holds, and may write to the root. So that is listed only where it has to be.
        if init.path.parent() == Some(root) && behaviours.is_empty() && names_a_script(&init) {
            let is_loose = |name: &str| is_behaviour(name) && !INIT.contains(&name);
            behaviours = folder.read_all(root, "", is_loose)?;
            if datasets.is_empty() {
                datasets = folder.read_all(root, "", |name| has_extension(name, &["csv"]))?;
                datasets.iter().try_for_each(|dataset| check_inside(&dataset.path, root))?;
            }
        }
        let models = folder.list(&root.join("models"), |name| has_extension(name, &["onnx"]))?;
        Ok(Self { init, globals, analysis, behaviours, datasets, models })
    }

    /// Each is known by its name alone.
    pub fn in_memory(given: &[(&str, &[u8])]) -> Result<Self> {
        let mut names = BTreeSet::new();
        let mut files = Vec::new();
        for &(path, bytes) in given {
            let name = file_name(path.as_ref());
            if !names.insert(name.clone()) {
                return Err(Error::input(format!("two of the scene's files have the name of {path}; rename one")));
            }
            files.push(File { name, path: path.into(), bytes: bytes.into() });
        }
        let mut take = |names: &[&str]| {
            let place = names.iter().find_map(|name| files.iter().position(|file| file.name == *name))?;
            Some(files.remove(place))
        };
        let init = take(&INIT).ok_or_else(|| Error::input("a scene needs an init.json; add one to its files"))?;
        let globals = take(&GLOBALS);
        let analysis = take(&[ANALYSIS]);
        let (behaviours, datasets) = files.into_iter().partition(|file| is_behaviour(&file.name));
        Ok(Self { init, globals, analysis, behaviours, datasets, models: Vec::new() })
    }
}

/// Whether the first agents may have a behaviour that is a file of the scene's own.
fn names_a_script(init: &File) -> bool {
    let text = String::from_utf8_lossy(&init.bytes);
    language(&init.name).is_some() || text.split('"').any(|name| language(name).is_some() && !name.contains('@'))
}

fn check_inside(file: &Path, root: &Path) -> Result<()> {
    match (file.canonicalize(), root.canonicalize()) {
        (Ok(real), Ok(root)) if !real.starts_with(&root) => {
            Err(Error::input(format!("{} is a link to outside the scene's folder; copy the file in", file.display())))
        }
        _ => Ok(()),
    }
}

struct Folder<'a> {
    world: &'a mut Builder,
    root: &'a Path,
}

impl Folder<'_> {
    /// The first of these that is in the root or in `folder`.
    fn first_of(&mut self, names: &[&str], folder: &str) -> Result<Option<File>> {
        let mut first: Option<File> = None;
        for &name in names {
            for path in [self.root.join(name), self.root.join(folder).join(name)] {
                let Some(bytes) = self.world.try_read_file(&path)? else { continue };
                match &first {
                    Some(used) => {
                        tracing::warn!("{} is not read, since there is {} too", path.display(), used.path.display());
                    }
                    None => first = Some(File { name: name.to_owned(), path, bytes }),
                }
            }
        }
        Ok(first)
    }

    /// Each one's folder, after what its files' names begin with.
    fn dependencies(&mut self) -> Result<Vec<(String, PathBuf)>> {
        let mut all = Vec::new();
        for owner in self.list(&self.root.join("dependencies"), |name| name.starts_with('@'))? {
            for library in self.list(&owner, |_| true)? {
                all.push((format!("{}/{}/", file_name(&owner), file_name(&library)), library));
            }
        }
        Ok(all)
    }

    /// Editors and archivers leave hidden files about.
    fn list(&mut self, folder: &Path, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<PathBuf>> {
        let mut paths = self.world.list_folder(folder)?;
        paths.retain(|path| Some(file_name(path)).is_some_and(|name| !name.starts_with('.') && is_wanted(&name)));
        Ok(paths)
    }

    fn read_all(&mut self, folder: &Path, prefix: &str, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<File>> {
        let paths = self.list(folder, is_wanted)?;
        let read = |path: PathBuf| {
            Ok(File { name: format!("{prefix}{}", file_name(&path)), bytes: self.world.read_file(&path)?, path })
        };
        paths.into_iter().map(read).collect()
    }
}
