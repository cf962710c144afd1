//! A chart that a world asks for, filled row by row.

use std::collections::BTreeMap;

use lockstep_runtime::metrics::{Chart, ChartKind, ChartSeries, as_number};
use serde_json::Value;

use crate::plot::{Panel, Series, Style};

const MOST_BINS: f64 = 30.0;

pub(super) struct OwnChart {
    chart: Chart,
    tick: u64,
    /// The numbers of each metric at `tick`.
    row: BTreeMap<String, Numbers>,
    drawn: Vec<Series>,
    /// For each series of a histogram, the numbers to count.
    samples: Vec<Vec<f64>>,
}

struct Numbers {
    all: Vec<f64>,
    is_list: bool,
}

impl Numbers {
    fn of(cell: &Value) -> Self {
        // A table that is continued gives its lists back as text.
        let parsed = cell.as_str().filter(|text| text.starts_with('[')).and_then(|text| text.parse::<Value>().ok());
        match parsed.as_ref().unwrap_or(cell) {
            Value::Array(items) => Self { all: items.iter().filter_map(as_number).collect(), is_list: true },
            single => Self { all: as_number(single).into_iter().collect(), is_list: false },
        }
    }

    fn mean(&self) -> Option<f64> {
        (!self.all.is_empty()).then(|| self.all.iter().sum::<f64>() / self.all.len() as f64)
    }

    fn quartiles(&self) -> Option<[f64; 3]> {
        let mut sorted = self.all.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)? as f64;
        Some([0.25, 0.5, 0.75].map(|share: f64| {
            let place = share * last;
            let below = sorted[place.floor() as usize];
            below + place.fract() * (sorted[place.ceil() as usize] - below)
        }))
    }
}

impl OwnChart {
    pub fn new(chart: &Chart) -> Self {
        let drawn = chart.series.iter().map(|series| blank(chart.kind, series)).collect();
        Self {
            chart: chart.clone(),
            tick: 0,
            row: BTreeMap::new(),
            drawn,
            samples: vec![Vec::new(); chart.series.len()],
        }
    }

    /// Returns whether the chart shows that metric.
    pub fn add(&mut self, tick: u64, name: &str, cell: &Value) -> bool {
        if tick != self.tick {
            self.close_row();
            self.tick = tick;
        }
        let is_shown =
            self.chart.series.iter().any(|series| series.metric == name || series.against.as_deref() == Some(name));
        if is_shown {
            self.row.insert(name.to_owned(), Numbers::of(cell));
        }
        is_shown
    }

    fn close_row(&mut self) {
        let row = std::mem::take(&mut self.row);
        let kind = self.chart.kind;
        let mut stacked = 0.0;
        for ((series, drawn), sample) in self.chart.series.iter().zip(&mut self.drawn).zip(&mut self.samples) {
            let Some(numbers) = row.get(&series.metric) else { continue };
            let against = series.against.as_ref().map(|name| row.get(name));
            match (kind, against.flatten(), against.map_or(Some(self.tick as f64), |other| other?.mean())) {
                (ChartKind::Histogram, ..) if numbers.is_list => sample.clone_from(&numbers.all),
                (ChartKind::Histogram, ..) => sample.extend(&numbers.all),
                (_, Some(other), _) if numbers.is_list && other.is_list => {
                    *drawn = blank(kind, series).points(other.all.iter().copied().zip(numbers.all.iter().copied()));
                }
                (_, _, None) => {}
                (ChartKind::Scatter, _, Some(x)) => numbers.all.iter().for_each(|&y| drawn.push(x, y)),
                (ChartKind::Box, _, Some(x)) => {
                    if let Some([low, median, high]) = numbers.quartiles() {
                        drawn.push_with_interval(x, median, low, high);
                    }
                }
                (ChartKind::Area, _, Some(x)) => {
                    stacked += numbers.mean().unwrap_or(0.0);
                    drawn.push(x, stacked);
                }
                (_, _, Some(x)) => numbers.mean().into_iter().for_each(|y| drawn.push(x, y)),
            }
        }
    }

    /// `over_time` makes a panel with time along x from its label.
    pub fn panel(mut self, over_time: impl Fn(&str) -> Panel) -> Panel {
        self.close_row();
        let Chart { title, kind, series, .. } = &self.chart;
        let mut panel = match series.first().and_then(|first| first.against.as_ref()) {
            Some(against) => Panel::new(against, title),
            None => over_time(title),
        };
        if *kind == ChartKind::Histogram {
            panel = Panel::new(title, "count");
            let style = if series.len() == 1 { Style::Area } else { Style::Line };
            let outlines = self.drawn.into_iter().zip(histograms(&self.samples));
            self.drawn = outlines.map(|(drawn, outline)| drawn.styled(style).points(outline)).collect();
        }
        for (series, _) in series.iter().zip(&self.drawn).filter(|(_, drawn)| drawn.is_empty()) {
            tracing::warn!("the chart {title:?} has no numbers for {:?}", series.metric);
        }
        self.drawn.into_iter().fold(panel, Panel::series)
    }
}

fn blank(kind: ChartKind, series: &ChartSeries) -> Series {
    Series::new(&series.label).styled(match kind {
        ChartKind::Area => Style::Area,
        ChartKind::Scatter => Style::Dots,
        _ => Style::Line,
    })
}

/// The outline of each sample's bars, in bins that they share. Whole numbers get whole bins.
fn histograms(samples: &[Vec<f64>]) -> Vec<Vec<(f64, f64)>> {
    let all = || samples.iter().flatten().copied().filter(|value| value.is_finite());
    let least = all().fold(f64::INFINITY, f64::min);
    let span = all().fold(least, f64::max) - least;
    let (start, width, bins) = match all().all(|value| value.fract() == 0.0) || span == 0.0 {
        true => {
            let width = ((span + 1.0) / MOST_BINS).ceil();
            (least - 0.5, width, ((span + 1.0) / width).ceil())
        }
        false => (least, span / MOST_BINS, MOST_BINS),
    };
    let outline = |sample: &Vec<f64>| {
        let mut counts = vec![0.0; if sample.is_empty() { 0 } else { (bins as usize).max(1) }];
        for value in sample.iter().filter(|value| value.is_finite()) {
            let bin = (((value - start) / width) as usize).min(counts.len() - 1);
            counts[bin] += 1.0;
        }
        let edge = |bin: usize| start + bin as f64 * width;
        counts.into_iter().enumerate().flat_map(|(bin, count)| [(edge(bin), count), (edge(bin + 1), count)]).collect()
    };
    samples.iter().map(outline).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_histogram_counts_every_number_once() {
        let outlines = histograms(&[vec![1.0, 2.0, 2.0], vec![]]);
        assert_eq!(outlines, [vec![(0.5, 1.0), (1.5, 1.0), (1.5, 2.0), (2.5, 2.0)], vec![]]);
        let spread: Vec<f64> = (0..1000).map(|step| f64::from(step).sqrt()).collect();
        assert_eq!(histograms(&[spread])[0].iter().map(|(_, count)| count).sum::<f64>(), 2000.0);
    }

    #[test]
    fn quartiles_lie_between_the_numbers_of_a_list_or_of_its_text() {
        for cell in [json!([4, 1, 3, 2]), json!("[4,1,3,2]")] {
            assert_eq!(Numbers::of(&cell).quartiles(), Some([1.75, 2.5, 3.25]));
        }
    }
}
