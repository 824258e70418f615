//! The flags that name a data file and say how to read it.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use xyz_core::Value;
use xyz_core::domain::{Domain, Position};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_text::{about, with_bytes};
use xyz_vehicle::OwnerPolicy;

use super::answers::Account;
use super::dialect::{DateOrder, Decimal, Delimiter, Header, RepeatedHour, SpeedUnit, TimeFormat};
use super::{
    Dialect, Drives, Fleet, Identity, Result, Selection, Table, Trace, locating, query_file,
};

const INPUT: &str = "Input";
const DIALECT: &str = "Input, when the file is ambiguous";

/// The flags that name a data file and say how to read it.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct InputArgs {
    /// One vehicle a row: CSV, xlsx, Parquet, JSON, GPX or NMEA, also in gzip or zip; - is standard input
    #[arg(long, value_name = "FILE", help_heading = INPUT)]
    pub input: Option<PathBuf>,

    /// Which table to read: a workbook's sheet, by name or by position from 1, a file in a zip, or a
    /// list in JSON, where * takes them all
    #[arg(long, visible_alias = "table", value_name = "NAME", requires = "input", help_heading = INPUT)]
    sheet: Option<String>,

    /// The answer's column, by header or by position from 1. Repeat it for latitude then longitude,
    /// for each axis of a cross in turn, or to join categories with /
    #[arg(long, value_name = "NAME", requires = "input", help_heading = INPUT)]
    column: Vec<String>,

    /// The column of headings for roads, in degrees clockwise from north
    #[arg(long, value_name = "NAME", requires = "input", help_heading = INPUT)]
    heading_column: Option<String>,

    /// The unit of a column of speeds whose name gives none, such as "speed"
    #[arg(long, value_name = "UNIT", requires = "input", help_heading = INPUT)]
    speed_unit: Option<SpeedUnit>,

    /// Each row stands for this many vehicles
    #[arg(long, value_name = "NAME", requires = "input", help_heading = INPUT)]
    count_column: Option<String>,

    /// Add vehicles that answer "none" until there are N
    #[arg(long, value_name = "N", help_heading = INPUT)]
    pub population: Option<u64>,

    /// The time's column in a timed trace. Repeat it for a date then a time of day
    #[arg(long, value_name = "NAME", requires = "input", help_heading = INPUT)]
    time_column: Vec<String>,

    /// The column that names the vehicle in a timed trace
    #[arg(long, value_name = "NAME", requires = "input", help_heading = INPUT)]
    vehicle_column: Option<String>,

    /// A timed trace is all of one vehicle
    #[arg(long, conflicts_with = "vehicle_column", requires = "input", help_heading = DIALECT)]
    one_vehicle: bool,

    /// Each row of a timed trace is another vehicle
    #[arg(long, conflicts_with_all = ["vehicle_column", "one_vehicle"])]
    #[arg(requires = "input", help_heading = DIALECT)]
    vehicle_per_row: bool,

    /// What separates cells: comma, semicolon, tab, space, none or a punctuation mark
    #[arg(long, value_name = "MARK", requires = "input", help_heading = DIALECT)]
    delimiter: Option<Delimiter>,

    /// The decimal mark: point or comma. The other one may separate thousands
    #[arg(long, value_name = "MARK", requires = "input", help_heading = DIALECT)]
    decimal: Option<Decimal>,

    /// Whether 03/04/25 has the day first (dmy), the month (mdy) or the year (ymd)
    #[arg(long, value_name = "ORDER", requires = "input", help_heading = DIALECT)]
    date_order: Option<DateOrder>,

    /// How times are written: unix, spreadsheet, seconds, or a pattern such as %y%m%d%H%M%S. With a
    /// column of dates and one of times of day, it is for the second
    #[arg(long, value_name = "FORMAT", requires = "input", help_heading = DIALECT)]
    time_format: Option<TimeFormat>,

    /// Which is meant by a local time that comes twice, as the clocks go back
    #[arg(long, value_name = "WHICH", requires = "time_zone", help_heading = DIALECT)]
    repeated_hour: Option<RepeatedHour>,

    /// The zone of times that name none, such as America/Chicago or -05:00 [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = super::time::parse_zone, allow_hyphen_values = true)]
    #[arg(requires = "input", help_heading = DIALECT)]
    pub time_zone: Option<TimeZone>,

    /// The encoding, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    #[arg(requires = "input", help_heading = DIALECT)]
    encoding: Option<&'static Encoding>,

    /// The line that holds the column names
    #[arg(long, value_name = "N", requires = "input", help_heading = DIALECT)]
    header_line: Option<u32>,

    /// Every line is data
    #[arg(long, conflicts_with = "header_line", requires = "input", help_heading = DIALECT)]
    no_header: bool,

    /// Accept coordinates that look swapped or wrongly signed
    #[arg(long, requires = "input", help_heading = DIALECT)]
    allow_outside: bool,

    /// Accept positions that a column such as "valid" or "fix" marks as no fix
    #[arg(long, requires = "input", help_heading = DIALECT)]
    allow_invalid: bool,

    /// The GeoJSON files that the query names.
    #[arg(skip)]
    boundary_files: OnceLock<Vec<String>>,

    /// The file, if it has been read for its positions. Standard input cannot be read again.
    #[arg(skip)]
    kept: OnceLock<Vec<u8>>,
}

