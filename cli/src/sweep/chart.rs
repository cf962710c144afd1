//! The means of a sweep, drawn against its parameters.

use lockstep_runtime::{metrics::as_duration, time::Units};
use serde_json::Value;

use super::{
    report::{Means, SweepMeans},
    statistics::Estimate,
};
use crate::{
    base::output::brief,
    plot::{Panel, Plot, Scale, Series},
};

const MOST_LINES: usize = 14;

/// A panel a result, with the first numeric parameter along x and a line for each setting of the others. Where that
/// would give too many lines or lines of one point, as random samples do, each parameter gets a scatter panel. The
/// differences from a baseline get panels of their own.
pub(super) fn plot(title: String, sweep_means: &SweepMeans) -> Plot {
    let SweepMeans { keys, results, points, .. } = sweep_means;
    let mut plot = Plot::new(title);
    let along = keys.iter().find(|key| is_numeric(points, key)).or(keys.first()).map_or("", String::as_str);
    let lines = lines(points, along).filter(|lines| lines.len() == 1 || lines.len() < points.len());
    for (result, unit) in results {
        let mean: Figure<'_> = (result.clone(), &|point| point.estimate(result));
        let difference: Figure<'_> = (format!("{result} less the baseline's"), &|point| point.difference(result));
        let is_compared = points.iter().any(|point| point.difference(result).is_some());
        for figure in [mean].iter().chain(is_compared.then_some(&difference)) {
            if let Some(lines) = &lines {
                plot = plot.panel(panel(points, along, figure, lines, Series::new).y_scale(unit.scale()));
            } else {
                let all = [(String::new(), points.iter().collect())];
                for key in keys {
                    let scattered = panel(points, key, figure, &all, |name| Series::new(name).scattered());
                    plot = plot.panel(scattered.y_scale(unit.scale()));
                }
            }
        }
    }
    plot
}

fn is_numeric(points: &[Means], key: &str) -> bool {
    points.iter().all(|point| point.params.get(key).and_then(place).is_some())
}

/// Where a parameter's value lies on an axis.
fn place(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| Some(as_duration(value)? / 1.seconds()))
}

/// A label, and what is drawn at a point.
type Figure<'a> = (String, &'a dyn Fn(&Means) -> Option<&Estimate>);

type Line<'a> = (String, Vec<&'a Means>);

fn lines<'a>(points: &'a [Means], along: &str) -> Option<Vec<Line<'a>>> {
    let mut lines: Vec<Line<'_>> = Vec::new();
    for point in points {
        let others = point.params.iter().filter(|(key, _)| *key != along);
        let name = others.map(|(key, value)| format!("{key}={}", brief(value))).collect::<Vec<_>>().join(", ");
        match lines.iter().position(|(known, _)| *known == name) {
            Some(line) => lines[line].1.push(point),
            None if lines.len() == MOST_LINES => return None,
            None => lines.push((name, vec![point])),
        }
    }
    Some(lines)
}

fn panel(
    points: &[Means],
    key: &str,
    (label, figure): &Figure<'_>,
    lines: &[Line<'_>],
    start: fn(String) -> Series,
) -> Panel {
    let is_numeric = is_numeric(points, key);
    let mut categories = Vec::new();
    let mut x = |point: &Means| {
        let value = point.params.get(key);
        value.and_then(place).filter(|_| is_numeric).unwrap_or_else(|| {
            let word = value.map(brief).unwrap_or_default();
            categories.iter().position(|known| *known == word).unwrap_or_else(|| {
                categories.push(word);
                categories.len() - 1
            }) as f64
        })
    };
    let mut panel = Panel::new(key, label);
    for (name, points) in lines {
        let mut found: Vec<_> = points.iter().filter_map(|point| Some((x(point), figure(point)?))).collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut series = start(name.clone());
        found.into_iter().for_each(|(x, estimate)| estimate.draw(x, &mut series));
        panel = panel.series(if is_numeric { series } else { series.scattered() });
    }
    let is_duration = points.iter().all(|point| point.params.get(key).and_then(as_duration).is_some());
    panel.categories(categories).x_scale(if is_duration { Scale::Seconds } else { Scale::Plain })
}
