//! How idle workers and coordinators find each other.
//!
//! An idle worker lists an offer in a set, and keeps a key of that offer alive. A coordinator takes as many offers as
//! it needs, all at once or none, so that two of them never hold half each. Of several servers, the first has the offers.

use std::{
    io::Read,
    sync::LazyLock,
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize};

use super::{
    connection::Connection,
    failure::{EVICTION_REMEDY, Failure},
    server::{Server, StopCheck, interrupted, unique_token},
    session::Session,
    sites::{self, Site},
};
use crate::base::error::{Error, Result};

const OFFERS: &str = "lockstep:idle";
/// In a Redis Cluster, keys with this in their name are on the node that has the set.
const TAG: &str = "{lockstep:idle}";
const OFFER_LIFETIME_MS: u64 = 3000;

/// Its keys are the set, and then each worker's offer and assignment.
const CLAIM: &str = "
for key = 2, #KEYS, 2 do
    if redis.call('EXISTS', KEYS[key]) == 0 then return 0 end
end
for key = 2, #KEYS, 2 do
    redis.call('DEL', KEYS[key])
    redis.call('SREM', KEYS[1], ARGV[key])
    redis.call('RPUSH', KEYS[key + 1], ARGV[key + 1])
    redis.call('PEXPIRE', KEYS[key + 1], ARGV[1])
end
return 1";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Offer {
    /// It never changes, so that a claim made just after an outage reaches the worker.
    token: String,
    build: String,
    name: String,
    threads: usize,
    /// How many servers it was given.
    #[serde(default)]
    servers: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Assignment {
    sites: Vec<Site>,
    rank: usize,
    members: usize,
    timeout: Duration,
}

impl Assignment {
    pub fn join(self, servers: &[Server], stop: &StopCheck) -> Result<Session> {
        let servers: Vec<Server> = servers.iter().map(|server| server.clone().with_timeout(self.timeout)).collect();
        let join = || Session::join(&servers, &self.sites, self.rank, self.members, stop);
        let mut session = servers[0].retry(self.timeout, stop, join)?;
        session.check_servers().map(|()| session)
    }
}

