//! Switches off Microsoft's telemetry. Their builds report as they start, before any call could stop them, and only an
//! environment variable is read in time.

use std::env;

const SWITCH: &str = "ORT_DISABLE_TELEMETRY";

/// Setting a variable is sound only while there is one thread, so it is done before `main` can start another.
// SAFETY: the loader calls each entry of this section once as a C function, and this is one that reads no argument.
#[cfg(any(target_os = "linux", target_os = "macos"))]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
#[used]
static BEFORE_MAIN: extern "C" fn() = set_switch;

/// Called before the library is loaded.
pub(super) fn switch_off_telemetry() {
    set_switch();
    if env::var_os(SWITCH).is_none() {
        tracing::warn!("ONNX Runtime's telemetry is on; start this program with {SWITCH}=1 to switch it off");
    }
}

extern "C" fn set_switch() {
    if env::var_os(SWITCH).is_none() && (cfg!(windows) || num_threads::is_single_threaded() == Some(true)) {
        // SAFETY: on Windows it always is. Elsewhere no other thread exists that could read the environment, and only
        // this one could start one.
        unsafe { env::set_var(SWITCH, "1") };
    }
}
