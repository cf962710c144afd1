//! Finding, installing and loading ONNX Runtime, with a stand-in for Python and pip.
#![cfg(target_os = "linux")]

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use lockstep_models::{Device, OnnxRuntime};
use lockstep_tests::{Invocation, Scratch, data, tool};

/// Has no `onnxruntime` package unless `PACKAGE` names one. Its pip is slow, and links to `LIBRARY` if that is set,
/// or copies the folder `WHEEL`. With `NO_PIN=yes` it has no wheel of the pinned version.
const PYTHON: &str = r#"#!/bin/sh
PATH=/usr/bin:/bin
case "$*" in
    -c*) test -n "$PACKAGE" && echo "$PACKAGE" ;;
    *--version) ;;
    *)  echo "telemetry disabled: $ORT_DISABLE_TELEMETRY; $*" >> "$LOG"
        case "$NO_PIN$*" in yes*==*) echo "ERROR: No matching distribution found" >&2; exit 1 ;; esac
        test -z "$WHEEL" || exec cp -R "$WHEEL" wheel
        test -n "$LIBRARY" || { echo "No route to the index" >&2; exit 1; }
        mkdir -p wheel/onnxruntime/capi && sleep 0.3 && ln -s "$LIBRARY" wheel/onnxruntime/capi/ ;;
esac
"#;

fn library() -> &'static Path {
    OnnxRuntime::allow_install();
    OnnxRuntime::load(Device::Cpu).unwrap().path()
}

fn bare_machine() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("rows.json", r#"{"obs": [[0, 0, 0.1, 0]]}"#);
    scratch.write("pip.log", "");
    fs::set_permissions(scratch.write("bin/python3", PYTHON), fs::Permissions::from_mode(0o755)).unwrap();
    scratch
}

fn run(scratch: &Scratch) -> Invocation {
    let command = scratch.lockstep("model run --input rows.json").arg(data("onnx/cartpole_ppo.onnx"));
    let command = ["ORT_DYLIB_PATH", "LOCKSTEP_OFFLINE"].iter().fold(command, |command, name| command.env(name, ""));
    command
        .env("PATH", scratch.path("bin"))
        .env("LOCKSTEP_CACHE", scratch.path("cache"))
        .env("LOG", scratch.path("pip.log"))
}

#[test]
fn processes_that_start_at_once_install_it_once() {
    let scratch = bare_machine();
    let started: Vec<_> = (0..3).map(|_| run(&scratch).arg("--device=cpu").env("LIBRARY", library()).spawn()).collect();
    let finished: Vec<_> = started.into_iter().map(|process| process.finish().ok()).collect();
    assert!(finished.iter().all(|process| process.json()["action"][0] == 1));
    assert_eq!(finished.iter().filter(|process| process.stderr.contains("installing onnxruntime==")).count(), 1);
    run(&scratch).env("LOCKSTEP_OFFLINE", "1").ok();
    assert_eq!(scratch.read("pip.log").lines().count(), 1);
}

#[test]
fn telemetry_is_off_before_the_library_is_looked_for() {
    let scratch = bare_machine();
    run(&scratch).with(|command| command.env_remove("ORT_DISABLE_TELEMETRY")).fails(1, &["cannot install"]);
    assert!(scratch.read("pip.log").starts_with("telemetry disabled: 1;"));
}

#[test]
fn a_failed_install_says_why_and_spoils_nothing() {
    let scratch = bare_machine();
    run(&scratch).fails(1, &["cannot install onnxruntime", "No route to the index", "ORT_DYLIB_PATH"]);
    run(&scratch).env("LIBRARY", library()).ok();
}

#[test]
fn offline_nothing_is_installed_and_the_python_package_serves() {
    let scratch = bare_machine();
    let offline = || run(&scratch).env("LOCKSTEP_OFFLINE", "1");
    offline().fails(1, &["no usable ONNX Runtime", "LOCKSTEP_OFFLINE", "pip install"]);
    fs::create_dir_all(scratch.path("package/capi")).unwrap();
    std::os::unix::fs::symlink(library(), scratch.path("package/capi/libonnxruntime.so")).unwrap();
    let found = offline().env("PACKAGE", scratch.path("package")).ok();
    assert!(found.stderr.contains("models run on"), "{found}");
    assert_eq!(scratch.read("pip.log"), "");
}

