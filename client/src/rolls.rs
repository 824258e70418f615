//! The dice that a vehicle has rolled: once an epoch, with the report kept for retries.

use std::collections::{HashMap, HashSet, VecDeque};

use xyz_core::{Epoch, QueryId};
use xyz_proto::MAX_RUNNING_QUERIES;
use xyz_vehicle::{ReportShares, SealedReport};

/// As many again may have ended, and still take reports.
const MOST_REPORTS: usize = 2 * MAX_RUNNING_QUERIES;

#[derive(Default)]
pub(crate) struct Rolls {
    /// Never forgotten, or a query that is listed again would get a second roll.
    epochs: HashMap<QueryId, HashSet<Epoch>>,
    /// The latest report of each query, newest first.
    reports: VecDeque<SealedReport>,
}

impl Rolls {
    /// `None` if the epoch's report was made and has since been replaced.
    pub(crate) fn report(
        &mut self,
        query: QueryId,
        epoch: Epoch,
        seal: impl FnOnce() -> SealedReport,
    ) -> Option<SealedReport> {
        let answers = |report: &SealedReport| ReportShares::of(report).query == query;
        if self.epochs.entry(query).or_default().insert(epoch) {
            self.reports.retain(|report| !answers(report));
            self.reports.truncate(MOST_REPORTS - 1);
            self.reports.push_front(seal());
        }
        let latest = self.reports.iter().find(|report| answers(report));
        latest.filter(|report| ReportShares::of(report).epoch == epoch).cloned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each query and epoch in turn: whether it is rolled, and whether there is a report to send.
    fn ask(turns: impl IntoIterator<Item = (u8, u32)>) -> Vec<(bool, bool)> {
        let mut rolls = Rolls::default();
        let turn = |(query, epoch)| {
            let (query, epoch, mut rolled) = (QueryId([query; 32]), Epoch(epoch), false);
            let report = rolls.report(query, epoch, || {
                rolled = true;
                ReportShares { query, epoch, shares: Vec::new() }.seal()
            });
            (rolled, report.is_some())
        };
        turns.into_iter().map(turn).collect()
    }

    #[test]
    fn an_epoch_is_rolled_once_whichever_way_the_clock_goes() {
        assert_eq!(
            ask([4, 4, 9, 4, 5].map(|epoch| (0, epoch))),
            [(true, true), (false, true), (true, true), (false, false), (true, true)]
        );
    }

    #[test]
    fn endless_queries_push_the_oldest_report_out_and_gain_no_second_roll() {
        let turns = ask((0..=MOST_REPORTS as u8).chain([1, 0]).map(|query| (query, 7)));
        assert_eq!(turns[MOST_REPORTS..], [(true, true), (false, true), (false, false)]);
    }
}
