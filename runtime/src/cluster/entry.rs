//! The entries of an inbox.

use redis::Value;
use serde::{Deserialize, Serialize};

/// The name of an entry's one field, as JSON.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Header {
    /// A piece of a message: its sender's rank, and how many pieces that has sent to this inbox before.
    Piece(usize, u64),
    /// The same for the last piece of a message.
    Last(usize, u64),
    /// The error with which a worker cannot go on.
    Failure(usize),
    /// The error of the server for which a worker has left the session.
    Outage(usize),
    /// The coordinator has ended the session.
    Close,
}

impl Header {
    pub fn sender(self) -> usize {
        match self {
            Self::Piece(rank, _) | Self::Last(rank, _) | Self::Failure(rank) | Self::Outage(rank) => rank,
            Self::Close => 0,
        }
    }

    /// The command that adds an entry, unless the inbox has vanished.
    pub fn add_to(self, inbox: &str, data: &[u8]) -> redis::Cmd {
        let mut command = redis::cmd("XADD");
        command.arg((inbox, "NOMKSTREAM", "*", serde_json::to_string(&self).expect("plain data is JSON"))).arg(data);
        command
    }
}

/// The id, header and data of each entry in a reply to `XREAD`. An entry that is not Lockstep's has no header.
pub(super) fn entries(reply: Value) -> impl Iterator<Item = (String, Option<Header>, Vec<u8>)> {
    use Value::{Array, BulkString};
    let pair = |value| if let Array(items) = value { <[Value; 2]>::try_from(items).ok() } else { None };
    let items = |value| if let Array(items) = value { items } else { Vec::new() };
    let all = items(reply).into_iter().filter_map(pair).flat_map(move |[_, entries]| items(entries));
    all.filter_map(pair).filter_map(move |[id, fields]| match (id, pair(fields)?) {
        (BulkString(id), [BulkString(header), BulkString(data)]) => {
            Some((String::from_utf8(id).ok()?, serde_json::from_slice(&header).ok(), data))
        }
        _ => None,
    })
}

/// The least id that is greater than `id`.
pub(super) fn id_after(id: &str) -> String {
    let (time, serial) = id.split_once('-').unwrap_or((id, "0"));
    format!("{time}-{}", serial.parse::<u64>().map_or(0, |serial| serial + 1))
}
