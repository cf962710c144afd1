//! One set of processes at work on a run, and the streams between them.
//!
//! Each has one stream, its inbox, which also shows that it is alive: a thread renews its expiry, so it vanishes with a
//! process that dies or freezes. Only the coordinator creates inboxes. Recovery opens a new session under a new name, so
//! whatever a straggler of the old one writes goes nowhere.

use std::{
    collections::VecDeque,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
    time::Instant,
};

use redis::{Connection, Pipeline, RedisResult};

use super::server::{Server, StopCheck, interrupted, is_transient};
use crate::{
    Error, Result,
    engine::{crew::lock, link::Wire},
};

/// Redis refuses values over 512 MB, and serves nobody else while it copies one.
const PIECE_BYTES: usize = 16 << 20;

/// What an entry of a stream holds: the last piece of a message, an earlier piece, an error, or the session's end.
const WHOLE: u8 = 0;
const PIECE: u8 = 1;
const FAILURE: u8 = 2;
const CLOSE: u8 = 3;

/// Channels and messages that are yet to be published.
#[derive(Clone, Default)]
pub(super) struct EventQueue(Arc<Mutex<Vec<(String, String)>>>);

impl EventQueue {
    pub fn push(&self, channel: String, message: String) {
        lock(&self.0).push((channel, message));
    }
}

pub(super) fn inbox(session: &str, rank: usize) -> String {
    format!("lockstep:run:{session}:{rank}")
}

pub(super) struct Session {
    server: Server,
    connection: Connection,
    rank: usize,
    /// These three are by rank.
    names: Vec<String>,
    inboxes: Vec<String>,
    arrived: Vec<(VecDeque<Vec<u8>>, Vec<u8>)>,
    outgoing: Pipeline,
    last_read: String,
    losses: Option<usize>,
    events: EventQueue,
    /// Whether this inbox or the coordinator's has vanished.
    is_over: Arc<AtomicBool>,
    stop: StopCheck,
    /// The coordinator of a run is not, since it ends the tick and saves first.
    is_interruptible: bool,
    /// The rank of a worker that cannot go on, why, and when it said so.
    failure: Option<(usize, Error, Instant)>,
    /// Dropping it ends the heartbeat.
    _heartbeat: mpsc::Sender<()>,
}

