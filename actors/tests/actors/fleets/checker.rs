//! Runs a fleet tick by tick, and checks where its vehicles say they are against the map's own edges.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_actors::{
    fleet::{Failure, Fleet, Incident, Layout, Place, TaskReport, TrafficController, Vehicle},
    search::GridMap,
};
use lockstep_runtime::{Mail, prelude::*};

pub type Edges = BTreeSet<(Place, Place)>;

/// A map from rows of `.` and `#`, with its edges.
pub fn floor(rows: &[impl AsRef<str>]) -> (Layout, Edges) {
    let is_open =
        |[x, y]: Cell| rows.get(y as usize).and_then(|row| row.as_ref().as_bytes().get(x as usize)) == Some(&b'.');
    let [width, height] = [rows[0].as_ref().len(), rows.len()].map(|side| side as i32);
    let cells = (0..height).flat_map(|y| (0..width).map(move |x| [x, y]));
    let pairs = cells.flat_map(|[x, y]| [[x + 1, y], [x - 1, y], [x, y + 1], [x, y - 1]].map(|to| ([x, y], to)));
    let edges = pairs.filter(|&(from, to)| is_open(from) && is_open(to)).map(|(from, to)| (from.into(), to.into()));
    (Layout::grid(&GridMap::new(width as u32, height as u32, is_open).unwrap()), edges.collect())
}

pub fn fault(edges: &Edges, before: &[Place], after: &[Place]) -> Option<&'static str> {
    let moves: BTreeMap<_, _> = before.iter().zip(after).filter(|(from, to)| from != to).collect();
    if after.iter().collect::<BTreeSet<_>>().len() < after.len() {
        Some("two share a place")
    } else if moves.iter().any(|(from, to)| moves.get(to) == Some(from)) {
        Some("two cross on an edge")
    } else {
        moves.iter().any(|(&&from, &&to)| !edges.contains(&(from, to))).then_some("one follows no edge")
    }
}

#[test]
fn the_checker_finds_each_kind_of_fault() {
    let (_, edges) = floor(&["..."]);
    let places = |columns: [i32; 2]| columns.map(|x| Place::Cell([x, 0]));
    assert_eq!(fault(&edges, &places([0, 1]), &places([1, 2])), None);
    assert_eq!(fault(&edges, &places([0, 2]), &places([1, 1])), Some("two share a place"));
    assert_eq!(fault(&edges, &places([0, 1]), &places([1, 0])), Some("two cross on an edge"));
    assert_eq!(fault(&edges, &places([0, 1]), &places([2, 1])), Some("one follows no edge"));
}

#[state]
#[derive(Default)]
pub struct Inbox {
    pub reports: Vec<(u64, TaskReport)>,
    pub incidents: Vec<Incident>,
}

#[actor]
impl Inbox {
    fn report(&mut self, report: TaskReport, ctx: &mut Sim<Self>) {
        self.reports.push((ctx.tick(), report));
    }

    fn incident(&mut self, incident: Incident, _: &mut Sim<Self>) {
        self.incidents.push(incident);
    }
}

pub struct Checked {
    pub simulation: Simulation,
    pub controller: Handle<TrafficController>,
    pub vehicles: Vec<Handle<Vehicle>>,
    pub inbox: Handle<Inbox>,
    edges: Edges,
}

impl Checked {
    pub fn new(mut world: Builder, fleet: Fleet, edges: Edges, starts: &[impl Into<Place> + Copy]) -> Self {
        let inbox = world.spawn(Inbox::default());
        let (controller, vehicles) = fleet.report_to(inbox).spawn(&mut world, starts.iter().copied()).unwrap();
        Self { simulation: world.start().unwrap(), controller, vehicles, inbox, edges }
    }

    pub fn on(rows: &[&str], starts: &[Cell], describe: impl FnOnce(Fleet) -> Fleet) -> Self {
        let (layout, edges) = floor(rows);
        Self::new(Builder::new(Options::new()), describe(Fleet::new(layout)), edges, starts)
    }

    /// It arrives in the next tick.
    pub fn send<M: Mail>(&mut self, to: impl Into<Recipient<M>>, message: M) {
        self.simulation.send(to.into(), message).unwrap();
    }

    pub fn vehicle(&self, index: usize) -> &Vehicle {
        self.simulation.state().actor(self.vehicles[index]).unwrap()
    }

    pub fn places(&self) -> Vec<Place> {
        let state = self.simulation.state();
        state.actors::<Vehicle>().map(|(_, vehicle)| vehicle.place(&state)).collect()
    }

    pub fn inbox(&self) -> &Inbox {
        self.simulation.state().actor(self.inbox).unwrap()
    }

    /// The tick and the failure of each report so far.
    pub fn outcomes(&self) -> Vec<(u64, Option<Failure>)> {
        self.inbox().reports.iter().map(|(tick, report)| (*tick, report.failure)).collect()
    }

    /// Returns whether there was a tick left to run.
    pub fn step(&mut self) -> bool {
        let before = self.places();
        let has_run = self.simulation.step().unwrap();
        assert_eq!(fault(&self.edges, &before, &self.places()), None, "from {before:?} to {:?}", self.places());
        has_run
    }

    pub fn run_until(&mut self, tick: u64) {
        for next in self.simulation.state().tick() + 1..=tick {
            let before = self.places();
            self.simulation.run_until(next).unwrap();
            assert_eq!(fault(&self.edges, &before, &self.places()), None);
        }
    }

    /// Runs until nothing is left to happen.
    pub fn run(&mut self) {
        while self.step() {
            assert!(self.simulation.state().tick() < 100_000, "the run does not end");
        }
    }
}
