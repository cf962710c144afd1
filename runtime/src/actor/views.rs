//! What actors show of themselves.

use std::any::Any;

use serde::{Deserialize, Serialize};

use super::{
    address::Handle,
    column::Column,
    context::ShardContext,
    registration::{Registration, Simulated},
    vtable::ViewCode,
};
use crate::{
    base::{
        digest::hash_of,
        erased::Erased,
        error::Result,
        halt::halt,
        id::ActorId,
        messages::Storable,
        names::short_name,
        order::{Order, Place, Stage},
        parallel::Parallel,
        phase::Phase,
    },
    codec::{decode_all, encode_all, from_bytes, to_bytes},
    snapshot::{
        Snapshot,
        commit::Commit,
        log::{AnyLog, Log, Logged},
        population::{Population, compact},
        store::Store,
        types::{ViewStore, unregistered},
    },
};

/// An actor type that shows part of its state to the others. Under `#[actor]`, a method `view` is enough.
#[diagnostic::on_unimplemented(
    message = "`{Self}` publishes no view",
    note = "add `fn view(&self) -> SomeType` to its #[actor] block"
)]
pub trait Publishes: Simulated {
    /// What the others see.
    type View: Storable + Sync;

    /// Called at the end of each tick in which the actor ran. It must depend on the actor's state alone.
    fn view(&self) -> Self::View;
}

impl<A: Simulated> Registration<'_, A> {
    /// Says that the type shows a view.
    pub fn publishes(&mut self) -> &mut Self
    where
        A: Publishes,
    {
        if self.entry().views.is_none()
            && let Some(number) = self.add_store(|kind| Views::<A> { kind, by_slot: Vec::new() })
        {
            self.entry().views = Some(ViewStore {
                number,
                announce: Views::<A>::announce,
                pad: Views::<A>::pad,
                pack: Views::<A>::pack,
                unpack: Views::<A>::unpack,
            });
            self.vtable().views = Some(ViewCode {
                fill: Views::<A>::fill,
                introduce: Views::<A>::introduce,
                sample: Views::<A>::sample,
                refresh: Views::<A>::refresh,
            });
        }
        self
    }
}

/// The views of one actor type, by slot.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Views<A: Publishes> {
    kind: u16,
    by_slot: Vec<A::View>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum ViewChange<V> {
    Own(V),
    Newborn(V),
}

impl<A: Publishes> Store for Views<A> {
    type Change = ViewChange<A::View>;

    const DERIVED: bool = true;

    const PHASE: Phase = Phase::Views;

    fn commit(&mut self, changes: &mut Log<Self::Change>, _: &mut Commit<'_>) -> Result<()> {
        let mut newborns = Log::default();
        for Logged { order, by, change } in changes.drain() {
            match change {
                ViewChange::Own(view) => self.by_slot[order.place().expect("an actor's view").slot as usize] = view,
                ViewChange::Newborn(view) => newborns.push(order, by, view),
            }
        }
        // Newborns got their slots in this same order.
        self.by_slot.extend(newborns.sorted().map(|logged| logged.change));
        Ok(())
    }

    /// Any actor can read the view of one that has no position.
    fn withhold(&self, changes: &mut Log<Self::Change>, aside: &mut Log<Self::Change>, population: &Population) {
        let Some(owners) = population.owners() else { return };
        changes.set_aside(aside, |logged| {
            matches!(logged.change, ViewChange::Own(_)) && logged.order.place().is_some_and(|at| owners.is_placed(at))
        });
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], _: &Population, _: &dyn Parallel) {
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

    #[inline]
    pub fn kind(&self) -> u16 {
        self.kind
    }

    #[inline]
    pub fn by_slot(&self) -> &[A::View] {
        &self.by_slot
    }

    fn fill(snapshot: &mut Snapshot, column: &Column) {
        let views = snapshot.store_mut::<Self>().expect("the store is added with the type");
        views.by_slot = column.get::<Vec<A>>().iter().map(A::view).collect();
    }

    fn introduce(context: &mut ShardContext, column: &Column) {
        let kind = Self::of(context.snapshot()).kind;
        let number = context.snapshot().types().store_number::<Self>().expect("the store is added with the type");
        // A region's store has been padded to its full length.
        let change =
            if context.snapshot().population().owners().is_some() { ViewChange::Own } else { ViewChange::Newborn };
        let mut log = Log::default();
        for (actor, record) in column.get::<Vec<A>>().iter().zip(context.records(kind).all()) {
            let order = Order::new(Stage::Hooks).by(Place { kind, slot: record.slot() });
            log.push(order, record.id(), change(actor.view()));
        }
        context.effects_mut().changes(number).get_mut::<Log<ViewChange<A::View>>>().absorb(&mut log);
    }

    fn refresh(context: &mut ShardContext, column: &Column) {
        let actors = column.get::<Vec<A>>();
        let has_peers = context.setup().has_peers;
        context.log_touched(Self::of(context.snapshot()).kind, |known: &Self, population, index, slot| {
            let view = actors[index].view();
            // Worth a comparison only where a change has to travel to all.
            let stays = || population.owners().is_some_and(|owners| owners.is_placed(Place { kind: known.kind, slot }));
            (!(has_peers && !stays() && same(&view, &known.by_slot[slot as usize]))).then_some(ViewChange::Own(view))
        });
    }

    fn sample(column: &Column) -> Result<Option<Vec<u8>>> {
        column.get::<Vec<A>>().first().map(|actor| to_bytes(&actor.view())).transpose()
    }

    fn pad(store: &mut dyn Any, sample: &[u8], count: usize) -> Result<()> {
        let views: &mut Self = store.downcast_mut().expect("the code belongs to the store");
        views.by_slot = Vec::with_capacity(count);
        (0..count).try_for_each(|_| from_bytes(sample).map(|view| views.by_slot.push(view)))
    }

    fn pack(store: &dyn Any, slots: &[u32], out: &mut Vec<u8>) -> Result<()> {
        let views: &Self = store.downcast_ref().expect("the code belongs to the store");
        encode_all(slots.iter().map(|&slot| &views.by_slot[slot as usize]), out)
    }

    fn unpack(store: &mut dyn Any, slots: &[u32], bytes: &mut &[u8]) -> Result<()> {
        let views: &mut Self = store.downcast_mut().expect("the code belongs to the store");
        slots.iter().zip(decode_all(bytes)?).for_each(|(&slot, view)| views.by_slot[slot as usize] = view);
        Ok(())
    }

    fn announce(log: &mut Erased<dyn AnyLog>, order: Order, parent: ActorId, newborn: &dyn Any) {
        let view = newborn.downcast_ref::<A>().expect("the code belongs to the type").view();
        log.get_mut::<Log<ViewChange<A::View>>>().push(order, parent, ViewChange::Newborn(view));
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
        let place = self.population().live_place(actor.id()).filter(|place| place.kind == views.kind)?;
        self.check_reach_of(place);
        Some(&views.by_slot[place.slot as usize])
    }

    /// The views of all live actors of a type, in order of birth.
    pub fn views<A: Publishes>(&self) -> impl Iterator<Item = (Handle<A>, &A::View)> {
        self.store::<Views<A>>().into_iter().flat_map(|views| {
            let roster = self.population().roster(views.kind);
            roster.live_slots().map(|slot| {
                self.check_reach_of(Place { kind: views.kind, slot });
                (Handle::new(roster.id(slot)), &views.by_slot[slot as usize])
            })
        })
    }
}
