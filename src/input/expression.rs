//! Integer expressions, by recursive descent. Every result's size is known before it is computed.
//!
//! ```text
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom ["!"] [("^" | "**") signed]
//! atom    = number | "(" sum ")"
//! ```

use super::{literal, too_long};
use crate::arith::{self, decimal::MAX_DIGITS};
use rug::Integer;
use rug::ops::Pow;

/// A value on the way may have about twice the digits of the result.
const MAX_BITS: f64 = 7.0 * MAX_DIGITS as f64;
const MAX_DEPTH: usize = 100;
const MAX_OPERANDS: usize = 5000;

type Parsed = Result<Integer, String>;

pub fn evaluate(text: &str) -> Parsed {
    if text.is_empty() {
        return Err("it is empty".into());
    }
    literal::refuse_decimal_comma(text)?;
    let mut parser = Parser { text, rest: text, depth: 0, operands: 0 };
    let value = parser.sum()?;
    if parser.rest.trim().is_empty() { Ok(value) } else { Err(parser.unexpected()) }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    operands: usize,
}

fn allow(bits: f64) -> Result<(), String> {
    if bits > MAX_BITS { Err(too_long()) } else { Ok(()) }
}

impl Parser<'_> {
    fn take(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn unexpected(&self) -> String {
        let rest = self.rest.trim_start();
        let place = self.text[..self.text.len() - rest.len()].chars().count() + 1;
        match rest.chars().next() {
            None => "it ends where a number should follow".into(),
            Some('\u{fffd}') => format!("character {place} is not UTF-8 text"),
            Some(')') => format!("the `)` at character {place} closes nothing, or follows no number"),
            Some('(' | '0'..='9') => format!("an operator is missing before character {place}"),
            Some(_) if self.text.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                "it is not a decimal number; hex needs `0x` in front".into()
            }
            Some(other) => format!(
                "`{}` at character {place} is not part of a number or an expression",
                other.escape_debug()
            ),
        }
    }

    fn sum(&mut self) -> Parsed {
        let mut value = self.product()?;
        loop {
            if self.take("+") {
                value += self.product()?;
            } else if self.take("-") {
                value -= self.product()?;
            } else {
                return Ok(value);
            }
        }
    }

    fn product(&mut self) -> Parsed {
        let mut value = self.signed()?;
        loop {
            if self.take("*") {
                let factor = self.signed()?;
                allow(f64::from(value.significant_bits() + factor.significant_bits()))?;
                value *= factor;
            } else if self.take("/") {
                match self.signed()? {
                    divisor if divisor == 0 => return Err("it divides by zero".into()),
                    divisor if value.is_divisible(&divisor) => value.div_exact_mut(&divisor),
                    _ => return Err("a division leaves a remainder, and division must be exact".into()),
                }
            } else {
                return Ok(value);
            }
        }
    }

    fn signed(&mut self) -> Parsed {
        (self.depth, self.operands) = (self.depth + 1, self.operands + 1);
        if self.depth > MAX_DEPTH {
            return Err(format!("it is nested more than {MAX_DEPTH} deep"));
        }
        if self.operands > MAX_OPERANDS {
            return Err(format!("it has more than {MAX_OPERANDS} terms"));
        }
        let value = if self.take("-") {
            -self.signed()?
        } else if self.take("+") {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Parsed {
        let mut base = self.atom()?;
        if self.take("!") {
            if self.take("!") {
                return Err(
                    "`n!!` could be the double factorial or (n!)!; write the product out, or use parentheses"
                        .into(),
                );
            }
            base = factorial(&base)?;
        }
        if !self.take("^") && !self.take("**") {
            return Ok(base);
        }
        let exponent = self.signed()?;
        if exponent < 0 {
            return Err("a negative exponent gives no whole number".into());
        }
        if base.significant_bits() <= 1 && exponent > 0 {
            return Ok(if exponent.is_even() { base.abs() } else { base });
        }
        let exponent = exponent.to_u32().ok_or_else(too_long)?;
        allow(arith::log2(&base) * f64::from(exponent))?;
        Ok(base.pow(exponent))
    }

    fn atom(&mut self) -> Parsed {
        if self.take("(") {
            let value = self.sum()?;
            return match self.take(")") {
                true => Ok(value),
                false if self.rest.is_empty() => Err("a `(` is not closed".into()),
                false => Err(self.unexpected()),
            };
        }
        if !self.rest.starts_with(|character: char| character.is_ascii_digit()) {
            return Err(self.unexpected());
        }
        let value;
        (value, self.rest) = literal::number(self.rest)?;
        Ok(value)
    }
}

fn factorial(n: &Integer) -> Parsed {
    if *n < 0 {
        return Err("a negative number has no factorial".into());
    }
    let n = n.to_u32().ok_or_else(too_long)?;
    allow(f64::from(n) * (f64::from(n) / std::f64::consts::E).log2())?;
    Ok(Integer::factorial(n).into())
}
