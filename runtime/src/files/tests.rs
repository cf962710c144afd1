use std::{
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::Path,
};

use super::FileSet;
use crate::base::error::Error;

fn names(folder: &Path) -> Vec<String> {
    let entries = super::reading::list_folder(folder).unwrap();
    entries.iter().map(|entry| entry.file_name().unwrap().to_string_lossy().into_owned()).collect()
}

#[test]
fn a_file_is_known_under_every_name_in_either_order() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("data"), "precious").unwrap();
    fs::hard_link(path("data"), path("hard")).unwrap();
    fs::create_dir(path("below")).unwrap();
    for (link, target) in [("soft", "hard"), ("here", "."), ("dangling", "below/../new")] {
        symlink(target, path(link)).unwrap();
    }
    for (one, other) in [("data", "hard"), ("data", "soft"), ("data", "here/below/../data"), ("new", "here/dangling")] {
        let files = FileSet::default();
        files.add_input(&path(one)).unwrap();
        assert!(files.add_output("--out", &path(other)).unwrap_err().to_string().contains("an input"), "{other}");

        let files = FileSet::default();
        files.add_output("--out", &path(one)).unwrap();
        assert!(files.add_output("--plot", &path(other)).unwrap_err().to_string().contains("the file of --out"));
        assert_eq!(files.check(), Ok(()));
        assert_eq!(files.add_input(&path(other)).unwrap_err(), files.check().unwrap_err());
        files.add_input(&path("below/data")).unwrap();
    }
    let files = FileSet::default();
    for writer in ["--trace", "--metrics"] {
        files.lock_output(writer, "/dev/null".as_ref()).unwrap();
    }
}

#[test]
fn a_lock_covers_new_linked_and_replaced_files_and_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let lock = |name: &str| FileSet::default().lock_output("--out", &folder.path().join(name));
    let first = lock("a").unwrap();
    assert!(lock("a").is_err() && !first.path().exists());

    let open = first.open_after(0).unwrap();
    fs::hard_link(first.path(), folder.path().join("b")).unwrap();
    assert!(lock("b").is_err());
    first.replace(b"new").unwrap();
    assert!(lock("a").is_err());

    drop((first, open));
    assert!(lock("a").is_ok() && lock("b").is_ok());
    assert_eq!(names(folder.path()), ["a", "b"]);
}

#[test]
fn replacing_is_all_or_nothing_and_keeps_links_and_permissions() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("n".repeat(255));
    let link = folder.path().join("link");
    fs::write(&file, "old").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
    symlink(&file, &link).unwrap();

    let output = FileSet::default().lock_output("--out", &link).unwrap();
    let failed = output.replace_with(|draft| draft.replace(b"half").and(Err::<(), _>(Error::system("no more"))));
    assert_eq!(failed, Err(Error::system("no more")));
    assert_eq!(fs::read(&file).unwrap(), b"old");
    output.replace(b"new").unwrap();
    drop(output);
    assert_eq!(fs::read(&file).unwrap(), b"new");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(link.is_symlink() && names(folder.path()).len() == 2);
}
