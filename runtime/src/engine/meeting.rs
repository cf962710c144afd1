//! Where the processes of a run meet: each gives a small report, and bytes for any of the others.
//!
//! The hub merges the reports, and tells each process the result and from whom to expect a parcel. So a meeting of W
//! workers takes 2W messages, and one more for each parcel that is too large to go along with those.

use std::{collections::BTreeMap, mem::take, ops::Range};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::transport::Transport;
use crate::{
    base::{error::Result, messages::Storable},
    codec::{decode, encode_briefly},
};

/// Passing this much through the hub costs about as much as a message of its own.
const MOST_RELAYED_BYTES: usize = 4096;

/// Bytes, with the rank of their sender.
pub(super) type Parcel = (usize, ByteBuf);

/// What a process has for the others at its next meeting.
#[derive(Default)]
pub(super) struct Outgoing {
    by_rank: BTreeMap<usize, Vec<u8>>,
    to_all: Vec<u8>,
}

/// What a process tells the hub of its parcels.
#[derive(Default, Serialize, Deserialize)]
struct Sent {
    /// The recipients of those that follow as messages of their own.
    direct: Vec<usize>,
    /// Each with its recipient.
    relayed: Vec<(usize, ByteBuf)>,
    to_all: ByteBuf,
}

/// What the hub tells a process of the parcels for it.
#[derive(Default, Serialize, Deserialize)]
struct Due {
    /// The senders of those that come as messages of their own.
    direct: Vec<usize>,
    relayed: Vec<Parcel>,
}

impl Outgoing {
    pub fn to(&mut self, rank: usize) -> &mut Vec<u8> {
        self.by_rank.entry(rank).or_default()
    }

    pub fn for_all(&mut self) -> &mut Vec<u8> {
        &mut self.to_all
    }

    /// Leaves only what is sent directly.
    fn split(&mut self, others: impl Iterator<Item = usize>) -> Sent {
        let mut sent = Sent::default();
        if self.to_all.len() <= MOST_RELAYED_BYTES {
            sent.to_all = take(&mut self.to_all).into();
        }
        for rank in others {
            match self.by_rank.get_mut(&rank) {
                _ if !self.to_all.is_empty() => sent.direct.push(rank),
                Some(parcel) if parcel.len() > MOST_RELAYED_BYTES => sent.direct.push(rank),
                Some(parcel) => sent.relayed.push((rank, take(parcel).into())),
                None => {}
            }
        }
        sent
    }

    fn send(mut self, transport: &mut dyn Transport, recipients: &[usize]) {
        for &rank in recipients {
            let mut parcel = self.by_rank.remove(&rank).unwrap_or_default();
            parcel.extend(&self.to_all);
            transport.send(rank, &parcel);
        }
    }
}

/// One process's part in a meeting of `members`, of which the first is the hub. It returns the merged reports, and the
/// parcels for this process in the order of their senders.
pub(super) fn meet<T: Storable>(
    transport: &mut dyn Transport,
    rank: usize,
    members: Range<usize>,
    mut outgoing: Outgoing,
    report: T,
    merge: impl FnMut(T, T) -> T,
) -> Result<(T, Vec<Parcel>)> {
    let hub = members.start;
    let sent = outgoing.split(members.clone().filter(|&other| other != rank));
    let recipients = sent.direct.clone();
    let (merged, due) = if rank == hub {
        let answer = preside(transport, members, (report, sent), merge)?;
        outgoing.send(transport, &recipients);
        answer
    } else {
        transport.send(hub, &to_bytes(&(report, sent))?);
        outgoing.send(transport, &recipients);
        decode(&mut &transport.receive(hub)?[..])?
    };
    let Due { direct, relayed: mut parcels } = due;
    for from in direct {
        parcels.push((from, transport.receive(from)?.into()));
    }
    transport.flush()?;
    parcels.sort_by_key(|(from, _)| *from);
    Ok((merged, parcels))
}

