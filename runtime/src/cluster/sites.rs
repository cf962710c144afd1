//! Spreading the inboxes of a session over servers, and over the nodes of a Redis Cluster.

use std::mem::take;

use redis::{Pipeline, Value};
use serde::{Deserialize, Serialize};

use super::{
    connection::{Connection, check},
    entry::Header,
    failure::Failure,
    server::{Server, unique_token},
};

/// With so many random hash tags for each node of a Redis Cluster, hardly any node is missed.
const TAGS_PER_NODE: usize = 16;

const CREATE_INBOXES: &str = "
for _, inbox in ipairs(KEYS) do
    redis.call('XADD', inbox, 'MAXLEN', 0, '*', 'opened', '')
    redis.call('PEXPIRE', inbox, ARGV[1])
end";

/// A place for inboxes: one of the servers, and a hash tag, by which a Redis Cluster keeps them on one node.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Site {
    server: usize,
    tag: String,
}

/// Up to `most` new sites, each on another server or node. The first is on the first server.
pub(super) fn choose(servers: &[Server], most: usize) -> Result<Vec<Site>, Failure> {
    let mut sites = Vec::new();
    for (number, server) in servers.iter().enumerate() {
        if sites.len() < most {
            let tags = tag_for_each_node(server, most).map_err(|failure| failure.of_server(server))?;
            sites.extend(tags.into_iter().map(|tag| Site { server: number, tag }));
        }
    }
    sites.truncate(most);
    Ok(sites)
}

fn tag_for_each_node(server: &Server, most: usize) -> Result<Vec<String>, Failure> {
    let new_tag = || format!("{{{}}}", unique_token());
    let mut tags = vec![new_tag()];
    if most == 1 {
        return Ok(tags);
    }
    let mut connection = server.connect(&tags[0])?;
    let candidates: Vec<String> = (0..(server.known_nodes() - 1) * TAGS_PER_NODE).map(|_| new_tag()).collect();
    let mut nodes = Vec::new();
    for (node, tag) in connection.redirects(&candidates)?.into_iter().zip(candidates) {
        if node.is_some() && !nodes.contains(&node) {
            nodes.push(node);
            tags.push(tag);
        }
    }
    Ok(tags)
}

struct Line {
    server: Server,
    tag: String,
    connection: Connection,
    outgoing: Pipeline,
    /// The server's count of evicted keys when the inboxes were created.
    evicted_before: Option<u64>,
}

impl Line {
    fn call<T>(&mut self, call: impl FnOnce(&mut Connection) -> Result<T, Failure>) -> Result<T, Failure> {
        call(&mut self.connection).map_err(|failure| failure.of_server(&self.server))
    }
}

/// The inboxes of a session, which are dealt out to its sites in turn, and a connection to each site.
pub(super) struct Inboxes {
    lines: Vec<Line>,
    /// By rank.
    keys: Vec<String>,
}

impl Inboxes {
    pub fn connect(servers: &[Server], sites: &[Site], members: usize) -> Result<Self, Failure> {
        let connect = |Site { server, tag }: &Site| {
            let server = servers[*server].clone();
            let connection = server.connect(tag).map_err(|failure| failure.of_server(&server))?;
            Ok(Line { server, tag: tag.clone(), connection, outgoing: redis::pipe(), evicted_before: None })
        };
        Ok(Self {
            lines: sites.iter().map(connect).collect::<Result<_, Failure>>()?,
            keys: (0..members).map(|rank| format!("lockstep:run:{}:{rank}", sites[rank % sites.len()].tag)).collect(),
        })
    }

    pub fn create(&mut self) -> Result<(), Failure> {
        let sites = self.lines.len();
        for (site, line) in self.lines.iter_mut().enumerate() {
            let keys: Vec<&String> = self.keys[site..].iter().step_by(sites).collect();
            let mut script = redis::cmd("EVAL");
            script.arg((CREATE_INBOXES, keys.len(), &keys, line.server.key_lifetime_ms()));
            line.evicted_before = line.call(Connection::evicted_keys)?;
            line.call(|connection| connection.call::<()>(&script))?;
        }
        Ok(())
    }

