//! The layouts that a model's shapes and the rows at hand allow, likeliest first.

use super::layout::Feed;
use crate::model::{Dim, Model, Port};

/// For each size of batch. Inputs of one shape are first given one axis, so the likely ones come well within this.
const MOST_CANDIDATES: usize = 256;

/// The shape of a row of each input.
#[derive(Clone, Copy)]
pub(super) enum RowShapes<'a> {
    Given(&'a [Vec<usize>]),
    /// As declared, with this size for each free axis.
    Assumed(usize),
}

/// A way to feed the inputs, in which at least one has a batch axis.
pub(super) struct Candidate {
    /// The size that the shapes or the user hold the batch to.
    pub size: Option<usize>,
    pub feeds: Vec<Feed>,
}

/// Those in which every input has a batch axis come first.
pub(super) fn candidates(model: &Model, rows: RowShapes<'_>) -> Vec<Candidate> {
    let declared = model.inputs().iter().filter_map(Port::shape).flatten().filter_map(Dim::size);
    let mut sizes = vec![model.declared().size(), None];
    sizes.extend(declared.clone().filter(|&size| size == 1).chain(declared).map(Some));
    let sizes = model.stated().size().map_or_else(|| distinct(sizes), |size| vec![Some(size)]);

    let mut candidates = Vec::new();
    for allows_whole in [false, true] {
        for &size in &sizes {
            let options = |input| feeds_of(model, input, rows, size, allows_whole);
            let options: Vec<Vec<Feed>> = (0..model.inputs().len()).map(options).collect();
            let is_new = |feeds: &Vec<Feed>| {
                feeds.iter().any(|feed| feed.axis.is_none()) == allows_whole && has_size(model, feeds, size)
            };
            candidates.extend(combinations(&options).into_iter().filter(is_new).map(|feeds| Candidate { size, feeds }));
        }
    }
    candidates
}

/// Each row as the whole of each input, if the shapes allow it.
pub(super) fn whole(model: &Model, rows: RowShapes<'_>) -> Option<Vec<Feed>> {
    (0..model.inputs().len()).map(|input| feed(model, input, rows, None)).collect()
}

/// Whether these axes hold the batch to `size`, or leave it free if there is none.
fn has_size(model: &Model, feeds: &[Feed], size: Option<usize>) -> bool {
    let axes = model.inputs().iter().zip(feeds).filter_map(|(port, feed)| Some((port, feed.axis?)));
    let mut sizes = axes.map(|(port, axis)| port.shape().and_then(|dims| dims[axis].size()));
    sizes.any(|declared| declared == size || model.stated().size().is_some())
}

/// The ways to feed one input a batch of `size`.
fn feeds_of(model: &Model, input: usize, rows: RowShapes<'_>, size: Option<usize>, allows_whole: bool) -> Vec<Feed> {
    let port = &model.inputs()[input];
    let dims = match (port.shape(), rows) {
        (Some(dims), _) => dims.to_vec(),
        (None, RowShapes::Given(shapes)) => vec![Dim::Free(None); shapes[input].len() + 1],
        (None, RowShapes::Assumed(_)) => Vec::new(),
    };
    let fits = |&axis: &usize| dims[axis].size().is_none_or(|declared| Some(declared) == size);
    let mut axes: Vec<usize> = (0..dims.len()).filter(fits).collect();
    let declared = model.declared().input_axis(input);
    axes.sort_by_key(|&axis| (!dims[axis].is_named_batch(), Some(axis) != declared, !dims[axis].may_be_batch()));
    let is_whole_likely = !dims.iter().any(Dim::is_named_batch) || model.stated().axis(port).is_some();
    let whole = (allows_whole && is_whole_likely).then_some(None);
    axes.into_iter().map(Some).chain(whole).filter_map(|axis| feed(model, input, rows, axis)).collect()
}

/// One input with its batch along `axis`, if that suits its rows and what the user stated.
fn feed(model: &Model, input: usize, rows: RowShapes<'_>, axis: Option<usize>) -> Option<Feed> {
    let port = &model.inputs()[input];
    let row = match rows {
        RowShapes::Assumed(free) => port.row_shape(axis, free)?,
        RowShapes::Given(shapes) if port.admits(axis, &shapes[input]) => shapes[input].clone(),
        RowShapes::Given(shapes) if axis.is_none() => port.with_unit_axis(&shapes[input])?,
        RowShapes::Given(_) => return None,
    };
    model.stated().allows(port, axis).then_some(Feed { axis, row })
}

/// One option for each input: first those in which inputs that have the same options choose alike.
fn combinations(options: &[Vec<Feed>]) -> Vec<Vec<Feed>> {
    let kinds = distinct(options.iter().collect());
    let kind_of = |options| kinds.iter().position(|&kind| kind == options).expect("it is one of them");
    let kinds_of_inputs: Vec<usize> = options.iter().map(kind_of).collect();
    let alike = counter(kinds.iter().map(|kind| kind.len()).collect())
        .map(|choices| kinds_of_inputs.iter().map(|&kind| choices[kind]).collect());
    let choices =
        distinct(alike.chain(counter(options.iter().map(Vec::len).collect())).take(MOST_CANDIDATES).collect());
    let feeds =
        |choices: Vec<usize>| options.iter().zip(choices).map(|(feeds, choice)| feeds[choice].clone()).collect();
    choices.into_iter().map(feeds).collect()
}

/// All lists of numbers below these bounds. The last number changes fastest.
fn counter(bounds: Vec<usize>) -> impl Iterator<Item = Vec<usize>> {
    let first = (!bounds.contains(&0)).then(|| vec![0; bounds.len()]);
    std::iter::successors(first, move |digits| {
        let place = (0..bounds.len()).rfind(|&place| digits[place] + 1 < bounds[place])?;
        let mut next = digits.clone();
        next[place] += 1;
        next[place + 1..].fill(0);
        Some(next)
    })
}

fn distinct<T: PartialEq>(values: Vec<T>) -> Vec<T> {
    let mut kept = Vec::new();
    for value in values {
        if !kept.contains(&value) {
            kept.push(value);
        }
    }
    kept
}
