//! The benchmark workloads as plain single-threaded loops: no actors, ordering rules or traces.
//! It is the cost of the model's own work, which a runtime can approach.

#![expect(clippy::needless_range_loop, reason = "the loops stay as plain as they were measured")]

use std::{cmp::Reverse, collections::BinaryHeap, collections::VecDeque};

pub struct Rng(u64);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(seed << 40)
    }
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    }
    pub fn below(&mut self, n: usize) -> usize {
        ((self.next() as u128 * n as u128) >> 64) as usize
    }
    fn unit(&mut self) -> f64 {
        (self.next() >> 11) as f64 / (1u64 << 53) as f64
    }
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for i in (1..items.len()).rev() {
            items.swap(i, self.below(i + 1));
        }
    }
}

/// Returns the number of coins sent.
pub fn exchange(rng: &mut Rng, agents: usize, ticks: usize) -> f64 {
    let mut coins = vec![ticks as u32; agents];
    let mut mail = Vec::new();
    let mut sent = 0;
    for _ in 0..ticks {
        for to in mail.drain(..) {
            coins[to as usize] += 1;
        }
        for purse in coins.iter_mut().filter(|purse| **purse > 0) {
            *purse -= 1;
            mail.push(rng.below(agents) as u32);
        }
        sent += mail.len();
    }
    sent as f64
}

/// Returns the mean number of neighbours that a bird saw.
pub fn flocking(rng: &mut Rng, birds: usize, side: f64, vision: f64, ticks: usize) -> f64 {
    let mut flock: Vec<[f64; 4]> = (0..birds)
        .map(|_| [rng.unit() * side, rng.unit() * side, rng.unit() * 2. - 1., rng.unit() * 2. - 1.])
        .collect();
    let across = (side / vision) as usize;
    assert!(across >= 3, "the side must be at least three times the vision");
    let cell = |x: f64| ((x / side * across as f64) as usize).min(across - 1);
    let shortest = |d: f64| {
        if d > side / 2. {
            d - side
        } else if d < -side / 2. {
            d + side
        } else {
            d
        }
    };
    let mut seen = 0;
    for _ in 0..ticks {
        let mut start = vec![0; across * across + 1];
        for b in &flock {
            start[cell(b[1]) * across + cell(b[0]) + 1] += 1;
        }
        for i in 1..start.len() {
            start[i] += start[i - 1];
        }
        let mut sorted = flock.clone();
        let mut next = start.clone();
        for b in &flock {
            let slot = &mut next[cell(b[1]) * across + cell(b[0])];
            sorted[*slot] = *b;
            *slot += 1;
        }
        for (i, b) in sorted.iter().enumerate() {
            let mut steer = [0.; 2];
            let mut count = 0;
            for (dy, dx) in (0..3).flat_map(|y| (0..3).map(move |x| (y, x))) {
                let c = (cell(b[1]) + across + dy - 1) % across * across + (cell(b[0]) + across + dx - 1) % across;
                for j in start[c]..start[c + 1] {
                    let other = &sorted[j];
                    let d = [shortest(other[0] - b[0]), shortest(other[1] - b[1])];
                    let squared = d[0] * d[0] + d[1] * d[1];
                    if squared <= vision * vision && j != i {
                        let pull = if squared < 1. { 0.03 - 0.015 } else { 0.03 };
                        steer[0] += d[0] * pull + other[2] * 0.05;
                        steer[1] += d[1] * pull + other[3] * 0.05;
                        count += 1;
                    }
                }
            }
            seen += count;
            let v = [b[2] + steer[0] / count.max(1) as f64, b[3] + steer[1] / count.max(1) as f64];
            let norm = (v[0] * v[0] + v[1] * v[1]).sqrt();
            let v = [v[0] / norm, v[1] / norm];
            flock[i] = [(b[0] + v[0]).rem_euclid(side), (b[1] + v[1]).rem_euclid(side), v[0], v[1]];
        }
    }
    seen as f64 / (birds * ticks) as f64
}

/// Returns the share of agents that were happy in the last tick.
pub fn schelling(rng: &mut Rng, agents: usize, side: usize, radius: usize, needed: usize, ticks: usize) -> f64 {
    let mut homes: Vec<usize> = (0..side * side).collect();
    rng.shuffle(&mut homes);
    let mut free = homes.split_off(agents);
    let group = |agent: usize| 1 + (agent % 2) as u8;
    let mut grid = vec![0u8; side * side];
    for (agent, &home) in homes.iter().enumerate() {
        grid[home] = group(agent);
    }
    let around = |x: usize| x.saturating_sub(radius)..(x + radius + 1).min(side);
    let mut movers = Vec::new();
    for _ in 0..ticks {
        movers.clear();
        movers.extend((0..agents).filter(|&agent| {
            let (x, y) = (homes[agent] % side, homes[agent] / side);
            let row = |y: usize| grid[y * side..][around(x)].iter().filter(|&&g| g == group(agent)).count();
            around(y).map(row).sum::<usize>() - 1 < needed
        }));
        rng.shuffle(&mut movers);
        for &agent in &movers {
            let pick = rng.below(free.len());
            grid[homes[agent]] = 0;
            std::mem::swap(&mut homes[agent], &mut free[pick]);
            grid[homes[agent]] = group(agent);
        }
    }
    1. - movers.len() as f64 / agents as f64
}

/// An M/M/1 queue through an event heap. Returns the mean wait before service.
pub fn queue(rng: &mut Rng, customers: usize, arrival_rate: f64) -> f64 {
    const TICKS_PER_UNIT: f64 = 1e6;
    let mut draw = |rate: f64| (-(1. - rng.unit()).ln() / rate * TICKS_PER_UNIT) as u64 + 1;
    let mut events = BinaryHeap::from([Reverse((0, true))]);
    let mut line = VecDeque::new();
    let mut busy = false;
    let mut arrived = 0;
    let mut waited = 0;
    while let Some(Reverse((now, is_arrival))) = events.pop() {
        if is_arrival {
            line.push_back(now);
            arrived += 1;
            if arrived < customers {
                events.push(Reverse((now + draw(arrival_rate), true)));
            }
        } else {
            busy = false;
        }
        if !busy && let Some(since) = line.pop_front() {
            busy = true;
            waited += now - since;
            events.push(Reverse((now + draw(1.), false)));
        }
    }
    waited as f64 / TICKS_PER_UNIT / customers as f64
}
