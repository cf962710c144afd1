//! What all commands share: help, exit codes and standard output.

use std::{fs::File, io};

use lockstep_tests::Scratch;

#[test]
fn bad_usage_exits_with_2_and_suggests_a_command() {
    Scratch::new().lockstep("completion bash").fails(2, &["completions"]);
    Scratch::new().lockstep("").fails(2, &["Usage:"]);
}

#[test]
fn the_help_of_every_command_has_an_example() {
    let scratch = Scratch::new();
    let help = scratch.lockstep("--help").ok().stdout;
    let list = help.lines().skip_while(|&line| line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = list.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"completions"), "{help}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = scratch.lockstep(command).arg("--help").ok();
        assert!(help.stdout.contains(&format!("\n  lockstep {command}")), "{help}");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    let finished = Scratch::new().lockstep("completions bash").with(|command| command.stdout(writer)).ok();
    assert_eq!(finished.stderr, "");
}

#[cfg(target_os = "linux")]
#[test]
fn results_that_do_not_fit_the_disk_are_a_failure() {
    let full = File::create("/dev/full").unwrap();
    let scratch = Scratch::new();
    scratch.lockstep("completions bash").with(|command| command.stdout(full)).fails(1, &["free some space"]);
}
