//! Finds the records in JSON: lines, arrays, arrays within objects, and GeoJSON features.

mod columns;
mod lists;
mod record;
mod syntax;

use serde_json::value::RawValue;
use xyz_vehicle::source::gpsd::Report;

use self::columns::Columns;
use self::lists::Lists;
use self::record::{Field, MAX_NESTING, Record, cell, items, members};
use self::syntax::values;
pub(crate) use self::syntax::{RECORD_SEPARATOR, is_json, without_nan};
use crate::format::{Content, Format};
use crate::header::Hints;
use crate::rows::Rows;
use crate::skipped::{Lines, Reason};
use crate::{Result, names};
use xyz_text::MAX_BYTES;

/// `wanted` names the list to read, where there is a choice.
pub(super) fn read(
    text: &str,
    hints: Hints,
    wanted: Option<&str>,
    has_speed_unit: bool,
) -> Result<Content> {
    let repaired = without_nan(text);
    let text = repaired.as_deref().unwrap_or(text);
    let values = values(text)?;
    let mut records = Records {
        text,
        hints,
        lists: Lists { hints, wanted, note: None },
        passed: (0, 1),
        is_gpsd: ["\"TPV\"", "\"VERSION\"", "\"GST\""].iter().any(|class| text.contains(class)),
        has_fixes: false,
        others: Lines::default(),
        columns: Columns::default(),
    };
    records.columns.has_speed_unit = has_speed_unit && !records.is_gpsd;
    if let [Ok(only)] = values[..]
        && let Some(cells) = records.grid(only)?
    {
        return Ok(Content::Cells(cells));
    }
    for value in &values {
        match value {
            Ok(value) => records.add(value, &[], values.len() == 1, 0)?,
            Err(line) => records.damaged(line)?,
        }
    }
    let format = if records.has_fixes { Format::Receiver } else { Format::Json };
    let mut layout = records.columns.finish(format, hints);
    layout.notes.extend(records.lists.note);
    if records.others.count() > 0 {
        let lines = records.others;
        layout.notes.push(format!("gpsd's objects other than TPV were left out ({lines})"));
    }
    Ok(Content::Records(layout))
}

struct Records<'a> {
    text: &'a str,
    hints: Hints<'a>,
    lists: Lists<'a>,
    /// An offset into the text, and its line.
    passed: (usize, usize),
    is_gpsd: bool,
    has_fixes: bool,
    others: Lines,
    columns: Columns,
}

impl<'a> Records<'a> {
    /// An array is its items. An object is a record, unless it only wraps a list of them, each of
    /// which then inherits its other keys.
    fn add(
        &mut self,
        value: &'a RawValue,
        outer: &[Field],
        alone: bool,
        depth: usize,
    ) -> Result<()> {
        if let Some(items) = items(value).filter(|_| depth < MAX_NESTING) {
            return items.iter().try_for_each(|item| self.add(item, outer, false, depth + 1));
        }
        let line = self.line(value.get());
        let Some(members) = members(value) else {
            if !alone && depth > 0 && !value.get().starts_with('[') {
                return self.columns.push(line, vec![(String::new(), cell(value))], None);
            }
            return self.damaged(value.get());
        };
        let report = self.is_gpsd.then(|| Report::of(&serde_json::from_str(value.get()).ok()?));
        let fault = match report.flatten() {
            Some(Report::Other) => {
                self.others.add(line as u32);
                return Ok(());
            }
            Some(report) => {
                self.has_fixes = true;
                (!matches!(report, Report::Fix)).then_some(Reason::NoFix)
            }
            None => None,
        };
        let mut record = Record::of(&members);
        if alone
            && !record.is_feature
            && (self.add_columnar(&members)? || self.add_keyed(&members)?)
        {
            return Ok(());
        }
        record.inherit(outer);
        if record.is_feature || record.lists.is_empty() || depth >= MAX_NESTING {
            return self.columns.push(line, record.fields, fault);
        }
        let chosen = self.lists.choose(&record, alone)?;
        if chosen.is_empty() {
            return self.columns.push(line, record.fields, fault);
        }
        chosen.iter().try_for_each(|(name, list)| {
            let own = (chosen.len() > 1).then(|| ("list".to_owned(), name.clone()));
            self.add(
                list,
                &Vec::from_iter(record.fields.iter().cloned().chain(own)),
                false,
                depth + 1,
            )
        })
    }

