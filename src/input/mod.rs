//! Text to integers: the one parser behind the command line and the C API.

mod decode;
mod expression;
pub mod lines;
mod literal;

use crate::arith::{self, decimal::MAX_DIGITS};
use crate::error::{Error, Result};
use rug::Integer;

/// Longer text is refused unread. It is room enough for the longest number in any layout.
const MAX_TEXT_BYTES: usize = 1 << 20;
const QUOTES: [(&str, &str); 7] =
    [("\"", "\""), ("'", "'"), ("“", "”"), ("‘", "’"), ("`", "`"), ("=\"", "\""), ("'", "")];

/// Reads one integer: decimal, hex, OpenSSL's colon layout, or an expression.
///
/// ```
/// assert_eq!(hmpqs::parse("1,000,003")?, 1_000_003);
/// assert_eq!(hmpqs::parse("(10^5 - 1)/9 + 0x10")?, 11_127);
/// assert!(hmpqs::parse("1.23457E+29").is_err());
/// # Ok::<(), hmpqs::Error>(())
/// ```
pub fn parse(text: &str) -> Result<Integer> {
    if let Ok(word) = text.parse::<u64>() {
        return Ok(word.into());
    }
    let read = || {
        if text.len() > MAX_TEXT_BYTES {
            return Err(format!(
                "the text is longer than {MAX_TEXT_BYTES} bytes, and a number has at most {MAX_DIGITS} digits"
            ));
        }
        let plain = normalize(text);
        let bare = unquote(plain.trim());
        literal::openssl(bare).unwrap_or_else(|| expression::evaluate(bare))
    };
    let n = read().map_err(|cause| Error::input(format!("cannot read {}: {cause}", excerpt(text))))?;
    check_size(&n)?;
    Ok(n)
}

pub fn check_size(n: &Integer) -> Result<()> {
    let bits = n.significant_bits() as usize;
    if bits > 4 * MAX_DIGITS || (bits > 3 * MAX_DIGITS && arith::digits(n) > MAX_DIGITS) {
        return Err(Error::input(too_long()));
    }
    Ok(())
}

fn too_long() -> String {
    format!("the number is too large: the limit is {MAX_DIGITS} digits")
}

/// Joins continued lines, and turns the characters of pasted text into those of a keyboard.
fn normalize(text: &str) -> String {
    let plain = |character: char| match character {
        '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{ad}' | '\u{1a}' => {
            None
        }
        '×' | '·' | '⋅' | '∙' | '∗' => Some('*'),
        '−' | '–' | '‐' | '‑' => Some('-'),
        '÷' | '∕' => Some('/'),
        '！'..='～' => char::from_u32(u32::from(character) - 0xfee0),
        _ => Some(character),
    };
    let mut joined = String::with_capacity(text.len());
    let mut is_continued = false;
    for line in text.split_inclusive('\n') {
        let line = if is_continued { line.trim_start() } else { line };
        let before_backslash = line.trim_end().strip_suffix('\\').filter(|_| line.ends_with('\n'));
        is_continued = before_backslash.is_some();
        joined.extend(before_backslash.unwrap_or(line).chars().filter_map(plain));
    }
    joined
}

/// Takes off quotes, or the marks with which a spreadsheet keeps a long number as text.
fn unquote(text: &str) -> &str {
    let inside = |&(open, close): &(&str, &str)| {
        let inside = text.strip_prefix(open)?.strip_suffix(close)?;
        (!inside.contains(open)).then_some(inside.trim())
    };
    QUOTES.iter().find_map(inside).unwrap_or(text)
}

/// The text for a message: quoted, shortened, and without control characters.
fn excerpt(text: &str) -> String {
    const SHOWN: usize = 48;
    let text = text.trim();
    let visible = |character: char| {
        if character.is_control() { character.escape_default().to_string() } else { character.into() }
    };
    let shown: String = text.chars().take(SHOWN).map(visible).collect();
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "…" } else { "" })
}
