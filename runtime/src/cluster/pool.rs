//! How idle workers and coordinators find each other.
//!
//! An idle worker lists an offer in a set, and keeps a key of that offer alive. A coordinator takes as many offers as
//! it needs, all at once or none, so that two of them never hold half each.

use std::{
    io::Read,
    sync::LazyLock,
    time::{Duration, Instant},
};

use redis::{Connection, RedisResult};
use serde::{Deserialize, Serialize};

use super::{
    server::{Server, StopCheck, interrupted, is_transient, unique_token},
    session::{Session, inbox},
};
use crate::{Error, Result};

const OFFERS: &str = "lockstep:idle";
const OFFER_LIFETIME_MS: u64 = 3000;

/// Its keys are the coordinator's inbox and the set, and then each worker's offer, assignment and inbox.
const CLAIM: &str = "
for key = 3, #KEYS, 3 do
    if redis.call('EXISTS', KEYS[key]) == 0 then return 0 end
end
local function open(inbox)
    redis.call('XADD', inbox, 'MAXLEN', 0, '*', 'opened', '')
    redis.call('PEXPIRE', inbox, ARGV[1])
end
open(KEYS[1])
for worker = 1, (#KEYS - 2) / 3 do
    open(KEYS[3 * worker + 2])
    redis.call('DEL', KEYS[3 * worker])
    redis.call('SREM', KEYS[2], ARGV[2 * worker])
    redis.call('RPUSH', KEYS[3 * worker + 1], ARGV[2 * worker + 1])
    redis.call('PEXPIRE', KEYS[3 * worker + 1], ARGV[1])
end
return 1";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Offer {
    token: String,
    build: String,
    name: String,
    threads: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Assignment {
    session: String,
    rank: usize,
    members: usize,
    timeout: Duration,
}

impl Assignment {
    pub fn join(self, server: &Server, connection: Connection, stop: &StopCheck) -> Result<Session> {
        let server = server.clone().with_timeout(self.timeout);
        Session::open(&server, connection, &self.session, self.rank, vec![String::new(); self.members], stop.clone())
    }
}

/// A hash of this program. Only the very same code is sure to give the same answer, and to read the same messages.
fn build() -> Result<String> {
    static BUILD: LazyLock<Result<String>> = LazyLock::new(|| {
        let hash = || {
            // On Linux this opens the running program even after its file was replaced.
            let opened = std::fs::File::open("/proc/self/exe");
            let mut file = opened.or_else(|_| std::env::current_exe().and_then(std::fs::File::open))?;
            let mut hasher = crc32fast::Hasher::new();
            let mut buffer = vec![0; 1 << 20];
            while let count @ 1.. = file.read(&mut buffer)? {
                hasher.update(&buffer[..count]);
            }
            Ok(format!("{:08x}{:x}", hasher.finalize(), file.metadata()?.len()))
        };
        hash().map_err(|cause: std::io::Error| Error::system(format!("cannot read this program's own file: {cause}")))
    });
    BUILD.clone()
}

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("plain data is JSON")
}

impl Offer {
    pub fn new(name: String, threads: usize) -> Result<Self> {
        Ok(Self { token: String::new(), build: build()?, name, threads })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    fn keys(&self) -> [String; 2] {
        ["idle", "invitation"].map(|kind| format!("lockstep:{kind}:{}", self.token))
    }

    /// Waits to be claimed. There is no assignment if the user stops the worker, or the offer has expired.
    pub fn await_assignment(
        &mut self,
        connection: &mut Connection,
        stop: &StopCheck,
    ) -> RedisResult<Option<Assignment>> {
        self.token = unique_token();
        let [alive, assignment] = self.keys();
        let listed = json(self);
        let mut steps = redis::pipe();
        steps
            .cmd("SET")
            .arg((&alive, "", "PX", OFFER_LIFETIME_MS))
            .ignore()
            .cmd("SADD")
            .arg((OFFERS, &listed))
            .ignore();
        loop {
            steps.cmd("PEXPIRE").arg((OFFERS, OFFER_LIFETIME_MS)).ignore();
            steps.cmd("PEXPIRE").arg((&alive, OFFER_LIFETIME_MS)).cmd("BLPOP").arg((&assignment, 0.25));
            let (is_alive, popped): (bool, Option<(String, String)>) = steps.query(connection)?;
            if let Some((_, assignment)) = popped {
                return Ok(serde_json::from_str(&assignment).ok());
            }
            steps.clear();
            if !is_alive || stop() {
                return steps.cmd("DEL").arg(&alive).cmd("SREM").arg((OFFERS, &listed)).exec(connection).map(|()| None);
            }
        }
    }
}

/// How many workers to acquire.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    /// Fewer than this are taken only after the timeout.
    preferred: usize,
    least: usize,
    most: usize,
}

