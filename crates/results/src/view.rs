//! Which values to give, and how to combine them: sums over axes, and figures along buckets.

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};
use xyz_core::domain::{Axis, Domain};
use xyz_core::estimate::Summary;
use xyz_core::{ParameterError, Value, printable};

/// What the only axis of a domain that is no cross is called.
const ONLY_AXIS: &str = "value";

/// A view as its user wrote it. The default is every value, in the domain's order.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Only the rows with these labels, if there are any.
    pub values: Vec<String>,
    /// Each is `AXIS=LABEL`. Of an axis that is named here, only these labels count.
    pub only: Vec<String>,
    /// The axes to add up.
    pub sum_over: Vec<String>,
    /// Whether to add all the chosen rows up into one.
    pub sum: bool,
    /// The axis of buckets to give the mean of.
    pub mean: Option<String>,
    /// `AXIS=85`.
    pub percentile: Option<String>,
    /// Only this many rows, largest first.
    pub top: Option<usize>,
}

/// A checked [`Request`]. It has a row for each combination of the axes that it keeps, numbered
/// as a cross of those axes would be.
#[derive(Clone)]
pub struct View<'a> {
    domain: &'a Domain,
    parts: Vec<Part<'a>>,
    summaries: Vec<Summary>,
    /// The rows asked for by label, in that order, and as a set.
    values: (Vec<Value>, BTreeSet<u32>),
    sum: bool,
    top: Option<usize>,
}

/// One axis, or all of a domain that is no cross.
#[derive(Clone)]
pub(super) struct Part<'a> {
    pub(super) index: usize,
    /// `None` in a domain that is no cross.
    pub(super) axis: Option<&'a Axis>,
    pub(super) domain: &'a Domain,
    role: Role,
    /// The values that count. Empty means all.
    only: BTreeSet<u32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Kept,
    Summed,
    /// Its buckets give a mean or a percentile.
    Summarised,
}

impl<'a> View<'a> {
    /// Every value as it is.
    pub fn all_values(domain: &'a Domain) -> Self {
        let part = |(index, part)| Part {
            index,
            axis: domain.axes().get(index),
            domain: part,
            role: Role::Kept,
            only: BTreeSet::new(),
        };
        let parts = domain.parts().enumerate().map(part).collect();
        Self { domain, parts, summaries: vec![], values: Default::default(), sum: false, top: None }
    }

    /// One row, the sum of every value.
    pub fn total(domain: &'a Domain) -> Self {
        Self { sum: true, ..Self::all_values(domain) }
    }

    /// An error's key is the flag of `xyz estimate` that is at fault, without its dashes.
    pub fn new(domain: &'a Domain, request: &Request) -> Result<Self, ParameterError> {
        let mut view = Self { sum: request.sum, top: request.top, ..Self::all_values(domain) };
        if request.sum && request.top.is_some() {
            let problem = "cannot be added up, as the largest are partly so by their noise";
            return Err(ParameterError::new("top", problem));
        }
        for name in &request.sum_over {
            view.part("sum-over", name)?.role = Role::Summed;
        }
        if let Some(name) = &request.mean {
            view.summarise("mean", name, Summary::Mean)?;
        }
        if let Some(text) = &request.percentile {
            let (name, percent) = text.split_once('=').unwrap_or((text, ""));
            let percent = percent.trim().parse().ok().filter(|it| *it > 0.0 && *it < 100.0);
            let percent = percent.ok_or_else(|| {
                refusal("percentile", text, "must be like speed=85, above 0 and below 100")
            })?;
            view.summarise("percentile", name, Summary::Percentile(percent))?;
        }
        for text in &request.only {
            view.restrict(text)?;
        }
        for label in &request.values {
            let row = view.find(label).ok_or_else(|| {
                let example = view.joined_label(Value(0));
                refusal("value", label, &format!("is not one of the query's, such as {example:?}"))
            })?;
            view.values.0.push(row);
            view.values.1.insert(row.0);
        }
        if view.chosen_before_sum().next().is_none() {
            return Err(ParameterError::new("where", "leaves none of the chosen values"));
        }
        Ok(view)
    }

    /// The same, cut to its largest rows.
    pub fn largest(self, rows: usize) -> Self {
        Self { top: Some(rows), ..self }
    }

