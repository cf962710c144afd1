//! Giving each layer its own weights again, where an exporter stored equal ones once.
//!
//! New layers often have equal weights, such as biases of 0. Weights that a network shares by design stay shared.

use std::collections::{BTreeMap, BTreeSet};

use crate::onnx::{GraphProto, ModelProto, NodeProto, TensorProto, ValueInfoProto, data_type::FLOAT};

/// Operators whose inputs after the first are their own parameters.
pub(super) const LAYERS: &str =
    "BatchNormalization Conv ConvTranspose GRU Gemm InstanceNormalization LSTM LayerNormalization MatMul PRelu RNN";

/// Returns the name of each new initializer, with that of the one that it is a copy of.
pub(super) fn untie(model: &mut ModelProto) -> Vec<[String; 2]> {
    let graph = &mut model.graph;
    let mut copies = Vec::new();
    // PyTorch's TorchScript exporter gives the second of two equal parameters as an `Identity` of the first.
    let weights: BTreeSet<String> = candidates(graph).map(|tensor| tensor.name.clone()).collect();
    let is_alias = |node: &mut NodeProto| {
        model.producer_name == "pytorch"
            && node.is_any("Identity")
            && matches!((&node.input[..], &node.output[..]), ([weight], [alias])
                if weights.contains(weight) && graph.output.iter().all(|port| port.name != *alias))
    };
    for alias in graph.node.extract_if(.., is_alias) {
        copies.push([alias.output[0].clone(), alias.input[0].clone()]);
    }

    let data = graph.data_values();
    let uniform: BTreeMap<String, bool> =
        candidates(graph).map(|tensor| (tensor.name.clone(), is_uniform(tensor))).collect();
    for weight in &weights {
        for group in separate_uses(graph, weight, &uniform, &data).into_iter().skip(1) {
            let Use { node, input } = group[0];
            let layer = graph.node[node].output.iter().find(|name| !name.is_empty()).cloned().unwrap_or_default();
            let name = format!("{layer}.{input}.{weight}");
            group.iter().for_each(|each| graph.node[each.node].input[each.input].clone_from(&name));
            copies.push([name, weight.clone()]);
        }
    }
    copies.iter().for_each(|[name, original]| add_copy(graph, name, original));
    copies
}

/// One input of one node.
#[derive(Clone, Copy)]
struct Use {
    node: usize,
    input: usize,
}

fn candidates(graph: &GraphProto) -> impl Iterator<Item = &TensorProto> {
    graph.initializer.iter().filter(|tensor| tensor.data_type == FLOAT && !tensor.dims.is_empty())
}

fn is_uniform(tensor: &TensorProto) -> bool {
    let first = tensor.floats().next();
    tensor.floats().all(|value| Some(value) == first)
}

/// The uses of a weight, in groups that each belong to one parameter.
fn separate_uses(
    graph: &GraphProto,
    weight: &str,
    uniform: &BTreeMap<String, bool>,
    data: &BTreeSet<String>,
) -> Vec<Vec<Use>> {
    let uses = graph.node.iter().enumerate().flat_map(|(node, proto)| {
        proto.input.iter().enumerate().filter(|(_, name)| *name == weight).map(move |(input, _)| Use { node, input })
    });
    let uses: Vec<Use> = uses.collect();
    let is_in_layer = |each: &Use| graph.node[each.node].is_any(LAYERS);
    let meets_data = |each: &Use| graph.node[each.node].input.iter().any(|name| data.contains(name));
    // One that goes through a formula of its own, as a log deviation does, is one parameter in all of that.
    let has_formula = !uses.iter().all(meets_data);

    let are_tied = |a: &Use, b: &Use| {
        let [one, other] = [a, b].map(|each| &graph.node[each.node]);
        if a.node == b.node {
            return !is_in_layer(a);
        }
        if let [Some(ours), Some(theirs)] = [one, other].map(named_parameters) {
            return !ours.is_disjoint(&theirs)
                && (!uniform[weight] || one.op_type != other.op_type || a.input == b.input);
        }
        let [ours, theirs] = [one, other].map(|node| random_weights(graph, node, uniform));
        !uniform[weight]
            || (has_formula && !is_in_layer(a) && !is_in_layer(b))
            || (one.op_type == other.op_type && a.input == b.input && !ours.is_disjoint(&theirs))
    };
    let mut groups: Vec<Vec<Use>> = Vec::new();
    for each in uses.iter().copied() {
        match groups.iter_mut().find(|group| group.iter().any(|member| are_tied(member, &each))) {
            Some(group) => group.push(each),
            None => groups.push(vec![each]),
        }
    }
    groups
}

/// The parameters and buffers that PyTorch's Dynamo exporter noted as a node's own.
pub(super) fn named_parameters(node: &NodeProto) -> Option<BTreeSet<&str>> {
    let source = node.metadata_props.iter().find(|entry| entry.key == "pkg.torch.onnx.fx_node")?;
    let arguments = source.value.split('%').skip(2).flat_map(|rest| rest.split([',', ')', ']', '}']).next());
    let names: BTreeSet<&str> = arguments.filter(|name| name.starts_with("p_") || name.starts_with("b_")).collect();
    (!names.is_empty()).then_some(names)
}

/// The weights of a node, or else of the one before it, that no other layer has by chance. They tell a layer that is
/// applied twice from two layers.
fn random_weights<'a>(
    graph: &'a GraphProto,
    node: &'a NodeProto,
    uniform: &BTreeMap<String, bool>,
) -> BTreeSet<&'a String> {
    let of = |node: &'a NodeProto| node.input.iter().filter(|name| uniform.get(*name) == Some(&false));
    let own: BTreeSet<&String> = of(node).collect();
    if own.is_empty() { node.input.iter().filter_map(|name| graph.producer(name)).flat_map(of).collect() } else { own }
}

fn add_copy(graph: &mut GraphProto, name: &str, original: &str) {
    // What the exporter noted of it holds for only one of those that it merged.
    graph.value_info.retain(|value| value.name != original);
    let tensor = graph.constant(original).map(|tensor| TensorProto { name: name.to_owned(), ..tensor.clone() });
    graph.initializer.extend(tensor);
    // Before IR version 4, each initializer is an input too.
    let input = graph.input.iter().find(|input| input.name == original);
    graph.input.extend(input.map(|input| ValueInfoProto { name: name.to_owned(), ..input.clone() }));
}
