//! How code outside a run reaches its actors.

use std::{
    any::{Any, TypeId},
    collections::BTreeMap,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker},
};

use actix::{
    Addr,
    dev::{
        EnvelopeProxy, Stream,
        channel::{AddressReceiver, channel},
    },
};
use dashmap::DashMap;
use tokio::sync::{mpsc, oneshot};

use crate::{
    actor::{address::Handle, registration::Simulated},
    base::{
        error::{Error, Result},
        id::ActorId,
        signals::Signals,
    },
    shard::Shard,
    snapshot::Snapshot,
    state::progress::Progress,
};

/// How many messages one address may let in at a tick boundary, so that a flood cannot stop time.
const ADMITTED_AT_ONCE: usize = 1 << 16;

/// Gives other threads and tasks, such as a web server's, the actix addresses of a run's actors while it advances.
///
/// What is sent to an address enters at the next tick boundary and is traced. Once the actor is gone or the run is
/// over, a request ends with `MailboxError::Closed`. Clones share one address for each actor, so mail keeps its order.
///
/// ```
/// use lockstep_runtime::{actix::System, prelude::*};
///
/// #[message]
/// struct Close;
///
/// #[state]
/// struct Shop;
///
/// #[actor]
/// impl Shop {
///     fn trade(&mut self, _: Tick, _: &mut Sim<Self>) {}
///
///     fn close(&mut self, _: Close, ctx: &mut Sim<Self>) {
///         ctx.end("closed");
///     }
/// }
///
/// let mut world = Builder::new(Options::new());
/// let shop = world.spawn(Shop);
/// world.name(shop, "corner shop");
/// let mut simulation = world.start()?;
///
/// let book = simulation.address_book()?;
/// let owner = std::thread::spawn(move || {
///     let shops = System::new().block_on(book.named::<Shop>("corner shop"))?;
///     book.addr(shops[0]).do_send(Close);
///     Ok::<(), Error>(())
/// });
/// assert_eq!(simulation.run()?, Ending::Ended("closed".into()));
/// owner.join().unwrap()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct AddressBook {
    /// Each an `Addr` of the type in its key. Its order reaches nothing.
    addresses: Arc<DashMap<(ActorId, TypeId), Box<dyn Any + Send + Sync>>>,
    queries: mpsc::UnboundedSender<Query>,
    signals: Arc<Signals>,
}

enum Query {
    Open(ActorId, TypeId, Box<dyn Receiver>),
    Named { name: String, is_wanted: fn(&Snapshot, ActorId) -> bool, answer: oneshot::Sender<Vec<ActorId>> },
}

impl AddressBook {
    /// An actor's address.
    pub fn addr<A: Simulated>(&self, actor: Handle<A>) -> Addr<A> {
        let address = self.addresses.entry((actor.id(), TypeId::of::<A>())).or_insert_with(|| {
            let (sender, receiver) = channel::<A>(ADMITTED_AT_ONCE);
            self.ask(Query::Open(actor.id(), TypeId::of::<A>(), Box::new(receiver)));
            Box::new(Addr::new(sender))
        });
        address.downcast_ref::<Addr<A>>().expect("the key has the type").clone()
    }

    /// The actors of a type that bear a name, as of the next tick boundary. It is answered while the run advances.
    pub async fn named<A: Simulated>(&self, name: &str) -> Result<Vec<Handle<A>>> {
        let (answer, answered) = oneshot::channel();
        let is_wanted = |snapshot: &Snapshot, actor| snapshot.handle::<A>(actor).is_some();
        self.ask(Query::Named { name: name.to_owned(), is_wanted, answer });
        let over = |_| Error::input(format!("the run is over, so {name:?} cannot be looked up; ask while it advances"));
        Ok(answered.await.map_err(over)?.into_iter().map(Handle::new).collect())
    }

    fn ask(&self, query: Query) {
        // After the run the query is dropped, which closes its channel.
        let _ = self.queries.send(query);
        self.signals.alert();
    }
}

/// One for each actor type that an id was addressed as.
type Receivers = Vec<(TypeId, Box<dyn Receiver>)>;

/// The run's end of its address book.
pub(super) struct Inlet {
    book: AddressBook,
    queries: mpsc::UnboundedReceiver<Query>,
    receivers: BTreeMap<ActorId, Receivers>,
}

impl Inlet {
    pub fn new(signals: Arc<Signals>) -> Self {
        let (sender, queries) = mpsc::unbounded_channel();
        let book = AddressBook { addresses: Arc::default(), queries: sender, signals };
        Self { book, queries, receivers: BTreeMap::new() }
    }

    pub fn book(&self) -> &AddressBook {
        &self.book
    }

    /// Answers the queries and posts the mail that have come since the last call.
    pub fn admit(&mut self, snapshot: &Snapshot, shards: &mut [Box<Shard>], progress: &mut Progress) {
        for _ in 0..self.queries.len() {
            match self.queries.try_recv() {
                Ok(Query::Open(actor, of, receiver)) => self.receivers.entry(actor).or_default().push((of, receiver)),
                Ok(Query::Named { name, is_wanted, answer }) => {
                    let found = snapshot.named(&name).iter().copied().filter(|&actor| is_wanted(snapshot, actor));
                    // The asker may have stopped waiting.
                    let _ = answer.send(found.collect());
                }
                Err(_) => break,
            }
        }
        let waker = Waker::from(self.book.signals.clone());
        self.receivers.retain(|&to, receivers| {
            let shard = &mut shards[snapshot.population().placement().shard_of(to)];
            receivers.retain_mut(|(of, receiver)| {
                // A channel closes with its last address, so the book must not keep those of actors that are gone.
                if snapshot.type_of(to).is_none() {
                    self.book.addresses.remove(&(to, *of));
                }
                receiver.drain(to, shard, progress, &waker)
            });
            !receivers.is_empty()
        });
    }

    /// Lets all who wait for an answer know that none will come.
    pub fn close(&mut self) {
        self.queries.close();
        while self.queries.try_recv().is_ok() {}
        self.receivers.clear();
        self.book.addresses.clear();
    }
}

trait Receiver: Send {
    /// Posts what has come for `to`, and tells whether more can come.
    fn drain(&mut self, to: ActorId, shard: &mut Shard, progress: &mut Progress, waker: &Waker) -> bool;
}

impl<A: Simulated> Receiver for AddressReceiver<A> {
    fn drain(&mut self, to: ActorId, shard: &mut Shard, progress: &mut Progress, waker: &Waker) -> bool {
        for _ in 0..ADMITTED_AT_ONCE {
            match Pin::new(&mut *self).poll_next(&mut Context::from_waker(waker)) {
                Poll::Ready(Some(mut envelope)) => {
                    shard.open_outside::<A>(progress.outside_id(), to, |actor, ctx| envelope.handle(actor, ctx));
                }
                Poll::Ready(None) => return false,
                Poll::Pending => return true,
            }
        }
        waker.wake_by_ref();
        true
    }
}
