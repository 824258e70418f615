//! A Parquet file as rows. Nested fields get dotted names, and lists are left out.

use bytes::Bytes;
use jiff::tz::Offset;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::Format;
use crate::archive::too_large;
use crate::layout::Layout;
use crate::rows::{Rows, too_many_rows};
use crate::{InputError, MAX_VEHICLES, Result, point, printable, refuse, time};

const BATCH_ROWS: usize = 1024;

pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1") && (bytes.ends_with(b"PAR1") || bytes.get(4) == Some(&0x15))
}

/// `limit` holds for the pages once they are unpacked, and for the table as text.
pub(crate) fn read(bytes: Vec<u8>, limit: usize) -> Result<Layout> {
    let file = SerializedFileReader::new(Bytes::from(bytes)).map_err(unreadable)?;
    let (schema, groups) =
        (file.metadata().file_metadata().schema_descr(), file.metadata().row_groups());
    if groups.iter().map(|it| i128::from(it.num_rows())).sum::<i128>() > MAX_VEHICLES as i128 {
        return Err(too_many_rows());
    }
    let chunks = groups.iter().flat_map(|group| group.columns());
    if chunks.map(|it| i128::from(it.uncompressed_size())).sum::<i128>() > limit as i128 {
        return Err(too_large(limit));
    }
    let columns: Vec<_> =
        schema.columns().iter().enumerate().filter(|(_, it)| it.max_rep_level() == 0).collect();
    let mut rows = Rows::default();
    for (index, stated) in groups.iter().enumerate() {
        let (group, start) = (file.get_row_group(index).map_err(unreadable)?, rows.list.len());
        let readers = columns.iter().map(|(index, _)| group.get_column_reader(*index));
        let mut readers =
            readers.collect::<std::result::Result<Vec<_>, _>>().map_err(unreadable)?;
        loop {
            let mut batch = Batch { room: rows.room(limit), limit, columns: Vec::new() };
            for (reader, (_, column)) in readers.iter_mut().zip(&columns) {
                batch.add(reader, column)?;
            }
            let length = batch.columns.iter().map(Vec::len).min().unwrap_or(0);
            if length == 0 {
                break;
            }
            for row in 0..length {
                let cells = batch.columns.iter().map(|column| column[row].as_str());
                rows.push(rows.list.len() + 1, cells, None)?;
            }
        }
        if !columns.is_empty() && (rows.list.len() - start) as i64 != stated.num_rows() {
            return refuse("is a damaged Parquet file, with rows missing; fetch it again");
        }
    }
    let names = columns.iter().map(|(_, column)| column.path().string()).collect();
    let lists = schema.columns().iter().filter(|it| it.max_rep_level() > 0);
    let lists = lists.filter_map(|it| it.path().parts().first().cloned()).collect();
    let crs = crs(file.metadata().file_metadata());
    Ok(Layout { crs, lists, ..Layout::new(rows, names, Format::Parquet) })
}

/// What GeoParquet says of its main column.
fn crs(file: &FileMetaData) -> Option<String> {
    let geo = file.key_value_metadata()?.iter().find(|it| it.key == "geo")?;
    let geo: serde_json::Value = serde_json::from_str(geo.value.as_ref()?).ok()?;
    let crs = &geo["columns"][geo["primary_column"].as_str()?]["crs"];
    let code = crs["id"]["authority"].as_str().map(|it| format!("{it}:{}", crs["id"]["code"]));
    code.or(crs["name"].as_str().map(str::to_owned))
}

/// The next rows as text, column by column.
struct Batch {
    /// Counted as it fills, since every row of a column can refer to one long string.
    room: usize,
    limit: usize,
    columns: Vec<Vec<String>>,
}

impl Batch {
    fn add(&mut self, reader: &mut ColumnReader, column: &ColumnDescriptor) -> Result<()> {
        match reader {
            ColumnReader::BoolColumnReader(it) => self.spell(it, column, bool::to_string),
            ColumnReader::FloatColumnReader(it) => self.spell(it, column, f32::to_string),
            ColumnReader::DoubleColumnReader(it) => self.spell(it, column, f64::to_string),
            ColumnReader::Int32ColumnReader(it) => {
                self.spell(it, column, |&number| integer(number.into(), column))
            }
            ColumnReader::Int64ColumnReader(it) => {
                self.spell(it, column, |&number| integer(number, column))
            }
            // It has no mark of its zone, and Spark and Hive write it in UTC.
            ColumnReader::Int96ColumnReader(it) => {
                self.spell(it, column, |time| moment(time.to_millis(), true))
            }
            ColumnReader::ByteArrayColumnReader(it) => {
                self.spell(it, column, |bytes| binary(bytes.data(), column))
            }
            ColumnReader::FixedLenByteArrayColumnReader(it) => {
                self.spell(it, column, |bytes| binary(bytes.data(), column))
            }
        }
    }

