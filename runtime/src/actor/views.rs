//! What actors show of themselves.

use std::any::Any;

use serde::{Deserialize, Serialize};

use crate::{base::{digest::hash_of, error::Result}, mail::envelope::{Order, Stage}, shard::fault::halt, snapshot::{Snapshot, population::{Place, compact}, store::{Board, Commit, Log, Logged}, types::{ViewCode, short_name}}};
use super::{Publishes, address::Handle, column::{Column, flag}, context::{Desk, unregistered}};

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

impl<A: Publishes> Board for Views<A> {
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
        snapshot.board().unwrap_or_else(|| halt(unregistered(short_name::<A>)))
    }

    pub fn code() -> ViewCode {
        ViewCode { fill: Self::fill, refresh: Self::refresh, announce: Self::announce }
    }

    fn fill(snapshot: &mut Snapshot, column: &Column) {
        let views = snapshot.board_mut::<Self>().expect("the board is added with the type");
        views.by_slot = column.get::<Vec<A>>().iter().map(A::view).collect();
    }

    fn refresh(desk: &mut Desk, column: &Column) {
        let snapshot = desk.snapshot.as_deref().expect("the tick is open");
        let (board, known) = (snapshot.board_number::<Self>(), snapshot.board::<Self>());
        let (board, known) = board.zip(known).expect("the board is added with the type");
        let (actors, roll) = (column.get::<Vec<A>>(), &mut desk.rolls[usize::from(known.kind)]);
        let log = desk.outbox.get_mut().effects.log::<Self>(board);
        for index in roll.touched.drain(..) {
            let record = &mut roll.records[index as usize];
            record.flags &= !flag::TOUCHED;
            let view = actors[index as usize].view();
            // Worth a comparison only where a change has to travel.
            if desk.setup.has_peers && same(&view, &known.by_slot[record.slot as usize]) {
                continue;
            }
            let order = Order::new(Stage::Hooks).by(Place { kind: known.kind, slot: record.slot });
            log.0.push(Logged { order, by: record.id, change: ViewChange::Own(view) });
        }
    }

    fn announce(desk: &Desk, newborn: &dyn Any) {
        let view = newborn.downcast_ref::<A>().expect("the code belongs to the type").view();
        desk.log::<Self>(ViewChange::Newborn(view));
    }
}

fn same<V: Serialize>(one: &V, other: &V) -> bool {
    matches!((hash_of(one), hash_of(other)), (Ok(one), Ok(other)) if one == other)
}

impl Snapshot {
    /// An actor's view, unless it is removed, suspended or not born yet.
    #[inline]
    pub fn view<A: Publishes>(&self, actor: Handle<A>) -> Option<&A::View> {
        let views = self.board::<Views<A>>()?;
        let place = self.population.live_place(actor.id()).filter(|place| place.kind == views.kind)?;
        Some(&views.by_slot[place.slot as usize])
    }

    /// The views of all live actors of a type, in order of birth.
    pub fn views<A: Publishes>(&self) -> impl Iterator<Item = (Handle<A>, &A::View)> {
        self.board::<Views<A>>().into_iter().flat_map(|views| {
            let roster = self.population.roster(views.kind);
            roster.live_slots().map(|slot| (Handle::new(roster.ids[slot as usize]), &views.by_slot[slot as usize]))
        })
    }
}
