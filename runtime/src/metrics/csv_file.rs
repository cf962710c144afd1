//! Tables as CSV.

use std::{
    borrow::Cow,
    fs::File,
    io::{self, Read, Seek, SeekFrom},
};

use csv::{ByteRecord, ReaderBuilder, Writer, WriterBuilder};
use serde_json::Value;

use super::sink::{Keep, Resumed, Sink, check_leading};
use crate::files::output::OutputFile;

pub(super) struct CsvFile {
    output: OutputFile,
    writer: Writer<File>,
    /// The number of columns in the header, once there is one.
    width: Option<usize>,
}

impl CsvFile {
    pub fn create(output: &OutputFile) -> io::Result<Box<dyn Sink>> {
        Ok(Box::new(Self { output: output.clone(), writer: writer(output.open_after(0)?), width: None }))
    }

    pub fn resume(output: &OutputFile, leading: &[&str], keep: Keep<'_>) -> io::Result<Resumed> {
        let Some((columns, end)) = Self::read(output, leading, keep)? else { return Ok(None) };
        let sink = Self { output: output.clone(), writer: writer(output.open_after(end)?), width: Some(columns.len()) };
        Ok(Some((columns, Box::new(sink))))
    }

    /// The columns, and where the last whole row that `keep` takes ends, unless there is no table.
    pub fn read(output: &OutputFile, leading: &[&str], keep: Keep<'_>) -> io::Result<Option<(Vec<String>, u64)>> {
        let Some(path) = output.file().filter(|_| output.has_contents()) else { return Ok(None) };
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        let mut last_byte = [0];
        file.seek(SeekFrom::End(-1))?;
        file.read_exact(&mut last_byte)?;
        file.rewind()?;

        let mut reader = ReaderBuilder::new().flexible(true).from_reader(&file);
        let header = reader.byte_headers().map_err(io_error)?;
        let columns: Vec<_> = header.iter().map(|name| rearm(&String::from_utf8_lossy(name)).to_owned()).collect();
        check_leading(&columns, leading)?;
        let mut end = reader.position().byte();
        let mut record = ByteRecord::new();
        while reader.read_byte_record(&mut record).map_err(io_error)? {
            let is_torn = record.len() != columns.len() || reader.position().byte() == length && last_byte != *b"\n";
            if is_torn || !keep(&columns, &record.iter().map(read_cell).collect::<Vec<_>>()) {
                break;
            }
            end = reader.position().byte();
        }
        // The reader stops between the two bytes of a spreadsheet's line end.
        let mut around = [0; 2];
        if (1..length).contains(&end) {
            file.seek(SeekFrom::Start(end - 1))?;
            file.read_exact(&mut around)?;
        }
        Ok(Some((columns, end + u64::from(around == *b"\r\n"))))
    }

    /// Makes the header name `columns`, which means copying the rows so far if it has grown.
    fn fit_header(&mut self, columns: &[String]) -> io::Result<()> {
        let header = columns.iter().map(|name| disarm(name).into_owned());
        match self.width {
            None => self.writer.write_record(header).map_err(io_error)?,
            Some(width) if width < columns.len() => {
                self.writer.flush()?;
                let Some(path) = self.output.file() else {
                    let late = &columns[width];
                    return Err(io::Error::other(format!(
                        "column {late:?} came after the header, and this is no file"
                    )));
                };
                let length = self.output.replace_io(|draft| {
                    let mut wider = writer(draft.open_after(0)?);
                    wider.write_record(header).map_err(io_error)?;
                    for record in ReaderBuilder::new().from_reader(File::open(path)?).byte_records() {
                        let padding = std::iter::repeat_n(&b""[..], columns.len() - width);
                        wider.write_record(record.map_err(io_error)?.iter().chain(padding)).map_err(io_error)?;
                    }
                    wider.flush()?;
                    wider.get_ref().stream_position()
                })?;
                self.writer = writer(self.output.open_after(length)?);
            }
            Some(_) => {}
        }
        self.width = Some(columns.len());
        Ok(())
    }
}

impl Sink for CsvFile {
    fn write(&mut self, columns: &[String], cells: &[Value]) -> io::Result<()> {
        self.fit_header(columns)?;
        for cell in cells {
            let text = match cell {
                Value::Null => "".into(),
                Value::String(text) => disarm(text),
                other => other.to_string().into(),
            };
            self.writer.write_field(text.as_bytes()).map_err(io_error)?;
        }
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()?;
        let file = self.writer.get_ref();
        if file.metadata()?.is_file() { file.sync_data() } else { Ok(()) }
    }

    fn finish(&mut self, columns: &[String]) -> io::Result<()> {
        self.fit_header(columns)?;
        self.writer.flush()
    }
}

fn writer(file: File) -> Writer<File> {
    WriterBuilder::new().buffer_capacity(1 << 16).from_writer(file)
}

/// The `csv` crate's own conversion loses the kind, by which a full disk is told from other failures.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), cause.to_string()),
        _ => io::Error::new(io::ErrorKind::InvalidData, error),
    }
}

fn could_be_formula(text: &str) -> bool {
    // This is a number to pandas and R, and does nothing in a spreadsheet.
    if text == "-inf" {
        return false;
    }
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

fn disarm(text: &str) -> Cow<'_, str> {
    if could_be_formula(text) { format!("'{text}").into() } else { text.into() }
}

fn rearm(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| could_be_formula(rest)).unwrap_or(text)
}

fn read_cell(bytes: &[u8]) -> Value {
    match serde_json::from_slice(bytes) {
        Ok(value @ (Value::Number(_) | Value::Bool(_))) => value,
        _ if bytes.is_empty() => Value::Null,
        _ => rearm(&String::from_utf8_lossy(bytes)).into(),
    }
}
