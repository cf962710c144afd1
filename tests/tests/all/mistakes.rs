//! The usual mistakes do not compile, and their errors say what to do.
//!
//! In each file of `tests/data/mistakes`, a line `// error: WORDS` gives words that the compiler must say.

use std::fs;

use lockstep_tests::{Scratch, data};

const MOST_LINES: usize = 45;

#[test]
fn each_mistake_gets_a_short_error_with_the_remedy() {
    let paths: Vec<_> = fs::read_dir(data("mistakes")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty());
    for path in paths {
        let source = fs::read_to_string(&path).unwrap();
        let phrases: Vec<_> = source.lines().filter_map(|line| line.strip_prefix("// error: ")).collect();
        assert!(!phrases.is_empty(), "{path:?} expects nothing");
        let finished =
            Scratch::new().rustc("--crate-type lib --emit metadata -A warnings").arg(&path).fails(1, &phrases);
        assert!(finished.stderr.lines().count() <= MOST_LINES, "{finished}");
    }
}

#[test]
fn a_method_that_is_never_called_gets_a_warning_with_what_was_meant() {
    let finished = Scratch::new().rustc("--crate-type lib --emit metadata").arg(data("never_called.rs")).ok();
    let warnings: Vec<_> = finished.stderr.lines().filter(|line| line.contains("the runtime never calls")).collect();
    assert_eq!(warnings.len(), 2, "{finished}");
    assert!(warnings[0].contains("`start`") && warnings[0].contains("`fn started("), "{finished}");
    assert!(warnings[1].contains("`fn step(&mut self, _: Tick, ctx: &mut Sim<Self>)`"), "{finished}");
}
