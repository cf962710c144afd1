//! `train --serve`: the inspector shows the curves, and runs of the world with the latest models.

use std::{
    sync::mpsc::{self, Sender},
    thread::{self, JoinHandle},
};

use lockstep_models::train::{LatestModels, Models};
use lockstep_runtime::{Error, Result, params::Values};

use super::{
    arguments::Train,
    course::{Course, Target},
    folder::{Folder, curve_point},
};
use crate::{base::interrupt::Interrupt, inspector::Curves};

pub(super) struct Show {
    models: LatestModels,
    curves: Curves,
    /// Tells the thread that there are models to run.
    go: Option<Sender<()>>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Show {
    /// Claims the address, if the flags ask for a show.
    pub fn prepare(arguments: &Train, course: &dyn Course) -> Result<Option<Self>> {
        let Some(session) = arguments.serving.open()? else { return Ok(None) };
        let Target { world, values, options } = course.target()?;
        let models = LatestModels::default();
        let curves = Curves::default();
        let (go, may_go) = mpsc::channel();
        let options = options.setting(models.clone());
        let shown = curves.clone();
        let interrupt = Interrupt::catch()?;
        let show =
            move || may_go.recv().map_or(Ok(()), |()| session.show_training(world, values, options, shown, &interrupt));
        let thread = thread::Builder::new().name("lockstep-show".into()).spawn(show);
        let thread = thread.map_err(|cause| Error::system(format!("cannot start a thread: {cause}")))?;
        Ok(Some(Self { models, curves, go: Some(go), thread: Some(thread) }))
    }

    pub fn update(&mut self, figures: &Values, models: &Models, folder: &Folder) -> Result<()> {
        self.models.replace(models.0.iter().cloned());
        if let Some(go) = self.go.take() {
            folder.read_curves()?.iter().map(curve_point).for_each(|point| self.curves.add(point));
            // It only fails if the thread has, which is told below.
            let _ = go.send(());
        }
        self.curves.add(curve_point(figures));
        if let Some(Err(error)) = self.thread.take_if(|thread| thread.is_finished()).map(join) {
            tracing::warn!("the inspector has stopped, and the training goes on: {error}");
        }
        Ok(())
    }

    /// Goes on showing, now with the best models if there are any.
    pub fn until_interrupted(mut self, best: Option<Models>) -> Result<()> {
        self.models.replace(best.into_iter().flat_map(|best| best.0));
        self.thread.take().map_or(Ok(()), join)
    }
}

impl Drop for Show {
    fn drop(&mut self) {
        self.go = None;
        self.curves.close();
        // The command is already failing for a reason of its own.
        let _ = self.thread.take().map(join);
    }
}

fn join(thread: JoinHandle<Result<()>>) -> Result<()> {
    thread.join().unwrap_or_else(|_| Err(Error::system("the inspector's thread panicked")))
}