    /// `{"lat": [1, 2], "lon": [3, 4]}`, or as pandas writes it, `{"lat": {"0": 1, "1": 2}, …}`.
    fn add_columnar(&mut self, named: &[(String, &'a RawValue)]) -> Result<bool> {
        let cells = |value: &'a RawValue| {
            let is_index = |key: &str| key.parse::<u64>().is_ok();
            let indexed =
                || members(value)?.into_iter().map(|it| is_index(&it.0).then_some(it.1)).collect();
            items(value)
                .or_else(indexed)
                .filter(|cells| !cells.iter().any(|it| it.get().starts_with(['{', '['])))
        };
        let columns: Option<Vec<_>> = named.iter().map(|(_, value)| cells(value)).collect();
        let Some(columns @ [first, ..]) = columns.as_deref() else { return Ok(false) };
        let is_point = columns.len() == 1 && names::is_place(&named[0].0);
        if is_point || columns.iter().any(|column| column.len() != first.len()) {
            return Ok(false);
        }
        for row in 0..first.len() {
            let fields =
                named.iter().zip(columns).map(|((name, _), it)| (name.clone(), cell(it[row])));
            self.columns.push(row + 1, fields.collect(), None)?;
        }
        Ok(true)
    }

    /// `{"bus-1": {…}, "bus-2": {…}}`, whose keys become the column `id`.
    fn add_keyed(&mut self, keyed: &[(String, &'a RawValue)]) -> Result<bool> {
        let records: Option<Vec<_>> =
            keyed.iter().map(|(_, value)| Some(Record::of(&members(value)?).fields)).collect();
        let Some(records) = records.filter(|all| all.len() > 1) else { return Ok(false) };
        let shared = |(name, _): &Field| {
            self.hints.asks_for(name) && records.iter().all(|it| it.iter().any(|it| it.0 == *name))
        };
        if !records[0].iter().take(100).any(shared) {
            return Ok(false);
        }
        for ((key, value), mut fields) in keyed.iter().zip(records) {
            fields.push(("id".to_owned(), key.clone()));
            let line = self.line(value.get());
            self.columns.push(line, fields, None)?;
        }
        Ok(true)
    }

    /// Rows as arrays. Their header is the first of them, or stands beside them as Socrata and
    /// pandas write it.
    fn grid(&mut self, value: &'a RawValue) -> Result<Option<Rows>> {
        let at = |path: &[&str]| {
            let step =
                |value, key: &&str| Some(members(value)?.into_iter().find(|it| it.0 == *key)?.1);
            path.iter().try_fold(value, step)
        };
        let is_grid = |value: &&RawValue| {
            let inside =
                value.get().strip_prefix('[').and_then(|it| it.trim_start().strip_prefix('['));
            inside.is_some_and(|inside| !inside.trim_start().starts_with('{'))
        };
        let data = Some(value).filter(is_grid).or_else(|| at(&["data"]).filter(is_grid));
        let Some(data) = data.and_then(items) else { return Ok(None) };
        let mut rows = Rows::default();
        if let Some(header) = at(&["columns"]).or_else(|| at(&["meta", "view", "columns"])) {
            let name = |column: &&RawValue| {
                let named =
                    members(column).unwrap_or_default().into_iter().find(|it| it.0 == "name");
                cell(named.map_or(column, |(_, name)| name))
            };
            let names: Vec<_> = items(header).unwrap_or_default().iter().map(name).collect();
            rows.push(1, names.iter().map(String::as_str), None)?;
        }
        for row in data {
            let cells: Vec<_> = items(row).unwrap_or_default().into_iter().map(cell).collect();
            let fault = cells.is_empty().then_some(Reason::Damaged);
            rows.push(self.line(row.get()), cells.iter().map(String::as_str), fault)?;
        }
        rows.widen(MAX_BYTES)?;
        Ok(Some(rows))
    }

    fn damaged(&mut self, text: &str) -> Result<()> {
        let line = self.line(text);
        self.columns.push(line, Vec::new(), Some(Reason::Damaged))
    }

    /// The line on which a part of the text starts. Parts are asked about in order.
    fn line(&mut self, part: &str) -> usize {
        let (offset, (passed, line)) =
            (part.as_ptr().addr() - self.text.as_ptr().addr(), self.passed);
        let breaks = self.text.get(passed..offset).unwrap_or_default().matches('\n').count();
        self.passed = (offset.max(passed), line + breaks);
        self.passed.1
    }
}
