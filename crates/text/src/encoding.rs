//! From a file's bytes to its text: encodings and line ends.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Result, archive, refuse};

/// The largest file, packed or unpacked.
pub const MAX_BYTES: usize = 512 << 20;

/// A decoded file.
pub struct Text {
    /// Without a byte-order mark, and with every line ended by `\n` alone.
    pub content: String,
    /// The first line that was not UTF-8, if Windows-1252 had to be assumed.
    pub guessed_at: Option<usize>,
}

/// It is taken out of gzip or zip first. A byte-order mark outranks `encoding`.
pub fn decode(bytes: &[u8], encoding: Option<&'static Encoding>) -> Result<Text> {
    decode_unpacked(&archive::unpack(bytes, MAX_BYTES)?.bytes, encoding)
}

/// As [`decode`], for bytes that are already out of gzip and zip.
pub fn decode_unpacked(bytes: &[u8], encoding: Option<&'static Encoding>) -> Result<Text> {
    refuse_known_binary(bytes)?;
    let (marked, mark) = Encoding::for_bom(bytes).unzip();
    let bytes = &bytes[mark.unwrap_or(0)..];
    let (mut content, guessed_at) = match marked.or(encoding).or_else(|| unmarked_utf16(bytes)) {
        Some(encoding) if encoding != UTF_8 => {
            match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
                Some(content) => (content.into_owned(), None),
                None => {
                    return refuse(format!("is not valid {}; save it as UTF-8", encoding.name()));
                }
            }
        }
        _ => utf8_or_windows_1252(bytes),
    };
    if content.contains('\r') {
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // Files joined end to end keep their marks, and DOS ends a file with Ctrl-Z.
    if content.contains('\u{feff}') || content.ends_with('\u{1a}') {
        content = content.replace(['\u{feff}', '\u{1a}'], "");
    }
    Ok(Text { content, guessed_at })
}

fn refuse_known_binary(bytes: &[u8]) -> Result<()> {
    const SIGNATURES: [(&[u8], &str); 8] = [
        (b"PK\x03\x04", "a workbook"),
        (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook"),
        (b"PAR1\x15", "a Parquet file"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
        (b"\xfd7zXZ\0", "compressed with xz"),
        (b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
        (b"\xff\xfe\0\0", "UTF-32"),
    ];
    match SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)) {
        Some((_, what)) => refuse(format!("is {what}; save it as UTF-8 text, such as CSV")),
        None => Ok(()),
    }
}

/// In mostly Latin text every other byte is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = || bytes.chunks_exact(2).take(200);
    let mostly = |side: usize| {
        2 * units().filter(|unit| unit[side] == 0 && unit[1 - side] != 0).count() > units().count()
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(side, _)| mostly(side)).map(|(_, it)| it)
}

/// Only the bytes that are not UTF-8, so that one stray byte does not garble the other accents.
fn utf8_or_windows_1252(bytes: &[u8]) -> (String, Option<usize>) {
    let (mut content, mut guessed_at) = (String::with_capacity(bytes.len()), None);
    for chunk in bytes.utf8_chunks() {
        content.push_str(chunk.valid());
        if !chunk.invalid().is_empty() {
            guessed_at.get_or_insert_with(|| content.matches('\n').count() + 1);
            content.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        }
    }
    (content, guessed_at)
}
