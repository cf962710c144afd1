//! `warehouse` beside plain PIBT.

use lockstep_examples::warehouse::Warehouse;
use lockstep_runtime::prelude::*;

use crate::{
    floor::Rng,
    harness::{Table, Target, child, race, time, time_world},
    pibt,
};

const MAPS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/data");

pub fn warehouse(table: &mut Table) -> Result<()> {
    for (size, vehicles, gain) in [("small", 100, 1.2), ("small", 400, 1.8), ("large", 8000, 2.0)] {
        let path = format!("{MAPS}/warehouse-{size}.map");
        let map = std::fs::read_to_string(&path).map_err(Error::system)?;
        let world = Warehouse { map: Some(path.into()), vehicles, ..Warehouse::default() };
        let ours = &mut |seed| time_world(&world, Options::new().seed(seed).threads(1), "throughput");
        let theirs = &mut |seed| time(|| Ok(pibt::warehouse(Rng::new(seed), &map, vehicles, 1000)));
        let [ours, theirs] = race([ours, theirs])?;
        let name = format!("warehouse, {size} map, {vehicles} vehicles");
        let goals = format!("{name}: {:.2} goals a tick, to plain PIBT's {:.2}", ours.figure, theirs.figure);
        table.figure(&goals, ours.figure / theirs.figure, "×", Target::AtLeast(gain));
        let most = (2.0 / theirs.seconds).max(3.0);
        table.ratio(&format!("{name}: 1,000 ticks"), ours.seconds, "plain PIBT", theirs.seconds, Target::AtMost(most));
    }
    let (_, megabytes) =
        child::measure(&format!("run warehouse --set map={MAPS}/warehouse-large.map --set vehicles=8000"))?;
    table.figure("warehouse, large map, 8000 vehicles: memory", megabytes, " MB", Target::AtMost(1000.0));
    Ok(())
}
