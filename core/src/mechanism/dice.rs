//! Biased coins, and the random sets made from them.

use rand::{Rng, RngExt};

use crate::{DomainSize, Value, ValueSet};

/// A coin that shows heads when 64 random bits fall below a threshold.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coin(u64);

impl Coin {
    pub(super) fn new(heads: f64) -> Self {
        Self((heads * 2f64.powi(64)) as u64)
    }

    pub(super) fn toss(self, rng: &mut (impl Rng + ?Sized)) -> bool {
        self.0 != 0 && rng.next_u64() < self.0
    }

    /// One independent toss in each of the low `count` bits. All are compared with the threshold
    /// together, top bit first, which settles 64 tosses in about 7 random words.
    fn toss_many(self, count: usize, rng: &mut (impl Rng + ?Sized)) -> u64 {
        if count == 1 {
            return self.toss(rng).into();
        }
        let (mut heads, mut unsettled, mut threshold) = (0, u64::MAX >> (64 - count), self.0);
        while unsettled != 0 && threshold != 0 {
            let differs = unsettled & rng.next_u64();
            heads |= differs * (threshold >> 63);
            unsettled &= !differs;
            threshold <<= 1;
        }
        heads
    }
}

/// The number of tails before a coin's next head, drawn in one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gaps {
    ln_tails: f64,
}

impl Gaps {
    pub(super) fn new(heads: f64) -> Self {
        Self { ln_tails: (-heads).ln_1p() }
    }

    fn draw(self, rng: &mut (impl Rng + ?Sized)) -> u32 {
        if self.ln_tails == 0.0 {
            return u32::MAX;
        }
        ((1.0 - rng.random::<f64>()).ln() / self.ln_tails) as u32
    }
}

/// A set in a domain of up to 64: `own` is in it if `with_own`, and each other value by a toss.
pub(super) fn bit_vector(
    size: DomainSize,
    others: Coin,
    own: Option<Value>,
    with_own: bool,
    rng: &mut (impl Rng + ?Sized),
) -> ValueSet {
    let own_bit = own.map_or(0, |value| 1 << value.0);
    let bits = others.toss_many(size.get(), rng) & !own_bit;
    ValueSet::from_payload(size, if with_own { bits | own_bit } else { bits })
}

/// The same in a larger domain, cut to a uniformly random subset that leaves one place free.
///
/// It is as if the values were shuffled and tossed for in turn until the set is full. Only the
/// heads are visited, so the cost does not depend on the domain.
pub(super) fn capped_chaff(
    size: DomainSize,
    gaps: Gaps,
    own: Option<Value>,
    with_own: bool,
    rng: &mut (impl Rng + ?Sized),
) -> ValueSet {
    let values = size.get() as u32;
    let others = values - u32::from(own.is_some());
    let mut own_turn = own.filter(|_| with_own).map(|own| (rng.random_range(0..values), own));
    let mut next_head = gaps.draw(rng);
    let mut chaff = ValueSet::empty(size);
    while chaff.len() < size.set_capacity() - 1 {
        if let Some((_, own)) = own_turn.take_if(|(turn, _)| *turn <= next_head) {
            chaff.insert(own);
        } else if next_head < others {
            let value = Value(rng.random_range(0..values));
            if Some(value) != own && chaff.insert(value) {
                next_head = (next_head + 1).saturating_add(gaps.draw(rng));
            }
        } else {
            break;
        }
    }
    chaff
}
