//! What the clock can be asked, besides to advance.

use std::path::PathBuf;

use actix::{Context, Handler, Message};

use super::{
    checkpoint::Checkpoint,
    clock::{Clock, advance, start_ticking},
    ending::Ending,
    running::Run,
};
use crate::{
    base::{error::Result, halt::caught},
    engine::Engine,
    metrics::recorder::Resumption,
    trace::sample::Sample,
};

pub(super) type FirstMail = Box<dyn FnOnce(&mut Engine) -> Result<()> + Send>;

/// Starts the actors or goes on with a checkpoint's, and begins the run's files.
pub(crate) struct Open {
    pub(super) resumption: Option<Resumption>,
    pub(super) first_mail: Vec<FirstMail>,
}

impl Message for Open {
    type Result = Result<()>;
}

impl Handler<Open> for Clock {
    type Result = Result<()>;

    fn handle(&mut self, Open { resumption, first_mail }: Open, _: &mut Context<Self>) -> Result<()> {
        let is_resumed = resumption.is_some();
        self.guarded(|run| {
            run.announce()?;
            match run.executor() {
                (engine, Some(workers)) => workers.lead(engine, |remote, engine| remote.open(engine))?,
                (engine, None) => {
                    start_ticking(engine, is_resumed)?;
                    first_mail.into_iter().try_for_each(|post| post(engine))?;
                }
            }
            run.begin(resumption)
        })
    }
}

/// Ends the run, unless it is over already.
pub(super) enum Finish {
    AtItsEnd,
    Now,
}

impl Message for Finish {
    type Result = Result<Ending>;
}

impl Handler<Finish> for Clock {
    type Result = Result<Ending>;

    fn handle(&mut self, when: Finish, _: &mut Context<Self>) -> Result<Ending> {
        self.run().outcome().unwrap_or_else(|| {
            self.guarded(|run| {
                let pause = match when {
                    Finish::AtItsEnd => advance(run, None, false)?,
                    Finish::Now => run.pause()?,
                };
                run.finish(pause)
            })
        })
    }
}

pub(super) struct TakeCheckpoint;

impl Message for TakeCheckpoint {
    type Result = Result<Checkpoint>;
}

impl Handler<TakeCheckpoint> for Clock {
    type Result = Result<Checkpoint>;

    // A state that cannot be saved does not end the run.
    fn handle(&mut self, _: TakeCheckpoint, _: &mut Context<Self>) -> Result<Checkpoint> {
        let run = self.run();
        run.outcome().transpose()?;
        caught("saving the run", || run.checkpoint())
    }
}

/// Makes the trace readable up to now, and samples the state without recording it.
pub(super) struct TakeSample;

impl Message for TakeSample {
    type Result = Result<Option<Sample>>;
}

impl Handler<TakeSample> for Clock {
    type Result = Result<Option<Sample>>;

    fn handle(&mut self, _: TakeSample, _: &mut Context<Self>) -> Self::Result {
        self.guarded(Run::sample)
    }
}

/// Closes the trace, and goes on in another file.
pub(super) struct MoveTrace(pub PathBuf);

impl Message for MoveTrace {
    type Result = Result<()>;
}

impl Handler<MoveTrace> for Clock {
    type Result = Result<()>;

    fn handle(&mut self, MoveTrace(path): MoveTrace, _: &mut Context<Self>) -> Result<()> {
        self.guarded(|run| run.move_trace(path))
    }
}

/// Hands the run to its owner, who reads actors through plain references. No other request may come before [`Return`].
pub(super) struct Lend;

impl Message for Lend {
    type Result = Option<Box<Run>>;
}

impl Handler<Lend> for Clock {
    type Result = Option<Box<Run>>;

    fn handle(&mut self, _: Lend, _: &mut Context<Self>) -> Option<Box<Run>> {
        self.swap_run(None)
    }
}

pub(super) struct Return(pub Box<Run>);

impl Message for Return {
    type Result = ();
}

impl Handler<Return> for Clock {
    type Result = ();

    fn handle(&mut self, Return(run): Return, _: &mut Context<Self>) {
        self.swap_run(Some(run));
    }
}
