//! Durations and dates in flags, and in all that a run shows.

use lockstep_tests::Scratch;
use serde_json::Value;

use crate::cluster::timeless;

const DATED: &str = "run factory --set schedule=orders.csv --set dispatch=fifo";

fn with_orders() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("orders.csv", "date,time,recipient,event\n2026-03-01,0800,office,gear\n2026-03-02,0730,office,pin\n");
    scratch
}

#[test]
fn a_duration_a_date_and_a_tick_end_a_run_alike() {
    let scratch = with_orders();
    let [ticks, duration, date] = ["1920", "32h", "2026-03-02T08:00"]
        .map(|end| timeless(scratch.lockstep(&format!("{DATED} --json --ticks {end}")).json()));
    assert_eq!(ticks["time"], "2026-03-02 08:00:00");
    assert!(ticks == duration && ticks == date);
    scratch.lockstep(&format!("{DATED} --ticks 10h --checkpoint half.ckpt --checkpoint-every 4h")).ok();
    assert_eq!(timeless(scratch.lockstep("run --resume half.ckpt --ticks 32h --json").json()), ticks);
}

#[test]
fn a_time_that_is_no_tick_is_refused() {
    let scratch = with_orders();
    for (words, phrase) in [
        ("run exchange --ticks 8h", "8h is real time"),
        ("run exchange --metrics m.csv --metrics-every 1h", "--metrics-every: 1h is real time"),
        ("verify exchange --ticks 1 --every 1h", "--every: 1h is real time"),
        ("run factory --ticks 90s", "no whole number of ticks of 1min"),
        ("run factory --ticks 2026-03-01", "tick 0 has none"),
        ("run factory --ticks 3months", "months"),
        ("run factory --trace t.mcap --trace-ticks 2h..60", "ends before it begins"),
        (&format!("{DATED} --ticks 2026-02-28"), "before the start"),
    ] {
        scratch.lockstep(words).fails(2, &[phrase]);
    }
}

#[test]
fn tables_plots_and_traces_show_dates() {
    let scratch = with_orders();
    let outputs = "--metrics m.csv --metrics-every 12h --plot m.svg --trace t.mcap --trace-ticks 1d..";
    let printed = scratch.lockstep(&format!("{DATED} {outputs}")).ok().stdout;
    assert!(printed.contains("2026-03-01 00:00 to 2026-03-02 "), "{printed}");
    assert!(scratch.read("m.csv").contains("\n720,2026-03-01 12:00:00,"));
    assert!(scratch.read("m.svg").contains("1 Mar 12:00"));

    let rows = scratch.lockstep("trace t.mcap --type ScheduleRow --json").ok().json_lines();
    assert_eq!(rows.iter().map(|row| &row["time"]).collect::<Vec<&Value>>(), ["2026-03-02 07:30:00"]);
    let listed = scratch.lockstep("trace t.mcap --ticks 2026-03-02T07:31 --type Order").ok().stdout;
    assert!(listed.contains("  2026-03-02 07:31  "), "{listed}");
    scratch.lockstep("trace export t.mcap --to t.csv --type Order").ok();
    assert!(scratch.read("t.csv").ends_with(",2026-03-02 07:31:00\n"));
}

#[test]
fn a_sweep_ends_each_run_at_a_time() {
    let scratch = Scratch::new();
    scratch.lockstep("sweep factory --set dispatch=fifo --ticks 2h --out s.csv").ok();
    assert!(scratch.read("s.csv").contains("\n0,0,120,"));
}
