//! One run on several machines, through Redis.
//!
//! The process that starts the run is its coordinator. It acquires workers, which hold the actors, and it keeps the
//! trace, the observers and a checkpoint to fall back on when a worker is lost.

mod connection;
mod coordinator;
mod entry;
mod failure;
mod heartbeat;
mod pool;
mod protocol;
mod server;
mod session;
mod sites;
mod socket;
mod sweep;
mod tls;
mod transfer;
mod worker;

use std::{
    path::Path,
    sync::{Arc, Mutex, atomic::AtomicBool},
    time::Duration,
};

use self::server::Server;
use crate::{
    base::{
        error::{Error, Result},
        parallel::lock,
    },
    run::{builder::Builder, options::Options, share::Share, summary::Summary, world::Blueprint},
};

/// One or more Redis servers, and how to use the workers that wait there.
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
///     let world = cluster.workers(4).coordinate(Options::new(), |options| Builder::for_world(&Forest {}, options))?;
///     world.start()?.run()?;
/// }
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Cluster {
    /// At least one.
    servers: Vec<Server>,
    workers: usize,
    recovery_interval: Duration,
}

impl Cluster {
    /// The server at `redis://[[USER]:PASSWORD@]HOST[:PORT][/DB]`, or with TLS at `rediss://...`. Of a Redis
    /// Cluster, name any node. Nothing is contacted yet, and the password is never shown or stored.
    pub fn new(url: &str) -> Result<Self> {
        Self::with_servers([url])
    }

    /// Several servers, over which each run spreads its messages. The workers and the coordinator need the same ones, in
    /// the same order. Workers wait at the first, which also carries sweeps and published events.
    pub fn with_servers(urls: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let servers: Vec<Server> = urls.into_iter().map(|url| Server::new(url.as_ref())).collect::<Result<_>>()?;
        if servers.is_empty() {
            return Err(Error::input("a cluster needs a Redis server; name at least one"));
        }
        Ok(Self { servers, workers: 1, recovery_interval: Duration::from_secs(10) })
    }

    fn with_each_server(self, change: impl Fn(Server) -> Server) -> Self {
        Self { servers: self.servers.into_iter().map(change).collect(), ..self }
    }

    /// A password in place of the URL's. An empty one does not replace it.
    pub fn password(self, password: &str) -> Self {
        self.with_each_server(|server| server.with_password(password))
    }

    /// The certificate to show to a server that asks for one, and its private key: PEM files, which may be the same.
    /// They are read at once. At least one URL has to be a `rediss://` one.
    pub fn client_certificate(self, certificate: impl AsRef<Path>, key: impl AsRef<Path>) -> Result<Self> {
        let any_uses_tls = self.servers.iter().any(Server::uses_tls);
        let certify = |server: Server| match any_uses_tls && !server.uses_tls() {
            true => Ok(server),
            false => server.with_client_certificate(certificate.as_ref(), key.as_ref()),
        };
        Ok(Self { servers: self.servers.into_iter().map(certify).collect::<Result<_>>()?, ..self })
    }

    /// How many workers a run starts with: 1 unless set.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    /// How soon a dead or frozen process is noticed: within 10 s unless set, and 0.2 s at best. A long tick is no
    /// failure, however long it takes.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with_each_server(|server| server.with_timeout(timeout))
    }

    /// How long to wait for the server, at first and in each outage, and then for workers: 30 s unless set.
    pub fn wait(self, wait: Duration) -> Self {
        self.with_each_server(|server| server.with_wait(wait))
    }

    /// How often the coordinator takes a checkpoint to fall back on: every 10 s unless set, but never for more than a
    /// tenth of the run's time.
    pub fn recovery_interval(self, recovery_interval: Duration) -> Self {
        Self { recovery_interval, ..self }
    }

    /// Builds a world to be [spread over](Builder::spread_over) the workers, without keeping its actors in this process.
    ///
    /// `build` has to use the options that it is given. It is called again for each large type to whose actors the world
    /// goes back with [`Builder::actor_mut`], and those are then kept until the run starts.
    pub fn coordinate(self, options: Options, mut build: impl FnMut(Options) -> Result<Builder>) -> Result<Builder> {
        let wanted = Arc::new(Mutex::new(Vec::new()));
        loop {
            let whole_types = lock(&wanted).clone();
            let known = whole_types.len();
            let share = cfg!(panic = "unwind").then(|| Share::Coordinator { whole_types, wanted: wanted.clone() });
            let built = build(Options { share, ..options.clone() });
            if lock(&wanted).len() == known {
                let mut builder = built?;
                builder.spread_over(self);
                return Ok(builder);
            }
        }
    }

    /// Makes this process a worker for the given worlds, until `stop` is set.
    ///
    /// Of `options`, the threads (all cores unless set) and the settings count. The coordinator has to be the same
    /// binary. Once the server has been reached, the worker outlasts its outages.
    pub fn serve(&self, worlds: &[Blueprint], options: Options, stop: Arc<AtomicBool>) -> Result<()> {
        worker::serve(&self.servers, worlds, options, stop)
    }

    /// Runs each built world whole on one of the workers, and calls `done` with its label and outcome, in any order.
    ///
    /// A run whose worker is lost goes to another. Setting `stop`, or an error from `done`, leaves the rest undone.
    pub fn run_each<L: Send>(
        &self,
        runs: impl Iterator<Item = (L, Result<Builder>)> + Send,
        stop: Arc<AtomicBool>,
        done: impl FnMut(L, Result<Summary>) -> Result<()>,
    ) -> Result<()> {
        sweep::run_each(&self.servers, self.workers, runs, stop, done)
    }
}

impl Builder {
    /// Leaves the actors to the workers of a cluster, and makes this process their coordinator.
    ///
    /// Workers build the [`World`](crate::World) themselves, so actors added to this builder afterwards are an error.
    /// Each event that an actor publishes also goes to the Redis channel of its name, as JSON. For a world whose actors
    /// do not fit in this process even for a moment, use [`Cluster::coordinate`].
    pub fn spread_over(&mut self, cluster: Cluster) {
        coordinator::install(self, cluster.servers, cluster.workers, cluster.recovery_interval);
    }
}
