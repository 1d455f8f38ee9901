//! Numbers from a stream. Whitespace separates them as in GNU factor, but a line with an operator
//! is one expression, and a line that could be read either way is refused.

use super::decode::{Decoder, MAX_LINE};
use super::{excerpt, literal, normalize, parse, unquote};
use crate::error::{Error, Result};
use rug::Integer;
use std::collections::VecDeque;
use std::io::{self, Read};

/// Yields each number, or what is wrong with it and on which line.
pub struct Numbers<R> {
    decoder: Decoder<R>,
    line: usize,
    ready: VecDeque<Result<Integer>>,
    /// A line that was read ahead and turned out to continue nothing.
    held: Option<String>,
    is_over: bool,
}

impl<R: Read> Numbers<R> {
    pub fn new(source: R) -> Self {
        Self { decoder: Decoder::new(source), line: 0, ready: VecDeque::new(), held: None, is_over: false }
    }

    /// Whether the next number is sure to come without waiting for input.
    pub fn has_more_at_hand(&self) -> bool {
        !self.ready.is_empty() || (self.held.is_none() && self.decoder.has_plain_line())
    }

    /// The next line without its comment.
    fn read_line(&mut self) -> io::Result<Option<String>> {
        if self.held.is_some() || self.is_over {
            return Ok(self.held.take());
        }
        let Some(line) = self.decoder.line()? else {
            self.is_over = true;
            return Ok(None);
        };
        self.line += 1;
        if line.is_cut {
            self.ready.push_back(Err(Error::input(format!(
                "line {}: it is longer than {MAX_LINE} bytes",
                self.line
            ))));
            return Ok(Some(String::new()));
        }
        if line.text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Some(line.text));
        }
        let text = normalize(&line.text);
        // Straight after a number, # may be meant as the primorial, so it starts no comment there.
        let starts_comment = |&(at, _): &(usize, &str)| {
            !text[..at].ends_with(|before: char| before.is_ascii_digit() || before == ')')
                || text[at + 1..].trim_start().starts_with(char::is_alphabetic)
        };
        let end = text.match_indices('#').find(starts_comment).map_or(text.len(), |(at, _)| at);
        Ok(Some(text[..end].trim().into()))
    }

    /// Reads a line with its continuations into `ready`, and says whether there was one.
    fn read_entry(&mut self) -> io::Result<bool> {
        let Some(mut text) = self.read_line()? else { return Ok(false) };
        let first_line = self.line;
        let mut is_open_hex = literal::is_unfinished_openssl(&text);
        while (is_open_hex || text.ends_with('\\')) && text.len() <= MAX_LINE {
            let Some(next) = self.read_line()? else { break };
            if !is_open_hex {
                text.pop();
            } else if !literal::is_unfinished_openssl(&format!("{}:", next.trim_end_matches(':'))) {
                self.held = Some(next);
                break;
            }
            is_open_hex &= next.ends_with(':');
            text += &next;
        }
        let located = |error: Error| Error::input(format!("line {first_line}: {error}"));
        match entries(&text) {
            Ok(entries) => self.ready.extend(entries.into_iter().map(|entry| parse(entry).map_err(located))),
            Err(error) => self.ready.push_back(Err(located(error))),
        }
        Ok(true)
    }
}

impl<R: Read> Iterator for Numbers<R> {
    type Item = Result<Integer>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            match self.read_entry() {
                Ok(true) => {}
                Ok(false) => return None,
                Err(cause) => {
                    self.is_over = true;
                    return Some(Err(Error::io("read", "the input".as_ref(), &cause)));
                }
            }
        }
        self.ready.pop_front()
    }
}

/// The pieces of a line that are each one number.
fn entries(line: &str) -> Result<Vec<&str>> {
    // No-break and thin spaces only ever group digits.
    let words: Vec<&str> = line
        .split(|character: char| character.is_ascii_whitespace() || character == '\x0b')
        .filter(|word| !word.is_empty())
        .collect();
    if words.len() <= 1 {
        return Ok(words);
    }
    if unquote(line) != line || line.contains(':') {
        return Ok(vec![line]);
    }
    let ambiguous = |reading: String| {
        Err(Error::input(format!(
            "{} could be {reading}, or {} separate numbers; put it in quotes for the first, or each number on its own line for the second",
            excerpt(line),
            words.len()
        )))
    };
    let has_operator = |word: &&str| {
        unquote(word).trim_start_matches(['+', '-']).contains(['+', '-', '*', '/', '^', '!', '(', ')'])
    };
    let is_quoted = |word: &&str| unquote(word) != *word;
    let ends_operand =
        |word: &str| word.ends_with(|last: char| last.is_ascii_alphanumeric() || ")!".contains(last));
    let starts_operand = |word: &str| word.starts_with(|first: char| first.is_ascii_digit() || first == '(');
    let is_signed = |word: &&str| word.starts_with(['+', '-']);
    if words.iter().all(is_quoted) {
        return Ok(words);
    }
    if words.iter().any(has_operator)
        || words[1..].iter().any(is_signed)
        || words[0].len() == 1 && is_signed(&words[0])
    {
        let each_stands_alone = words.iter().all(|word| parse(word).is_ok());
        let has_gap = words.windows(2).any(|pair| ends_operand(pair[0]) && starts_operand(pair[1]));
        return if each_stands_alone || has_gap {
            ambiguous("one expression".into())
        } else {
            Ok(vec![line])
        };
    }
    if looks_grouped(&words) {
        return ambiguous(format!("the one number {}", excerpt(&words.concat())));
    }
    Ok(words)
}

/// Digits in threes; or in equal groups of up to ten, with a short one at an end or a leading zero.
fn looks_grouped(words: &[&str]) -> bool {
    let (first, last) = (words[0].trim_start_matches(['+', '-']), words[words.len() - 1]);
    let size = words[1].len();
    let is_digits = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let is_regular = (3..=10).contains(&size)
        && is_digits(first)
        && words[1..].iter().all(|word| is_digits(word))
        && words[1..words.len() - 1].iter().all(|word| word.len() == size);
    let has_zero = words[1..].iter().any(|word| word.starts_with('0'));
    let from_right = last.len() == size
        && (first.len() < size && (words.len() > 2 || size == 3)
            || first.len() <= size && (size == 3 || has_zero));
    let from_left = first.len() == size && last.len() < size && (words.len() > 3 || has_zero);
    is_regular && (from_right || from_left)
}
