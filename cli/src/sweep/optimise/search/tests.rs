use rand::{RngExt, SeedableRng};

use super::{Axis, Known, Point, Search, space::Random};

struct Nothing;

impl Known for Nothing {
    fn allows(&self, _: &Point) -> bool {
        true
    }

    fn objective(&self, _: &Point) -> Option<f64> {
        None
    }
}

/// The winner, and the point of each run. `run` is given a point and noise from -1 to 1.
fn solve(axes: &[Axis], budget: usize, seed: u64, run: impl Fn(&Point, f64) -> Vec<f64>) -> (Point, Vec<Point>) {
    let constraints = run(&vec![0; axes.len()], 0.0).len() - 1;
    let mut search = Search::new(axes.to_vec(), &Nothing, constraints, budget, seed);
    let mut rng = Random::seed_from_u64(!seed);
    let mut asked = Vec::new();
    while let Some((_, trials)) = search.ask() {
        for trial in trials {
            assert!(trial.seed < budget as u64);
            search.tell(&trial.point, Some(&run(&trial.point, rng.random_range(-1.0..1.0))));
            asked.push(trial.point);
        }
    }
    assert_eq!(asked.len(), budget);
    (search.best().unwrap(), asked)
}

fn ordered(levels: u64) -> Axis {
    Axis { levels, is_ordered: true }
}

#[test]
fn any_budget_is_spent_exactly_even_with_nothing_to_tell_points_apart() {
    for budget in 2..=13 {
        for levels in [1, 2, 50] {
            solve(&[ordered(levels)], budget, 0, |_, _| vec![7.0, 0.0]);
        }
    }
}

#[test]
fn contenders_get_more_runs_and_a_lucky_run_does_not_win() {
    let choices = [Axis { levels: 10, is_ordered: false }];
    // The rest often score better than the best does on average.
    let run = |point: &Point, noise: f64| vec![noise + if point[0] == 6 { 0.0 } else { 0.6 }];
    let searches: Vec<_> = (0..10).map(|seed| solve(&choices, 120, seed, run)).collect();
    assert!(searches.iter().filter(|(best, _)| best[0] == 6).count() >= 9);
    let runs_of_best = searches.iter().flat_map(|(_, asked)| asked).filter(|point| point[0] == 6).count();
    assert!(runs_of_best > 2 * 120, "{runs_of_best}");
}

#[test]
fn the_winner_lies_just_inside_a_noisy_limit() {
    for seed in 0..3 {
        let run = |point: &Point, noise: f64| vec![point[0] as f64, 600.0 - point[0] as f64 + 30.0 * noise];
        let (best, _) = solve(&[ordered(1000)], 30, seed, run);
        assert!((595..640).contains(&best[0]), "{best:?}");
    }
}

#[test]
fn a_limit_that_is_met_exactly_counts_as_met() {
    let (best, _) =
        solve(&[ordered(30)], 30, 0, |point, _| vec![point[0] as f64, 12u64.saturating_sub(point[0]) as f64]);
    assert_eq!(best, [12]);
}
