//! The vehicles that take parts from the dock to the gate, on routes that A* finds.

use lockstep_actors::search::{Find, Searched, Target};
use lockstep_runtime::{look::Activity, prelude::*};

use super::{
    addresses::Addresses,
    layout::{DOCK, GATE},
    messages::{Collect, Loaded, Unloaded},
    shop::Part,
};

/// How far from the dock's cell parts are taken on.
pub(super) const DOCK_RADIUS: f64 = 2.0;

/// It has come to the next cell.
#[message]
struct Roll;

#[state]
#[derive(Default)]
pub(super) struct Vehicle {
    depot: Cell,
    at: Cell,
    is_under_way: bool,
    is_called: bool,
    /// The next cell is last.
    route: Vec<Cell>,
    load: Vec<Handle<Part>>,
    cause: Cause,
}

#[actor]
impl Vehicle {
    pub fn new(depot: Cell) -> Self {
        Self { depot, at: depot, ..Self::default() }
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        ctx.show_activity(Activity::idle);
    }

    fn collect(&mut self, _: Collect, ctx: &mut Sim<Self>) {
        self.is_called = true;
        self.cause = ctx.cause();
        if !self.is_under_way {
            self.head_for(DOCK, ctx);
        }
    }

    fn set_out(&mut self, Searched(outcome): Searched<Cell>, ctx: &mut Sim<Self>) -> Result<()> {
        self.route = outcome.into_path().ok_or("the yard has no way through")?.nodes;
        self.route.reverse();
        ctx.send(ctx.me(), Roll);
        Ok(())
    }

    fn roll(&mut self, _: Roll, ctx: &mut Sim<Self>) {
        let addresses = ctx.get::<Addresses>();
        ctx.because(self.cause);
        if let Some(cell) = self.route.pop() {
            self.at = cell;
            ctx.plane().move_to(cell.map(f64::from));
            return ctx.send(ctx.me(), Roll);
        }
        self.is_under_way = false;
        if self.at == DOCK {
            self.load = ctx.plane().neighbours::<Part>(DOCK_RADIUS).map(|part| part.handle).collect();
            self.load.iter().for_each(|&part| ctx.suspend(part));
            self.is_called = false;
            ctx.send(addresses.on_loaded, Loaded(self.load.len()));
            return self.head_for(GATE, ctx);
        }
        if self.at == GATE {
            self.load.iter().for_each(|&part| ctx.remove(part));
            ctx.send(addresses.on_unloaded, Unloaded(std::mem::take(&mut self.load)));
        }
        if self.is_called || self.at != self.depot {
            self.head_for(if self.is_called { DOCK } else { self.depot }, ctx);
        } else {
            ctx.show_activity(Activity::idle);
        }
    }

    fn head_for(&mut self, goal: Cell, ctx: &Sim<Self>) {
        self.is_under_way = true;
        let errand = match goal {
            DOCK => "fetching",
            GATE => "delivering",
            _ => "returning",
        };
        ctx.show_activity(|| Activity::busy(errand).with(self.load.iter().copied()));
        ctx.send(ctx.get::<Addresses>().router, Find { start: self.at, goal: Target(goal) });
    }

    fn look(&self) -> Look {
        let point = |cell: &Cell| cell.map(f64::from);
        let ahead =
            self.route.last().map_or([1.0, 0.0], |next| [0, 1].map(|axis| f64::from(next[axis] - self.at[axis])));
        let route = Figure::line(self.route.iter().chain([&self.at]).map(point)).dashed().width(2.0);
        let colour = if self.load.is_empty() { Colour::GREEN } else { Colour::BROWN };
        Look::new().shape(Shape::Arrow).size(1.6).facing(ahead).colour(colour).figure(route)
    }
}
