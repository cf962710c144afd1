//! What lay behind a decision, for the inspector.

use serde::{Deserialize, Serialize};

use crate::{
    actor::{registration::Simulated, sim::Sim},
    base::id::{ActorId, MessageId},
    snapshot::effects::AnnotationKind,
};

/// A longer list, such as a memory or an image, is nothing to choose among.
const MOST_SCORES: usize = 64;

/// The scores for one question, as a trace holds them.
#[derive(Serialize, Deserialize)]
#[doc(hidden)]
pub struct ScoresRecord {
    pub question: MessageId,
    /// Who answered it.
    pub by: ActorId,
    /// Each list's name, its first values, and how many it had.
    pub lists: Vec<(String, Vec<f32>, usize)>,
}

impl<A: Simulated> Sim<A> {
    /// Says how the choices scored, in lists with names, as this actor answers the message that is its
    /// [cause](Self::because). The inspector shows that message, the first 64 scores of each list and the reply as one
    /// decision.
    ///
    /// The closure is called only while the run is traced, so it must change nothing in it.
    #[inline]
    pub fn show_scores<N: Into<String>, I: IntoIterator<Item = (N, Vec<f64>)>>(&self, lists: impl FnOnce() -> I) {
        if self.context().setup().tracing
            && let Some(question) = self.cause().message()
        {
            let first = |scores: &[f64]| scores.iter().take(MOST_SCORES).map(|&score| score as f32).collect();
            let lists = lists().into_iter().map(|(name, scores)| (name.into(), first(&scores), scores.len())).collect();
            let about = [question.sender, self.id()].into_iter();
            self.annotate(AnnotationKind::Scores, about, &ScoresRecord { question, by: self.id(), lists });
        }
    }
}
