//! Switches off Microsoft's telemetry.

/// Microsoft's builds report home as they start, before any call could stop them; only this variable is read in time.
pub(super) fn switch_off_telemetry() {
    const SWITCH: &str = "ORT_DISABLE_TELEMETRY";
    if std::env::var_os(SWITCH).is_none() {
        // SAFETY: `std::env` orders this with all Rust code, and ONNX Runtime is not loaded yet. That leaves other C
        // code reading the environment at this instant, which the type's documentation tells programs how to rule out.
        unsafe { std::env::set_var(SWITCH, "1") };
    }
}
