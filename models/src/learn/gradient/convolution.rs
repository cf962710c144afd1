//! The gradients of `Conv` and `AveragePool`, in any number of dimensions.

use super::backward::Backward;
use crate::{
    learn::graph::{floats, int, ints},
    onnx::NodeProto,
};

struct Window {
    strides: Vec<usize>,
    dilations: Vec<usize>,
    /// Before each axis, and then after each.
    pads: Vec<usize>,
    /// How much at the end of each padded axis no window reaches.
    unread: Vec<usize>,
}

impl Window {
    /// The shapes have no batch or channel axis.
    fn of(node: &NodeProto, input: &[usize], kernel: &[usize], output: &[usize]) -> Self {
        let rank = input.len();
        let [strides, dilations] = ["strides", "dilations"].map(|name| node.sizes(name).unwrap_or(vec![1; rank]));
        let span = |axis: usize| (output[axis] - 1) * strides[axis] + (kernel[axis] - 1) * dilations[axis] + 1;
        let padding = |axis: usize| span(axis).saturating_sub(input[axis]);
        let halves = |odd_first: usize| {
            let before = move |axis| (padding(axis) + odd_first) / 2;
            (0..rank).map(before).chain((0..rank).map(|axis| padding(axis) - before(axis))).collect()
        };
        let pads: Vec<usize> = match node.setting("auto_pad").and_then(|mode| mode.s.as_deref()) {
            Some(b"SAME_UPPER") => halves(0),
            Some(b"SAME_LOWER") => halves(1),
            _ => node.sizes("pads").unwrap_or(vec![0; 2 * rank]),
        };
        let unread =
            (0..rank).map(|axis| (input[axis] + pads[axis] + pads[rank + axis]).saturating_sub(span(axis))).collect();
        Self { strides, dilations, pads, unread }
    }
}

impl Backward<'_> {
    pub(super) fn average_pool(&mut self, node: &NodeProto, dy: &str) -> String {
        let [input, output] = [&node.input[0], &node.output[0]].map(|name| &self.shapes[name]);
        let kernel = node.sizes("kernel_shape").unwrap_or_default();
        let Window { strides, dilations, pads, .. } = Window::of(node, &input[2..], &kernel, &output[2..]);
        let builder = &mut *self.builder;
        let one_channel = |shape: &[usize]| [&[1, 1], &shape[2..]].concat();

        // What a window divides by depends on its padding. Pooling ones gives its count of real elements over that.
        let zeros = builder.zeros(&one_channel(input));
        let mut twin = node.clone();
        twin.input[0] = builder.by("Add", &zeros, 1.0);
        let coverage = builder.add(twin);
        let counts = (0..kernel.len()).fold(vec![1.0], |counts: Vec<f32>, axis| {
            let real = pads[axis]..pads[axis] + input[2 + axis];
            let count = |window: usize| {
                (0..kernel[axis])
                    .filter(|tap| real.contains(&(window * strides[axis] + tap * dilations[axis])))
                    .count()
                    .max(1)
            };
            counts
                .iter()
                .flat_map(|outer| (0..output[2 + axis]).map(move |window| (outer, window)))
                .map(|(outer, window)| outer * count(window) as f32)
                .collect()
        });
        let counts = builder.constant(floats("", &one_channel(output), &counts));
        let share = builder.op("Div", &[&coverage, &counts]);
        let shared = builder.op("Mul", &[dy, &share]);

        let planes = builder.reshape(&shared, &[&[output[0] * output[1], 1], &output[2..]].concat());
        let ones = builder.constant(floats("", &[&[1, 1], &kernel[..]].concat(), &vec![1.0; kernel.iter().product()]));
        // Windows may end before the input does, by less than a stride.
        let margins = builder.list([vec![0; input.len() + 2], strides.clone()].concat());
        let spread = builder.op_with(
            "ConvTranspose",
            &[&planes, &ones],
            [ints("strides", strides), ints("dilations", dilations)],
        );
        let spread = builder.op("Pad", &[&spread, &margins]);
        let trim =
            |value: String, axis: usize| builder.slice(&value, 2 + axis, pads[axis]..pads[axis] + input[2 + axis]);
        let trimmed = (0..kernel.len()).fold(spread, trim);
        builder.reshape(&trimmed, input)
    }

    pub(super) fn convolution(&mut self, node: &NodeProto, which: usize, dy: &str) -> String {
        let [input, kernel, output] = [&node.input[0], &node.input[1], &node.output[0]].map(|name| &self.shapes[name]);
        let Window { strides, dilations, pads, unread } = Window::of(node, &input[2..], &kernel[2..], &output[2..]);
        let groups = node.int("group", 1);
        let rank = input.len();
        let builder = &mut *self.builder;
        if which == 2 {
            let rows = builder.reshape(dy, &[output[0], output[1], output[2..].iter().product()]);
            let by_row = builder.sum(&rows, [2]);
            let summed = builder.sum(&by_row, [0]);
            return builder.reshape(&summed, &output[1..2]);
        }
        if which == 0 {
            let window = [ints("strides", strides), ints("dilations", dilations), ints("pads", pads)];
            let with = window.into_iter().chain([ints("output_padding", unread), int("group", groups)]);
            return builder.op_with("ConvTranspose", &[dy, &node.input[1]], with);
        }

        // With batch and channels swapped, the output's gradient is a kernel that is spread out by the stride.
        let swap = || [1, 0].into_iter().chain(2..rank);
        let images = builder.transpose(&node.input[0], swap());
        let kernels = builder.transpose(dy, swap());
        let window = [ints("strides", dilations), ints("dilations", strides), ints("pads", pads)];
        let mut of_group = |group: usize| {
            let mut part = |value: &str, size: usize| match groups {
                1 => value.to_owned(),
                _ => builder.slice(value, 0, group * size..(group + 1) * size),
            };
            let images = part(&images, kernel[1]);
            let kernels = part(&kernels, kernel[0] / groups as usize);
            builder.op_with("Conv", &[&images, &kernels], window.clone())
        };
        let parts: Vec<String> = (0..groups as usize).map(&mut of_group).collect();
        let whole = builder.concat(&parts, 1);
        let trimmed = (2..rank).fold(whole, |value, axis| builder.slice(&value, axis, 0..kernel[axis]));
        builder.transpose(&trimmed, swap())
    }
}
