//! Ordinary actix and tokio code beside a simulation.

use lockstep_runtime::{
    actix::{self, MailboxError},
    prelude::*,
};

#[message(result = u64)]
struct Deposit(u64);

#[message]
struct Close;

#[state]
struct Account(u64);

#[actor]
impl Account {
    fn accrue(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.rng().bits();
    }

    fn deposit(&mut self, Deposit(amount): Deposit, _: &mut Sim<Self>) -> u64 {
        self.0 += amount;
        self.0
    }

    fn close(&mut self, _: Close, ctx: &mut Sim<Self>) {
        ctx.end("closed");
    }
}

fn bank(options: Options) -> (Simulation, Handle<Account>) {
    let mut world = Builder::new(options);
    let last = world.spawn_many(6, |_, _| Account(0)).last().unwrap();
    (world.start().unwrap(), last)
}

#[test]
fn an_addr_is_answered_while_the_run_advances_and_closed_when_it_is_over() {
    for threads in [1, 2] {
        actix::System::new().block_on(async {
            let (mut simulation, account) = bank(Options::new().threads(threads));
            let address = simulation.addr(account).unwrap();
            let running = tokio::task::spawn_blocking(move || (simulation.run(), simulation));
            assert_eq!(address.send(Deposit(5)).await, Ok(5));
            assert_eq!(address.clone().recipient().send(Deposit(2)).await, Ok(7));
            address.do_send(Close);
            let (ending, simulation) = running.await.unwrap();
            assert_eq!(ending.unwrap(), Ending::Ended("closed".into()));
            assert_eq!(address.send(Deposit(1)).await, Err(MailboxError::Closed));
            assert_eq!((simulation.state().actor(account).unwrap().0, simulation.state().messages()), (7, 3));
        });
    }
}

#[test]
fn a_run_can_be_stepped_from_inside_a_tokio_runtime() {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        let (mut simulation, account) = bank(Options::new().threads(2));
        let request = simulation.addr(account).unwrap().send(Deposit(3));
        simulation.step().unwrap();
        assert_eq!(request.await, Ok(3));
    });
}

#[test]
fn simulations_in_one_process_do_not_disturb_each_other() {
    let digest = |seed| {
        let (mut simulation, _) = bank(Options::new().seed(seed).ticks(300).threads(2));
        simulation.run().unwrap();
        simulation.state().digest().unwrap()
    };
    let alone = [1, 2].map(digest);
    let together =
        std::thread::scope(|scope| [1, 2].map(|seed| scope.spawn(move || digest(seed))).map(|t| t.join().unwrap()));
    assert_eq!(alone, together);
    assert_ne!(alone[0], alone[1]);
}

#[test]
fn the_address_book_finds_actors_by_name_from_many_tasks_until_the_run_is_over() {
    actix::System::new().block_on(async {
        let mut world = Builder::new(Options::new().threads(2));
        let accounts: Vec<_> = world.spawn_many(4, |_, _| Account(0)).collect();
        world.name(accounts[2], "savings");
        let mut simulation = world.start().unwrap();
        let book = simulation.address_book().unwrap();
        let running = tokio::task::spawn_blocking(move || simulation.run().map(|_| simulation));

        let savers = [1, 10, 100].map(|amount| {
            let book = book.clone();
            tokio::spawn(async move {
                let found = book.named::<Account>("savings").await.unwrap();
                book.addr(found[0]).send(Deposit(amount)).await.unwrap()
            })
        });
        for saver in savers {
            saver.await.unwrap();
        }
        assert!(book.named::<Account>("mattress").await.unwrap().is_empty());
        book.addr(accounts[0]).do_send(Close);

        let simulation = running.await.unwrap().unwrap();
        let balances: Vec<_> = simulation.state().actors::<Account>().map(|(_, account)| account.0).collect();
        assert_eq!(balances, [0, 0, 111, 0]);
        assert_eq!(book.addr(accounts[1]).send(Deposit(1)).await, Err(MailboxError::Closed));
        crate::assert_says(book.named::<Account>("savings").await.unwrap_err(), &["the run is over", "savings"]);
    });
}
