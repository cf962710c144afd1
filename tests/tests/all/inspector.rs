//! The inspector, in a real browser and over plain HTTP.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use lockstep_tests::{Invocation, Running, Scratch, python, root, tool};

use crate::cluster::timeless;

/// Returns the process and its address.
pub fn serve(scratch: &Scratch, words: &str) -> (Running, String) {
    serve_with(scratch.lockstep(words))
}

pub fn serve_with(command: Invocation) -> (Running, String) {
    let mut server = command.args(["--serve", "127.0.0.1:0"]).spawn();
    server.wait_for("Ctrl-C ends it");
    let address = server.stderr().split("http://").nth(1).unwrap().split('/').next().unwrap().to_owned();
    (server, address)
}

pub fn browse(scratch: &Scratch, address: &str, steps: &str) {
    open(scratch, &format!("http://{address}/"), steps);
}

pub fn open(scratch: &Scratch, url: &str, steps: &str) {
    let script = scratch.program(python(), "").arg(root().join("tests/browser/steps.py"));
    script.arg(tool(&["chromium", "chromium-browser", "google-chrome"])).args([url, steps]).ok();
}

#[test]
fn a_delivery_is_followed_back_to_its_schedule_row() {
    let scratch = Scratch::new();
    scratch.lockstep("run factory --ticks 700 --trace run.mcap").ok();
    let (_server, address) = serve(&scratch, "view run.mcap");
    browse(&scratch, &address, "follow_a_delivery");
}

#[test]
fn a_live_run_is_paused_stepped_and_restarted_and_keeps_its_digest() {
    let scratch = Scratch::new();
    let run = "run flocking --set birds=30 --ticks 300 --json";
    let (mut server, address) = serve(&scratch, &format!("{run} --speed 3"));
    browse(&scratch, &address, "steer_a_live_run");
    server.signal("INT");
    assert_eq!(timeless(server.finish().ok().json()), timeless(scratch.lockstep(run).json()));
}

#[test]
fn a_training_shows_its_curves_and_its_policies_at_work() {
    let scratch = Scratch::new();
    let small = "--ticks 10 --set rollout=512 --set epochs=1 --set episodes=5 --set evaluate_every=9999";
    let (mut server, address) = serve(&scratch, &format!("train tag --iterations 3 {small}"));
    browse(&scratch, &address, "watch_a_training");
    server.wait_for("acting at random");
    server.signal("INT");
    server.finish().ok();
    scratch.lockstep(&format!("train tag --iterations 3 {small} --out unseen")).ok();
    assert!(scratch.bytes("train-tag/model.onnx") == scratch.bytes("unseen/model.onnx"));
}

#[test]
fn names_stay_text() {
    let scratch = Scratch::new();
    let name = "<img src=x onerror=alert(1)>";
    let agent = serde_json::json!([{"agent_name": name, "position": [0, 0], "messages": [{"to": name, "type": name}]}]);
    scratch.write("init.json", agent.to_string());
    let (_server, address) = serve(&scratch, "run scene --set dir=. --ticks 2");
    browse(&scratch, &address, "show_a_hostile_name");
}

#[test]
fn the_weather_reaches_the_example_page() {
    let scratch = Scratch::new();
    let (_server, address) = serve(&scratch, "run basic --speed 3");
    browse(&scratch, &address, "hear_the_weather");
}

#[test]
fn an_empty_world_and_a_lost_server_are_said_plainly() {
    let scratch = Scratch::new();
    scratch.lockstep("run basic --trace run.mcap --sample-every 0").ok();
    // A program without that world cannot replay it.
    let (_server, address) = serve_with(scratch.known("view run.mcap"));
    browse(&scratch, &address, "lose_the_server");
}

pub fn send(address: &str, request: &str, headers: &str, body: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "{request} HTTP/1.1\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    stream
}

#[test]
fn other_hosts_origins_and_files_are_refused() {
    let scratch = Scratch::new();
    let (_server, address) = serve(&scratch, "run scene --paused");
    let status = |request: &str, headers: &str, body: &str| {
        let mut start = [0; 12];
        send(&address, request, headers, body).read_exact(&mut start).unwrap();
        String::from_utf8_lossy(&start[9..]).into_owned()
    };
    let own = format!("Host: {address}\r\nContent-Type: application/json");
    assert_eq!(status("GET /api/run", &own, ""), "200");
    assert_eq!(status("GET /api/run", "Host: rebound.example", ""), "403");
    assert_eq!(
        status("POST /control", &format!("{own}\r\nOrigin: http://other.example"), r#"{"action": "step"}"#),
        "403"
    );
    assert_eq!(status("GET /../Cargo.toml", &own, ""), "404");
    assert_eq!(status("POST /control", &own, r#"{"action": "restart", "seed": "1", "params": {"dir": "."}}"#), "400");
}

#[test]
fn a_listener_that_never_reads_does_not_stall_the_run() {
    let scratch = Scratch::new();
    let (mut server, address) = serve(&scratch, "run basic --ticks 60000 --paused --json");
    let upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
    let mut deaf = send(&address, "GET /events", &format!("Host: {address}\r\n{upgrade}"), "");
    let mut start = [0; 12];
    deaf.read_exact(&mut start).unwrap();
    assert!(start.ends_with(b"101"));
    let _asked = send(
        &address,
        "POST /control",
        &format!("Host: {address}\r\nContent-Type: application/json"),
        r#"{"action": "play"}"#,
    );
    server.wait_until("the run's summary", |server| server.stdout().contains("\"ticks\":60000"));
}

#[test]
fn a_scene_shows_its_plots_and_restarts_when_a_file_is_saved() {
    let scratch = Scratch::new();
    scratch.lockstep("new town --template js").ok();
    let (_server, address) = serve(&scratch, "run scene --set dir=town --ticks 3");
    browse(&scratch, &address, "save_a_scene");
}
