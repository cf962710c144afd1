//! What an actor says it is doing, for the inspector's timeline and journeys.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::{
    actor::{registration::Simulated, sim::Sim},
    base::id::ActorId,
    snapshot::effects::{Annotation, AnnotationKind, Effects},
};

/// What an actor is doing, until it [shows](Sim::show_activity) the next thing.
///
/// ```
/// use lockstep_runtime::{look::Activity, prelude::*};
///
/// #[message]
/// struct Bake(ActorId);
///
/// #[message]
/// struct Done;
///
/// #[state]
/// struct Oven;
///
/// #[actor]
/// impl Oven {
///     fn bake(&mut self, Bake(loaf): Bake, ctx: &mut Sim<Self>) {
///         ctx.show_activity(|| Activity::busy("baking").with([loaf]));
///         ctx.send_after(ctx.me(), 40, Done);
///     }
///
///     fn rest(&mut self, _: Done, ctx: &mut Sim<Self>) {
///         ctx.show_activity(Activity::idle);
///     }
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Activity {
    record: ActivityRecord<'static>,
    is_step: bool,
}

/// What sort of thing an activity is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[doc(hidden)]
pub enum ActivityKind {
    Busy,
    Waiting,
    Idle,
    Down,
}

/// An activity as a trace holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct ActivityRecord<'a> {
    /// It comes first, so that a reader can pass others' records by.
    pub actor: ActorId,
    pub kind: ActivityKind,
    #[serde(borrow, default, skip_serializing_if = "str::is_empty")]
    pub text: Cow<'a, str>,
    #[serde(borrow, default, skip_serializing_if = "str::is_empty")]
    pub row: Cow<'a, str>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<ActorId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<u64>,
    /// How much is in use, out of how much, and how many wait.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level: Option<(f64, Option<f64>, u64)>,
}

impl Activity {
    fn new(kind: ActivityKind, text: Cow<'static, str>) -> Self {
        let record = ActivityRecord {
            actor: ActorId::OUTSIDE,
            kind,
            text,
            row: Cow::Borrowed(""),
            with: Vec::new(),
            since: None,
            level: None,
        };
        Self { record, is_step: false }
    }

    /// At work, such as "lifting".
    pub fn busy(text: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ActivityKind::Busy, text.into())
    }

    /// Held up, such as "waiting for the runway".
    pub fn waiting(text: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ActivityKind::Waiting, text.into())
    }

    /// Out of service, such as "broken down".
    pub fn down(text: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ActivityKind::Down, text.into())
    }

    /// With nothing to do.
    pub fn idle() -> Self {
        Self::new(ActivityKind::Idle, Cow::Borrowed(""))
    }

    /// For what has several servers, or a stock: how much is in use, out of how much, and how many wait for it.
    pub fn level(mut self, used: f64, capacity: Option<f64>, waiting: u64) -> Self {
        self.record.level = Some((used, capacity.filter(|capacity| capacity.is_finite()), waiting));
        self
    }

    /// Whom it does this for, such as its cargo. The activity becomes part of their journeys.
    pub fn with(mut self, actors: impl IntoIterator<Item = impl Into<ActorId>>) -> Self {
        self.record.with.extend(actors.into_iter().map(Into::into));
        self
    }

    /// Puts it in a row with this name, for an actor that does several things at once.
    pub fn row(mut self, name: impl Into<Cow<'static, str>>) -> Self {
        self.record.row = name.into();
        self
    }

    /// Has it begin in another tick than this one, though never before the last activity of its row.
    pub fn since(mut self, tick: u64) -> Self {
        self.record.since = Some(tick);
        self
    }

    /// Makes it a step in that actor's journey, and leaves it out of the timeline. That suits what comes and goes.
    pub fn step_of(mut self, actor: impl Into<ActorId>) -> Self {
        self.record.actor = actor.into();
        self.is_step = true;
        self
    }
}

/// Telling the inspector. The closures are called only while the run is traced, so they must change nothing in it.
impl<A: Simulated> Sim<A> {
    /// Says what this actor is doing from now on.
    #[inline]
    pub fn show_activity(&self, activity: impl FnOnce() -> Activity) {
        self.show_activities(|| [activity()]);
    }

    /// As [`show_activity`](Self::show_activity), for any number of [rows](Activity::row).
    #[inline]
    pub fn show_activities<I: IntoIterator<Item = Activity>>(&self, activities: impl FnOnce() -> I) {
        if self.context().setup().tracing {
            self.record_activities(activities);
        }
    }

    #[cold]
    #[inline(never)]
    fn record_activities<I: IntoIterator<Item = Activity>>(&self, activities: impl FnOnce() -> I) {
        for Activity { mut record, is_step } in activities() {
            if !is_step {
                record.actor = self.id();
            }
            let kind = if is_step { AnnotationKind::Step } else { AnnotationKind::Activity };
            self.annotate(kind, record.with.iter().copied().chain([record.actor]), &record);
        }
    }

    pub(super) fn annotate(&self, kind: AnnotationKind, about: impl Iterator<Item = ActorId>, record: &impl Serialize) {
        let actors = about.map(|id| (id, self.population().place(id).map(|place| place.kind))).collect();
        let record = rmp_serde::to_vec_named(record).expect("plain data can be encoded");
        self.context().note(Effects::annotations, Annotation { kind, actors, record });
    }
}
