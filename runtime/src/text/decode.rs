//! From bytes to text.

use std::{borrow::Cow, path::Path};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{
    limits::check_size,
    message::{error_at, quoted},
};
use crate::error::Result;

const SAVE_AS_UTF8: &str = "save the file as UTF-8";
const DECLARATION: &[u8] = b"# encoding:";

/// Decodes a text file, and makes every line end `\n`.
///
/// UTF-8 and UTF-16 are recognised with or without a byte-order mark. A first line such as `# encoding: windows-1251`
/// names any other encoding, and comes back empty. What is left is read as Windows-1252 if that gives Western text,
/// and refused if not.
pub fn decode(name: impl AsRef<Path>, bytes: &[u8]) -> Result<Cow<'_, str>> {
    let name = name.as_ref();
    check_size(name, bytes.len() as u64)?;
    let text = with_plain_line_ends(to_unicode(name, bytes)?);
    match text.find('\0') {
        Some(at) => Err(error_at(name, line_after(&text[..at]), format!("a NUL byte is not text; {SAVE_AS_UTF8}"))),
        None => Ok(text),
    }
}

fn to_unicode<'a>(name: &Path, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(error_at(name, 1, "this is a workbook or an archive, not text; export it as CSV"));
    }
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(error_at(name, 1, format!("UTF-32 is not read; {SAVE_AS_UTF8}")));
    }
    if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
        return strictly(name, encoding, &bytes[mark..]);
    }
    if let Some(rest) = bytes.strip_prefix(DECLARATION) {
        let end = rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(rest.len());
        // A spreadsheet pads the line with separators.
        let label = String::from_utf8_lossy(&rest[..end]);
        let label = label.trim_matches([' ', '\t', ',', ';']);
        let unknown = || error_at(name, 1, format!("{} is not a known encoding; try windows-1251", quoted(label)));
        let encoding = Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)?;
        return strictly(name, encoding, &rest[end..]);
    }
    if let Some(encoding) = unmarked_utf16(bytes) {
        return strictly(name, encoding, bytes);
    }
    match str::from_utf8(bytes) {
        Ok(text) => Ok(text.into()),
        Err(_) => as_western(name, bytes),
    }
}

/// Separators and digits are ASCII, so in UTF-16 one byte of many pairs is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(4096)];
    let zeros = |side: usize| head.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    [(UTF_16LE, zeros(1), zeros(0)), (UTF_16BE, zeros(0), zeros(1))]
        .into_iter()
        .find(|&(_, high, low)| high * 4 > head.len() && high > low * 4)
        .map(|(encoding, ..)| encoding)
}

fn strictly<'a>(name: &Path, encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let mut good = String::with_capacity(bytes.len() * 3 + 16);
        let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut good, true);
        debug_assert!(matches!(result, DecoderResult::Malformed(..)));
        error_at(name, line_after(&good), format!("this line is not valid {}; {SAVE_AS_UTF8}", encoding.name()))
    })
}

fn as_western<'a>(name: &Path, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    let (utf8, stray) = bytes.utf8_chunks().fold((0, 0), |(utf8, stray), chunk| {
        (utf8 + chunk.valid().chars().filter(|c| !c.is_ascii()).count(), stray + chunk.invalid().len())
    });
    if utf8 >= stray {
        return strictly(name, UTF_8, bytes);
    }
    if let Some(at) = first_foreign(&text) {
        let message = format!(
            "the file is not UTF-8, and this line does not look like Windows-1252; {SAVE_AS_UTF8}, \
             or name its encoding in a first line such as `# encoding: windows-1251`"
        );
        return Err(error_at(name, line_after(&text[..at]), message));
    }
    tracing::warn!(
        "{} is not UTF-8 and was read as Windows-1252; if letters look wrong, {SAVE_AS_UTF8}",
        name.display()
    );
    Ok(text)
}

/// Where text stops looking Western. Other code pages show as runs of accents, or as symbols inside words.
fn first_foreign(text: &str) -> Option<usize> {
    let (mut run, mut previous) = (0, ' ');
    let mut chars = text.char_indices().peekable();
    while let Some((at, c)) = chars.next() {
        let is_punctuation = "\u{a0}‘’“”„«»–—…·´€".contains(c);
        run = if c.is_ascii() || is_punctuation { 0 } else { run + 1 };
        let before_letter = chars.peek().is_some_and(|&(_, next)| next.is_alphabetic());
        let symbol_in_word = run > 0 && !c.is_alphabetic() && previous.is_alphabetic() && before_letter;
        let only_accents = run == 3 && text[..at].chars().rev().nth(2).is_none_or(|c| !c.is_ascii_alphabetic());
        if run > 3 || only_accents || symbol_in_word || (run > 0 && c.is_control()) {
            return Some(at);
        }
        previous = c;
    }
    None
}

fn with_plain_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// The number of the line on which `before` ends.
fn line_after(before: &str) -> usize {
    with_plain_line_ends(before.into()).matches('\n').count() + 1
}
