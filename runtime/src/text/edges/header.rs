//! Tells an edge list's header from its first edge, and finds the columns.
//!
//! Any two words can be an edge, so a header has to show itself: by its names, or by words above numbers. Words that
//! come again further down are nodes.

use std::path::Path;

use super::{
    lines::EdgeLines,
    names::{self, Match},
};
use crate::text::{
    cells::{Cells, Fault, Line, SPACES},
    layout::{ABSENT, Header, Layout, is_missing_value},
    message::quoted,
    number::is_number,
};

/// How far down a header is looked for.
const MAX_TITLE_ROWS: usize = 10;

/// The columns of the two ends.
type Ends = [usize; 2];

pub(super) fn find_layout(name: &Path, cells: &Cells, lines: &EdgeLines) -> Result<Layout, Fault> {
    let Some(first_row) = cells.rows(0).next() else {
        return Err((1, "the file has no rows; it should have the columns from, to".into()));
    };
    let top: Vec<Candidate<'_>> =
        (0..cells.rows(0).len().min(MAX_TITLE_ROWS)).map(|index| Candidate::new(cells, index)).collect();
    let titles = top.iter().take_while(|row| row.is_title()).count();
    let reachable = &top[..top.len().min(titles + 1)];
    let first_wide = reachable.iter().position(|row| row.names.len() > 1);

    let named = reachable.iter().find(|row| row.names_both_ends());
    let guessed = || reachable.iter().find(|row| row.looks_like_header(Some(row.index) == first_wide));
    if let Some(header) = named.or_else(guessed) {
        let layout = layout_under(name, &header.names, header.below()).map_err(|cause| (header.line, cause))?;
        return Ok(Layout { start: header.index + 1, titles: header.index, ..layout });
    }
    if let Some(late) = top.iter().find(|row| row.names_both_ends()) {
        return Err((late.line, "this header has edges above it; move it to the top".into()));
    }
    let start = first_wide.unwrap_or(0);
    if let Some(names) = commented_names(lines, first_row.width()).filter(|_| start == 0) {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        return layout_under(name, &names, cells.rows(0)).map_err(|cause| (1, cause));
    }
    warn_of_doubts(name, &top[start], lines);
    let times = |place| cells.rows(start).all(|row| is_unix_time(row.cell(place)));
    let columns = lines.fixed_columns.or_else(|| times(3).then_some(&["from", "to", "weight", "time"]));
    let header = columns.map(|names| Header::new(names.iter().copied()));
    Ok(Layout { places: vec![0, 1, 2], start, header, titles: start, date_place: None })
}

/// One of the first rows.
struct Candidate<'a> {
    cells: &'a Cells,
    index: usize,
    line: usize,
    names: Vec<&'a str>,
    /// Whether one of its first two cells is a node of a later row.
    recurs: bool,
}