#[test]
fn a_missing_foreign_or_outdated_library_is_named() {
    let scratch = bare_machine();
    scratch.write("foreign.c", "int answer(void) { return 42; }");
    scratch.write(
        "old.c",
        r#"static void *api(unsigned version) { return 0; }
           static const char *version(void) { return "1.9.0"; }
           static void *base[] = {api, version};
           void *OrtGetApiBase(void) { return base; }"#,
    );
    for name in ["foreign", "old"] {
        scratch.program(tool(&["cc"]), &format!("-shared -fPIC {name}.c -o {name}.so")).ok();
    }
    for (file, phrase) in [("no.so", "cannot load"), ("foreign.so", "is not ONNX"), ("old.so", "1.9.0, and 1.18 or")] {
        run(&scratch).env("ORT_DYLIB_PATH", file).fails(1, &["ORT_DYLIB_PATH", file, phrase]);
    }
}

#[test]
fn cuda_never_falls_back() {
    let scratch = bare_machine();
    let cuda = || run(&scratch).arg("--device=cuda");
    assert_eq!(cuda().env("LOCKSTEP_OFFLINE", "1").fails(1, &[]).stdout, "");
    cuda().env("ORT_DYLIB_PATH", library()).fails(1, &["cannot use CUDA", "onnxruntime-gpu", "--device cpu"]);
    run(&scratch).arg("--device=tpu").fails(2, &["auto, cpu or cuda"]);
}

#[test]
fn a_platform_without_the_pinned_wheel_gets_an_older_one() {
    let scratch = bare_machine();
    let finished = run(&scratch).arg("--device=cpu").env("LIBRARY", library()).env("NO_PIN", "yes").ok();
    assert!(finished.stderr.contains("an older one was installed"), "{finished}");
    assert!(scratch.read("pip.log").ends_with(" onnxruntime>=1.18,<1.32.0\n"));
}

/// The CPU build poses as the GPU build, and libraries that say when they are loaded pose as NVIDIA's.
#[test]
fn with_only_a_driver_cuda_and_cudnn_are_installed_and_preloaded() {
    let scratch = bare_machine();
    scratch.write("windows/System32/nvcuda.dll", "");
    for wheel in ["wheel", "cache/onnxruntime-gpu-1.32.0"] {
        let provider = scratch.write(&format!("{wheel}/onnxruntime/capi/libonnxruntime_providers_cuda.so"), "");
        std::os::unix::fs::symlink(library(), provider.with_file_name("libonnxruntime.so")).unwrap();
    }
    let source = r#"#include <stdio.h>
        __attribute__((constructor)) static void loaded(void) { fputs("loaded " NAME "\n", stderr); }"#;
    scratch.write("loud.c", source);
    let names = ["libcudart.so.13", "libcublasLt.so.13", "libcublas.so.13", "libcudnn_ops.so.9", "libcudnn.so.9"];
    for name in names {
        let file = format!("wheel/nvidia/{}/lib/{name}", if name.contains("dnn") { "cudnn" } else { "cu13" });
        scratch.write(&file, "");
        let words = format!("-shared -fPIC loud.c -DNAME=\"{name}\" -Wl,-soname,{name} -o {file}");
        scratch.program(tool(&["cc"]), &words).ok();
    }
    let cuda = run(&scratch).arg("--device=cuda").env("SystemRoot", scratch.path("windows"));
    let finished = cuda.env("WHEEL", scratch.path("wheel")).fails(1, &["cannot use CUDA"]);
    let loaded: Vec<_> = finished.stderr.lines().filter_map(|line| line.strip_prefix("loaded ")).collect();
    assert_eq!(loaded, names);
    let asked = scratch.read("pip.log");
    assert!(asked.ends_with(" onnxruntime-gpu[cuda,cudnn]==1.32.0\n") && !asked.contains("--no-deps"), "{asked}");
}
