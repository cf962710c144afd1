//! What the columns of edge lists are called.

/// From the most telling on. Each pair is a name for the node that an edge leaves, and for the one that it reaches.
const ENDS: [[&[&str]; 2]; 5] = [
    [&["from"], &["to"]],
    [&["source"], &["target"]],
    [&["src", "origin", "orig"], &["dst", "dest", "destination", "tgt", "trg", "sink"]],
    [&["von", "quelle", "origen", "origem", "origine", "desde"], &["nach", "ziel", "destino", "cible", "hacia"]],
    [
        &["start", "sender", "caller", "follower", "citing"],
        &["end", "receiver", "recipient", "callee", "followee", "followed", "cited"],
    ],
];

/// Words that add nothing to a name such as `FromNodeId`.
const FILLERS: [&str; 7] = ["node", "vertex", "id", "name", "index", "idx", "no"];

/// Two of these side by side are the ends, in the file's order.
const NOUNS: [&str; 14] = [
    "node",
    "vertex",
    "id",
    "name",
    "head",
    "tail",
    "parent",
    "child",
    "ego",
    "alter",
    "user",
    "item",
    "neighbor",
    "neighbour",
];

/// The last letters of names that come in pairs, such as `u` and `v`, or `node1` and `node2`.
const PAIRED_ENDINGS: [[char; 2]; 7] =
    [['1', '2'], ['0', '1'], ['a', 'b'], ['i', 'j'], ['u', 'v'], ['x', 'y'], ['s', 't']];

const WEIGHTS: [&str; 14] = [
    "w", "wt", "distance", "dist", "length", "cost", "value", "count", "strength", "capacity", "rating", "sign",
    "gewicht", "peso",
];

/// Columns of numbers that say which edge it is or when, and not how heavy.
const NOT_WEIGHTS: [&str; 16] = [
    "id",
    "key",
    "index",
    "time",
    "timestamp",
    "ts",
    "unixts",
    "date",
    "year",
    "start",
    "end",
    "type",
    "label",
    "layer",
    "group",
    "color",
];

/// How surely a name means one end of an edge. The least is the surest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Match {
    /// Whether it has words of other meanings too, as `origin_airport` has.
    pub is_partial: bool,
    tier: usize,
    fillers: usize,
}

impl Match {
    /// Whether it is one of the names that no node is likely to have.
    pub fn is_certain(self) -> bool {
        !self.is_partial && self.tier < 2
    }
}

/// Whether `name` means the end that an edge leaves (0) or reaches (1).
pub(super) fn match_end(name: &str, end: usize) -> Option<Match> {
    let words = words(name);
    let key = words.concat();
    ENDS.iter()
        .enumerate()
        .flat_map(|(tier, ends)| ends[end].iter().map(move |word| (tier, *word)))
        .filter_map(|(tier, word)| {
            let rest = key.strip_prefix(word).or_else(|| key.strip_suffix(word));
            if let Some(fillers) = rest.and_then(count_fillers) {
                return Some(Match { is_partial: false, tier, fillers });
            }
            let is_time = words.iter().any(|word| word == "time" || word == "date");
            (!is_time && words.iter().any(|each| each == word)).then_some(Match { is_partial: true, tier, fillers: 0 })
        })
        .min()
}

/// How many fillers `text` is made of, if of nothing else.
fn count_fillers(mut text: &str) -> Option<usize> {
    let mut count = 0;
    while !text.is_empty() {
        text = FILLERS.iter().find_map(|filler| text.strip_prefix(filler))?;
        count += 1;
    }
    Some(count)
}

pub(super) fn is_noun(name: &str) -> bool {
    let words = words(name);
    !words.is_empty() && words.iter().all(|word| NOUNS.contains(&word.as_str()))
}

/// What names such as `node1` and `node2` have in common, if they are such a pair.
pub(super) fn common_stem(first: &str, second: &str) -> Option<String> {
    let (stem, first_ending) = stem_and_ending(first)?;
    let (other_stem, second_ending) = stem_and_ending(second)?;
    (stem == other_stem && PAIRED_ENDINGS.contains(&[first_ending, second_ending])).then_some(stem)
}

/// Whether `node` is the stem with a number or one letter after it.
pub(super) fn has_stem(node: &str, stem: &str) -> bool {
    let key = words(node).concat();
    let Some(ending) = key.strip_prefix(stem) else { return false };
    let is_number = ending.bytes().all(|byte| byte.is_ascii_digit());
    if stem.is_empty() { !is_number && ending.chars().count() == 1 } else { is_number || ending.chars().count() == 1 }
}

fn stem_and_ending(name: &str) -> Option<(String, char)> {
    let mut stem = words(name).concat();
    stem.pop().map(|ending| (stem, ending))
}

pub(super) fn is_weight(name: &str) -> bool {
    matches!(words(name).concat().as_str(), "weight" | "weights" | "edgeweight")
}

pub(super) fn is_like_weight(name: &str) -> bool {
    words(name).iter().any(|word| word == "weight" || WEIGHTS.contains(&word.as_str()))
}

/// Which column holds the weights, of those with these names that each hold numbers or not.
///
/// It is the one called `weight`, else the first with a name such as `distance`, else the only one of numbers.
pub(super) fn choose_weight(columns: &[(&str, bool)]) -> Option<usize> {
    let is_possible = |name: &str| {
        let words = words(name);
        !words.is_empty() && !words.iter().any(|word| NOT_WEIGHTS.contains(&word.as_str()))
    };
    let possible: Vec<usize> = (0..columns.len()).filter(|&at| columns[at].1 && is_possible(columns[at].0)).collect();
    let named = columns.iter().position(|(name, _)| is_weight(name));
    let alike = || possible.iter().copied().find(|&at| is_like_weight(columns[at].0));
    named.or_else(alike).or(possible.first().copied().filter(|_| possible.len() == 1))
}

/// The words of a name in lower case, without a unit in brackets: `FromNodeId` and `from_node_id` have the same.
fn words(name: &str) -> Vec<String> {
    let name = name.split(['(', '[']).next().unwrap_or(name);
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in name.chars() {
        if !c.is_alphanumeric() || (c.is_uppercase() && previous.is_lowercase()) {
            spaced.push(' ');
        }
        if c.is_alphanumeric() {
            spaced.extend(c.to_lowercase());
        }
        previous = c;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}
