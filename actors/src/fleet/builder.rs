//! Adding a fleet to a world.

use std::collections::BTreeSet;

use lockstep_runtime::prelude::*;

use super::{
    battery::Battery,
    controller::TrafficController,
    dispatch::{Dispatch, Offer},
    jams::Incident,
    layout::{Layout, Place},
    look,
    planner::Traffic,
    settings::Settings,
    vehicle::Vehicle,
};

/// The description of a fleet. See the [module](super) for an example.
///
/// A world can have several, but their vehicles do not see each other.
#[must_use]
pub struct Fleet {
    settings: Settings,
    turn: u16,
    chargers: Vec<Place>,
    assigner: Option<Recipient<Offer>>,
    report_to: Option<Recipient<Incident>>,
}

impl Fleet {
    /// One whose vehicles need no charge, and no time to turn or unload.
    pub fn new(layout: Layout) -> Self {
        let settings =
            Settings { layout, pace: 1, load: 1, unload: 0, battery: None, chargers: Vec::new(), patience: 200 };
        Self { settings, turn: 0, chargers: Vec::new(), assigner: None, report_to: None }
    }

    /// Sets the ticks of a step, in which a vehicle drives from one cell to the next: 1 unless set. The fleet moves in
    /// the ticks that are multiples of it.
    pub fn pace(mut self, ticks: u64) -> Self {
        self.settings.pace = ticks;
        self
    }

    /// Sets the ticks to load, of which there is at least one, and those to unload. A vehicle blocks its place meanwhile.
    pub fn handling(mut self, load: u64, unload: u64) -> Self {
        self.settings.load = load;
        self.settings.unload = unload;
        self
    }

    /// Sets the steps of a quarter turn. Other angles count as the nearest number of those, and a first move needs none.
    pub fn turning(self, steps: u16) -> Self {
        Self { turn: steps, ..self }
    }

    /// Gives each vehicle a battery. One that is low goes to the nearest free charger, or waits its turn.
    pub fn batteries(mut self, battery: Battery, chargers: impl IntoIterator<Item: Into<Place>>) -> Self {
        self.settings.battery = Some(battery);
        Self { chargers: chargers.into_iter().map(Into::into).collect(), ..self }
    }

    /// Has an actor, such as one that asks a model, choose the vehicle for each task, instead of taking the nearest.
    pub fn assign_by(self, assigner: impl Into<Recipient<Offer>>) -> Self {
        Self { assigner: Some(assigner.into()), ..self }
    }

    /// Says who gets each [`Incident`]. With nobody, they are logged as warnings.
    pub fn report_to(self, recipient: impl Into<Recipient<Incident>>) -> Self {
        Self { report_to: Some(recipient.into()), ..self }
    }

    /// Sets how many steps a vehicle may lose without coming nearer before that is a jam: 200 unless set. Queueing for
    /// one that loads or charges does not count.
    pub fn patience(mut self, steps: u32) -> Self {
        self.settings.patience = steps;
        self
    }

    /// Adds the controller, a vehicle at each of `starts`, and their picture.
    ///
    /// A vehicle that you then place in the world's space or grid keeps its position there up to date.
    pub fn spawn(
        self,
        world: &mut Builder,
        starts: impl IntoIterator<Item: Into<Place>>,
    ) -> Result<(Handle<TrafficController>, Vec<Handle<Vehicle>>)> {
        let mut settings = self.settings;
        let starts = distinct_nodes(&settings.layout, starts.into_iter().map(Into::into), "a vehicle")?;
        settings.chargers = distinct_nodes(&settings.layout, self.chargers.into_iter(), "a charger")?;
        settings.chargers.sort_unstable();
        check(&settings, starts.len())?;

        let roads = settings.layout.roads();
        let traffic = Traffic::new(roads, &starts, self.turn.into());
        let controller =
            TrafficController::new(traffic, Dispatch::new(self.assigner), self.report_to, roads.node_count());
        let controller = world.spawn(controller);
        let first_charge = |_| settings.battery.map(|battery| battery.first_charge(world.rng()));
        let charges: Vec<_> = (0..starts.len()).map(first_charge).collect();
        let vehicle = |number: usize, _: Random<'_>| {
            Vehicle::new(controller.id(), number as u32, starts[number], charges[number])
        };
        let vehicles: Vec<_> = world.spawn_many(starts.len(), vehicle).collect();
        if vehicles.len() < starts.len() || world.handle::<TrafficController>(controller.id()).is_none() {
            return Err(Error::input(format!("the world has no room for {} vehicles; use fewer", starts.len())));
        }
        let ids: Vec<_> = vehicles.iter().map(|vehicle| vehicle.id()).collect();
        world.actor_mut(controller).enrol(&ids, &charges);

        world.scenery(look::scenery(&settings));
        world.draw(move |state| {
            let layout = &Settings::of(controller.id(), state).layout;
            let figures =
                state.actor(controller).map(|own| look::traffic(layout, own.waits(), |node| own.is_closed(node)));
            figures.unwrap_or_default()
        });
        settings.provide(controller.id(), world);
        Ok((controller, vehicles))
    }
}

fn check(settings: &Settings, vehicles: usize) -> Result<()> {
    let most = Traffic::MAX_VEHICLES;
    let fault = match settings.battery {
        _ if !(1..=most).contains(&vehicles) => format!("a fleet cannot have {vehicles} vehicles; give it 1 to {most}"),
        _ if settings.pace == 0 => "a fleet cannot have a pace of 0; give it a tick or more".to_owned(),
        _ if settings.patience == 0 => "a fleet cannot have a patience of 0; give it a step or more".to_owned(),
        Some(_) if settings.chargers.is_empty() => "the fleet has batteries and no charger; give it one".to_owned(),
        battery => return battery.map_or(Ok(()), Battery::check),
    };
    Err(Error::input(fault))
}

fn distinct_nodes(layout: &Layout, places: impl Iterator<Item = Place>, what: &str) -> Result<Vec<u32>> {
    let mut seen = BTreeSet::new();
    let node = |place| match seen.insert(place) {
        true => layout.require(place, what),
        false => Err(Error::input(format!("{place} has {what} already; choose another"))),
    };
    places.map(node).collect()
}
