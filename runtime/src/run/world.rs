//! Worlds: typed parameters that know how to build themselves.

use super::{builder::Builder, checkpoint::Checkpoint, options::Options, simulation::Simulation};
use crate::{
    base::error::{Error, Result},
    params::{Change, Params, Schema, Values},
};

/// A world that can be run by name. The type itself holds the parameters; see the [crate's example](crate).
pub trait World: Params {
    /// Its name on the command line and in checkpoints.
    const NAME: &'static str;

    /// One sentence on what it shows.
    const ABOUT: &'static str = "";

    /// Adds the first actors and all else that a run needs.
    ///
    /// It is called again to resume a run and on every worker, and must do the same each time. So it takes randomness
    /// from [`Builder::rng`] and files from [`Builder::read_file`], and from nowhere else.
    fn build(&self, world: &mut Builder) -> Result<()>;

    /// Mends the parameters in a checkpoint that an older version of the world wrote, before they are read.
    fn upgrade(_saved: &mut Values) {}
}

/// A [`World`] without its type, for programs that choose one by name.
#[derive(Clone, Copy)]
pub struct Blueprint {
    name: &'static str,
    about: &'static str,
    schema: fn() -> Schema,
    build: fn(&Values, &mut Builder) -> Result<()>,
    upgrade: fn(&mut Values),
}

impl Blueprint {
    /// The blueprint of `W`.
    pub fn of<W: World>() -> Self {
        let build = |values: &Values, builder: &mut Builder| build(&W::from_values(values)?, builder);
        Self { name: W::NAME, about: W::ABOUT, schema: W::schema, build, upgrade: W::upgrade }
    }

    /// The world's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One sentence on what it shows.
    pub fn about(&self) -> &'static str {
        self.about
    }

    /// Its parameters.
    pub fn schema(&self) -> Schema {
        (self.schema)()
    }

    /// Builds the world with `values` on top of its defaults.
    pub fn builder(&self, values: &Values, options: Options) -> Result<Builder> {
        self.build_in(Builder::new(options), values)
    }

    /// Builds the world so that it starts where a checkpoint left off, with that one's parameters.
    pub fn resume(&self, checkpoint: Checkpoint, options: Options) -> Result<Builder> {
        self.check_world(&checkpoint)?;
        let mut values = checkpoint.params().clone();
        (self.upgrade)(&mut values);
        self.build_in(Builder::resuming(checkpoint, options), &values)
    }

    /// As [`resume`](Self::resume), with `values` on top of the checkpoint's parameters.
    ///
    /// Only those marked `#[param(what_if)]` may differ. The world is built with the new values, and then gets the
    /// checkpoint's actors, spaces and shared values. So actors that read the parameters see the change at once, and
    /// those that keep a copy have to be told by [`Builder::send_on_what_if`].
    ///
    /// ```
    /// # use lockstep_runtime::{Blueprint, params::Params, prelude::*};
    /// #[state]
    /// struct Tree { height: u32 }
    ///
    /// #[actor]
    /// impl Tree {
    ///     fn grow(&mut self, _: Tick, ctx: &mut Sim<Self>) {
    ///         self.height += ctx.get::<Wood>().growth;
    ///     }
    /// }
    ///
    /// #[params]
    /// struct Wood {
    ///     #[param(default = 1, what_if)]
    ///     growth: u32,
    /// }
    /// # impl World for Wood {
    /// #     const NAME: &str = "wood";
    /// #     fn build(&self, world: &mut Builder) -> Result<()> {
    /// #         let tree = world.spawn(Tree { height: 0 });
    /// #         world.result("height", move |state| state.actor(tree).map(|tree| tree.height));
    /// #         Ok(())
    /// #     }
    /// # }
    ///
    /// let mut first = Simulation::new(&Wood::default(), Options::new())?;
    /// first.run_until(5)?;
    /// let faster = Wood { growth: 10 }.to_values()?;
    /// let mut second = Blueprint::of::<Wood>().what_if(first.checkpoint()?, &faster, Options::new())?.start()?;
    /// second.run_until(7)?;
    /// assert_eq!(second.results()?["height"], 25);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn what_if(&self, checkpoint: Checkpoint, values: &Values, options: Options) -> Result<Builder> {
        let changes = self.changes(&checkpoint, values)?;
        self.resume(checkpoint.changed(changes), options)
    }

    /// What [`what_if`](Self::what_if) would change, or why it would refuse to.
    pub fn changes(&self, checkpoint: &Checkpoint, values: &Values) -> Result<Vec<Change>> {
        self.check_world(checkpoint)?;
        let schema = self.schema();
        let mut asked = checkpoint.params().clone();
        values.iter().try_for_each(|(key, value)| schema.set(&mut asked, key, value))?;
        let mut changes = Vec::new();
        for (name, to) in asked {
            let from = checkpoint.params().get(&name).unwrap_or(schema.get(&name)?.default()).clone();
            if from != to {
                schema.check_what_if(&name)?;
                changes.push(Change { tick: checkpoint.tick(), name, from, to });
            }
        }
        Ok(changes)
    }

    fn check_world(&self, checkpoint: &Checkpoint) -> Result<()> {
        if checkpoint.world() == self.name {
            return Ok(());
        }
        let message = format!("it is of the world {:?}, not {:?}; run that one", checkpoint.world(), self.name);
        Err(checkpoint.refusal(Error::input(message)))
    }

    pub(crate) fn build_in(&self, mut builder: Builder, values: &Values) -> Result<Builder> {
        (self.build)(values, &mut builder)?;
        Ok(builder)
    }
}

impl Builder {
    /// A named world, built and ready for additions such as a trace or a reporter.
    pub fn for_world<W: World>(world: &W, options: Options) -> Result<Self> {
        let mut builder = Self::new(options);
        build(world, &mut builder)?;
        Ok(builder)
    }
}

impl Simulation {
    /// Builds a world and starts it.
    pub fn new<W: World>(world: &W, options: Options) -> Result<Self> {
        Builder::for_world(world, options)?.start()
    }

    /// Goes on from a checkpoint of `W`, with that one's parameters.
    pub fn resume<W: World>(checkpoint: Checkpoint, options: Options) -> Result<Self> {
        Blueprint::of::<W>().resume(checkpoint, options)?.start()
    }
}

fn build<W: World>(world: &W, builder: &mut Builder) -> Result<()> {
    builder.build(W::NAME, world, |builder| world.build(builder))
}
