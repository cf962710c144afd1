//! Runs any number of rows through a graph, whatever batch it was exported with.

use std::{
    collections::BTreeMap,
    sync::{Mutex, OnceLock, PoisonError},
};

use lockstep_runtime::Result;

use super::{
    graph::{Graph, empty_outputs},
    threads::{OneThread, Threads},
};
use crate::{
    batch::{
        layout::Layout,
        rows::scatter,
        search::{Search, most_rows},
    },
    library::{Device, OnnxRuntime},
    model::Model,
    notice::warn_once,
    tensor::Tensor,
};

/// How many shapes of row have their layout kept. Finding one again gives the same.
const MOST_LAYOUTS: usize = 1024;
/// The most values that padding may bring an input to.
const MOST_PADDED_VALUES: usize = 1 << 30;
/// Each further thread loads the model again, so a larger one stays on one.
const MOST_SPREAD_BYTES: usize = 64 << 20;

/// A graph, with the layouts that have been found for it.
pub(super) struct Batcher {
    /// One for each thread that has run the model at once.
    graphs: Vec<Graph>,
    device: Device,
    layouts: BTreeMap<Vec<Vec<usize>>, Layout>,
}

impl Batcher {
    pub fn new(graph: Graph, device: Device) -> Self {
        Self { graphs: vec![graph], device, layouts: BTreeMap::new() }
    }

    pub fn graph(&mut self) -> &mut Graph {
        &mut self.graphs[0]
    }

    pub fn declared_layout(&mut self, model: &Model) -> Result<Layout> {
        self.search(model, |search| search.for_declared_shapes())
    }

    /// The inputs have the model's types, and `count` rows each. Which rows share a run does not depend on `threads`,
    /// so no bit of the outputs does.
    pub fn run(
        &mut self,
        model: &Model,
        inputs: &[&Tensor],
        count: usize,
        threads: &dyn Threads,
    ) -> Result<Vec<Tensor>> {
        let shapes: Vec<Vec<usize>> = inputs.iter().map(|input| input.shape()[1..].to_vec()).collect();
        if !self.layouts.contains_key(&shapes) {
            self.add_layout(model, shapes.clone())?;
        }
        let layout = &self.layouts[&shapes];
        let step = layout.batch().unwrap_or_else(|| most_rows(self.device, layout.feeds()));
        let rows = |run: usize| run * step..count.min((run + 1) * step);
        let device = self.device;
        let may_spread = device == Device::Cpu
            && model.bytes().len() <= MOST_SPREAD_BYTES
            && model.about().random_operators.is_empty();

        let idle = Mutex::new(&mut self.graphs);
        let idle = || idle.lock().unwrap_or_else(PoisonError::into_inner);
        let execute = |run: usize| {
            let mut batches: Vec<_> = inputs.iter().map(|input| Tensor::empty(input.element())).collect();
            for ((input, batch), feed) in inputs.iter().zip(&mut batches).zip(layout.feeds()) {
                feed.fill(input, rows(run), layout.padded(rows(run).len()), batch);
            }
            let mut results = empty_outputs(model);
            let graph = idle().pop();
            let mut graph = graph.map_or_else(|| Graph::load(model, OnnxRuntime::load(device)?, device, 1), Ok)?;
            let outcome = graph.execute(model, &batches, &mut results);
            idle().push(graph);
            outcome.map(|()| results)
        };
        let results = vec![OnceLock::new(); count.div_ceil(step)];
        let threads = if may_spread { threads } else { &OneThread };
        threads.each(results.len(), &|run| _ = results[run].set(execute(run)));

        let mut outputs = empty_outputs(model);
        for (run, results) in results.into_iter().enumerate() {
            let results = results.into_inner().expect("each run is made")?;
            let count = rows(run).len();
            for (index, (result, output)) in results.iter().zip(&mut outputs).enumerate() {
                scatter(result, count, layout.padded(count), layout.sources()[index], output)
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
            self.graphs[0].execute(model, inputs, &mut outputs).map(|()| outputs)
        };
        find(&mut Search::new(model, self.device, &mut execute))
    }
}
