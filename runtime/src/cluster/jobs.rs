//! Many small runs, each on one worker.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    mpsc,
};

use super::{
    Cluster,
    orders::{Recipe, Task},
    pool::Wanted,
    server::Stop,
    session::Session,
};
use crate::{
    Builder, Error, Result, Summary,
    engine::{crew::lock, link::Wire, parcel::encode_briefly},
};

/// A run that has cost this many workers is taken to be their cause of death.
const MOST_VICTIMS: usize = 2;

impl Cluster {
    /// Runs each built world whole on one of the workers, and calls `done` with its label and outcome, in any order.
    ///
    /// A run whose worker is lost goes to another. Setting `stop`, or an error from `done`, leaves the rest undone.
    pub fn run_each<L: Send>(
        &self,
        runs: impl Iterator<Item = (L, Result<Builder>)> + Send,
        stop: Arc<AtomicBool>,
        mut done: impl FnMut(L, Result<Summary>) -> Result<()>,
    ) -> Result<()> {
        let (runs, failed) = (Mutex::new(runs), Arc::new(AtomicBool::new(false)));
        let (stopped, has_failed) = (stop.clone(), failed.clone());
        let halt: Stop = Arc::new(move || stopped.load(Relaxed) || has_failed.load(Relaxed));
        let sessions = self.recruit_singly(&halt)?;
        let staffed = AtomicUsize::new(sessions.len());
        std::thread::scope(|scope| {
            let (sender, outcomes) = mpsc::sync_channel(sessions.len());
            for session in sessions {
                let mut desk = Post { cluster: self, session: Some(session), staffed: &staffed, halt: &halt };
                let (runs, sender) = (&runs, sender.clone());
                scope.spawn(move || {
                    let next = || lock(runs).next();
                    while let Some((label, built)) = next().filter(|_| !(desk.halt)()) {
                        let outcome = built
                            .and_then(|builder| Recipe::of(&builder))
                            .map_or_else(|error| Ok(Err(error)), |recipe| desk.run(recipe));
                        if (desk.halt)() || sender.send(outcome.map(|outcome| (label, outcome))).is_err() {
                            break;
                        }
                    }
                    desk.release();
                });
            }
            drop(sender);
            let mut outcomes = outcomes.into_iter();
            let outcome = outcomes.try_for_each(|each| each.and_then(|(label, outcome)| done(label, outcome)));
            outcome.inspect_err(|_| failed.store(true, Relaxed))
        })
    }

    /// Each worker gets a session of its own, so that losing one disturbs no other.
    fn recruit_singly(&self, halt: &Stop) -> Result<Vec<Session>> {
        let recruit = |taken| {
            let recruited = self.recruit(Wanted::exactly(1), halt).map(|(session, _)| session);
            recruited.map_err(|error| {
                if taken == 0 {
                    error
                } else {
                    error.context(format!("with {taken} of {} workers found", self.workers))
                }
            })
        };
        (0..self.workers.max(1)).map(recruit).collect()
    }
}

/// A place for one worker.
struct Post<'a> {
    cluster: &'a Cluster,
    session: Option<Session>,
    /// How many posts have a worker.
    staffed: &'a AtomicUsize,
    halt: &'a Stop,
}

impl Post<'_> {
    /// The outer error is the cluster's, and the inner one the run's.
    fn run(&mut self, recipe: Recipe) -> Result<Result<Summary>> {
        let (mut task, mut victims) = (Vec::new(), 0);
        encode_briefly(&Task::Whole(recipe), &mut task)?;
        loop {
            let session = self.staff()?;
            session.heeds_stop = true;
            session.send(1, &task);
            let error = match session.receive(1) {
                Ok(answer) => return rmp_serde::from_slice(&answer).map_err(Error::system),
                Err(error) => error,
            };
            victims += session.losses().filter(|_| !(self.halt)()).ok_or_else(|| error.clone())?;
            self.release();
            if victims == MOST_VICTIMS {
                return Ok(Err(
                    error.context(format!("the run has cost {victims} workers, and may need too much memory"))
                ));
            }
            tracing::warn!("{error}; its run goes to another worker");
        }
    }

    fn staff(&mut self) -> Result<&mut Session> {
        while self.session.is_none() {
            // The workers of other posts come free in the end.
            let others_are_busy = self.staffed.load(Relaxed) > 0;
            match self.cluster.recruit(Wanted::exactly(1), self.halt) {
                Ok((session, _)) => {
                    self.staffed.fetch_add(1, Relaxed);
                    self.session = Some(session);
                }
                Err(_) if others_are_busy && !(self.halt)() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(self.session.as_mut().expect("it was just staffed"))
    }

    fn release(&mut self) {
        if self.session.take().is_some() {
            self.staffed.fetch_sub(1, Relaxed);
        }
    }
}
