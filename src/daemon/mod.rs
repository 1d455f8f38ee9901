//! The daemon: a durable queue of jobs, a budget of threads, and a socket.
//!
//! One thread owns the queue and handles events in turn. Connections and jobs have threads of their
//! own, which only send it events, so a slow client or a long job holds up nobody.

pub mod protocol;
pub mod queue;
mod scheduler;
pub mod socket;

use crate::Options;
use crate::checkpoint::disk::System;
use crate::error::{Error, Result};
use crossbeam_channel::{Receiver, Sender};
use protocol::Response;
use queue::Queue;
use scheduler::{Event, Scheduler};
use std::net::Shutdown;
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

/// With more connections than this, the one that has been silent longest is dropped.
const MAX_CONNECTIONS: usize = 256;

/// What the process is asked to do from outside.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Save,
    Stop,
}

/// Receives a line for each event.
pub type Log = fn(&str);

/// Runs until ordered to stop. `options` gives the threads, instruction set and checkpoint interval.
pub fn serve(
    state: &Path,
    options: &Options,
    orders: &Receiver<Order>,
    log: Log,
    on_ready: impl FnOnce(),
) -> Result<()> {
    options.check()?;
    let created = std::fs::DirBuilder::new().recursive(true).mode(0o700).create(state);
    created.map_err(|cause| Error::io("create", state, &cause))?;
    let queue = Queue::open(Arc::new(System), state, &log)?;
    let listener = socket::listen(state)?;
    log(&format!(
        "listening on {} with {} threads and {} jobs",
        state.join(socket::NAME).display(),
        options.thread_count(),
        queue.jobs.len()
    ));

    let (events, inbox) = crossbeam_channel::unbounded();
    let is_closing = Arc::new(AtomicBool::new(false));
    let (requests, closing) = (events.clone(), is_closing.clone());
    let acceptor = std::thread::Builder::new().spawn(move || accept(&listener, &requests, &closing, log));
    acceptor.map_err(|cause| Error::io("start a thread for", state, &cause))?;
    on_ready();

    let mut scheduler = Scheduler::new(queue, options.clone(), events, log);
    while scheduler.dispatch() {
        crossbeam_channel::select! {
            recv(inbox) -> event => event.into_iter().for_each(|event| scheduler.handle(event)),
            recv(orders) -> order => scheduler.obey(order.unwrap_or(Order::Stop)),
        }
    }
    is_closing.store(true, Ordering::Relaxed);
    // A last connection wakes the acceptor, so that it sees the flag.
    let _ = socket::connect(state);
    let _ = std::fs::remove_file(state.join(socket::NAME));
    log("stopped");
    scheduler.finish()
}

fn accept(listener: &UnixListener, events: &Sender<Event>, is_closing: &AtomicBool, log: Log) {
    let mut silent: Vec<Weak<UnixStream>> = Vec::new();
    for stream in listener.incoming().take_while(|_| !is_closing.load(Ordering::Relaxed)) {
        silent.retain(|stream| stream.strong_count() > 0);
        if (silent.len() >= MAX_CONNECTIONS || stream.is_err()) && !silent.is_empty() {
            silent.remove(0).upgrade().map(|oldest| oldest.shutdown(Shutdown::Read));
        }
        let started = stream.map(Arc::new).and_then(|stream| {
            silent.push(Arc::downgrade(&stream));
            let events = events.clone();
            std::thread::Builder::new().spawn(move || converse(&stream, &events, log))
        });
        if let Err(cause) = started {
            log(&format!("cannot take a connection: {cause}"));
            std::thread::sleep(Duration::from_millis(100));
        }
    }
}

fn converse(stream: &UnixStream, events: &Sender<Event>, log: Log) {
    let answer = match socket::read_request(stream) {
        None => return,
        Some(Err(refusal)) => {
            log(&format!("refused a request: {}", refusal.escape_debug().take(200).collect::<String>()));
            Err(refusal)
        }
        Some(Ok(command)) => {
            let (reply, replies) = crossbeam_channel::bounded(1);
            let _ = events.send(Event::Request(command, reply));
            // Without an answer the daemon is stopping, which to a client is as if it were gone.
            let Ok(answer) = replies.recv() else { return };
            answer.map_err(|error: Error| error.to_string())
        }
    };
    socket::respond(stream, &Response::from(answer));
}
