//! Two or three domains joined into one. The last axis varies fastest.

use super::{AxisSpec, Domain, DomainSpec, check_count};
use crate::{ParameterError, Value, printable};

const KEY: &str = "domain.axes";
const MAX_NAME_BYTES: usize = 40;

/// One of the domains that a cross joins.
#[derive(Clone, Debug)]
pub struct Axis {
    name: String,
    domain: Domain,
    /// How far apart in the cross two of its neighbouring values are.
    stride: u32,
}

impl Axis {
    /// What flags and exports call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its own values.
    pub fn domain(&self) -> &Domain {
        &self.domain
    }

    /// Its part of a value of the cross.
    pub fn part_of(&self, value: Value) -> Value {
        Value(value.0 / self.stride % self.domain.size().get() as u32)
    }
}

#[derive(Clone)]
pub(super) struct Cross {
    axes: Vec<Axis>,
}

impl Cross {
    pub(super) fn new(specs: &[AxisSpec]) -> Result<Self, ParameterError> {
        if !(2..=3).contains(&specs.len()) {
            let problem = format!("has {}, and a cross joins two or three", specs.len());
            return Err(ParameterError::new(KEY, problem));
        }
        let (mut axes, mut size) = (Vec::<Axis>::new(), 1);
        for (index, AxisSpec { name, domain }) in specs.iter().enumerate() {
            let within = |error: ParameterError| error.moved("domain", &format!("{KEY}[{index}]"));
            check_name(name, &axes).map_err(within)?;
            if matches!(domain.shape(), DomainSpec::Cross { .. }) {
                let problem = "= \"cross\" cannot be an axis; list its axes here instead";
                return Err(within(ParameterError::new("domain.kind", problem)));
            }
            let domain = Domain::new(domain).map_err(within)?;
            let values = domain.size().get() as u32;
            size *= u64::from(values);
            check_count(KEY, size)?;
            axes.iter_mut().for_each(|axis| axis.stride *= values);
            axes.push(Axis { name: name.clone(), domain, stride: 1 });
        }
        Ok(Self { axes })
    }

    pub(super) fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub(super) fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.domain.size().get()).product()
    }

    pub(super) fn label(&self, value: Value) -> String {
        let labels = self.axes.iter().map(|axis| axis.domain.label(axis.part_of(value)));
        labels.collect::<Vec<_>>().join("/")
    }

    pub(super) fn find(&self, label: &str) -> Option<Value> {
        // Longer than any three labels with some padding, and short enough to try every split.
        (label.len() <= 1024).then(|| find(&self.axes, label))?
    }
}

/// An axis's own labels may hold a `/`, so each is tried as the joint.
fn find(axes: &[Axis], label: &str) -> Option<Value> {
    let (first, rest) = axes.split_first()?;
    if rest.is_empty() {
        return first.domain.find(label);
    }
    label.match_indices('/').find_map(|(at, _)| {
        let part = first.domain.find(&label[..at])?;
        Some(Value(part.0 * first.stride + find(rest, &label[at + 1..])?.0))
    })
}

/// A name stands in flags, URLs and the titles of columns.
fn check_name(name: &str, earlier: &[Axis]) -> Result<(), ParameterError> {
    let problem = if name.len() > MAX_NAME_BYTES
        || !name.starts_with(char::is_alphabetic)
        || name.ends_with(' ')
        || !name.chars().all(|letter| letter.is_alphanumeric() || "_- ".contains(letter))
    {
        format!(
            "must start with a letter, and be at most {MAX_NAME_BYTES} letters, digits, spaces, \
             hyphens or underscores"
        )
    } else if earlier.iter().any(|axis| axis.name.to_lowercase() == name.to_lowercase()) {
        "is the name of an earlier axis".to_owned()
    } else {
        return Ok(());
    };
    Err(ParameterError::new("domain.name", format!("= {:?} {problem}", printable(name, 40, "?"))))
}
