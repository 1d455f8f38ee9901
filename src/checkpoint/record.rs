//! Checksummed records, of which every stored file is a sequence.
//!
//! A record is the MessagePack map `{"crc": uint32, "data": bin32}`, always in those two widths.
//! Its fixed first bytes let a reader find the next record after a damaged one.

use super::disk::Disk;
use crate::error::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The format version that this release writes, and the highest that it reads.
pub const VERSION: u32 = 1;

const OPENING: &[u8] = b"\x82\xa3crc\xce";
const MIDDLE: &[u8] = b"\xa4data\xc6";
const FRAME: usize = OPENING.len() + 4 + MIDDLE.len() + 4;
/// No record is longer, which bounds what a damaged length can make a reader hold.
const MAX_DATA: usize = 16 << 20;
const READ_SIZE: usize = 1 << 20;
const MAX_DEPTH: usize = 16;

pub fn pack<T: Serialize>(value: &T) -> Vec<u8> {
    rmp_serde::to_vec_named(value).expect("stored types have no part that fails to serialize")
}

/// Decodes exactly one value, with no bytes to spare.
pub fn unpack<T: DeserializeOwned>(mut bytes: &[u8]) -> std::result::Result<T, String> {
    let mut decoder = rmp_serde::Deserializer::new(&mut bytes);
    decoder.set_max_depth(MAX_DEPTH);
    let value = T::deserialize(&mut decoder).map_err(|cause| cause.to_string())?;
    if bytes.is_empty() { Ok(value) } else { Err(format!("{} bytes follow the value", bytes.len())) }
}

pub fn frame(data: &[u8]) -> Vec<u8> {
    [OPENING, &crc32fast::hash(data).to_be_bytes(), MIDDLE, &(data.len() as u32).to_be_bytes(), data].concat()
}

pub fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    frame(&pack(value))
}

/// The first record of a file: its kind and version, and a body that depends on them.
#[derive(Serialize, Deserialize)]
struct Header<T> {
    format: String,
    version: u32,
    body: T,
}

pub fn encode_header<T: Serialize>(format: &str, body: &T) -> Vec<u8> {
    encode(&Header { format: format.into(), version: VERSION, body })
}

/// The body of a header of this kind, or `None` for any other record. A newer version is an error.
pub fn decode_header<T: DeserializeOwned>(format: &str, data: &[u8], path: &Path) -> Result<Option<T>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }
    match unpack(data) {
        Ok(Versioned { version }) if version > u64::from(VERSION) => Err(Error::refused(format!(
            "{} has format version {version}, and this hmpqs reads up to version {VERSION}; use a newer release",
            path.display()
        ))),
        _ => Ok(unpack::<Header<T>>(data)
            .ok()
            .filter(|header| header.format == format)
            .map(|header| header.body)),
    }
}

/// Reads the intact records of a file, a little at a time.
pub struct Reader<'a> {
    disk: &'a dyn Disk,
    path: &'a Path,
    buffer: Vec<u8>,
    /// The offsets in the file of the buffer and of the search.
    buffer_start: u64,
    cursor: u64,
    at_end: bool,
    /// The end of the last intact record.
    pub reached: u64,
    /// The bytes before that which belong to no intact record.
    pub skipped: u64,
}

impl<'a> Reader<'a> {
    pub fn new(disk: &'a dyn Disk, path: &'a Path, offset: u64) -> Self {
        Self {
            disk,
            path,
            buffer: Vec::new(),
            buffer_start: offset,
            cursor: offset,
            at_end: false,
            reached: offset,
            skipped: 0,
        }
    }

    /// The bytes from the cursor on: at least `wanted`, unless the file ends sooner.
    fn window(&mut self, wanted: usize) -> Result<&[u8]> {
        let consumed = (self.cursor - self.buffer_start) as usize;
        if self.buffer.len() - consumed < wanted && !self.at_end {
            self.buffer.drain(..consumed);
            self.buffer_start = self.cursor;
            let length = wanted.max(if self.cursor == 0 { READ_SIZE / 64 } else { READ_SIZE });
            let more = self.disk.read(self.path, self.cursor + self.buffer.len() as u64, length);
            let more = more.map_err(|cause| Error::io("read", self.path, &cause))?;
            self.at_end = more.len() < length;
            self.buffer.extend(more);
        }
        Ok(&self.buffer[(self.cursor - self.buffer_start) as usize..])
    }

    /// The data of the next intact record.
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        loop {
            let window = self.window(FRAME)?;
            if window.len() < FRAME {
                return Ok(None);
            }
            if !window.starts_with(OPENING) {
                self.cursor +=
                    memchr::memmem::find(window, OPENING).unwrap_or(window.len() - OPENING.len()) as u64;
                continue;
            }
            let word =
                |at: usize| u32::from_be_bytes([window[at], window[at + 1], window[at + 2], window[at + 3]]);
            let (crc, length) = (word(OPENING.len()), word(FRAME - 4) as usize);
            let is_intact = window[OPENING.len() + 4..].starts_with(MIDDLE)
                && length <= MAX_DATA
                && self
                    .window(FRAME + length)?
                    .get(FRAME..FRAME + length)
                    .is_some_and(|data| crc32fast::hash(data) == crc);
            if is_intact {
                let start = (self.cursor - self.buffer_start) as usize + FRAME;
                self.skipped += self.cursor - self.reached;
                self.cursor += (FRAME + length) as u64;
                self.reached = self.cursor;
                return Ok(Some(&self.buffer[start..start + length]));
            }
            self.cursor += 1;
        }
    }

    /// The body of the next record, if that is a header of this kind.
    pub fn header<T: DeserializeOwned>(&mut self, format: &str) -> Result<Option<T>> {
        let path = self.path;
        self.next()?.map_or(Ok(None), |data| decode_header(format, data, path))
    }

    /// After the last record: the bytes that follow it.
    pub fn tail(&self) -> u64 {
        self.buffer_start + self.buffer.len() as u64 - self.reached
    }
}
