//! Reaching the Redis server, and telling its failures apart.

use std::{
    fmt,
    hash::{BuildHasher, RandomState},
    time::{Duration, Instant},
};

use redis::{
    Client, Connection, ConnectionAddr, ConnectionInfo, ErrorKind, IntoConnectionInfo, RedisError, RedisResult,
};

use crate::{Error, Result};

/// Tells whether the user has asked to stop.
pub(super) type StopCheck = std::sync::Arc<dyn Fn() -> bool + Send + Sync>;

#[derive(Clone)]
pub(super) struct Server {
    info: ConnectionInfo,
    /// How soon a silent process or server counts as lost.
    timeout: Duration,
    /// How long to wait for the server and for workers.
    wait: Duration,
}

// Never the URL, which may hold a password.
impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Redis at {}", self.info.addr())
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
        if matches!(info.addr(), ConnectionAddr::TcpTls { .. }) {
            // It fails only where the program has chosen a provider itself.
            #[allow(
                deprecated,
                reason = "ring has no post-quantum exchange, but the other provider takes minutes to build"
            )]
            let _ = rustls::crypto::ring::default_provider().install_default();
        }
        let tcp = info.tcp_settings().clone().set_nodelay(true);
        let settings = info.redis_settings().clone().set_protocol(redis::ProtocolVersion::RESP2);
        let info = info.set_tcp_settings(tcp).set_redis_settings(settings);
        Ok(Self { info, timeout: Duration::from_secs(10), wait: Duration::from_secs(30) })
    }

    pub fn with_password(self, password: &str) -> Self {
        let settings = self.info.redis_settings().clone().set_password(password);
        Self { info: self.info.set_redis_settings(settings), ..self }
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

    /// How long the key of a process outlives its last heartbeat.
    pub fn key_lifetime_ms(&self) -> u64 {
        self.timeout.as_millis() as u64 * 8 / 10
    }

    /// How often heartbeats are sent and looked for.
    pub fn heartbeat_interval(&self) -> Duration {
        (self.timeout / 10).min(Duration::from_millis(250))
    }

    /// A connection that gives up on a server that is silent for `timeout`.
    pub fn connect(&self, timeout: Duration) -> RedisResult<Connection> {
        let connection = Client::open(self.info.clone())?.get_connection_with_timeout(timeout)?;
        // A blocking read ends up to a tick of the server's clock late.
        connection.set_read_timeout(Some(timeout + Duration::from_millis(500)))?;
        connection.set_write_timeout(Some(timeout))?;
        Ok(connection)
    }

    /// Connects, trying again until `wait` has passed `since`.
    pub fn reach(&self, since: Instant, wait: Duration, stop: &StopCheck) -> Result<Connection> {
        let timeout = self.timeout;
        let mut has_said = false;
        loop {
            let attempt = self.connect(timeout.min(wait).max(Duration::from_millis(200))).and_then(|mut connection| {
                connection.set_read_timeout(Some(timeout + Duration::from_millis(500)))?;
                connection.set_write_timeout(Some(timeout))?;
                redis::cmd("PING").exec(&mut connection).map(|()| connection)
            });
            let cause = match attempt {
                Ok(connection) => return Ok(connection),
                Err(cause) if is_transient(&cause) => cause,
                Err(cause) => return Err(self.explain(&cause)),
            };
            if stop() {
                return Err(interrupted());
            }
            let seconds = wait.as_secs_f64();
            if since.elapsed() >= wait {
                return Err(Error::system(format!(
                    "cannot reach {self} after trying for {seconds} s: {cause}; start the server, or check the URL"
                )));
            }
            if !std::mem::replace(&mut has_said, true) {
                let limit = if wait == Duration::MAX { String::new() } else { format!(" for {seconds} s") };
                tracing::warn!("cannot reach {self}: {cause}; trying again{limit}");
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    pub fn explain(&self, cause: &RedisError) -> Error {
        let text = cause.to_string();
        let remedy = if cause.kind() == ErrorKind::AuthenticationFailed
            || ["NOAUTH", "WRONGPASS"].iter().any(|code| text.contains(code))
        {
            return Error::input(format!("{self} wants another password; give it as redis://:PASSWORD@HOST"));
        } else if text.contains("certificate") {
            "name a file with its authority's certificate in SSL_CERT_FILE"
        } else if text.contains("OOM") {
            "raise its maxmemory"
        } else {
            "Lockstep needs one writable server of version 6.2 or later, with streams and EVAL"
        };
        Error::system(format!("{self} failed: {text}; {remedy}"))
    }
}

/// Whether trying again may help.
pub(super) fn is_transient(cause: &RedisError) -> bool {
    let text = cause.to_string();
    let is_broken = cause.is_io_error() || cause.is_connection_dropped() || cause.kind() == ErrorKind::Parse;
    is_broken && !text.contains("certificate") || cause.code() == Some("LOADING")
}

pub(super) fn interrupted() -> Error {
    Error::system("interrupted while waiting for the cluster")
}

/// A name that no other process will choose. It never reaches a run's answer.
pub(super) fn unique_token() -> String {
    format!("{:016x}", RandomState::new().hash_one((std::process::id(), std::time::SystemTime::now())))
}
