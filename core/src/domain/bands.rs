//! An index from a latitude to the things that may span it.

use std::ops::RangeInclusive;

/// Equal bands of latitude, each listing in order the spans that reach it.
#[derive(Clone)]
pub(super) struct Bands {
    south: i64,
    height: i64,
    members: Vec<Vec<u32>>,
}

impl Bands {
    /// Bands widen until they hold this many entries a span, so tall spans cannot exhaust memory.
    const ENTRIES_PER_SPAN: usize = 4;

    pub(super) fn new(spans: &[RangeInclusive<i64>]) -> Self {
        let south = spans.iter().map(|span| *span.start()).min().unwrap_or(0);
        let north = spans.iter().map(|span| *span.end()).max().unwrap_or(0);
        let height = (north - south) / spans.len().max(1) as i64 + 1;
        let mut bands = Self { south, height, members: Vec::new() };
        while spans.iter().map(|span| bands.reach(span).count() as u64).sum::<u64>()
            > (Self::ENTRIES_PER_SPAN * spans.len()) as u64
        {
            bands.height *= 2;
        }
        bands.members = vec![Vec::new(); bands.band(north) + 1];
        for (span, index) in spans.iter().zip(0..) {
            for band in bands.reach(span) {
                bands.members[band].push(index);
            }
        }
        bands
    }

    /// The index of every span that meets this one, among others. For a single latitude they come
    /// once each, in order.
    pub(super) fn near(&self, span: RangeInclusive<i64>) -> impl Iterator<Item = usize> {
        self.reach(&span)
            .map_while(|band| self.members.get(band))
            .flatten()
            .map(|&index| index as usize)
    }

    fn reach(&self, span: &RangeInclusive<i64>) -> RangeInclusive<usize> {
        self.band(*span.start())..=self.band(*span.end())
    }

    fn band(&self, latitude: i64) -> usize {
        usize::try_from((latitude - self.south).max(0) / self.height).unwrap_or(usize::MAX)
    }
}
