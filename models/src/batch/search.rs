//! Chooses a layout: the likeliest that passes the probe, else the largest batch that is safe.
//!
//! The choice depends on nothing but the model's bytes, the device and the shapes of the rows.

use lockstep_runtime::{Error, Result};

use super::{
    candidates::{Candidate, RowShapes, candidates, whole},
    layout::{Feed, Layout},
    probe::{Execute, Probe, Runs, Verdict, values_in_a_row},
    rows::Source,
};
use crate::{
    library::Device,
    model::{Dim, Model, Port},
    tensor::Tensor,
};

/// The most rows and input values in one run. On a CPU, small runs keep the hidden layers in its cache.
const CPU_RUN: (usize, usize) = (512, 1 << 18);
const GPU_RUN: (usize, usize) = (1 << 16, 1 << 24);
/// Sizes to try for free axes when there are no rows: a short sequence, a small image and a large one.
const ASSUMED_SIZES: [usize; 3] = [6, 32, 224];
const UNPROBED: &str = "it does not run on made-up rows, so its batch axis could not be probed";

/// How many rows share a run of a model that takes any number.
pub(crate) fn most_rows(device: Device, feeds: &[Feed]) -> usize {
    let (rows, values) = if device == Device::Cuda { GPU_RUN } else { CPU_RUN };
    (values / values_in_a_row(feeds).max(1)).clamp(1, rows)
}

pub(crate) struct Search<'a, 'e> {
    model: &'a Model,
    device: Device,
    probe: Probe<'a, 'e>,
    /// The first output that was seen to mix rows, in the latest search.
    mixed: Option<usize>,
}

impl<'a, 'e> Search<'a, 'e> {
    pub fn new(model: &'a Model, device: Device, execute: &'a mut Execute<'e>) -> Self {
        Self { model, device, probe: Probe::new(model, execute), mixed: None }
    }

    /// The layout for rows of the shapes that the model declares.
    pub fn for_declared_shapes(&mut self) -> Result<Layout> {
        if let Some(port) = self.model.inputs().iter().find(|port| port.shape().is_none()) {
            let name = port.name();
            return Err(self.model.error(format!("input `{name}` has no declared shape, so only rows can tell")));
        }
        for free in ASSUMED_SIZES {
            let rows = RowShapes::Assumed(free);
            if let Some(layout) = self.probed(rows)? {
                return Ok(layout);
            }
            if let Some(feeds) = whole(self.model, rows)
                && self.probe.run_one(&feeds)?.is_some()
            {
                return Ok(self.unbatched(&feeds));
            }
        }
        let rows = RowShapes::Assumed(1);
        let layout = self.unprobed(rows)?.or_else(|| whole(self.model, rows).map(|feeds| self.unbatched(&feeds)));
        layout.ok_or_else(|| self.model.error("no batch fits its inputs and what is stated about them; state less"))
    }

    /// The layout for rows of these shapes.
    pub fn for_rows(&mut self, shapes: &[Vec<usize>]) -> Result<Layout> {
        let rows = RowShapes::Given(shapes);
        if let Some(layout) = self.probed(rows)? {
            return Ok(layout);
        }
        let mixed = self.mixed;
        if let Some(feeds) = whole(self.model, rows)
            && !self.takes_any_batch()?
        {
            return Ok(self.unbatched(&feeds));
        }
        self.mixed = mixed;
        match self.unprobed(rows)? {
            Some(layout) => Ok(layout),
            None => Err(self.misfit(shapes)),
        }
    }

    /// The first candidate that the model is seen to run as.
    fn probed(&mut self, rows: RowShapes<'_>) -> Result<Option<Layout>> {
        self.mixed = None;
        for group in candidates(self.model, rows).chunk_by(|a, b| a.size == b.size) {
            for candidate in group {
                if let Some(layout) = self.with_size(&candidate.feeds, candidate.size)? {
                    return Ok(Some(layout));
                }
            }
            for candidate in group.iter().filter(|candidate| candidate.size.is_none()) {
                if self.may_be_batch(&candidate.feeds)
                    && let Some(layout) = self.with_size_that_works(&candidate.feeds)?
                {
                    return Ok(Some(layout));
                }
            }
        }
        Ok(None)
    }

