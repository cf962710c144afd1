//! The scores behind models' decisions.

use std::time::{Duration, Instant};

use lockstep_runtime::{
    ActorId, Result,
    trace::{Trace, replay::ScoresRecord},
};
use serde_json::{Value, json};

const MOST_QUESTIONS: usize = 200;
const PATIENCE: Duration = Duration::from_millis(700);

/// The scores for all that one asker asked in the latest tick, up to `tick`, in which `actor` asked or answered.
pub(crate) fn latest(trace: &Trace, actor: Option<ActorId>, tick: u64) -> Result<Value> {
    let started = Instant::now();
    let mut found: Vec<(u64, ScoresRecord)> = Vec::new();
    trace.scores(0..=tick, true, |tick, scores| {
        let asker = scores.question.sender;
        let is_wanted = match found.first() {
            Some((latest, _)) if *latest != tick => return false,
            Some((_, first)) => first.question.sender == asker,
            None if started.elapsed() > PATIENCE => return false,
            None => actor.is_none_or(|actor| actor == asker || actor == scores.by),
        };
        found.extend(is_wanted.then_some((tick, scores)));
        true
    })?;
    Ok(found.iter().rev().take(MOST_QUESTIONS).map(|(tick, scores)| to_json(*tick, scores)).collect())
}

pub(crate) fn to_json(tick: u64, ScoresRecord { question, by, lists }: &ScoresRecord) -> Value {
    // By way of its shortest digits, and as text if JSON has no such number.
    let number = |score: &f32| score.to_string().parse::<Value>().unwrap_or_else(|_| score.to_string().into());
    let lists = lists.iter().map(|(name, scores, length)| {
        json!({"name": name, "scores": scores.iter().map(number).collect::<Value>(), "length": length})
    });
    let lists: Value = lists.collect();
    json!({"tick": tick, "question": question.to_string(), "asker": question.sender, "by": by, "lists": lists})
}
