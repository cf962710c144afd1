//! Turns an exported graph into one that stands alone and gives only tensors.

use std::{
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    path::{Component, Path},
};

use lockstep_runtime::{Error, Result};

use crate::onnx::{
    Dimension, DimensionValue, GraphProto, ModelProto, NodeProto, TensorProto, TensorShapeProto, TensorType, TypeProto,
    TypeValue, ValueInfoProto, data_type,
};

/// Protocol buffers, and so ONNX Runtime, read no more than this at once.
pub(super) const LARGEST_MODEL: usize = i32::MAX as usize;

/// Moves the weights that are in sidecars into the model. Returns the names of those files.
pub(super) fn inline_sidecars<B: AsRef<[u8]>>(
    model: &mut ModelProto,
    mut read: impl FnMut(&Path) -> Result<B>,
) -> Result<Vec<String>> {
    let mut tensors = Vec::new();
    graph_tensors(&mut model.graph, &mut tensors);
    model.functions.iter_mut().for_each(|function| node_tensors(&mut function.node, &mut tensors));

    let mut files = BTreeMap::new();
    let mut total = 0;
    for tensor in tensors.into_iter().filter(|tensor| tensor.data_location == 1) {
        let entries = std::mem::take(&mut tensor.external_data);
        let entry = |key| entries.iter().find(|entry| entry.key == key).map(|entry| entry.value.as_str());
        let location = entry("location").unwrap_or_default();
        let stays_inside = |part| matches!(part, Component::Normal(_) | Component::CurDir);
        if location.is_empty() || !Path::new(location).components().all(stays_inside) {
            return Err(Error::input(format!(
                "its weights are said to be in `{location}`, outside the model's folder; export it again"
            )));
        }
        let file =
            match files.entry(location.to_owned()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(read(Path::new(location)).map_err(|cause| {
                    cause.context(format!("its weights are in `{location}`, which must be beside it"))
                })?),
            };
        let part = || {
            let rest = (*file).as_ref().get(entry("offset").map_or(Ok(0), str::parse).ok()?..)?;
            rest.get(..entry("length").map_or(Ok(rest.len()), str::parse).ok()?)
        };
        let part = part().ok_or_else(|| {
            Error::input(format!("`{location}` ends before the weights `{}` do; copy it again", tensor.name))
        })?;
        total += part.len();
        if total > LARGEST_MODEL {
            return Err(Error::input("its weights pass the limit of 2 GB; quantise it or use a smaller model"));
        }
        tensor.raw_data = part.to_vec();
        tensor.data_location = 0;
    }
    Ok(files.into_keys().collect())
}

fn graph_tensors<'a>(graph: &'a mut GraphProto, found: &mut Vec<&'a mut TensorProto>) {
    found.extend(&mut graph.initializer);
    for sparse in &mut graph.sparse_initializer {
        found.extend(sparse.values.iter_mut().chain(&mut sparse.indices));
    }
    node_tensors(&mut graph.node, found);
}

fn node_tensors<'a>(nodes: &'a mut [NodeProto], found: &mut Vec<&'a mut TensorProto>) {
    for attribute in nodes.iter_mut().flat_map(|node| &mut node.attribute) {
        found.extend(attribute.t.iter_mut().chain(&mut attribute.tensors));
        attribute.g.iter_mut().chain(&mut attribute.graphs).for_each(|graph| graph_tensors(graph, found));
    }
}

