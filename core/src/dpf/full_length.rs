//! The paper's warm-up: a private write whose shares are as long as the table.
//!
//! Its privacy is information-theoretic, and a share needs no evaluation. No daemon uses it: it is
//! the oracle that the point function is tested against, and the baseline for key size.

use rand::CryptoRng;
use zeroize::Zeroizing;

use super::{CELL_BYTES, Cell, xor_into};
use crate::Parties;

/// Splits a table that holds `message` at `position`, and zero elsewhere, into one share for each
/// aggregator. All but the last are random.
///
/// # Panics
/// If `position` is not below `cells`.
pub fn write(
    cells: usize,
    parties: Parties,
    position: usize,
    message: Cell,
    rng: &mut impl CryptoRng,
) -> Vec<Zeroizing<Vec<Cell>>> {
    let mut shares = vec![Zeroizing::new(vec![[0; CELL_BYTES]; cells]); parties.get()];
    let (random, last) = shares.split_at_mut(parties.get() - 1);
    last[0][position] = message;
    for share in random {
        rng.fill_bytes(share.as_flattened_mut());
        xor_into(&mut last[0], share);
    }
    shares
}

/// The size of one aggregator's share of one write to a table of `cells` 16-byte cells.
pub fn key_bytes(cells: usize) -> usize {
    cells * CELL_BYTES
}
