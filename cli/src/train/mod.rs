//! `lockstep train`: runs a training an iteration at a time, and keeps its state, models and curves in a folder.

mod arguments;
mod course;
mod declared;
mod folder;
mod policies;
mod report;
#[cfg(feature = "web")]
mod show;

use std::time::{Duration, Instant};

use lockstep_runtime::{
    Error, Result, Simulation,
    metrics::{Recording, Sampler},
    params::Values,
};
use serde_json::json;

pub(crate) use self::arguments::Train;
use self::{
    arguments::Subject,
    course::{Course, Prepared},
    folder::Folder,
};
use crate::base::{
    catalog::Catalog,
    interrupt::Interrupt,
    logging,
    output::{Output, brief},
};

/// Without a terminal, a line of progress is logged this often.
const LOG_INTERVAL: Duration = Duration::from_secs(30);

/// A training that has started.
struct Session {
    simulation: Simulation,
    course: Box<dyn Course>,
    folder: Folder,
    sampler: Sampler,
    interrupt: Interrupt,
    #[cfg(feature = "web")]
    show: Option<show::Show>,
}

impl Train {
    pub fn execute(mut self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let (subject, checkpoint) = self.subject(catalog)?;
        let Prepared { mut builder, course, files } = match subject {
            Subject::Trainer(name, world) => declared::prepare(&mut self, catalog, name, world, checkpoint)?,
            Subject::Policies(world) => policies::prepare(&mut self, world, checkpoint)?,
        };
        let folder = Folder::lock(&self.folder(subject.name()), subject.name(), &course.model_names(), &files)?;
        builder.record_metrics(Recording::new().world(folder.curves()).following_forks())?;
        #[cfg(feature = "web")]
        let show = show::Show::prepare(&self, course.as_ref())?;
        let sampler = builder.sampler();
        let interrupt = Interrupt::catch()?;
        let began = Instant::now();
        let simulation = builder.start()?;
        let mut session = Session {
            simulation,
            course,
            folder,
            sampler,
            interrupt,
            #[cfg(feature = "web")]
            show,
        };
        session.train(&self, began)?;
        session.conclude(&self, began, out)
    }
}

impl Session {
    fn train(&mut self, arguments: &Train, began: Instant) -> Result<()> {
        let ticks = self.course.ticks_per_iteration();
        let extent = self.course.extent(&self.simulation.state())?;
        let bar = logging::progress(extent.units, extent.total);
        bar.set_position(extent.done);
        bar.reset_eta();
        let mut saved = began;
        let mut logged = began;
        self.show()?;
        while !self.course.is_over(&self.simulation.state())? {
            let tick = self.simulation.state().tick();
            self.simulation.run_until((tick / ticks + 1) * ticks)?;
            let line = progress_line(&report::flatten(self.figures()?));
            if bar.is_hidden() && logged.elapsed() >= LOG_INTERVAL {
                logged = Instant::now();
                tracing::info!("{line}");
            }
            bar.set_position(self.course.extent(&self.simulation.state())?.done);
            bar.set_message(line);
            self.show()?;
            let is_time_up = arguments.minutes.is_some_and(|time| began.elapsed() >= time);
            if is_time_up || self.interrupt.requested() || self.simulation.state().tick() == tick {
                break;
            }
            if saved.elapsed() >= arguments.save_every {
                self.save()?;
                saved = Instant::now();
            }
        }
        bar.finish_and_clear();
        Ok(())
    }

    fn conclude(mut self, arguments: &Train, began: Instant, out: &mut Output) -> Result<()> {
        let seconds = began.elapsed().as_secs_f64();
        self.save()?;
        let mut figures = self.figures()?;
        self.simulation.finish()?;
        let state = self.simulation.state();
        figures.insert("seed".into(), state.seed().into());
        figures.insert("seconds".into(), seconds.into());
        figures.insert("model".into(), json!(self.folder.model().to_string_lossy()));
        let was_interrupted = self.interrupt.requested();
        let test = if was_interrupted { None } else { self.course.test(&state)? };
        let (test, files) = test.unzip();
        files.iter().try_for_each(|files| self.folder.write_models(files))?;
        report::print(figures, test.as_ref(), arguments.json, out)?;
        if let Some(reason) = self.course.failure(&state)? {
            return Err(Error::from(format!("{reason}; the last good model was written")));
        }
        if was_interrupted {
            return Err(Error::system("interrupted; go on with --resume"));
        }
        #[cfg(feature = "web")]
        if let Some(show) = self.show {
            out.flush()?;
            drop(self.folder);
            return show.until_interrupted(test.map(|test| test.models));
        }
        Ok(())
    }

    fn save(&mut self) -> Result<()> {
        let checkpoint = self.simulation.checkpoint()?;
        self.folder.save(&checkpoint, &self.course.files(&self.simulation.state())?)
    }

    fn show(&mut self) -> Result<()> {
        #[cfg(feature = "web")]
        if self.show.is_some() {
            let figures = report::flatten(self.figures()?);
            let models = self.course.latest(&self.simulation.state())?;
            self.show.iter_mut().try_for_each(|show| show.update(&figures, &models, &self.folder))?;
        }
        Ok(())
    }

    fn figures(&mut self) -> Result<Values> {
        let mut figures = self.sampler.sample(&self.simulation.state())?;
        figures.retain(|name, _| name != "actors" && name != "messages");
        Ok(figures)
    }
}

fn progress_line(figures: &Values) -> String {
    let known = figures.iter().filter(|(_, value)| !value.is_null());
    known.map(|(name, value)| format!("{name} {}", brief(value))).collect::<Vec<_>>().join(", ")
}