    /// How many of the largest rows it is cut to.
    pub fn top(&self) -> Option<usize> {
        self.top
    }

    /// The number of rows, chosen or not.
    pub fn size(&self) -> usize {
        if self.sum { 1 } else { self.combinations() }
    }

    /// The rows that were asked for, before any cut to the largest.
    pub fn chosen(&self) -> Vec<Value> {
        if self.sum { vec![Value(0)] } else { self.chosen_before_sum().collect() }
    }

    /// The mean or the percentile that each row has, or both.
    pub fn summaries(&self) -> &[Summary] {
        &self.summaries
    }

    /// The name and the domain of the axis that they are along.
    pub fn summarised(&self) -> Option<(&str, &'a Domain)> {
        self.along().map(|part| (part.name(), part.domain))
    }

    /// Whether its rows are the query's own values.
    pub fn is_plain(&self) -> bool {
        !self.sum && self.parts.iter().all(|part| part.role == Role::Kept)
    }

    /// Whether its rows are places, or pairs of them.
    pub fn has_places(&self) -> bool {
        self.kept().any(|part| part.is_place())
    }

    /// The labels of the axes that are kept, joined by `/`.
    pub fn label(&self, row: Value) -> String {
        if self.sum { "sum".to_owned() } else { self.joined_label(row) }
    }

    /// The domain and the value of a row, on each axis that is kept.
    pub fn parts_of(&self, row: Value) -> Vec<(&'a Domain, Value)> {
        self.kept().map(|part| part.domain).zip(self.split(row)).collect()
    }

