//! Reaching the Redis server, or the right node of a Redis Cluster, and waiting out its outages.

use std::{
    collections::VecDeque,
    fmt,
    hash::{BuildHasher, RandomState},
    path::Path,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use redis::{ConnectionAddr, IntoConnectionInfo, RedisConnectionInfo};
use rustls::ClientConfig;

use super::{
    connection::Connection,
    failure::{Cause, Failure},
    socket::{Address, Socket},
    tls,
};
use crate::base::{
    error::{Error, Result},
    parallel::lock,
};

/// After this many restarts that get no further, something else is wrong.
pub(super) const MAX_RESTARTS: u32 = 10;

const MAX_REDIRECTS: usize = 5;
const RETRY_INTERVAL: Duration = Duration::from_millis(100);

/// Tells whether the user has asked to stop.
pub(super) type StopCheck = Arc<dyn Fn() -> bool + Send + Sync>;

#[derive(Clone)]
pub(super) struct Server {
    address: Address,
    login: RedisConnectionInfo,
    tls: Option<Arc<ClientConfig>>,
    /// That address and the other nodes of its Redis Cluster, if it has one. The first is the next to be asked.
    nodes: Arc<Mutex<VecDeque<Address>>>,
    /// How soon a silent process or server counts as lost.
    timeout: Duration,
    /// How long to wait for the server and for workers.
    wait: Duration,
}

// Never the URL, which may hold a password.
impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Redis at {}", self.address)
    }
}

