//! A mean or a percentile of noisy counts in buckets.
//!
//! Either is the `x` at which a weighted sum of the true counts is zero: for the mean, each bucket's
//! weight is its middle less `x`. The interval holds each `x` for which the same sum of the noisy
//! counts is no surprise. That is Fieller's method, which allows for the noise in the total.

use super::Estimate;

/// One figure for the vehicles in a row of buckets. Within a bucket they are taken to be spread
/// evenly, and the interval does not allow for that being wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Summary {
    /// The mean.
    Mean,
    /// What this many in a hundred are below: above 0 and below 100.
    Percentile(f64),
}

/// A bucket's count, with the background taken off.
pub(super) struct Bucket {
    pub(super) count: f64,
    /// The square of the 97.5 % point of its own error.
    pub(super) reach_squared: f64,
}

/// An interval over more than this share of the possible range says nothing.
const MAX_RELATIVE_WIDTH: f64 = 0.5;

/// `shared` is the squared reach of an error that all the buckets have in common. `None` if the
/// total cannot be told from zero, or the interval is too wide to mean anything.
pub(super) fn summarise(
    summary: Summary,
    edges: &[f64],
    buckets: &[Bucket],
    shared: f64,
) -> Option<Estimate> {
    let all = buckets.iter().fold(Terms::default(), Terms::and);
    if all.count <= 0.0 || all.count * all.count <= all.own + shared * all.buckets * all.buckets {
        return None;
    }
    let (estimate, [least, most]) = match summary {
        Summary::Mean => mean(edges, buckets, shared)?,
        Summary::Percentile(percent) => percentile(percent / 100.0, edges, buckets, all, shared)?,
    };
    let Estimate { estimate, low, high } = estimate;
    let is_telling = high.min(most) - low.max(least) <= MAX_RELATIVE_WIDTH * (most - least);
    // Wholly beyond the range, it is noise that happened to pass the test above.
    (is_telling && low <= most && high >= least).then(|| {
        let [estimate, low, high] = [estimate, low, high].map(|it| it.clamp(least, most));
        Estimate { estimate, low, high }
    })
}

/// With the least and the most that it could be.
fn mean(edges: &[f64], buckets: &[Bucket], shared: f64) -> Option<(Estimate, [f64; 2])> {
    let middles: Vec<_> = edges.windows(2).map(|ends| ends[0].midpoint(ends[1])).collect();
    let weighted = || middles.iter().zip(buckets);
    let estimate = weighted().map(|(middle, bucket)| middle * bucket.count).sum::<f64>()
        / buckets.iter().map(|bucket| bucket.count).sum::<f64>();
    // Measured from the estimate, so that large edges lose no precision.
    let terms = weighted()
        .map(|(middle, bucket)| (Terms::default().and(bucket), [middle - estimate, -1.0]));
    let roots = Surprise::of(terms, shared).roots().unwrap_or_default();
    let (low, high) = (estimate + roots[0].min(0.0), estimate + roots[1].max(0.0));
    Some((Estimate { estimate, low, high }, [*middles.first()?, *middles.last()?]))
}

fn percentile(
    share: f64,
    edges: &[f64],
    buckets: &[Bucket],
    all: Terms,
    shared: f64,
) -> Option<(Estimate, [f64; 2])> {
    // Noise can make the running count cross its target more than once.
    let (mut crossings, mut plausible, mut below) = (Vec::new(), Vec::new(), Terms::default());
    for (bucket, ends) in buckets.iter().zip(edges.windows(2)) {
        let through = below.and(bucket);
        // The unknown is how far through this bucket the percentile lies, from 0 to 1.
        let terms = [
            (below, [1.0 - share, 0.0]),
            (Terms::default().and(bucket), [-share, 1.0]),
            (all.less(through), [-share, 0.0]),
        ];
        let surprise = Surprise::of(terms.into_iter(), shared);
        let at = |part: f64| ends[0] + part * (ends[1] - ends[0]);
        let bounds = [0.0, 1.0].into_iter().filter(|&part| surprise.at(part) <= 0.0);
        let roots = surprise.roots().into_iter().flatten();
        plausible.extend(bounds.chain(roots.filter(|part| (0.0..=1.0).contains(part))).map(at));
        let target = share * all.count;
        if below.count < target && target <= through.count {
            crossings.push(at((target - below.count) / bucket.count));
        }
        below = through;
    }
    let estimate = crossings.first()?.midpoint(*crossings.last()?);
    let hull = |pick: fn(f64, f64) -> f64| plausible.iter().copied().fold(estimate, pick);
    let estimate = Estimate { estimate, low: hull(f64::min), high: hull(f64::max) };
    Some((estimate, [*edges.first()?, *edges.last()?]))
}

/// Sums over some buckets that have one weight.
#[derive(Clone, Copy, Default)]
struct Terms {
    buckets: f64,
    count: f64,
    own: f64,
}

impl Terms {
    fn and(self, bucket: &Bucket) -> Self {
        Self {
            buckets: self.buckets + 1.0,
            count: self.count + bucket.count,
            own: self.own + bucket.reach_squared,
        }
    }

    fn less(self, part: Self) -> Self {
        Self {
            buckets: self.buckets - part.buckets,
            count: self.count - part.count,
            own: self.own - part.own,
        }
    }
}

/// The weighted sum squared, less the square of how far it may stray: a quadratic in `x`, lowest
/// power first, that is above zero where `x` would be a surprise.
struct Surprise([f64; 3]);

impl Surprise {
    /// Each weight is `[a, b]`, for `a + b·x`.
    fn of(terms: impl Iterator<Item = (Terms, [f64; 2])>, shared: f64) -> Self {
        let (mut sum, mut weights, mut surprise) = ([0.0; 2], [0.0; 2], Self([0.0; 3]));
        for (terms, weight) in terms {
            for power in 0..2 {
                sum[power] += weight[power] * terms.count;
                weights[power] += weight[power] * terms.buckets;
            }
            surprise.add_square(weight, -terms.own);
        }
        surprise.add_square(sum, 1.0);
        surprise.add_square(weights, -shared);
        surprise
    }

    fn add_square(&mut self, [a, b]: [f64; 2], times: f64) {
        for (term, square) in self.0.iter_mut().zip([a * a, 2.0 * a * b, b * b]) {
            *term += times * square;
        }
    }

    fn at(&self, x: f64) -> f64 {
        self.0[0] + x * (self.0[1] + x * self.0[2])
    }

    /// Rising. One is infinite if the quadratic is a line.
    fn roots(&self) -> Option<[f64; 2]> {
        let [c, b, a] = self.0;
        let half = -(b + (b * b - 4.0 * a * c).sqrt().copysign(b)) / 2.0;
        let (one, other) = (half / a, c / half);
        (half.is_finite() && half != 0.0).then(|| [one.min(other), one.max(other)])
    }
}