impl Session {
    pub fn open(
        server: &Server,
        connection: Connection,
        name: &str,
        rank: usize,
        names: Vec<String>,
        stop: StopCheck,
    ) -> Result<Self> {
        let inboxes: Vec<String> = (0..names.len()).map(|rank| inbox(name, rank)).collect();
        let (heartbeat, ended) = mpsc::channel();
        let is_over = Arc::new(AtomicBool::new(false));
        let started = std::thread::Builder::new().name("lockstep-heartbeat".into()).spawn({
            let server = server.clone();
            let keys = [inboxes[rank].clone(), inboxes[0].clone()];
            let is_over = is_over.clone();
            move || send_heartbeats(&server, &keys, &ended, &is_over)
        });
        started.map_err(|cause| Error::system(format!("cannot start a thread: {cause}; raise the system's limits")))?;
        Ok(Self {
            server: server.clone(),
            connection,
            rank,
            arrived: vec![Default::default(); names.len()],
            names,
            inboxes,
            outgoing: redis::pipe(),
            last_read: "0-0".into(),
            losses: None,
            events: EventQueue::default(),
            is_over,
            stop,
            is_interruptible: rank > 0,
            failure: None,
            _heartbeat: heartbeat,
        })
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn is_over(&self) -> &AtomicBool {
        &self.is_over
    }

    pub fn publish_from(&mut self, events: EventQueue) {
        self.events = events;
    }

    pub fn make_interruptible(&mut self) {
        self.is_interruptible = true;
    }

    fn add(&mut self, to: usize, kind: u8, data: &[u8]) {
        let head = format!("{} {kind}", self.rank);
        self.outgoing.cmd("XADD").arg((&self.inboxes[to], "NOMKSTREAM", "*", head)).arg(data).ignore();
    }

    /// Sends what waits and, with `read`, takes in what has come or comes within a heartbeat. It is one round trip.
    fn round_trip(&mut self, read: bool) -> Result<()> {
        let mut steps = std::mem::take(&mut self.outgoing);
        let published = {
            let events = lock(&self.events.0);
            events.iter().for_each(|event| _ = steps.cmd("PUBLISH").arg(event).ignore());
            events.len()
        };
        if read {
            let own = &self.inboxes[self.rank];
            let block = self.server.heartbeat_interval().as_millis() as u64;
            steps.cmd("XTRIM").arg((own, "MINID", after(&self.last_read))).ignore();
            steps.cmd("XREAD").arg(("BLOCK", block, "STREAMS", own, &self.last_read));
        }
        if steps.is_empty() {
            return Ok(());
        }
        let replies: Vec<redis::Value> = self.checked(|session| steps.query(&mut session.connection))?;
        lock(&self.events.0).drain(..published);
        replies.into_iter().flat_map(entries).try_for_each(|(id, head, data)| self.take_in(id, &head, data))
    }

    fn take_in(&mut self, id: String, head: &str, mut data: Vec<u8>) -> Result<()> {
        self.last_read = id;
        let parse = |(from, kind): (&str, &str)| from.parse::<usize>().ok().zip(kind.parse::<u8>().ok());
        let Some((from, kind)) = head.split_once(' ').and_then(parse).filter(|&(from, _)| from < self.names.len())
        else {
            return Err(Error::system(format!("{} holds a message that is not Lockstep's", self.server)));
        };
        let (messages, unfinished) = &mut self.arrived[from];
        match kind {
            WHOLE if unfinished.is_empty() => messages.push_back(data),
            WHOLE => messages.push_back([std::mem::take(unfinished), data].concat()),
            PIECE => unfinished.append(&mut data),
            FAILURE => {
                let error: Error = rmp_serde::from_slice(&data).map_err(Error::system)?;
                self.failure.get_or_insert((
                    from,
                    error.context(format!("worker {}", self.names[from])),
                    Instant::now(),
                ));
            }
            _ => return Err(self.lost(0, "the run is over".into())),
        }
        Ok(())
    }

    fn checked<T>(&mut self, request: impl FnOnce(&mut Self) -> RedisResult<T>) -> Result<T> {
        request(self).map_err(|cause| match is_transient(&cause) {
            true => self.lost(0, format!("the connection to {} broke: {cause}", self.server)),
            false => self.server.explain(&cause),
        })
    }

    fn lost(&mut self, workers: usize, message: String) -> Error {
        self.losses = Some(workers);
        Error::system(message)
    }

    /// The coordinator watches all. A worker watches only it, so that it alone decides who was lost.
    fn check_liveness(&mut self) -> Result<()> {
        let watched: Vec<usize> = if self.rank == 0 { (0..self.names.len()).collect() } else { vec![self.rank, 0] };
        let mut steps = redis::pipe();
        watched.iter().for_each(|&rank| _ = steps.cmd("EXISTS").arg(&self.inboxes[rank]));
        let alive: Vec<bool> = self.checked(|session| steps.query(&mut session.connection))?;
        let missing: Vec<usize> =
            watched.into_iter().zip(alive).filter(|(_, alive)| !alive).map(|(rank, _)| rank).collect();
        let names: Vec<&str> = missing.iter().map(|&rank| self.names[rank].as_str()).collect();
        match missing[..] {
            [] => Ok(()),
            [first, ..] if first == self.rank => Err(self.lost(0, format!("{} has lost the run's keys", self.server))),
            [0] => Err(self.lost(0, "the coordinator has died or frozen".into())),
            _ => Err(self
                .lost(missing.len(), format!("lost worker {}, which has died, frozen or left", names.join(" and ")))),
        }
    }
}

impl Wire for Session {
    fn send(&mut self, to: usize, mut message: &[u8]) {
        while let Some(piece) = message.split_off(..PIECE_BYTES) {
            self.add(to, PIECE, piece);
        }
        self.add(to, WHOLE, message);
    }