    /// The axes that tell rows apart.
    pub(super) fn kept(&self) -> impl Iterator<Item = &Part<'a>> {
        self.unsummed().filter(|_| !self.sum)
    }

    /// The row that a value of the query counts for, and its bucket there.
    pub fn place_of(&self, value: Value) -> Option<(Value, u32)> {
        let (mut row, mut bucket) = (0, 0);
        for part in &self.parts {
            let own = part.axis.map_or(value, |axis| axis.part_of(value));
            match part.role {
                // Rows that are not chosen still help to say what stands above the noise.
                _ if !part.counts(own) && (self.sum || part.role != Role::Kept) => return None,
                Role::Kept => row = row * part.size() + own.0,
                Role::Summed => {}
                Role::Summarised => bucket = own.0,
            }
        }
        match self.sum {
            true => (self.values.1.is_empty() || self.values.1.contains(&row))
                .then_some((Value(0), bucket)),
            false => Some((Value(row), bucket)),
        }
    }

    /// What was done to the values, for the head of a document. `None` if nothing was.
    pub(super) fn describe(&self) -> Option<Json> {
        if self.is_plain() {
            return None;
        }
        let summed = self.parts.iter().filter(|part| part.role == Role::Summed);
        let labels = |part: &Part| {
            let labels = part.only.iter().map(|&value| part.domain.label(Value(value)));
            (part.name().to_owned(), labels.collect::<Json>())
        };
        let restricted = self.parts.iter().filter(|part| !part.only.is_empty());
        let percentile = self.summaries.iter().find_map(|summary| match summary {
            Summary::Percentile(percent) => Some(percent),
            Summary::Mean => None,
        });
        let along = self.along().map(|part| {
            json!({"axis": part.name(), "unit": part.domain.unit(), "edges": part.domain.edges(), "percentile": percentile})
        });
        Some(json!({
            "sum_over": summed.map(Part::name).collect::<Vec<_>>(),
            "where": restricted.map(labels).collect::<serde_json::Map<_, _>>(),
            "values": self.values.0.iter().map(|&row| self.joined_label(row)).collect::<Vec<_>>(),
            "sum": self.sum,
            "along": along,
        }))
    }

    fn along(&self) -> Option<&Part<'a>> {
        self.parts.iter().find(|part| part.role == Role::Summarised)
    }

    fn unsummed(&self) -> impl DoubleEndedIterator<Item = &Part<'a>> {
        self.parts.iter().filter(|part| part.role == Role::Kept)
    }

    fn combinations(&self) -> usize {
        self.unsummed().map(|part| part.size() as usize).product()
    }

    /// A row's value on each axis that is neither summed nor summarised.
    fn split(&self, row: Value) -> impl Iterator<Item = Value> {
        let mut stride = self.combinations() as u32;
        self.unsummed().map(move |part| {
            stride /= part.size();
            Value(row.0 / stride % part.size())
        })
    }

    fn joined_label(&self, row: Value) -> String {
        let labels = self.unsummed().zip(self.split(row)).map(|(part, it)| part.domain.label(it));
        let labels: Vec<_> = labels.collect();
        if labels.is_empty() { "all".to_owned() } else { labels.join("/") }
    }

    fn chosen_before_sum(&self) -> impl Iterator<Item = Value> {
        let all = if self.values.0.is_empty() { self.combinations() as u32 } else { 0 };
        let is_open = self.unsummed().all(|part| part.only.is_empty());
        (0..all).map(Value).chain(self.values.0.iter().copied()).filter(move |&row| {
            is_open || self.unsummed().zip(self.split(row)).all(|(part, own)| part.counts(own))
        })
    }

    fn find(&self, label: &str) -> Option<Value> {
        match self.unsummed().collect::<Vec<_>>()[..] {
            [] => (label == "all").then_some(Value(0)),
            [only] => only.domain.find(label),
            [first, second] if self.parts.len() > 2 => {
                label.match_indices('/').take(200).find_map(|(at, _)| {
                    let row = first.domain.find(&label[..at])?.0 * second.size();
                    Some(Value(row + second.domain.find(&label[at + 1..])?.0))
                })
            }
            _ => self.domain.find(label),
        }
    }

    fn part(&mut self, key: &str, name: &str) -> Result<&mut Part<'a>, ParameterError> {
        let names: Vec<_> = self.parts.iter().map(|part| format!("{:?}", part.name())).collect();
        let wanted = name.trim().to_lowercase();
        let is_meant = |part: &&mut Part| match part.axis {
            Some(axis) => axis.name().to_lowercase() == wanted,
            // `speed` will do for `speed_kmh`.
            None => {
                wanted == ONLY_AXIS
                    || part.domain.needs().iter().flat_map(|it| &it.reading).any(|reading| {
                        reading.name() == wanted || (wanted == "speed" && reading.unit().is_some())
                    })
            }
        };
        self.parts.iter_mut().find(is_meant).ok_or_else(|| {
            refusal(key, name, &format!("is no axis of the query, which has {}", names.join(", ")))
        })
    }

    fn summarise(&mut self, key: &str, name: &str, summary: Summary) -> Result<(), ParameterError> {
        let is_first = self.summaries.is_empty();
        let part = self.part(key, name)?;
        let problem = match part.role {
            _ if part.domain.edges().is_none_or(|edges| edges.len() < 3) => {
                "must be an axis of two or more buckets"
            }
            Role::Summed => "is summed over, which leaves no buckets",
            Role::Kept if !is_first => "must be the axis of the mean",
            Role::Kept | Role::Summarised => {
                part.role = Role::Summarised;
                self.summaries.push(summary);
                return Ok(());
            }
        };
        Err(refusal(key, name, problem))
    }

    fn restrict(&mut self, text: &str) -> Result<(), ParameterError> {
        let refuse = |problem: &str| refusal("where", text, problem);
        let (name, label) = text.split_once('=').ok_or_else(|| refuse("must be AXIS=LABEL"))?;
        let part = self.part("where", name)?;
        if part.role == Role::Summarised {
            return Err(refuse("leaves out buckets that a mean or a percentile needs"));
        }
        let value = part.domain.find(label).ok_or_else(|| {
            refuse(&format!(
                "names no label of that axis, such as {:?}",
                part.domain.label(Value(0))
            ))
        })?;
        part.only.insert(value.0);
        Ok(())
    }
}

impl Part<'_> {
    pub(super) fn name(&self) -> &str {
        self.axis.map_or(ONLY_AXIS, Axis::name)
    }

    pub(super) fn is_place(&self) -> bool {
        self.domain.reads() == xyz_core::domain::Reads::Position
    }

    fn size(&self) -> u32 {
        self.domain.size().get() as u32
    }

    fn counts(&self, value: Value) -> bool {
        self.only.is_empty() || self.only.contains(&value.0)
    }
}

fn refusal(key: &str, given: &str, problem: &str) -> ParameterError {
    ParameterError::new(key, format!("{:?} {problem}", printable(given, 200, "?")))
}

#[cfg(test)]
mod tests;
