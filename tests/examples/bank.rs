//! A world for the debugger's tests. `bank serve FILE` records a run that gets mail from outside, and prints its
//! states, a line for each tick. With other arguments it is the usual command line.

use std::process::ExitCode;

use lockstep_runtime::{Turnover, prelude::*, trace::Recording};
use serde_json::json;

#[message]
struct Deposit {
    amount: i64,
}

#[message]
struct Audit;

#[message]
struct Thaw(ActorId);

#[state]
enum Standing {
    Good,
    Overdrawn { since: u64 },
}

#[state]
struct Account {
    balance: i64,
    audits: u32,
    age: u32,
    standing: Standing,
    limit: u32,
}

/// From the environment, which a world must not read: a replay has to notice.
struct Fee(i64);

#[actor]
impl Account {
    fn trade(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.age += 1;
        if ctx.rng().chance(0.6) {
            let other = ctx.random::<Self>();
            ctx.send(other, Deposit { amount: ctx.rng().range(-3..4) * ctx.get::<Bank>().scale });
            ctx.send_after(other, 1, Audit);
        }
    }

    fn deposit(&mut self, Deposit { amount }: Deposit, ctx: &mut Sim<Self>) {
        self.balance += amount - ctx.get::<Fee>().0;
        if self.balance < 0 && matches!(self.standing, Standing::Good) {
            self.standing = Standing::Overdrawn { since: ctx.tick() };
        }
    }

    fn audit(&mut self, _: Audit, _: &mut Sim<Self>) {
        self.audits += 1;
    }
}

#[state]
struct Manager {
    first: Handle<Account>,
    notices: u32,
}

#[actor]
impl Manager {
    fn manage(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if ctx.tick() == ctx.get::<Bank>().fails_in {
            ctx.fail("out of money");
        }
        if ctx.tick() % 10 == 3 {
            ctx.suspend(self.first);
            ctx.send_after(ctx.me(), 4, Thaw(self.first.id()));
            ctx.spawn(Clerk { hours: 0 });
        }
    }

    fn thaw(&mut self, Thaw(account): Thaw, ctx: &mut Sim<Self>) {
        ctx.resume(account);
    }

    fn note(&mut self, _: Turnover, _: &mut Sim<Self>) {
        self.notices += 1;
    }
}

#[state]
struct Clerk {
    hours: u32,
}

#[actor]
impl Clerk {
    fn work(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.hours += 1;
        if self.hours == 5 {
            ctx.stop();
        }
    }
}

#[params]
struct Bank {
    /// What each deposit is multiplied by.
    #[param(default = 1, what_if)]
    scale: i64,
    /// The tick in which the manager fails, or 0 for none.
    #[param(what_if)]
    fails_in: u64,
    /// A file with each account's first balance.
    opening: Option<std::path::PathBuf>,
}

impl World for Bank {
    const NAME: &str = "bank";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let opening = self.opening.as_ref().map(|path| world.read_file(path)).transpose()?;
        let balance = opening.map_or(Ok(5), |text| String::from_utf8_lossy(&text).parse().map_err(Error::input))?;
        let account = |_, _: Random<'_>| Account { balance, audits: 0, age: 0, standing: Standing::Good, limit: 9 };
        let first = world.spawn_many(4, account).next().expect("there are four");
        world.name(first, "savings");
        world.send(first, Deposit { amount: 2 });
        world.spawn(Manager { first, notices: 0 });
        world.register::<Clerk>();
        world.provide(Fee(std::env::var("BANK_FEE").map_or(0, |_| 1)));
        world.metric("total", |state| state.actors::<Account>().map(|(_, account)| account.balance).sum::<i64>());
        world.ticks(30);
        Ok(())
    }
}

fn serve(path: &str) -> Result<()> {
    let mut world = Builder::for_world(&Bank::default(), Options::new().seed(4))?;
    world.trace(Recording::new(path).sample_every(10));
    let mut simulation = world.start()?;
    let accounts: Vec<_> = simulation.state().handles::<Account>().collect();
    for tick in 0..=30 {
        simulation.run_until(tick)?;
        let state = simulation.state();
        let states: Vec<_> = state.actors::<Account>().map(|(_, account)| json!(account)).collect();
        println!("{}", json!(states));
        if tick % 3 == 0 {
            // The first is suspended at times, and the manager gets notices in the same ticks.
            simulation.send(accounts[0], Deposit { amount: 100 })?;
            simulation.addr(accounts[2])?.do_send(Deposit { amount: 1000 });
        }
    }
    simulation.finish().map(drop)
}

fn main() -> ExitCode {
    match &std::env::args().collect::<Vec<_>>()[1..] {
        [command, path] if command == "serve" => serve(path).map(|()| ExitCode::SUCCESS).expect("the run is recorded"),
        _ => lockstep_cli::Cli::new("bank").world::<Bank>().run(),
    }
}
