//! Processes and plain actors together.

use lockstep_actors::process::{Granted, Refused, Release, Request, Resources};

use super::*;

#[message]
struct Move(u32);

#[message]
struct Moved(u32);

/// Needs the gate for each move, and gives up on one after a quarter of an hour.
#[state]
struct Truck {
    resources: Handle<Resources>,
    gate: Pool,
    client: Option<ActorId>,
}

#[actor]
impl Truck {
    fn begin(&mut self, Move(load): Move, ctx: &mut Sim<Self>) {
        self.client = Some(ctx.sender());
        ctx.send_now(self.resources, Request::seize(self.gate).tag(load).within(15 * 60_000));
    }

    fn drive(&mut self, granted: Granted, ctx: &mut Sim<Self>) {
        ctx.send_after(self.resources, 60_000, Release::new(self.gate));
        ctx.send_after(self.client.unwrap(), 60_000, Moved(granted.tag()));
    }

    fn give_up(&mut self, _: Refused, ctx: &mut Sim<Self>) {
        ctx.send_now(self.client.unwrap(), Moved(0));
    }
}

#[test]
fn a_process_asks_an_actor_that_uses_a_pool_by_mail() {
    let found = notes(|model| {
        let gate = model.pool("gate", Schedule::timetable([(20.minutes(), 1)]))?;
        let resources = model.resources();
        let truck = model.spawn(Truck { resources, gate, client: None });
        let order = process!(model, "order", async |p| {
            for load in [7, 8] {
                p.send_now(truck, Move(load));
                while p.receive::<Moved>().within(10.minutes()).await.map(|Moved(load)| note(p, load)).is_none() {
                    note(p, "late");
                }
            }
        })?;
        model.start(order, ());
        Ok(())
    });
    assert_eq!(found, "late@10 0@15 8@21");
}

#[test]
fn a_process_cannot_mistake_the_answer_to_a_request_by_mail_for_the_end_of_its_wait() {
    let error = failure(|model| {
        let gate = model.pool("gate", 1)?;
        let resources = model.resources();
        let order = process!(model, "order", async |p| {
            p.send_now(resources, Request::seize(gate));
            p.hold(1.hours()).await;
        })?;
        model.start(order, ());
        Ok(())
    });
    assert_says(&error, &["order 2", "p.seize"]);
}

#[test]
fn a_removed_entity_leaves_its_line_and_frees_what_it_held() {
    let found = notes(|model| {
        let desk = model.pool("desk", 1)?;
        let guest = process!(model, "guest", async |p| {
            p.seize(desk).await;
            note(p, p.id());
            p.hold(1.hours()).await;
        })?;
        let guard = process!(model, "guard", async |p, guests: [ActorId; 2]| {
            for guest in guests {
                p.hold(1.minutes() - 1.milliseconds()).await;
                p.remove(guest);
                p.hold(1.milliseconds()).await;
            }
        })?;
        let [first, second, _] = [(); 3].map(|()| model.start(guest, ()));
        model.start(guard, [second, first]);
        Ok(())
    });
    assert_eq!(found, "2@0 4@2");
}
