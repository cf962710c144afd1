//! The actor that grants every move of a fleet.

use lockstep_runtime::{log, prelude::*, time::Units};

use super::{
    chargers::Chargers,
    dispatch::{Dispatch, Pick},
    jams::{Incident, Jams},
    layout::Place,
    planner::{Event, Traffic},
    protocol::{Advance, GiveWay, Need, TripEnd, VehicleRequest},
    settings::Settings,
    task::{Order, Task},
};

/// Tells a [`TrafficController`] to let no vehicle enter a place. One that is there can leave.
#[message]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Close(pub Place);

/// Undoes [`Close`].
#[message]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Open(pub Place);

#[message]
struct StepDue;

/// Routes the vehicles of a [`Fleet`](super::Fleet), so that no two share a place or cross on an edge. It hands each
/// [`Task`] that it is sent to a free vehicle, and costs nothing while none drives.
#[state]
pub struct TrafficController {
    vehicles: Vec<ActorId>,
    /// Each vehicle's last request, which explains its moves and the waits of those that make way for it.
    causes: Vec<Cause>,
    traffic: Traffic,
    dispatch: Dispatch,
    chargers: Chargers,
    jams: Jams,
    report_to: Option<Recipient<Incident>>,
    /// For each node, the steps that vehicles on it have lost to others.
    waits: Vec<u32>,
    is_step_due: bool,
}

#[actor]
impl TrafficController {
    pub(super) fn new(
        traffic: Traffic,
        dispatch: Dispatch,
        report_to: Option<Recipient<Incident>>,
        nodes: usize,
    ) -> Self {
        Self {
            vehicles: Vec::new(),
            causes: Vec::new(),
            traffic,
            dispatch,
            chargers: Chargers::default(),
            jams: Jams::new(0),
            report_to,
            waits: vec![0; nodes],
            is_step_due: false,
        }
    }

    /// Takes on its vehicles, each with its charge.
    pub(super) fn enrol(&mut self, vehicles: &[ActorId], charges: &[Option<u64>]) {
        self.vehicles = vehicles.to_vec();
        self.causes = vec![Cause::NONE; vehicles.len()];
        self.jams = Jams::new(vehicles.len());
        (0..).zip(charges).for_each(|(number, &charge)| self.dispatch.set_free(number, 0, charge));
    }

    /// How many tasks wait for a vehicle.
    pub fn backlog(&self) -> usize {
        self.dispatch.backlog()
    }

    pub(super) fn route(&self, vehicle: u32) -> impl Iterator<Item = u32> {
        self.traffic.route(vehicle)
    }

    pub(super) fn waits(&self) -> &[u32] {
        &self.waits
    }

    pub(super) fn is_closed(&self, node: u32) -> bool {
        self.traffic.is_closed(node)
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        let step = ctx.calendar().map(|calendar| calendar.duration(Settings::of(ctx.id(), ctx).pace));
        if let Some(step) = step.filter(|&step| step <= 1.milliseconds()) {
            log!(ctx, WARN, "its vehicles take only {step} from one place to the next; set `Fleet::pace`");
        }
    }

    fn take(&mut self, task: Task, ctx: &mut Sim<Self>) {
        self.dispatch.add(Order::new(task, ctx.cause()));
        ctx.after_mail();
    }

    fn pick(&mut self, pick: Pick, ctx: &mut Sim<Self>) -> Result<()> {
        ctx.after_mail();
        self.dispatch.pick(pick, &self.vehicles, ctx)
    }

    fn close(&mut self, Close(place): Close, ctx: &mut Sim<Self>) -> Result<()> {
        self.set_closed(place, true, ctx)
    }

    fn open(&mut self, Open(place): Open, ctx: &mut Sim<Self>) -> Result<()> {
        self.set_closed(place, false, ctx)
    }

    fn serve(&mut self, VehicleRequest { number, need }: VehicleRequest, ctx: &mut Sim<Self>) {
        let settings = Settings::of(ctx.id(), ctx);
        let roads = settings.layout.roads();
        let vehicle = self.vehicles[number as usize];
        ctx.after_mail();
        if matches!(need, Need::Route { .. } | Need::Charger | Need::Task { .. }) {
            self.causes[number as usize] = ctx.cause();
            self.chargers.release(number);
            self.dispatch.set_busy(number);
            self.traffic.release(roads, number);
        }
        match need {
            Need::Route { goal, stays } => self.traffic.send(roads, number, goal, stays),
            Need::Task { charge } => self.dispatch.set_free(number, ctx.tick(), charge),
            Need::Charger => {
                if !self.chargers.enqueue(number, settings, &self.traffic) {
                    ctx.reply_now(TripEnd::NoCharger);
                }
            }
            Need::Repair | Need::Rescue | Need::Resume => {
                if matches!(need, Need::Rescue) {
                    self.report(Incident::Flat { vehicle, place: settings.layout.place(self.traffic.at(number)) }, ctx);
                }
                self.traffic.set_broken(number, !matches!(need, Need::Resume));
                self.reconsider(settings);
            }
        }
    }

