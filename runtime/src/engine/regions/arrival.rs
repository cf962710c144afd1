//! A process's second half of an exchange: taking in the new owners, the halo and the migrants.

use std::{collections::BTreeMap, mem::take};

use super::{
    Regions, copies,
    news::{Departure, News, Section},
};
use crate::{
    base::{error::Result, id::ActorId, order::Place, parallel::Parallel},
    codec::decode,
    engine::peers::Link,
    shard::{Shard, shard_among},
    snapshot::{
        Snapshot,
        divisible::{Census, Residents},
    },
};

/// By shard and actor type: the indices of those who leave, and how many have arrived.
type Turnover = BTreeMap<(usize, u16), (Vec<u32>, usize)>;

impl Regions {
    /// Takes in what the meeting after [`depart`](Self::depart) has brought.
    pub fn arrive(
        &mut self,
        news: &News,
        snapshot: &mut Snapshot,
        shards: &mut [Box<Shard>],
        link: &mut Link,
        hosts: &dyn Parallel,
    ) -> Result<()> {
        self.is_due = news.is_unfinished;
        self.is_gathered = false;
        for bytes in &news.unplaced {
            copies::unpack(snapshot, &mut &bytes[..])?;
        }
        if shards.is_empty() {
            return Ok(());
        }
        follow_owners(snapshot, news, &mut self.halo);
        let Departure { leavers, own_post } = take(&mut self.departure);
        let mut turnover = leavers.into_iter().map(|(key, left)| (key, (left, 0))).collect();
        for post in link.take_posts().into_iter().map(|(_, post)| post).chain([own_post]) {
            unpack(&post, snapshot, shards, &mut self.halo, &mut turnover)?;
        }
        for ((number, kind), (left, arrived)) in turnover {
            let shard = shard_among(shards, number).expect("it is this worker's");
            shard.rearrange(kind, left, arrived);
            let slots = shard.context().records(kind).all().iter().map(|record| record.slot());
            snapshot.population_mut().index_shard(kind, number, slots);
        }
        let ends: Vec<usize> = link.workers().map(|rank| link.shards_of(rank).end).collect();
        self.rebalance(news, &ends, snapshot);
        if !news.is_unfinished {
            let residents = residents(snapshot, shards, &self.halo, &news.census);
            let (space, population) = snapshot.divisible_mut();
            space.reindex(Some(&residents), population, hosts);
        }
        Ok(())
    }
}

/// Notes who holds whom, and forgets the positions of the last halo and of those who have left.
fn follow_owners(snapshot: &mut Snapshot, news: &News, halo: &mut Vec<ActorId>) {
    let owners = snapshot.population_mut().owners_mut().expect("the run has regions");
    news.owners.iter().for_each(|&(kind, slot, owner)| owners.set(Place { kind, slot }, owner));
    let (space, population) = snapshot.divisible_mut();
    let owners = population.owners().expect("the run has regions");
    let changed = news.owners.iter().map(|&(kind, slot, _)| Place { kind, slot });
    for place in halo.drain(..).filter_map(|id| population.place(id)).chain(changed) {
        if !owners.holds(place) {
            space.forget(place);
        }
    }
}

fn unpack(
    mut post: &[u8],
    snapshot: &mut Snapshot,
    shards: &mut [Box<Shard>],
    halo: &mut Vec<ActorId>,
    turnover: &mut Turnover,
) -> Result<()> {
    while !post.is_empty() {
        match decode(&mut post)? {
            Section::Copies => {
                let (kind, slots) = copies::unpack(snapshot, &mut post)?;
                halo.extend(slots.into_iter().map(|slot| snapshot.population().roster(kind).id(slot)));
            }
            Section::Actors(number) => {
                let shard = shard_among(shards, number).expect("a migrant goes to its shard's process");
                let (kind, count) = shard.unpack_actors(&mut post)?;
                turnover.entry((number, kind)).or_default().1 += count;
            }
            Section::Mail(number) => {
                let shard = shard_among(shards, number).expect("mail goes to its shard's process");
                shard.unpack_mail(&mut post, snapshot.types())?;
            }
        }
    }
    Ok(())
}

fn residents(snapshot: &Snapshot, shards: &[Box<Shard>], halo: &[ActorId], census: &[Census]) -> Vec<Residents> {
    let population = snapshot.population();
    let mut copied = vec![Vec::new(); census.len()];
    for place in halo.iter().filter_map(|&id| population.place(id)) {
        copied[usize::from(place.kind)].push(place.slot);
    }
    let of_kind = |(kind, (mut slots, &census)): (u16, (Vec<u32>, &Census))| {
        slots.sort_unstable();
        slots.extend(shards.iter().flat_map(|shard| shard.context().records(kind).all()).map(|record| record.slot()));
        // This merges runs that are each in order.
        slots.sort();
        slots.dedup();
        Residents { slots, census }
    };
    (0..).zip(copied.into_iter().zip(census)).map(of_kind).collect()
}
