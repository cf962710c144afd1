//! One set of processes at work on a run, and the streams between them.
//!
//! Each has one stream, its inbox, which also shows that it is alive: a thread renews its expiry, so it vanishes with a
//! process that dies or freezes. Only the coordinator creates inboxes. Recovery opens a new session under a new name,
//! so whatever a straggler of the old one writes goes nowhere. The name is a hash tag, so a Redis Cluster keeps a
//! session on one node.

use std::{
    collections::VecDeque,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use redis::{Pipeline, Value};

use super::{
    connection::{Connection, check},
    entry::{Header, entries, id_after},
    failure::{EVICTION_REMEDY, Failure},
    heartbeat::Heartbeat,
    server::{Server, StopCheck, interrupted, unique_token},
};
use crate::{
    base::{
        error::{Error, Result},
        parallel::lock,
    },
    engine::peers::Transport,
};

/// Redis refuses values over 512 MB, and serves nobody else while it copies one.
const PIECE_BYTES: usize = 16 << 20;

const CREATE_INBOXES: &str = "
for _, inbox in ipairs(KEYS) do
    redis.call('XADD', inbox, 'MAXLEN', 0, '*', 'opened', '')
    redis.call('PEXPIRE', inbox, ARGV[1])
end";

/// Channels and messages that are yet to be published.
#[derive(Clone, Default)]
pub(super) struct EventQueue(Arc<Mutex<Vec<(String, String)>>>);

impl EventQueue {
    pub fn push(&self, channel: String, message: String) {
        lock(&self.0).push((channel, message));
    }

    /// Adds a command for each event, and returns their places.
    fn add_to(&self, commands: &mut Pipeline) -> std::ops::Range<usize> {
        let first = commands.len();
        for event in lock(&self.0).iter() {
            commands.cmd("PUBLISH").arg(event);
        }
        first..commands.len()
    }

    /// Of the events that these replies are for, keeps only those that met an outage.
    fn acknowledge(&self, replies: &[Value]) {
        let mut replies = replies.chunks(1);
        lock(&self.0).retain(|_| replies.next().is_none_or(|reply| check(reply).is_err_and(|why| why.is_transient())));
    }
}

/// A process of the session, as this one sees it.
#[derive(Default)]
struct Member {
    name: String,
    inbox: String,
    pieces_sent: u64,
    pieces_received: u64,
    unfinished: Vec<u8>,
    messages: VecDeque<Vec<u8>>,
}

pub(super) struct Session {
    server: Server,
    connection: Connection,
    name: String,
    rank: usize,
    /// By rank.
    members: Vec<Member>,
    outgoing: Pipeline,
    last_read: String,
    events: EventQueue,
    stop: StopCheck,
    /// The coordinator of a run is not, since it ends the tick and saves first.
    is_interruptible: bool,
    losses: Option<usize>,
    /// The rank of a worker that cannot go on, why, and when it said so.
    failure: Option<(usize, Error, Instant)>,
    /// What went wrong with the server, which a worker reports as it leaves.
    outage: Option<Error>,
    /// The server's count of evicted keys when the coordinator created the session.
    evicted_before: Option<u64>,
    heartbeat: Heartbeat,
}

fn inbox(session: &str, rank: usize) -> String {
    format!("lockstep:run:{session}:{rank}")
}

impl Session {
    /// A new session of this process, as coordinator, and the workers of these names.
    pub fn create(server: &Server, workers: &[&str], stop: &StopCheck) -> Result<Self, Failure> {
        let name = format!("{{{}}}", unique_token());
        let mut connection = server.connect(&name)?;
        let evicted_before = connection.evicted_keys()?;
        let inboxes: Vec<String> = (0..=workers.len()).map(|rank| inbox(&name, rank)).collect();
        let lifetime = server.key_lifetime_ms();
        connection.call::<()>(redis::cmd("EVAL").arg((CREATE_INBOXES, inboxes.len(), &inboxes, lifetime)))?;
        let mut session = Self::new(server, connection, &name, 0, inboxes.len(), stop)?;
        session.evicted_before = evicted_before;
        for (member, name) in session.members[1..].iter_mut().zip(workers) {
            member.name = (*name).to_owned();
        }
        Ok(session)
    }

    pub fn join(server: &Server, name: &str, rank: usize, members: usize, stop: &StopCheck) -> Result<Self, Failure> {
        Self::new(server, server.connect(name)?, name, rank, members, stop)
    }

    fn new(
        server: &Server,
        connection: Connection,
        name: &str,
        rank: usize,
        members: usize,
        stop: &StopCheck,
    ) -> Result<Self, Failure> {
        Ok(Self {
            server: server.clone(),
            connection,
            name: name.into(),
            rank,
            members: (0..members).map(|rank| Member { inbox: inbox(name, rank), ..Member::default() }).collect(),
            outgoing: redis::pipe(),
            last_read: "0-0".into(),
            events: EventQueue::default(),
            stop: stop.clone(),
            is_interruptible: rank > 0,
            losses: None,
            failure: None,
            outage: None,
            evicted_before: None,
            heartbeat: Heartbeat::start(server, name, &inbox(name, rank), &inbox(name, 0))?,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn is_over(&self) -> &AtomicBool {
        self.heartbeat.is_over()
    }

    pub fn publish_from(&mut self, events: EventQueue) {
        self.events = events;
    }

    pub fn make_interruptible(&mut self) {
        self.is_interruptible = true;
    }

    fn add_piece(&mut self, to: usize, header: fn(usize, u64) -> Header, data: &[u8]) {
        let recipient = &mut self.members[to];
        self.outgoing.add_command(header(self.rank, recipient.pieces_sent).add_to(&recipient.inbox, data));
        recipient.pieces_sent += 1;
    }

    /// Sends what waits and, with `read`, takes in what has come or comes within a heartbeat.
    fn round_trip(&mut self, read: bool) -> Result<()> {
        let mut commands = std::mem::take(&mut self.outgoing);
        let published = self.events.add_to(&mut commands);
        if read {
            let own = &self.members[self.rank].inbox;
            let block = self.server.heartbeat_interval().as_millis() as u64;
            commands.cmd("XTRIM").arg((own, "MINID", id_after(&self.last_read)));
            commands.cmd("XREAD").arg(("BLOCK", block, "STREAMS", own, &self.last_read));
        }
        if commands.is_empty() {
            return Ok(());
        }
        let mut replies = self.connection.replies_to(&commands).map_err(|failure| self.failed(&failure))?;
        self.events.acknowledge(&replies[published]);
        check(&replies).map_err(|failure| self.failed(&failure))?;
        for (id, header, data) in replies.pop().filter(|_| read).into_iter().flat_map(entries) {
            self.last_read = id;
            self.take_in(header, data)?;
        }
        Ok(())
    }

    fn take_in(&mut self, header: Option<Header>, mut data: Vec<u8>) -> Result<()> {
        let Some(header) = header.filter(|header| header.sender() < self.members.len()) else {
            return Err(Error::system(format!("{} holds a message that is not Lockstep's", self.server)));
        };
        let sender = &mut self.members[header.sender()];
        let reported = |data: &[u8]| match rmp_serde::from_slice::<Error>(data) {
            Ok(error) => error.context(format!("worker {}", sender.name)),
            Err(cause) => Error::system(cause),
        };
        match header {
            // An outage can refuse one command of a pipeline and let the next through, and a failover can undo one.
            Header::Piece(_, number) | Header::Last(_, number) if number != sender.pieces_received => {
                let error = Error::system(format!("{} has lost a message; see its log", self.server));
                return Err(self.met_outage(error));
            }
            Header::Piece(..) | Header::Last(..) => {
                sender.pieces_received += 1;
                if sender.unfinished.is_empty() {
                    sender.unfinished = data;
                } else {
                    sender.unfinished.append(&mut data);
                }
                if matches!(header, Header::Last(..)) {
                    sender.messages.push_back(std::mem::take(&mut sender.unfinished));
                }
            }
            Header::Failure(rank) => _ = self.failure.get_or_insert((rank, reported(&data), Instant::now())),
            Header::Outage(_) => {
                let error = reported(&data);
                return Err(self.met_outage(error));
            }
            Header::Close => return Err(self.lost(0, "the run is over".into())),
        }
        Ok(())
    }

    fn failed(&mut self, failure: &Failure) -> Error {
        let error = failure.explain(&self.server);
        if failure.is_transient() { self.met_outage(error) } else { error }
    }

    fn met_outage(&mut self, error: Error) -> Error {
        self.losses = Some(0);
        self.outage.insert(error).clone()
    }

    fn lost(&mut self, workers: usize, message: String) -> Error {
        self.losses = Some(workers);
        Error::system(message)
    }

    /// The coordinator watches all. A worker watches only it, so that it alone decides who was lost.
    fn check_liveness(&mut self) -> Result<()> {
        let watched: Vec<usize> = if self.rank == 0 { (0..self.members.len()).collect() } else { vec![self.rank, 0] };
        let mut commands = redis::pipe();
        for &rank in &watched {
            commands.cmd("EXISTS").arg(&self.members[rank].inbox);
        }
        let alive: Vec<bool> = self.connection.call_all(&commands).map_err(|failure| self.failed(&failure))?;
        let missing: Vec<usize> =
            watched.into_iter().zip(alive).filter(|(_, alive)| !alive).map(|(rank, _)| rank).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let names: Vec<&str> = missing.iter().map(|&rank| self.members[rank].name.as_str()).collect();
        let names = names.join(" and ");
        if self.rank == 0 {
            self.rule_out_server(if missing[0] == 0 { "the coordinator" } else { &names })?;
        }
        Err(match missing[0] {
            rank if rank == self.rank => {
                let remedy = format!("if it has not restarted or stalled, it evicts keys, so {EVICTION_REMEDY}");
                self.lost(0, format!("{} has lost the run's keys; {remedy}", self.server))
            }
            0 => self.lost(0, "the coordinator has left, died or frozen".into()),
            _ => self.lost(missing.len(), format!("lost worker {names}, which has died, frozen or left")),
        })
    }

    /// Fails if the server, and not their owners, may be why inboxes have vanished.
    fn rule_out_server(&mut self, owners: &str) -> Result<()> {
        // A worker reports an outage just before it deletes its inbox.
        self.round_trip(true)?;
        let evicted = self.connection.check_writable(&self.name).and_then(|()| self.connection.evicted_keys());
        let evicted = evicted.map_err(|failure| self.failed(&failure))?;
        if evicted.zip(self.evicted_before).is_some_and(|(now, before)| now > before) {
            let message =
                format!("{} is evicting keys, and the inbox of {owners} is gone; {EVICTION_REMEDY}", self.server);
            return Err(self.met_outage(Error::system(message)));
        }
        Ok(())
    }

    /// Keeps the coordinator from taking this worker for dead, and a sweep from blaming its run.
    fn report_outage(&self, outage: &Error) {
        let report = Header::Outage(self.rank).add_to(&self.members[0].inbox, &encode(outage));
        let stop = self.stop.clone();
        let is_over = self.heartbeat.is_over().clone();
        let stop: StopCheck = Arc::new(move || stop() || is_over.load(Relaxed));
        // If this fails, the coordinator has met the outage itself, or finds the inbox gone.
        let _ =
            self.server.retry(self.server.timeout(), &stop, || self.server.connect(&self.name)?.call::<()>(&report));
    }
}

impl Transport for Session {
    fn send(&mut self, to: usize, mut message: &[u8]) {
        while let Some(piece) = message.split_off(..PIECE_BYTES) {
            self.add_piece(to, Header::Piece, piece);
        }
        self.add_piece(to, Header::Last, message);
    }

    fn flush(&mut self) -> Result<()> {
        self.round_trip(false)
    }

    fn receive(&mut self, from: usize) -> Result<Vec<u8>> {
        let mut checked = Instant::now();
        while self.members[from].messages.is_empty() {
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
        Ok(self.members[from].messages.pop_front().expect("one has arrived"))
    }

    fn losses(&self) -> Option<usize> {
        self.losses
    }

    fn abandon(&mut self, error: &Error) {
        self.outgoing.add_command(Header::Failure(self.rank).add_to(&self.members[0].inbox, &encode(error)));
        // Staying until the coordinator ends the session keeps this from passing for a loss, which would be retried.
        while self.receive(0).is_ok() {}
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let mut commands = redis::pipe();
        if self.rank == 0 {
            for worker in &self.members[1..] {
                commands.add_command(Header::Close.add_to(&worker.inbox, &[]));
            }
            commands.cmd("DEL").arg(self.members.iter().map(|member| &member.inbox).collect::<Vec<_>>());
        } else {
            self.outage.iter().for_each(|outage| self.report_outage(outage));
            commands.cmd("DEL").arg(&self.members[self.rank].inbox);
        }
        let published = self.events.add_to(&mut commands);
        let patience: Duration = self.server.heartbeat_interval() * 4;
        let replies = self.connection.replies_to(&commands);
        // If this fails too, the keys expire, and the events wait for the next session.
        let replies = replies.or_else(|_| self.server.connect_within(&self.name, patience)?.replies_to(&commands));
        if let Ok(replies) = replies {
            self.events.acknowledge(&replies[published]);
        }
    }
}

fn encode(error: &Error) -> Vec<u8> {
    rmp_serde::to_vec(error).expect("an error is plain data")
}
