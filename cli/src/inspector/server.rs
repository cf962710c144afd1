//! The HTTP server, on a thread of its own.

use std::{
    net::{SocketAddr, TcpListener},
    sync::Arc,
};

use axum::{
    Json, Router,
    extract::{Query, State, WebSocketUpgrade},
    http::{StatusCode, header::CONTENT_TYPE},
    middleware,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use lockstep_runtime::{Error, Result};

use super::{
    events::Subscription,
    guard::{self, Guard},
    live::{Command, no_commands},
    queries,
    questions::Question,
    state::ServerState,
};

const USUAL_PORT: u16 = 3012;

macro_rules! assets {
    ($($name:literal)+) => { [$(($name, include_str!(concat!("page/", $name)))),+] };
}

/// All that is served besides the run. No path ever comes near the disk.
pub(super) const ASSETS: &[(&str, &str)] = &assets!(
    "index.html" "style.css" "main.js" "api.js" "charts.js" "details.js" "dom.js" "figures.js" "flows.js" "frame.js"
    "msgpack.js" "parameters.js" "sequence.js" "series.js" "store.js" "table.js" "time.js" "training.js"
    "transport.js" "world.js" "events.html" "events.js"
    "decisions.js" "gantt.js" "journey.js" "json.js" "labels.js" "marks.js" "offline.js" "overview.js"
    "speed.js" "timeline.js"
    "debugger.css" "breakpoint.js" "changes.js" "replay.js" "whatif.js"
);

pub(super) struct Listener(TcpListener);

impl Listener {
    /// `address` may be only a port. With none it takes the usual port, or any if that is in use.
    pub fn bind(address: Option<&str>) -> Result<Self> {
        let on_loopback = |port| TcpListener::bind(("127.0.0.1", port));
        let bound = match address {
            None => on_loopback(USUAL_PORT).or_else(|_| on_loopback(0)),
            Some(address) => {
                address.trim_start_matches(':').parse().map_or_else(|_| TcpListener::bind(address), on_loopback)
            }
        };
        let address = address.unwrap_or("loopback");
        bound.map(Self).map_err(|cause| {
            Error::input(format!("cannot listen on {address}: {cause}; give another, such as 127.0.0.1:8080"))
        })
    }

    /// Serves until the process ends.
    pub fn serve(self, server: Arc<ServerState>) -> Result<()> {
        let failure = |cause| Error::system(format!("cannot start the inspector: {cause}"));
        let address: SocketAddr = self.0.set_nonblocking(true).and_then(|()| self.0.local_addr()).map_err(failure)?;
        let token = (!address.ip().is_loopback()).then(new_token).transpose()?;
        let query = token.as_ref().map(|token| format!("?token={token}")).unwrap_or_default();
        let routes = routes(server)
            .layer(middleware::from_fn_with_state(Arc::new(Guard { token, port: address.port() }), guard::check));
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(4)
            .build()
            .map_err(failure)?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(self.0) }).map_err(failure)?;
        let serve = move || runtime.block_on(async { axum::serve(listener, routes).await });
        std::thread::Builder::new().name("lockstep-inspector".into()).spawn(serve).map_err(failure)?;
        // Not a log line: even a quiet run has to say where it is.
        eprintln!("the inspector is at http://{address}/{query} (Ctrl-C ends it)");
        Ok(())
    }
}

fn new_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|cause| Error::system(format!("cannot draw a token: {cause}")))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

fn routes(server: Arc<ServerState>) -> Router {
    let router = ASSETS.iter().fold(Router::new(), |router, &(name, text)| {
        let kind = match name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            _ => "text/javascript; charset=utf-8",
        };
        let path = if name == "index.html" { "/".into() } else { format!("/{name}") };
        router.route(&path, get(move || async move { ([(CONTENT_TYPE, kind)], text) }))
    });
    let router = router.route("/api/{query}", get(queries::answer)).route("/control", post(control));
    router.route("/debug", post(debug)).route("/events", get(subscribe)).with_state(server)
}

async fn control(State(server): State<Arc<ServerState>>, Json(command): Json<Command>) -> Response {
    let Some(live) = server.live() else { return queries::refusal(no_commands()) };
    live.send(command).await.map_or_else(queries::refusal, |()| Json(()).into_response())
}

async fn debug(State(server): State<Arc<ServerState>>, Json(question): Json<Question>) -> Response {
    let Some(debugger) = server.debugger().cloned() else {
        return (StatusCode::NOT_FOUND, "a training's runs cannot be replayed").into_response();
    };
    debugger.answer(question).await.map_or_else(queries::refusal, |answer| Json(answer).into_response())
}

async fn subscribe(
    State(server): State<Arc<ServerState>>,
    Query(subscription): Query<Subscription>,
    upgrade: WebSocketUpgrade,
) -> Response {
    let Some(live) = server.live() else {
        return (StatusCode::NOT_FOUND, "only a live run has events").into_response();
    };
    live.events().serve(subscription, upgrade)
}
