//! A picture of the world at one tick, in columns, as the inspector draws it.

use serde::Serialize;
use serde_bytes::ByteBuf;

use super::{Look, declare::look_of, figure::Figure, shape::Shape};
use crate::{
    base::{id::ActorId, order::Place},
    state::State,
};

/// With more actors of a type than this, their names would only hide each other.
const MOST_NAMES: usize = 2000;

/// More links than this could not be told apart.
const MOST_LINKS: usize = 100_000;

#[derive(Default, Serialize)]
pub(crate) struct Frame {
    pub tick: u64,
    pub types: Vec<TypeFrame>,
    pub figures: Vec<Figure>,
    outline: Option<[[f64; 2]; 2]>,
    /// The ends of the networks' links, two by two.
    links: Steps,
}

impl Frame {
    /// The space and the network, with no actors yet.
    pub fn new(state: &State<'_>) -> Self {
        let mut frame = Self { tick: state.tick(), outline: state.outline(), ..Self::default() };
        for network in state.networks() {
            let links = network.all().filter(|(from, to, _)| network.is_directed() || from <= to);
            links
                .take(MOST_LINKS - frame.links.len() / 2)
                .flat_map(|(from, to, _)| [from, to])
                .for_each(|end| frame.links.push(end));
        }
        frame
    }
}

/// The live actors of a type. A column stops at the last actor that has a value in it.
#[derive(Default, Serialize)]
pub(crate) struct TypeFrame {
    #[serde(rename = "type")]
    name: String,
    ids: Steps,
    positions: ByteBuf,
    colours: ByteBuf,
    shapes: ByteBuf,
    sizes: ByteBuf,
    headings: ByteBuf,
    labels: Vec<(usize, String)>,
    figures: Vec<(usize, Vec<Figure>)>,
}

/// Ids, each less the one before it, so that a run of numbers packs into almost nothing.
#[derive(Default, Serialize)]
#[serde(transparent)]
pub(crate) struct Steps {
    steps: Vec<u64>,
    #[serde(skip)]
    last: u64,
}

impl Steps {
    pub fn push(&mut self, id: ActorId) {
        self.steps.push(id.0.wrapping_sub(std::mem::replace(&mut self.last, id.0)));
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }
}

impl TypeFrame {
    /// With `use_looks` false, no code of the user's is called.
    pub fn of(state: &State<'_>, kind: u16, use_looks: bool) -> Self {
        let about = state.types().kind(kind);
        let roster = state.population().roster(kind);
        let look_of = look_of(about).filter(|_| use_looks);
        let mut of_type = Self { name: about.name.clone(), ..Self::default() };
        for slot in roster.live_slots() {
            let id = roster.id(slot);
            let own = look_of.and_then(|look_of| {
                let (column, index) = state.column_of(id, Place { kind, slot })?;
                Some(look_of(column, index, state))
            });
            let mut look = own.unwrap_or_default();
            look.position = look.position.or_else(|| state.position_of(id).map(|[x, y, _]| [x as f32, y as f32]));
            if look.label.is_none() && roster.live() <= MOST_NAMES {
                look.label = state.name_of(id).map(str::to_owned);
            }
            of_type.push(id, look);
        }
        of_type
    }

    fn push(&mut self, id: ActorId, look: Look) {
        const UNSET: [u8; 4] = f32::NAN.to_le_bytes();
        let index = self.ids.len();
        self.ids.push(id);
        for (axis, coordinate) in look.position.into_iter().flatten().enumerate() {
            put(&mut self.positions, 2 * index + axis, Some(coordinate.to_le_bytes()), UNSET);
        }
        put(&mut self.colours, index, look.colour.map(|colour| colour.bytes()), [0; 4]);
        put(&mut self.shapes, index, (look.shape != Shape::Circle).then_some([look.shape as u8]), [0]);
        put(&mut self.sizes, index, look.size.map(f32::to_le_bytes), UNSET);
        put(&mut self.headings, index, look.heading.map(f32::to_le_bytes), UNSET);
        self.labels.extend(look.label.filter(|label| !label.is_empty()).map(|label| (index, label)));
        if !look.figures.is_empty() {
            self.figures.push((index, look.figures));
        }
    }
}

#[inline]
fn put<const N: usize>(column: &mut ByteBuf, index: usize, value: Option<[u8; N]>, unset: [u8; N]) {
    if let Some(value) = value {
        while column.len() < index * N {
            column.extend(unset);
        }
        column.extend(value);
    }
}