    fn with_size(&mut self, feeds: &[Feed], size: Option<usize>) -> Result<Option<Layout>> {
        let runs = match size {
            Some(1) => return Ok(self.probe.run_one(feeds)?.map(|outputs| self.singly(feeds, Some(&outputs)))),
            Some(size) => Runs::of_size(size),
            None => Runs::of_any_size(most_rows(self.device, feeds)),
        };
        Ok(match self.probe.test(feeds, runs)? {
            Verdict::Independent(sources) if self.is_all_random(feeds) => {
                let layout = Layout::new(size, feeds, sources).unshared();
                Some(layout.with_note("its outputs are random and cannot be probed, so each row runs alone"))
            }
            Verdict::Independent(sources) => Some(Layout::new(size, feeds, sources)),
            Verdict::Mixed(output) => {
                self.mixed.get_or_insert(output);
                None
            }
            Verdict::Failed => None,
        })
    }

    /// For axes that are declared free, and are not: exporters trace sizes into the graph.
    fn with_size_that_works(&mut self, feeds: &[Feed]) -> Result<Option<Layout>> {
        let mixed = self.mixed;
        let alone = self.probe.run_one(feeds)?;
        let sizes = match &alone {
            None => self.model.traced_sizes().to_vec(),
            // One row is broadcast against a constant that has the traced size.
            Some(outputs) => {
                let varying = outputs.iter().enumerate().filter(|&(output, _)| self.probe.varies(feeds, output));
                let axis = |output| self.model.declared().output_axis(output).unwrap_or(0);
                let broadcast = varying.filter(|&(output, tensor)| tensor.shape().get(axis(output)) != Some(&1));
                let shapes = broadcast.map(|(_, tensor)| tensor.shape());
                shapes.flatten().copied().filter(|size| self.model.traced_sizes().contains(size)).collect()
            }
        };
        let only = |size| format!("its batch axis is declared free, but it runs only with a batch of {size}");
        for size in sizes {
            if let Some(layout) = self.with_size(feeds, Some(size))? {
                return Ok(Some(layout.with_note(only(size))));
            }
        }
        let note = mixed.map_or_else(|| only(1), |output| format!("{}, so each row runs alone", self.mixes(output)));
        Ok(alone.map(|outputs| self.singly(feeds, Some(&outputs)).with_note(note)))
    }

    /// The likeliest candidate, run so that no row can meet another unless the user has stated that they may.
    fn unprobed(&mut self, rows: RowShapes<'_>) -> Result<Option<Layout>> {
        let candidates = candidates(self.model, rows);
        let Some(Candidate { size, feeds }) = candidates.first() else { return Ok(None) };
        let is_stated = self.model.inputs().iter().all(|port| self.model.stated().axis(port).is_some());
        let is_certain = is_stated || candidates.len() == 1 || matches!(rows, RowShapes::Assumed(_));
        Ok(match (self.mixed, *size) {
            (Some(output), Some(size)) if is_certain && (is_stated || feeds.iter().any(|feed| feed.len() > 1)) => {
                let Verdict::Independent(sources) = self.probe.test(feeds, Runs::of_copies(size))? else {
                    return Ok(None);
                };
                let note = format!("{}, so each row runs alone, with {size} copies of it", self.mixes(output));
                Some(Layout::new(Some(size), feeds, sources).unshared().with_note(note))
            }
            (Some(_), _) => None,
            (None, Some(1)) => Some(self.singly(feeds, None)),
            (None, _) if is_stated => Some(self.as_declared(feeds, *size)),
            (None, None) => {
                let note = format!("{UNPROBED} and each row runs alone; state the axis to have rows share runs");
                Some(self.singly(feeds, None).with_note(note))
            }
            (None, Some(_)) if is_certain => {
                let note = format!("{UNPROBED} and each row runs alone; state the axis to have rows share runs");
                Some(self.as_declared(feeds, *size).unshared().with_note(note))
            }
            (None, Some(_)) => {
                return Err(self.model.error(format!("{UNPROBED}, and several axes fit; state that of each input")));
            }
        })
    }

