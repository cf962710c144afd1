//! Colours that read well on a light page and on a dark one.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::base::error::Error;

/// Red, green, blue and opacity.
///
/// ```
/// use lockstep_runtime::look::Colour;
///
/// assert_eq!("#ff8000".parse::<Colour>()?, Colour::rgb(255, 128, 0));
/// let (team, heat) = (Colour::category(3), Colour::scale(0.8).opacity(0.5));
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[must_use]
pub struct Colour(u32);

#[expect(missing_docs, reason = "the names say it all")]
impl Colour {
    pub const BLUE: Self = Self::rgb(0x3b, 0x82, 0xf6);
    pub const ORANGE: Self = Self::rgb(0xf0, 0x86, 0x1c);
    pub const GREEN: Self = Self::rgb(0x22, 0xa5, 0x65);
    pub const RED: Self = Self::rgb(0xe5, 0x48, 0x4d);
    pub const PURPLE: Self = Self::rgb(0x9a, 0x6b, 0xf0);
    pub const TEAL: Self = Self::rgb(0x14, 0xaa, 0xb8);
    pub const PINK: Self = Self::rgb(0xe5, 0x5f, 0xb0);
    pub const YELLOW: Self = Self::rgb(0xd9, 0xb0, 0x10);
    pub const BROWN: Self = Self::rgb(0xa9, 0x7a, 0x50);
    pub const GREY: Self = Self::rgb(0x85, 0x8f, 0xa0);
    pub const BLACK: Self = Self::rgb(0, 0, 0);
    pub const WHITE: Self = Self::rgb(255, 255, 255);
    pub const CLEAR: Self = Self(0xffff_ff00);
}

const NAMED: [(&str, Colour); 13] = [
    ("blue", Colour::BLUE),
    ("orange", Colour::ORANGE),
    ("green", Colour::GREEN),
    ("red", Colour::RED),
    ("purple", Colour::PURPLE),
    ("teal", Colour::TEAL),
    ("pink", Colour::PINK),
    ("yellow", Colour::YELLOW),
    ("brown", Colour::BROWN),
    ("grey", Colour::GREY),
    ("gray", Colour::GREY),
    ("black", Colour::BLACK),
    ("white", Colour::WHITE),
];

const CATEGORIES: usize = 10;

impl Colour {
    /// An opaque colour.
    pub const fn rgb(red: u8, green: u8, blue: u8) -> Self {
        Self(u32::from_be_bytes([red, green, blue, 255]))
    }

    /// One of ten colours that are easy to tell apart. They repeat.
    pub const fn category(index: usize) -> Self {
        NAMED[index % CATEGORIES].1
    }

    /// A colour for a share from 0 (violet) to 1 (yellow). Other values count as the nearer end.
    pub fn scale(share: f64) -> Self {
        const STOPS: [Colour; 4] =
            [Colour::rgb(91, 62, 168), Colour::rgb(45, 125, 210), Colour::rgb(38, 184, 138), Colour::rgb(240, 200, 40)];
        let along = share.clamp(0.0, 1.0) * 3.0;
        let stop = (along as usize).min(2);
        STOPS[stop].mix(STOPS[stop + 1], along - stop as f64)
    }

    /// The colour that lies `share` of the way from this one to `other`.
    pub fn mix(self, other: Self, share: f64) -> Self {
        let share = if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) };
        let (from, to) = (self.bytes().map(f64::from), other.bytes().map(f64::from));
        Self(u32::from_be_bytes(std::array::from_fn(|at| (from[at] + (to[at] - from[at]) * share).round() as u8)))
    }

    /// The same colour with an opacity from 0 to 1.
    pub fn opacity(self, opacity: f64) -> Self {
        Self(self.0 & !0xff | u32::from((opacity * 255.0).round() as u8))
    }

    pub(crate) fn bytes(self) -> [u8; 4] {
        self.0.to_be_bytes()
    }
}

impl FromStr for Colour {
    type Err = Error;

    /// Reads `#rgb`, `#rrggbb`, `#rrggbbaa`, or the name of one of the constants.
    fn from_str(text: &str) -> Result<Self, Error> {
        let hexadecimal = |digits: &str| {
            let digits: Vec<u32> = digits.chars().map(|digit| digit.to_digit(16)).collect::<Option<_>>()?;
            match digits.len() {
                3 => Some(digits.iter().fold(0, |bits, digit| bits << 8 | (digit * 17)) << 8 | 0xff),
                6 => Some(digits.iter().fold(0, |bits, digit| bits << 4 | digit) << 8 | 0xff),
                8 => Some(digits.iter().fold(0, |bits, digit| bits << 4 | digit)),
                _ => None,
            }
        };
        let named = || NAMED.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, colour)| colour);
        let colour = text.strip_prefix('#').map_or_else(named, |digits| hexadecimal(digits).map(Self));
        colour.ok_or_else(|| Error::input(format!("{text:?} is not a colour; write it like \"#3b82f6\" or \"blue\"")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colours_are_read_in_each_spelling() {
        assert_eq!("#f80".parse(), Ok(Colour::rgb(255, 136, 0)));
        assert_eq!("#ff880080".parse(), Ok(Colour::rgb(255, 136, 0).opacity(0.5)));
        assert_eq!("Gray".parse(), Ok(Colour::GREY));
        for wrong in ["", "#", "#ff88", "#+f8800", "#ééé", "mauve"] {
            assert!(wrong.parse::<Colour>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn the_scale_holds_for_any_number() {
        assert_eq!(Colour::scale(f64::NAN), Colour::scale(0.0));
        assert_eq!(Colour::scale(-4.0), Colour::scale(0.0));
        assert_eq!(Colour::scale(f64::INFINITY), Colour::rgb(240, 200, 40));
    }
}
