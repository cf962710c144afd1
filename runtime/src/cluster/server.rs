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
pub(super) type Stop = std::sync::Arc<dyn Fn() -> bool + Send + Sync>;

#[derive(Clone)]
pub(super) struct Server(ConnectionInfo);

// Never the URL, which may hold a password.
impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Redis at {}", self.0.addr())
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
        let (tcp, settings) = (info.tcp_settings().clone(), info.redis_settings().clone());
        let settings = settings.set_protocol(redis::ProtocolVersion::RESP2);
        Ok(Self(info.set_tcp_settings(tcp.set_nodelay(true)).set_redis_settings(settings)))
    }

    pub fn with_password(self, password: &str) -> Self {
        let settings = self.0.redis_settings().clone().set_password(password);
        Self(self.0.set_redis_settings(settings))
    }

    /// A connection that gives up on a server that is silent for `timeout`.
    pub fn connect(&self, timeout: Duration) -> RedisResult<Connection> {
        let connection = Client::open(self.0.clone())?.get_connection_with_timeout(timeout)?;
        // A blocking read ends up to a tick of the server's clock late.
        connection.set_read_timeout(Some(timeout + Duration::from_millis(500)))?;
        connection.set_write_timeout(Some(timeout))?;
        Ok(connection)
    }

    /// Connects, trying again until `wait` has passed `since`.
    pub fn reach(&self, timeout: Duration, since: Instant, wait: Duration, stop: &Stop) -> Result<Connection> {
        let mut has_said = false;
        loop {
            let attempt = self.connect(timeout.min(wait).max(Duration::from_millis(200))).and_then(|mut connection| {
                connection.set_read_timeout(Some(timeout + Duration::from_millis(500)))?;
                connection.set_write_timeout(Some(timeout))?;
                redis::cmd("PING").exec(&mut connection).map(|()| connection)
            });
            let cause = match attempt {
                Ok(connection) => return Ok(connection),
                Err(cause) if is_passing(&cause) => cause,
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
pub(super) fn is_passing(cause: &RedisError) -> bool {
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