    pub fn key(&self, rank: usize) -> &str {
        &self.keys[rank]
    }

    pub fn sites(&self) -> usize {
        self.lines.len()
    }

    pub fn site_of(&self, rank: usize) -> usize {
        rank % self.lines.len()
    }

    /// The server that has an inbox, and the inbox's hash tag.
    pub fn place(&self, rank: usize) -> (&Server, &str) {
        let line = &self.lines[self.site_of(rank)];
        (&line.server, &line.tag)
    }

    /// The commands that wait to go to an inbox's site.
    pub fn outgoing(&mut self, rank: usize) -> &mut Pipeline {
        let site = self.site_of(rank);
        &mut self.lines[site].outgoing
    }

    pub fn add_entry(&mut self, rank: usize, header: Header, data: &[u8]) {
        let command = header.add_to(&self.keys[rank], data);
        self.outgoing(rank).add_command(command);
    }

    /// Sends to all sites at once. It returns the replies of the site of `rank`, with any errors among them.
    pub fn round_trip(&mut self, rank: usize) -> Result<Vec<Value>, Failure> {
        let own = self.site_of(rank);
        let mut awaited = Vec::new();
        for (site, line) in self.lines.iter_mut().enumerate().filter(|(_, line)| !line.outgoing.is_empty()) {
            let commands = take(&mut line.outgoing);
            line.call(|connection| connection.send(&commands.get_packed_pipeline()))?;
            awaited.push((site, commands.len()));
        }
        // Its own commands may end with a read that blocks.
        awaited.sort_by_key(|&(site, _)| site == own);
        for (site, count) in awaited {
            if site == own {
                return self.lines[site].call(|connection| connection.replies(count));
            }
            self.lines[site].call(|connection| check(&connection.replies(count)?))?;
        }
        Ok(Vec::new())
    }

    /// Those of `ranks` whose inboxes have vanished.
    pub fn missing(&mut self, ranks: &[usize]) -> Result<Vec<usize>, Failure> {
        let mut missing = Vec::new();
        for site in 0..self.lines.len() {
            let here: Vec<usize> = ranks.iter().copied().filter(|&rank| self.site_of(rank) == site).collect();
            if here.is_empty() {
                continue;
            }
            let mut commands = redis::pipe();
            for &rank in &here {
                commands.cmd("EXISTS").arg(&self.keys[rank]);
            }
            let alive: Vec<bool> = self.lines[site].call(|connection| connection.call_all(&commands))?;
            missing.extend(here.into_iter().zip(alive).filter(|(_, alive)| !alive).map(|(rank, _)| rank));
        }
        missing.sort_unstable();
        Ok(missing)
    }

    /// Whether an inbox's server has evicted keys since it was created. It fails if that takes no writes.
    pub fn has_evicted(&mut self, rank: usize) -> Result<bool, Failure> {
        let site = self.site_of(rank);
        let line = &mut self.lines[site];
        let tag = line.tag.clone();
        let evicted =
            line.call(|connection| connection.check_writable(&tag).and_then(|()| connection.evicted_keys()))?;
        Ok(evicted.zip(line.evicted_before).is_some_and(|(now, before)| now > before))
    }

    pub fn discard_outgoing(&mut self) {
        self.lines.iter_mut().for_each(|line| line.outgoing.clear());
    }

    /// Sends what waits for a site, on a new connection if need be, and returns the replies.
    pub fn send_last(&mut self, site: usize) -> Result<Vec<Value>, Failure> {
        let Line { server, tag, connection, outgoing, .. } = &mut self.lines[site];
        if outgoing.is_empty() {
            return Ok(Vec::new());
        }
        let patience = server.heartbeat_interval() * 4;
        connection.replies_to(outgoing).or_else(|_| server.connect_within(tag, patience)?.replies_to(outgoing))
    }
}
