//! Weighted links between actors.

pub mod graphs;

use std::{collections::BTreeMap, sync::OnceLock};

use petgraph::{
    EdgeType, Graph,
    graphmap::DiGraphMap,
    visit::{EdgeRef, IntoEdgeReferences},
};
use serde::{Deserialize, Serialize};

use super::missing::{halt_for_missing, halt_for_unknown};
use crate::{
    actor::{registration::Simulated, sim::Sim},
    base::{
        error::{Error, Result},
        id::ActorId,
        messages::Life,
    },
    snapshot::{Snapshot, commit::Commit, log::Log, named::Named, store::Store},
};

/// Kept in order of id, so that a network does not depend on how it came about.
#[derive(Default, Serialize, Deserialize)]
struct Adjacency(BTreeMap<ActorId, BTreeMap<ActorId, f64>>);

impl Adjacency {
    fn of(&self, actor: ActorId) -> impl Iterator<Item = (ActorId, f64)> + Clone {
        self.0.get(&actor).into_iter().flatten().map(|(&other, &weight)| (other, weight))
    }

    fn set(&mut self, from: ActorId, to: ActorId, weight: Option<f64>) {
        let links = self.0.entry(from).or_default();
        match weight {
            Some(weight) => links.insert(to, weight),
            None => links.remove(&to),
        };
        if links.is_empty() {
            self.0.remove(&from);
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Links {
    outgoing: Adjacency,
    /// Only in a directed network.
    incoming: Option<Adjacency>,
    #[serde(skip)]
    graph: OnceLock<DiGraphMap<ActorId, f64>>,
}

impl Links {
    pub fn new<N, D: EdgeType>(
        graph: &Graph<N, f64, D>,
        actors: impl IntoIterator<Item: Into<ActorId>>,
    ) -> Result<Self> {
        let actors: Vec<ActorId> = actors.into_iter().map(Into::into).collect();
        let nodes = graph.node_count();
        if actors.len() != nodes {
            let given = actors.len();
            return Err(Error::input(format!(
                "a network of {nodes} nodes was given {given} actors; give one for each"
            )));
        }
        let incoming = D::is_directed().then(Adjacency::default);
        let mut links = Self { outgoing: Adjacency::default(), incoming, graph: OnceLock::new() };
        let mut replaced = None;
        for edge in IntoEdgeReferences::edge_references(graph) {
            let [from, to] = [edge.source(), edge.target()].map(|node| actors[node.index()]);
            let earlier = links.outgoing.0.get(&from).and_then(|links| links.get(&to));
            replaced = replaced.or(earlier.filter(|&weight| weight != edge.weight()).map(|_| (from, to)));
            links.set(from, to, Some(*edge.weight()));
        }
        if let Some((from, to)) = replaced {
            tracing::warn!(
                "the graph has several edges with different weights from actor {from} to {to}, and maybe between \
                 others; a network keeps the last of each, so merge them first if their sum was meant"
            );
        }
        Ok(links)
    }

    fn set(&mut self, from: ActorId, to: ActorId, weight: Option<f64>) {
        self.outgoing.set(from, to, weight);
        self.incoming.as_mut().unwrap_or(&mut self.outgoing).set(to, from, weight);
    }

    fn incoming(&self) -> &Adjacency {
        self.incoming.as_ref().unwrap_or(&self.outgoing)
    }
}

impl Store for Links {
    type Change = (ActorId, ActorId, Option<f64>);

    const NAME: Option<&str> = Some("network");

    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()> {
        if !(changes.entries().is_empty() && commit.transitions.is_empty()) {
            self.graph.take();
        }
        for gone in commit.transitions.iter().filter(|transition| transition.life == Life::Removed) {
            let out = self.outgoing.of(gone.id).map(|(other, _)| (gone.id, other));
            let links: Vec<_> = out.chain(self.incoming().of(gone.id).map(|(other, _)| (other, gone.id))).collect();
            links.into_iter().for_each(|(from, to)| self.set(from, to, None));
        }
        for (from, to, weight) in changes.sorted().map(|logged| logged.change) {
            if [from, to].iter().all(|&end| commit.population.present_place(end).is_some()) {
                self.set(from, to, weight);
            }
        }
        Ok(())
    }
}

/// The network as of the tick's start. Links to suspended actors are hidden, and those to removed ones are gone.
///
/// ```
/// use lockstep_runtime::{prelude::*, space::graphs};
///
/// #[state]
/// struct Gossip { knows: bool }
///
/// #[message]
/// #[derive(Clone)]
/// struct Rumour;
///
/// #[actor]
/// impl Gossip {
///     fn hear(&mut self, _: Rumour, ctx: &mut Sim<Self>) {
///         if !std::mem::replace(&mut self.knows, true) {
///             ctx.broadcast(ctx.network().neighbours(ctx.me()), Rumour);
///         }
///     }
/// }
///
/// let mut world = Builder::new(Options::new());
/// let people: Vec<_> = world.spawn_many(50, |_, _| Gossip { knows: false }).collect();
/// let graph = graphs::barabasi_albert(50, 2, world.rng())?;
/// world.add_network(&graph, people.iter().copied());
/// world.send(people[0], Rumour);
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert!(simulation.state().actors::<Gossip>().all(|(_, person)| person.knows));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct NetworkView<'a> {
    snapshot: &'a Snapshot,
    links: &'a Links,
}

impl<'a> NetworkView<'a> {
    /// Those that an actor's links lead to, in order of id.
    pub fn neighbours<I: Into<ActorId>>(&self, actor: I) -> impl Iterator<Item = ActorId> + Clone + use<'a, I> {
        self.links_from(actor).map(|(other, _)| other)
    }

    /// The same, each with its link's weight.
    pub fn links_from<I: Into<ActorId>>(&self, actor: I) -> impl Iterator<Item = (ActorId, f64)> + Clone + use<'a, I> {
        self.live(&self.links.outgoing, actor.into())
    }