impl InputArgs {
    /// Says which query file the vehicles will answer, so that errors can name its boundary files.
    pub fn answering(&self, query: Option<&Path>) {
        self.boundary_files
            .get_or_init(|| query.map(query_file::boundary_files).unwrap_or_default());
    }

    /// The vehicles of `--input`.
    pub fn read(&self, domain: &Domain) -> Outcome<Fleet> {
        self.with_bytes(|bytes| Fleet::parse(bytes, &self.dialect(), &self.selection(), domain))
    }

    /// The vehicles of `--input`, or without it those that `built_in` makes. `--population` pads both.
    pub fn read_or(
        &self,
        domain: &Domain,
        built_in: impl FnOnce() -> Vec<Option<Value>>,
    ) -> Outcome<Fleet> {
        match self.input {
            Some(_) => self.read(domain),
            None => {
                Fleet::new(built_in(), Account::default(), &self.selection(), domain).bad_input()
            }
        }
    }

    /// The timed answers of `--input`.
    pub fn read_trace(&self, domain: &Domain) -> Outcome<Trace> {
        self.with_bytes(|bytes| Trace::parse(bytes, &self.dialect(), &self.selection(), domain))
    }

    /// What the vehicles of `--input` drove, for a journal over a domain.
    pub fn read_drives(&self, domain: &Domain, policy: &OwnerPolicy) -> Outcome<Drives> {
        if self.input.is_none() {
            return Err(Failure::input(
                "a journal records driving, so name a timed trace with --input; `xyz demo --journal` \
                 needs none",
            ));
        }
        let (dialect, selection) = (self.dialect(), self.selection());
        self.with_bytes(|bytes| Drives::parse(bytes, &dialect, &selection, domain, policy))
    }

    /// The usable positions of `--input`, of which there is at least one.
    pub fn read_positions(&self) -> Outcome<Vec<Position>> {
        self.with_bytes(|bytes| {
            self.kept.get_or_init(|| bytes.to_vec());
            locating::positions(bytes, &self.dialect(), &self.selection())
        })
    }

    fn with_bytes<T>(&self, parse: impl FnOnce(&[u8]) -> Result<T>) -> Outcome<T> {
        let path = self.path()?;
        match self.kept.get() {
            Some(bytes) => parse(bytes).map_err(|error| about(path, error)),
            None => with_bytes(path, parse),
        }
    }

    fn path(&self) -> Outcome<&Path> {
        self.input.as_deref().ok_or_else(|| Failure::input("name a file of vehicles with --input"))
    }

    fn dialect(&self) -> Dialect {
        Dialect {
            encoding: self.encoding,
            delimiter: self.delimiter,
            header: self.header_line.map(Header::Line).or(self.no_header.then_some(Header::None)),
            decimal: self.decimal,
            sheet: self.sheet.clone(),
            speed_unit: self.speed_unit,
            date_order: self.date_order,
            time_format: self.time_format.clone(),
            repeated_hour: self.repeated_hour,
            time_zone: self.time_zone.clone(),
        }
    }

    fn selection(&self) -> Selection {
        Selection {
            columns: self.column.clone(),
            heading_column: self.heading_column.clone(),
            ignores_headings: false,
            count_column: self.count_column.clone(),
            time_columns: self.time_column.clone(),
            identity: (self.vehicle_column.clone().map(Identity::Column))
                .or(self.one_vehicle.then_some(Identity::One))
                .or(self.vehicle_per_row.then_some(Identity::EachRow)),
            population: self.population,
            allow_outside: self.allow_outside,
            allow_invalid: self.allow_invalid,
            boundary_files: self.boundary_files.get().cloned().unwrap_or_default(),
        }
    }
}

/// Opens any data file and hands its table to `read`, whose errors gain the file's name. `columns`
/// are those that `read` will ask for.
pub fn read_table<T>(
    path: &Path,
    columns: &[&str],
    read: impl FnOnce(&Table) -> Result<T>,
) -> Outcome<T> {
    with_bytes(path, |bytes| read(&Table::parse(bytes, &Dialect::default(), columns)?))
}

fn encoding(label: &str) -> std::result::Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("use a name such as utf-8, windows-1251, gbk, shift_jis or euc-kr")
}
