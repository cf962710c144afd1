//! Turns an edge list into a plain table, line for line: without comments, and with weights in place of dictionaries.

use std::{borrow::Cow, path::Path};

use super::{attributes, names};
use crate::text::{
    cells::{Cells, Fault, SPACES},
    layout::SAMPLE_ROWS,
    message::{listed, quoted},
    number::{is_number, not_a_number},
    separator,
};

/// How the first line of data starts in graph formats that would otherwise pass for edges.
const OTHER_FORMATS: [(&str, &[&str]); 5] = [
    ("Pajek", &["*vertices", "*network"]),
    ("DIMACS", &["p edge ", "p sp ", "p col ", "p max ", "p min "]),
    ("XML, such as GraphML or GEXF", &["<?xml", "<graphml", "<gexf"]),
    ("GML or DOT", &["graph [", "graph {", "digraph ", "digraph{", "strict graph", "strict digraph"]),
    ("JSON", &["{\"", "[[", "[{"]),
];

/// The most keys that the dictionaries of one file may have between them.
const MAX_KEYS: usize = 1000;

pub(super) struct EdgeLines {
    pub text: String,
    pub separator: char,
    /// The last comment above the data, which may name the columns.
    pub last_comment: Option<String>,
    /// The columns, where the format fixes them.
    pub fixed_columns: Option<&'static [&'static str]>,
    pub is_symmetric: bool,
    pub is_bipartite: bool,
}

impl EdgeLines {
    pub fn read(name: &Path, text: &str) -> Result<Self, Fault> {
        let mut lines: Vec<Cow<'_, str>> = text.lines().map(Cow::from).collect();
        let first = lines.iter().position(|line| !is_blank(line) && comment(line).is_none()).unwrap_or(lines.len());
        let comments: Vec<&str> = text.lines().take(first).filter_map(comment).collect();
        let mut read = Self {
            text: String::new(),
            separator: SPACES,
            last_comment: comments.iter().rfind(|comment| !comment.is_empty()).map(|&comment| comment.to_owned()),
            fixed_columns: None,
            is_symmetric: false,
            is_bipartite: false,
        };
        refuse_other_formats(&lines)?;
        let banner = text.trim_start().lines().next().filter(|line| line.starts_with('%')).and_then(comment);
        let banner = banner.unwrap_or_default().to_lowercase();
        match banner.split_whitespace().collect::<Vec<_>>()[..] {
            [kind @ ("sym" | "asym" | "bip"), ..] => read.take_konect(kind),
            ["matrixmarket", _, storage, values, symmetry] => {
                read.take_matrix_market([storage, values, symmetry], lines.get_mut(first))?;
            }
            _ => {}
        }
        blank_comments(name, &mut lines, first);
        if replace_dictionaries(name, &mut lines)? {
            read.fixed_columns = Some(&["from", "to", "weight"]);
        }
        let mut plain = Cow::from(lines.join("\n"));
        read.separator = separator::take_declared(&mut plain).unwrap_or_else(|| likeliest_separator(&plain));
        read.text = plain.into_owned();
        Ok(read)
    }

    fn take_konect(&mut self, kind: &str) {
        self.fixed_columns = Some(&["from", "to", "weight", "time"]);
        self.is_symmetric = kind == "sym";
        self.is_bipartite = kind == "bip";
    }

    /// Its first row gives the size of the matrix, and is no edge.
    fn take_matrix_market(&mut self, kind: [&str; 3], size: Option<&mut Cow<'_, str>>) -> Result<(), Fault> {
        let ["coordinate", "pattern" | "real" | "integer", symmetry @ ("general" | "symmetric")] = kind else {
            let kind = quoted(&kind.join(" "));
            return Err((1, format!("a matrix of the kind {kind} is not read; export it as from, to and weight")));
        };
        let size = size.map(std::mem::take).unwrap_or_default();
        let mut sides = size.split_whitespace();
        self.fixed_columns = Some(&["from", "to", "weight"]);
        self.is_symmetric = symmetry == "symmetric";
        self.is_bipartite = sides.next() != sides.next();
        Ok(())
    }
}

fn is_blank(line: &str) -> bool {
    line.trim().is_empty()
}

fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    line.starts_with(['#', '%']).then(|| line.trim_start_matches(['#', '%']).trim())
}

