//! A* as an actor.

use std::{collections::VecDeque, hash::Hash, marker::PhantomData};

use lockstep_runtime::{Storable, prelude::*};
use serde::{Deserialize, Serialize};

use super::{
    graph::{Goal, Graph, Target},
    state::{DEFAULT_NODE_LIMIT, Outcome, Search},
};

/// Asks a [`Searcher`] for a path. The sender gets a [`Searched`].
#[message]
#[derive(Clone, Debug, PartialEq)]
pub struct Find<N, T = Target<N>> {
    /// Where the path starts.
    pub start: N,
    /// Where it ends.
    pub goal: T,
}

/// The answer to a [`Find`], which is its cause.
#[message]
#[derive(Clone, Debug, PartialEq)]
pub struct Searched<N>(pub Outcome<N>);

/// A searcher's reminder to go on.
#[message]
struct Expand;

/// An actor that searches the world's [provided](Builder::provide) `G`, for one goal after another.
///
/// ```
/// use lockstep_actors::search::{GridMap, Searcher, Target};
/// use lockstep_runtime::prelude::*;
///
/// let mut world = Builder::new(Options::new());
/// world.provide(GridMap::new(5, 1, |_| true)?);
/// let searcher = world.spawn(Searcher::<GridMap>::new(1).starting_with([0, 0], Target([4, 0])));
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// let state = simulation.state();
/// assert_eq!((state.tick(), state.actor(searcher).unwrap().outcome().unwrap().path().unwrap().cost), (4, 4.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Serialize, Deserialize)]
#[serde(bound = "G::Node: Storable, T: Storable")]
#[must_use]
pub struct Searcher<G: Graph, T = Target<<G as Graph>::Node>> {
    budget: u64,
    node_limit: u32,
    /// The first is under way.
    queue: VecDeque<Query<G::Node, T>>,
    outcome: Option<Outcome<G::Node>>,
    #[serde(skip)]
    searches: PhantomData<fn(G)>,
}

#[state]
struct Query<N, T> {
    search: Search<N>,
    goal: T,
    cause: Cause,
}

impl<G: Graph<Node: Clone + Eq + Hash>, T> Searcher<G, T> {
    /// One that expands up to `budget` nodes in a tick, and at least one. With `u64::MAX` any search takes one tick.
    pub fn new(budget: u64) -> Self {
        Self {
            budget: budget.max(1),
            node_limit: DEFAULT_NODE_LIMIT,
            queue: VecDeque::new(),
            outcome: None,
            searches: PhantomData,
        }
    }

    /// Sets how many nodes each search that is added from now on may hold.
    pub fn node_limit(self, node_limit: u32) -> Self {
        Self { node_limit, ..self }
    }

    /// Gives it a search that nobody waits for.
    pub fn starting_with(mut self, start: G::Node, goal: T) -> Self {
        self.add(Find { start, goal }, Cause::NONE);
        self
    }

    /// The search that is under way.
    pub fn search(&self) -> Option<&Search<G::Node>> {
        self.queue.front().map(|query| &query.search)
    }

    /// How its last search ended.
    pub fn outcome(&self) -> Option<&Outcome<G::Node>> {
        self.outcome.as_ref()
    }

    fn add(&mut self, Find { start, goal }: Find<G::Node, T>, cause: Cause) {
        self.queue.push_back(Query { search: Search::new(start).node_limit(self.node_limit), goal, cause });
    }
}

#[actor]
impl<G: Graph<Node: Storable + Clone + Eq + Hash + Unpin> + 'static, T: Goal<G> + Storable + Unpin> Searcher<G, T> {
    fn started(&mut self, ctx: &mut Sim<Self>) {
        if !self.queue.is_empty() {
            ctx.send(ctx.me(), Expand);
        }
    }

    fn find(&mut self, find: Find<G::Node, T>, ctx: &mut Sim<Self>) {
        if self.queue.is_empty() {
            ctx.send(ctx.me(), Expand);
        }
        self.add(find, ctx.cause());
    }

    fn expand(&mut self, _: Expand, ctx: &mut Sim<Self>) -> Result<()> {
        let Some(Query { search, goal, cause }) = self.queue.front_mut() else { return Ok(()) };
        if let Some(outcome) = search.advance(ctx.get::<G>(), goal, self.budget)? {
            if let Some(asker) = cause.message().map(|find| find.sender).filter(|&asker| asker != ActorId::OUTSIDE) {
                ctx.because(*cause).send(asker, Searched(outcome.clone()));
            }
            self.outcome = Some(outcome);
            self.queue.pop_front();
        }
        if let Some(next) = self.queue.front() {
            ctx.because(next.cause).send(ctx.me(), Expand);
        }
        Ok(())
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}
