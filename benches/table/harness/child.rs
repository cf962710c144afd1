//! The `lockstep` command line in a process of its own, for workers and for measuring memory.

use std::process::{Child, Command, ExitCode, Stdio};

use lockstep_runtime::{Error, Result};
use serde_json::Value;

const MARK: &str = "--as-lockstep";

/// Acts as the command line, if this process was started by [`command`], and ends its output with its peak memory.
/// The Python package starts it with `env` and no mark.
pub fn serve() -> Option<ExitCode> {
    if std::env::args().nth(1)? == "env" {
        return Some(lockstep_examples::cli().run());
    }
    std::env::args().nth(1).filter(|first| first == MARK)?;
    let code = super::worlds::cli().run_with(std::env::args().skip(1));
    println!("{}", peak_megabytes(std::process::id()).unwrap_or(f64::NAN));
    Some(code)
}

pub fn peak_megabytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// `lockstep` with arguments that hold no spaces.
pub fn command(arguments: &str) -> Result<Command> {
    let mut command = Command::new(std::env::current_exe().map_err(Error::system)?);
    command.arg(MARK).args(arguments.split_whitespace()).stdin(Stdio::null());
    Ok(command)
}

/// The seconds that a run reports, and its peak memory in MB.
pub fn measure(arguments: &str) -> Result<(f64, f64)> {
    let (printed, megabytes) = run(&format!("{arguments} --json"))?;
    let seconds = printed.first().and_then(|report| report["seconds"].as_f64());
    Ok((seconds.ok_or("the run reported no seconds")?, megabytes))
}

/// A run as a contender with no figure.
pub fn time(arguments: &str) -> Result<super::Timing> {
    Ok(super::Timing { seconds: measure(arguments)?.0, figure: 0.0 })
}

/// What a command printed, and its peak memory in MB, which only Linux tells.
pub fn output(arguments: &str) -> Result<(String, f64)> {
    let output = super::peers::output_of(&mut command(arguments)?)?;
    let (printed, peak) = output.trim_end().rsplit_once('\n').ok_or("the command printed nothing")?;
    Ok((printed.to_owned(), peak.parse().map_err(Error::system)?))
}

/// The same for a command with `--json`, which prints an object on each line.
pub fn run(arguments: &str) -> Result<(Vec<Value>, f64)> {
    let (printed, peak) = output(arguments)?;
    Ok((printed.lines().map(serde_json::from_str).collect::<Result<_, _>>().map_err(Error::system)?, peak))
}

/// A process that is ended when this is dropped.
pub struct Background(pub Child);

impl Background {
    pub fn start(command: &mut Command) -> Result<Self> {
        command.spawn().map(Self).map_err(Error::system)
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
