//! A worker's first half of an exchange: finding who has left its band or can be read from another, and packing them.

use std::collections::BTreeMap;

use super::{
    Regions,
    bands::{Bands, SAMPLED, quantiles},
    copies,
    news::{Departure, News, Section},
};
use crate::{
    actor::records::{Record, flag},
    base::{
        error::Result,
        id::{ActorId, IdMap},
        order::Place,
    },
    codec::encode_briefly,
    engine::peers::Link,
    shard::{Shard, shard_among},
    snapshot::{
        Snapshot,
        divisible::{Census, Location},
        owners::Owner,
    },
};

/// A worker packs at most one in so many of its actors for one exchange, or else this few. That bounds the memory for
/// the first exchanges of a run, in which nearly all migrate.
const ONE_IN: usize = 16;
const ALWAYS_PACKED: usize = 100;

/// One pass over a worker's actors.
struct Survey<'a> {
    snapshot: &'a Snapshot,
    link: &'a Link,
    bands: Option<&'a Bands>,
    /// How many more may migrate.
    allowance: usize,
    news: News,
    departure: Departure,
    /// Each migrant's new shard.
    targets: IdMap<usize>,
    /// By old shard, actor type and new shard, the migrants' indices in order.
    migrants: BTreeMap<(usize, u16, usize), Vec<u32>>,
    /// By rank and actor type, the slots of those to copy there.
    copies: BTreeMap<(usize, u16), Vec<u32>>,
    /// By actor type, the slots of those that have lost their position.
    unplaced: BTreeMap<u16, Vec<u32>>,
}

impl Regions {
    /// Posts this worker's halos and migrants after `tick`, and returns what the next meeting is to merge.
    #[inline(never)]
    pub fn depart(
        &mut self,
        tick: u64,
        snapshot: &Snapshot,
        shards: &mut [Box<Shard>],
        link: &mut Link,
    ) -> Result<Box<News>> {
        let held = shards.iter().flat_map(|shard| all_records(shard)).map(|(_, records)| records.len()).sum();

        let mut survey = Survey::new(snapshot, link, self.bands.as_ref(), held);
        for shard in &*shards {
            all_records(shard).for_each(|(kind, records)| survey.visit(shard.number(), kind, records));
        }
        let Survey { mut news, mut departure, targets, migrants, copies, unplaced, .. } = survey;
        news.heaviest = news.placed as f64 / shards.len() as f64;
        if self.wants_bands {
            let phase = (link.rank() as f64 - 0.5) / link.workers().len() as f64;
            let sample = sample(snapshot, shards, news.placed as usize);
            news.quantiles = quantiles(&sample, news.placed as usize, phase);
        }
        for (kind, slots) in unplaced {
            let mut bytes = Vec::new();
            copies::pack(snapshot, kind, &slots, &mut bytes)?;
            news.unplaced.push(bytes.into());
        }

        let mut posts = Posts::default();
        for ((rank, kind), slots) in copies {
            copies::pack(snapshot, kind, &slots, posts.begin(rank, &Section::Copies)?)?;
        }
        for ((source, kind, target), indices) in migrants {
            let shard = shard_among(shards, source).expect("it was surveyed");
            shard.pack_actors(kind, &indices, posts.begin(link.rank_of(target), &Section::Actors(target))?)?;
        }
        // Mail for an actor that is forgotten goes by its id again, and has to meet the cancellations that do.
        let population = snapshot.population();
        let has_compacted = std::mem::take(&mut self.has_compacted);
        let target_of = |to: ActorId| match targets.get(&to) {
            None if has_compacted && population.place(to).is_none() => Some(population.shard_of(to)),
            target => target.copied(),
        };
        for shard in shards.iter_mut().filter(|_| has_compacted || !targets.is_empty()) {
            let number = shard.number();
            let leaves = |to| target_of(to).is_some_and(|target| target != number);
            shard.pack_mail(tick, leaves, |to, bytes| {
                let target = target_of(to).expect("it leaves");
                news.has_migrants = true;
                posts.begin(link.rank_of(target), &Section::Mail(target)).map(|post| post.extend(bytes))
            })?;
        }

        departure.own_post = posts.0.remove(&link.rank()).unwrap_or_default();
        self.departure = departure;
        posts.0.into_iter().try_for_each(|(rank, post)| link.post(rank, &post))?;
        Ok(Box::new(news))
    }
}

