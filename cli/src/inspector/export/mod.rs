//! `view --export`: the page with a run in it, as one file.

mod page;
mod parts;

use std::{
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result, files::FileSet, trace::Trace};
use serde_json::json;

use self::{
    page::{Block, Page},
    parts::{Frames, Journeys, Messages, Overview, Part, Scores, States},
};
use super::{queries, state::ServerState};
use crate::{
    base::{files::extension, output::Output},
    flags::{filters::Ticks, number::bytes},
};

/// Kept free for the notes on what was left out.
const ROOM_FOR_NOTES: u64 = 2000;

#[derive(clap::Args)]
#[command(next_help_heading = "Export")]
pub(super) struct ExportFlags {
    /// Write one HTML file that replays the run with no server, and say what it leaves out
    #[arg(long, value_name = "OUT", conflicts_with = "serve")]
    export: Option<PathBuf>,
    /// The most that the export may take, such as 500kB or 25MB
    #[arg(long, value_name = "SIZE", requires = "export", default_value = "10MB", value_parser = bytes)]
    max_size: u64,
    /// Export only these ticks, both ends included: 5..9, 5.., ..9 or 8h..9h
    #[arg(long, value_name = "A..B", requires = "export")]
    ticks: Option<Ticks>,
}

impl ExportFlags {
    pub fn is_asked(&self) -> bool {
        self.export.is_some()
    }

    pub fn execute(self, from: &Path, out: &mut Output) -> Result<()> {
        let to = self.export.expect("an export is asked for");
        let trace = Trace::open(from)?;
        let ticks = self.ticks.map(|ticks| ticks.range(trace.run().calendar.as_ref())).transpose();
        let ticks = ticks.map_err(|cause| cause.context("--ticks"))?.unwrap_or(0..=u64::MAX);
        let (size, notes) = export(from, &to, &ServerState::new(trace, None), ticks, self.max_size)?;
        let [size, limit] = [size as u64, self.max_size].map(|bytes| bytes as f64 / 1e6);
        let lacks = if notes.is_empty() { " nothing of the trace." } else { ":" };
        writeln!(out, "{} takes {size:.2} MB of at most {limit} MB, and leaves out{lacks}", to.display())?;
        notes.iter().try_for_each(|note| writeln!(out, "- {note}"))
    }
}

/// Writes at most `limit` bytes, and returns how many it wrote and what it left out.
fn export(
    from: &Path,
    to: &Path,
    server: &ServerState,
    ticks: RangeInclusive<u64>,
    limit: u64,
) -> Result<(usize, Vec<String>)> {
    if !["html", "htm"].contains(&extension(to).as_str()) {
        let remedy = "end its name with .html, or use `trace export` for other formats";
        return Err(Error::input(format!("cannot export to {}: {remedy}", to.display())));
    }
    let files = FileSet::default();
    files.add_input(from)?;
    let output = files.lock_output("--export", to)?;

    let mut run = queries::run(server)?;
    let trace = server.trace();
    let (ticks, mut notes) = within(&trace, ticks)?;
    run["first"] = json!(ticks.start());
    run["last"] = json!(ticks.end());
    let mut page = Page::new();
    let overview = Overview::new(&trace, &ticks, limit / 5)?;
    notes.extend(overview.notes);
    overview.blocks.into_iter().for_each(|block| page.add(block));
    let least = page.size() + Block::json("run", &run).size() + ROOM_FOR_NOTES;
    let room = limit.checked_sub(least).ok_or_else(|| {
        Error::input(format!("the page and the run's outline alone take {} kB; raise --max-size", least.div_ceil(1000)))
    })?;

    let mut parts: [(u64, Box<dyn Part>); 5] = [
        (8, Box::new(Frames::new(&trace, overview.samples.clone()))),
        (6, Box::new(Messages::new(&trace, &ticks)?)),
        (3, Box::new(States::new(&trace, overview.samples))),
        (2, Box::new(Journeys::new(&trace)?)),
        (1, Box::new(Scores::new(&trace, ticks))),
    ];
    share_out(room, &mut parts, &mut page)?;
    notes.extend(parts.iter().filter_map(|(_, part)| part.left_out()));
    parts.iter().for_each(|(_, part)| part.mark_end(&mut run));
    run["left_out"] = json!(notes);
    page.add(Block::json("run", &run));
    let bytes = page.finish();
    assert!(bytes.len() as u64 <= limit, "the notes fit in the room that was kept for them");
    output.replace(&bytes)?;
    Ok((bytes.len(), notes))
}

/// The ticks that are both asked for and in the trace, and what the file will lack before anything is cut for size.
fn within(trace: &Trace, ticks: RangeInclusive<u64>) -> Result<(RangeInclusive<u64>, Vec<String>)> {
    let (first, last) = trace.ticks().into_inner();
    let common = first.max(*ticks.start())..=last.min(*ticks.end());
    if common.is_empty() {
        return Err(Error::input(format!("--ticks: the trace has only the ticks {first}..{last}")));
    }
    let notes = [
        (common != (first..=last))
            .then(|| format!("all but the ticks {}..{} of {first}..{last}", common.start(), common.end())),
        (!trace.run().filter.is_open()).then(|| "what the trace's own filter did not record".to_owned()),
        (!trace.is_finished()).then(|| format!("all after tick {last}, where the unfinished trace ends")),
    ];
    Ok((common, notes.into_iter().flatten().collect()))
}

/// The part that has had least for its weight goes next, so what one does not need is left for the others.
fn share_out(mut room: u64, parts: &mut [(u64, Box<dyn Part + '_>)], page: &mut Page) -> Result<()> {
    let mut open: Vec<(u64, usize)> = (0..parts.len()).map(|number| (0, number)).collect();
    while let Some(turn) = (0..open.len()).min_by_key(|&turn| open[turn].0 / parts[open[turn].1].0) {
        let (spent, number) = &mut open[turn];
        let part = &mut parts[*number].1;
        let blocks = part.next_blocks()?;
        let size: u64 = blocks.iter().map(Block::size).sum();
        if blocks.is_empty() || size > room {
            open.remove(turn);
            continue;
        }
        part.keep();
        room -= size;
        *spent += size;
        blocks.into_iter().for_each(|block| page.add(block));
    }
    Ok(())
}
