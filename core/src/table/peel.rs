//! Decoding an opened table.

use std::collections::HashSet;

use super::{MessageHash, SEGMENTS, TableShare};
use crate::dpf::{Cell, Cells, xor};
use crate::estimate::DecodedRound;
use crate::{DomainSize, Epoch, QueryId, ValueSet};

/// Recovers the sets that `reports` vehicles wrote, from the XOR of all Z table shares.
///
/// The work is linear in the table's size whatever it holds. Empty sets leave no trace, and what
/// cannot be decoded is counted as leftover cells.
pub fn decode(
    tables: &TableShare,
    query: QueryId,
    epoch: Epoch,
    size: DomainSize,
    reports: u64,
) -> [DecodedRound; 2] {
    std::array::from_fn(|round| {
        let hash = MessageHash::new(tables.shape(), query, epoch, round);
        let mut cells = Cells::copy_of(tables.round(round));
        let messages = peel(&mut cells, reports, |content| hash.recognise(content));
        DecodedRound {
            sets: messages.iter().map(|&m| ValueSet::from_payload(size, m as u64)).collect(),
            leftover_cells: cells.iter().filter(|&&cell| cell != Cell::default()).count() as u64,
        }
    })
}

/// Takes out every message that is alone in a cell where it belongs, until none is.
///
/// Hostile writes can make a message reappear, or one report look like several. So a cell is
/// peeled once, a message is counted once, and there are no more messages than reports.
pub(super) fn peel(
    cells: &mut [Cell],
    reports: u64,
    recognise: impl Fn(u128) -> Option<[usize; SEGMENTS]>,
) -> Vec<u128> {
    let segment_cells = cells.len() / SEGMENTS;
    let mut messages = Vec::new();
    let mut counted = HashSet::new();
    let mut peeled = vec![false; cells.len()];
    let mut pending: Vec<usize> = (0..cells.len()).collect();
    while (messages.len() as u64) < reports
        && let Some(index) = pending.pop()
    {
        let content = u128::from_le_bytes(cells[index]);
        if content == 0 || peeled[index] {
            continue;
        }
        let Some(positions) = recognise(content) else { continue };
        if positions[index / segment_cells] != index % segment_cells || !counted.insert(content) {
            continue;
        }
        peeled[index] = true;
        messages.push(content);
        for (segment, position) in positions.into_iter().enumerate() {
            let index = segment * segment_cells + position;
            xor(&mut cells[index], content);
            pending.push(index);
        }
    }
    messages
}
