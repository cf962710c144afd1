//! Recording 20 million messages, and asking about them.

use lockstep_runtime::{Error, Result};

use crate::harness::{Table, Target, child, inspector::Inspector, time};

pub fn record_and_query(table: &mut Table) -> Result<()> {
    let folder = tempfile::tempdir().map_err(Error::system)?;
    let path = folder.path().join("run.mcap");
    let file = path.display();
    let (printed, _) = child::run(&format!("run exchange --set agents=200000 --ticks 101 --trace {file} --json"))?;
    let report = printed.first().ok_or("the run reported nothing")?;
    let (Some(messages), Some(seconds)) = (report["messages"].as_f64(), report["seconds"].as_f64()) else {
        return Err("the run reported no messages or seconds".into());
    };
    let bytes = path.metadata().map_err(Error::system)?.len() as f64;
    table.figure("Recording `exchange`", messages / seconds / 1e6, " million messages/s", Target::AtLeast(1.0));
    table.figure("A recorded message", bytes / messages, " bytes", Target::AtMost(25.0));

    let mut peak = 0.0;
    for (name, query) in [("a tick's 200,000", "--ticks 50 --json"), ("`--why`", "--why 70:123456:0")] {
        let timing = time(|| Ok(child::output(&format!("trace {file} {query}"))?.1))?;
        peak = timing.figure.max(peak);
        table.figure(&format!("20 million messages, {name}"), timing.seconds, " s", Target::AtMost(1.0));
    }
    table.figure("20 million messages, a query's peak memory", peak, " MB", Target::AtMost(300.0));
    let opening = time(|| open_page(&file.to_string()))?;
    table.figure("20 million messages, the inspector's first answers", opening.seconds, " s", Target::AtMost(2.0));
    Ok(())
}

/// Starts the inspector and asks what its page does at first. Returns the bytes that it answered.
fn open_page(file: &str) -> Result<f64> {
    let inspector = Inspector::start(&format!("view {file}"))?;
    let paths = ["/", "/api/run", "/api/frame?tick=0", "/api/messages"];
    paths.into_iter().map(|path| Ok(inspector.get(path)?.len() as f64)).sum()
}