impl Demand {
    pub fn exactly(count: usize) -> Result<Self> {
        if count == 0 {
            return Err(Error::input("a cluster cannot have 0 workers; ask for 1 or more"));
        }
        Ok(Self { preferred: count, least: count, most: count })
    }

    /// A run that is under way goes on with any number.
    pub fn after_loss(self, workers_left: usize) -> Self {
        Self { preferred: workers_left.max(1), least: 1, ..self }
    }

    pub fn most(self) -> usize {
        self.most
    }
}

/// Opens a session with idle workers of this build, and returns it with their offers by rank, from 1.
pub(super) fn acquire(server: &Server, demand: Demand, stop: &StopCheck) -> Result<(Session, Vec<Offer>)> {
    let build = build()?;
    let since = Instant::now();
    let mut last_said = String::new();
    let mut connection = server.reach(since, server.wait(), stop)?;
    loop {
        let session = unique_token();
        let is_late = since.elapsed() >= server.wait();
        let enough = if is_late || since.elapsed() >= server.timeout() { demand.least } else { demand.preferred };
        let attempt = offers(&mut connection).and_then(|offers| {
            let (mut fit, unfit): (Vec<_>, Vec<_>) = offers.into_iter().partition(|offer| offer.build == build);
            fit.truncate(demand.most);
            Ok((fit.len() >= enough && claim(server, &mut connection, &session, &fit)?, fit, unfit))
        });
        let shortage = match attempt {
            Ok((true, fit, _)) => {
                let names =
                    ["the coordinator".to_owned()].into_iter().chain(fit.iter().map(|offer| offer.name.clone()));
                return Ok((Session::open(server, connection, &session, 0, names.collect(), stop.clone())?, fit));
            }
            Ok((false, fit, unfit)) => shortage(server, fit.len(), enough, &unfit),
            Err(cause) if is_transient(&cause) && !is_late => {
                connection = server.reach(since, server.wait(), stop)?;
                continue;
            }
            Err(cause) => return Err(server.explain(&cause)),
        };
        let seconds = server.wait().as_secs_f64();
        if is_late {
            let remedy = "start more with this very binary's `worker --redis URL`, or ask for fewer";
            return Err(Error::system(format!("after a wait of {seconds} s, {shortage}; {remedy}")));
        }
        if stop() {
            return Err(interrupted());
        }
        if shortage != last_said && since.elapsed() > Duration::from_secs(1) {
            tracing::info!("{shortage}; waiting up to {seconds} s");
            last_said = shortage;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn shortage(server: &Server, fit: usize, wanted: usize, unfit: &[Offer]) -> String {
    let names: Vec<&str> = unfit.iter().take(3).map(|offer| offer.name.as_str()).collect();
    let refused = match unfit.len() {
        0 => String::new(),
        count => format!(", and {count} refused for being built from other code ({})", names.join(", ")),
    };
    format!("{server} has {fit} of the {wanted} idle workers needed{refused}")
}

fn claim(server: &Server, connection: &mut Connection, session: &str, offers: &[Offer]) -> RedisResult<bool> {
    let mut script = redis::cmd("EVAL");
    script.arg((CLAIM, 2 + 3 * offers.len(), inbox(session, 0), OFFERS));
    for (rank, offer) in (1..).zip(offers) {
        script.arg(&offer.keys()).arg(inbox(session, rank));
    }
    script.arg(server.key_lifetime_ms());
    for (rank, offer) in (1..).zip(offers) {
        let assignment =
            Assignment { session: session.into(), rank, members: offers.len() + 1, timeout: server.timeout() };
        script.arg((json(offer), json(&assignment)));
    }
    script.query(connection)
}

/// The live offers, by name. Those that have expired are removed.
fn offers(connection: &mut Connection) -> RedisResult<Vec<Offer>> {
    let listed: Vec<String> = redis::cmd("SMEMBERS").arg(OFFERS).query(connection)?;
    let read = |text: &String| serde_json::from_str::<Offer>(text).ok().map(|offer| (text.clone(), offer));
    let listed: Vec<_> = listed.iter().filter_map(read).collect();
    let mut offers = Vec::new();
    if listed.is_empty() {
        return Ok(offers);
    }
    let keys: Vec<String> = listed.iter().map(|(_, offer)| offer.keys()[0].clone()).collect();
    let keys_alive: Vec<Option<String>> = redis::cmd("MGET").arg(keys).query(connection)?;
    for ((text, offer), alive) in listed.into_iter().zip(keys_alive) {
        match alive {
            Some(_) => offers.push(offer),
            None => redis::cmd("SREM").arg((OFFERS, text)).exec(connection)?,
        }
    }
    offers.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(offers)
}
