//! The test kit for one actor.

use lockstep_runtime::{prelude::*, testing::Rig};

#[message]
struct Start;

#[message]
#[derive(Debug, PartialEq)]
struct Word(u8);

#[message]
struct Receipt;

#[state]
struct Listener;

#[actor]
impl Listener {
    fn hear(&mut self, _: Word, _: &mut Sim<Self>) {}
}

#[state]
struct Speaker {
    listener: Handle<Listener>,
}

#[actor]
impl Speaker {
    fn speak(&mut self, _: Start, ctx: &mut Sim<Self>) {
        ctx.send_after(self.listener, 5, Word(0));
        ctx.send(self.listener, Word(1));
        ctx.cancel(ctx.send_after(self.listener, 3, Word(9)));
        ctx.send_now(self.listener, Word(2));
        ctx.reply(Receipt);
    }
}

#[test]
fn mail_of_every_kind_is_seen_once_and_in_order_before_and_after_it_arrives() -> Result<()> {
    for is_real in [false, true] {
        let mut speaker = Rig::build(|world| {
            let listener = if is_real { world.spawn(Listener) } else { world.stand_in() };
            world.stand_in_for::<Receipt>();
            Ok(world.spawn(Speaker { listener }))
        })?;
        speaker.step()?;
        assert!(speaker.sent::<Word>()?.is_empty());
        speaker.send(Start)?;
        for tick in [2, 3, 100] {
            speaker.run_until(tick)?;
            let words = speaker.sent::<Word>()?;
            let seen: Vec<_> = words.iter().map(|sent| (sent.message.0, sent.tick, sent.due)).collect();
            assert_eq!(seen, [(0, 2, 7), (1, 2, 3), (2, 2, 2)], "at tick {tick}");
            assert!(words.iter().all(|sent| sent.to == speaker.actor().listener.id()));
            assert_eq!(speaker.sent::<Receipt>()?.iter().map(|sent| sent.to).collect::<Vec<_>>(), [ActorId::OUTSIDE]);
            assert!(speaker.sent::<Start>()?.is_empty());
        }
    }
    Ok(())
}

#[test]
fn a_failure_in_the_actor_is_the_error_of_the_step() -> Result<()> {
    let mut speaker = Rig::build(|world| {
        let listener = world.stand_in();
        Ok(world.spawn(Speaker { listener }))
    })?;
    speaker.send(Start)?;
    let error = speaker.step().unwrap_err();
    assert!(error.to_string().contains("handles Receipt") && error.actor() == Some(speaker.handle().id()), "{error}");
    Ok(())
}
