//! `xyz status`.

use serde_json::{Value, json};
use xyz_core::Timestamp;
use xyz_net::now;
use xyz_proto::v1::{EpochDetail, GetStatusResponse, QueryStatus, UploadCounts};
use xyz_server::check::{Finding, MAX_EXPIRY_NOTICE, unreachable};
use xyz_terminal::failure::Outcome;
use xyz_terminal::output::{Format, print_json, print_line, printable};
use xyz_terminal::runtime::block_on;

use crate::client::OperatorArgs;

/// Show an aggregator's peers, queries, epochs, backlog and rejections
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz status --config aggregator.toml
  xyz status --config aggregator.toml --epochs 100 --format json")]
pub struct Args {
    #[command(flatten)]
    operator: OperatorArgs,
    /// How many finished epochs of each query to show
    #[arg(long, value_name = "N", default_value_t = 5)]
    epochs: u32,
    /// How to print it
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    let status = block_on(async { Ok(args.operator.connect()?.status(args.epochs).await?) })?;
    match args.format {
        Format::Json => print_json(&to_json(&status)),
        Format::Table => lines(&status).iter().try_for_each(|line| print_line(printable(line))),
    }
}

/// What needs the operator's attention, each naming who is at fault.
fn problems(status: &GetStatusResponse) -> Vec<String> {
    let expires = Timestamp::from_millis(status.certificate_expires_ms);
    let overdue = match status.certificate_overdue_ms {
        0 => expires - MAX_EXPIRY_NOTICE,
        millis => Timestamp::from_millis(millis),
    };
    let mut problems = Vec::new();
    for finding in [
        Finding::certificate(expires, overdue, now()),
        Finding::disk(status.disk_free_bytes, status.disk_reserve_bytes),
    ] {
        if let Finding::Bad(problem) = finding {
            problems.push(problem);
        }
    }
    for peer in &status.peers {
        if !peer.error.is_empty() {
            problems.push(unreachable(&peer.name, &peer.error));
        } else if let Finding::Bad(problem) = Finding::clock(&peer.name, peer.clock_offset_ms) {
            problems.push(problem);
        }
    }
    let peers = status.peers.iter().map(|peer| (&peer.name, &peer.uploads));
    for (name, uploads) in std::iter::once((&status.name, &status.uploads)).chain(peers) {
        let Some(uploads) = uploads else { continue };
        // Backing off is no fault: those vehicles come again.
        let refused = uploads.refused.iter().filter(|(reason, _)| *reason != "busy");
        let total = refused.clone().fold(0u64, |total, (_, count)| total.saturating_add(*count));
        if let Some((reason, _)) =
            refused.max_by_key(|(_, count)| **count).filter(|_| total > uploads.acknowledged)
        {
            let share = if uploads.acknowledged == 0 { "every upload" } else { "most uploads" };
            problems
                .push(format!("{name} has refused {share} since it started, mostly for {reason}"));
        }
    }
    if !status.erasure_pending.is_empty() {
        problems.push(format!("erased shares are still on disk: {}", status.erasure_pending));
    }
    for query in &status.queries {
        if !query.halted.is_empty() {
            problems.push(format!(
                "query {:.12} takes no uploads and should be retired: {}",
                id(query),
                query.halted
            ));
        }
        if query.backlog_full {
            problems.push(format!(
                "query {:.12} has filled its part of the backlog, so its vehicles must wait",
                id(query)
            ));
        }
        problems.extend(by_cause(query, "waiting", |epoch| &epoch.stalled));
        problems.extend(by_cause(query, "abandoned", |epoch| &epoch.abandoned));
        for epoch in &query.epochs {
            let place = format!("epoch {} of {:.12}", epoch.epoch, id(query));
            for rejection in
                epoch.rejections.iter().filter(|rejection| rejection.reports > epoch.accepted)
            {
                let cause = match (rejection.reason.as_str(), &rejection.aggregator) {
                    ("incomplete", name) => format!("{name} never took them"),
                    ("unreadable_share", name) => format!("{name} could not read its shares"),
                    (reason, _) => {
                        format!("{reason}, by the fault of the vehicles or of any one aggregator")
                    }
                };
                problems.push(format!("{place} lost {} reports: {cause}", rejection.reports));
            }
        }
    }
    problems
}

/// One line for all the epochs that share a cause, since an outage leaves many.
fn by_cause(query: &QueryStatus, state: &str, cause: fn(&EpochDetail) -> &String) -> Vec<String> {
    let affected: Vec<_> = query.epochs.iter().filter(|epoch| !cause(epoch).is_empty()).collect();
    let line = |run: &[&EpochDetail]| {
        let (first, id) = (run[0], id(query));
        let which = match run.len() - 1 {
            0 => format!("epoch {} of {id:.12} is", first.epoch),
            later => format!("epoch {} of {id:.12} and {later} more are", first.epoch),
        };
        format!("{which} {state}: {}", cause(first))
    };
    affected.chunk_by(|one, next| cause(one) == cause(next)).map(line).collect()
}

