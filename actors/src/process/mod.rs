//! Processes, resources and queues.
//!
//! # Processes
//!
//! A [`Model`] has resources, such as [`Pool`]s, [`Container`]s and [`Store`]s, and processes that use them. A
//! [`process!`] reads from top to bottom, and [`Process`] is all that it can do. Each entity is an actor, which a
//! checkpoint can hold in the middle of any wait.
//!
//! ```
//! use lockstep_actors::process::prelude::*;
//! use lockstep_runtime::prelude::*;
//!
//! let mut world = Builder::new(Options::new());
//! let mut model = Model::new(&mut world, 1.minutes())?;
//! let till = model.pool("till", 1)?;
//! let customer = process!(model, "customer", async |p| {
//!     p.seize(till).await;
//!     p.hold(15.minutes()).await;
//!     p.release(till);
//! })?;
//! model.arrivals(customer, (), Arrivals::every(10.minutes()).limit(3))?;
//! let mut simulation = world.start()?;
//! simulation.run()?;
//! assert_eq!(simulation.results()?["till"]["wait"]["mean"], 5.0);
//! # Ok::<(), Error>(())
//! ```
//!
//! # Fixed routes
//!
//! Where all take one way, [`Item`]s can flow from a [`Source`] through [`Station`]s, [`Delay`]s, [`Conveyor`]s and
//! [`Rack`]s to a [`Sink`], or to any actor that handles them. Items are messages, and passing one on takes no time.
//!
//! ```
//! use lockstep_actors::process::{Sink, Source, Station, Time};
//! use lockstep_runtime::prelude::*;
//!
//! let mut world = Builder::new(Options::new());
//! let exit = world.spawn(Sink::<()>::new());
//! let till = world.spawn(Station::new(1, Time::Constant(15.0), exit));
//! world.spawn(Source::new(Time::Constant(10.0), (), till).limit(3));
//! let mut simulation = world.start()?;
//! simulation.run()?;
//! assert_eq!(simulation.state().actor(till).unwrap().line().waits().mean(), Some(5.0));
//! # Ok::<(), Error>(())
//! ```

mod distribution;
mod ends;
mod flow;
mod item;
mod layout;
mod line;
mod model;
mod resource;
mod results;
mod rounding;
mod sample;
mod schedule;
mod station;
mod statistics;
mod storage;
mod stored;
mod time;

/// Adds a process to a [`Model`], and gives a `Result` with its [`Flow`].
///
/// `process!(model, "name", async |p, input: Type| { ... })` takes ordinary Rust, with `if`, `match`, loops, `return`
/// and `?`. Its `p` is a [`Process`], and each entity starts with an input of its own. Several inputs make a tuple.
///
/// The body is compiled to a state machine that can be stored, which Rust's own futures cannot. So:
///
/// - `.await` works on what `p` gives, in the body itself and not in a closure or another function.
/// - A variable that is used after a wait has to be storable: no reference, and [`#[state]`](lockstep_runtime::state)
///   on your own types.
/// - What the body uses from around it, `self` included, is moved or copied into it and cannot be changed.
/// - A checkpoint names each wait by its text. One with an entity at a wait that the code no longer has is refused.
#[doc(inline)]
pub use lockstep_process_macro::process;

pub use self::{
    distribution::{Distribution, exponential, gamma, log_normal, normal, triangular, uniform, weibull},
    ends::{Sink, Source},
    flow::{
        arrivals::Arrivals,
        context::{Observation, Process},
        handle::{Entity, Flow},
        wait::{Awaited, Either, Interrupt, Limited, Or, Patience, Prioritised, Received, Step, Wait},
    },
    item::{Item, Load},
    line::Line,
    model::Model,
    resource::{
        actor::Resources,
        handles::{
            Batch, Claim, Class, Condition, Container, Counter, Filter, Gauge, Pool, Preemption, Series, Store,
            Variable,
        },
        mail::{Granted, Preempted, Refusal, Refused, Release, Request, Restored, Update, Withdraw},
        report::Queue,
    },
    sample::Sample,
    schedule::Schedule,
    station::Station,
    statistics::{Level, Tally},
    storage::{Conveyor, Delay, Rack, Retrieve},
    time::Time,
};

/// What nearly every model with processes needs, beside the runtime's own prelude.
pub mod prelude {
    pub use lockstep_runtime::time::{Duration, Units};

    pub use super::{
        Arrivals, Class, Either, Model, Pool, Preemption, Schedule, Wait, exponential, gamma, log_normal, normal,
        process, triangular, uniform, weibull,
    };
}

/// What the code that [`process!`] writes refers to.
#[doc(hidden)]
pub mod __private {
    pub use serde;

    pub use super::flow::{
        entity::program,
        locals::{Collected, Inclusive, Locals, MailList, Slot, Variable},
    };
}
