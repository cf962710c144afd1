//! The Python dictionary with which NetworkX ends each line: `0 1 {'weight': 7, 'colour': 'red'}`.

/// A line up to its dictionary, and what is between the braces.
pub(super) fn split_off(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_end();
    let (edge, inside) = line.strip_suffix('}')?.split_once('{')?;
    let has_keys = inside.contains(':') || inside.trim().is_empty();
    (has_keys && edge.ends_with([' ', '\t', ',', ';', '|'])).then_some((edge, inside))
}

/// The keys and values, unless quotes or brackets do not match or an entry has no key.
pub(super) fn entries(inside: &str) -> Option<Vec<(&str, &str)>> {
    let entries = split_outside_brackets(inside, ',')?.into_iter().filter(|entry| !entry.trim().is_empty());
    entries
        .map(|entry| match split_outside_brackets(entry, ':')?[..] {
            [key, value] => Some((unquoted(key), unquoted(value))),
            _ => None,
        })
        .collect()
}

/// A finite number, perhaps as NumPy prints one: `np.float64(0.5)`.
pub(super) fn number(value: &str) -> Option<f64> {
    let from_numpy = || Some(value.strip_prefix("np.")?.strip_suffix(')')?.split_once('(')?.1);
    from_numpy().unwrap_or(value).parse().ok().filter(|number: &f64| number.is_finite())
}

fn unquoted(text: &str) -> &str {
    text.trim().trim_matches(['\'', '"'])
}

fn split_outside_brackets(text: &str, separator: char) -> Option<Vec<&str>> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut depth = 0usize;
    let mut quote = None;
    let mut chars = text.char_indices();
    while let Some((at, c)) = chars.next() {
        match (quote, c) {
            (Some(_), '\\') => _ = chars.next(),
            (Some(open), _) => quote = quote.filter(|_| c != open),
            (None, '\'' | '"') => quote = Some(c),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth = depth.checked_sub(1)?,
            (None, _) if c == separator && depth == 0 => {
                parts.push(&text[start..at]);
                start = at + 1;
            }
            (None, _) => {}
        }
    }
    parts.push(&text[start..]);
    (quote.is_none() && depth == 0).then_some(parts)
}
