//! The `.map` and `.scen` formats of the Moving AI benchmarks.

use std::path::Path;

use lockstep_runtime::{
    Result,
    space::Cell,
    text::{self, Column, Row, Table},
};

use super::grid::GridMap;

const OPEN: &str = ".GS";
const BLOCKED: &str = "@OTW";

/// One line of a scenario file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// Where it starts.
    pub start: Cell,
    /// Where it ends.
    pub goal: Cell,
    /// The optimal length, if the file gives one.
    pub length: Option<f64>,
}

impl GridMap {
    /// Reads a Moving AI `.map` file, in which `.`, `G` and `S` are open, and `@`, `O`, `T` and `W` are blocked.
    pub fn parse(name: impl AsRef<Path>, bytes: &[u8]) -> Result<Self> {
        let name = name.as_ref();
        let text = text::decode(name, bytes)?;
        let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
        let (mut last, width, height) = read_header(name, &mut lines)?;
        let mut rows = Vec::new();
        for (line, row) in lines {
            let fail = |cause: String| Err(text::error_at(name, line, cause));
            if let Some((x, terrain)) =
                row.chars().enumerate().find(|&(_, c)| !OPEN.contains(c) && !BLOCKED.contains(c))
            {
                return fail(format!(
                    "unknown terrain {terrain:?} at x = {x}; use {OPEN} for open, {BLOCKED} for blocked"
                ));
            }
            if row.len() != width as usize {
                return fail(format!("this row has {} cells, but the map's width is {width}", row.len()));
            }
            if rows.len() == height as usize {
                return fail(format!("this row is one more than the map's height of {height}"));
            }
            rows.push(row.as_bytes());
            last = line;
        }
        if rows.len() < height as usize {
            let cause = format!("the map ends after {} rows, but its height is {height}", rows.len());
            return Err(text::error_at(name, last, cause));
        }
        Self::new(width, height, |[x, y]| OPEN.as_bytes().contains(&rows[y as usize][x as usize]))
    }

    /// Reads a Moving AI `.scen` file of routes on this map.
    pub fn parse_scenario(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<Vec<Route>> {
        const COLUMNS: [Column; 9] = [
            Column::number("bucket"),
            Column::text("map"),
            Column::number("width").or(&["map width"]),
            Column::number("height").or(&["map height"]),
            Column::number("start x"),
            Column::number("start y"),
            Column::number("goal x"),
            Column::number("goal y"),
            Column::number("length").or(&["optimal length"]).optional(),
        ];
        let text = text::decode(&name, bytes)?;
        let body = text.trim_start();
        let has_version = body.get(..7).is_some_and(|word| word.eq_ignore_ascii_case("version"));
        let rest = if has_version { &body[body.find('\n').unwrap_or(body.len())..] } else { body };
        if has_version && rest.trim().is_empty() {
            return Ok(Vec::new());
        }
        // The version line is left empty, so that errors count lines as the file does.
        let table = [&text[..text.len() - body.len()], rest].concat();
        Table::parse(name, table.as_bytes(), &COLUMNS)?.rows().map(|row| self.route(row)).collect()
    }

    fn route(&self, row: Row<'_>) -> Result<Route> {
        let [width, height] = self.size().map(u64::from);
        let stated = (row.whole(2)?, row.whole(3)?);
        if stated != (width, height) {
            let (across, down) = stated;
            return Err(row.error(format!(
                "this route is for a map of {across} by {down}, but the map is {width} by {height}; give its own map"
            )));
        }
        let cell = |column: usize| match (row.whole(column)?, row.whole(column + 1)?) {
            (x, y) if x < width && y < height => Ok([x as i32, y as i32]),
            (x, y) => Err(row.error(format!("({x}, {y}) is off the map of {width} by {height}; cells count from 0"))),
        };
        let length = (!row.text(8).is_empty()).then(|| row.number(8)).transpose()?;
        Ok(Route { start: cell(4)?, goal: cell(6)?, length })
    }
}

/// Returns the number of the line that says `map`, the width and the height.
fn read_header<'a>(name: &Path, lines: &mut impl Iterator<Item = (usize, &'a str)>) -> Result<(usize, u32, u32)> {
    const HEADER: &str = "a map starts with the lines `type octile`, `height N`, `width N` and `map`";
    let mut width = None;
    let mut height = None;
    let mut last = 1;
    for (line, text) in lines {
        last = line;
        let (key, value) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let size =
            || value.trim().parse().map_err(|_| text::error_at(name, line, format!("{key} needs a whole number")));
        match (key.to_ascii_lowercase().as_str(), width, height) {
            ("type" | "#", ..) => {}
            ("width", None, _) => width = Some(size()?),
            ("height", _, None) => height = Some(size()?),
            ("map", Some(width), Some(height)) => {
                GridMap::check_size(width, height).map_err(|error| text::error_at(name, line, error))?;
                return Ok((line, width as u32, height as u32));
            }
            _ => break,
        }
    }
    Err(text::error_at(name, last, HEADER))
}