    fn spell<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        column: &ColumnDescriptor,
        text: impl Fn(&T::T) -> String,
    ) -> Result<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let (count, ..) = reader
            .read_records(BATCH_ROWS, Some(&mut levels), None, &mut values)
            .map_err(unreadable)?;
        let (mut values, mut cells) = (values.iter(), Vec::new());
        for row in 0..count {
            let is_null = levels.get(row).is_some_and(|&level| level < column.max_def_level());
            let cell = if is_null { None } else { values.next() }.map(&text).unwrap_or_default();
            let room = self.room.checked_sub(cell.len() + 1);
            self.room = room.ok_or_else(|| too_large(self.limit))?;
            cells.push(cell);
        }
        self.columns.push(cells);
        Ok(())
    }
}

fn integer(number: i64, column: &ColumnDescriptor) -> String {
    let millis = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => number,
        TimeUnit::MICROS => number.div_euclid(1_000),
        TimeUnit::NANOS => number.div_euclid(1_000_000),
    };
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(it)), _) => moment(millis(&it.unit), it.is_adjusted_to_u_t_c),
        (Some(LogicalType::Time(it)), _) => time::clock_text(millis(&it.unit)),
        (_, ConvertedType::TIMESTAMP_MILLIS) => moment(number, true),
        (_, ConvertedType::TIMESTAMP_MICROS) => moment(millis(&TimeUnit::MICROS), true),
        (_, ConvertedType::TIME_MILLIS) => time::clock_text(number),
        (_, ConvertedType::TIME_MICROS) => time::clock_text(millis(&TimeUnit::MICROS)),
        (_, ConvertedType::DATE) => {
            moment(number.saturating_mul(86_400_000), false).replace("T00:00:00", "")
        }
        (_, ConvertedType::DECIMAL) => decimal(number.into(), column),
        (_, ConvertedType::UINT_32) => (number as u32).to_string(),
        (_, ConvertedType::UINT_64) => (number as u64).to_string(),
        _ => number.to_string(),
    }
}

/// A time that is not stated to be UTC is local, and is left without an offset.
fn moment(millis: i64, is_utc: bool) -> String {
    match jiff::Timestamp::from_millisecond(millis) {
        Ok(instant) if is_utc => instant.to_string(),
        Ok(instant) => Offset::UTC.to_datetime(instant).to_string(),
        Err(_) => String::new(),
    }
}

fn decimal(unscaled: i128, column: &ColumnDescriptor) -> String {
    let scale = column.type_scale().clamp(0, 76) as usize;
    let digits = format!("{:01$}", unscaled.unsigned_abs(), scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let (sign, point) = (if unscaled < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" });
    format!("{sign}{whole}{point}{fraction}")
}

fn binary(bytes: &[u8], column: &ColumnDescriptor) -> String {
    if column.converted_type() == ConvertedType::DECIMAL {
        let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
        let unscaled = bytes.iter().fold(sign, |sum, &byte| sum << 8 | i128::from(byte));
        return decimal(unscaled, column);
    }
    if let (Some(LogicalType::Float16), Ok(bytes)) = (column.logical_type_ref(), bytes.try_into()) {
        return half::f16::from_le_bytes(bytes).to_string();
    }
    if let Some(point) = point::from_wkb(bytes) {
        return point;
    }
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        // Such as a UUID, which must stay distinct from the others. A longer one is some shape.
        _ => bytes.iter().take(32).fold("#".to_owned(), |text, byte| format!("{text}{byte:02x}")),
    }
}

fn unreadable(error: ParquetError) -> InputError {
    InputError(format!(
        "is a Parquet file that cannot be read ({}); fetch it again, or save it with Snappy, zstd, gzip or LZ4",
        printable(&error.to_string())
    ))
}
