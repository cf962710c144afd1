//! The points of one line, thinned so that any number of them fit in flat memory.

/// Several buckets fall on each pixel.
const MOST_BUCKETS: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
    pub interval: Option<(f64, f64)>,
}

/// Consecutive points, of which the ends and the extremes are kept, each with its number.
#[derive(Clone, Copy, Debug)]
struct Bucket {
    first: (u64, Point),
    lowest: (u64, Point),
    highest: (u64, Point),
    last: (u64, Point),
}

impl Bucket {
    fn then(self, next: Self) -> Self {
        Self {
            first: self.first,
            lowest: if next.lowest.1.y < self.lowest.1.y { next.lowest } else { self.lowest },
            highest: if next.highest.1.y > self.highest.1.y { next.highest } else { self.highest },
            last: next.last,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Style {
    Line,
    Dots,
    /// Filled down to 0, and behind the series before it.
    Area,
}

/// A named line. A long one is thinned, keeping its ends, peaks and troughs.
#[derive(Clone, Debug)]
#[must_use]
pub struct Series {
    pub(super) name: String,
    pub(super) style: Style,
    buckets: Vec<Bucket>,
    bucket_length: u64,
    count: u64,
    not_finite: u64,
}

impl Series {
    /// A line with no points yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), style: Style::Line, buckets: Vec::new(), bucket_length: 1, count: 0, not_finite: 0 }
    }

    /// Draws dots with no line between them.
    pub fn scattered(self) -> Self {
        self.styled(Style::Dots)
    }

    pub(crate) fn styled(self, style: Style) -> Self {
        Self { style, ..self }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.count + self.not_finite == 0
    }

    /// Adds points.
    pub fn points(mut self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        points.into_iter().for_each(|(x, y)| self.push(x, y));
        self
    }

    /// Adds a point, unless it is infinite or not a number.
    pub fn push(&mut self, x: f64, y: f64) {
        self.add(Point { x, y, interval: None });
    }

    /// Adds a point with an error bar from `low` to `high`.
    pub fn push_with_interval(&mut self, x: f64, y: f64, low: f64, high: f64) {
        self.add(Point { x, y, interval: (low.is_finite() && high.is_finite()).then_some((low, high)) });
    }

    fn add(&mut self, point: Point) {
        if !point.x.is_finite() || !point.y.is_finite() {
            self.not_finite += 1;
            return;
        }
        if self.count == self.bucket_length * MOST_BUCKETS as u64 {
            self.buckets = self.buckets.chunks(2).map(|pair| pair[0].then(pair[1])).collect();
            self.bucket_length *= 2;
        }
        let only = (self.count, point);
        let bucket = Bucket { first: only, lowest: only, highest: only, last: only };
        match self.buckets.last_mut() {
            Some(open) if !self.count.is_multiple_of(self.bucket_length) => *open = open.then(bucket),
            _ => self.buckets.push(bucket),
        }
        self.count += 1;
    }

    /// How many points could not be added.
    pub(super) fn not_finite(&self) -> u64 {
        self.not_finite
    }

    pub(super) fn kept(&self) -> Vec<Point> {
        let ends = self.buckets.first().map(|one| one.first).into_iter().chain(self.buckets.last().map(|one| one.last));
        // The extremes alone would hollow out a cloud of dots.
        let pick =
            |one: &Bucket| if self.style == Style::Dots { [one.first, one.last] } else { [one.lowest, one.highest] };
        let mut kept: Vec<_> = self.buckets.iter().flat_map(pick).chain(ends).collect();
        kept.sort_by_key(|&(number, _)| number);
        kept.dedup_by_key(|&mut (number, _)| number);
        kept.into_iter().map(|(_, point)| point).collect()
    }
}
