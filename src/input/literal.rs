//! Numbers as people write them: grouped decimal, hex, and OpenSSL's layouts.

use super::too_long;
use crate::arith::decimal::MAX_DIGITS;
use rug::Integer;

type Parsed<T> = Result<T, String>;

fn from_digits(digits: &str, radix: i32) -> Parsed<Integer> {
    let digits = digits.trim_start_matches('0');
    if digits.len() > 2 * MAX_DIGITS {
        return Err(too_long());
    }
    Ok(Integer::from_str_radix(digits, radix).unwrap_or_default())
}

/// Whether this is a line of hex bytes that goes on in the next, or the label above such lines.
pub fn is_unfinished_openssl(line: &str) -> bool {
    line.strip_suffix(':').is_some_and(|line| {
        line.eq_ignore_ascii_case("modulus") || line.split(':').all(|byte| is_hex_byte(byte.trim()))
    })
}

fn is_hex_byte(text: &str) -> bool {
    text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// `00:c3:5f:…` with or without its `Modulus:` label, or `Modulus=C35F…`. `None` for other text.
pub fn openssl(text: &str) -> Option<Parsed<Integer>> {
    let labelled =
        text.get(..7).filter(|label| label.eq_ignore_ascii_case("modulus")).map(|label| &text[label.len()..]);
    if let Some(hex) = labelled.and_then(|rest| rest.strip_prefix('=')) {
        let is_hex = !hex.is_empty() && hex.bytes().all(|byte| byte.is_ascii_hexdigit());
        return Some(if is_hex {
            from_digits(hex, 16)
        } else {
            Err("only hex digits may follow `Modulus=`".into())
        });
    }
    let body = labelled.and_then(|rest| rest.strip_prefix(':')).unwrap_or(text);
    let bytes: Vec<&str> = body.contains(':').then(|| body.split(':').map(str::trim).collect())?;
    Some(match bytes.iter().position(|byte| !is_hex_byte(byte)) {
        None => from_digits(&bytes.concat(), 16),
        Some(index) if index + 1 == bytes.len() && bytes[index].is_empty() => {
            Err("it ends with a colon, so a line of hex bytes is missing".into())
        }
        Some(_) => Err("colons must separate bytes of two hex digits, as OpenSSL prints them".into()),
    })
}

/// Reads the number at the start of `text`, and returns it with the rest.
pub fn number(text: &str) -> Parsed<(Integer, &str)> {
    let hex = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (body, radix) = hex.map_or((text, 10), |body| (body, 16));
    let is_separator = |character: char| character.is_whitespace() || "_,'’".contains(character);
    let end = body
        .find(|character: char| !character.is_digit(radix) && !is_separator(character))
        .unwrap_or(body.len());
    let (written, rest) = body.split_at(body[..end].trim_end().len());
    if !written.starts_with(|character: char| character.is_digit(radix)) {
        return Err("hex digits must follow `0x`".into());
    }
    if written.contains([',', '\'', '’']) {
        check_thousands(written, radix)?;
    } else if written.split('_').any(|group| group.is_empty() || group.trim() != group) {
        return Err("an underscore must stand between digits".into());
    }
    let digits: String = written.chars().filter(|character| character.is_digit(radix)).collect();
    let rest = if hex.is_some() { rest } else { after_fraction(&digits, rest)? };
    Ok((from_digits(&digits, radix as i32)?, rest))
}

fn check_thousands(written: &str, radix: u32) -> Parsed<()> {
    // A long number may be wrapped after a comma, but a comma and a space make a list.
    let unwrapped: String = written.lines().map(str::trim).collect();
    let mut groups = unwrapped.split([',', '\'', '’']);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads =
        groups.next().is_some_and(|first| first.len() <= 3 && is_digits(first) && !first.starts_with('0'));
    if radix == 10 && leads && groups.all(|group| group.len() == 3 && is_digits(group)) {
        return Ok(());
    }
    Err("its commas do not mark thousands, so it could be a list of numbers or a decimal fraction; \
         give whole numbers, each on its own"
        .into())
}

/// Passes over a fraction of zeros, and explains any other fraction or exponent.
fn after_fraction<'a>(whole: &str, rest: &'a str) -> Parsed<&'a str> {
    let fraction = rest
        .strip_prefix('.')
        .map(|after| after.split_at(after.bytes().take_while(u8::is_ascii_digit).count()));
    let after = fraction.map_or(rest, |(_, after)| after);
    if let Some(exponent) = after.strip_prefix(['e', 'E'])
        && exponent.trim_start_matches(['+', '-']).starts_with(|character: char| character.is_ascii_digit())
    {
        return Err(SCIENTIFIC.into());
    }
    match fraction {
        None => Ok(rest),
        Some((digits, _)) if digits.len() == 3 && whole.len() <= 3 => {
            Err("the point could be a decimal point or mark thousands; write the whole number without it"
                .into())
        }
        Some((digits, after)) if !digits.is_empty() && digits.bytes().all(|digit| digit == b'0') => Ok(after),
        Some(_) => Err("it has a decimal point, and only whole numbers can be factored".into()),
    }
}

const SCIENTIFIC: &str = "it is in scientific notation, to which a spreadsheet rounds a long number, so digits may be lost; \
                          give all the digits (format the cell as text), or write an exact power as 3*10^29";

/// Scientific notation with a decimal comma, as in `1,23457E+29`, has the same cause.
pub fn refuse_decimal_comma(text: &str) -> Parsed<()> {
    let Some((whole, rest)) = text.trim_start_matches(['+', '-']).split_once(',') else { return Ok(()) };
    match after_fraction(whole, &format!(".{rest}")) {
        Err(cause) if cause == SCIENTIFIC => Err(cause),
        _ => Ok(()),
    }
}