fn lines(status: &GetStatusResponse) -> Vec<String> {
    let megabytes = |bytes| bytes as f64 / 1e6;
    let mut lines = vec![
        format!(
            "Aggregator {}: xyz {}, {} kernel, {} store",
            status.name, status.version, status.kernel, status.store
        ),
        format!(
            "  certificate  valid until {}",
            Timestamp::from_millis(status.certificate_expires_ms)
        ),
        format!(
            "  backlog      {:.1} of {:.0} MB",
            megabytes(status.backlog_bytes),
            megabytes(status.max_backlog_bytes)
        ),
        format!("  uploads      {}", uploads_in_words(status.uploads.as_ref())),
    ];
    if status.disk_reserve_bytes > 0 {
        let [free, reserve] = [status.disk_free_bytes, status.disk_reserve_bytes].map(megabytes);
        lines.push(format!(
            "  disk         {free:.0} MB free, of which {reserve:.0} are in reserve"
        ));
    }
    lines.extend([String::new(), "Peers".into()]);
    lines.extend(status.peers.iter().map(|peer| match peer.error.as_str() {
        "" => format!(
            "  {:12} up, clock {:+.1} s, uploads {}",
            peer.name,
            peer.clock_offset_ms as f64 / 1000.0,
            uploads_in_words(peer.uploads.as_ref())
        ),
        _ => format!("  {:12} down", peer.name),
    }));
    for query in &status.queries {
        lines.extend([
            String::new(),
            format!(
                "Query {:.12} {:?}: {}, led by {}, under {}",
                id(query),
                query.name,
                query.state,
                query.leader,
                scheme(query)
            ),
        ]);
        if !query.epochs.is_empty() {
            lines.push("    epoch  stage      accepted   backlog  rejected  leftover cells".into());
        }
        lines.extend(query.epochs.iter().flat_map(epoch_lines));
    }
    let problems = problems(status);
    if !problems.is_empty() {
        lines.extend([String::new(), "Problems".into()]);
        lines.extend(problems.iter().map(|problem| format!("  {problem}")));
    }
    lines
}

fn epoch_lines(detail: &EpochDetail) -> Vec<String> {
    let EpochDetail { epoch, stage, accepted, backlog, rejected, leftover_cells, .. } = detail;
    let mut lines = vec![format!(
        "  {epoch:>7}  {stage:9} {accepted:>9} {backlog:>9} {rejected:>9} {leftover_cells:>15}"
    )];
    lines.extend(detail.rejections.iter().map(|rejection| {
        let blamed = if rejection.aggregator.is_empty() {
            String::new()
        } else {
            format!(" at {}", rejection.aggregator)
        };
        format!("           {} {}{blamed}", rejection.reports, rejection.reason)
    }));
    lines
}

fn uploads_in_words(uploads: Option<&UploadCounts>) -> String {
    let Some(uploads) = uploads else { return "unknown".into() };
    let refused =
        uploads.refused.iter().map(|(reason, count)| format!(", {count} refused for {reason}"));
    format!("{} acknowledged{}", uploads.acknowledged, refused.collect::<String>())
}

fn id(query: &QueryStatus) -> String {
    xyz_proto::query_id(&query.query_id).map(String::from).unwrap_or_default()
}

/// An aggregator of the first release names none.
fn scheme(query: &QueryStatus) -> &str {
    if query.scheme.is_empty() { "tables" } else { &query.scheme }
}

fn to_json(status: &GetStatusResponse) -> Value {
    let some = |text: &String| (!text.is_empty()).then(|| text.clone());
    let uploads = |counts: &Option<UploadCounts>| {
        counts
            .as_ref()
            .map(|counts| json!({ "acknowledged": counts.acknowledged, "refused": counts.refused }))
    };
    let peers = status.peers.iter().map(|peer| {
        let offset = peer.error.is_empty().then_some(peer.clock_offset_ms);
        json!({ "name": peer.name, "error": some(&peer.error), "clock_offset_ms": offset, "uploads": uploads(&peer.uploads) })
    });
    let epoch = |epoch: &EpochDetail| {
        let rejections = epoch.rejections.iter().map(|rejection| json!({ "reason": rejection.reason, "aggregator": some(&rejection.aggregator), "reports": rejection.reports }));
        json!({
            "epoch": epoch.epoch,
            "stage": epoch.stage,
            "accepted": epoch.accepted,
            "backlog": epoch.backlog,
            "rejected": epoch.rejected,
            "rejections": rejections.collect::<Value>(),
            "leftover_cells": epoch.leftover_cells,
            "stalled": some(&epoch.stalled),
            "abandoned": some(&epoch.abandoned),
        })
    };
    let queries = status.queries.iter().map(|query| {
        let epochs: Value = query.epochs.iter().map(epoch).collect();
        json!({ "id": id(query), "name": query.name, "state": query.state, "leader": query.leader, "scheme": scheme(query), "halted": some(&query.halted), "epochs": epochs })
    });
    json!({
        "name": status.name,
        "version": status.version,
        "kernel": status.kernel,
        "store": status.store,
        "certificate_expires": Timestamp::from_millis(status.certificate_expires_ms).to_string(),
        "backlog_bytes": status.backlog_bytes,
        "max_backlog_bytes": status.max_backlog_bytes,
        "disk": (status.disk_reserve_bytes > 0).then(|| json!({ "free_bytes": status.disk_free_bytes, "reserve_bytes": status.disk_reserve_bytes })),
        "uploads": uploads(&status.uploads),
        "peers": peers.collect::<Value>(),
        "queries": queries.collect::<Value>(),
        "problems": problems(status),
    })
}
