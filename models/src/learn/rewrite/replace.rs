//! Putting several nodes in the place of one.

use crate::{
    learn::graph::GraphBuilder,
    onnx::{GraphProto, NodeProto},
};

/// `write` adds what stands for each node. New values are named after that node's output, so they are unique even
/// across subgraphs.
pub(super) fn replace_nodes(
    graph: &mut GraphProto,
    prefix: &'static str,
    mut write: impl FnMut(&mut GraphBuilder, NodeProto),
) {
    for node in std::mem::take(&mut graph.node) {
        let own = node.output.iter().find(|name| !name.is_empty()).cloned().unwrap_or_default();
        let mut builder = GraphBuilder::new(GraphProto::default(), prefix);
        write(&mut builder, node);
        for mut new in builder.graph.node {
            let names = new.input.iter_mut().chain(&mut new.output);
            names.filter(|name| name.starts_with(prefix)).for_each(|name| *name = format!("{name}.{own}"));
            graph.node.push(new);
        }
    }
}
