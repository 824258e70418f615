//! A rectangle cut into equal steps of latitude and longitude.

use super::position::{degrees, nanodegrees};
use super::{Bounds, Position, check_count};
use crate::{ParameterError, Value};

/// The geometry of a grid. The value in a row and a column is `row × columns + column`, all counted
/// from 0 at the south-west. Each cell holds its south and west edges.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    bounds: Bounds,
    rows: Axis,
    columns: Axis,
}

impl Grid {
    pub(super) fn new(bounds: Bounds, rows: u32, columns: u32) -> Result<Self, ParameterError> {
        let Bounds { south, west, north, east } = bounds.check()?;
        let grid = Self {
            bounds,
            rows: Axis::new("domain.rows", south, north, rows)?,
            columns: Axis::new("domain.columns", west, east, columns)?,
        };
        check_count("domain.rows × domain.columns", u64::from(rows) * u64::from(columns))?;
        Ok(grid)
    }

    /// Steps from south to north.
    pub fn rows(&self) -> u32 {
        self.rows.steps
    }

    /// Steps from west to east.
    pub fn columns(&self) -> u32 {
        self.columns.steps
    }

    /// The outer edges.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// The row and the column of a value.
    pub fn row_and_column(&self, value: Value) -> Option<(u32, u32)> {
        let row = value.0 / self.columns();
        (row < self.rows()).then_some((row, value.0 % self.columns()))
    }

    /// The edges of one cell.
    pub fn cell(&self, value: Value) -> Option<Bounds> {
        let (row, column) = self.row_and_column(value)?;
        Some(Bounds {
            south: self.rows.edge(row),
            west: self.columns.edge(column),
            north: self.rows.edge(row + 1),
            east: self.columns.edge(column + 1),
        })
    }

    pub(super) fn locate(&self, position: Position) -> Option<Value> {
        let point = position.point();
        Some(Value(self.rows.step(point.y)? * self.columns() + self.columns.step(point.x)?))
    }
}

/// One direction, in nanodegrees. A span is below 2³⁹ and a grid has at most 2²⁰ steps, so their
/// product fits.
#[derive(Clone, Copy, Debug)]
struct Axis {
    start: i64,
    span: u64,
    steps: u32,
}

impl Axis {
    /// About a centimetre.
    const MIN_STEP: u64 = 100;

    fn new(key: &str, low: f64, high: f64, steps: u32) -> Result<Self, ParameterError> {
        let start = nanodegrees(low);
        let span = nanodegrees(high).abs_diff(start);
        if steps == 0 {
            return Err(ParameterError::new(key, "= 0 must be at least 1"));
        }
        if span / u64::from(steps) < Self::MIN_STEP {
            let problem = format!("= {steps} makes cells under a centimetre wide; use fewer");
            return Err(ParameterError::new(key, problem));
        }
        Ok(Self { start, span, steps })
    }

    fn step(&self, at: i64) -> Option<u32> {
        let offset = u64::try_from(at - self.start).ok().filter(|&offset| offset < self.span)?;
        Some((offset * u64::from(self.steps) / self.span) as u32)
    }

    /// Rounded up, so that the edge itself lies in the step it starts.
    fn edge(&self, step: u32) -> f64 {
        degrees(self.start + (self.span * u64::from(step)).div_ceil(self.steps.into()) as i64)
    }
}
