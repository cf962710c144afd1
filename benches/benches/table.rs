//! Runs the benchmarks and prints their table.

fn main() -> std::process::ExitCode {
    lockstep_benches::main()
}
