//! One aggregator's best guess at the cell of a parked vehicle.
//!
//! In each epoch it sees a count for every cell: the others there, any noise that it does not know,
//! and 1 more in the vehicle's cell if that answers. It names the cell that is most probable given
//! all the counts so far, which no other guess can beat.

use rand::distr::{Distribution, weighted::WeightedIndex};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use xyz_core::query::Daily;

/// Stands for a count that could not have come about without the vehicle.
const CERTAINTY: f64 = 1e30;

/// What the counts that an aggregator sees are made of.
#[derive(Clone, Copy)]
pub(super) struct View {
    /// The vehicles in them whose answers it does not know. Each cell has a Poisson number of these.
    pub(super) strangers: f64,
    /// The chance that a vehicle answers in an epoch.
    pub(super) sampling: f64,
    pub(super) daily: Option<Daily>,
    /// That of the one draw of noise that it does not know, if there is one.
    pub(super) epsilon: Option<f64>,
}

impl View {
    /// The chance of a right guess after each of the rising numbers of `epochs`. `shares` is each
    /// occupied cell's share of the traffic, and the chance that the vehicle is there.
    ///
    /// Cells are independent, so one run of each with the vehicle and one without serve for every
    /// place that it could be in.
    pub(super) fn success(self, shares: &[f64], epochs: &[u32], runs: u32, seed: u64) -> Vec<f64> {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut scores = vec![vec![Vec::new(); runs as usize]; epochs.len()];
        for &share in shares {
            let cell = Cell::new(self, share);
            for run in 0..runs as usize {
                let mut evidence = [(); 2].map(|()| Evidence::new(self, share));
                let (mut past, mut left) = (0, 0);
                for (&until, scores) in epochs.iter().zip(&mut scores) {
                    for epoch in past..until {
                        let count = cell.counts.sample(&mut rng);
                        let answers = self.answers(epoch, &mut left, &mut rng);
                        evidence[0].add(epoch, &cell, count);
                        evidence[1].add(epoch, &cell, count + usize::from(answers));
                    }
                    past = until;
                    scores[run].push(Score { empty: evidence[0].score, parked: evidence[1].score });
                }
            }
        }
        scores.iter().map(|runs| right_guesses(runs, shares)).collect()
    }

    /// `left` is what remains of the day's answers.
    fn answers(self, epoch: u32, left: &mut u32, rng: &mut StdRng) -> bool {
        let Some(daily) = self.daily else { return rng.random_bool(self.sampling) };
        let turn = epoch % daily.epochs();
        if turn == 0 {
            *left = daily.answers();
        }
        let answers = rng.random_ratio(*left, daily.epochs() - turn);
        *left -= u32::from(answers);
        answers
    }
}

/// The logarithm of a cell's odds, without the vehicle in it and with.
#[derive(Clone, Copy)]
struct Score {
    empty: f64,
    parked: f64,
}

/// Every run with the vehicle meets the best of the other cells in every run without. A tie goes to
/// the later cell.
fn right_guesses(runs: &[Vec<Score>], shares: &[f64]) -> f64 {
    let mut right = 0.0;
    for rivals in runs {
        let mut best = Vec::from_iter(rivals.iter().map(|score| score.empty).zip(0..));
        best.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
        for (cell, share) in shares.iter().enumerate() {
            let rival = best.iter().copied().find(|&(_, other)| other != cell);
            right += share
                * runs.iter().filter(|run| Some((run[cell].parked, cell)) > rival).count() as f64;
        }
    }
    right / (runs.len() * runs.len()) as f64
}

/// One cell's count in an epoch, from the least that matters.
struct Cell {
    /// Without the vehicle.
    counts: WeightedIndex<f64>,
    /// How much more likely each is if the vehicle answers there.
    ratios: Vec<f64>,
    /// The logarithm of the same, if it answers only by the toss of a coin.
    weights: Vec<f64>,
}

impl Cell {
    fn new(view: View, share: f64) -> Self {
        let mut chances = poisson(view.strangers * view.sampling * share);
        if let Some(epsilon) = view.epsilon {
            let reach = (30.0 / epsilon) as usize;
            let mut noisy = vec![0.0; chances.len() + 2 * reach];
            for step in 0..=2 * reach {
                let noise = (-epsilon * step.abs_diff(reach) as f64).exp();
                noisy[step..].iter_mut().zip(&chances).for_each(|(sum, it)| *sum += noise * it);
            }
            chances = noisy;
        }
        let steps = chances.windows(2).map(|pair| (pair[0] / pair[1]).min(CERTAINTY));
        let ratios = Vec::from_iter([0.0].into_iter().chain(steps).chain([CERTAINTY]));
        let weight = |ratio: &f64| (1.0 - view.sampling + view.sampling * ratio).ln();
        Self {
            counts: WeightedIndex::new(chances)
                .expect("the likeliest count has a weight of 1 or more"),
            weights: ratios.iter().map(weight).collect(),
            ratios,
        }
    }
}

/// In proportion to the chances of a run of counts around the mean, beyond which none matters.
fn poisson(mean: f64) -> Vec<f64> {
    let side = |ratios: &mut dyn Iterator<Item = f64>| {
        let chances = ratios.scan(1.0, |chance, ratio| {
            *chance *= ratio;
            Some(*chance)
        });
        Vec::from_iter(chances.take_while(|&chance| chance > 1e-14))
    };
    let mode = mean as u32;
    let below = side(&mut (1..=mode).rev().map(|count| f64::from(count) / mean));
    let above = side(&mut (mode + 1..).map(|count| mean / f64::from(count)));
    below.into_iter().rev().chain([1.0]).chain(above).collect()
}

/// What the counts so far say for one cell.
struct Evidence {
    score: f64,
    daily: Option<Daily>,
    /// If the vehicle is there, the chance that it has each number of the day's answers left.
    left: Vec<f64>,
}

impl Evidence {
    fn new(view: View, share: f64) -> Self {
        Self { score: share.ln(), daily: view.daily, left: Vec::new() }
    }

    fn add(&mut self, epoch: u32, cell: &Cell, count: usize) {
        let Some(daily) = self.daily else {
            self.score += cell.weights[count];
            return;
        };
        let turn = epoch % daily.epochs();
        if turn == 0 {
            self.left =
                Vec::from_iter((0..=daily.answers()).map(|it| f64::from(it == daily.answers())));
        }
        let answering = |left: usize| left as f64 / f64::from(daily.epochs() - turn);
        for left in 0..self.left.len() {
            let answered = self.left.get(left + 1).map_or(0.0, |it| it * answering(left + 1));
            self.left[left] =
                self.left[left] * (1.0 - answering(left)) + answered * cell.ratios[count];
        }
        let likelihood = self.left.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        self.left.iter_mut().for_each(|chance| *chance /= likelihood);
        self.score += likelihood.ln();
    }
}

#[cfg(test)]
mod tests;
