//! One sheet of an xlsx workbook as cells.

use std::collections::{BTreeMap, HashMap};
use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use crate::header::Hints;
use crate::rows::Rows;
use crate::skipped::Lines;
use crate::{InputError, Result, listed, printable, quoted, refuse};

/// How far down a sheet its header is looked for, when choosing among sheets.
const TOP_ROWS: usize = 30;
const MAX_COLUMNS: usize = 16_384;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The sheet that is `wanted`, or else the only one with cells or with the columns asked for.
/// `limit` holds for the sheet as text.
pub(crate) fn read(
    bytes: &[u8],
    wanted: Option<&str>,
    hints: Hints,
    limit: usize,
    notes: &mut Vec<String>,
) -> Result<Rows> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = workbook.sheets_metadata().iter().filter(|it| it.typ == SheetType::WorkSheet);
    let sheets: Vec<_> =
        sheets.map(|it| (it.name.clone(), it.visible == SheetVisible::Visible)).collect();
    let visible = || sheets.iter().filter(|(_, visible)| *visible).map(|(name, _)| name);
    if let Some(wanted) = wanted {
        let is_wanted = |name: &&String| name.trim().to_lowercase() == wanted.trim().to_lowercase();
        let by_position = || visible().nth(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        return match sheets.iter().map(|(name, _)| name).find(is_wanted).or_else(by_position) {
            Some(name) => cells(&mut workbook, name, usize::MAX, limit, notes),
            None => refuse(format!(
                "has no sheet {}; its sheets are {}",
                quoted(wanted),
                listed(visible().map(|name| quoted(name)))
            )),
        };
    }
    let (mut filled, mut fitting) = (Vec::new(), Vec::new());
    for name in visible() {
        let top = cells(&mut workbook, name, TOP_ROWS, limit, &mut Vec::new())?;
        if !top.list.is_empty() {
            filled.push(name);
        }
        if top.list.iter().flat_map(|row| top.cells(row)).any(|cell| hints.asks_for(cell)) {
            fitting.push(name);
        }
    }
    match (&filled[..], &fitting[..]) {
        ([], _) => Ok(Rows::default()),
        ([only], _) => cells(&mut workbook, only, usize::MAX, limit, notes),
        (_, [only]) => {
            let (count, name) = (filled.len(), quoted(only));
            notes.push(format!("of {count} sheets, {name} was read; --sheet names another"));
            cells(&mut workbook, only, usize::MAX, limit, notes)
        }
        _ => refuse(format!(
            "has several sheets ({}); name one with --sheet",
            listed(filled.iter().map(|name| quoted(name)))
        )),
    }
}

/// Cell by cell, because a whole sheet may claim billions of empty ones. A cell that is merged
/// downwards is in each of its rows that has anything else.
fn cells(
    workbook: &mut Workbook,
    sheet: &str,
    max_rows: usize,
    limit: usize,
    notes: &mut Vec<String>,
) -> Result<Rows> {
    let merges = match max_rows {
        usize::MAX => workbook.merge_cells_by_sheet_name(sheet).map_err(unreadable)?,
        _ => Vec::new(),
    };
    let last_rows: HashMap<_, _> = merges.iter().map(|it| (it.start, it.end.0)).collect();
    let (mut above, mut unsaved) = (BTreeMap::<usize, (u32, String)>::new(), Lines::default());
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let (mut rows, mut line, mut row, mut size) = (Rows::default(), 0, Vec::<String>::new(), 0);
    while rows.list.len() < max_rows {
        let cell = reader.next_cell_with_formula().map_err(unreadable)?;
        if cell.as_ref().is_none_or(|cell| cell.pos.0 != line) && !row.is_empty() {
            above.retain(|_, (last, _)| *last >= line);
            for (&column, (_, text)) in &above {
                row.resize(row.len().max(column + 1), String::new());
                row[column].clone_from(text);
            }
            rows.check_room(row.iter().map(String::len).sum(), limit)?;
            rows.push(line as usize + 1, row.iter().map(String::as_str), None)?;
            row.clear();
            size = 0;
        }
        let Some(cell) = cell else { break };
        let (text, column) = (text(&cell.value), cell.pos.1 as usize);
        // Any number of cells can refer to one long string.
        size += text.len();
        rows.check_room(size, limit)?;
        line = cell.pos.0;
        if column >= MAX_COLUMNS {
            return refuse("is a damaged workbook, with a cell beyond the last column");
        }
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            unsaved.add(line.saturating_add(1));
        }
        if let Some(&last) = last_rows.get(&cell.pos).filter(|&&last| last > line) {
            rows.merged_numbers.extend(text.parse::<f64>().is_ok().then_some(column));
            above.insert(column, (last, text.clone()));
        }
        if !text.trim().is_empty() {
            row.resize(row.len().max(column + 1), String::new());
            row[column] = text;
        }
    }
    if unsaved.count() > 0 {
        notes.push(format!("warning: some formulas have no saved result ({unsaved}); open the workbook in a spreadsheet and save it"));
    }
    rows.widen(limit)?;
    Ok(rows)
}

fn text(value: &DataRef) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        // A spreadsheet shows 15 digits, and what lies beyond them is the noise of its arithmetic.
        DataRef::Float(number) => format!("{number:.14e}").parse().unwrap_or(*number).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(time) => moment(time),
        DataRef::Error(_) => "#N/A".to_owned(),
        DataRef::Empty => String::new(),
    }
}

fn moment(time: &ExcelDateTime) -> String {
    const LAST_DAY: f64 = 2_958_465.0;
    let days = time.as_f64();
    if !(0.0..LAST_DAY).contains(&days) {
        return days.to_string();
    }
    if time.is_duration() || days < 1.0 {
        return crate::time::clock_text((days * 86_400_000.0).round() as i64);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, milli) {
        (0, 0, 0, 0) => date,
        _ => format!("{date} {hour:02}:{minute:02}:{second:02}.{milli:03}"),
    }
}

fn unreadable(error: XlsxError) -> InputError {
    let error = printable(&error.to_string());
    InputError(format!("is not a readable xlsx workbook ({error}); save it again, or as CSV"))
}
