//! Reading a continuous space, and moving in it.

use std::ops::Deref;

use super::{
    Positions,
    geometry::{Metric, Space},
    index::Index,
    point::{Point, not_finite},
    region::widen,
    search::{Hit, Search},
};
use crate::{
    actor::{
        address::Handle,
        context::ShardContext,
        records::Record,
        registration::Simulated,
        sim::Sim,
        views::{Publishes, Views},
    },
    base::{error::Error, halt::halt, id::ActorId, order::Place, prefetch::prefetch},
    snapshot::Snapshot,
    space::missing::{halt_for_missing, halt_for_unplaced},
};

/// An actor of type `A` that a search found.
#[non_exhaustive]
pub struct Neighbour<'a, A: Publishes, const D: usize> {
    /// Who it is.
    pub handle: Handle<A>,
    /// The shortest way to it.
    pub offset: [f64; D],
    /// What it shows.
    pub view: &'a A::View,
    metric: Metric,
}

impl<A: Publishes, const D: usize> Neighbour<'_, A, D> {
    /// How far it is, by the space's metric.
    #[inline]
    pub fn distance(&self) -> f64 {
        self.metric.length(self.offset)
    }
}

/// An actor of any type that a search found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Nearby<const D: usize> {
    /// Who it is.
    pub id: ActorId,
    /// The shortest way to it.
    pub offset: [f64; D],
    /// How far it is, by the space's metric.
    pub distance: f64,
}

/// A continuous space as of the tick's start. It dereferences to its [`Space`].
///
/// Searches include the rim, find each actor once even if they reach round a torus, and allocate nothing.
#[derive(Clone, Copy)]
pub struct SpaceView<'a, const D: usize> {
    snapshot: &'a Snapshot,
    positions: &'a Positions<D>,
}

impl<const D: usize> Deref for SpaceView<'_, D> {
    type Target = Space<D>;

    fn deref(&self) -> &Space<D> {
        &self.positions.space
    }
}

impl<'a, const D: usize> SpaceView<'a, D> {
    #[inline]
    fn of(snapshot: &'a Snapshot) -> Self {
        let what = if D == 2 { "2D space" } else { "3D space" };
        Self { snapshot, positions: snapshot.store().unwrap_or_else(|| halt_for_missing(what, "add_space")) }
    }

    /// Where an actor is, if it is live and has been placed.
    pub fn position(&self, actor: impl Into<ActorId>) -> Option<[f64; D]> {
        let place = self.snapshot.population().live_place(actor.into())?;
        self.snapshot.check_reach_of(place);
        self.positions.at(place)
    }

    /// The actors of a type within `radius` of a point.
    pub fn neighbours_of<A: Publishes>(
        &self,
        point: [f64; D],
        radius: f64,
    ) -> impl Iterator<Item = Neighbour<'a, A, D>> + use<'a, A, D> {
        self.typed(self.centre(point, radius), radius, None)
    }

