//! Tables as Parquet.
//!
//! A Parquet file needs its columns' types before its first row, and cannot be read until its last. So rows stream to
//! `NAME.parquet.rows`, which survives a kill, and are converted at the end; until then, any earlier table stays as it
//! is. That file is a run of MessagePack values: a string adds a column and an array is a row.

use std::{
    fs::{self, File},
    io::{self, BufReader, BufWriter, Seek, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use parquet::{
    basic::{Compression, ConvertedType, Repetition, Type as Physical},
    data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type},
    errors::ParquetError,
    file::{
        properties::WriterProperties,
        reader::{FileReader, SerializedFileReader},
        writer::{SerializedColumnWriter, SerializedFileWriter},
    },
    record::Field,
    schema::types::Type,
};
use serde_json::Value;

use super::{
    number::{as_number, from_number, non_finite},
    sink::{Keep, Resumed, Sink, check_leading},
};
use crate::files::output::OutputFile;

/// How many cells are in memory at once, and so in one row group.
const GROUP_CELLS: usize = 1 << 18;

pub(super) struct ParquetFile {
    output: OutputFile,
    rows: BufWriter<File>,
    seen: Vec<Seen>,
}

impl ParquetFile {
    pub fn create(output: &OutputFile) -> io::Result<Box<dyn Sink>> {
        Ok(Box::new(Self::new(output, rows_file(output)?.open_after(0)?)))
    }

    fn new(output: &OutputFile, rows: File) -> Self {
        Self { output: output.clone(), rows: BufWriter::new(rows), seen: Vec::new() }
    }

    pub fn resume(output: &OutputFile, leading: &[&str], keep: Keep<'_>) -> io::Result<Resumed> {
        let rows = rows_file(output)?;
        if !rows.has_contents() {
            if !output.has_contents() {
                return Ok(None);
            }
            rows.replace_io(|draft| Self::new(output, draft.open_after(0)?).unpack(leading))?;
        }
        let mut seen = Vec::new();
        let (columns, end) = read_rows(rows.path(), leading, &mut |columns, cells| {
            let is_kept = keep(columns, cells);
            if is_kept {
                note(&mut seen, cells);
            }
            is_kept
        })?;
        if columns.len() < leading.len() {
            return Ok(None);
        }
        seen.resize(columns.len(), Seen::default());
        Ok(Some((columns, Box::new(Self { seen, ..Self::new(output, rows.open_after(end)?) }))))
    }

    pub fn read(output: &OutputFile, leading: &[&str], visit: Keep<'_>) -> io::Result<()> {
        let rows = rows_file(output)?;
        if rows.has_contents() {
            read_rows(rows.path(), leading, visit)?;
        } else if output.has_contents() {
            read_finished(output.path(), leading, &mut |columns, cells| Ok(visit(columns, cells)))?;
        }
        Ok(())
    }

    /// Turns the finished file back into rows.
    fn unpack(mut self, leading: &[&str]) -> io::Result<()> {
        let path = self.output.path().to_owned();
        let columns = read_finished(&path, leading, &mut |columns, cells| self.write(columns, cells).map(|()| true))?;
        self.add_columns(&columns)?;
        self.rows.flush()
    }

    fn add_columns(&mut self, columns: &[String]) -> io::Result<()> {
        for name in &columns[self.seen.len()..] {
            self.rows.write_all(&rmp_serde::to_vec(name).map_err(io::Error::other)?)?;
            self.seen.push(Seen::default());
        }
        Ok(())
    }

    fn convert(&self, columns: &[String], into: File) -> Result<(), ParquetError> {
        let kinds: Vec<_> = self.seen.iter().map(Seen::kind).collect();
        let fields = columns.iter().zip(&kinds).map(|(name, kind)| kind.field(name).map(Arc::new));
        let schema = Type::group_type_builder("schema").with_fields(fields.collect::<Result<_, _>>()?).build()?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer = SerializedFileWriter::new(into, schema.into(), properties.into())?;

        let mut reader = BufReader::new(File::open(rows_path(&self.output))?);
        let mut group: Vec<Vec<Value>> = Vec::new();
        while has_more(&mut reader)? {
            if let Value::Array(cells) = rmp_serde::from_read(&mut reader).map_err(io::Error::other)? {
                group.push(cells);
            }
            if group.len() * columns.len() >= GROUP_CELLS {
                write_group(&mut writer, &kinds, &std::mem::take(&mut group))?;
            }
        }
        if !group.is_empty() {
            write_group(&mut writer, &kinds, &group)?;
        }
        writer.close().map(drop)
    }
}

impl Sink for ParquetFile {
    fn write(&mut self, columns: &[String], cells: &[Value]) -> io::Result<()> {
        self.add_columns(columns)?;
        note(&mut self.seen, cells);
        self.rows.write_all(&rmp_serde::to_vec(cells).map_err(io::Error::other)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.rows.flush()?;
        self.rows.get_ref().sync_data()
    }

    fn finish(&mut self, columns: &[String]) -> io::Result<()> {
        self.add_columns(columns)?;
        self.rows.flush()?;
        self.output.replace_io(|draft| self.convert(columns, draft.open_after(0)?).map_err(io_error))?;
        fs::remove_file(rows_path(&self.output))
    }
}

pub(super) fn rows_path(output: &OutputFile) -> PathBuf {
    output.path().with_added_extension("rows")
}

fn rows_file(output: &OutputFile) -> io::Result<OutputFile> {
    OutputFile::unlocked(&rows_path(output)).map_err(io::Error::other)
}

/// Reads an unfinished table. Returns the columns, and where the last row that `keep` takes ends.
fn read_rows(path: &Path, leading: &[&str], keep: Keep<'_>) -> io::Result<(Vec<String>, u64)> {
    let mut reader = BufReader::new(File::open(path)?);
    let mut columns = Vec::new();
    let mut end = 0;
    // What does not parse is the torn end of a killed run.
    while let Ok(entry) = rmp_serde::from_read(&mut reader) {
        match entry {
            Value::String(name) => columns.push(name),
            Value::Array(cells) => {
                check_leading(&columns, leading)?;
                if !keep(&columns, &cells) {
                    break;
                }
            }
            _ => break,
        }
        end = reader.stream_position()?;
    }
    Ok((columns, end))
}

type Visit<'a> = &'a mut dyn FnMut(&[String], &[Value]) -> io::Result<bool>;

/// Reads a Parquet file for as long as `visit` wants more. Returns the columns.
fn read_finished(path: &Path, leading: &[&str], visit: Visit<'_>) -> io::Result<Vec<String>> {
    let reader = SerializedFileReader::new(File::open(path)?).map_err(io_error)?;
    let fields = reader.metadata().file_metadata().schema().get_fields();
    let columns: Vec<_> = fields.iter().map(|field| field.name().to_owned()).collect();
    check_leading(&columns, leading)?;
    for row in reader.get_row_iter(None).map_err(io_error)? {
        let cells = row.map_err(io_error)?.into_columns().into_iter().map(|(_, field)| match field {
            Field::Null => Value::Null,
            Field::Bool(value) => value.into(),
            Field::Long(value) => value.into(),
            Field::ULong(value) => value.into(),
            Field::Double(value) => from_number(value),
            Field::Str(value) => value.into(),
            other => other.to_string().into(),
        });
        if !visit(&columns, &cells.collect::<Vec<_>>())? {
            break;
        }
    }
    Ok(columns)
}

fn note(seen: &mut Vec<Seen>, cells: &[Value]) {
    seen.resize(seen.len().max(cells.len()), Seen::default());
    seen.iter_mut().zip(cells).for_each(|(seen, cell)| seen.note(cell));
}

fn has_more(reader: &mut impl io::BufRead) -> io::Result<bool> {
    Ok(!reader.fill_buf()?.is_empty())
}

fn io_error(error: ParquetError) -> io::Error {
    let kind = std::error::Error::source(&error).and_then(|cause| cause.downcast_ref().map(io::Error::kind));
    io::Error::new(kind.unwrap_or(io::ErrorKind::InvalidData), error)
}

fn write_group(
    writer: &mut SerializedFileWriter<File>,
    kinds: &[Kind],
    rows: &[Vec<Value>],
) -> Result<(), ParquetError> {
    let mut group = writer.next_row_group()?;
    for (position, kind) in kinds.iter().enumerate() {
        let mut column = group.next_column()?.expect("the schema has a field for each kind");
        let cells = rows.iter().map(|row| row.get(position).filter(|cell| !cell.is_null()));
        match kind {
            Kind::Bool => write_column::<BoolType>(&mut column, cells, Value::as_bool),
            Kind::Signed => write_column::<Int64Type>(&mut column, cells, Value::as_i64),
            Kind::Unsigned => write_column::<Int64Type>(&mut column, cells, |cell| cell.as_u64().map(u64::cast_signed)),
            Kind::Float => write_column::<DoubleType>(&mut column, cells, as_number),
            Kind::Text => write_column::<ByteArrayType>(&mut column, cells, |cell| {
                Some(ByteArray::from(cell.as_str().map_or_else(|| cell.to_string(), str::to_owned).into_bytes()))
            }),
        }?;
        column.close()?;
    }
    group.close().map(drop)
}

fn write_column<'a, T: DataType>(
    column: &mut SerializedColumnWriter<'_>,
    cells: impl Iterator<Item = Option<&'a Value>>,
    convert: fn(&Value) -> Option<T::T>,
) -> Result<(), ParquetError> {
    let mut values = Vec::new();
    let mut present = Vec::new();
    for value in cells.map(|cell| cell.and_then(convert)) {
        present.push(i16::from(value.is_some()));
        values.extend(value);
    }
    column.typed::<T>().write_batch(&values, Some(&present), None).map(drop)
}

/// The sorts of value that a column has held.
#[derive(Clone, Default)]
struct Seen {
    bool: bool,
    whole: bool,
    negative: bool,
    huge: bool,
    float: bool,
    text: bool,
}

impl Seen {
    fn note(&mut self, cell: &Value) {
        match cell {
            Value::Null => {}
            Value::Bool(_) => self.bool = true,
            Value::Number(number) if number.is_f64() => self.float = true,
            Value::Number(number) => {
                self.whole = true;
                self.negative |= !number.is_u64();
                self.huge |= !number.is_i64();
            }
            Value::String(text) if non_finite(text).is_some() => self.float = true,
            _ => self.text = true,
        }
    }

    /// The narrowest type that holds them all.
    fn kind(&self) -> Kind {
        match self {
            Self { text: true, .. } | Self { bool: true, whole: true, .. } | Self { bool: true, float: true, .. } => {
                Kind::Text
            }
            Self { bool: true, .. } => Kind::Bool,
            Self { float: true, .. } | Self { whole: false, .. } | Self { huge: true, negative: true, .. } => {
                Kind::Float
            }
            Self { huge: true, .. } => Kind::Unsigned,
            Self { .. } => Kind::Signed,
        }
    }
}

enum Kind {
    Bool,
    Signed,
    Unsigned,
    Float,
    Text,
}

impl Kind {
    fn field(&self, name: &str) -> Result<Type, ParquetError> {
        let (physical, meaning) = match self {
            Self::Bool => (Physical::BOOLEAN, ConvertedType::NONE),
            Self::Signed => (Physical::INT64, ConvertedType::NONE),
            Self::Unsigned => (Physical::INT64, ConvertedType::UINT_64),
            Self::Float => (Physical::DOUBLE, ConvertedType::NONE),
            Self::Text => (Physical::BYTE_ARRAY, ConvertedType::UTF8),
        };
        Type::primitive_type_builder(name, physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_converted_type(meaning)
            .build()
    }
}
