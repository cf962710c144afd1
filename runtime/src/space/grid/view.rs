//! Reading the grid, and moving on it.

use std::{hint::select_unpredictable, ops::Deref};

use super::{
    GridPositions, Move,
    geometry::{Around, Cell, Grid},
    region::locate,
    table::{PackedPlace, Table},
};
use crate::{
    actor::{
        address::Handle,
        context::ShardContext,
        registration::Simulated,
        sim::Sim,
        views::{Publishes, Views},
    },
    base::{halt::halt, id::ActorId, order::Place, random::Random},
    snapshot::Snapshot,
    space::missing::{halt_for_missing, halt_for_unplaced},
};

/// An actor of type `A` that a search of the grid found.
#[non_exhaustive]
pub struct Occupant<'a, A: Publishes> {
    /// Who it is.
    pub handle: Handle<A>,
    /// Where it is.
    pub cell: Cell,
    /// The shortest way to it.
    pub offset: Cell,
    /// What it shows.
    pub view: &'a A::View,
}

/// The grid as of the tick's start. It dereferences to its [`Grid`]. Searches go row by row, and include their centre.
#[derive(Clone, Copy)]
pub struct GridView<'a> {
    snapshot: &'a Snapshot,
    positions: &'a GridPositions,
}

impl Deref for GridView<'_> {
    type Target = Grid;

    #[inline]
    fn deref(&self) -> &Grid {
        &self.positions.grid
    }
}

impl<'a> GridView<'a> {
    /// Where an actor is, if it is live and has been placed.
    pub fn cell(&self, actor: impl Into<ActorId>) -> Option<Cell> {
        let place = self.snapshot.population().place(actor.into())?;
        self.snapshot.check_reach_of(place);
        self.positions.at(place)
    }

    /// Whether a cell exists and is empty.
    pub fn is_free(&self, cell: Cell) -> bool {
        self.check_reach(cell, Around::Moore(0));
        self.resolve(cell).is_some_and(|cell| self.positions.is_free(cell))
    }

    /// An empty cell, if there is one. Another actor may be after the same.
    pub fn random_free_cell(&self, rng: Random<'_>) -> Option<Cell> {
        if self.snapshot.is_reach_enforced() {
            self.snapshot.halt_beyond_reach("it looked for a free cell anywhere", "choose among `cells_around`");
        }
        self.positions.random_free_cell(rng)
    }

    /// The actors in a cell, by type and then in order of birth.
    pub fn occupants(&self, cell: Cell) -> impl Iterator<Item = ActorId> + use<'a> {
        self.near(cell, 0).map(|(id, _)| id)
    }

    /// The actors of all types in and around a cell, each with its own.
    pub fn near<R: Into<Around>>(&self, cell: Cell, around: R) -> impl Iterator<Item = (ActorId, Cell)> + use<'a, R> {
        let around = around.into();
        self.check_reach(cell, around);
        self.untyped(cell, around, None)
    }

    /// The actors of a type in and around a cell.
    pub fn neighbours_of<A: Publishes>(
        &self,
        cell: Cell,
        around: Around,
    ) -> impl Iterator<Item = Occupant<'a, A>> + use<'a, A> {
        self.check_reach(cell, around);
        self.typed(cell, around, None)
    }

    /// For a search around any cell. One around a cell that does not exist reads nothing.
    #[inline]
    fn check_reach(&self, cell: Cell, around: Around) {
        if self.snapshot.is_reach_enforced()
            && let Some(cell) = self.resolve(cell)
        {
            self.snapshot.check_reach_around(locate(cell), around.radius().into());
        }
    }

    #[inline]
    fn search(self, centre: Cell, around: Around, me: Option<Place>) -> impl Iterator<Item = (Place, Cell, Cell)> {
        let occupants = move |(cell, offset)| self.positions.occupants(cell).map(move |place| (place, cell, offset));
        self.positions.grid.window(centre, around).flat_map(occupants).filter(move |&(place, ..)| Some(place) != me)
    }

    fn untyped(self, centre: Cell, around: Around, me: Option<Place>) -> impl Iterator<Item = (ActorId, Cell)> {
        let id = move |place: Place| self.snapshot.population().roster(place.kind).id(place.slot);
        self.search(centre, around, me).map(move |(place, cell, _)| (id(place), cell))
    }

    #[inline]
    fn typed<A: Publishes>(
        self,
        centre: Cell,
        around: Around,
        me: Option<Place>,
    ) -> impl Iterator<Item = Occupant<'a, A>> {
        let views = Views::<A>::of(self.snapshot);
        let ids = self.snapshot.population().roster(views.kind()).ids();
        self.search(centre, around, me).filter(|(place, ..)| place.kind == views.kind()).map(|(place, cell, offset)| {
            let slot = place.slot as usize;
            Occupant { handle: Handle::new(ids[slot]), cell, offset, view: &views.by_slot()[slot] }
        })
    }
}

/// The grid, as one actor sees it. It dereferences to the [`GridView`]. Its searches leave the actor out.
#[derive(Clone, Copy)]
pub struct OnGrid<'a> {
    view: GridView<'a>,
    context: &'a ShardContext,
}

impl<'a> Deref for OnGrid<'a> {
    type Target = GridView<'a>;

    #[inline]
    fn deref(&self) -> &GridView<'a> {
        &self.view
    }
}

