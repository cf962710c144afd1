//! Child processes that cannot hang a test or outlive it.

use std::{
    ffi::OsStr,
    fmt, fs,
    path::Path,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::NamedTempFile;

/// Generous, since it only has to turn a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(300);

/// Waits until `condition` holds, and fails the test if it never does.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep((start.elapsed() / 10).clamp(Duration::from_millis(2), Duration::from_millis(100)));
    }
}

/// A command that has not started.
#[must_use = "end with `ok`, `json`, `fails`, `finish` or `spawn`"]
pub struct Invocation {
    command: Command,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Invocation {
    pub(crate) fn new(program: &OsStr, folder: &Path) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().expect("a temporary file"));
        let mut command = Command::new(program);
        command.current_dir(folder).env_remove("LOCKSTEP_LOG").env("ORT_DISABLE_TELEMETRY", "1").stdin(Stdio::null());
        command.stdout(stdout.reopen().expect("an open file")).stderr(stderr.reopen().expect("an open file"));
        Self { command, stdout, stderr }
    }

    /// Adds an argument, whole.
    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.args([argument])
    }

    /// Adds arguments, each whole.
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(arguments);
        self
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    /// Changes anything else about the command.
    pub fn with(mut self, change: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        change(&mut self.command);
        self
    }

    /// Starts it in the background.
    #[track_caller]
    pub fn spawn(mut self) -> Running {
        let child = self.command.spawn().unwrap_or_else(|cause| panic!("cannot start {:?}: {cause}", self.command));
        Running { child, invocation: self }
    }

    /// Runs it to its end, whatever that is.
    #[track_caller]
    pub fn finish(self) -> Finished {
        self.spawn().finish()
    }

    /// Runs it, and expects success.
    #[track_caller]
    pub fn ok(self) -> Finished {
        self.finish().ok()
    }

    /// Runs it, expects success, and parses its standard output.
    #[track_caller]
    pub fn json(self) -> Value {
        self.ok().json()
    }

    /// Runs it, and expects this exit code and each of `phrases` on standard error.
    #[track_caller]
    pub fn fails(self, code: i32, phrases: &[&str]) -> Finished {
        self.finish().fails(code, phrases)
    }
}

/// A process that is killed when dropped.
pub struct Running {
    child: Child,
    invocation: Invocation,
}

impl Running {
    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its standard output so far.
    pub fn stdout(&self) -> String {
        text(&self.invocation.stdout)
    }

    /// Its standard error so far.
    pub fn stderr(&self) -> String {
        text(&self.invocation.stderr)
    }

    /// Whether it has ended.
    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().expect("a child of this process").is_some()
    }

    /// Waits until `condition` holds, and fails the test if the process ends first.
    #[track_caller]
    pub fn wait_until(&mut self, what: &str, mut condition: impl FnMut(&Self) -> bool) {
        wait_until(what, || {
            let has_ended = self.has_ended();
            let holds = condition(self);
            assert!(holds || !has_ended, "{:?} ended before {what}:\n{}", self.invocation.command, self.stderr());
            holds
        });
    }

    /// Waits for a whole line with `phrase` on either output, and returns it.
    #[track_caller]
    pub fn wait_for(&mut self, phrase: &str) -> String {
        let find = |process: &Self| {
            let outputs = [process.stdout(), process.stderr()];
            let mut lines = outputs.iter().flat_map(|output| output.split_inclusive('\n'));
            lines.find(|line| line.ends_with('\n') && line.contains(phrase)).map(|line| line.trim().to_owned())
        };
        self.wait_until(&format!("a line with {phrase:?}"), |process| find(process).is_some());
        find(self).expect("output only grows")
    }

    /// Sends a signal such as `INT`, `KILL`, `STOP` or `CONT`, unless the process has ended.
    #[track_caller]
    pub fn signal(&mut self, name: &str) {
        if !self.has_ended() {
            let kill = Command::new("sh").args(["-c", r#"kill -s "$0" "$1""#, name, &self.id().to_string()]).status();
            assert!(kill.is_ok_and(|status| status.success()), "cannot send {name}");
        }
    }

    /// Waits for its end.
    #[track_caller]
    pub fn finish(mut self) -> Finished {
        let command = format!("{:?}", self.invocation.command);
        wait_until(&format!("the end of {command}"), || self.has_ended());
        let code = self.child.wait().expect("a child of this process").code();
        Finished { command, code, stdout: self.stdout(), stderr: self.stderr() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn text(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&fs::read(file.path()).expect("a temporary file")).into_owned()
}

/// What a process left behind. Its `Display` form suits an assertion's message.
pub struct Finished {
    command: String,
    /// The exit code, or none if a signal ended it.
    pub code: Option<i32>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Finished {
    /// Expects success.
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{self}");
        self
    }

    /// Expects this exit code and each of `phrases` on standard error.
    #[track_caller]
    pub fn fails(self, code: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.code, Some(code), "{self}");
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} on standard error: {self}");
        }
        self
    }

    /// Standard output as one JSON value.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|cause| panic!("not JSON ({cause}): {self}"))
    }

    /// Standard output as one JSON value a line.
    #[track_caller]
    pub fn json_lines(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap_or_else(|cause| panic!("not JSON ({cause}): {line}"));
        self.stdout.lines().map(parse).collect()
    }
}

impl fmt::Display for Finished {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { command, code, stdout, stderr } = self;
        write!(f, "{command}\nexit code: {code:?}\nstandard output:\n{stdout:.4000}\nstandard error:\n{stderr:.4000}")
    }
}
