//! The lane against figures that follow from its published description.

use lockstep_models::reinforce::Environment;
use lockstep_runtime::prelude::*;

use super::{Lane, Plan, Rules, Sensors, Traffic, road::Road, sensors::image};

const COAST: usize = 17;

fn straight(rules: Rules, speed: f64) -> (Lane, Traffic) {
    let mut lane = Lane::new(rules, Sensors::Pixels);
    lane.plan = Plan { length: 2000.0, curvature: 0.0, widths: [6.0; 2] };
    lane.start_speed = Some(speed);
    let traffic = lane.reset(Builder::new(Options::new()).rng());
    (lane, traffic)
}

#[test]
fn roads_bend_as_the_published_ones_do() {
    let radii = (0..8).flat_map(|seed| {
        let edges = Road::new(Plan::default(), seed).edges;
        let headings: Vec<f64> =
            edges.iter().map(|[left, right]| (left[1] - right[1]).atan2(left[0] - right[0])).collect();
        headings.windows(2).map(|pair| 5.0 / (pair[1] - pair[0]).sin().abs()).collect::<Vec<_>>()
    });
    let mut radii: Vec<f64> = radii.collect();
    radii.sort_by(f64::total_cmp);
    let tightest = radii[0];
    let median = radii[radii.len() / 2];
    assert!((65.0..100.0).contains(&tightest) && (400.0..480.0).contains(&median), "{tightest}, {median}");
}

#[test]
fn the_middle_of_the_road_at_top_speed_earns_the_ceiling_and_a_crash_nothing() {
    let (lane, start) = straight(Rules::Published, 14.0);
    assert!((5500.0 * lane.step(&mut { start }, COAST).reward - 707_659.0).abs() < 1.0);
    let too_fast = lane.step(&mut { start }, COAST + 1);
    assert!(too_fast.is_last && too_fast.reward == 0.0);
    for (y, crashes) in [(2.17, false), (2.18, true), (-2.18, true)] {
        assert_eq!(lane.step(&mut Traffic { place: [2.0, y], ..start }, COAST).is_last, crashes);
    }
}

#[test]
fn the_published_rules_turn_wide_and_count_an_overtaking_five_times() {
    for (rules, pivot, overtakes) in [(Rules::Published, 0.825, 5), (Rules::Corrected, 0.0, 1)] {
        let (lane, start) = straight(rules, 4.0);
        let steering = std::f64::consts::PI / 30.0;
        let mut traffic = Traffic { steering, place: [4.0, 0.0], other: 1.0, ..start };
        lane.step(&mut traffic, 32);
        let radius = 2.7 / steering.tan();
        assert!((traffic.heading - 2.0 / radius).abs() < 1e-12);
        assert!((traffic.place[0] - 4.0 - (radius + pivot) * traffic.heading.sin()).abs() < 1e-12);
        assert_eq!(traffic.overtakes, overtakes);
    }
}

#[test]
fn the_image_shows_speed_road_car_and_steering() {
    let (lane, start) = straight(Rules::Published, 7.0);
    let pixels = image(lane.road(), &Traffic { other: 2.0 + 1.35 + 15.1, place: [2.0, 0.1], ..start });
    let row = |row: usize| &pixels[(84 - row) * 84..][..84];
    let expected = [vec![147; 4], vec![228], vec![100; 26], vec![255; 21], vec![100; 27], vec![228], vec![147; 4]];
    assert_eq!(row(20), expected.concat());
    assert_eq!(
        (&row(1)[37..46], &row(4)[40..43]),
        (&[255, 100, 100, 100, 100, 100, 100, 100, 255][..], &[255, 100, 255][..])
    );
    let car = (200.0 * (0.1 + (lane.road().speed_at(0) - 7.0 + 13.1) / 19.0)) as u8;
    assert_eq!([47, 48, 52, 53].map(|at| row(at).iter().filter(|&&value| value == car).count()), [0, 5, 5, 0]);
}