impl<'a> OnGrid<'a> {
    /// This actor's cell. If it has not been placed, the run fails.
    #[inline]
    pub fn here(&self) -> Cell {
        self.view.positions.at(self.context.place()).unwrap_or_else(|| halt_for_unplaced())
    }

    /// The actors of a type in and around this one's cell.
    #[inline]
    pub fn neighbours<A: Publishes>(&self, around: Around) -> impl Iterator<Item = Occupant<'a, A>> + use<'a, A> {
        self.view.snapshot.check_radius(around.radius().into());
        self.view.typed(self.here(), around, Some(self.context.place()))
    }

    /// The actors of all types in and around this one's cell, each with its own.
    pub fn nearby<R: Into<Around>>(&self, around: R) -> impl Iterator<Item = (ActorId, Cell)> + use<'a, R> {
        let around = around.into();
        self.view.snapshot.check_radius(around.radius().into());
        self.view.untyped(self.here(), around, Some(self.context.place()))
    }

    /// How many of the [`neighbours`](Self::neighbours) show a view that passes `test`, and faster than counting them.
    /// `test` may also be shown views that do not count.
    #[inline]
    pub fn count_neighbours<A: Publishes>(&self, around: Around, test: impl Fn(&A::View) -> bool) -> usize {
        self.view.snapshot.check_radius(around.radius().into());
        let positions = self.view.positions;
        let views = Views::<A>::of(self.view.snapshot);
        let me = self.context.place();
        if let (Around::Moore(radius), Table::Dense(occupants), true) =
            (around, &positions.table, positions.grid.exclusive)
            && let Some([columns, rows]) = positions.grid.square(self.here(), radius)
        {
            positions.anticipate(me, radius, occupants);
            let width = positions.grid.size()[0] as usize;
            let by_slot = views.by_slot();
            let count = |row: &[PackedPlace]| count_passing(row, views.kind(), by_slot, &test);
            let mut all = 0;
            for y in rows {
                // With a width that is known here, the usual radii need no inner loop.
                let row = &occupants[y * width + columns.start..];
                all += match columns.len() {
                    3 => count(&row[..3]),
                    5 => count(&row[..5]),
                    across => count(&row[..across]),
                };
            }
            return all - count(&[PackedPlace::new(me)]);
        }
        self.neighbours::<A>(around).filter(|other| test(other.view)).count()
    }

    /// Moves this actor when the tick ends. On an exclusive grid it may be [`Blocked`](super::Blocked).
    #[inline]
    pub fn move_to(&self, cell: Cell) {
        self.place(self.context.record().id(), cell);
    }

    /// Moves this actor to a random cell that is free when its turn comes, as the tick ends.
    #[inline]
    pub fn move_to_free_cell(&self) {
        self.place_in_free_cell(self.context.record().id());
    }

    /// Moves any actor when the tick ends, such as one just spawned or resumed. Of several moves the last counts. One
    /// that is blocked and has no cell to stay in gets a random free one.
    #[inline]
    pub fn place(&self, actor: impl Into<ActorId>, cell: Cell) {
        let cell = self.inside(cell).unwrap_or_else(|error| halt(error));
        self.context.log::<GridPositions>((actor.into(), Move::To(cell)));
    }

    /// As [`move_to_free_cell`](Self::move_to_free_cell), for any actor.
    #[inline]
    pub fn place_in_free_cell(&self, actor: impl Into<ActorId>) {
        // Every process knows all of an exclusive grid.
        if !self.exclusive && self.view.snapshot.has_reach() {
            self.view.snapshot.halt_beyond_reach("it asked for a free cell anywhere", "choose among `cells_around`");
        }
        self.context.log::<GridPositions>((actor.into(), Move::ToFreeCell));
    }

    /// Takes an actor off the grid when the tick ends.
    pub fn withdraw(&self, actor: impl Into<ActorId>) {
        self.context.log::<GridPositions>((actor.into(), Move::Off));
    }
}

/// How many occupants are of a kind and pass a test. Whether a cell is empty cannot be guessed, so there is no branch on it.
#[inline(always)]
fn count_passing<V>(occupants: &[PackedPlace], kind: u16, by_slot: &[V], test: impl Fn(&V) -> bool) -> usize {
    let Some(any) = by_slot.first() else { return 0 };
    let first = PackedPlace::new(Place { kind, slot: 0 }).0;
    let mut count = 0;
    for occupant in occupants {
        let slot = occupant.0.wrapping_sub(first);
        let is_of_kind = slot < by_slot.len() as u64;
        let view = by_slot.get(select_unpredictable(is_of_kind, slot as usize, 0)).unwrap_or(any);
        count += usize::from(is_of_kind & test(view));
    }
    count
}

impl Snapshot {
    /// The world's grid. If it has none, a handler fails the run, and other code panics.
    #[inline]
    pub fn grid(&self) -> GridView<'_> {
        GridView { snapshot: self, positions: self.store().unwrap_or_else(|| halt_for_missing("grid", "add_grid")) }
    }
}

impl<A: Simulated> Sim<A> {
    /// The world's grid, from this actor's point of view. If it has none, the run fails.
    #[inline]
    pub fn grid(&self) -> OnGrid<'_> {
        OnGrid { view: Snapshot::grid(self), context: self.context() }
    }
}
