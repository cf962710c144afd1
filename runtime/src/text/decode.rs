//! From bytes to text.

use std::{borrow::Cow, path::Path};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{
    ambiguity,
    limits::check_size,
    message::{error_at, quoted},
    western::find_foreign,
};
use crate::base::error::Result;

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
        return Err(error_at(
            name,
            1,
            "this is a workbook or an archive, not text; save a table as CSV or .xlsx, and all else as text",
        ));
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
        Ok(text) => check_unescaped(name, text).map(|()| text.into()),
        Err(_) => as_western(name, bytes),
    }
}

/// ISO-2022 writes Japanese and Korean as ASCII between escapes, so it is valid UTF-8 too.
fn check_unescaped(name: &Path, text: &str) -> Result<()> {
    let Some(at) = text.find("\u{1b}$") else { return Ok(()) };
    let message = format!("this line is in ISO-2022; {SAVE_AS_UTF8}, or add a first line `# encoding: ISO-2022-JP`");
    ambiguity::refuse(error_at(name, line_after(&text[..at]), message))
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
    let utf8 = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    let stray: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    if utf8 >= stray {
        return strictly(name, UTF_8, bytes);
    }
    if let Some(foreign) = find_foreign(bytes, &text) {
        let example = match foreign.likeliest {
            Some(encoding) => format!(", which may be `# encoding: {}`", encoding.name()),
            None => " such as `# encoding: windows-1251`".to_owned(),
        };
        let message = format!(
            "the file is not UTF-8, and this line does not look like Windows-1252; {SAVE_AS_UTF8}, \
             or name its encoding in a first line{example}"
        );
        ambiguity::refuse(error_at(name, line_after(&text[..foreign.at]), message))?;
    }
    let is_between_words = |c: char| c.is_ascii_whitespace() || c.is_ascii_punctuation();
    let word = quoted(text.split(is_between_words).find(|word| !word.is_ascii()).unwrap_or_default());
    tracing::warn!(
        "{} is not UTF-8 and was read as Windows-1252, which gives {word}; if that is wrong, {SAVE_AS_UTF8}",
        name.display()
    );
    Ok(text)
}

fn with_plain_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// The number of the line on which `before` ends.
fn line_after(before: &str) -> usize {
    with_plain_line_ends(before.into()).matches('\n').count() + 1
}
