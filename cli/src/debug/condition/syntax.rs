//! Reading a condition.

use std::{cmp::Ordering, str::FromStr};

use lockstep_runtime::{Error, Result, trace::Life};
use serde_json::Value;

use crate::base::expression::Expression;

const MOST_BYTES: usize = 4096;

const FORMS: &str = "write one like 'tick >= 500', 'Wolf.energy > 40', 'message Order to north' or 'removed Wolf'";

const LIVES: [(&str, Life); 5] = [
    ("born", Life::Spawned),
    ("spawned", Life::Spawned),
    ("removed", Life::Removed),
    ("suspended", Life::Suspended),
    ("resumed", Life::Resumed),
];

/// The longer of two that begin alike comes first.
const SIGNS: [(&str, Sign); 10] = [
    ("<=", Sign::AtMost),
    (">=", Sign::AtLeast),
    ("==", Sign::Equal),
    ("!=", Sign::Unequal),
    ("≤", Sign::AtMost),
    ("≥", Sign::AtLeast),
    ("≠", Sign::Unequal),
    ("<", Sign::Below),
    (">", Sign::Above),
    ("=", Sign::Equal),
];

/// Clauses, of which one has to be met.
#[derive(Clone, Debug)]
pub struct Condition {
    pub(super) clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub(super) struct Clause {
    pub text: String,
    pub subject: Subject,
    /// All have to hold.
    pub tests: Vec<Test>,
}

#[derive(Clone, Debug)]
pub(super) enum Subject {
    /// The tests are of its payload.
    Message {
        type_name: String,
        to: Option<Word>,
        from: Option<Word>,
    },
    Life(Life, Option<Word>),
    Actor(Word),
    /// Or fields, each behind its actor: `Wolf.energy`.
    Metrics,
}

/// A type, a name, a label or an id.
#[derive(Clone, Debug)]
pub(super) struct Word {
    pub text: String,
    pub is_quoted: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Test {
    Numbers(Expression, Sign, Expression),
    /// A field is, or with false is not, a text, a truth value or none.
    Is(String, bool, Value),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sign {
    Below,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Above,
}

impl Sign {
    /// `order` is none if a side is NaN.
    pub fn admits(self, order: Option<Ordering>) -> bool {
        match order {
            Some(Ordering::Less) => matches!(self, Self::Below | Self::AtMost | Self::Unequal),
            Some(Ordering::Equal) => matches!(self, Self::AtMost | Self::Equal | Self::AtLeast),
            Some(Ordering::Greater) => matches!(self, Self::Unequal | Self::AtLeast | Self::Above),
            None => self == Self::Unequal,
        }
    }
}

impl Test {
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Numbers(left, _, right) => left.names().chain(right.names()).collect(),
            Self::Is(name, ..) => vec![name],
        }
    }
}

impl Condition {
    /// One that is met when any of these is.
    pub fn any(all: &[Self]) -> Self {
        Self { clauses: all.iter().flat_map(|condition| condition.clauses.clone()).collect() }
    }

    pub fn text(&self) -> String {
        self.clauses.iter().map(|clause| clause.text.as_str()).collect::<Vec<_>>().join(" or ")
    }

    pub fn is_about_mail(&self) -> bool {
        self.clauses.iter().any(|clause| matches!(clause.subject, Subject::Message { .. }))
    }
}

impl FromStr for Condition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.len() > MOST_BYTES {
            return Err(Error::input(format!("a condition can have {MOST_BYTES} bytes; write it more simply")));
        }
        if unquoted(&format!("{text} ")).last() != Some(text.len()) {
            return Err(Error::input("a quote is not closed"));
        }
        Ok(Self { clauses: split_all(text, "or").into_iter().map(clause).collect::<Result<_>>()? })
    }
}

fn clause(text: &str) -> Result<Clause> {
    let (head, tail) = split(text, "where");
    let (first, rest) = head.split_once(char::is_whitespace).unwrap_or((head, ""));
    let rest = rest.trim();
    // A metric may be called `born` too.
    let is_keyword = rest.chars().next().is_none_or(|next| next.is_alphanumeric() || "\"'_".contains(next));
    let life = LIVES.iter().find(|(word, _)| *word == first && is_keyword);
    let (subject, tests) = match (life, tail) {
        _ if first == "message" && is_keyword => (message(rest)?, tail),
        (Some(_), Some(_)) => return Err(Error::input(format!("{first} takes no where; give a type or an actor"))),
        (Some(&(_, life)), None) => {
            (Subject::Life(life, (!rest.is_empty()).then(|| word(rest, "an actor")).transpose()?), None)
        }
        (None, Some(_)) => (Subject::Actor(word(head, "a type or an actor before where")?), tail),
        (None, None) => (Subject::Metrics, Some(head)),
    };
    let tests = tests.into_iter().flat_map(|tests| split_all(tests, "and")).map(test).collect::<Result<_>>()?;
    Ok(Clause { text: text.trim().to_owned(), subject, tests })
}

fn message(text: &str) -> Result<Subject> {
    let (before_to, after_to) = split(text, "to");
    let (type_name, early_from) = split(before_to, "from");
    let (to, late_from) = after_to.map(|text| split(text, "from")).unzip();
    if early_from.and(late_from.flatten()).is_some() {
        return Err(Error::input("a message has one sender; leave out a from"));
    }
    Ok(Subject::Message {
        type_name: word(type_name, "a message type after message")?.text,
        to: to.map(|to| word(to, "an actor after to")).transpose()?,
        from: early_from.or(late_from.flatten()).map(|from| word(from, "an actor after from")).transpose()?,
    })
}

