//! The share of writes that peeling leaves undecoded in full tables, beside the bound that
//! `Shape::upset_probability` gives for a whole report.
//!
//! Positions are drawn directly, with a fixed seed, and cells hold counts in place of messages: a
//! unit test shows that the real decoder leaves the same writes. The last line of output is JSON.

use std::io::{self, Write};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use xyz_core::Parties;
use xyz_core::table::Shape;

/// Writes a table, and millions of writes to simulate. 1,137 fills the smallest table, which is
/// the shape most likely to jam by chance.
const CASES: [(u32, u64); 6] =
    [(300, 50), (1100, 200), (1137, 500), (2148, 200), (4196, 500), (16_484, 200)];

fn main() -> io::Result<()> {
    let out = &mut io::stdout().lock();
    let mut rng = SmallRng::seed_from_u64(1);
    writeln!(
        out,
        "writes   cells   tables  undecoded  most at once     share  collisions     bound"
    )?;
    let mut rows = Vec::new();
    for (writes, millions) in CASES {
        let shape = Shape::new(writes, Parties::new(3).expect("2 to 8"));
        let tables = millions * 1_000_000 / u64::from(writes);
        let mut table = Table::new(&shape);
        let (mut undecoded, mut most) = (0, 0);
        for _ in 0..tables {
            let left = table.fill_and_peel(&mut rng);
            undecoded += left;
            most = left.max(most);
        }
        let share = f64::from(undecoded) / (tables as f64 * f64::from(writes));
        let collisions = f64::from(writes) / (shape.segment().cells() as f64).powi(3);
        let (cells, bound) = (shape.cells(), shape.upset_probability());
        write!(out, "{writes:6} {cells:7} {tables:8} {undecoded:10} {most:13}")?;
        writeln!(out, " {share:9.1e} {collisions:11.1e} {bound:9.1e}")?;
        rows.push(json!({
            "writes": writes, "cells": cells, "tables": tables, "undecoded_share": share,
            "collision_share": collisions, "upset_probability": bound,
        }));
    }
    writeln!(out, "{}", json!({ "shapes": rows }))
}

/// A write is its three cell numbers, 16 bits each, under a count of one. A cell is the sum of its
/// writes, so a cell with one write names the other two cells.
struct Table {
    writes: u32,
    cells: Vec<u64>,
    single: Vec<u16>,
}

const ONE_WRITE: u64 = 1 << 56;

impl Table {
    fn new(shape: &Shape) -> Self {
        assert!(shape.cells() <= 1 << 16);
        let cells = vec![0; shape.cells()];
        Self { writes: shape.writes(), cells, single: vec![0; shape.cells() + 1] }
    }

    /// The number of writes left.
    fn fill_and_peel(&mut self, rng: &mut SmallRng) -> u32 {
        let segment = self.cells.len() as u32 / 3;
        self.cells.fill(0);
        for _ in 0..self.writes {
            let at = [0, 1, 2].map(|s| u64::from(s * segment + rng.random_range(0..segment)));
            let write = ONE_WRITE | at[0] | at[1] << 16 | at[2] << 32;
            at.into_iter().for_each(|cell| self.cells[cell as usize] += write);
        }

        // A cell comes down to one write only once, so the queue never outgrows the table.
        let mut end = 0;
        for (index, cell) in self.cells.iter().enumerate() {
            self.single[end] = index as u16;
            end += usize::from(cell / ONE_WRITE == 1);
        }
        let (mut next, mut left) = (0, self.writes);
        while next < end {
            let write = self.cells[usize::from(self.single[next])];
            next += 1;
            left -= u32::from(write != 0);
            for index in [0, 16, 32].map(|shift| (write >> shift) as u16) {
                let cell = &mut self.cells[usize::from(index)];
                *cell -= write;
                self.single[end] = index;
                end += usize::from((write != 0) & (*cell / ONE_WRITE == 1));
            }
        }
        left
    }
}
