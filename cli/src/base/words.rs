//! A trace's actors and their lives in words, for listings and for the inspector.

use lockstep_runtime::{
    ActorId,
    trace::{Change, Life, Trace},
};

/// As [`Trace::label`]. An actor that the trace knows only from its mail keeps the type that it has there.
pub(crate) fn label(trace: &Trace, id: ActorId, actor_type: Option<&str>) -> String {
    match actor_type.filter(|_| trace.serial_of(id).is_none() && trace.name_of(id).is_none()) {
        Some(actor_type) => format!("{actor_type} {id}"),
        None => trace.label(id),
    }
}

/// `north suspended Part 12`.
pub(crate) fn sentence(trace: &Trace, change: &Change) -> String {
    let who = label(trace, change.actor, Some(&change.actor_type));
    let verb = match change.life {
        Life::Spawned => "created",
        Life::Removed => "removed",
        Life::Suspended => "suspended",
        Life::Resumed => "resumed",
        _ => "changed",
    };
    match change.by {
        by if by == change.actor && change.life == Life::Removed => format!("{who} left the world"),
        by if by == change.actor => format!("{who} {verb} itself"),
        ActorId::OUTSIDE => format!("{who} was {verb} from outside"),
        by => format!("{} {verb} {who}", trace.label(by)),
    }
}
