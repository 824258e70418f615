//! The discrete Laplace noise of a release, as a pure function of a seed.
//!
//! From a seed that they share, all aggregators must draw the same noise, on any CPU and in any
//! later version: two different draws for one count could be averaged. So the order of the draws here is a format, pinned by a
//! test. The sampler is that of Canonne, Kamath and Steinke (2020), which is exact.

// Gaps between floating-point numbers would give the count away.
#![deny(clippy::float_arithmetic)]

use zeroize::{Zeroize, ZeroizeOnDrop};

/// The secret that fixes one epoch's noise. Whoever holds it can take the noise off again.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct NoiseSeed(pub [u8; 32]);

crate::hidden_debug!(NoiseSeed, "NoiseSeed");

impl NoiseSeed {
    pub(crate) fn for_counts(&self) -> Stream {
        Stream::new("xyz v1 noise of the counts", &[&self.0])
    }

    pub(crate) fn for_population(&self) -> Stream {
        Stream::new("xyz v1 noise of the population", &[&self.0])
    }
}

/// The distribution on the integers with P(x) ∝ exp(−ε₀·|x|).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Laplace {
    /// ε₀ in units of 1 / [`Self::UNIT`]. Never 0.
    pub(crate) decay: u64,
}

impl Laplace {
    pub(crate) const UNIT: u64 = 1 << 32;

    pub(crate) fn sample(self, stream: &mut Stream) -> i64 {
        loop {
            // fraction + whole·UNIT is geometric, with ratio exp(−1/UNIT).
            let fraction = u64::from(stream.word());
            if !stream.exp_coin(fraction) {
                continue;
            }
            let mut whole = 0;
            while stream.exp_coin(Self::UNIT) {
                whole += 1;
            }
            let magnitude = ((fraction + whole * Self::UNIT) / self.decay) as i64;
            match stream.word() & 1 {
                0 => return magnitude,
                // Zero must not be drawn under both signs.
                _ if magnitude == 0 => {}
                _ => return -magnitude,
            }
        }
    }
}

/// Random words from BLAKE3's extendable output.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Stream {
    output: blake3::OutputReader,
    buffer: [u8; 1024],
    used: usize,
}

impl Stream {
    pub(crate) fn new(context: &str, seed: &[&[u8]]) -> Self {
        let mut hasher = blake3::Hasher::new_derive_key(context);
        for part in seed {
            hasher.update(part);
        }
        let output = hasher.finalize_xof();
        hasher.zeroize();
        Self { output, buffer: [0; 1024], used: 1024 }
    }

    fn word(&mut self) -> u32 {
        if self.used == self.buffer.len() {
            self.output.fill(&mut self.buffer);
            self.used = 0;
        }
        let word = self.buffer.as_chunks().0[self.used / 4];
        self.used += 4;
        u32::from_le_bytes(word)
    }

    /// Each number below `n` with probability exactly 1/`n`.
    pub(crate) fn below(&mut self, n: u32) -> u32 {
        let share = u32::MAX / n;
        loop {
            let word = self.word();
            if word < share * n {
                return word / share;
            }
        }
    }

    /// True with probability exp(−x), for x = `numerator` / UNIT ≤ 1: toss coins of bias x/1, x/2,
    /// x/3… and see whether the first tail comes at an odd turn.
    fn exp_coin(&mut self, numerator: u64) -> bool {
        let mut turn = 1;
        while (numerator == Laplace::UNIT || u64::from(self.word()) < numerator)
            && (turn == 1 || self.below(turn) == 0)
        {
            turn += 1;
        }
        turn % 2 == 1
    }
}

#[cfg(test)]
#[allow(clippy::float_arithmetic, reason = "the expected frequencies are real numbers")]
mod tests;