impl Server {
    pub fn new(url: &str) -> Result<Self> {
        let refusal = || {
            Error::input(
                "that is not a Redis URL; write redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], or rediss://... for TLS, \
                 and percent-encode any of @ : / # ? in the password",
            )
        };
        // Part of a password with a bare / # or ? in it would pass for the host, and so be shown.
        let credentials = url.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@')).map(|(before, _)| before);
        if credentials.is_some_and(|credentials| credentials.contains(['/', '#', '?'])) {
            return Err(refusal());
        }
        let info = url.into_connection_info().map_err(|_| refusal())?;
        let address = match info.addr() {
            ConnectionAddr::TcpTls { insecure: true, .. } => {
                let remedy = "leave out #insecure, and name a file with its authority's certificate in SSL_CERT_FILE";
                return Err(Error::input(format!("the server's certificate is always checked; {remedy}")));
            }
            ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. } => {
                Address::Tcp(host.clone(), *port)
            }
            #[cfg(unix)]
            ConnectionAddr::Unix(path) => Address::Unix(path.clone()),
            _ => return Err(refusal()),
        };
        let uses_tls = matches!(info.addr(), ConnectionAddr::TcpTls { .. });
        Ok(Self {
            nodes: Arc::new(Mutex::new([address.clone()].into())),
            address,
            login: info.redis_settings().clone(),
            tls: uses_tls.then(tls::trusting_system).transpose()?.map(Arc::new),
            timeout: Duration::from_secs(10),
            wait: Duration::from_secs(30),
        })
    }

    pub fn with_password(self, password: &str) -> Self {
        // A user that needs no password logs in with an empty one.
        let is_bare_user = self.login.username().is_some() && self.login.password().is_none();
        if password.is_empty() && !is_bare_user {
            return self;
        }
        Self { login: self.login.set_password(password), ..self }
    }

    pub fn with_client_certificate(self, certificate: &Path, key: &Path) -> Result<Self> {
        let Some(config) = &self.tls else {
            return Err(Error::input("a client certificate needs TLS; start the URL with rediss://"));
        };
        Ok(Self { tls: Some(Arc::new(tls::with_client_certificate(config, certificate, key)?)), ..self })
    }

    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.clamp(Duration::from_millis(200), Duration::from_secs(86_400)), ..self }
    }

    pub fn with_wait(self, wait: Duration) -> Self {
        Self { wait, ..self }
    }

    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    pub fn wait(&self) -> Duration {
        self.wait
    }

    /// How many nodes it has named so far, itself included.
    pub fn known_nodes(&self) -> usize {
        lock(&self.nodes).len()
    }

    pub fn uses_tls(&self) -> bool {
        self.tls.is_some()
    }

    /// How long the key of a process outlives its last heartbeat.
    pub fn key_lifetime_ms(&self) -> u64 {
        self.timeout.as_millis() as u64 * 8 / 10
    }

    /// How often heartbeats are sent and looked for.
    pub fn heartbeat_interval(&self) -> Duration {
        (self.timeout / 10).min(Duration::from_millis(250))
    }

    /// A connection on which keys with this hash tag can be written.
    pub fn connect(&self, tag: &str) -> Result<Connection, Failure> {
        self.connect_within(tag, self.timeout.min(self.wait).max(Duration::from_millis(200)))
    }

    /// As [`connect`](Self::connect), giving up on a server that is silent for `patience` meanwhile.
    pub fn connect_within(&self, tag: &str, patience: Duration) -> Result<Connection, Failure> {
        let first = lock(&self.nodes)[0].clone();
        self.follow_redirects(first.clone(), tag, patience).inspect_err(|_| {
            let mut nodes = lock(&self.nodes);
            if nodes[0] == first {
                nodes.rotate_left(1);
            }
        })
    }

    fn follow_redirects(&self, mut node: Address, tag: &str, patience: Duration) -> Result<Connection, Failure> {
        let mut redirects = 0;
        loop {
            let failure = match self.connect_to(&node, tag, patience) {
                Ok(connection) => return Ok(connection),
                Err(failure) => failure,
            };
            match failure.moved_to() {
                Some((host, port)) if redirects < MAX_REDIRECTS => node = node.of_peer(host, port),
                _ if node == self.address => return Err(failure),
                _ => return Err(failure.at_node(node)),
            }
            redirects += 1;
        }
    }

    fn connect_to(&self, node: &Address, tag: &str, patience: Duration) -> Result<Connection, Failure> {
        let mut connection = Connection::new(Socket::open(node, self.tls.as_ref(), patience)?);
        let peers = match connection.log_in(&self.login).and_then(|()| connection.cluster_nodes()) {
            Ok(peers) => peers,
            // A port for TLS just hangs up on anything else.
            Err(failure) if self.tls.is_none() && failure.is_hang_up() && node.speaks_tls(patience) => {
                return Err(Cause::ServerWantsTls.into());
            }
            Err(failure) => return Err(failure),
        };
        if !peers.is_empty() {
            self.remember(node, &peers);
        }
        connection.check_writable(tag)?;
        // A blocking read ends up to a tick of the server's clock late.
        connection.set_timeout(self.timeout + Duration::from_millis(500))?;
        Ok(connection)
    }

    /// Notes whom else to ask, so that the node in the URL may fail too.
    fn remember(&self, node: &Address, peers: &[(String, u16)]) {
        let mut nodes = VecDeque::from([node.clone()]);
        for known in peers.iter().map(|(host, port)| node.of_peer(host, *port)).chain([self.address.clone()]) {
            if !nodes.contains(&known) {
                nodes.push_back(known);
            }
        }
        *lock(&self.nodes) = nodes;
    }

    /// Repeats `attempt` through an outage of up to `wait`.
    pub fn retry<T>(
        &self,
        wait: Duration,
        stop: &StopCheck,
        mut attempt: impl FnMut() -> Result<T, Failure>,
    ) -> Result<T> {
        let since = Instant::now();
        let seconds = wait.as_secs_f64();
        let mut has_warned = false;
        loop {
            let failure = match attempt() {
                Ok(done) => return Ok(done),
                Err(failure) if failure.is_transient() => failure,
                Err(failure) => return Err(failure.explain(self)),
            };
            if stop() {
                return Err(interrupted());
            }
            let verb = if matches!(failure.cause(), Cause::Io(_)) { "reach" } else { "use" };
            let server = failure.server(self);
            if since.elapsed() >= wait {
                let remedy = failure.remedy();
                return Err(Error::system(format!(
                    "cannot {verb} {server} after trying for {seconds} s: {failure}; {remedy}"
                )));
            }
            if !std::mem::replace(&mut has_warned, true) {
                let limit = if wait == Duration::MAX { String::new() } else { format!(" for {seconds} s") };
                tracing::warn!("cannot {verb} {server}: {failure}; trying again{limit}");
            }
            std::thread::sleep(RETRY_INTERVAL);
        }
    }

    /// Pauses before a restart, so that [`MAX_RESTARTS`] of them in a row last as long as the wait.
    ///
    /// Some outages fail a run but let a small write through, as when the memory is nearly full.
    pub fn back_off(&self, restart: u32, stop: &StopCheck) {
        let step = self.wait.min(Duration::from_secs(300)) / (0..MAX_RESTARTS).sum::<u32>();
        let until = Instant::now() + step * restart.saturating_sub(1);
        while Instant::now() < until && !stop() {
            std::thread::sleep(RETRY_INTERVAL.min(step));
        }
    }
}

/// The error that ends a run after [`MAX_RESTARTS`].
pub(super) fn too_many_restarts(last: Error) -> Error {
    last.context(format!("the run has broken off {MAX_RESTARTS} times without getting further (see the workers' logs)"))
}

pub(super) fn interrupted() -> Error {
    Error::system("interrupted while waiting for the cluster")
}

/// A name that no other process will choose. It never reaches a run's answer.
pub(super) fn unique_token() -> String {
    format!("{:016x}", RandomState::new().hash_one((std::process::id(), std::time::SystemTime::now())))
}
