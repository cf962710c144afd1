//! What a shard is doing right now, for the watchdog and for logs.

use std::{
    cell::RefCell,
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::{id::ActorId, names::TypeNames};

/// What an actor was called for: a message type's number, or one of the constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Activity(u16);

impl Activity {
    pub const NONE: Self = Self(u16::MAX);
    pub const STARTED: Self = Self(u16::MAX - 1);
    pub const STOPPED: Self = Self(u16::MAX - 2);
    pub const TICK: Self = Self(u16::MAX - 3);
    pub const AFTER_MAIL: Self = Self(u16::MAX - 4);

    #[inline]
    pub fn mail(message_type: u16) -> Self {
        Self(message_type)
    }

    #[inline]
    pub fn is_mail(self) -> bool {
        self.0 < Self::AFTER_MAIL.0
    }

    fn name(self, names: &TypeNames) -> &str {
        match self {
            Self::STARTED => "started",
            Self::STOPPED => "stopped",
            Self::TICK => "Tick",
            Self::AFTER_MAIL => "AfterMail",
            Self(message_type) => &names.messages[usize::from(message_type)],
        }
    }
}

/// On a cache line of its own, since a host writes it for every call.
#[repr(align(128))]
pub(crate) struct HandlerStatus {
    tick: AtomicU64,
    actor: AtomicU64,
    doing: AtomicU64,
    names: Arc<TypeNames>,
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<HandlerStatus>>> = const { RefCell::new(None) };
}

impl HandlerStatus {
    pub fn new(names: Arc<TypeNames>) -> Arc<Self> {
        Arc::new(Self { tick: 0.into(), actor: 0.into(), doing: u64::from(Activity::NONE.0).into(), names })
    }

    pub fn tick(&self) -> u64 {
        self.tick.load(Relaxed)
    }

    #[inline]
    pub fn set_tick(&self, tick: u64) {
        self.tick.store(tick, Relaxed);
    }

    #[inline]
    pub fn set_actor(&self, actor: ActorId) {
        self.actor.store(actor.0, Relaxed);
    }

    pub fn name_of(&self, activity: Activity) -> &str {
        activity.name(&self.names)
    }

    #[inline]
    pub fn show(&self, round: u32, kind: u16, activity: Activity) {
        self.doing.store(u64::from(round) << 32 | u64::from(kind) << 16 | u64::from(activity.0), Relaxed);
    }

    pub fn read(&self) -> Option<Call> {
        let doing = self.doing.load(Relaxed);
        let kind = usize::from((doing >> 16) as u16);
        let activity = Activity(doing as u16);
        (activity != Activity::NONE).then(|| Call {
            tick: self.tick.load(Relaxed),
            round: (doing >> 32) as u32,
            actor: ActorId(self.actor.load(Relaxed)),
            actor_type: self.names.actors[kind].clone(),
            handling: activity.name(&self.names).to_owned(),
        })
    }

    /// Makes this the status of the current thread, or leaves it with none.
    pub fn set_current(status: Option<Arc<Self>>) {
        CURRENT.set(status);
    }

    /// The actor that this thread last called, while it works on a shard.
    pub fn current_actor() -> Option<ActorId> {
        CURRENT.with_borrow(|status| status.as_ref().map(|status| ActorId(status.actor.load(Relaxed))))
    }

    pub fn has_current() -> bool {
        CURRENT.with_borrow(Option::is_some)
    }
}

/// A handler that is running.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call {
    /// The tick.
    pub tick: u64,
    /// The round of that tick.
    pub round: u32,
    /// Whose handler it is.
    pub actor: ActorId,
    /// The name of that actor's type.
    pub actor_type: String,
    /// The name of the message type or lifecycle method.
    pub handling: String,
}

impl Call {
    /// The handler that this thread is in, if any. A log formatter can use it to label plain `tracing` events.
    pub fn current() -> Option<Self> {
        CURRENT.with_borrow(|status| status.as_ref()?.read())
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "tick {}, {} {}", self.tick, self.actor_type, self.actor)
    }
}