/// Gives each `ZipMap` output as the matrix behind it, which spares a map per row, and each list of tensors as outputs
/// `NAME.0`, `NAME.1` and so on. Returns every output's labels, or nothing if no output needed this.
pub(super) fn flatten_outputs(graph: &mut GraphProto) -> Option<Vec<Vec<String>>> {
    let mut changed = false;
    let mut labels = Vec::new();
    for output in std::mem::take(&mut graph.output) {
        let (Some(source), Some(item)) = (source(graph, &output.name), sequence_item(&output)) else {
            graph.output.push(output);
            labels.push(Vec::new());
            continue;
        };
        let mut expose = |from: &String, name: String, kind: TypeProto, classes: Vec<String>| {
            graph.value_info.retain(|value| value.name != output.name);
            graph.node.retain(|node| !node.output.contains(&output.name));
            let input = vec![from.clone()];
            let op_type = "Identity".to_owned();
            graph.node.push(NodeProto { input, output: vec![name.clone()], op_type, ..Default::default() });
            graph.output.push(ValueInfoProto { name, r#type: Some(kind), ..Default::default() });
            labels.push(classes);
        };
        if source.op_type == "ZipMap" {
            let classes = classes(&source);
            expose(&source.input[0], output.name.clone(), float_matrix(classes.len()), classes);
        } else {
            for (index, from) in source.input.iter().enumerate() {
                expose(from, format!("{}.{index}", output.name), shapeless(item), Vec::new());
            }
        }
        changed = true;
    }
    changed.then_some(labels)
}

fn sequence_item(value: &ValueInfoProto) -> Option<&TypeProto> {
    let TypeValue::Sequence(sequence) = value.r#type.as_ref()?.value.as_ref()? else { return None };
    sequence.elem_type.as_deref()
}

/// The node that builds the sequence called `name`.
fn source<'a>(graph: &'a GraphProto, mut name: &'a str) -> Option<NodeProto> {
    // Nodes come in order of dependence, so one pass backwards follows any chain of `Identity`.
    for node in graph.node.iter().rev() {
        if node.output.iter().any(|output| output == name) {
            name = node.input.first()?;
            match node.op_type.as_str() {
                "Identity" => {}
                "ZipMap" | "SequenceConstruct" => return Some(node.clone()),
                _ => return None,
            }
        }
    }
    None
}

fn classes(zip_map: &NodeProto) -> Vec<String> {
    let attributes = || zip_map.attribute.iter();
    let words = attributes().flat_map(|labels| &labels.strings).map(|word| String::from_utf8_lossy(word).into_owned());
    words.chain(attributes().flat_map(|labels| &labels.ints).map(i64::to_string)).collect()
}

fn float_matrix(columns: usize) -> TypeProto {
    let dim =
        [None, Some(DimensionValue::Fixed(columns as i64))].map(|value| Dimension { value, ..Default::default() });
    let tensor = TensorType { elem_type: data_type::FLOAT, shape: Some(TensorShapeProto { dim: dim.into() }) };
    TypeProto { value: Some(TypeValue::Tensor(tensor)), ..Default::default() }
}

fn shapeless(kind: &TypeProto) -> TypeProto {
    let mut kind = kind.clone();
    if let Some(TypeValue::Tensor(tensor)) = &mut kind.value {
        tensor.shape = None;
    }
    kind
}

/// The operators that draw random numbers, which no seed of ours reaches.
pub(super) fn random_operators(model: &ModelProto) -> Vec<String> {
    fn search(nodes: &[NodeProto], found: &mut BTreeSet<String>) {
        for node in nodes {
            let name = node.op_type.as_str();
            if name.starts_with("Random") || matches!(name, "Multinomial" | "Bernoulli") {
                found.insert(name.to_owned());
            }
            let graphs = node.attribute.iter().flat_map(|attribute| attribute.g.iter().chain(&attribute.graphs));
            graphs.for_each(|graph| search(&graph.node, found));
        }
    }
    let mut found = BTreeSet::new();
    search(&model.graph.node, &mut found);
    model.functions.iter().for_each(|function| search(&function.node, &mut found));
    if drops_out(&model.graph) {
        found.insert("Dropout".to_owned());
    }
    found.into_iter().collect()
}

/// `Dropout` is random only when its third input says that the model is in training.
fn drops_out(graph: &GraphProto) -> bool {
    let is_false = |name: &String| {
        let stored = graph.initializer.iter().filter(|tensor| tensor.name == *name);
        let constants = graph.node.iter().filter(|node| node.output.contains(name)).flat_map(|node| &node.attribute);
        let mut values = stored.chain(constants.filter_map(|attribute| attribute.t.as_ref()));
        name.is_empty() || values.any(|flag| flag.raw_data == [0] || flag.int32_data == [0])
    };
    graph.node.iter().any(|node| node.op_type == "Dropout" && !node.input.get(2).is_none_or(is_false))
}
