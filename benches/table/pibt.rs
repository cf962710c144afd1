//! The `warehouse` workload as a plain loop: priority inheritance with backtracking (Okumura et al., 2019), with no
//! guidance. Vehicles start on distinct random cells, and one that reaches its goal draws another.

#![expect(clippy::needless_range_loop, reason = "the loop stays as plain as it was measured")]

use std::collections::VecDeque;

use crate::floor::Rng;

const NONE: usize = usize::MAX;

struct Fleet {
    neighbours: Vec<Vec<usize>>,
    distances: Vec<Vec<u16>>, // by goal, filled when first needed
    at: Vec<usize>,
    goal: Vec<usize>,
    next: Vec<usize>,
    holder: Vec<usize>,
    claimant: Vec<usize>,
    random: Rng,
}

impl Fleet {
    fn draw_goal(&mut self, vehicle: usize) {
        let cells = self.neighbours.len();
        let goal = (self.at[vehicle] + 1 + self.random.below(cells - 1)) % cells;
        self.goal[vehicle] = goal;
        if self.distances[goal].is_empty() {
            let (mut distance, mut open) = (vec![u16::MAX; cells], VecDeque::from([goal]));
            distance[goal] = 0;
            while let Some(cell) = open.pop_front() {
                for &other in &self.neighbours[cell] {
                    if distance[other] == u16::MAX {
                        distance[other] = distance[cell] + 1;
                        open.push_back(other);
                    }
                }
            }
            self.distances[goal] = distance;
        }
    }

    /// Claims a next cell, pushing its holder on if need be. False if the vehicle has to stay.
    fn plan(&mut self, vehicle: usize) -> bool {
        let here = self.at[vehicle];
        let (mut options, count) = ([here; 5], self.neighbours[here].len() + 1);
        options[1..count].copy_from_slice(&self.neighbours[here]);
        self.random.shuffle(&mut options[..count]);
        options[..count].sort_by_key(|&cell| self.distances[self.goal[vehicle]][cell]);
        for &cell in &options[..count] {
            let holder = self.holder[cell];
            let other = holder != NONE && holder != vehicle;
            if self.claimant[cell] != NONE || (other && self.next[holder] == here) {
                continue;
            }
            (self.next[vehicle], self.claimant[cell]) = (cell, vehicle);
            if !other || self.next[holder] != NONE || self.plan(holder) {
                return true;
            }
        }
        (self.next[vehicle], self.claimant[here]) = (here, vehicle);
        false
    }
}

fn neighbours(map: &str) -> Vec<Vec<usize>> {
    let mut cells = 0..;
    let rows: Vec<Vec<Option<usize>>> = map
        .lines()
        .skip(4)
        .map(|row| row.chars().map(|c| if c == '.' { cells.next() } else { None }).collect())
        .collect();
    let cell = |y: usize, x: usize| *rows.get(y)?.get(x)?;
    (0..rows.len())
        .flat_map(|y| (0..rows[y].len()).map(move |x| (y, x)))
        .filter(|&(y, x)| cell(y, x).is_some())
        .map(|(y, x)| [(y + 1, x), (y.wrapping_sub(1), x), (y, x + 1), (y, x.wrapping_sub(1))])
        .map(|around| around.into_iter().filter_map(|(y, x)| cell(y, x)).collect())
        .collect()
}

/// Returns the goals reached a tick, on a connected Moving AI map.
pub fn warehouse(mut random: Rng, map: &str, vehicles: usize, ticks: usize) -> f64 {
    let neighbours = neighbours(map);
    let cells = neighbours.len();
    let mut at: Vec<usize> = (0..cells).collect();
    random.shuffle(&mut at);
    at.truncate(vehicles);
    let mut fleet = Fleet {
        neighbours,
        distances: vec![Vec::new(); cells],
        at,
        goal: vec![NONE; vehicles],
        next: vec![NONE; vehicles],
        holder: vec![NONE; cells],
        claimant: vec![NONE; cells],
        random,
    };
    (0..vehicles).for_each(|vehicle| fleet.draw_goal(vehicle));
    let mut order = Vec::from_iter(0..vehicles);
    let mut last_goal = vec![0; vehicles];
    let mut reached = 0;
    for tick in 1..=ticks {
        (0..vehicles).for_each(|vehicle| fleet.holder[fleet.at[vehicle]] = vehicle);
        order.sort_by_key(|&vehicle| last_goal[vehicle]);
        for &vehicle in &order {
            if fleet.next[vehicle] == NONE {
                fleet.plan(vehicle);
            }
        }
        for vehicle in 0..vehicles {
            let next = std::mem::replace(&mut fleet.next[vehicle], NONE);
            assert_eq!(fleet.claimant[next], vehicle, "two vehicles in one cell");
            (fleet.holder[fleet.at[vehicle]], fleet.claimant[next]) = (NONE, NONE);
            fleet.at[vehicle] = next;
            if next == fleet.goal[vehicle] {
                (last_goal[vehicle], reached) = (tick, reached + 1);
                fleet.draw_goal(vehicle);
            }
        }
    }
    reached as f64 / ticks as f64
}