impl<'a> Candidate<'a> {
    fn new(cells: &'a Cells, index: usize) -> Self {
        let row = cells.rows(index).next().expect("the row exists");
        let is_shared = |other: Line<'_>| {
            (0..2).any(|end| !row.cell(end).is_empty() && [other.cell(0), other.cell(1)].contains(&row.cell(end)))
        };
        // Files that were joined repeat their header.
        let recurs = cells.rows(index + 1).any(|other| is_shared(other) && !other.cells().eq(row.cells()));
        Self { cells, index, line: row.number(), names: row.cells().collect(), recurs }
    }

    fn below(&self) -> impl ExactSizeIterator<Item = Line<'a>> + Clone + use<'a> {
        self.cells.rows(self.index + 1)
    }

    fn is_title(&self) -> bool {
        let is_numbered_edge = self.names.len() > 1 && self.names.iter().all(|name| is_number(name));
        !self.recurs && !is_numbered_edge
    }

    fn has_number(&self) -> bool {
        self.names.iter().any(|name| is_number(name))
    }

    fn names_both_ends(&self) -> bool {
        let [Some(from), Some(to)] = [0, 1].map(|end| best_match(&self.names, end)) else { return false };
        let is_certain = from.is_certain() && to.is_certain();
        is_certain || !(from.is_partial || to.is_partial || self.recurs || self.has_number())
    }

    fn looks_like_header(&self, is_first: bool) -> bool {
        if self.names.len() < 2 || self.has_number() {
            return false;
        }
        if self.names.iter().skip(2).any(|name| names::is_weight(name)) {
            return true;
        }
        if self.recurs || self.below().len() == 0 {
            return false;
        }
        // A weight with a typo in it, such as 7km or n/a, is still data.
        let is_word = |name: &str| !name.is_empty() && !name.starts_with(char::is_numeric) && !is_missing_value(name);
        let heads_numbers = |place: usize| is_word(self.names[place]) && holds_numbers(self.below(), place);
        let numbered_ends = (0..2).filter(|&place| heads_numbers(place)).count();
        if numbered_ends == 2 || (2..self.names.len()).any(heads_numbers) {
            return true;
        }
        let names_ends = [0, 1].iter().all(|&end| best_match(&self.names, end).is_some());
        is_first
            && (names_ends
                || paired_ends(&self.names, self.below()).is_some()
                || numbered_ends == 1 && self.below().len() > 2)
    }
}

fn best_match(names: &[&str], end: usize) -> Option<Match> {
    names.iter().filter_map(|name| names::match_end(name, end)).min()
}

fn holds_numbers<'a>(rows: impl Iterator<Item = Line<'a>>, place: usize) -> bool {
    let mut filled = rows.map(|row| row.cell(place)).filter(|cell| !cell.is_empty()).peekable();
    filled.peek().is_some() && filled.all(is_number)
}

/// Neighbouring names such as `u, v`, `node1, node2` or `head, tail`, where the nodes are not named in that way too.
fn paired_ends<'a>(names: &[&str], rows: impl Iterator<Item = Line<'a>> + Clone) -> Option<Ends> {
    let mut pairs = (1..names.len()).map(|second| [second - 1, second]);
    let by_stem = pairs.clone().find(|&[first, second]| {
        let is_unused = |stem: String| {
            !rows.clone().any(|row| names::has_stem(row.cell(first), &stem) || names::has_stem(row.cell(second), &stem))
        };
        names::common_stem(names[first], names[second]).is_some_and(is_unused)
    });
    by_stem.or_else(|| pairs.find(|pair| pair.iter().all(|&place| names::is_noun(names[place]))))
}

/// The names in a comment such as SNAP's `# FromNodeId ToNodeId`.
fn commented_names(lines: &EdgeLines, width: usize) -> Option<Vec<String>> {
    [lines.separator, SPACES, ','].into_iter().find_map(|separator| {
        let (cells, _) = Cells::split(lines.last_comment.as_deref()?, separator, 1);
        let header = (cells.rows(0).len() == 1).then(|| Candidate::new(&cells, 0))?;
        (header.names.len() == width && header.names_both_ends())
            .then(|| header.names.iter().map(|&name| name.to_owned()).collect())
    })
}

