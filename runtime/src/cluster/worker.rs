//! Serving runs, one after another.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
    time::{Duration, Instant},
};

use super::{
    Cluster,
    orders::{Order, Recipe, Task},
    pool::{Invitation, Offer},
    server::{Stop, is_passing},
    session::Session,
};
use crate::{
    Blueprint, Error, Options, Result, Summary,
    engine::{
        Engine,
        crew::cores,
        link::{Link, Wire},
    },
};

struct Worker<'a> {
    worlds: &'a [Blueprint],
    options: Options,
    stop: Stop,
}

impl Cluster {
    /// Makes this process a worker for the given worlds, until `stop` is set.
    ///
    /// Of `options`, the threads (all cores unless set) and the settings count. The coordinator has to be the same
    /// binary. Once the server has been reached, the worker outlasts its outages.
    pub fn serve(&self, worlds: &[Blueprint], options: Options, stop: Arc<AtomicBool>) -> Result<()> {
        let threads = options.checked_threads()?.unwrap_or_else(|| cores().min(Options::MAX_THREADS));
        let mut offer = Offer::new(format!("{}/{}", host_name(), std::process::id()), threads)?;
        let worker = Worker { worlds, options, stop: Arc::new(move || stop.load(Relaxed)) };
        let mut wait = self.wait;
        while !(worker.stop)() {
            let mut connection = match self.server.reach(self.timeout, Instant::now(), wait, &worker.stop) {
                Err(_) if (worker.stop)() => break,
                reached => reached?,
            };
            if std::mem::replace(&mut wait, Duration::MAX) != Duration::MAX {
                tracing::info!("worker {} is ready at {} (threads: {threads})", offer.name, self.server);
            }
            match offer.stand(&mut connection, &worker.stop) {
                Ok(Some(Invitation { session, rank, members, timeout })) => {
                    let (names, cluster) = (vec![String::new(); members], self.clone().timeout(timeout));
                    worker.attend(
                        Session::open(&cluster, connection, &session, rank, names, worker.stop.clone())?,
                        rank,
                        threads,
                    );
                }
                Err(cause) if !is_passing(&cause) => return Err(self.server.explain(&cause)),
                _ => {}
            }
        }
        Ok(())
    }
}

impl Worker<'_> {
    /// Does a session's tasks. Every session ends with an error, which a farewell is too.
    fn attend(&self, mut session: Session, rank: usize, threads: usize) {
        let ending = loop {
            let task = session.receive(0).and_then(|task| rmp_serde::from_slice(&task).map_err(Error::system));
            match task {
                Ok(Task::Share { recipe, ends, tracing }) => {
                    break self.share(recipe, Link::new(Box::new(session), rank, ends), tracing, threads);
                }
                Ok(Task::Whole(recipe)) => {
                    let summary = self.run_whole(recipe, &session.is_over);
                    // An interrupted run is no result. The coordinator gives it to another worker.
                    if (self.stop)() {
                        return;
                    }
                    session.send(0, &rmp_serde::to_vec_named(&summary).expect("a summary is plain data"));
                }
                Err(error) => break error,
            }
        };
        tracing::info!("{ending}");
    }

    fn share(&self, recipe: Recipe, link: Link, tracing: bool, threads: usize) -> Error {
        tracing::info!("running {} as worker {} of {}", recipe.origin.world, link.rank, link.workers().len());
        let mut link = Some(link);
        let built = recipe.build(self.worlds, self.options.clone().threads(threads));
        let error = match built.and_then(|builder| builder.assemble(&mut link, tracing)) {
            Ok((mut simulation, opener)) => {
                let Err(error) = simulation.drive(|run| opener(run).and_then(|()| obey(&mut run.engine)));
                link = simulation.take_link();
                error
            }
            Err(error) => error,
        };
        if let Some(link) = link.as_mut().filter(|link| link.wire.losses().is_none()) {
            link.wire.abandon(&error);
        }
        error
    }

    fn run_whole(&self, recipe: Recipe, is_over: &AtomicBool) -> Result<Summary> {
        let mut simulation = recipe.build(self.worlds, self.options.clone())?.start()?;
        let (monitor, (running, finished)) = (simulation.monitor(), mpsc::channel::<()>());
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while finished.recv_timeout(Duration::from_millis(100)) == Err(mpsc::RecvTimeoutError::Timeout) {
                    if is_over.load(Relaxed) || (self.stop)() {
                        monitor.interrupt();
                    }
                }
            });
            let _running = running;
            simulation.run()
        })?;
        simulation.summary()
    }
}

fn obey(engine: &mut Engine) -> Result<std::convert::Infallible> {
    loop {
        let link = engine.link.as_mut().expect("a worker has a link");
        match link.hear(0)? {
            Order::Advance(goal) => drop(engine.advance(goal)?),
            Order::Gather => {
                let parts: Result<Vec<_>> =
                    engine.shards.iter().map(|shard| shard.to_part(engine.progress.tick)).collect();
                link.tell([0], &(&engine.progress, parts?))?;
            }
        }
    }
}

fn host_name() -> String {
    let from_file = std::fs::read_to_string("/proc/sys/kernel/hostname").ok();
    let name = from_file.or_else(|| ["HOSTNAME", "COMPUTERNAME"].iter().find_map(|name| std::env::var(name).ok()));
    name.map_or("host".into(), |name| name.trim().to_owned())
}
