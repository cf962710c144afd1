//! Tells Windows-1252 from the other legacy encodings, all of whose bytes it would accept.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

/// How many lines with bytes beyond ASCII are judged.
const SAMPLE_LINES: usize = 2000;

const OTHER_LATIN: [&str; 7] =
    ["windows-1250", "windows-1254", "windows-1257", "windows-1258", "ISO-8859-2", "ISO-8859-4", "ISO-8859-13"];
const COMMON_LETTERS: &str = "àáâãäåæçèéêëìíîïñóôõöøùúûüßœ";
const UNITS: &str = "µ°²³€£\u{a0}";

/// A sign that text is in another encoding.
pub(super) struct Foreign {
    /// Where it is, in the text as Windows-1252 gives it.
    pub at: usize,
    pub likeliest: Option<&'static Encoding>,
}

/// Looks for a sign that `bytes` do not mean `text`, which is what they are in Windows-1252.
pub(super) fn find_foreign(bytes: &[u8], text: &str) -> Option<Foreign> {
    let guess = guess_encoding(bytes, text);
    let (guessed, _) = guess.decode_without_bom_handling(bytes);
    let difference = text.char_indices().zip(guessed.chars()).find(|&((_, western), other)| western != other);
    match difference {
        Some(((at, _), _)) => Some(Foreign { at, likeliest: Some(guess) }),
        None => first_oddity(text).map(|at| Foreign { at, likeliest: None }),
    }
}

fn guess_encoding(bytes: &[u8], text: &str) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let lines = bytes.split_inclusive(|byte| b"\r\n".contains(byte));
    for line in lines.filter(|line| !line.is_ascii()).take(SAMPLE_LINES) {
        detector.feed(line, false);
    }
    detector.feed(b"\n", true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let has_only = |allowed: &str| {
        text.chars()
            .filter(|c| !c.is_ascii())
            .flat_map(char::to_lowercase)
            .all(|c| allowed.contains(c) || UNITS.contains(c))
    };
    // A few words tell too little about which Latin code page they are in, and the Western one is the commonest.
    let may_be_western = OTHER_LATIN.contains(&guess.name())
        && has_only(COMMON_LETTERS)
        && detector.guess(Some(b"fr"), Utf8Detection::Deny) == WINDOWS_1252;
    if may_be_western || has_only("") { WINDOWS_1252 } else { guess }
}

/// What the detector misses in short texts and in the code pages of DOS and the Mac: runs of accents, symbols inside
/// words, and capitals after small letters.
fn first_oddity(text: &str) -> Option<usize> {
    let mut run = 0;
    let mut previous = ' ';
    let mut chars = text.char_indices().peekable();
    while let Some((at, c)) = chars.next() {
        let is_punctuation = "\u{a0}‘’“”„«»–—…·´€".contains(c);
        run = if c.is_ascii() || is_punctuation { 0 } else { run + 1 };
        let before_letter = chars.peek().is_some_and(|&(_, next)| next.is_alphabetic());
        let is_symbol = (run > 0 && !c.is_alphabetic()) || "“”".contains(c);
        let symbol_in_word = is_symbol && previous.is_alphabetic() && before_letter;
        let opens_after_word = "‚„¡¿".contains(c) && previous.is_alphabetic();
        let late_capital = run > 0 && c.is_uppercase() && previous.is_lowercase();
        let is_never_typed = (run > 0 && c.is_control()) || "ƒˆ˜Ÿ¨¯¸¶".contains(c);
        let only_accents = run == 3 && text[..at].chars().rev().nth(2).is_none_or(|c| !c.is_ascii_alphabetic());
        if run > 3 || only_accents || symbol_in_word || opens_after_word || late_capital || is_never_typed {
            return Some(at);
        }
        previous = c;
    }
    None
}