    /// The actors of all types within `radius` of a point.
    pub fn near(&self, point: [f64; D], radius: f64) -> impl Iterator<Item = Nearby<D>> + use<'a, D> {
        self.untyped(self.centre(point, radius), radius, None)
    }

    /// The `count` actors of a type that are nearest to a point, nearest first, and of equally near ones the oldest.
    pub fn nearest_to<A: Publishes>(&self, point: [f64; D], count: usize) -> Vec<Neighbour<'a, A, D>> {
        self.closest(self.confine(point).0, count, None)
    }

    /// The centre of a search around any point.
    #[inline]
    fn centre(&self, point: [f64; D], radius: f64) -> [f64; D] {
        let (centre, _) = self.confine(point);
        self.snapshot.check_reach_around(widen(centre), radius);
        centre
    }

    #[inline]
    fn index(&self, kind: u16) -> &'a Index<D> {
        let index = self.positions.indices.get(usize::from(kind));
        index.unwrap_or_else(|| halt(Error::from("a space cannot be searched before the run starts")))
    }

    #[inline(always)]
    fn search(&self, kind: u16, centre: [f64; D], radius: f64, me: Option<Place>) -> Search<'a, D> {
        if radius.is_nan() {
            halt(Error::from("a search has the radius NaN; look for a division by zero"));
        }
        let skipped = me.filter(|me| me.kind == kind).map(|me| me.slot);
        Search::new(self.index(kind), &self.positions.space, centre, radius, skipped)
    }

    /// An `A`'s type number, and what makes a neighbour of a hit.
    #[inline]
    fn neighbour_maker<A: Publishes>(&self) -> (u16, impl Fn(Hit<D>) -> Neighbour<'a, A, D> + use<'a, A, D>) {
        let views = Views::<A>::of(self.snapshot);
        let metric = self.positions.space.metric;
        let ids = self.snapshot.population().roster(views.kind()).ids();
        let by_slot = views.by_slot();
        let make =
            move |(slot, offset)| Neighbour { handle: Handle::new(ids[slot]), offset, view: &by_slot[slot], metric };
        (views.kind(), make)
    }

    #[inline(always)]
    fn typed<A: Publishes>(
        &self,
        centre: [f64; D],
        radius: f64,
        me: Option<Place>,
    ) -> impl Iterator<Item = Neighbour<'a, A, D>> + use<'a, A, D> {
        let (kind, make) = self.neighbour_maker();
        if let Some(me) = me.filter(|_| self.positions.counts.is_empty())
            && let [_, _, second, _, fourth, _, sixth, ..] =
                self.positions.points.0[usize::from(me.kind)][me.slot as usize..]
        {
            self.index(kind).anticipate([second, fourth, sixth], radius, Views::<A>::of(self.snapshot).by_slot());
        }
        self.search(kind, centre, radius, me).map(make)
    }

    fn untyped(self, centre: [f64; D], radius: f64, me: Option<Place>) -> impl Iterator<Item = Nearby<D>> + use<'a, D> {
        let metric = self.positions.space.metric;
        let kinds = 0..self.positions.points.0.len() as u16;
        kinds.filter(move |&kind| !self.index(kind).slots.is_empty()).flat_map(move |kind| {
            let ids = self.snapshot.population().roster(kind).ids();
            let make = move |(slot, offset)| Nearby { id: ids[slot], offset, distance: metric.length(offset) };
            self.search(kind, centre, radius, me).map(make)
        })
    }

    fn closest<A: Publishes>(&self, centre: [f64; D], count: usize, me: Option<Place>) -> Vec<Neighbour<'a, A, D>> {
        let (kind, make) = self.neighbour_maker();
        let index = self.index(kind);
        let metric = self.positions.space.metric;
        let all = self.positions.counts.get(usize::from(kind)).copied().unwrap_or(index.slots.len());
        let reach = self.snapshot.reach_from(widen(centre));
        let others = all.saturating_sub(usize::from(me.is_some_and(|me| me.kind == kind)));
        let mut found = Vec::new();
        let mut radius = index.spacing().max(1e-300);
        while found.len() < count.min(others) {
            found.clear();
            found.extend(self.search(kind, centre, radius.min(reach), me));
            if radius >= reach {
                break;
            }
            radius *= 2.0;
        }
        if found.len() < count.min(others) && reach < f64::INFINITY {
            let what = format!("it searched for the nearest {count} and had found {}", found.len());
            self.snapshot.halt_beyond_reach(&what, "pick the nearest of a search with a radius");
        }
        found.sort_by(|a, b| metric.size(a.1).total_cmp(&metric.size(b.1)).then(a.0.cmp(&b.0)));
        found.into_iter().take(count).map(make).collect()
    }
}

/// A continuous space, as one actor sees it. It dereferences to the [`SpaceView`]. Its searches leave the actor out.
#[derive(Clone, Copy)]
pub struct InSpace<'a, const D: usize> {
    view: SpaceView<'a, D>,
    context: &'a ShardContext,
}

impl<'a, const D: usize> Deref for InSpace<'a, D> {
    type Target = SpaceView<'a, D>;

    #[inline]
    fn deref(&self) -> &SpaceView<'a, D> {
        &self.view
    }
}

impl<'a, const D: usize> InSpace<'a, D> {
    /// Where this actor is. If it has not been placed, the run fails.
    #[inline]
    pub fn here(&self) -> [f64; D] {
        self.view.positions.at(self.context.place()).unwrap_or_else(|| halt_for_unplaced())
    }