/// The columns that a header means. What had to be guessed is logged.
fn layout_under<'a>(
    name: &Path,
    names: &[&str],
    rows: impl Iterator<Item = Line<'a>> + Clone,
) -> Result<Layout, String> {
    if names.iter().filter(|name| names::is_weight(name)).count() > 1 {
        return Err("the header names weight twice; rename or remove one".into());
    }
    let named = [named_end(names, 0)?, named_end(names, 1)?];
    let [from, to] = match named {
        [Some(from), Some(to)] if from != to => [from, to],
        _ => unnamed_ends(names, named, rows.clone())?,
    };
    let others: Vec<usize> = (0..names.len()).filter(|place| ![from, to].contains(place)).collect();
    let columns: Vec<(&str, bool)> = others
        .iter()
        .map(|&place| {
            (names[place], holds_numbers(rows.clone(), place) || is_meant_as_weight(rows.clone(), place, names[place]))
        })
        .collect();
    let weight = names::choose_weight(&columns).map(|at| others[at]);

    let is_plain =
        |end: usize, place: usize| names::match_end(names[place], end).is_some_and(|found| !found.is_partial);
    let name = name.display();
    if !is_plain(0, from) || !is_plain(1, to) {
        let [from, to] = [from, to].map(|place| quoted(names[place]));
        tracing::warn!("{name}: took {from} and {to} as a header for from and to, not as an edge");
    }
    match weight {
        Some(place) if !names::is_like_weight(names[place]) && !names::is_weight(names[place]) => {
            tracing::warn!("{name}: took the column {} as the weight", quoted(names[place]));
        }
        None if columns.iter().any(|&(column, is_numeric)| is_numeric && !column.is_empty()) => {
            tracing::warn!("{name}: every edge has weight 1; to use a column of numbers, name it weight");
        }
        _ => {}
    }
    let header = Some(Header::new(names.iter().copied()));
    Ok(Layout { places: vec![from, to, weight.unwrap_or(ABSENT)], start: 0, header, titles: 0, date_place: None })
}

/// A `distance` with one typo in it is still the weight, so that the typo is reported.
fn is_meant_as_weight<'a>(mut rows: impl Iterator<Item = Line<'a>>, place: usize, name: &str) -> bool {
    names::is_like_weight(name) && rows.any(|row| row.cell(place).starts_with(char::is_numeric))
}

fn named_end(names: &[&str], end: usize) -> Result<Option<usize>, String> {
    let Some(best) = best_match(names, end) else { return Ok(None) };
    let mut places = (0..names.len()).filter(|&place| names::match_end(names[place], end) == Some(best));
    match [places.next(), places.next()] {
        [Some(first), Some(second)] => {
            let [first, second] = [first, second].map(|place| quoted(names[place]));
            let end = ["from", "to"][end];
            Err(format!("{first} and {second} could each be the column {end}; name one {end}, and only one"))
        }
        [only, _] => Ok(only),
    }
}

/// A pair of names, or else the first two columns that are neither the weight nor without a name.
fn unnamed_ends<'a>(
    names: &[&str],
    named: [Option<usize>; 2],
    rows: impl Iterator<Item = Line<'a>> + Clone,
) -> Result<Ends, String> {
    let mut possible =
        (0..names.len()).filter(|&place| !names[place].is_empty() && !names::is_like_weight(names[place]));
    let ends = paired_ends(names, rows).or_else(|| Some([possible.next()?, possible.next()?]));
    match (ends, named) {
        (Some(ends), [None, None]) => Ok(ends),
        (Some([first, second]), [from, to]) if from == Some(first) || to == Some(second) => Ok([first, second]),
        (Some([first, second]), [from, to]) if from == Some(second) || to == Some(first) => Ok([second, first]),
        _ => Err("the header does not show which columns are the ends of an edge; name them from and to".into()),
    }
}

/// Names what may be misread in a list without a header.
fn warn_of_doubts(name: &Path, first: &Candidate<'_>, lines: &EdgeLines) {
    let name = name.display();
    if !first.recurs && !first.has_number() && first.names.len() > 1 && first.below().len() > 0 {
        let [from, to] = [0, 1].map(|end| quoted(first.names[end]));
        tracing::warn!(
            "{name}:{}: took {from} and {to} as an edge, though neither comes again; in a header, write from and to",
            first.line
        );
    }
    if lines.fixed_columns.is_none() && first.cells.rows(first.index).all(|row| is_unix_time(row.cell(2))) {
        tracing::warn!(
            "{name}: took the third column as the weight, though it looks like times; if so, add the header from, to, time"
        );
    }
}

/// Seconds since 1970, for a day from 1973 to 2286.
fn is_unix_time(cell: &str) -> bool {
    !cell.starts_with('0') && cell.parse().is_ok_and(|seconds: f64| (1e8..1e10).contains(&seconds))
}