fn word(text: &str, expected: &str) -> Result<Word> {
    if split(text, "and").1.is_some() {
        return Err(Error::input("and joins only comparisons; join events with or"));
    }
    match quoted(text) {
        Some(inner) => Ok(Word { text: inner.to_owned(), is_quoted: true }),
        None if text.is_empty() => Err(Error::input(format!("expected {expected}"))),
        None => Ok(Word { text: text.to_owned(), is_quoted: false }),
    }
}

fn test(text: &str) -> Result<Test> {
    let Some((left, sign, right)) = at_sign(text) else {
        return Err(Error::input(format!("{text:?} compares nothing and is no event; {FORMS}")));
    };
    if at_sign(right).is_some() {
        return Err(Error::input(format!("{text:?} has two comparisons; join them with and")));
    }
    let expression = |side: &str| Expression::parse(side).map_err(|cause| cause.context(format!("in {text:?}")));
    let left = expression(left)?;
    let literal = match right.trim() {
        _ if !matches!(sign, Sign::Equal | Sign::Unequal) => None,
        "true" => Some(true.into()),
        "false" => Some(false.into()),
        "none" | "null" => Some(Value::Null),
        other => quoted(other).map(Value::from),
    };
    let test = match (literal, left.as_name()) {
        (Some(literal), Some(name)) => Test::Is(name.to_owned(), sign == Sign::Equal, literal),
        (Some(literal), None) => return Err(Error::input(format!("only a field or a metric can be {literal}"))),
        (None, _) => Test::Numbers(left, sign, expression(right)?),
    };
    if test.names().is_empty() {
        return Err(Error::input(format!("{text:?} names no field and no metric; {FORMS}")));
    }
    Ok(test)
}

fn at_sign(text: &str) -> Option<(&str, Sign, &str)> {
    unquoted(text).find_map(|at| {
        SIGNS.iter().find_map(|&(written, sign)| Some((&text[..at], sign, text[at..].strip_prefix(written)?)))
    })
}

fn quoted(text: &str) -> Option<&str> {
    let inner = |quote| text.strip_prefix(quote)?.strip_suffix(quote).filter(|inner| !inner.contains(quote));
    inner('"').or_else(|| inner('\''))
}

/// Where the characters are that are outside of quotes.
fn unquoted(text: &str) -> impl Iterator<Item = usize> {
    let mut open = None;
    text.char_indices().filter_map(move |(at, character)| {
        match (open, character) {
            (None, '"' | '\'') => open = Some(character),
            (None, _) => return Some(at),
            (Some(quote), _) if quote == character => open = None,
            (Some(_), _) => {}
        }
        None
    })
}

/// What comes before the first use of a keyword, and what comes after it if there is one.
fn split<'a>(text: &'a str, keyword: &str) -> (&'a str, Option<&'a str>) {
    let is_edge = |beside: Option<char>| beside.is_none_or(char::is_whitespace);
    let found = unquoted(text).find_map(|at| {
        let rest = text[at..].strip_prefix(keyword)?;
        (is_edge(text[..at].chars().next_back()) && is_edge(rest.chars().next())).then_some((&text[..at], rest))
    });
    found.map_or((text.trim(), None), |(before, after)| (before.trim(), Some(after.trim())))
}

fn split_all<'a>(text: &'a str, keyword: &str) -> Vec<&'a str> {
    let parts = std::iter::successors(Some(split(text, keyword)), |(_, rest)| rest.map(|rest| split(rest, keyword)));
    parts.map(|(part, _)| part).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keywords_count_only_as_whole_words_outside_of_quotes() {
        let text = r#"message Ask<f32> from Part 12 to "a or b" where to == 'x and y' and origin>2 or born > 1"#;
        let condition: Condition = text.parse().unwrap();
        let [first, second] = &condition.clauses[..] else { panic!("{condition:?}") };
        let Subject::Message { type_name, to: Some(to), from: Some(from) } = &first.subject else {
            panic!("{first:?}")
        };
        assert_eq!([type_name, &to.text, &from.text], ["Ask<f32>", "a or b", "Part 12"]);
        assert_eq!(first.tests.iter().flat_map(Test::names).collect::<Vec<_>>(), ["to", "origin"]);
        assert!(matches!(second.subject, Subject::Metrics));
        assert_eq!(condition.text(), text);
    }

    #[test]
    fn a_mistake_is_named() {
        let long = "a>1 or ".repeat(1000);
        let deep = format!("{}a>1", "(".repeat(1000));
        for (text, phrase) in [
            ("", "compares nothing"),
            ("sheep", "compares nothing"),
            ("a > 1 or", "compares nothing"),
            ("1 < a < 3", "two comparisons"),
            ("1 < 2", "names no field"),
            ("a + 1 == 'x'", "only a field"),
            ("a == 'x", "not closed"),
            ("message", "expected a message type"),
            ("message A to", "an actor after to"),
            ("message A from b to c from d", "one sender"),
            ("born A and a > 1", "join events with or"),
            ("born A where a > 1", "takes no where"),
            ("where a > 1", "before where"),
            (&long, "4096 bytes"),
            (&deep, "nests deeper"),
        ] {
            let error = text.parse::<Condition>().unwrap_err().to_string();
            assert!(error.contains(phrase), "{text}: {error}");
        }
    }
}
