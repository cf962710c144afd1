//! What actors show of themselves.

use std::any::Any;

use serde::{Deserialize, Serialize};

use super::{
    Publishes,
    address::Handle,
    column::{Column, flag},
    context::{ShardContext, unregistered},
};
use crate::{
    base::{digest::hash_of, error::Result},
    mail::envelope::{Order, Stage},
    shard::fault::halt,
    snapshot::{
        Snapshot,
        population::{Place, compact},
        store::{Commit, Log, Logged, Store},
        types::{ViewCode, short_name},
    },
};

/// The views of one actor type, by slot.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Views<A: Publishes> {
    pub kind: u16,
    pub by_slot: Vec<A::View>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum ViewChange<V> {
    Own(V),
    Newborn(V),
}

impl<A: Publishes> Store for Views<A> {
    type Change = ViewChange<A::View>;

    const DERIVED: bool = true;

    fn commit(&mut self, changes: &mut Log<Self::Change>, _: &mut Commit<'_>) -> Result<()> {
        let mut newborns = Log::default();
        for Logged { order, by, change } in changes.0.drain(..) {
            match change {
                ViewChange::Own(view) => self.by_slot[order.place().expect("an actor's view").slot as usize] = view,
                ViewChange::Newborn(view) => newborns.0.push(Logged { order, by, change: view }),
            }
        }
        // Newborns got their slots in this same order.
        self.by_slot.extend(newborns.sorted().map(|logged| logged.change));
        Ok(())
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], _: &Commit<'_>) {
        if kind == self.kind {
            compact(&mut self.by_slot, new_slots);
        }
    }
}

impl<A: Publishes> Views<A> {
    #[inline]
    pub fn of(snapshot: &Snapshot) -> &Self {
        snapshot.store().unwrap_or_else(|| halt(unregistered(short_name::<A>)))
    }

    pub fn code() -> ViewCode {
        ViewCode { fill: Self::fill, refresh: Self::refresh, announce: Self::announce }
    }

    fn fill(snapshot: &mut Snapshot, column: &Column) {
        let views = snapshot.store_mut::<Self>().expect("the store is added with the type");
        views.by_slot = column.get::<Vec<A>>().iter().map(A::view).collect();
    }

    fn refresh(context: &mut ShardContext, column: &Column) {
        let snapshot = context.snapshot.as_deref().expect("the tick is open");
        let (store, known) = (snapshot.store_number::<Self>(), snapshot.store::<Self>());
        let (store, known) = store.zip(known).expect("the store is added with the type");
        let (actors, table) = (column.get::<Vec<A>>(), &mut context.tables[usize::from(known.kind)]);
        let log = context.outbox.get_mut().effects.log::<Self>(store);
        for index in table.touched.drain(..) {
            let record = &mut table.records[index as usize];
            record.flags &= !flag::TOUCHED;
            let view = actors[index as usize].view();
            // Worth a comparison only where a change has to travel.
            if context.setup.has_peers && same(&view, &known.by_slot[record.slot as usize]) {
                continue;
            }
            let order = Order::new(Stage::Hooks).by(Place { kind: known.kind, slot: record.slot });
            log.0.push(Logged { order, by: record.id, change: ViewChange::Own(view) });
        }
    }

    fn announce(context: &ShardContext, newborn: &dyn Any) {
        let view = newborn.downcast_ref::<A>().expect("the code belongs to the type").view();
        context.log::<Self>(ViewChange::Newborn(view));
    }
}

fn same<V: Serialize>(one: &V, other: &V) -> bool {
    matches!((hash_of(one), hash_of(other)), (Ok(one), Ok(other)) if one == other)
}

impl Snapshot {
    /// An actor's view, unless it is removed, suspended or not born yet.
    #[inline]
    pub fn view<A: Publishes>(&self, actor: Handle<A>) -> Option<&A::View> {
        let views = self.store::<Views<A>>()?;
        let place = self.population.live_place(actor.id()).filter(|place| place.kind == views.kind)?;
        Some(&views.by_slot[place.slot as usize])
    }

    /// The views of all live actors of a type, in order of birth.
    pub fn views<A: Publishes>(&self) -> impl Iterator<Item = (Handle<A>, &A::View)> {
        self.store::<Views<A>>().into_iter().flat_map(|views| {
            let roster = self.population.roster(views.kind);
            roster.live_slots().map(|slot| (Handle::new(roster.ids[slot as usize]), &views.by_slot[slot as usize]))
        })
    }
}
