//! A Python process, which is talked to in lines of JSON.

use std::{
    ffi::OsString,
    io::{self, BufRead, BufReader, Write},
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
};

use lockstep_runtime::{Error, Result};

const INTERPRETER_VARIABLE: &str = "LOCKSTEP_PYTHON";

/// Makes modules of the first line, so that nothing is written to disk and no file in the working folder shadows one.
const START: &str = "\
import sys
sys.path[:] = [folder for folder in sys.path if folder]
import json, types
for name, source in json.loads(sys.stdin.buffer.readline()):
    sys.modules[name] = module = types.ModuleType(name)
    exec(compile(source, f'<{name}>', 'exec'), vars(module))
module.main()";

/// Each may import those before it.
const MODULES: [(&str, &str); 6] = [
    ("lockstep_chance", include_str!("lockstep_chance.py")),
    ("lockstep_limits", include_str!("lockstep_limits.py")),
    ("lockstep_values", include_str!("lockstep_values.py")),
    ("lockstep_api", include_str!("lockstep_api.py")),
    ("hstd", include_str!("hstd.py")),
    ("lockstep_host", include_str!("lockstep_host.py")),
];

pub struct Process {
    child: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
}

impl Process {
    pub fn start() -> Result<Self> {
        let chosen = std::env::var_os(INTERPRETER_VARIABLE).filter(|name| !name.is_empty());
        let chosen = chosen.or_else(|| lockstep_runtime::files::own_python().map(Into::into));
        let started = match &chosen {
            Some(name) => spawn(name),
            None => spawn(&"python3".into()).or_else(|_| spawn(&"python".into())),
        };
        let mut child = started.map_err(|cause| {
            let name = chosen.map_or("python3".into(), |name| name.to_string_lossy().into_owned());
            let remedy = format!("install Python 3.9 or later, or name an interpreter in {INTERPRETER_VARIABLE}");
            Error::system(format!("cannot start {name}: {cause}; {remedy}"))
        })?;
        let input = child.stdin.take().expect("it is piped");
        let output = BufReader::new(child.stdout.take().expect("it is piped"));
        let mut process = Self { child, input, output };
        process.send(&serde_json::to_vec(&MODULES).expect("they are strings"))?;
        Ok(process)
    }

    pub fn send(&mut self, line: &[u8]) -> Result<()> {
        self.input.write_all(line).and_then(|()| self.input.write_all(b"\n")).map_err(|_| self.ending())
    }

    pub fn receive(&mut self) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        match self.output.read_until(b'\n', &mut line) {
            Ok(_) if line.ends_with(b"\n") => Ok(line),
            _ => Err(self.ending()),
        }
    }

    fn ending(&mut self) -> Error {
        // One that has ended keeps its own status.
        let _ = self.child.kill();
        let status = self.child.wait().map_or_else(|cause| cause.to_string(), |status| status.to_string());
        Error::system(format!("Python has ended ({status}); see what it wrote above"))
    }
}

fn spawn(interpreter: &OsString) -> io::Result<Child> {
    let mut command = Command::new(interpreter);
    // The order of a set of strings must be the same in every process.
    command.args(["-c", START]).env("PYTHONHASHSEED", "0").stdin(Stdio::piped()).stdout(Stdio::piped());
    // There is a process for each thread already, and the last bits of a sum depend on how it is shared out.
    for variable in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"] {
        if std::env::var_os(variable).is_none() {
            command.env(variable, "1");
        }
    }
    // Ctrl-C is for the run, which finishes its tick first.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command.spawn()
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
