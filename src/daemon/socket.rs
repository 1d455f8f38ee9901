//! The daemon's Unix socket, from both ends.

use super::protocol::{self, Command, JobStatus, Response};
use crate::checkpoint::record;
use crate::error::{Error, ErrorKind, Result};
use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub const NAME: &str = "daemon.sock";
/// A socket's path may not be much longer than this.
const LONGEST_PATH: usize = 100;
/// The time that a client has to send its whole request, and again to take the response.
const CLIENT_PATIENCE: Duration = Duration::from_secs(5);
const DAEMON_PATIENCE: Duration = Duration::from_secs(120);

/// Calls `work` with a path to `name` in `directory` that is short enough for a socket.
fn with_short_path<T>(
    directory: &Path,
    name: &str,
    work: impl FnOnce(PathBuf) -> io::Result<T>,
) -> io::Result<T> {
    let path = directory.join(name);
    if path.as_os_str().len() <= LONGEST_PATH {
        return work(path);
    }
    let handle = File::open(directory)?;
    work(format!("/proc/self/fd/{}/{name}", handle.as_raw_fd()).into())
}

/// Binds where nobody else can enter, and moves the socket out once only its owner may use it.
pub fn listen(state: &Path) -> Result<UnixListener> {
    let private = state.join("daemon.sock.new");
    let attempt = || {
        let _ = (fs::remove_file(private.join(NAME)), fs::remove_dir(&private));
        DirBuilder::new().mode(0o700).create(&private)?;
        let listener = with_short_path(&private, NAME, UnixListener::bind)?;
        fs::set_permissions(private.join(NAME), Permissions::from_mode(0o600))?;
        fs::rename(private.join(NAME), state.join(NAME))?;
        fs::remove_dir(&private).map(|()| listener)
    };
    attempt().map_err(|cause| Error::io("listen on", &state.join(NAME), &cause))
}

pub fn connect(state: &Path) -> io::Result<UnixStream> {
    with_short_path(state, NAME, UnixStream::connect)
}

/// A stream with one deadline for all of its reads and writes, so that a trickle cannot last.
struct Hurried<'a>(&'a UnixStream, Instant);

impl Hurried<'_> {
    fn time_left(&self) -> io::Result<Option<Duration>> {
        let left = self.1.saturating_duration_since(Instant::now());
        if left.is_zero() { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(Some(left)) }
    }
}

impl Read for Hurried<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.set_read_timeout(self.time_left()?)?;
        self.0.read(buffer)
    }
}

impl Write for Hurried<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.set_write_timeout(self.time_left()?)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads a client's one request; `None` if it left without sending a whole one.
pub fn read_request(stream: &UnixStream) -> Option<std::result::Result<Command, String>> {
    match protocol::receive(&mut Hurried(stream, Instant::now() + CLIENT_PATIENCE), protocol::MAX_REQUEST) {
        Ok(bytes) => Some(protocol::decode_request(&bytes)),
        Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
            Some(Err(format!("no whole request came within {CLIENT_PATIENCE:?}")))
        }
        Err(cause) if cause.kind() == io::ErrorKind::InvalidData => Some(Err(cause.to_string())),
        Err(_) => None,
    }
}

pub fn respond(stream: &UnixStream, response: &Response) {
    // A client that has gone, or does not read, loses only its own answer.
    let _ = protocol::send(&mut Hurried(stream, Instant::now() + CLIENT_PATIENCE), &record::pack(response));
    let _ = stream.shutdown(Shutdown::Both);
}

/// Sends one request. The error is of the kind [`ErrorKind::Io`] if no daemon answered, and
/// [`ErrorKind::Refused`] if one said no.
pub fn ask(state: &Path, command: &Command) -> Result<Vec<JobStatus>> {
    ask_within(state, command, DAEMON_PATIENCE)
}

/// The same, with another limit on the wait for the answer.
pub fn ask_within(state: &Path, command: &Command, patience: Duration) -> Result<Vec<JobStatus>> {
    let mut stream = connect(state).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => {
            let state = state.display();
            Error::new(
                ErrorKind::Io,
                format!("no daemon is running in {state}; start one with `hmpqs daemon --state-dir {state}`"),
            )
        }
        _ => Error::refused(format!("cannot connect to {}: {cause}", state.join(NAME).display())),
    })?;
    let mut exchange = || {
        stream.set_read_timeout(Some(patience))?;
        protocol::send(&mut stream, &protocol::encode_request(command))?;
        protocol::receive(&mut stream, protocol::MAX_RESPONSE)
    };
    let bytes = exchange().map_err(|cause| Error::io("get an answer from the daemon in", state, &cause))?;
    let response: Response = record::unpack(&bytes)
        .map_err(|cause| Error::refused(format!("the daemon's answer is unreadable: {cause}")))?;
    response.error.map_or(Ok(response.jobs), |cause| Err(Error::refused(cause)))
}
