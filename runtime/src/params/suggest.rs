//! Help with misspelt names.

use crate::base::error::Error;

/// The candidate that `word` is most likely a typo for, if any is close.
///
/// ```
/// use lockstep_runtime::params::nearest;
///
/// assert_eq!(nearest("agnets", ["coins", "agents"]), Some("agents"));
/// assert_eq!(nearest("weather", ["coins", "agents"]), None);
/// ```
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
    let word = plain(word);
    let typos = |candidate: &str| {
        let candidate = plain(candidate);
        let distance = strsim::osa_distance(&word, &candidate);
        let (short, long) = if word.len() < candidate.len() { (&word, &candidate) } else { (&candidate, &word) };
        let is_part = short.len() >= 3 && long.contains(short.as_str());
        (is_part || distance * 3 <= long.chars().count() + 1).then_some(distance)
    };
    let close = candidates.into_iter().filter_map(|candidate| Some((typos(candidate)?, candidate)));
    close.min_by_key(|&(distance, _)| distance).map(|(_, candidate)| candidate)
}

/// The error for a `word` that names no `thing`: it suggests the nearest candidate and lists them all.
///
/// ```
/// let error = lockstep_runtime::params::unknown("world", "flock", ["flocking", "queue"]);
/// assert_eq!(error.to_string(), r#"unknown world "flock"; did you mean "flocking"? Choose from: flocking, queue"#);
/// ```
pub fn unknown<'a>(thing: &str, word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Error {
    const MOST_LISTED: usize = 30;
    let candidates: Vec<&str> = candidates.into_iter().collect();
    let mut list = candidates[..candidates.len().min(MOST_LISTED)].join(", ");
    if candidates.len() > MOST_LISTED {
        list += &format!(" and {} more", candidates.len() - MOST_LISTED);
    }
    Error::input(match nearest(word, candidates.iter().copied()) {
        Some(guess) => format!("unknown {thing} {word:?}; did you mean {guess:?}? Choose from: {list}"),
        None if candidates.is_empty() => format!("unknown {thing} {word:?}; there are none to choose from"),
        None => format!("unknown {thing} {word:?}; choose from: {list}"),
    })
}
