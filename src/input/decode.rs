//! Lines of text from a stream in UTF-8, UTF-16 or UTF-32, with any line ending.
//!
//! It never reads further than the line that it returns, so typed input is answered at once.

use std::io::{self, BufRead, BufReader, Read};

/// The rest of a longer line is dropped, so that a stream without line ends cannot fill memory.
pub const MAX_LINE: usize = 1 << 24;

#[derive(Clone, Copy)]
struct Encoding {
    width: usize,
    big_endian: bool,
}

impl Encoding {
    /// By the byte-order mark, or else by the zero bytes of a first character that is ASCII.
    fn detect(start: &[u8]) -> Self {
        let (width, big_endian) = match start {
            [0xff, 0xfe, 0, 0, ..] | [1..0x80, 0, 0, 0, ..] => (4, false),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..0x80, ..] => (4, true),
            [0xff, 0xfe, ..] | [1..0x80, 0, _, 0, ..] | [1..0x80, 0] => (2, false),
            [0xfe, 0xff, ..] | [0, 1..0x80, ..] => (2, true),
            _ => (1, false),
        };
        Self { width, big_endian }
    }
}

pub struct Line {
    pub text: String,
    pub is_cut: bool,
}

pub struct Decoder<R> {
    source: BufReader<R>,
    encoding: Option<Encoding>,
    after_return: bool,
}

impl<R: Read> Decoder<R> {
    pub fn new(source: R) -> Self {
        Self { source: BufReader::new(source), encoding: None, after_return: false }
    }

    /// Whether the next line is at hand and is plain digits, so that it gives a number with no wait.
    pub fn has_plain_line(&self) -> bool {
        let ahead = self.source.buffer();
        let ahead = ahead.strip_prefix(b"\n").filter(|_| self.after_return).unwrap_or(ahead);
        let digits = ahead.iter().take_while(|byte| byte.is_ascii_digit()).count();
        digits > 0 && matches!(ahead.get(digits), Some(b'\n' | b'\r'))
    }

    fn peek(&mut self) -> io::Result<&[u8]> {
        loop {
            match self.source.fill_buf() {
                Ok(_) => return Ok(self.source.buffer()),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
        }
    }

    /// The next code unit. Half of one at the end stands for a character that is not text.
    fn unit(&mut self, Encoding { width, big_endian }: Encoding) -> io::Result<Option<u32>> {
        let mut unit = 0;
        for index in 0..width {
            let Some(&byte) = self.peek()?.first() else { return Ok((index > 0).then_some(0xfffd)) };
            self.source.consume(1);
            unit |= u32::from(byte) << (8 * if big_endian { width - 1 - index } else { index });
        }
        Ok(Some(unit))
    }

    pub fn line(&mut self) -> io::Result<Option<Line>> {
        let encoding = match self.encoding {
            Some(encoding) => encoding,
            None => match self.peek()? {
                [] => return Ok(None),
                start => Encoding::detect(start),
            },
        };
        self.encoding = Some(encoding);
        let mut bytes = Vec::new();
        loop {
            let unit = self.unit(encoding)?;
            let follows_return = std::mem::replace(&mut self.after_return, unit == Some(0x0d));
            match unit {
                Some(0x0a) if follows_return => {}
                None if bytes.is_empty() => return Ok(None),
                None | Some(0x0a | 0x0d) => break,
                Some(_) if bytes.len() > MAX_LINE => {}
                Some(byte) if encoding.width == 1 => bytes.push(byte as u8),
                // No number has a character outside the basic plane, so surrogates need no pairing.
                Some(unit) => {
                    bytes.extend(char::from_u32(unit).unwrap_or('\u{fffd}').encode_utf8(&mut [0; 4]).bytes())
                }
            }
        }
        let is_cut = bytes.len() > MAX_LINE;
        let text = String::from_utf8(bytes)
            .unwrap_or_else(|broken| String::from_utf8_lossy(broken.as_bytes()).into_owned());
        Ok(Some(Line { text, is_cut }))
    }
}
