//! A policy's actions as one row of numbers: the choices first, and then the continuous values.

use lockstep_runtime::{Error, Result};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::domain::{Kind, Spaces};
use crate::{model::ACTION_MASKS, tensor::Tensor};

/// Added to the score of a choice that a mask forbids.
pub(crate) const FORBIDDEN: f32 = -1e9;

#[derive(Clone)]
pub(crate) struct Actions {
    kinds: Vec<Kind>,
    groups: Vec<usize>,
    bounds: Vec<[f32; 2]>,
    masks: Vec<Mask>,
}

/// An observation that says which choices are allowed.
#[derive(Clone, Copy)]
pub(crate) struct Mask {
    pub observation: usize,
    /// Where its first flag lies among all choices.
    pub start: usize,
    pub length: usize,
}

impl Actions {
    pub fn new(spaces: &Spaces) -> Result<Self> {
        let mut actions = Self { kinds: Vec::new(), groups: Vec::new(), bounds: Vec::new(), masks: Vec::new() };
        for (name, domain) in &spaces.actions {
            let start = actions.choices();
            let unfit = |why: &str| Err(Error::input(format!("the action `{name}` {why}")));
            match domain.kind() {
                Kind::Pixels { .. } => return unfit("is an image; declare it as choices, flags or floats"),
                Kind::Choices { count: 0 } => return unfit("has no choices; give it some"),
                _ if domain.len() == 0 => return unfit("has no values; give it some"),
                Kind::Choices { count } => actions.groups.push(*count),
                Kind::Flags { count } => actions.groups.extend(vec![2; *count]),
                Kind::Floats { low, high, .. } if !low.iter().zip(high).all(|(low, high)| low <= high) => {
                    return unfit("has a lower bound that is not below its upper one; swap them");
                }
                Kind::Floats { low, high, .. } => {
                    actions.bounds.extend((0..domain.len()).map(|at| [low[at % low.len()], high[at % high.len()]]));
                }
            }
            actions.kinds.push(domain.kind().clone());
            if name != "action" {
                actions.find_mask(spaces, &format!("{name}_mask"), start)?;
            }
        }
        actions.find_mask(spaces, "action_mask", 0)?;
        actions.find_mask(spaces, ACTION_MASKS, 0)?;
        Ok(actions)
    }

    /// Notes the observation of this name, if there is one, as the mask of the choices from `start` on.
    fn find_mask(&mut self, spaces: &Spaces, name: &str, start: usize) -> Result<()> {
        let Some(observation) = spaces.observations.iter().position(|(own, _)| own == name) else { return Ok(()) };
        let length = self.choices() - start;
        if length == 0 || *spaces.observations[observation].1.kind() != (Kind::Flags { count: length }) {
            return Err(Error::input(format!(
                "the observation `{name}` is named as the mask of {length} choices; declare it as \
                 `Domain::flags({length})`, or rename it"
            )));
        }
        self.masks.push(Mask { observation, start, length });
        Ok(())
    }

    /// How many choices each discrete decision has. A flag is a decision between two.
    pub fn groups(&self) -> &[usize] {
        &self.groups
    }

    /// The choices of all groups together.
    pub fn choices(&self) -> usize {
        self.groups.iter().sum()
    }

    /// The range of each continuous value.
    pub fn bounds(&self) -> &[[f32; 2]] {
        &self.bounds
    }

    pub fn masks(&self) -> &[Mask] {
        &self.masks
    }

    /// The numbers in a row.
    pub fn width(&self) -> usize {
        self.groups.len() + self.bounds.len()
    }

