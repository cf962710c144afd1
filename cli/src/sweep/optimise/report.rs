//! What a search found: its table, and the verdict of the winner's fresh runs.

use lockstep_runtime::{Error, Result, files::OutputFile, params::Values};
use serde_json::json;

use super::{
    problem::{Problem, Run},
    search::{Point, Stage},
};
use crate::{
    base::expression::Quantity,
    base::output::Output,
    sweep::{
        journal::Journal,
        statistics::Estimate,
        subject::settings,
        table::RunTable,
        unit::{Unit, percent},
    },
};

pub(super) fn stage_name(stage: Option<Stage>) -> &'static str {
    match stage {
        Some(Stage::Explore) => "explore",
        Some(Stage::Refine) => "refine",
        Some(Stage::Race) => "race",
        None => "confirm",
    }
}

pub(super) fn unit(quantity: Quantity) -> Unit {
    if quantity.is_duration() { Unit::Seconds } else { Unit::Plain }
}

pub(super) fn write_table(output: &OutputFile, problem: &Problem<'_>, runs: &[Run], journal: &Journal) -> Result<()> {
    let mut table = RunTable::create(output, &["run", "stage", "objective", "feasible"], &problem.keys())?;
    for (number, run) in runs.iter().enumerate() {
        let outcome = problem.outcome(run, journal)?;
        let mut cells =
            Values::from_iter([("run".into(), number.into()), ("stage".into(), stage_name(run.stage).into())]);
        match &run.score {
            Ok(score) => {
                cells.insert("objective".into(), unit(score.objective).value(score.objective.number));
                cells.insert("feasible".into(), score.sides.iter().all(|sides| sides.excess <= 0.0).into());
            }
            Err(cause) => cells.extend(outcome.is_ok().then(|| ("error".into(), cause.to_string().into()))),
        }
        table.add(&problem.params(&run.trial.point), problem.seed(&run.trial), &outcome, &cells)?;
    }
    table.finish()
}

/// A mean over the fresh runs.
pub(super) struct Figure {
    pub estimate: Estimate,
    pub unit: Unit,
}

impl Figure {
    fn of(sample: &[Quantity], confidence: f64) -> Self {
        let numbers: Vec<_> = sample.iter().map(|quantity| quantity.number).collect();
        Self { estimate: Estimate::of(&numbers, confidence), unit: unit(sample[0]) }
    }

    fn text(&self) -> String {
        let Estimate { mean, low, high, .. } = self.estimate;
        let shown = |number| self.unit.text(number, 5);
        match low.zip(high).filter(|(low, high)| low != high) {
            Some((low, high)) => format!("{} ({} to {})", shown(mean), shown(low), shown(high)),
            None => shown(mean),
        }
    }

    fn json(&self) -> [serde_json::Value; 2] {
        let ends = [self.estimate.low, self.estimate.high].map(|end| end.map(|end| self.unit.value(end)));
        [self.unit.value(self.estimate.mean), json!(ends)]
    }
}

/// How a constraint fared at the winner.
pub(super) struct Check {
    text: String,
    pub left: Figure,
    /// None if the runs cannot tell.
    holds: Option<bool>,
    holds_on_average: bool,
}

/// The winner, as its fresh runs show it.
pub(super) struct Verdict {
    pub point: Point,
    pub value: Figure,
    pub checks: Vec<Check>,
    fresh: usize,
    runs: usize,
    confidence: f64,
}

impl Verdict {
    /// None if no fresh run has a score.
    pub fn new(problem: &Problem<'_>, runs: &[Run], confidence: f64) -> Option<Self> {
        let point = runs.last()?.trial.point.clone();
        let scores = |is_fresh: bool| -> Vec<_> {
            let own = runs.iter().filter(|run| run.trial.point == point && run.stage.is_none() == is_fresh);
            own.filter_map(|run| run.score.as_ref().ok()).collect()
        };
        let fresh = Some(scores(true)).filter(|fresh| !fresh.is_empty())?;
        let searched = scores(false);
        let checks = problem.goal.constraints().iter().enumerate().map(|(number, constraint)| {
            let excess =
                Estimate::of(&fresh.iter().map(|score| score.sides[number].excess).collect::<Vec<_>>(), confidence);
            let failed_before = searched.iter().map(|score| score.sides[number].excess).sum::<f64>() > 0.0;
            let holds = match (excess.low, excess.high) {
                (_, Some(high)) if high <= 0.0 => Some(true),
                (Some(low), _) if low > 0.0 => Some(false),
                _ => (excess.mean > 0.0 && failed_before).then_some(false),
            };
            let left = Figure::of(&fresh.iter().map(|score| score.sides[number].left).collect::<Vec<_>>(), confidence);
            Check { text: constraint.text().to_owned(), left, holds, holds_on_average: excess.mean <= 0.0 }
        });
        Some(Self {
            value: Figure::of(&fresh.iter().map(|score| score.objective).collect::<Vec<_>>(), confidence),
            checks: checks.collect(),
            point,
            fresh: problem.budget.fresh,
            runs: runs.len(),
            confidence,
        })
    }

    /// Fails if the winner is only the nearest miss, and warns of what is in doubt.
    pub fn check(&self, problem: &Problem<'_>) -> Result<()> {
        if let Some(Check { text, left, .. }) = self.checks.iter().find(|check| check.holds == Some(false)) {
            return Err(Error::from(format!(
                "nothing was found that meets {text}: the nearest is {}, with {}; widen the ranges, ease the limit or \
                 allow more runs",
                settings(&problem.params(&self.point)),
                left.text()
            )));
        }
        for Check { text, .. } in self.checks.iter().filter(|check| !check.holds_on_average) {
            tracing::warn!("the fresh runs miss {text}, though by no more than chance could; check with more --seeds");
        }
        let failed = self.fresh - self.value.estimate.count;
        if failed > 0 {
            tracing::warn!("{failed} of the winner's {} fresh runs failed, and its figures leave them out", self.fresh);
        }
        Ok(())
    }

    pub fn print(&self, problem: &Problem<'_>, json: bool, out: &mut Output) -> Result<()> {
        let best = problem.params(&self.point);
        if json {
            for Check { text, left, holds, .. } in &self.checks {
                let [value, interval] = left.json();
                out.json(&json!({"constraint": text, "value": value, "interval": interval, "holds": holds}))?;
            }
            let [value, interval] = self.value.json();
            return out.json(&json!({"best": best, "value": value, "interval": interval, "runs": self.runs}));
        }
        writeln!(out, "The best in {} runs is {}.", self.runs, settings(&best))?;
        writeln!(out, "On {} fresh seeds, with {} intervals:", self.value.estimate.count, percent(self.confidence))?;
        let mut rows = vec![[problem.goal.objective().label(), self.value.text(), String::new()]];
        for Check { text, left, holds, holds_on_average } in &self.checks {
            let words = match (holds, holds_on_average) {
                (Some(true), _) => "clearly holds",
                (_, true) => "holds, but not clearly",
                _ => "is missed, but not clearly",
            };
            rows.push([text.clone(), left.text(), words.to_owned()]);
        }
        out.columns("  ", &rows)
    }
}
