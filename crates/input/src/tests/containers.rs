//! Zip, xlsx and Parquet.

use std::io::Cursor;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;

use super::*;

pub(super) fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// Each sheet is a name and CSV. A number after `@` is styled as a date, `=` is a formula with no
/// result, and `^` is merged with the cell above.
pub(super) fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let row = |(line, row): (&str, u32)| {
        let cell =
            |(cell, column): (&str, char)| match (cell.strip_prefix('@'), cell.parse::<f64>()) {
                (Some(days), _) => format!("<c r='{column}{row}' s='1'><v>{days}</v></c>"),
                _ if cell == "=" => format!("<c r='{column}{row}'><f>A1</f><v/></c>"),
                _ if cell == "^" => String::new(),
                (_, Ok(_)) => format!("<c r='{column}{row}'><v>{cell}</v></c>"),
                _ => format!("<c r='{column}{row}' t='inlineStr'><is><t>{cell}</t></is></c>"),
            };
        format!("<row r='{row}'>{}</row>", line.split(',').zip('B'..).map(cell).collect::<String>())
    };
    let (mut files, mut names, mut links) = (Vec::new(), String::new(), String::new());
    for (at, (name, csv)) in sheets.iter().enumerate() {
        names += &format!("<sheet name='{name}' sheetId='{at}' r:id='r{at}'/>");
        links += &format!(
            "<Relationship Id='r{at}' Type='{TYPES}/worksheet' Target='worksheets/{at}.xml'/>"
        );
        let rows: String = csv.lines().zip(1..).map(row).collect();
        let cells = csv
            .lines()
            .zip(1..)
            .flat_map(|(line, row)| line.split(',').zip('B'..).map(move |it| (it, row)));
        let merge = |((cell, column), row): (_, u32)| {
            (cell == "^").then(|| format!("<mergeCell ref='{column}{}:{column}{row}'/>", row - 1))
        };
        let merges: String = cells.filter_map(merge).collect();
        files.push((
            format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData><mergeCells>{merges}</mergeCells></worksheet>"),
        ));
    }
    let root =
        format!("<Relationship Id='r' Type='{TYPES}/officeDocument' Target='xl/workbook.xml'/>");
    let parts = [
        ("[Content_Types].xml", "<Types/>".to_owned()),
        ("_rels/.rels", format!("<Relationships>{root}</Relationships>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        (
            "xl/workbook.xml",
            format!("<workbook xmlns:r='{TYPES}'><sheets>{names}</sheets></workbook>"),
        ),
        (
            "xl/styles.xml",
            "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/></cellXfs></styleSheet>"
                .to_owned(),
        ),
    ];
    files.extend(parts.map(|(name, xml)| (name.to_owned(), xml)));
    zip(&Vec::from_iter(files.iter().map(|(name, xml)| (name.as_str(), xml.as_bytes()))))
}

pub(super) type Group<'a> = SerializedRowGroupWriter<'a, Vec<u8>>;

pub(super) fn parquet(
    schema: &str,
    compression: Compression,
    fill: impl Fn(&mut Group),
) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {schema} }}")).unwrap());
    let properties = Arc::new(WriterProperties::builder().set_compression(compression).build());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, properties).unwrap();
    let mut group = writer.next_row_group().unwrap();
    fill(&mut group);
    group.close().unwrap();
    writer.into_inner().unwrap()
}

pub(super) fn column<T: DataType>(group: &mut Group, values: &[T::T], levels: Option<&[i16]>) {
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<T>().write_batch(values, levels, None).unwrap();
    column.close().unwrap();
}

fn trips(compression: Compression) -> Vec<u8> {
    let schema = "required int64 seen (TIMESTAMP(NANOS,false)); optional binary kind (STRING);
        required group at { optional double lat; required int32 lon (DECIMAL(9,2)); } required binary shape;";
    let point =
        [&[1, 1, 0, 0, 0][..], &(-97.25_f64).to_le_bytes(), &30.25_f64.to_le_bytes()].concat();
    parquet(schema, compression, |group| {
        column::<Int64Type>(group, &[1_735_718_460_000_000_000; 3], None);
        column::<ByteArrayType>(group, &["café".into(), "bus".into()], Some(&[0, 1, 1]));
        column::<DoubleType>(group, &[30.25, 30.75], Some(&[1, 0, 1]));
        column::<Int32Type>(group, &[-9775, -9775, -9725], None);
        column::<ByteArrayType>(group, &vec![ByteArray::from(point.clone()); 3], None);
    })
}

#[test]
fn a_zip_gives_its_one_table() {
    let table = CLEAN.as_bytes();
    let archives = [
        zip(&[("export", table)]),
        zip(&[("__MACOSX/._a.csv", b"x"), ("d/a.csv.gz", &gzip(table))]),
        zip(&[("README.txt", b"x"), ("a.txt", table), ("map.pdf", b"x")]),
        zip(&[
            ("notes.txt", b"x"),
            ("metadata.json", b"{}"),
            ("a.xlsx", &workbook(&[("S", CLEAN)])),
        ]),
    ];
    for archive in archives {
        assert_eq!(answers(archive, "", &grid()), "1 4 3");
    }
    let two = zip(&[("a.csv", table), ("b\x1b.csv", table)]);
    assert_refused(&two, "", &grid(), "several tables (\"a.csv\", \"b\\u{1b}.csv\")");
    assert_refused(&two[..two.len() / 2], "", &grid(), "fetch it again");
    assert_refused(zip(&[]), "", &grid(), "empty zip");
    assert_refused(gzip(&gzip(&gzip(&gzip(table)))), "", &grid(), "more than 3 times");
}

