//! A command line with worlds whose best policies are known, for the tests of `train`.

use std::path::PathBuf;

use lockstep_models::{Answer, Choice, Domain, Inference, Model, Policy, Tensor};
use lockstep_runtime::prelude::*;

#[state]
#[derive(Clone)]
struct Question {
    /// Far from 0, so that it has to be normalised.
    level: [f32; 1],
    colour: i64,
    /// Bright at the top or at the bottom.
    picture: Tensor,
    door_mask: [bool; 3],
}

#[state]
struct Reply {
    door: usize,
    lamps: [bool; 2],
    dial: Option<f32>,
}

/// It answers one question, and makes way for another candidate.
#[state]
struct Candidate {
    policy: Policy<Question, Reply>,
    question: Option<Question>,
}

#[actor]
impl Candidate {
    fn ask(&mut self, _: Tick, ctx: &mut Sim<Self>) -> Result<()> {
        let rng = ctx.rng();
        let bright = rng.below(2);
        let locked = rng.below(3);
        let question = Question {
            level: [rng.range(4900.0..5100.0)],
            colour: rng.range(0..3),
            picture: Tensor::new([7, 7], (0..49).map(|at| if at / 25 == bright { 255u8 } else { 0 }).collect())?,
            door_mask: [0, 1, 2].map(|door| door != locked),
        };
        self.policy.ask(ctx, self.question.insert(question).clone());
        Ok(())
    }

    fn mark(&mut self, reply: Answer<Reply>, ctx: &mut Sim<Self>) -> Result<()> {
        let Question { level: [level], colour, picture, door_mask } =
            self.question.take().ok_or("nothing was asked")?;
        let Reply { door, lamps, dial } = reply.value;
        assert!(door_mask[door], "the door is locked");
        let right = [
            door_mask.iter().position(|&is_open| is_open) == Some(door),
            lamps[0] == (colour == 1),
            lamps[1] == (picture.values::<u8>()?[0] > 0),
        ];
        let miss = dial.map_or(0.0, |dial| (dial - 15.0 - (level - 5000.0) / 25.0).abs() / 2.0);
        let mark = right.iter().filter(|&&is_right| is_right).count() as f64 - f64::from(miss);
        self.policy.reward(ctx, mark);
        ctx.update::<Marks>(mark);
        ctx.spawn(Self { policy: self.policy, question: None });
        ctx.stop();
        Ok(())
    }
}

#[state]
#[derive(Default)]
struct Marks {
    sum: f64,
    count: f64,
}

impl Shared for Marks {
    type Update = f64;

    fn update(&mut self, mark: f64) {
        self.sum += mark;
        self.count += 1.0;
    }
}

/// Every kind of observation and action. The best `mark` is 3, and chance gets 1.5 without the dial.
#[params]
struct Quiz {
    /// Whether there is a continuous action too.
    #[param(default = true)]
    dial: bool,
    /// The policy.
    model: Option<PathBuf>,
}

impl World for Quiz {
    const NAME: &str = "quiz";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let policy = Inference::new(self.model.as_ref().map(|path| Model::read(world, path)).transpose()?)
            .observes("level", Domain::floats([1], 4900.0, 5100.0))
            .observes("colour", Domain::choices(3))
            .observes("picture", Domain::pixels([7, 7]))
            .observes("door_mask", Domain::flags(3))
            .acts("door", Domain::choices(3))
            .acts("lamps", Domain::flags(2));
        let policy = if self.dial { policy.acts("dial", Domain::floats([1], 10.0, 20.0)) } else { policy };
        let policy = policy.spawn(world)?;
        world.share(Marks::default());
        world.spawn_many(32, |_, _| Candidate { policy, question: None });
        world.ticks(8);
        world.result("mark", |state| state.shared::<Marks>().sum / state.shared::<Marks>().count);
        Ok(())
    }
}

/// What sets the small reward apart from the large one.
#[params]
enum Catch {
    /// Both terminate the episode.
    Nothing,
    /// The small one only meets a time limit.
    TimeLimit,
    /// The large one takes ten times as long, and the discount goes by time.
    Delay,
    /// So it does, but the discount goes by actions.
    IgnoredDelay,
    /// There is no reward.
    Unrewarded,
    /// The spaces are not declared.
    Undeclared,
}

#[message]
struct Choose;

#[state]
struct Chooser {
    policy: Policy<[f32; 1], Choice>,
    takes_small: bool,
}

#[actor]
impl Chooser {
    fn started(&mut self, ctx: &mut Sim<Self>) {
        ctx.send(ctx.me(), Choose);
    }

    fn ask(&mut self, _: Choose, ctx: &mut Sim<Self>) {
        self.policy.ask(ctx, [0.0]);
    }

    fn act(&mut self, choice: Answer<Choice>, ctx: &mut Sim<Self>) {
        self.takes_small = choice.value == Choice(0);
        let catch = ctx.get::<Dilemma>().catch;
        if catch != Catch::Unrewarded {
            self.policy.reward(ctx, if self.takes_small { 1.0 } else { 2.0 });
        }
        let takes_time = matches!(catch, Catch::Delay | Catch::IgnoredDelay);
        if catch == Catch::TimeLimit && self.takes_small {
            self.policy.truncate(ctx, [0.0]);
        } else if !takes_time {
            self.policy.terminate(ctx, [0.0]);
        }
        ctx.send_after(ctx.me(), if takes_time && !self.takes_small { 10 } else { 1 }, Choose);
    }
}

/// A reward of 1 or of 2, again and again. The small one is better only with a time limit or a delay that counts.
#[params]
struct Dilemma {
    /// See [`Catch`].
    #[param(default = Catch::Nothing)]
    catch: Catch,
    /// The policy.
    model: Option<PathBuf>,
}

impl World for Dilemma {
    const NAME: &str = "dilemma";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let mut policy = Inference::new(self.model.as_ref().map(|path| Model::read(world, path)).transpose()?);
        if self.catch != Catch::Undeclared {
            policy = policy.observes("obs", Domain::floats([1], 0.0, 1.0)).acts("action", Domain::choices(2));
        }
        let policy = if self.catch == Catch::Delay { policy.discount_by_time(0.9, 1) } else { policy.discount(0.9) };
        let policy = policy.spawn(world)?;
        let chooser = world.spawn(Chooser { policy, takes_small: false });
        world.spawn_many(15, |_, _| Chooser { policy, takes_small: false });
        world.ticks(50);
        world.result("takes_small", move |state| state.actor(chooser).map(|chooser| chooser.takes_small));
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new("puzzles").world::<Quiz>().world::<Dilemma>().run()
}
