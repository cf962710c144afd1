//! What a trainer must know about observations and actions.

use std::collections::BTreeSet;

use lockstep_runtime::{Error, Result};
use serde::Serialize;

use crate::{
    model::{Dim, Port},
    tensor::ElementType,
};

/// The values that an observation or an action can take: what Gymnasium calls a space.
///
/// ```
/// use lockstep_models::Domain;
///
/// let steering = Domain::between([-1.0], [1.0]);
/// let camera = Domain::pixels([1, 84, 84]);
/// let gear = Domain::choices(5);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Domain(Kind);

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Kind {
    Choices {
        count: usize,
    },
    /// The bounds have one value for each element, or one for all.
    Floats {
        shape: Vec<usize>,
        low: Vec<f32>,
        high: Vec<f32>,
    },
    Pixels {
        shape: Vec<usize>,
    },
    Flags {
        count: usize,
    },
}

impl Domain {
    /// One of `count` options, numbered from 0: `Discrete`.
    pub fn choices(count: usize) -> Self {
        Self(Kind::Choices { count })
    }

    /// A vector of floats, each within its own bounds, which may be infinite: `Box`.
    pub fn between<const N: usize>(low: [f32; N], high: [f32; N]) -> Self {
        Self(Kind::Floats { shape: vec![N], low: low.into(), high: high.into() })
    }

    /// Floats of any shape, all within the same bounds: `Box`.
    pub fn floats(shape: impl Into<Vec<usize>>, low: f32, high: f32) -> Self {
        Self(Kind::Floats { shape: shape.into(), low: vec![low], high: vec![high] })
    }

    /// Bytes of any shape: `Box` of `uint8`.
    pub fn pixels(shape: impl Into<Vec<usize>>) -> Self {
        Self(Kind::Pixels { shape: shape.into() })
    }

    /// `count` booleans, such as a mask of legal actions: `MultiBinary`.
    pub fn flags(count: usize) -> Self {
        Self(Kind::Flags { count })
    }

    pub(crate) fn kind(&self) -> &Kind {
        &self.0
    }

    pub(crate) fn choice_count(&self) -> Option<usize> {
        if let Kind::Choices { count } = self.0 { Some(count) } else { None }
    }

    /// The number of values in it.
    pub(crate) fn len(&self) -> usize {
        match &self.0 {
            Kind::Choices { .. } => 1,
            Kind::Floats { shape, .. } | Kind::Pixels { shape } => shape.iter().product(),
            Kind::Flags { count } => *count,
        }
    }

    /// The lowest and highest values, if it is continuous and has any bound.
    pub(super) fn bounds(&self) -> Option<(&[f32], &[f32])> {
        let Kind::Floats { low, high, .. } = &self.0 else { return None };
        low.iter().chain(high).any(|bound| bound.is_finite()).then_some((low, high))
    }

    /// The input or output that a model for this domain would have.
    fn port(&self, name: &str) -> Port {
        let (element, row) = match &self.0 {
            Kind::Choices { .. } => (ElementType::I64, &[][..]),
            Kind::Floats { shape, .. } => (ElementType::F32, &shape[..]),
            Kind::Pixels { shape } => (ElementType::U8, &shape[..]),
            Kind::Flags { count } => (ElementType::Bool, std::slice::from_ref(count)),
        };
        let batch = Dim::Free(Some("agents".to_owned()));
        Port::declared(name, element, [batch].into_iter().chain(row.iter().copied().map(Dim::Fixed)).collect())
    }
}

/// All that a policy observes and does, by name.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Spaces {
    pub observations: Vec<(String, Domain)>,
    pub actions: Vec<(String, Domain)>,
    #[serde(skip)]
    pub discount: Option<f64>,
    /// The ticks in which the discount applies once, if it goes by time.
    #[serde(skip)]
    pub discount_ticks: Option<u64>,
    /// Whether the actors take a score for each choice, and not the choice.
    #[serde(skip)]
    pub answers_with_scores: bool,
}

impl Spaces {
    pub fn are_declared(&self) -> bool {
        !self.observations.is_empty() && !self.actions.is_empty()
    }

    pub fn only_action(&self) -> Option<&str> {
        if let [(name, _)] = &self.actions[..] { Some(name) } else { None }
    }

    pub fn check(&self) -> Result<()> {
        if let Some(factor) = self.discount.filter(|factor| !(0.0..=1.0).contains(factor)) {
            return Err(Error::input(format!("the discount is {factor}; make it from 0 to 1")));
        }
        if self.discount_ticks == Some(0) {
            return Err(Error::input("the discount cannot apply every 0 ticks; give 1 or more"));
        }
        for (what, domains) in [("observation", &self.observations), ("action", &self.actions)] {
            let mut seen = BTreeSet::new();
            if let Some((name, _)) = domains.iter().find(|(name, _)| !seen.insert(name)) {
                return Err(Error::input(format!("the {what} `{name}` is declared twice; give each its own name")));
            }
        }
        Ok(())
    }
}

pub(crate) fn ports(domains: &[(String, Domain)]) -> Vec<Port> {
    domains.iter().map(|(name, domain)| domain.port(name)).collect()
}