#[test]
fn a_zip_cannot_expand_past_the_limit() {
    let (limit, long) = (1 << 16, "x".repeat(1 << 16));
    for packed in [zip(&[("a.csv", format!("{long}x").as_bytes())]), workbook(&[("S", &long)])] {
        assert!(packed.len() < limit && archive::unpack(&packed, 2 * limit).is_ok());
        assert_says(&archive::unpack(&packed, limit).err().unwrap().to_string(), "holds more than");
    }
}

#[test]
fn parquet_cannot_expand_past_the_limit() {
    let (limit, long) = (1 << 16, "x".repeat(1 << 16));
    // The second has one short page, to which every row refers.
    for (length, rows) in [(limit, 1), (1000, 100)] {
        let cells = vec![ByteArray::from(&long[..length]); rows];
        let fill = |group: &mut Group| column::<ByteArrayType>(group, &cells, None);
        let file = parquet("required binary v;", Compression::SNAPPY, fill);
        assert!(format::parquet::read(file.clone(), 2 * limit).is_ok());
        assert_says(
            &format::parquet::read(file, limit).err().unwrap().to_string(),
            "holds more than",
        );
    }
}

#[test]
fn a_sheet_cannot_expand_past_the_limit() {
    let hints = header::Hints { columns: &[], is_answer: &|_| false };
    let wide = format!("{}x\n{}", ",".repeat(20), "x\n".repeat(60));
    for csv in ["x".repeat(1001), wide] {
        let file = workbook(&[("S", &csv)]);
        let read = |limit| format::workbook::read(&file, None, hints, limit, &mut Vec::new());
        assert!(read(1000).is_err() && read(2000).is_ok());
    }
}

#[test]
fn parquet_is_refused_by_the_stated_size_of_its_pages() {
    // Over 8,000 bytes as pages, and under 4,000 as text.
    let numbers = Vec::from_iter(0..1000);
    let fill = |group: &mut Group| column::<Int64Type>(group, &numbers, None);
    let file = parquet("required int64 v;", Compression::SNAPPY, fill);
    assert!(format::parquet::read(file.clone(), 12_000).is_ok());
    assert_says(&format::parquet::read(file, 6000).err().unwrap().to_string(), "holds more than");
}

#[test]
fn a_sheet_is_read_no_further_than_the_limit() {
    let hints = header::Hints { columns: &[], is_answer: &|_| false };
    // The cells after column Z have damaged references.
    let file = workbook(&[("S", &("x".repeat(1001) + &",".repeat(30)))]);
    let is_too_large = |limit| {
        let read = format::workbook::read(&file, None, hints, limit, &mut Vec::new());
        read.err().unwrap().to_string().contains("holds more than")
    };
    assert!(is_too_large(1000) && !is_too_large(2000));
}

#[test]
fn a_sheet_reads_like_a_table_with_its_numbers_and_dates_as_stored() {
    let sheet = "Fleet report\n\ndate,time,lat,lon,v,note\n@45720,@0.33402777777777776,30.25,-97.75,1.234,x\n@45720,@0.5,30.75,-97.25,50\nTotal,,61,-195,51.234";
    let file = workbook(&[("Data", sheet), ("Empty", "")]);
    assert_eq!(answers(&file, "--column v", &speeds()), "0-2 12.25-100");
    assert_eq!(instants(&file, "").unwrap(), ["2025-03-04T08:01:00Z", "2025-03-04T12:00:00Z"]);
    assert_says(&fleet(&file, "", &grid()).summary(), "starts on line 3");
    let names = List::parse(&workbook(&[("S", "b-1\n\nb-2")]), &Dialect::default()).unwrap().names;
    assert_eq!(names, [(1, "b-1".into()), (3, "b-2".into())]);
}

#[test]
fn a_sheet_is_chosen_by_its_columns_or_by_a_flag() {
    let file = workbook(&[("About", "Made by us"), ("May", CLEAN)]);
    assert_says(&fleet(&file, "", &grid()).summary(), "of 2 sheets, \"May\" was read");
    let file = workbook(&[("May", CLEAN), ("June", "lat,lon\n30.2,-97.2")]);
    assert_refused(&file, "", &grid(), "several sheets (\"May\", \"June\"); name one with --sheet");
    assert_refused(&file, "--sheet July", &grid(), "has no sheet \"July\"");
    for flags in ["--sheet june", "--sheet 2"] {
        assert_eq!(answers(&file, flags, &grid()), "2");
    }
}

#[test]
fn parquet_keeps_its_nulls_nesting_decimals_points_and_local_times() {
    let (gzip, zstd) =
        (Compression::GZIP(Default::default()), Compression::ZSTD(Default::default()));
    for compression in
        [Compression::UNCOMPRESSED, Compression::SNAPPY, Compression::LZ4_RAW, gzip, zstd]
    {
        let file = trips(compression);
        assert_eq!(answers(&file, "", &grid()), "1 4");
        assert_eq!(answers(&file, "--column kind", &kinds()), "café bus");
        assert_eq!(answers(&file, "--column shape", &grid()), "2 2 2");
        assert_eq!(instants(&file, "--time-zone -05:00").unwrap()[0], "2025-01-01T13:01:00Z");
    }
}

#[test]
fn damaged_binary_files_give_errors_that_are_safe_to_print() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let (dialect, selection, grid) = (Dialect::default(), Selection::default(), grid());
    let samples = [trips(Compression::UNCOMPRESSED), workbook(&[("S", CLEAN)])];
    for sample in samples.iter().cycle().take(600) {
        let mut file = sample.clone();
        file[rng.random_range(0..sample.len())] = rng.random();
        match Fleet::parse(&file, &dialect, &selection, &grid) {
            Ok(fleet) => assert!(fleet.answers.len() <= 3),
            Err(error) => assert!(!error.to_string().contains(char::is_control), "{error:?}"),
        }
    }
}