/// By rank.
#[derive(Default)]
struct Posts(BTreeMap<usize, Vec<u8>>);

impl Posts {
    fn begin(&mut self, rank: usize, section: &Section) -> Result<&mut Vec<u8>> {
        let post = self.0.entry(rank).or_default();
        encode_briefly(section, post).map(|()| post)
    }
}

/// Each actor type with its records.
pub(super) fn all_records(shard: &Shard) -> impl Iterator<Item = (u16, &[Record])> {
    let context = shard.context();
    (0..context.snapshot().types().kinds().len() as u16).map(|kind| (kind, context.records(kind).all()))
}

/// The positions of some of the `placed` actors of `shards`.
fn sample(snapshot: &Snapshot, shards: &[Box<Shard>], placed: usize) -> Vec<Location> {
    let space = snapshot.divisible();
    let kinds = shards.iter().flat_map(|shard| all_records(shard));
    let places =
        kinds.flat_map(|(kind, records)| records.iter().map(move |record| Place { kind, slot: record.slot() }));
    // An odd step does not keep to a few columns of a lattice whose side is a power of two.
    places.filter_map(|place| space.location(place)).step_by((placed / SAMPLED) | 1).collect()
}

impl<'a> Survey<'a> {
    fn new(snapshot: &'a Snapshot, link: &'a Link, bands: Option<&'a Bands>, held: usize) -> Self {
        let census = vec![Census::EMPTY; snapshot.types().kinds().len()];
        Self {
            snapshot,
            link,
            bands,
            allowance: ALWAYS_PACKED.max(held / ONE_IN),
            news: News { census, is_unfinished: bands.is_none(), ..News::default() },
            departure: Departure::default(),
            targets: IdMap::default(),
            migrants: BTreeMap::new(),
            copies: BTreeMap::new(),
            unplaced: BTreeMap::new(),
        }
    }

    fn visit(&mut self, shard: usize, kind: u16, records: &[Record]) {
        let space = self.snapshot.divisible();
        let owners = self.snapshot.population().owners().expect("the run has regions");
        let is_interior = self.bands.map(|bands| bands.interior(self.link.rank() - 1));
        let mut census = Census::EMPTY;
        for (index, record) in (0..).zip(records) {
            let place = Place { kind, slot: record.slot() };
            let location = space.location(place);
            if location.is_some() != owners.is_placed(place) {
                self.news.owners.push((kind, place.slot, Owner::new(shard, location.is_some())));
                if location.is_none() && record.flags() & flag::GONE == 0 {
                    self.unplaced.entry(kind).or_default().push(place.slot);
                }
            }
            let Some(location) = location else { continue };
            let count = usize::from(record.flags() & flag::NO_MAIL == 0);
            census.add(Census { count, low: location, high: location });
            self.news.placed += 1;
            if is_interior.as_ref().is_some_and(|is_interior| !is_interior(location)) {
                self.visit_at_edge(shard, place, index, record.id(), location);
            }
        }
        self.news.census[usize::from(kind)].add(census);
    }

    #[inline(never)]
    fn visit_at_edge(&mut self, shard: usize, place: Place, index: u32, id: ActorId, location: Location) {
        let bands = self.bands.expect("only bands have edges");
        let own = self.link.rank();
        let home = bands.band_of(location) + 1;
        if home != own {
            if self.allowance == 0 {
                self.news.is_unfinished = true;
                return;
            }
            self.allowance -= 1;
            let shards = self.link.shards_of(home);
            // Runs of ids stay together, since their views and positions share cache lines.
            let target = shards.start + (id.0 / 16 % shards.len() as u64) as usize;
            self.news.has_migrants = true;
            self.news.owners.push((place.kind, place.slot, Owner::new(target, true)));
            self.targets.insert(id, target);
            self.migrants.entry((shard, place.kind, target)).or_default().push(index);
            self.departure.leavers.entry((shard, place.kind)).or_default().push(index);
        }
        // A worker forgets where its migrants are, so it sends itself those that it can still read.
        for rank in bands.readers(location).map(|band| band + 1).filter(|&rank| rank != own || home != own) {
            self.copies.entry((rank, place.kind)).or_default().push(place.slot);
        }
    }
}