    fn flush(&mut self) -> Result<()> {
        self.round_trip(false)
    }

    fn receive(&mut self, from: usize) -> Result<Vec<u8>> {
        let mut checked = Instant::now();
        while self.arrived[from].0.is_empty() {
            // After a fault that all have met, the others' last trace entries are still on their way.
            let is_final = |(rank, _, since): &&(usize, Error, Instant)| *rank == from || since.elapsed().as_secs() > 0;
            if let Some((_, error, _)) = self.failure.as_ref().filter(is_final) {
                return Err(error.clone());
            }
            if self.is_interruptible && (self.stop)() {
                return Err(self.lost(0, interrupted().to_string()));
            }
            if checked.elapsed() >= self.server.heartbeat_interval() {
                self.check_liveness()?;
                checked = Instant::now();
            }
            self.round_trip(true)?;
        }
        self.flush()?;
        Ok(self.arrived[from].0.pop_front().expect("one has arrived"))
    }

    fn losses(&self) -> Option<usize> {
        self.losses
    }

    fn abandon(&mut self, error: &Error) {
        self.add(0, FAILURE, &rmp_serde::to_vec(error).expect("an error is plain data"));
        // Staying until the coordinator ends the session keeps this from passing for a loss, which would be retried.
        while self.receive(0).is_ok() {}
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.outgoing = redis::pipe();
        if self.rank == 0 {
            (1..self.names.len()).for_each(|rank| self.add(rank, CLOSE, &[]));
        }
        let own = if self.rank == 0 { &self.inboxes[..] } else { &self.inboxes[self.rank..=self.rank] };
        let steps = self.outgoing.cmd("DEL").arg(own);
        lock(&self.events.0).drain(..).for_each(|event| _ = steps.cmd("PUBLISH").arg(event));
        if steps.exec(&mut self.connection).is_err() {
            // If this fails too, the keys expire.
            let _ =
                self.server.connect(self.server.heartbeat_interval() * 4).and_then(|mut again| steps.exec(&mut again));
        }
    }
}

/// Renews the first key until `ended` hangs up, and notices when that or the second has vanished.
fn send_heartbeats(
    server: &Server,
    [own, coordinator]: &[String; 2],
    ended: &mpsc::Receiver<()>,
    is_over: &AtomicBool,
) {
    let mut connection = None;
    let mut steps = redis::pipe();
    steps.cmd("PEXPIRE").arg((own, server.key_lifetime_ms())).cmd("EXISTS").arg(coordinator);
    loop {
        connection = connection.or_else(|| server.connect(server.timeout() / 2).ok());
        match connection.as_mut().map(|connection| steps.query::<(bool, bool)>(connection)) {
            Some(Ok((true, true))) => {}
            Some(Ok(_)) => return is_over.store(true, Relaxed),
            _ => connection = None,
        }
        if ended.recv_timeout(server.heartbeat_interval()) != Err(mpsc::RecvTimeoutError::Timeout) {
            return;
        }
    }
}

/// The id, field and value of each entry in a reply to `XREAD`.
fn entries(reply: redis::Value) -> impl Iterator<Item = (String, String, Vec<u8>)> {
    use redis::Value::{Array, BulkString};
    let pair = |value| if let Array(items) = value { <[redis::Value; 2]>::try_from(items).ok() } else { None };
    let items = |value| if let Array(items) = value { items } else { Vec::new() };
    let all = items(reply).into_iter().filter_map(pair).flat_map(move |[_, entries]| items(entries));
    all.filter_map(pair).filter_map(move |[id, fields]| match (id, pair(fields)?) {
        (BulkString(id), [BulkString(head), BulkString(data)]) => {
            Some((String::from_utf8(id).ok()?, String::from_utf8(head).ok()?, data))
        }
        _ => None,
    })
}

/// The least id that is greater than `id`.
fn after(id: &str) -> String {
    let (time, serial) = id.split_once('-').unwrap_or((id, "0"));
    format!("{time}-{}", serial.parse::<u64>().map_or(0, |serial| serial + 1))
}
