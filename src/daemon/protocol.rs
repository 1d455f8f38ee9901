//! The daemon's protocol: each message is a 32-bit big-endian length and one MessagePack map.
//! `docs/formats.md` describes it for other clients.

use crate::checkpoint::manifest::{Settings, Stage};
use crate::checkpoint::record;
use crate::session::listing::Listing;
use serde::{Deserialize, Serialize};
use std::io::{self, Read, Write};

pub const VERSION: u32 = 1;
pub const MAX_REQUEST: usize = 64 << 10;
pub const MAX_RESPONSE: usize = 1 << 30;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case")]
pub enum Command {
    Submit {
        /// Any text that the parser reads.
        n: String,
        #[serde(default)]
        priority: i32,
        #[serde(default)]
        settings: Settings,
    },
    Status {
        #[serde(default)]
        id: Option<u64>,
    },
    Pause {
        id: u64,
    },
    Unpause {
        id: u64,
    },
    Cancel {
        id: u64,
    },
    Remove {
        id: u64,
    },
}

#[derive(Serialize, Deserialize)]
struct Request<C> {
    version: u32,
    #[serde(flatten)]
    command: C,
}

pub fn encode_request(command: &Command) -> Vec<u8> {
    record::pack(&Request { version: VERSION, command })
}

pub fn decode_request(bytes: &[u8]) -> Result<Command, String> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }
    let malformed = |cause| format!("malformed request: {cause}");
    match record::unpack::<Versioned>(bytes).map_err(malformed)?.version {
        version if version == u64::from(VERSION) => {
            Ok(record::unpack::<Request<Command>>(bytes).map_err(malformed)?.command)
        }
        version => Err(format!(
            "the request has protocol version {version}, and this daemon speaks version {VERSION}"
        )),
    }
}

/// Where a job stands in the queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Queued,
    /// Never stored: after a restart a job is queued again.
    Running,
    Paused,
    Cancelled,
    Done,
    Failed,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Cancelled => "cancelled",
            Self::Done => "done",
            Self::Failed => "failed",
        }
    }

    /// Whether nothing more happens to the job unless a client asks.
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Cancelled | Self::Done | Self::Failed)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JobStatus {
    pub id: u64,
    pub state: State,
    pub priority: i32,
    pub stage: Stage,
    /// The raw relations that are safely stored.
    pub relations: u64,
    pub fraction: f64,
    pub seconds_left: Option<f64>,
    pub error: Option<String>,
    /// Its factors are none until the job has first run.
    #[serde(flatten)]
    pub result: Listing,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Response {
    pub version: u32,
    pub error: Option<String>,
    pub jobs: Vec<JobStatus>,
}

impl From<Result<Vec<JobStatus>, String>> for Response {
    fn from(result: Result<Vec<JobStatus>, String>) -> Self {
        Self { version: VERSION, error: result.as_ref().err().cloned(), jobs: result.unwrap_or_default() }
    }
}

pub fn send(stream: &mut impl Write, message: &[u8]) -> io::Result<()> {
    stream.write_all(&[&(message.len() as u32).to_be_bytes(), message].concat())
}

/// Reads one message. One that claims more than `limit` bytes is refused unread.
pub fn receive(stream: &mut impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    let length = u32::from_be_bytes(length) as usize;
    if length > limit {
        return Err(io::Error::new(
            io::ErrorKind::InvalidData,
            format!("the message claims {length} bytes, and the limit is {limit}"),
        ));
    }
    let mut message = Vec::new();
    stream.take(length as u64).read_to_end(&mut message)?;
    if message.len() == length { Ok(message) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
