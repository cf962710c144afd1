//! The programs in `benches/peers`. Each times itself, set-up included, and prints `SECONDS FIGURE`.

use std::{path::Path, process::Command};

use lockstep_runtime::{Error, Result};

use super::Timing;

/// Runs a script of `benches/peers`.
pub fn python(script: &str, arguments: &str) -> Result<Timing> {
    timing_of(python_command(script)?.args(arguments.split_whitespace()))
}

pub fn python_command(script: &str) -> Result<Command> {
    let mut command = installed("LOCKSTEP_BENCH_PYTHON")?;
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(script));
    Ok(command)
}

/// Runs the program with the Rust peers.
pub fn rust(arguments: &str) -> Result<Timing> {
    timing_of(installed("LOCKSTEP_BENCH_PEERS")?.args(arguments.split_whitespace()))
}

fn installed(variable: &str) -> Result<Command> {
    let missing = || Error::system(format!("{variable} is not set; run scripts/bench, which installs the peers"));
    std::env::var_os(variable).map(Command::new).ok_or_else(missing)
}

fn timing_of(command: &mut Command) -> Result<Timing> {
    let output = output_of(command)?;
    let numbers: Vec<f64> = output.lines().last().unwrap_or("").split_whitespace().flat_map(str::parse).collect();
    match numbers[..] {
        [seconds, figure] => Ok(Timing { seconds, figure }),
        _ => Err(Error::system(format!("{command:?} printed {output:?}, not its seconds and figure"))),
    }
}

pub fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|cause| Error::system(format!("cannot run {command:?}: {cause}")))?;
    if !output.status.success() {
        return Err(Error::system(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr))));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