    /// A batch of one, where no values can be misplaced: it only remains to drop the right axis of size 1.
    fn singly(&self, feeds: &[Feed], outputs: Option<&[Tensor]>) -> Layout {
        let source = |(output, port): (usize, &Port)| {
            let sizes: Vec<Option<usize>> = match outputs {
                Some(outputs) => outputs[output].shape().iter().copied().map(Some).collect(),
                None => port.shape().unwrap_or(&[Dim::Free(None)]).iter().map(Dim::size).collect(),
            };
            let may_be_one = |&axis: &usize| sizes.get(axis).is_some_and(|size| size.is_none_or(|size| size == 1));
            let has_batch = sizes.len() > 1 || self.probe.varies(feeds, output);
            let first = || sizes.iter().position(|&size| size == Some(1)).filter(|_| has_batch);
            let found = || self.model.declared().output_axis(output).filter(may_be_one).or_else(first);
            self.model.stated().axis(port).unwrap_or_else(found).map_or(Source::Whole, Source::Along)
        };
        Layout::new(Some(1), feeds, self.model.outputs().iter().enumerate().map(source).collect())
    }

    fn as_declared(&self, feeds: &[Feed], size: Option<usize>) -> Layout {
        let source = |(output, port)| {
            let guess = || self.model.declared().output_axis(output).or(Some(0));
            let found = || guess().filter(|_| !self.model.flow(output).is_constant());
            self.model.stated().axis(port).unwrap_or_else(found).map_or(Source::Whole, Source::Along)
        };
        Layout::new(size, feeds, self.model.outputs().iter().enumerate().map(source).collect())
    }

    fn unbatched(&self, feeds: &[Feed]) -> Layout {
        Layout::new(Some(1), feeds, vec![Source::Whole; self.model.outputs().len()]).unshared()
    }

    /// Then a row that has the rank of the whole input is a mistake.
    fn takes_any_batch(&mut self) -> Result<bool> {
        if self.model.inputs().iter().any(|port| port.shape().is_none()) {
            return Ok(false);
        }
        let layout = self.for_declared_shapes()?;
        Ok(layout.batch().is_none() && self.may_be_batch(layout.feeds()))
    }

    /// Whether the axes are stated, or at least not named for time.
    fn may_be_batch(&self, feeds: &[Feed]) -> bool {
        self.model.inputs().iter().zip(feeds).all(|(port, feed)| {
            let dim = port.shape().zip(feed.axis).map(|(dims, axis)| &dims[axis]);
            self.model.stated().axis(port).is_some() || dim.is_none_or(Dim::may_be_batch)
        })
    }

    fn is_all_random(&self, feeds: &[Feed]) -> bool {
        let varying = (0..self.model.outputs().len()).filter(|&output| self.probe.varies(feeds, output));
        let mut are_random = varying.map(|output| self.model.flow(output).is_random()).peekable();
        are_random.peek().is_some() && are_random.all(|is_random| is_random)
    }

    fn mixes(&self, output: usize) -> String {
        format!("a row's output `{}` changes with the other rows of a batch", self.model.outputs()[output].name())
    }

    /// Says what rows the model does take.
    fn misfit(&mut self, shapes: &[Vec<usize>]) -> Error {
        let mixes = self.mixed.map(|output| self.mixes(output));
        let axes = match self.for_declared_shapes() {
            Ok(layout) => layout.input_axes(),
            Err(_) => (0..shapes.len()).map(|input| self.model.declared().input_axis(input)).collect(),
        };
        for ((port, axis), shape) in self.model.inputs().iter().zip(axes).zip(shapes) {
            if let Some(row) = port.row(axis).filter(|row| !Dim::fit(row, shape)) {
                let reason = mixes.map(|mixes| format!(" (taken as given, {mixes})")).unwrap_or_default();
                return self.model.error(format!(
                    "input `{}` is {port}, so each row must have shape {}, not {shape:?}{reason}",
                    port.name(),
                    Dim::list(&row),
                ));
            }
        }
        let cause = mixes.unwrap_or_else(|| "no batch axis fits these rows".to_owned());
        self.model.error(format!("{cause}; export it with a batch of one, or state its batch axes"))
    }
}
