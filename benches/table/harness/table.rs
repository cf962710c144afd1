//! The table of results, in Markdown.

use std::fmt;

/// What a figure has to be.
#[derive(Clone, Copy)]
pub enum Target {
    None,
    AtMost(f64),
    AtLeast(f64),
    /// At most the first, and at best the second.
    Aim(f64, f64),
}

impl Target {
    fn assess(self, figure: f64, unit: &str) -> String {
        let (text, met) = match self {
            Self::None => return String::new(),
            Self::AtMost(most) => (format!("≤ {}{unit}", short(most)), figure <= most),
            Self::AtLeast(least) => (format!("≥ {}{unit}", short(least)), figure >= least),
            Self::Aim(most, aim) => (format!("≤ {}{unit}, aim {}{unit}", short(most), short(aim)), figure <= most),
        };
        if met { text } else { format!("{text}: **missed**") }
    }
}

#[derive(Default)]
pub struct Table(Vec<String>);

impl Table {
    /// A row that gives our seconds as a multiple of another's.
    pub fn ratio(&mut self, workload: &str, ours: f64, other: &str, theirs: f64, target: Target) {
        let ratio = ours / theirs;
        let beside = format!("{other}, {}", duration(theirs));
        let shown = if ratio < 0.1 { format!("1/{:.0}", 1.0 / ratio) } else { format!("{ratio:.2}×") };
        self.push([workload, &duration(ours), &beside, &shown, &target.assess(ratio, "×")]);
    }

    /// A row that gives a figure of ours, where less is better, as a multiple of another's.
    pub fn values(&mut self, workload: &str, ours: f64, other: &str, theirs: f64, target: Target) {
        let ratio = ours / theirs;
        let beside = format!("{other}, {}", short(theirs));
        self.push([workload, &short(ours), &beside, &format!("{ratio:.3}×"), &target.assess(ratio, "×")]);
    }

    /// A row with one figure, whose unit begins with its space: `" MB"`.
    pub fn figure(&mut self, workload: &str, figure: f64, unit: &str, target: Target) {
        self.push([workload, &format!("{}{unit}", short(figure)), "", "", &target.assess(figure, unit)]);
    }

    /// A row with a time that has no target.
    pub fn time(&mut self, workload: &str, seconds: f64) {
        self.push([workload, &duration(seconds), "", "", ""]);
    }

    fn push(&mut self, cells: [&str; 5]) {
        let row = format!("| {} |", cells.join(" | "));
        eprintln!("{row}");
        self.0.push(row);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| Workload | Lockstep | Beside | Ratio | Target |\n|---|---|---|---|---|")?;
        self.0.iter().try_for_each(|row| writeln!(f, "{row}"))
    }
}

fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{} s", short(seconds)),
        1e-3.. => format!("{} ms", short(seconds * 1e3)),
        1e-6.. => format!("{} µs", short(seconds * 1e6)),
        _ => format!("{} ns", short(seconds * 1e9)),
    }
}

/// Three significant digits.
fn short(number: f64) -> String {
    let decimals = (2.0 - number.abs().log10().floor()).clamp(0.0, 6.0) as usize;
    let text = format!("{number:.decimals$}");
    if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}