    /// The actors of a type within `radius`.
    #[inline(always)]
    pub fn neighbours<A: Publishes>(&self, radius: f64) -> impl Iterator<Item = Neighbour<'a, A, D>> + use<'a, A, D> {
        self.view.snapshot.check_radius(radius);
        if !self.view.positions.counts.is_empty() {
            self.anticipate_in_region::<A>(radius);
        }
        self.view.typed(self.here(), radius, Some(self.context.place()))
    }

    /// In a region, the actors whose turns come next are not those in the next slots.
    #[inline(never)]
    fn anticipate_in_region<A: Publishes>(&self, radius: f64) {
        let kind = self.context.kind();
        let records = &self.context.records(kind).all()[self.context.index()..];
        let [_, _, second, _, fourth, _, sixth, ..] = records else { return };
        let points = &self.view.positions.points.0[usize::from(kind)];
        prefetch(records, 24);
        records.get(12).inspect(|record| prefetch(points, record.slot() as usize));
        let point = |record: &Record| points.get(record.slot() as usize).copied().unwrap_or(Point::NONE);
        let next = [point(second), point(fourth), point(sixth)];
        let views = Views::<A>::of(self.view.snapshot);
        self.index(views.kind()).anticipate(next, radius, views.by_slot());
    }

    /// The actors of all types within `radius`.
    pub fn nearby(&self, radius: f64) -> impl Iterator<Item = Nearby<D>> + use<'a, D> {
        self.view.snapshot.check_radius(radius);
        self.view.untyped(self.here(), radius, Some(self.context.place()))
    }

    /// The `count` nearest actors of a type, nearest first, and of equally near ones the oldest.
    pub fn nearest<A: Publishes>(&self, count: usize) -> Vec<Neighbour<'a, A, D>> {
        self.view.closest(self.here(), count, Some(self.context.place()))
    }

    /// Moves this actor when the tick ends.
    #[inline]
    pub fn move_to(&self, point: [f64; D]) {
        self.send_to(self.context.record().id(), point);
    }

    /// Moves this actor by `step` from where the tick began. Returns the step as reflecting edges have turned it.
    #[inline]
    pub fn move_by(&self, step: [f64; D]) -> [f64; D] {
        let here = self.here();
        let turned = self.send_to(self.context.record().id(), std::array::from_fn(|axis| here[axis] + step[axis]));
        std::array::from_fn(|axis| if turned[axis] { -step[axis] } else { step[axis] })
    }

    /// Moves any actor when the tick ends, such as one just spawned or resumed. Of several moves the last counts.
    pub fn place(&self, actor: impl Into<ActorId>, point: [f64; D]) {
        self.send_to(actor.into(), point);
    }

    /// Takes an actor out of the space when the tick ends.
    pub fn withdraw(&self, actor: impl Into<ActorId>) {
        self.context.log::<Positions<D>>((actor.into(), Point::NONE));
    }

    #[inline]
    fn send_to(&self, actor: ActorId, point: [f64; D]) -> [bool; D] {
        if !point.iter().all(|at| at.is_finite()) {
            halt(not_finite(&self.view.snapshot.describe(actor), point));
        }
        let (point, turned) = self.confine(point);
        self.context.log::<Positions<D>>((actor, Point(point)));
        turned
    }
}

/// Continuous space. If the world has none, a handler fails the run, and other code panics.
impl Snapshot {
    /// The world's 2D space.
    pub fn plane(&self) -> SpaceView<'_, 2> {
        SpaceView::of(self)
    }

    /// The world's 3D space.
    pub fn volume(&self) -> SpaceView<'_, 3> {
        SpaceView::of(self)
    }
}

/// Continuous space. If the world has none, the run fails.
impl<A: Simulated> Sim<A> {
    /// The world's 2D space, from this actor's point of view.
    #[inline]
    pub fn plane(&self) -> InSpace<'_, 2> {
        InSpace { view: SpaceView::of(self), context: self.context() }
    }

    /// The world's 3D space, from this actor's point of view.
    #[inline]
    pub fn volume(&self) -> InSpace<'_, 3> {
        InSpace { view: SpaceView::of(self), context: self.context() }
    }
}
