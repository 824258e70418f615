//! Takes a file out of gzip and zip.

use std::borrow::Cow;
use std::io::{Cursor, ErrorKind, Read};

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;
use zip::result::ZipError;

use super::{InputError, Result, has_word, listed, printable, quoted, refuse};

/// A gzipped table in a zip is common enough. An archive can also hold itself.
const MAX_LAYERS: usize = 3;
const TABLES: [&str; 12] = [
    "csv", "tsv", "tab", "json", "jsonl", "ndjson", "geojson", "gpx", "nmea", "parquet", "xlsx",
    "gz",
];
/// These may be a table, or words about one.
const TEXTS: [&str; 4] = ["txt", "log", "dat", "data"];
/// In the name of a file that tells about the data beside it.
const ABOUT_DATA: [&str; 7] =
    ["readme", "license", "licence", "metadata", "dictionary", "datapackage", "codebook"];

type Zip<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// A file without its wrapping.
pub struct Unpacked<'a> {
    /// Its content.
    pub bytes: Cow<'a, [u8]>,
    /// Which file of an archive it is, if there were others.
    pub notes: Vec<String>,
}

/// No layer may be larger than `limit`. A workbook is a zip too, and is left whole.
pub fn unpack(bytes: &[u8], limit: usize) -> Result<Unpacked<'_>> {
    unpack_named(bytes, limit, &mut None)
}

/// The same. If a zip holds a file called `wanted`, that is the one read, and the name is used up.
pub fn unpack_named<'a>(
    bytes: &'a [u8],
    limit: usize,
    wanted: &mut Option<&str>,
) -> Result<Unpacked<'a>> {
    let (mut bytes, mut notes) = (Cow::Borrowed(bytes), Vec::new());
    for _ in 0..=MAX_LAYERS {
        if bytes.len() > limit {
            return Err(too_large(limit));
        }
        let mut plain = Vec::new();
        if bytes.starts_with(&[0x1f, 0x8b]) {
            let mut gzip = MultiGzDecoder::new(&bytes[..]).take(limit as u64 + 1);
            if let Err(error) = gzip.read_to_end(&mut plain) {
                return refuse(format!("is a damaged gzip file ({error}); fetch it again"));
            }
        } else if is_zip(&bytes) {
            let mut zip = ZipArchive::new(Cursor::new(&bytes[..])).map_err(unreadable)?;
            if is_workbook(&zip)? {
                check_size(&mut zip, limit)?;
                return Ok(Unpacked { bytes, notes });
            }
            let table = zip.by_index(only_table(&zip, wanted, &mut notes)?).map_err(unreadable)?;
            table.take(limit as u64 + 1).read_to_end(&mut plain).map_err(unreadable)?;
        } else {
            return Ok(Unpacked { bytes, notes });
        }
        bytes = Cow::Owned(plain);
    }
    refuse(format!("is compressed more than {MAX_LAYERS} times over; unpack it first"))
}

/// Whether the bytes start like a zip archive.
pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

/// The error for a file that holds more than `limit` bytes.
pub fn too_large(limit: usize) -> InputError {
    InputError(format!("holds more than {} MiB; take a sample of it", limit >> 20))
}

fn is_workbook(zip: &Zip) -> Result<bool> {
    let has = |name| zip.index_for_name(name).is_some();
    if has("xl/workbook.bin") || has("mimetype") && has("content.xml") {
        return refuse("is a workbook of another kind than xlsx; save it as xlsx or CSV");
    }
    Ok(has("[Content_Types].xml"))
}

/// The sizes that a zip states may be false, so its files are measured.
fn check_size(zip: &mut Zip, limit: usize) -> Result<()> {
    let mut room = limit as u64;
    for index in 0..zip.len() {
        let mut file = zip.by_index(index).map_err(unreadable)?.take(room + 1);
        let size = std::io::copy(&mut file, &mut std::io::sink()).map_err(unreadable)?;
        room = room.checked_sub(size).ok_or_else(|| too_large(limit))?;
    }
    Ok(())
}

fn only_table(zip: &Zip, wanted: &mut Option<&str>, notes: &mut Vec<String>) -> Result<usize> {
    let mut files = Vec::new();
    for (index, path) in zip.file_names().enumerate() {
        let path = path.map_err(unreadable)?;
        let name = path.rsplit(['/', '\\']).next().unwrap_or_default().to_lowercase();
        let stem = name.rsplit_once('.').unwrap_or_default().0;
        if wanted
            .take_if(|it| [&*path, &name, stem].iter().any(|own| own.eq_ignore_ascii_case(it)))
            .is_some()
        {
            return Ok(index);
        }
        // Folders, and what macOS adds.
        if !(name.is_empty() || name.starts_with('.') || path.contains("__MACOSX")) {
            files.push((index, quoted(&path), name));
        }
    }
    let ending_in = |endings: &[&str]| -> Vec<_> {
        let fits = |name: &str| {
            let (stem, ending) = name.rsplit_once('.').unwrap_or_default();
            endings.contains(&ending) && !has_word(stem, &ABOUT_DATA)
        };
        files.iter().filter(|(.., name)| fits(name)).collect()
    };
    let mut tables = ending_in(&TABLES);
    if tables.is_empty() {
        tables = ending_in(&TEXTS);
    }
    match (&files[..], &tables[..]) {
        ([], _) => refuse("is an empty zip archive"),
        ([(index, ..)], _) => Ok(*index),
        (_, [(index, path, _)]) => {
            notes.push(format!("of the {} files in the zip, {path} was read", files.len()));
            Ok(*index)
        }
        (_, []) => refuse(format!(
            "is a zip archive with no table, only {}",
            listed(files.iter().map(|(_, path, _)| path.clone()))
        )),
        _ => refuse(format!(
            "is a zip archive with several tables ({}); unzip it and name one, or for --input add --table NAME",
            listed(tables.iter().map(|(_, path, _)| path.clone()))
        )),
    }
}

fn unreadable(error: impl Into<ZipError>) -> InputError {
    let (error, remedy) = match error.into() {
        ZipError::Io(error) if error.kind() == ErrorKind::Unsupported => {
            (error.into(), "unzip it first")
        }
        error @ (ZipError::Io(_) | ZipError::InvalidArchive(_)) => (error, "fetch it again"),
        error => (error, "unzip it first"),
    };
    let error = printable(&error.to_string());
    InputError(format!("is a zip archive or a workbook that cannot be read ({error}); {remedy}"))
}
