//! One run on several machines, through Redis.
//!
//! The process that starts the run is its coordinator. It recruits workers, which hold the actors, and it keeps the
//! trace, the observers and a checkpoint to fall back on when a worker is lost.

mod coordinator;
mod jobs;
mod orders;
mod pool;
mod server;
mod session;
mod worker;

use std::time::Duration;

use self::server::Server;
use crate::Result;

/// A Redis server, and how to use the workers that wait there.
///
/// ```no_run
/// # use lockstep_runtime::{Blueprint, Cluster, prelude::*};
/// # #[params] struct Forest {}
/// # impl World for Forest { const NAME: &str = "forest"; fn build(&self, _: &mut Builder) -> Result<()> { Ok(()) } }
/// # let (is_worker, stop) = (false, Default::default());
/// let cluster = Cluster::new("redis://127.0.0.1:6379")?;
/// if is_worker {
///     cluster.serve(&[Blueprint::of::<Forest>()], Options::new(), stop)?;
/// } else {
///     let mut world = Builder::for_world(&Forest {}, Options::new())?;
///     world.spread_over(cluster.workers(4));
///     world.start()?.run()?;
/// }
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Cluster {
    server: Server,
    workers: usize,
    timeout: Duration,
    wait: Duration,
    recovery_interval: Duration,
}

impl Cluster {
    /// The server at `redis://[[USER]:PASSWORD@]HOST[:PORT][/DB]`, or with TLS at `rediss://...`. Nothing is
    /// contacted yet, and the password is never shown or stored.
    pub fn new(url: &str) -> Result<Self> {
        let [timeout, wait, recovery_interval] = [10, 30, 10].map(Duration::from_secs);
        Ok(Self { server: Server::new(url)?, workers: 1, timeout, wait, recovery_interval })
    }

    /// A password that is not in the URL.
    pub fn password(self, password: &str) -> Self {
        Self { server: self.server.with_password(password), ..self }
    }

    /// How many workers a run starts with: 1 unless set.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    /// How soon a dead or frozen process is noticed: within 10 s unless set, and 0.2 s at best. A long tick is no
    /// failure, however long it takes.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.clamp(Duration::from_millis(200), Duration::from_secs(86_400)), ..self }
    }

    /// How long to wait for the server and for workers: 30 s unless set.
    pub fn wait(self, wait: Duration) -> Self {
        Self { wait, ..self }
    }

    /// How often the coordinator takes a checkpoint to fall back on: every 10 s unless set, but never for more than a
    /// tenth of the run's time.
    pub fn recovery_interval(self, recovery_interval: Duration) -> Self {
        Self { recovery_interval, ..self }
    }

    /// How long the key of a process outlives its last sign of life.
    fn lifetime_ms(&self) -> u64 {
        self.timeout.as_millis() as u64 * 8 / 10
    }

    /// How often signs of life are given and looked for.
    fn beat(&self) -> Duration {
        (self.timeout / 10).min(Duration::from_millis(250))
    }
}
