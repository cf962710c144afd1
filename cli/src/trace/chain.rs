//! The causes of a message.

use lockstep_runtime::{
    MessageId, Result,
    trace::{Filter, Message, Origin, Trace},
};

/// How long a chain or a tree may get unless `--limit` says otherwise.
pub(super) const CAUSAL_LIMIT: usize = 1000;

/// A message and its causes for as long as `filter` takes them, and what cut the chain if something did.
pub(super) fn chain(
    trace: &Trace,
    id: MessageId,
    filter: &Filter,
    limit: Option<usize>,
) -> Result<(Vec<Message>, Option<String>)> {
    let chain = trace.why(id, limit.unwrap_or(CAUSAL_LIMIT))?;
    let mut messages = chain.messages;
    for step in 1..messages.len() {
        if !trace.matches(filter, &messages[step])? {
            let cause = trace.message_label(messages[step].id);
            let cut = format!("The filter cut the chain: the next cause, {cause}, is not of {filter}.");
            messages.truncate(step);
            return Ok((messages, Some(cut)));
        }
    }
    Ok((messages, describe_cut(trace, chain.origin, "raise --limit to go on")))
}

/// Why a chain ends before its root, if it does.
fn describe_cut(trace: &Trace, origin: Origin, to_go_on: &str) -> Option<String> {
    let filter = &trace.run().filter;
    let first_tick = trace.run().first_tick;
    match origin {
        Origin::Filtered(cause) => Some(format!(
            "A filter cut the chain: the next cause, {}, is missing, as the run recorded only {filter}.",
            trace.message_label(cause)
        )),
        Origin::Earlier(cause) => Some(format!(
            "The chain is cut: the next cause, {}, came before the trace began at tick {first_tick}.",
            trace.message_label(cause)
        )),
        Origin::Limit(cause) => Some(format!("The chain goes on with {}; {to_go_on}.", trace.message_label(cause))),
        _ => None,
    }
}