    fn assign(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        let settings = Settings::of(ctx.id(), ctx);
        let mut cut_off = self.chargers.assign(settings, &mut self.traffic);
        cut_off.extend(self.dispatch.assign(&settings.layout, &self.traffic, &self.vehicles, ctx));
        for (number, goal) in cut_off {
            self.announce(number, Event::CutOff { goal }, settings, ctx);
        }
        if !self.is_step_due && (self.traffic.is_active() || self.dispatch.is_behind()) {
            self.is_step_due = true;
            ctx.because(Cause::NONE).send_after(ctx.me(), settings.pace - ctx.tick() % settings.pace, StepDue);
        }
    }

    fn step(&mut self, _: StepDue, ctx: &mut Sim<Self>) {
        let settings = Settings::of(ctx.id(), ctx);
        self.is_step_due = false;
        self.dispatch.begin_step();
        for (number, event) in
            self.traffic.step(settings.layout.roads(), settings.step_of(ctx.tick()), ctx.rng().bits())
        {
            self.announce(number, event, settings, ctx);
        }
        ctx.after_mail();
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}

impl TrafficController {
    fn set_closed(&mut self, place: Place, is_closed: bool, ctx: &Sim<Self>) -> Result<()> {
        let settings = Settings::of(ctx.id(), ctx);
        self.traffic.set_closed(settings.layout.require(place, "closing or opening")?, is_closed);
        self.reconsider(settings);
        ctx.after_mail();
        Ok(())
    }

    fn reconsider(&mut self, settings: &Settings) {
        self.chargers.reconsider(settings.layout.roads(), &mut self.traffic);
        self.dispatch.reconsider();
    }

    fn announce(&mut self, number: u32, event: Event, settings: &Settings, ctx: &Sim<Self>) {
        let vehicle = self.vehicles[number as usize];
        ctx.because(self.causes[number as usize]);
        match event {
            Event::Advanced { edge } => {
                ctx.send_now(vehicle, Advance { edge });
                if self.traffic.stalled(number) == 0 {
                    self.jams.note_progress(number, settings.step_of(ctx.tick()));
                }
            }
            Event::Swerved { edge, other } => self.give_way(number, other, Some(edge), settings, ctx),
            Event::Waited { other } => self.give_way(number, other, None, settings, ctx),
            Event::Arrived => ctx.send_now(vehicle, TripEnd::Arrived),
            Event::CutOff { goal } => self.report(Incident::CutOff { vehicle, goal: settings.layout.place(goal) }, ctx),
        }
    }

    fn give_way(&mut self, number: u32, other: u32, edge: Option<u32>, settings: &Settings, ctx: &Sim<Self>) {
        let vehicle = self.vehicles[number as usize];
        let at = self.traffic.at(number);
        let to = self.vehicles.get(other as usize).copied();
        ctx.because(self.causes[if to.is_some() { other } else { number } as usize])
            .send_now(vehicle, GiveWay { to, edge });
        if !self.traffic.has_goal(number) {
            return;
        }
        self.waits[at as usize] = self.waits[at as usize].saturating_add(1);
        ctx.because(self.causes[number as usize]);
        if let Some(jam) = self.jams.note_hindrance(number, other, settings.patience, &self.traffic) {
            let vehicles = jam.into_iter().map(|number| self.vehicles[number as usize]).collect();
            self.report(Incident::Jam { vehicles, place: settings.layout.place(at) }, ctx);
        }
        if self.jams.is_hopeless(number, settings.patience, settings.step_of(ctx.tick()), &self.traffic) {
            self.traffic.release(settings.layout.roads(), number);
            ctx.send_now(vehicle, TripEnd::Jammed);
        }
    }

    fn report(&self, incident: Incident, ctx: &Sim<Self>) {
        match self.report_to {
            Some(recipient) => ctx.send_now(recipient, incident),
            None => log!(ctx, WARN, "{}", incident.describe(ctx)),
        }
    }
}
