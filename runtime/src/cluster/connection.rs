//! Requests to one Redis server, and its replies.

use std::{
    collections::HashMap,
    io::{self, Read},
    time::Duration,
};

use redis::{Cmd, FromRedisValue, InfoDict, Parser, Pipeline, RedisConnectionInfo, Value};

use super::{
    failure::{Cause, Failure, unreadable_reply},
    socket::Socket,
};

pub(super) struct Connection {
    socket: Socket,
    parser: Parser,
    /// After a request that broke off, replies would be taken for those of other requests.
    is_broken: bool,
}

impl Connection {
    pub fn new(socket: Socket) -> Self {
        Self { socket, parser: Parser::new(), is_broken: false }
    }

    pub fn set_timeout(&mut self, timeout: Duration) -> Result<(), Failure> {
        Ok(self.socket.set_timeout(timeout)?)
    }

    pub fn log_in(&mut self, settings: &RedisConnectionInfo) -> Result<(), Failure> {
        if let Some(password) = settings.password() {
            let accepted = self.call::<()>(redis::cmd("AUTH").arg(settings.username()).arg(password));
            accepted.map_err(|failure| match failure.cause() {
                Cause::Reply(reply) if reply.contains("without any password") => Cause::NeedlessPassword.into(),
                Cause::Reply(reply) if !failure.is_transient() && !reply.starts_with("DENIED") => {
                    Cause::WrongPassword.into()
                }
                _ => failure,
            })?;
        }
        match settings.db() {
            0 => Ok(()),
            database => self.call(redis::cmd("SELECT").arg(database)),
        }
    }

    /// Fails unless the server would store a key with this hash tag now. It stores nothing.
    pub fn check_writable(&mut self, tag: &str) -> Result<(), Failure> {
        self.call(&probe(tag))
    }

    /// For each hash tag, the host and port of the node that serves it, unless that is this one.
    pub fn redirects(&mut self, tags: &[String]) -> Result<Vec<Option<(String, u16)>>, Failure> {
        let request: Vec<u8> = tags.iter().flat_map(|tag| probe(tag).get_packed_command()).collect();
        let node = |reply| check(reply).err()?.moved_to().map(|(host, port)| (host.to_owned(), port));
        Ok(self.exchange(&request, tags.len())?.chunks(1).map(node).collect())
    }

    /// The hosts and ports of a Redis Cluster's nodes. There are none if the server is alone, or does not tell.
    pub fn cluster_nodes(&mut self) -> Result<Vec<(String, u16)>, Failure> {
        let hello: HashMap<String, Value> = self.call_if_allowed(&redis::cmd("HELLO"))?.unwrap_or_default();
        if hello.get("mode") != Some(&Value::BulkString("cluster".into())) {
            return Ok(Vec::new());
        }
        let ranges: Vec<Value> = self.call_if_allowed(redis::cmd("CLUSTER").arg("SLOTS"))?.unwrap_or_default();
        let host_and_port = |node: &Value| match node.as_sequence()? {
            [host, Value::Int(port), ..] => {
                let host: Option<String> = redis::from_redis_value_ref(host).ok()?;
                Some((host.unwrap_or_default(), u16::try_from(*port).ok()?))
            }
            _ => None,
        };
        Ok(ranges.iter().filter_map(Value::as_sequence).flatten().filter_map(host_and_port).collect())
    }

    /// How many keys the server has evicted since it started, if it tells.
    pub fn evicted_keys(&mut self) -> Result<Option<u64>, Failure> {
        let stats: Option<InfoDict> = self.call_if_allowed(redis::cmd("INFO").arg("stats"))?;
        Ok(stats.and_then(|stats| stats.get("evicted_keys")))
    }

    pub fn call<T: FromRedisValue>(&mut self, command: &Cmd) -> Result<T, Failure> {
        let mut replies = self.exchange(&command.get_packed_command(), 1)?;
        check(&replies)?;
        T::from_redis_value(replies.remove(0)).map_err(|_| unreadable_reply())
    }

    /// Sends the commands in one round trip, and fails if any does. `T` gets a reply for each.
    pub fn call_all<T: FromRedisValue>(&mut self, commands: &Pipeline) -> Result<T, Failure> {
        let replies = self.replies_to(commands)?;
        check(&replies)?;
        T::from_redis_value(Value::Array(replies)).map_err(|_| unreadable_reply())
    }

    /// As [`call_all`](Self::call_all), but errors are among the replies.
    pub fn replies_to(&mut self, commands: &Pipeline) -> Result<Vec<Value>, Failure> {
        self.exchange(&commands.get_packed_pipeline(), commands.len())
    }

    /// For what a run can do without, which an ACL or a proxy may refuse.
    fn call_if_allowed<T: FromRedisValue>(&mut self, command: &Cmd) -> Result<Option<T>, Failure> {
        match self.call(command) {
            Err(failure) if !failure.is_transient() && matches!(failure.cause(), Cause::Reply(_)) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    fn exchange(&mut self, request: &[u8], commands: usize) -> Result<Vec<Value>, Failure> {
        self.send(request)?;
        self.replies(commands)
    }

    /// The first half of a round trip. Nothing else can be sent before the [`replies`](Self::replies) are read.
    pub fn send(&mut self, request: &[u8]) -> Result<(), Failure> {
        if std::mem::replace(&mut self.is_broken, true) {
            return Err(io::Error::from(io::ErrorKind::NotConnected).into());
        }
        self.socket.send(request)
    }

    pub fn replies(&mut self, commands: usize) -> Result<Vec<Value>, Failure> {
        let replies = (0..commands).map(|_| self.read_reply()).collect::<Result<_, _>>()?;
        self.is_broken = false;
        Ok(replies)
    }

    fn read_reply(&mut self) -> Result<Value, Failure> {
        let mut reader = KeepingError { reader: self.socket.reader(), error: None };
        let reply = self.parser.parse_value(&mut reader);
        reply.map_err(|cause| match reader.error {
            Some(error) => error.into(),
            None if cause.is_io_error() => io::Error::from(io::ErrorKind::UnexpectedEof).into(),
            None => unreadable_reply(),
        })
    }
}

fn probe(tag: &str) -> Cmd {
    let mut command = redis::cmd("SET");
    command.arg((format!("lockstep:probe:{tag}"), "", "XX"));
    command
}

/// Fails with the first error among the replies.
pub(super) fn check(replies: &[Value]) -> Result<(), Failure> {
    replies.iter().try_for_each(|reply| if let Value::ServerError(error) = reply { Err(error.into()) } else { Ok(()) })
}

/// Keeps the error of a read, which the parser does not hand back.
struct KeepingError<R> {
    reader: R,
    error: Option<io::Error>,
}

impl<R: Read> Read for KeepingError<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer).map_err(|error| self.error.insert(error).kind().into())
    }
}
