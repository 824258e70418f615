//! What one report costs an aggregator: counted from its layout, and timed on this machine.

use std::hint::black_box;
use std::time::{Duration, Instant};

use serde::Serialize;
use xyz_command::failure::Outcome;
use xyz_core::audit::{AuditKey, AuditShare, Auditor};
use xyz_core::dpf::Kernel;
use xyz_core::query::Question;
use xyz_core::report::{Report, Share};
use xyz_core::table::TableShare;
use xyz_core::{Epoch, Parties, QueryId};

const TIMING: Duration = Duration::from_millis(50);

/// The cost to each aggregator.
#[derive(Serialize)]
pub(super) struct Cost {
    pub(super) report_bytes_per_aggregator: u64,
    pub(super) audit_bytes_per_report: u64,
    /// Of keystream, which is nearly all the work.
    pub(super) aes_blocks_per_report: u64,
    /// To parse, evaluate and audit on one core. Network and storage are not in it.
    pub(super) seconds_per_report: f64,
    pub(super) kernel: Kernel,
}

impl Cost {
    pub(super) fn measure(question: &Question, parties: Parties) -> Outcome<Self> {
        let layout = question.layout(parties);
        let (shape, kernel, query) = (layout.shape(), Kernel::best(), QueryId([0; 32]));
        let response = question.mechanism().respond(None, &mut rand::rng());
        let report = Report::build(&layout, query, Epoch(0), &response, &mut rand::rng());
        let auditor = Auditor::new(&layout, &AuditKey::from_contributions(query, &[]), kernel);
        let mut tables = TableShare::zero(shape);

        // The fastest pass is the one that other programs disturbed least.
        let (started, mut fastest) = (Instant::now(), Duration::MAX);
        while fastest == Duration::MAX || started.elapsed() < TIMING {
            let pass = Instant::now();
            black_box(auditor.add(&Share::parse(&layout, 0, &report.shares()[0])?, &mut tables));
            fastest = fastest.min(pass.elapsed());
        }
        let cells = response.rounds.len() * shape.cells();
        Ok(Self {
            report_bytes_per_aggregator: layout.share_bytes() as u64,
            audit_bytes_per_report: AuditShare::BYTES as u64,
            aes_blocks_per_report: (cells * shape.segment().row_seeds()) as u64,
            seconds_per_report: fastest.as_secs_f64(),
            kernel,
        })
    }
}
