//! From declared observations to what the networks take: one vector of features, and the images.
//!
//! It is done twice, alike: in Rust while training, and as the first nodes of the exported model.

use lockstep_runtime::{Error, Result};

use super::moments::Moments;
use crate::{
    learn::graph::{GraphBuilder, int},
    onnx::data_type::FLOAT,
    spaces::domain::{Domain, Kind},
    tensor::{Data, Tensor},
};

pub(super) const FEATURES: &str = "lockstep.features";
/// A normalised feature is held within so many deviations.
const FARTHEST: f32 = 10.0;
/// Pixels with a shorter side count as plain features.
const SMALLEST_IMAGE: usize = 7;

/// An observation that goes through convolutions.
pub(super) struct Image {
    pub observation: usize,
    /// As it is declared.
    pub shape: Vec<usize>,
}

pub(super) struct Encoder {
    observations: Vec<(String, Domain)>,
    /// The observations that make up the features.
    plain: Vec<usize>,
    images: Vec<Image>,
    /// One for each feature.
    is_normalised: Vec<bool>,
    farthest: f32,
}

impl Image {
    pub fn input(&self) -> String {
        format!("lockstep.image{}", self.observation)
    }

    /// The shorter of the outer axes holds the channels.
    pub fn has_channels_last(&self) -> bool {
        matches!(self.shape[..], [first, _, last] if last < first)
    }

    /// Channels, rows and columns.
    pub fn planes(&self) -> Option<[usize; 3]> {
        match self.shape[..] {
            [rows, columns] => Some([1, rows, columns]),
            [rows, columns, channels] if self.has_channels_last() => Some([channels, rows, columns]),
            [channels, rows, columns] => Some([channels, rows, columns]),
            _ => None,
        }
    }
}

impl Encoder {
    pub fn new(observations: &[(String, Domain)], normalise: bool) -> Result<Self> {
        let mut encoder = Self {
            observations: observations.to_vec(),
            plain: Vec::new(),
            images: Vec::new(),
            is_normalised: Vec::new(),
            farthest: if normalise { FARTHEST } else { f32::MAX },
        };
        for (observation, (name, domain)) in observations.iter().enumerate() {
            if width(domain) == 0 {
                return Err(Error::input(format!("the observation `{name}` has no values; give it some")));
            }
            if let Kind::Pixels { shape } = domain.kind() {
                let image = Image { observation, shape: shape.clone() };
                if image.planes().is_some_and(|[_, rows, columns]| rows.min(columns) >= SMALLEST_IMAGE) {
                    encoder.images.push(image);
                    continue;
                }
            }
            let is_measure = matches!(domain.kind(), Kind::Floats { .. } | Kind::Pixels { .. });
            encoder.plain.push(observation);
            encoder.is_normalised.extend(vec![normalise && is_measure; width(domain)]);
        }
        Ok(encoder)
    }

    pub fn features(&self) -> usize {
        self.is_normalised.len()
    }

    pub fn images(&self) -> &[Image] {
        &self.images
    }

    /// How many tensors it gives.
    pub fn outputs(&self) -> usize {
        usize::from(self.features() > 0) + self.images.len()
    }

    /// Rows of features, not yet normalised. A choice becomes a flag for each option.
    pub fn flatten(&self, observations: &[Tensor]) -> Result<Vec<f32>> {
        let mut features = vec![0.0; observations[0].shape()[0] * self.features()];
        let mut start = 0;
        for &observation in &self.plain {
            let (name, domain) = &self.observations[observation];
            let width = width(domain);
            let rows = features.chunks_mut(self.features()).map(|row| &mut row[start..start + width]);
            match &observations[observation].data {
                Data::F32(values) => convert(rows, values),
                Data::U8(values) => convert(rows, values),
                Data::Bool(values) => convert(rows, values),
                _ => {
                    for (row, &choice) in rows.zip(observations[observation].values::<i64>()?) {
                        let beyond = || format!("the observation `{name}` is {choice}, but declares {width} choices");
                        *usize::try_from(choice).ok().and_then(|at| row.get_mut(at)).ok_or_else(beyond)? = 1.0;
                    }
                }
            }
            start += width;
        }
        Ok(features)
    }

    /// The networks' inputs, from the observations and their flattened features.
    pub fn encode(&self, observations: &[Tensor], mut features: Vec<f32>, moments: &Moments) -> Result<Vec<Tensor>> {
        let mut inputs = Vec::new();
        if self.features() > 0 {
            let [means, scales] = self.normalisation(moments);
            for row in features.chunks_mut(self.features()) {
                for ((value, mean), scale) in row.iter_mut().zip(&means).zip(&scales) {
                    *value = ((*value - mean) * scale).clamp(-self.farthest, self.farthest);
                }
            }
            inputs.push(Tensor::new([features.len() / self.features(), self.features()], features)?);
        }
        inputs.extend(self.images.iter().map(|image| observations[image.observation].clone()));
        Ok(inputs)
    }

    fn normalisation(&self, moments: &Moments) -> [Vec<f32>; 2] {
        let column =
            |(at, &is_normalised)| if is_normalised { (moments.mean(at), moments.scale(at)) } else { (0.0, 1.0) };
        self.is_normalised.iter().enumerate().map(column).collect::<(Vec<f32>, Vec<f32>)>().into()
    }

    /// Adds nodes that make the networks' inputs from inputs that are named as the observations.
    pub fn export(&self, builder: &mut GraphBuilder, moments: &Moments) {
        for image in &self.images {
            builder.alias(&self.observations[image.observation].0, &image.input());
        }
        if self.features() == 0 {
            return;
        }
        let flatten = |&observation: &usize| {
            let (name, domain) = &self.observations[observation];
            let floats = builder.op_with("Cast", &[name], [int("to", FLOAT.into())]);
            let flat = builder.op("Flatten", &[&floats]);
            let Some(choices) = domain.choice_count() else { return flat };
            let options = builder.vector(&(0..choices).map(|choice| choice as f32).collect::<Vec<_>>());
            let flags = builder.op("Equal", &[&flat, &options]);
            builder.op_with("Cast", &[&flags], [int("to", FLOAT.into())])
        };
        let parts: Vec<String> = self.plain.iter().map(flatten).collect();
        let features = builder.side_by_side(&parts);
        let [means, scales] = self.normalisation(moments).map(|values| builder.vector(&values));
        let centred = builder.op("Sub", &[&features, &means]);
        let scaled = builder.op("Mul", &[&centred, &scales]);
        let [low, high] = [-self.farthest, self.farthest].map(|bound| builder.scalar(bound));
        let held = builder.op("Clip", &[&scaled, &low, &high]);
        builder.alias(&held, FEATURES);
    }
}

fn width(domain: &Domain) -> usize {
    domain.choice_count().unwrap_or_else(|| domain.len())
}

fn convert<'a, T: Copy + Into<f32>>(rows: impl Iterator<Item = &'a mut [f32]>, values: &[T]) {
    rows.flatten().zip(values).for_each(|(feature, &value)| *feature = value.into());
}
