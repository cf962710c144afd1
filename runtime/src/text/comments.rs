//! Comments in JSON.

/// Blanks `//` and `/* */` comments, which HASH allows in JSON, and keeps the line numbers.
pub fn without_comments(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    let mut in_string = false;
    let mut is_escaped = false;
    while let Some(character) = rest.chars().next() {
        let comment = match rest.get(..2) {
            Some("//") if !in_string => Some(rest.find('\n').unwrap_or(rest.len())),
            Some("/*") if !in_string => Some(rest[2..].find("*/").map_or(rest.len(), |end| end + 4)),
            _ => None,
        };
        if let Some(length) = comment {
            plain.extend(rest[..length].chars().map(|character| if character == '\n' { '\n' } else { ' ' }));
        } else {
            in_string ^= character == '"' && !is_escaped;
            is_escaped = character == '\\' && !is_escaped;
            plain.push(character);
        }
        rest = &rest[comment.unwrap_or(character.len_utf8())..];
    }
    plain
}