fn refuse_other_formats(lines: &[Cow<'_, str>]) -> Result<(), Fault> {
    // The comments of DIMACS start with a c.
    let is_data = |line: &str| !is_blank(line) && comment(line).is_none() && line != "c" && !line.starts_with("c ");
    let Some(at) = lines.iter().position(|line| is_data(line)) else { return Ok(()) };
    let line = lines[at].trim().to_lowercase();
    match OTHER_FORMATS.iter().find(|(_, starts)| starts.iter().any(|start| line.starts_with(start))) {
        Some((format, _)) => {
            Err((at + 1, format!("this is {format}, not an edge list; export it as from, to and weight")))
        }
        None => Ok(()),
    }
}

fn blank_comments(name: &Path, lines: &mut [Cow<'_, str>], first_data: usize) {
    // A node such as #rust looks like a comment.
    let may_be_edge = |line: &str| {
        let mut chars = line.trim_start().chars();
        comment(line).is_some() && chars.nth(1).is_some_and(char::is_alphanumeric)
    };
    let ends_in_number = |line: &str| line.rsplit([',', ';', '\t', ' ']).next().is_some_and(is_number);
    let is_among_data = |at: usize| at >= first_data || (at + 1 == first_data && ends_in_number(&lines[at]));
    if let Some(at) = (0..lines.len()).find(|&at| is_among_data(at) && may_be_edge(&lines[at])) {
        let line = at + 1;
        tracing::warn!(
            "{}:{line}: took this line as a comment; put quotes around a node that starts with # or %",
            name.display()
        );
    }
    for line in lines {
        if comment(line).is_some() {
            *line = Cow::default();
        } else if let Some(edge) = before_remark(line) {
            *line = edge.to_owned().into();
        }
    }
}

/// The edge in `1 2 # slow`, but nothing in `Gate A # 3,Hall`.
fn before_remark(line: &str) -> Option<&str> {
    let (edge, remark) = line.split_once(" # ")?;
    let may_hold_cells = remark.contains([',', ';', '|', '\t', '"']) && !edge.split_whitespace().all(is_number);
    (is_spaced_edge(edge) && !may_hold_cells).then_some(edge)
}

/// Returns whether there were any. An edge that lacks the weight has weight 1, as in NetworkX.
fn replace_dictionaries(name: &Path, lines: &mut [Cow<'_, str>]) -> Result<bool, Fault> {
    let keys = dictionary_keys(lines)?;
    let columns: Vec<(&str, bool)> = keys.iter().map(|(key, is_numeric)| (key.as_str(), *is_numeric)).collect();
    let weight_key = names::choose_weight(&columns).map(|at| columns[at].0);
    if let Some(key) = weight_key.filter(|key| !names::is_weight(key)) {
        tracing::warn!("{}: took the attribute {} as the weight", name.display(), quoted(key));
    }
    let unused: Vec<String> =
        columns.iter().filter(|(key, _)| Some(*key) != weight_key).map(|(key, _)| quoted(key)).collect();
    if !unused.is_empty() {
        tracing::warn!("{}: nothing reads the attribute {}", name.display(), listed(&unused));
    }
    let mut has_any = false;
    for (number, line) in (1..).zip(lines) {
        let Some((edge, inside)) = attributes::split_off(line) else { continue };
        let entries = attributes::entries(inside).unwrap_or_default();
        let weight = match entries.iter().find(|(key, _)| Some(*key) == weight_key) {
            Some((_, value)) => {
                attributes::number(value).ok_or_else(|| (number, format!("weight: {}", not_a_number(value))))?
            }
            None => 1.0,
        };
        // With an exponent, its point cannot pass for a thousands mark.
        *line = format!("{edge}{weight:e}").into();
        has_any = true;
    }
    Ok(has_any)
}

/// Each key as it first appears, and whether all its values are numbers.
fn dictionary_keys(lines: &[Cow<'_, str>]) -> Result<Vec<(String, bool)>, Fault> {
    let mut keys: Vec<(String, bool)> = Vec::new();
    for (number, line) in (1..).zip(lines) {
        let Some((_, inside)) = attributes::split_off(line) else { continue };
        let malformed = || (number, "the attributes are no dictionary; write them like {'weight': 7}".to_owned());
        let entries = attributes::entries(inside).ok_or_else(malformed)?;
        for (at, &(key, value)) in entries.iter().enumerate() {
            if entries[..at].iter().any(|(earlier, _)| *earlier == key) {
                return Err((number, format!("the attribute {} appears twice; remove one", quoted(key))));
            }
            let is_numeric = attributes::number(value).is_some();
            match keys.iter_mut().find(|(known, _)| known == key) {
                Some((_, all_numeric)) => *all_numeric &= is_numeric,
                None => keys.push((key.to_owned(), is_numeric)),
            }
            if keys.len() > MAX_KEYS {
                return Err((
                    number,
                    format!("the edges have more than the limit of {MAX_KEYS} attributes; keep the weight alone"),
                ));
            }
        }
    }
    Ok(keys)
}

fn likeliest_separator(text: &str) -> char {
    let separator = separator::likeliest(text, &[]);
    let (cells, _) = Cells::split(text, separator, SAMPLE_ROWS);
    let divided = cells.rows(0).filter(|row| row.width() > 1).count();
    let spaced = text.lines().filter(|line| !is_blank(line)).take(SAMPLE_ROWS).filter(|line| is_spaced_edge(line));
    if spaced.count() >= divided { SPACES } else { separator }
}

/// Whether a line is two words and then numbers. Beside a tab, a space between words is part of a name.
fn is_spaced_edge(line: &str) -> bool {
    let line = line.trim();
    let fields: Vec<&str> = line.split_whitespace().collect();
    let Some((ends, weights)) = fields.split_at_checked(2) else { return false };
    let is_node = |end: &&str| !end.contains([',', ';', '|']) && (!line.contains('\t') || is_number(end));
    line.contains(' ') && ends.iter().all(is_node) && weights.iter().all(|weight| is_number(weight))
}
