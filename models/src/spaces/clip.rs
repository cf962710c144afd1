//! Holds continuous actions to the range that a world declared, as Stable-Baselines3 and RLlib do outside the model.

use std::fmt::Display;

use super::domain::Domain;
use crate::{
    model::Port,
    notice::{is_first, warn_once},
    tensor::Tensor,
};

/// Clips the rows of the outputs that hold `actions`. `answer` is the output that a plain answer is read from, and
/// `origin` what messages call the model.
pub(crate) fn clip(
    actions: &[(String, Domain)],
    ports: &[Port],
    outputs: &mut [Tensor],
    answer: usize,
    origin: impl Display,
) {
    let total: usize = actions.iter().map(|(_, domain)| domain.len()).sum();
    let mut offset = 0;
    for (name, domain) in actions {
        let start = offset;
        offset += domain.len();
        let Some((low, high)) = domain.bounds() else { continue };
        let has_length = |output: usize, length: usize| outputs[output].row_len() == length;
        let named = ports.iter().position(|port| port.name() == name).filter(|&at| has_length(at, domain.len()));
        let mut alike = (0..outputs.len()).filter(|&at| actions.len() == 1 && has_length(at, total));
        // Several actions may lie side by side in one output.
        let place = match (named, has_length(answer, total), alike.next(), alike.next()) {
            (Some(output), ..) | (None, false, Some(output), None) => Some((output, 0)),
            (None, true, ..) => Some((answer, start)),
            _ => None,
        };
        let Some((output, start)) = place else {
            warn_once(&format!(
                "{origin}: no output can be told to be the action `{name}`, so it is not clipped to its range; give \
                 that name to an output of length {}",
                domain.len()
            ));
            continue;
        };
        let rows = &mut outputs[output];
        let length = rows.row_len();
        for column in 0..domain.len() {
            let [low, high] = [low, high].map(|bounds| bounds[column % bounds.len()]);
            let places = (0..rows.shape[0]).map(|row| row * length + start + column);
            if let Some(value) = rows.data.clamp(places, low.into(), high.into())
                && is_first((origin.to_string(), name))
            {
                tracing::warn!(
                    "{origin} gave {} for the action `{name}`, whose range is {low} to {high}; such values are clipped \
                     to the range",
                    value as f32
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Sender, channel};

    use tracing::{Event, Metadata, Subscriber, field::Field, span};

    use super::*;
    use crate::spaces::domain::ports;

    struct Log(Sender<String>);

    impl Subscriber for Log {
        fn event(&self, event: &Event<'_>) {
            event.record(&mut |_: &Field, text: &dyn std::fmt::Debug| self.0.send(format!("{text:?}")).unwrap());
        }

        fn enabled(&self, _: &Metadata<'_>) -> bool {
            true
        }

        fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
            span::Id::from_u64(1)
        }

        fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
        fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
        fn enter(&self, _: &span::Id) {}
        fn exit(&self, _: &span::Id) {}
    }

    #[test]
    fn clipping_is_told_once_with_the_first_value() {
        let actions = [("torque".to_owned(), Domain::between([-2.0], [2.0]))];
        let (sender, log) = channel();
        tracing::subscriber::with_default(Log(sender), || {
            for torque in [1.0f32, 28.0, -3.0] {
                clip(&actions, &ports(&actions), &mut [Tensor::new([1, 1], vec![torque]).unwrap()], 0, "model m");
            }
        });
        let told =
            "model m gave 28 for the action `torque`, whose range is -2 to 2; such values are clipped to the range";
        assert_eq!(log.try_iter().collect::<Vec<_>>(), [told]);
    }
}
