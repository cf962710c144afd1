//! The results that each part of a model gives under its own name.

use lockstep_runtime::State;
use serde_json::{Map, Value, json};

use super::{
    flow::handle::Flow,
    layout::Layout,
    resource::{
        handles::{Class, Container, Gauge, Pool, Series, Store},
        report::Queue,
    },
    sample::Sample,
};

pub(super) fn pool(pool: Pool, state: &State<'_>) -> Value {
    let mut figures = json!({ "utilisation": pool.utilisation(state) });
    if pool.can_break(state) {
        figures["availability"] = json!(pool.availability(state));
    }
    if pool.can_preempt(state) {
        figures["preemptions"] = json!(pool.preemptions(state));
    }
    joined(figures, queue(pool.queue(state), state))
}

pub(super) fn container(container: Container, state: &State<'_>) -> Value {
    let mut figures = json!({ "level": gauge(container.level(), state) });
    figures["take"] = queue(container.queue(state), state);
    figures["put"] = queue(container.put_queue(state), state);
    figures
}

pub(super) fn store<T>(store: Store<T>, state: &State<'_>) -> Value {
    let mut figures = json!({ "items": gauge(store.items(), state) });
    figures["fetch"] = queue(store.queue(state), state);
    figures["deposit"] = queue(store.deposit_queue(state), state);
    figures
}

pub(super) fn series(series: Series, state: &State<'_>) -> Value {
    let all = series.sample(state);
    let by_class = by_class(state, |class| counted(&series.sample_of(class, state)));
    joined(joined(json!({ "count": all.count() }), spread(&all)), by_class)
}

pub(super) fn process<E>(flow: Flow<E>, state: &State<'_>) -> Value {
    let times = flow.times(state);
    let all = json!({ "present": gauge(flow.present(), state), "finished": times.count(), "time": spread(&times) });
    joined(all, by_class(state, |class| counted(&flow.times_of(class, state))))
}

pub(super) fn gauge(gauge: Gauge, state: &State<'_>) -> Value {
    json!({ "now": gauge.now(state), "mean": gauge.mean(state), "max": gauge.peak(state) })
}

pub(super) fn queue(queue: Queue<'_>, state: &State<'_>) -> Value {
    let all = json!({
        "requests": queue.requests(),
        "balked": queue.balked(),
        "reneged": queue.reneged(),
        "line": { "mean": queue.mean_length(), "max": queue.peak_length() },
        "wait": spread(&queue.waits()),
    });
    joined(all, by_class(state, |class| counted(&queue.of(class).waits())))
}

fn spread(sample: &Sample) -> Value {
    let [p50, p90, p95] = sample.percentiles([50.0, 90.0, 95.0]);
    let max = sample.range().map(|[_, most]| most);
    json!({ "mean": sample.mean(), "p50": p50, "p90": p90, "p95": p95, "max": max, "histogram": sample.even_histogram() })
}

fn counted(sample: &Sample) -> Value {
    json!({ "count": sample.count(), "mean": sample.mean(), "p90": sample.percentile(90.0) })
}

/// Every class is listed from the start, so that a table of metrics keeps its columns.
fn by_class(state: &State<'_>, figures: impl Fn(Class) -> Value) -> Value {
    let classes = Layout::of(state).named_classes();
    let classes: Map<_, _> = classes.map(|(number, name)| (name.to_owned(), figures(Class(number)))).collect();
    if classes.is_empty() { json!({}) } else { json!({ "class": classes }) }
}

fn joined(mut first: Value, second: Value) -> Value {
    if let (Value::Object(first), Value::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    first
}
