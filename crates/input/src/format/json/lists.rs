//! Whether an object with lists inside it is one row, or which list holds the rows.

use serde_json::value::RawValue;

use super::record::{Field, Record, items, leaf, members};
use crate::header::Hints;
use crate::{Result, listed, names, quoted, refuse};

type List<'a> = (String, &'a RawValue);

pub(super) struct Lists<'a> {
    pub(super) hints: Hints<'a>,
    /// The user's choice: a list's name, or `*`.
    pub(super) wanted: Option<&'a str>,
    /// On the first choice that could have gone another way.
    pub(super) note: Option<String>,
}

impl Lists<'_> {
    /// The lists to read in the place of a record. `alone` says that it is the whole document.
    pub(super) fn choose<'a>(&mut self, record: &Record<'a>, alone: bool) -> Result<Vec<List<'a>>> {
        let lists = || record.lists.iter().cloned();
        if let Some(wanted) = self.wanted.filter(|&it| it != "*") {
            let is_named = |(name, _): &List| names::ends_with(name, wanted);
            let leads_there = |(_, list): &List| list.get().contains(&format!("\"{wanted}\""));
            if let Some(list) = lists().find(is_named).or_else(|| lists().find(leads_there)) {
                return Ok(vec![list]);
            } else if alone {
                return refuse(format!(
                    "has no list {}; it has {}",
                    quoted(wanted),
                    titles(lists())
                ));
            }
        }
        // A whole document may have `centre.lat` beside its vehicles.
        let asked =
            || record.fields.iter().map(|it| &it.0).filter(|name| self.hints.asks_for(name));
        let own: Vec<_> =
            asked().filter(|name| !(alone && name.contains('.'))).map(|it| leaf(it)).collect();
        let offers = |(_, list): &List| self.offers_more(list, &own, alone || own.is_empty(), 0);
        let mut chosen: Vec<_> = lists().filter(offers).collect();
        if chosen.is_empty() && alone && asked().next().is_none() {
            let keys = |list| {
                first_records(list)
                    .next()
                    .map(|it| Vec::from_iter(it.fields.into_iter().map(|it| it.0)))
            };
            let longest =
                lists().max_by_key(|(_, list)| list.get().len()).and_then(|it| keys(it.1));
            chosen = lists().filter(|(_, list)| keys(list) == longest).collect();
        }
        if chosen.len() > 1 && self.wanted != Some("*") {
            let titles = titles(chosen.into_iter());
            return refuse(format!(
                "has several lists of records ({titles}); name one with --table, or read them all with --table '*'"
            ));
        }
        if self.note.is_none() {
            let rival = || lists().find(|(_, list)| self.offers_more(list, &[], false, 0));
            self.note = match chosen.first() {
                Some((name, _)) if !alone => Some(format!("each item of the lists called {} is a row", quoted(name))),
                Some(_) => None,
                None => rival().map(|(name, _)| {
                    format!("warning: the inner list {} has the columns asked for too, and was not read; --table names a list to read", quoted(&name))
                }),
            };
        }
        Ok(chosen)
    }

    /// Whether a list's objects have something that is asked for, and is not among the `known`.
    fn offers_more(
        &self,
        list: &RawValue,
        known: &[String],
        takes_features: bool,
        depth: usize,
    ) -> bool {
        let is_new = |(name, _): &Field| self.hints.asks_for(name) && !known.contains(&leaf(name));
        let inner = |(_, list): &List| self.offers_more(list, known, takes_features, depth + 1);
        first_records(list).any(|record| {
            record.is_feature && takes_features
                || record.fields.iter().any(is_new)
                || depth < 2 && record.lists.iter().any(inner)
        })
    }
}

fn first_records(list: &RawValue) -> impl Iterator<Item = Record<'_>> {
    items(list)
        .unwrap_or_default()
        .into_iter()
        .take(20)
        .filter_map(members)
        .map(|it| Record::of(&it))
}

fn titles<'a>(lists: impl Iterator<Item = List<'a>>) -> String {
    listed(lists.map(|(name, _)| quoted(&name)))
}
