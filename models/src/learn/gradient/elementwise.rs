//! The derivatives of operators that act on each element.

use std::f32::consts::FRAC_2_SQRT_PI;

use crate::{
    learn::graph::{GraphBuilder, float},
    onnx::NodeProto,
};

/// The derivative of a node's output by its input `which`.
pub(super) fn slope(builder: &mut GraphBuilder, node: &NodeProto, which: usize) -> String {
    let x = node.input[0].as_str();
    let y = node.output[0].as_str();
    match node.op_type.as_str() {
        "Exp" => y.to_owned(),
        "Abs" => builder.op("Sign", &[x]),
        "Sin" => builder.op("Cos", &[x]),
        "Softplus" => builder.op("Sigmoid", &[x]),
        "Cos" => {
            let sine = builder.op("Sin", &[x]);
            builder.op("Neg", &[&sine])
        }
        "Tanh" => {
            let one = builder.scalar(1.0);
            let square = builder.op("Mul", &[y, y]);
            builder.op("Sub", &[&one, &square])
        }
        "Sigmoid" => {
            let square = builder.op("Mul", &[y, y]);
            builder.op("Sub", &[y, &square])
        }
        "Sqrt" => {
            let half = builder.scalar(0.5);
            builder.op("Div", &[&half, y])
        }
        "Reciprocal" => {
            let square = builder.op("Mul", &[y, y]);
            builder.op("Neg", &[&square])
        }
        "Softsign" => {
            let size = builder.op("Abs", &[y]);
            let rest = builder.by("Sub", &size, 1.0);
            builder.op("Mul", &[&rest, &rest])
        }
        "Erf" => {
            let square = builder.op("Mul", &[x, x]);
            let exponent = builder.op("Neg", &[&square]);
            let bell = builder.op("Exp", &[&exponent]);
            builder.by("Mul", &bell, FRAC_2_SQRT_PI)
        }
        "Relu" | "LeakyRelu" => {
            let leak = if node.op_type == "Relu" { 0.0 } else { node.float("alpha", 0.01) };
            let is_positive = is_positive(builder, x);
            if leak == 0.0 {
                return is_positive;
            }
            let rise = builder.by("Mul", &is_positive, 1.0 - leak);
            builder.by("Add", &rise, leak)
        }
        "PRelu" if which == 1 => builder.by("Min", x, 0.0),
        "PRelu" => by_sign(builder, x, 1.0, &node.input[1]),
        "Elu" | "Selu" => {
            let is_scaled = node.op_type == "Selu";
            let alpha = node.float("alpha", if is_scaled { 1.673_263_2 } else { 1.0 });
            let gamma = node.float("gamma", if is_scaled { 1.050_701 } else { 1.0 });
            let below = builder.by("Add", y, alpha * gamma);
            by_sign(builder, x, gamma, &below)
        }
        "HardSigmoid" => {
            let room_below = builder.op("Mul", &[y, y]);
            let room = builder.op("Sub", &[y, &room_below]);
            let is_inside = is_positive(builder, &room);
            builder.by("Mul", &is_inside, node.float("alpha", 0.2))
        }
        "Pow" if which == 1 => {
            // Where the base is 0 so is the power, and the slope with it.
            let base = builder.by("Max", x, f32::MIN_POSITIVE);
            let logarithm = builder.op("Log", &[&base]);
            builder.op("Mul", &[y, &logarithm])
        }
        "Pow" => {
            // An exponent of 0 stays, as 0 to the power of −1 would make the slope NaN.
            let exponent = builder.op("CastLike", &[&node.input[1], x]);
            let size = builder.op("Abs", &[&exponent]);
            let step = builder.op("Sign", &[&size]);
            let lowered = builder.op("Sub", &[&exponent, &step]);
            let power = builder.op("Pow", &[x, &lowered]);
            builder.op("Mul", &[&power, &exponent])
        }
        other => unreachable!("{other} is listed, and so has a rule"),
    }
}

/// 1 or 0. A line through 0 so steep that any float but 0 is past its end, clipped, is one pass with no branch.
fn is_positive(builder: &mut GraphBuilder, x: &str) -> String {
    builder.op_with("HardSigmoid", &[x], [float("alpha", f32::MAX), float("beta", 0.0)])
}

fn by_sign(builder: &mut GraphBuilder, x: &str, if_positive: f32, otherwise: &str) -> String {
    let is_positive = builder.by("Greater", x, 0.0);
    let if_positive = builder.scalar(if_positive);
    builder.op("Where", &[&is_positive, &if_positive, otherwise])
}
