//! Ranges of a number.

use super::check_count;
use crate::{ParameterError, Value};

#[derive(Clone)]
pub(super) struct Buckets {
    edges: Vec<f64>,
}

impl Buckets {
    pub(super) fn new(edges: &[f64]) -> Result<Self, ParameterError> {
        let refuse = |problem: String| Err(ParameterError::new("domain.edges", problem));
        if edges.len() < 2 {
            return refuse("needs at least two numbers, the ends of one bucket".to_owned());
        }
        check_count("domain.edges", edges.len() as u64 - 1)?;
        // Labels spell edges out in full, so the range also bounds their length.
        let usable = |edge: f64| edge == 0.0 || (1e-15..=1e15).contains(&edge.abs());
        if let Some(edge) = edges.iter().find(|&&edge| !usable(edge)) {
            return refuse(format!("holds {edge:?}; an edge is 0, or 1e-15 to 1e15 in size"));
        }
        if let Some(pair) = edges.windows(2).find(|pair| pair[0] >= pair[1]) {
            return refuse(format!("must rise, but {} follows {}", pair[1], pair[0]));
        }
        // Adding zero turns -0 into 0.
        Ok(Self { edges: edges.iter().map(|edge| edge + 0.0).collect() })
    }

    pub(super) fn len(&self) -> usize {
        self.edges.len() - 1
    }

    pub(super) fn edges(&self) -> &[f64] {
        &self.edges
    }

    pub(super) fn label(&self, value: Value) -> String {
        format!("{}-{}", self.edges[value.index()], self.edges[value.index() + 1])
    }

    pub(super) fn find(&self, label: &str) -> Option<Value> {
        let label = label.trim();
        let (dash, _) = label.match_indices('-').find(|&(at, _)| at > 0)?;
        let low: f64 = label[..dash].trim().parse().ok()?;
        let high: f64 = label[dash + 1..].trim().parse().ok()?;
        self.locate(high).filter(|value| self.edges[value.index()..].starts_with(&[low, high]))
    }

    pub(super) fn locate(&self, number: f64) -> Option<Value> {
        (self.edges[0]..=self.edges[self.len()])
            .contains(&number)
            .then(|| Value(self.edges[1..].partition_point(|&high| high < number) as u32))
    }
}
