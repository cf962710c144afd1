//! Runs any number of rows through a graph, whatever batch it was exported with.

use std::collections::BTreeMap;

use lockstep_runtime::Result;

use super::graph::{Graph, empty_outputs};
use crate::{
    batch::{
        layout::Layout,
        rows::scatter,
        search::{Search, most_rows},
    },
    library::Device,
    model::Model,
    notice::warn_once,
    tensor::Tensor,
};

/// How many shapes of row have their layout kept. Finding one again gives the same.
const MOST_LAYOUTS: usize = 1024;
/// The most values that padding may bring an input to.
const MOST_PADDED_VALUES: usize = 1 << 30;

/// A graph, with the layouts that have been found for it.
pub(super) struct Batcher {
    graph: Graph,
    device: Device,
    layouts: BTreeMap<Vec<Vec<usize>>, Layout>,
}

impl Batcher {
    pub fn new(graph: Graph, device: Device) -> Self {
        Self { graph, device, layouts: BTreeMap::new() }
    }

    pub fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    pub fn declared_layout(&mut self, model: &Model) -> Result<Layout> {
        self.search(model, |search| search.for_declared_shapes())
    }

    /// The inputs have the model's types, and `count` rows each.
    pub fn run(&mut self, model: &Model, inputs: &[&Tensor], count: usize) -> Result<Vec<Tensor>> {
        let shapes: Vec<Vec<usize>> = inputs.iter().map(|input| input.shape()[1..].to_vec()).collect();
        if !self.layouts.contains_key(&shapes) {
            self.add_layout(model, shapes.clone())?;
        }
        let layout = &self.layouts[&shapes];
        let step = layout.batch().unwrap_or_else(|| most_rows(self.device, layout.feeds()));
        let mut batches: Vec<_> = inputs.iter().map(|input| Tensor::empty(input.element())).collect();
        let mut results = empty_outputs(model);
        let mut outputs = empty_outputs(model);
        for start in (0..count).step_by(step) {
            let rows = start..count.min(start + step);
            let size = layout.padded(rows.len());
            for ((input, batch), feed) in inputs.iter().zip(&mut batches).zip(layout.feeds()) {
                feed.fill(input, rows.clone(), size, batch);
            }
            self.graph.execute(model, &batches, &mut results)?;
            for (index, (result, output)) in results.iter().zip(&mut outputs).enumerate() {
                scatter(result, rows.len(), size, layout.sources()[index], output)
                    .map_err(|fault| model.error(format!("output `{}` {fault}", model.outputs()[index].name())))?;
            }
        }
        Ok(outputs)
    }

    fn add_layout(&mut self, model: &Model, shapes: Vec<Vec<usize>>) -> Result<()> {
        let layout = self.search(model, |search| search.for_rows(&shapes))?;
        let size = layout.padded(1);
        if size > 1 && layout.feeds().iter().any(|feed| feed.len().saturating_mul(size) > MOST_PADDED_VALUES) {
            return Err(model.error(format!("its batch of {size} rows is too large; export it with a smaller one")));
        }
        if let Some(note) = layout.note() {
            warn_once(&format!("model {}: {note}", model.name()));
        }
        if self.layouts.len() == MOST_LAYOUTS {
            self.layouts.clear();
        }
        self.layouts.insert(shapes, layout);
        Ok(())
    }

    fn search(&mut self, model: &Model, find: impl FnOnce(&mut Search<'_, '_>) -> Result<Layout>) -> Result<Layout> {
        let mut execute = |inputs: &[Tensor]| {
            let mut outputs = empty_outputs(model);
            self.graph.execute(model, inputs, &mut outputs).map(|()| outputs)
        };
        find(&mut Search::new(model, self.device, &mut execute))
    }
}
