//! `peers WORKLOAD NUMBER... SEED` runs a workload in another simulator, and prints its seconds and its figure.

mod actix_exchange;
mod krabmaga_flocking;
mod nexosim_exchange;
mod nexosim_queue;
mod workload;

use std::time::Instant;

fn main() {
    let workload = std::env::args().nth(1).unwrap_or_default();
    let numbers: Vec<f64> = std::env::args().skip(2).map(|text| text.parse().expect("a number")).collect();
    let start = Instant::now();
    let figure = match (workload.as_str(), &numbers[..]) {
        ("actix-exchange", &[agents, seed]) => actix_exchange::run(agents as usize, seed as u64),
        ("nexosim-exchange", &[agents, seed]) => nexosim_exchange::run(agents as usize, seed as u64),
        ("nexosim-queue", &[customers, seed]) => nexosim_queue::run(customers as u64, seed as u64),
        ("krabmaga-flocking", &[birds, side, vision, seed]) => {
            krabmaga_flocking::run(birds as u32, side as f32, vision as f32, seed as u64)
        }
        _ => panic!("there is no workload {workload} with {} numbers", numbers.len()),
    };
    println!("{} {figure}", start.elapsed().as_secs_f64());
}
