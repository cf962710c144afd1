//! A rumour spreads until those who know it tire of telling people who have heard it.

use lockstep_runtime::prelude::*;

#[message]
struct Rumour;

#[message]
struct OldNews;

#[state]
#[derive(Default)]
struct Person {
    knows: bool,
    is_telling: bool,
}

// Each method that takes a message and `&mut Sim<Self>` is a handler.
#[actor]
impl Person {
    fn gossip(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if self.is_telling {
            ctx.send(ctx.random::<Person>(), Rumour);
        }
    }

    fn hear(&mut self, _: Rumour, ctx: &mut Sim<Self>) {
        if self.knows {
            ctx.reply(OldNews);
        } else {
            self.knows = true;
            self.is_telling = true;
        }
    }

    fn tire(&mut self, _: OldNews, ctx: &mut Sim<Self>) {
        if ctx.rng().chance(ctx.get::<Town>().boredom) {
            self.is_telling = false;
        }
    }
}

// The fields are what `--set`, `--params` and `sweep --vary` change.
#[params]
struct Town {
    /// How many people there are.
    #[param(default = 1000, min = 1)]
    people: usize,
    /// The chance of giving up on being told that it is old news.
    #[param(default = 0.5, min = 0, max = 1)]
    boredom: f64,
}

impl World for Town {
    const NAME: &str = "my-world";
    const ABOUT: &str = "A rumour spreads through a town";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.spawn_many(self.people, |index, _| Person {
            knows: index == 0,
            is_telling: index == 0,
        });
        world.ticks(40);
        world.result("informed", |state| {
            let people = state.actors::<Person>();
            people.filter(|(_, person)| person.knows).count()
        });
        world.agent_metric("knows", |person: &Person| person.knows);
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new(Town::NAME).world::<Town>().run()
}

#[cfg(test)]
mod tests {
    use lockstep_runtime::testing::Rig;

    use super::*;

    #[test]
    fn a_person_passes_the_rumour_on_after_hearing_it() -> Result<()> {
        let mut person = Rig::build(|world| {
            world.provide(Town::default());
            Ok(world.spawn(Person::default()))
        })?;
        person.step()?;
        assert!(person.sent::<Rumour>()?.is_empty());

        person.send(Rumour)?;
        person.step()?;
        assert!(person.actor().knows);
        assert_eq!(person.sent::<Rumour>()?.len(), 1);
        Ok(())
    }
}
