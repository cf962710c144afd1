//! Several policies in one ONNX file, side by side, with each one's name and a slash before the names of its values.

use lockstep_runtime::{Error, Result};
use prost::Message;

use crate::onnx::{GraphProto, ModelProto, StringStringEntryProto};

/// Its value is the policies' names, with commas between them.
const KEY: &str = "lockstep.policies";

pub(super) fn policies(model: &ModelProto) -> Vec<String> {
    let listed = model.metadata_props.iter().filter(|entry| entry.key == KEY);
    listed.flat_map(|entry| entry.value.split(',')).map(str::to_owned).collect()
}

pub(super) fn join(parts: &[(&str, &[u8])]) -> Result<Vec<u8>> {
    let mut whole = ModelProto { producer_name: "lockstep".into(), ..ModelProto::default() };
    whole.graph.name = "policies".into();
    for (name, bytes) in parts {
        let mut part = ModelProto::decode(*bytes).map_err(Error::input)?;
        if !whole.opset_import.is_empty() && whole.opset_import != part.opset_import || !part.functions.is_empty() {
            return Err(Error::input(format!(
                "the model of `{name}` has other opsets than the rest, or functions, so they cannot share a file; \
                 train one at a time with --policy"
            )));
        }
        rename(&mut part.graph, &|value| value.insert_str(0, &format!("{name}/")));
        whole.ir_version = whole.ir_version.max(part.ir_version);
        whole.opset_import = part.opset_import;
        whole.graph.node.extend(part.graph.node);
        whole.graph.initializer.extend(part.graph.initializer);
        whole.graph.input.extend(part.graph.input);
        whole.graph.output.extend(part.graph.output);
    }
    let value = parts.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(",");
    whole.metadata_props.push(StringStringEntryProto { key: KEY.into(), value });
    Ok(whole.encode_to_vec())
}

pub(super) fn part(bytes: &[u8], name: &str) -> Result<Vec<u8>> {
    let mut model = ModelProto::decode(bytes).map_err(Error::input)?;
    let prefix = format!("{name}/");
    let graph = &mut model.graph;
    graph.node.retain(|node| node.output.iter().any(|value| value.starts_with(&prefix)));
    graph.initializer.retain(|tensor| tensor.name.starts_with(&prefix));
    for values in [&mut graph.input, &mut graph.output, &mut graph.value_info] {
        values.retain(|value| value.name.starts_with(&prefix));
    }
    rename(graph, &|value| *value = value.strip_prefix(&prefix).unwrap_or(value).to_owned());
    model.metadata_props.retain(|entry| entry.key != KEY);
    Ok(model.encode_to_vec())
}

fn rename(graph: &mut GraphProto, change: &dyn Fn(&mut String)) {
    let declared = graph.input.iter_mut().chain(&mut graph.output).chain(&mut graph.value_info);
    declared.for_each(|value| change(&mut value.name));
    graph.initializer.iter_mut().for_each(|tensor| change(&mut tensor.name));
    for node in &mut graph.node {
        let names = node.input.iter_mut().chain(&mut node.output).chain([&mut node.name]);
        names.filter(|name| !name.is_empty()).for_each(change);
        let inner = node.attribute.iter_mut().flat_map(|attribute| attribute.g.iter_mut().chain(&mut attribute.graphs));
        inner.for_each(|graph| rename(graph, change));
    }
}
