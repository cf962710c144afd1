//! The Python package, by its own tests.

use std::process::Command;

use lockstep_tests::{binary, example, python, root};

#[test]
fn the_python_package_passes_its_tests() {
    let mut pytest = Command::new(python());
    pytest.args(["-m", "pytest", "-q", "-p", "no:cacheprovider"]).current_dir(root().join("python"));
    let output = pytest.env("LOCKSTEP_BINARY", binary()).env("MEADOW_BINARY", example("meadow")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}