/// A connection to the node that has the offers.
pub(super) fn connect(server: &Server) -> Result<Connection, Failure> {
    server.connect(TAG)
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
    pub fn new(name: String, threads: usize, servers: usize) -> Result<Self> {
        Ok(Self { token: format!("{TAG}{}", unique_token()), build: build()?, name, threads, servers })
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
        &self,
        connection: &mut Connection,
        stop: &StopCheck,
    ) -> Result<Option<Assignment>, Failure> {
        let [alive, assignments] = self.keys();
        let listed = json(self);
        let mut list = redis::pipe();
        list.cmd("SET").arg((&alive, "", "PX", OFFER_LIFETIME_MS)).cmd("SADD").arg((OFFERS, &listed));
        list.cmd("PEXPIRE").arg((OFFERS, OFFER_LIFETIME_MS));
        let mut renew = redis::pipe();
        renew.cmd("PEXPIRE").arg((OFFERS, OFFER_LIFETIME_MS)).cmd("PEXPIRE").arg((&alive, OFFER_LIFETIME_MS));
        renew.cmd("SISMEMBER").arg((OFFERS, &listed)).cmd("BLPOP").arg((&assignments, 0.25));
        let mut withdraw = redis::pipe();
        withdraw.cmd("DEL").arg(&alive).cmd("SREM").arg((OFFERS, &listed));

        connection.call_all::<()>(&list)?;
        loop {
            let (_, is_alive, is_listed, popped): (bool, bool, bool, Option<(String, String)>) =
                connection.call_all(&renew)?;
            if popped.is_some() || !is_alive || !is_listed || stop() {
                // A claim can come before the listing, so it is undone even then. If that fails, it expires.
                let _ = connection.call_all::<()>(&withdraw);
                return Ok(popped.and_then(|(_, assignment)| serde_json::from_str(&assignment).ok()));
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
pub(super) fn acquire(servers: &[Server], demand: Demand, stop: &StopCheck) -> Result<(Session, Vec<Offer>)> {
    let build = build()?;
    servers[0].retry(servers[0].wait(), stop, || poll_offers(servers, &build, demand, stop))?
}

/// The outer error is the server's. Each call waits afresh, since workers need a moment to return after an outage.
fn poll_offers(
    servers: &[Server],
    build: &str,
    demand: Demand,
    stop: &StopCheck,
) -> Result<Result<(Session, Vec<Offer>)>, Failure> {
    let server = &servers[0];
    let mut connection = connect(server)?;
    let evicted_before = connection.evicted_keys()?;
    let since = Instant::now();
    let seconds = server.wait().as_secs_f64();
    let mut last_said = String::new();
    loop {
        let is_late = since.elapsed() >= server.wait();
        let enough = if is_late || since.elapsed() >= server.timeout() { demand.least } else { demand.preferred };
        let (mut fit, unfit): (Vec<_>, Vec<_>) = offers(&mut connection)?
            .into_iter()
            .partition(|offer| offer.build == build && offer.servers >= servers.len());
        fit.truncate(demand.most);
        if fit.len() >= enough {
            let names: Vec<&str> = fit.iter().map(Offer::name).collect();
            // One worker is served no faster by two sites.
            let sites = sites::choose(servers, if fit.len() == 1 { 1 } else { fit.len() + 1 })?;
            let session = Session::create(servers, &sites, &names, stop)?;
            if claim(server, &mut connection, &sites, &fit)? {
                return Ok(Ok((session, fit)));
            }
        }
        let shortage = shortage(server, fit.len(), enough, &unfit, build);
        if is_late {
            let mut remedy = "start more with this very binary's `worker --redis URL`, or ask for fewer".to_owned();
            if connection.evicted_keys()? > evicted_before {
                remedy = format!(
                    "it is evicting keys, which hides workers, so {EVICTION_REMEDY}; if none is hidden, {remedy}"
                );
            }
            return Ok(Err(Error::system(format!("after a wait of {seconds} s, {shortage}; {remedy}"))));
        }
        if stop() {
            return Ok(Err(interrupted()));
        }
        if shortage != last_said && since.elapsed() > Duration::from_secs(1) {
            tracing::info!("{shortage}; waiting up to {seconds} s");
            last_said = shortage;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn shortage(server: &Server, fit: usize, wanted: usize, unfit: &[Offer], build: &str) -> String {
    let mut refused = String::new();
    for (is_same_build, reason) in [(false, "being built from other code"), (true, "being given fewer servers")] {
        let those = unfit.iter().filter(|offer| (offer.build == build) == is_same_build);
        let names: Vec<&str> = those.map(Offer::name).collect();
        if !names.is_empty() {
            refused +=
                &format!(", and {} refused for {reason} ({})", names.len(), names[..names.len().min(3)].join(", "));
        }
    }
    format!("{server} has {fit} of the {wanted} idle workers needed{refused}")
}

fn claim(server: &Server, connection: &mut Connection, sites: &[Site], offers: &[Offer]) -> Result<bool, Failure> {
    let mut script = redis::cmd("EVAL");
    script.arg((CLAIM, 1 + 2 * offers.len(), OFFERS));
    for offer in offers {
        script.arg(&offer.keys());
    }
    script.arg(server.key_lifetime_ms());
    for (rank, offer) in (1..).zip(offers) {
        let assignment =
            Assignment { sites: sites.to_vec(), rank, members: offers.len() + 1, timeout: server.timeout() };
        script.arg((json(offer), json(&assignment)));
    }
    connection.call(&script)
}

/// The live offers, by name. Those that have expired are removed.
fn offers(connection: &mut Connection) -> Result<Vec<Offer>, Failure> {
    let listed: Vec<String> = connection.call(redis::cmd("SMEMBERS").arg(OFFERS))?;
    let read = |text: &String| serde_json::from_str::<Offer>(text).ok().map(|offer| (text.clone(), offer));
    let listed: Vec<_> = listed.iter().filter_map(read).collect();
    let mut offers = Vec::new();
    if listed.is_empty() {
        return Ok(offers);
    }
    let keys: Vec<String> = listed.iter().map(|(_, offer)| offer.keys()[0].clone()).collect();
    let keys_alive: Vec<Option<String>> = connection.call(redis::cmd("MGET").arg(keys))?;
    for ((text, offer), alive) in listed.into_iter().zip(keys_alive) {
        match alive {
            Some(_) => offers.push(offer),
            None => connection.call(redis::cmd("SREM").arg((OFFERS, text)))?,
        }
    }
    offers.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(offers)
}
