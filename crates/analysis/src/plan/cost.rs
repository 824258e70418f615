//! What one report costs an aggregator: counted from its protocol, and timed on this machine.

use std::hint::black_box;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use indicatif::{DecimalBytes, HumanCount};
use serde::Serialize;
use xyz_core::audit::AuditKey;
use xyz_core::dpf::Kernel;
use xyz_core::query::Question;
use xyz_core::report::Report;
use xyz_core::scheme::Protocol;
use xyz_core::{Epoch, Parties, QueryId};
use xyz_terminal::failure::Outcome;

const TIMING: Duration = Duration::from_millis(50);
/// Aggregators evaluate reports many at a time, which is faster.
const TIMED_REPORTS: usize = 8;
const QUERY: QueryId = QueryId([0; 32]);

/// The mean cost to an aggregator.
#[derive(Clone, Serialize)]
pub(super) struct Cost {
    pub(super) report_bytes_per_aggregator: u64,
    /// Of the leader's share, which is the longest.
    pub(super) leader_report_bytes: u64,
    /// Of all shares together.
    pub(super) report_bytes: u64,
    pub(super) audit_bytes_per_report: u64,
    /// Of keystream, which is nearly all the work. Prio3 has none.
    pub(super) aes_blocks_per_report: u64,
    /// To parse, evaluate and audit on one core. Network and storage are not in it.
    pub(super) seconds_per_report: f64,
    pub(super) kernel: Kernel,
}

impl Cost {
    pub(super) fn measure(question: &Question, parties: Parties) -> Outcome<Self> {
        let (protocol, kernel) = (Protocol::new(question, parties, QUERY)?, Kernel::best());
        let response = question.mechanism().respond(None, &mut rand::rng());
        let report = protocol.build(Epoch(0), &response, &mut rand::rng());

        // The fastest pass is the one that other programs disturbed least.
        let (started, mut fastest) = (Instant::now(), Duration::MAX);
        while fastest == Duration::MAX || started.elapsed() < TIMING {
            fastest = fastest.min(time_job(&protocol, &report, kernel)?);
        }
        Ok(Self {
            report_bytes_per_aggregator: protocol.mean_share_bytes() as u64,
            leader_report_bytes: protocol.share_bytes(0) as u64,
            report_bytes: protocol.report_bytes() as u64,
            audit_bytes_per_report: protocol.audit_share_bytes() as u64,
            aes_blocks_per_report: protocol.work().aes_blocks,
            seconds_per_report: fastest.as_secs_f64() / (TIMED_REPORTS * parties.get()) as f64,
            kernel,
        })
    }

    pub(super) fn write(
        &self,
        out: &mut impl Write,
        aggregators: usize,
        population: u64,
    ) -> io::Result<()> {
        let all = |bytes: u64| DecimalBytes(bytes.saturating_mul(population));
        let (leader, total) = (self.leader_report_bytes, self.report_bytes);
        let (to, who) = match leader == self.report_bytes_per_aggregator {
            true => ("each aggregator", "an aggregator gets"),
            false => ("the leader", "the leader gets"),
        };
        writeln!(out, "\nCost of an epoch with {aggregators} aggregators")?;
        writeln!(
            out,
            "  a vehicle sends        {} to {to}, {} in all",
            DecimalBytes(leader),
            DecimalBytes(total)
        )?;
        writeln!(
            out,
            "  {who:<22} {}, and makes {} of audit shares",
            all(leader),
            all(self.audit_bytes_per_report)
        )?;
        let micros = self.seconds_per_report * 1e6;
        match self.aes_blocks_per_report {
            0 => {
                writeln!(out, "  and computes           {micros:.0} µs a report on one core here,")?
            }
            blocks => writeln!(
                out,
                "  and computes           {} AES blocks a report: {micros:.0} µs on one core here ({} kernel),",
                HumanCount(blocks),
                self.kernel
            )?,
        }
        writeln!(
            out,
            "                         so {:.1} core-seconds in all, without TLS and storage",
            self.seconds_per_report * population as f64
        )
    }
}

/// The time that all aggregators together take over a job of copies of one report.
fn time_job(protocol: &Protocol, report: &Report, kernel: Kernel) -> Outcome<Duration> {
    let (key, shares) = (AuditKey::from_contributions(QUERY, &[]), report.shares());
    let mut batches: Vec<_> =
        (0..shares.len()).map(|party| protocol.batch(party, &key, kernel)).collect();
    let started = Instant::now();
    let mut said = Vec::new();
    for (party, batch) in batches.iter_mut().enumerate() {
        let parsed = (0..TIMED_REPORTS).map(|_| protocol.parse(party, &shares[party]).map(Some));
        batch.add(&parsed.collect::<Result<Vec<_>, _>>()?);
        said.push(Vec::from_iter(batch.audit_shares().map(<[u8]>::to_vec)));
    }
    let transcript = Vec::from_iter(said.iter().map(Vec::as_slice));
    let judged = batches.into_iter().map(|batch| batch.judge(&transcript));
    // Kept until the clock is read: a real job's accumulator is wiped once for many more reports.
    let _judged = black_box(judged.collect::<Result<Vec<_>, _>>()?);
    Ok(started.elapsed())
}
