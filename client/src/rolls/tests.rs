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
    let turns = ask((0..=MAX_REPORTS as u8).chain([1, 0]).map(|query| (query, 7)));
    assert_eq!(turns[MAX_REPORTS..], [(true, true), (false, true), (false, false)]);
}
