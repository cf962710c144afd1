//! The sheets of an `.xlsx` workbook, as rows of cells.

use std::{
    fmt::Display,
    io::{self, Cursor, Read},
    path::Path,
};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use jiff::{SignedDuration, civil::date};

use super::{
    cells::{Cells, SheetCell},
    limits::{MAX_BYTES, MAX_CELLS, MAX_UNPACKED_BYTES, check_size},
    message::{error_at, quoted},
};
use crate::base::error::{Error, Result};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The names and cells of the sheets that are visible and not empty.
pub(super) fn sheets(name: &Path, bytes: &[u8]) -> Result<Vec<(String, Cells)>> {
    check_size(name, bytes.len() as u64)?;
    check_unpacked_size(name, bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| unreadable(name, cause))?;
    let visible = workbook.sheets_metadata().iter();
    let visible = visible.filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
    let titles: Vec<String> = visible.map(|sheet| sheet.name.clone()).collect();
    let mut room = Room { cells: MAX_CELLS, bytes: MAX_BYTES };
    let mut sheets = Vec::new();
    for title in titles {
        let cells = read_sheet(name, &mut workbook, &title, &mut room)?;
        if cells.rows(0).len() > 0 {
            sheets.push((title, cells));
        }
    }
    Ok(sheets)
}

fn unreadable(name: &Path, cause: impl Display) -> Error {
    error_at(name, 1, format!("this is no .xlsx workbook, or a damaged one ({cause}); save it as .xlsx or CSV"))
}

/// The sizes that an archive states need not be true, so its parts are unpacked and counted.
fn check_unpacked_size(name: &Path, bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|cause| unreadable(name, cause))?;
    let mut left = MAX_UNPACKED_BYTES as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|cause| unreadable(name, cause))?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(|cause| unreadable(name, cause))?;
        left = left.checked_sub(size).ok_or_else(|| {
            let limit = MAX_UNPACKED_BYTES >> 20;
            error_at(name, 1, format!("the workbook unpacks to more than the limit of {limit} MiB; split it"))
        })?;
    }
    Ok(())
}

/// What is left of the limits, which are for all sheets together.
struct Room {
    cells: usize,
    bytes: usize,
}

impl Room {
    fn take(&mut self, cells: usize, bytes: usize) -> Option<()> {
        self.cells = self.cells.checked_sub(cells)?;
        self.bytes = self.bytes.checked_sub(bytes)?;
        Some(())
    }
}

fn read_sheet(name: &Path, workbook: &mut Workbook<'_>, title: &str, room: &mut Room) -> Result<Cells> {
    let counts_from_1904 = workbook.has_1904_epoch();
    let mut reader = workbook.worksheet_cells_reader(title).map_err(|cause| unreadable(name, cause))?;
    let mut cells = Cells::default();
    let mut row: Vec<SheetCell> = Vec::new();
    let mut line = 0;
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(|cause| unreadable(name, cause))? {
        let this_line = cell.pos.0.saturating_add(1);
        let place = cell.pos.1 as usize;
        let fault = |cause: &str| error_at(name, this_line as usize, format!("sheet {}: {cause}", quoted(title)));
        if this_line > line {
            cells.push_row(line, row.drain(..));
            line = this_line;
        }
        if cell.value == DataRef::Empty && cell.formula.is_some() {
            return Err(fault("a formula has no value yet; open the workbook in a spreadsheet program, and save it"));
        }
        let value = to_cell(cell.value, counts_from_1904);
        if value.text.is_empty() {
            continue;
        }
        if this_line < line || place < row.len() {
            return Err(fault("its cells are out of order; open the workbook in a spreadsheet program, and save it"));
        }
        room.take(place + 1 - row.len(), value.text.len()).ok_or_else(|| {
            fault(&format!("the limits are {MAX_CELLS} cells and {} MiB of text; split it", MAX_BYTES >> 20))
        })?;
        row.resize_with(place, SheetCell::default);
        row.push(value);
    }
    cells.push_row(line, row.drain(..));
    cells.drop_empty_margin();
    Ok(cells)
}

fn to_cell(value: DataRef<'_>, counts_from_1904: bool) -> SheetCell {
    let is_number = matches!(value, DataRef::Int(_) | DataRef::Float(_));
    let text = match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
        DataRef::SharedString(text) => text.to_owned(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time) => time_text(time, counts_from_1904).unwrap_or_else(|| "#NUM!".into()),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    };
    SheetCell::new(&text, is_number)
}

/// A workbook keeps a time as days in a float, and shows it to the millisecond at most.
fn time_text(time: ExcelDateTime, counts_from_1904: bool) -> Option<String> {
    const DAY: i64 = 86_400_000;
    let days = Some(time.as_f64()).filter(|days| (0.0..3e6).contains(days))?;
    let millis = (days * DAY as f64).round() as i64;
    let clock = |millis: i64| {
        let whole = format!("{:02}:{:02}:{:02}", millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60);
        if millis % 1000 == 0 { whole } else { format!("{whole}.{:03}", millis % 1000) }
    };
    // Nobody means the first days of 1900: they are times of day that have run past midnight.
    if time.is_duration() || millis < 61 * DAY {
        return Some(clock(millis));
    }
    let epoch = if counts_from_1904 { date(1904, 1, 1) } else { date(1899, 12, 30) };
    let day = epoch.checked_add(SignedDuration::from_hours(millis / DAY * 24)).ok()?;
    Some(if millis % DAY == 0 { day.to_string() } else { format!("{day} {}", clock(millis % DAY)) })
}