    /// For each row and choice, 0 or [`FORBIDDEN`]; none if there is no mask.
    pub fn penalties(&self, observations: &[Tensor]) -> Result<Option<Tensor>> {
        if self.masks.is_empty() {
            return Ok(None);
        }
        let rows = observations[0].shape()[0];
        let mut penalties = vec![0.0; rows * self.choices()];
        for mask in &self.masks {
            let flags = observations[mask.observation].values::<bool>()?.chunks(mask.length);
            for (row, flags) in penalties.chunks_mut(self.choices()).zip(flags) {
                let forbidden = row[mask.start..].iter_mut().zip(flags).filter(|(_, is_allowed)| !**is_allowed);
                forbidden.for_each(|(penalty, _)| *penalty = FORBIDDEN);
            }
        }
        Tensor::new([rows, self.choices()], penalties).map(Some)
    }

    /// Each group's part of a row of scores or penalties.
    pub fn split<'a>(&'a self, mut row: &'a [f32]) -> impl Iterator<Item = &'a [f32]> {
        self.groups.iter().map_while(move |&size| row.split_off(..size))
    }

    /// [Draws](Self::draw) so many rows. The observations are read only for their masks.
    pub fn draw_all(&self, observations: &[Tensor], count: usize, rng: &mut impl Rng) -> Result<Vec<f32>> {
        let penalties = self.penalties(observations)?;
        let mut rows = Vec::new();
        for row in 0..count {
            self.draw(penalties.as_ref().map(|penalties| penalties.row(row)), rng, &mut rows)?;
        }
        Ok(rows)
    }

    /// Appends a row that is uniform over what is allowed, or normal where a value has no bounds.
    pub fn draw(&self, penalties: Option<&[f32]>, rng: &mut impl Rng, row: &mut Vec<f32>) -> Result<()> {
        match penalties {
            None => row.extend(self.groups.iter().map(|&size| rng.random_range(0..size) as f32)),
            Some(penalties) => {
                for group in self.split(penalties) {
                    let allowed: Vec<usize> = (0..group.len()).filter(|&choice| group[choice] == 0.0).collect();
                    if allowed.is_empty() {
                        return Err(nothing_allowed());
                    }
                    row.push(allowed[rng.random_range(0..allowed.len())] as f32);
                }
            }
        }
        for (at, [low, high]) in self.bounds.iter().enumerate() {
            let value = if (high - low).is_finite() { rng.random_range(-1.0..1.0) } else { rng.sample(StandardNormal) };
            row.push(self.scaled(at, value));
        }
        Ok(())
    }

    /// The centre and half the width of a continuous value's range, or 0 and 1 if that has no end.
    pub fn scale(&self, at: usize) -> [f32; 2] {
        let [low, high] = self.bounds[at];
        if (high - low).is_finite() { [low.midpoint(high), (high - low) / 2.0] } else { [0.0f32.clamp(low, high), 1.0] }
    }

    /// The action for a value whose range is -1 to 1.
    pub fn scaled(&self, at: usize, value: f32) -> f32 {
        let [centre, half] = self.scale(at);
        let [low, high] = self.bounds[at];
        (value * half + centre).clamp(low, high)
    }

    /// A tensor for each declared action.
    pub fn tensors(&self, rows: &[f32]) -> Result<Vec<Tensor>> {
        let count = rows.len() / self.width();
        let columns = |start: &mut usize, length: usize| {
            let part = *start..*start + length;
            *start += length;
            rows.chunks(self.width()).flat_map(move |row| row[part.clone()].iter().copied())
        };
        let mut discrete = 0;
        let mut continuous = self.groups.len();
        let tensor = |kind: &Kind| match kind {
            Kind::Choices { .. } => Tensor::new([count], columns(&mut discrete, 1).map(|at| at as i64).collect()),
            Kind::Flags { count: flags } => {
                Tensor::new([count, *flags], columns(&mut discrete, *flags).map(|at| at > 0.0).collect())
            }
            Kind::Floats { shape, .. } | Kind::Pixels { shape } => {
                Tensor::new([&[count], &shape[..]].concat(), columns(&mut continuous, shape.iter().product()).collect())
            }
        };
        self.kinds.iter().map(tensor).collect()
    }
}

pub(crate) fn nothing_allowed() -> Error {
    Error::from("an action mask allows no choice; allow one, such as waiting, or do not ask then")
}
