//! The `lockstep` binary.

fn main() -> std::process::ExitCode {
    lockstep_examples::cli().run()
}