    /// Those whose links lead to an actor, each with the weight.
    pub fn links_to<I: Into<ActorId>>(&self, actor: I) -> impl Iterator<Item = (ActorId, f64)> + Clone + use<'a, I> {
        self.live(self.links.incoming(), actor.into())
    }

    /// The weight of a link, if there is one.
    pub fn weight(&self, from: impl Into<ActorId>, to: impl Into<ActorId>) -> Option<f64> {
        let (from, to) = (from.into(), to.into());
        let weight = self.links.outgoing.0.get(&from)?.get(&to)?;
        (self.snapshot.is_live(from) && self.snapshot.is_live(to)).then_some(*weight)
    }

    /// The linked actors as a graph for petgraph's algorithms. An undirected link is an edge each way.
    pub fn graph(&self) -> &'a DiGraphMap<ActorId, f64> {
        self.links.graph.get_or_init(|| self.all().collect())
    }

    pub(crate) fn all(self) -> impl Iterator<Item = (ActorId, ActorId, f64)> + use<'a> {
        let sources = self.links.outgoing.0.keys();
        sources.flat_map(move |&from| self.links_from(from).map(move |(to, weight)| (from, to, weight)))
    }

    pub(crate) fn is_directed(&self) -> bool {
        self.links.incoming.is_some()
    }

    fn live(self, adjacency: &'a Adjacency, actor: ActorId) -> impl Iterator<Item = (ActorId, f64)> + Clone {
        let is_live = self.snapshot.is_live(actor);
        adjacency.of(actor).filter(move |&(other, _)| is_live && self.snapshot.is_live(other))
    }
}

impl Snapshot {
    /// The world's network. If it has none, a handler fails the run, and other code panics.
    pub fn network(&self) -> NetworkView<'_> {
        NetworkView {
            snapshot: self,
            links: self.store().unwrap_or_else(|| halt_for_missing("network", "add_network")),
        }
    }

    /// The network that [`Builder::add_named_network`](crate::Builder::add_named_network) added. If there is none, a handler fails the run, and other code
    /// panics.
    pub fn named_network(&self, name: &str) -> NetworkView<'_> {
        NetworkView { snapshot: self, links: self.named_links(name).1 }
    }

    fn named_links(&self, name: &str) -> (usize, &Links) {
        self.named_store(name).unwrap_or_else(|known| halt_for_unknown("network", name, &known, "add_named_network"))
    }

    /// The one without a name, and then the others.
    pub(crate) fn networks(&self) -> impl Iterator<Item = NetworkView<'_>> {
        let named = self.store::<Named<Links>>().into_iter().flat_map(Named::iter).map(|(_, links)| links);
        self.store().into_iter().chain(named).map(|links| NetworkView { snapshot: self, links })
    }
}

/// The network. Changes show from the next tick on; of several to one link the last counts.
impl<A: Simulated> Sim<A> {
    /// Adds a link, or gives it another weight.
    pub fn link(&self, from: impl Into<ActorId>, to: impl Into<ActorId>, weight: f64) {
        self.network();
        self.context().log::<Links>((from.into(), to.into(), Some(weight)));
    }

    /// Removes a link.
    pub fn unlink(&self, from: impl Into<ActorId>, to: impl Into<ActorId>) {
        self.network();
        self.context().log::<Links>((from.into(), to.into(), None));
    }

    /// As [`link`](Self::link), in a named network.
    pub fn link_in(&self, network: &str, from: impl Into<ActorId>, to: impl Into<ActorId>, weight: f64) {
        self.context().log::<Named<Links>>((self.named_links(network).0, (from.into(), to.into(), Some(weight))));
    }

    /// As [`unlink`](Self::unlink), in a named network.
    pub fn unlink_in(&self, network: &str, from: impl Into<ActorId>, to: impl Into<ActorId>) {
        self.context().log::<Named<Links>>((self.named_links(network).0, (from.into(), to.into(), None)));
    }
}
