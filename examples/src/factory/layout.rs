//! What the shop makes, and where everything stands. A tick is a minute, and a unit of length a metre.

use lockstep_actors::{crane::Point, search::GridMap};
use lockstep_runtime::{params::unknown, prelude::*};

pub const MACHINES: [&str; 3] = ["saw", "mill", "lathe"];

/// Each product's operations: the machine, and the minutes for a part of size 1.
pub const PRODUCTS: [(&str, &[(usize, f64)]); 4] = [
    ("pin", &[(0, 10.0), (2, 15.0)]),
    ("gear", &[(0, 30.0), (1, 55.0)]),
    ("shaft", &[(0, 20.0), (2, 70.0)]),
    ("housing", &[(1, 110.0), (2, 40.0)]),
];

/// The minutes that a machine needs to change to another product.
pub const CHANGEOVER: u64 = 30;

/// The lower and the upper corner of what the overhead cranes reach.
pub const HALL: [[f64; 2]; 2] = [[0.0, 11.0], [48.0, 23.0]];
pub const OUTFEED: Point = [41.0, 13.0, 0.0];
pub const JIB_MAST: Point = [43.5, 9.0, 0.0];
pub const DOCK: Cell = [41, 5];
pub const DEPOTS: [Cell; 2] = [[36, 2], [36, 7]];
pub const GATE: Cell = [0, 4];

/// Stacks in the yard that vehicles drive round, each by two corners.
const STACKS: [[Cell; 2]; 3] = [[[7, 0], [10, 5]], [[16, 3], [20, 8]], [[26, 0], [29, 5]]];

pub fn product_number(word: &str) -> Result<usize> {
    let names = PRODUCTS.map(|(name, _)| name);
    names.iter().position(|name| name.eq_ignore_ascii_case(word)).ok_or_else(|| unknown("product", word, names))
}

pub fn machine_at(machine: usize) -> Point {
    [7.0 + 12.0 * machine as f64, 20.0, 0.0]
}

/// Below each machine is its bay of the rack. When a bay's 24 slots are full, parts are stacked.
pub fn slot_at(machine: usize, slot: usize) -> Point {
    [machine_at(machine)[0] - 3.5 + (slot % 8) as f64, 15.0 - (slot / 8 % 3) as f64, 0.0]
}

pub fn dock_at(number: u64) -> Point {
    [f64::from(DOCK[0]) + 1.5, f64::from(DOCK[1]) - 1.0 + (number % 3) as f64, 0.0]
}

pub fn yard() -> Result<GridMap> {
    GridMap::new(48, 9, |cell| {
        !STACKS.iter().any(|[low, high]| (0..2).all(|axis| (low[axis]..=high[axis]).contains(&cell[axis])))
    })
}

pub fn scenery() -> Scenery {
    let area = |low: [f64; 2], high: [f64; 2], opacity| {
        Figure::rectangle(low, high).fill(Colour::GREY.opacity(opacity)).width(0.0)
    };
    let around =
        |[x, y, _]: Point, [width, height]: [f64; 2]| area([x - width, y - height], [x + width, y + height], 0.2);
    let [low, high] = HALL;
    let rails = Figure::segments([[low, [high[0], low[1]]], [[low[0], high[1]], high]]).width(3.0);
    let stacks =
        STACKS.map(|[low, high]| area(low.map(|at| f64::from(at) - 0.4), high.map(|at| f64::from(at) + 0.4), 0.3));
    let bays = (0..MACHINES.len()).flat_map(|machine| {
        let x = machine_at(machine)[0];
        [around([x, 14.0, 0.0], [4.2, 1.7]), Figure::text([x, 11.7], "rack")]
    });
    let signs = [([OUTFEED[0], 14.8], "outfeed"), ([44.6, 5.0], "dock"), ([1.0, 5.6], "gate")]
        .map(|(at, text)| Figure::text(at, text));
    let places = [
        area(low, high, 0.06),
        area([-0.5, -0.5], [48.0, 8.5], 0.06),
        rails,
        around(OUTFEED, [1.2; 2]),
        around(dock_at(1), [0.9, 1.8]),
    ];
    Scenery::new().figures(places).figures(stacks).figures(bays).figures(signs)
}