/// The hub's part: it hears all others, answers each, and returns its own answer.
fn preside<T: Storable>(
    transport: &mut dyn Transport,
    members: Range<usize>,
    (mut merged, own): (T, Sent),
    mut merge: impl FnMut(T, T) -> T,
) -> Result<(T, Due)> {
    let hub = members.start;
    let mut dues: Vec<Due> = (0..members.end).map(|_| Due::default()).collect();
    let mut to_all = Vec::new();
    let mut note = |from: usize, sent: Sent| {
        sent.direct.into_iter().for_each(|to| dues[to].direct.push(from));
        sent.relayed.into_iter().for_each(|(to, parcel)| dues[to].relayed.push((from, parcel)));
        to_all.extend((!sent.to_all.is_empty()).then_some((from, sent.to_all)));
    };
    note(hub, own);
    for from in hub + 1..members.end {
        let (report, sent) = decode(&mut &transport.receive(from)?[..])?;
        merged = merge(merged, report);
        note(from, sent);
    }
    let mut due_to = |rank: usize| {
        let mut due = take(&mut dues[rank]);
        due.relayed.extend(to_all.iter().filter(|(from, _)| *from != rank).cloned());
        due
    };
    for to in hub + 1..members.end {
        transport.send(to, &to_bytes(&(&merged, due_to(to)))?);
    }
    Ok((merged, due_to(hub)))
}

fn to_bytes(message: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    encode_briefly(message, &mut bytes).map(|()| bytes)
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel};

    use super::*;
    use crate::base::{error::Error, random::hash_words};

    /// A channel to and from each member.
    #[derive(Default)]
    struct Channels {
        to: Vec<Sender<Vec<u8>>>,
        from: Vec<Receiver<Vec<u8>>>,
        messages: usize,
    }

    impl Transport for Channels {
        fn send(&mut self, to: usize, message: &[u8]) {
            self.messages += 1;
            self.to[to].send(message.to_vec()).unwrap();
        }

        fn flush(&mut self) -> Result<()> {
            Ok(())
        }

        fn receive(&mut self, from: usize) -> Result<Vec<u8>> {
            self.from[from].recv().map_err(Error::system)
        }

        fn losses(&self) -> Option<usize> {
            None
        }

        fn abandon(&mut self, _: &Error) {}
    }

    const MEMBERS: usize = 6;

    /// Nothing, a little or a lot, of a byte that tells the parcel from all others. `MEMBERS` stands for all.
    fn parcel(round: u64, from: usize, to: usize) -> Vec<u8> {
        let size = [0, 0, 3, MOST_RELAYED_BYTES + 1][hash_words([round, from as u64, to as u64]) as usize % 4];
        vec![(from * 8 + to) as u8; size]
    }

    fn attend(channels: &mut Channels, rank: usize, members: Range<usize>) {
        let others = members.clone().filter(|&other| other != rank);
        for round in 0..40 {
            let mut outgoing = Outgoing::default();
            others.clone().for_each(|to| outgoing.to(to).extend(parcel(round, rank, to)));
            outgoing.for_all().extend(parcel(round, rank, MEMBERS));
            let join = |all, one| [all, one].concat();
            let (ranks, parcels) = meet(channels, rank, members.clone(), outgoing, vec![rank], join).unwrap();
            assert_eq!(ranks, Vec::from_iter(members.clone()));
            let found: Vec<u8> = parcels.into_iter().flat_map(|(_, bytes)| bytes).collect();
            let mut expected: Vec<u8> =
                others.clone().flat_map(|from| [rank, MEMBERS].map(|to| parcel(round, from, to)).concat()).collect();
            let mut sorted = found;
            sorted.sort_unstable();
            expected.sort_unstable();
            assert_eq!(sorted, expected);
        }
        channels.messages = 0;
        meet(channels, rank, members.clone(), Outgoing::default(), (), |(), ()| ()).unwrap();
        assert_eq!(channels.messages, if rank == members.start { members.len() - 1 } else { 1 });
    }

    #[test]
    fn each_parcel_arrives_once_and_an_empty_meeting_takes_two_messages_a_worker() {
        for hub in [0, 1] {
            let mut all: Vec<Channels> = (0..MEMBERS).map(|_| Channels::default()).collect();
            for pair in 0..MEMBERS * MEMBERS {
                let (sender, receiver) = channel();
                all[pair / MEMBERS].to.push(sender);
                all[pair % MEMBERS].from.push(receiver);
            }
            std::thread::scope(|scope| {
                for (rank, channels) in all.iter_mut().enumerate().skip(hub) {
                    scope.spawn(move || attend(channels, rank, hub..MEMBERS));
                }
            });
        }
    }
}
