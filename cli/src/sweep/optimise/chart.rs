//! The plot of a search.

use lockstep_runtime::{Result, Summary};

use super::{
    goal::{Objective, Score},
    observations::{Observations, Observed},
    problem::{Problem, Run},
    range::{Range, place},
    report::{Figure, Verdict, stage_name},
    search::Stage,
};
use crate::{
    base::expression::Quantity,
    base::output::brief,
    plot::{Panel, Plot, Scale, Series},
    sweep::{journal::Journal, statistics::Estimate},
};

/// For a fit, each observed column beside the winner's; then the course of the search; and then the objective and each
/// constraint against each parameter.
pub(super) fn plot(
    problem: &Problem<'_>,
    runs: &[Run],
    verdict: &Verdict,
    journal: &Journal,
    confidence: f64,
) -> Result<Plot> {
    let mut panels = Vec::new();
    if let Objective::Fit(observations) = problem.goal.objective() {
        let fresh = runs.iter().filter(|run| run.stage.is_none() && run.score.is_ok());
        let fresh = fresh.map(|run| problem.outcome(run, journal)?).collect::<Result<Vec<_>>>()?;
        panels.extend(observations.columns().iter().map(|column| fit(observations, column, &fresh, confidence)));
    }
    let label = problem.goal.objective().label();
    panels.push(course(runs, &label).y_scale(verdict.value.unit.scale()));
    let against = Against { ranges: problem.ranges, runs, verdict };
    panels.extend(against.panels(&label, &verdict.value, &|score| score.objective.number));
    for (number, (constraint, check)) in problem.goal.constraints().iter().zip(&verdict.checks).enumerate() {
        panels.extend(against.panels(constraint.left().text(), &check.left, &|score| score.sides[number].left.number));
    }
    Ok(panels.into_iter().fold(Plot::new(problem.title()), Plot::panel))
}

fn fit(observations: &Observations, column: &Observed, fresh: &[Summary], confidence: f64) -> Panel {
    let mut ticks: Vec<_> = column.points.iter().map(|&(tick, _)| tick).collect();
    ticks.sort_unstable();
    ticks.dedup();
    let mut fitted = Series::new("fitted");
    for tick in ticks {
        let sample: Vec<_> = fresh.iter().filter_map(|run| observations.simulated(run, &column.name, tick)).collect();
        Estimate::of(&sample, confidence).draw(tick as f64, &mut fitted);
    }
    let observed = column.points.iter().map(|&(tick, value)| (tick as f64, value));
    Panel::new("tick", &column.name).series(fitted).series(Series::new("observed").scattered().points(observed))
}

fn course(runs: &[Run], label: &str) -> Panel {
    let series = [Some(Stage::Explore), Some(Stage::Refine), Some(Stage::Race), None].map(|stage| {
        let own = runs.iter().enumerate().filter(|(_, run)| run.stage == stage);
        let points = own.filter_map(|(number, run)| Some((number as f64, run.score.as_ref().ok()?.objective.number)));
        Series::new(stage_name(stage)).scattered().points(points)
    });
    series.into_iter().fold(Panel::new("run", label), Panel::series)
}

struct Against<'a> {
    ranges: &'a [Range],
    runs: &'a [Run],
    verdict: &'a Verdict,
}

impl Against<'_> {
    /// A panel for each parameter.
    fn panels(&self, label: &str, at_best: &Figure, figure: &dyn Fn(&Score) -> f64) -> Vec<Panel> {
        let panel = |(axis, range): (usize, &Range)| {
            let is_ordered = range.axis().is_ordered;
            let x = |level: u64| match place(&range.value(level)).filter(|_| is_ordered) {
                Some(x) if range.is_logarithmic() => x.log10(),
                x => x.unwrap_or(level as f64),
            };
            let searched = self.runs.iter().filter(|run| run.stage.is_some());
            let scored = searched.filter_map(|run| Some((x(run.trial.point[axis]), run.score.as_ref().ok()?)));
            let series = |name: &str, is_within: bool| {
                let own =
                    scored.clone().filter(|(_, score)| score.sides.iter().all(|it| it.excess <= 0.0) == is_within);
                Series::new(name).scattered().points(own.map(|(x, score)| (x, figure(score))))
            };
            let name =
                if range.is_logarithmic() { format!("log10 of {}", range.key()) } else { range.key().to_owned() };
            let mut panel = Panel::new(name, label).y_scale(at_best.unit.scale()).series(series("runs", true));
            if !self.verdict.checks.is_empty() {
                panel = panel.series(series("beyond a limit", false));
            }
            let mut best = Series::new("best").scattered();
            at_best.estimate.draw(x(self.verdict.point[axis]), &mut best);
            match Quantity::of(&range.value(0)) {
                _ if !is_ordered => panel.categories(range.listed_values().iter().map(brief).collect()),
                Some(first) if first.is_duration() && !range.is_logarithmic() => panel.x_scale(Scale::Seconds),
                _ => panel,
            }
            .series(best)
        };
        self.ranges.iter().enumerate().filter(|(_, range)| range.key() != label).map(panel).collect()
    }
}
