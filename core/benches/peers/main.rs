//! Our cost a report beside Prio3Histogram's, and our evaluation beside the core's raw AES rate.
//!
//! All is on one thread. Tables have three aggregators and the default cohort, and tree keys two
//! aggregators. The last line of output is JSON. With the argument `journals` it races only those.

#[path = "../harness/mod.rs"]
mod harness;
#[allow(unsafe_code)]
mod limit;
mod poplar1;
mod prio3;
mod tree;

use std::io::{self, Write};
use std::time::Duration;

use serde_json::{Map, Value as Json, json};
use xyz_core::Value;
use xyz_core::audit::Check;
use xyz_core::dpf::Kernel;
use xyz_core::report::Layout;

use limit::rates;

use harness::{DEFAULT_WRITES, aggregator, evaluation, parties, race, sample, vehicle};

const DOMAINS: [usize; 4] = [2, 10, 3865, 65_536];
/// Two rounds of three segments.
const REPORT_KEYS: usize = 6;

fn main() -> io::Result<()> {
    let out = &mut io::stdout().lock();
    let layout = Layout::new(DEFAULT_WRITES, parties(3), Check::Product);
    let mut summary = Map::new();
    summary.insert("kernel".into(), json!(Kernel::best()));
    summary.insert("share_bytes".into(), json!(layout.share_bytes()));
    if !std::env::args().any(|argument| argument == "journals") {
        against_prio3(layout, &mut summary, out)?;
        against_raw_aes(layout, &mut summary, out)?;
        tree::against_prio3(&mut summary, out)?;
        tree::against_raw_aes(&mut summary, out)?;
    }
    tree::journals(&mut summary, out)?;
    writeln!(out, "{}", Json::Object(summary))
}

fn against_prio3(
    layout: Layout,
    summary: &mut Map<String, Json>,
    out: &mut impl Write,
) -> io::Result<()> {
    let histograms = DOMAINS.map(|values| prio3::Histogram::new(values, 3));
    let mut works = vec![
        aggregator(layout, Kernel::best()),
        vehicle(layout, Some(Value(1))),
        vehicle(layout, None),
    ];
    for histogram in &histograms {
        works.extend([histogram.aggregator(0), histogram.aggregator(1), histogram.client()]);
    }
    works.push(aggregator(layout, Kernel::AesNi));
    let times = race(works);
    let on_aesni = times[times.len() - 1];
    let (&[ours, answering, silent], theirs) = times.as_chunks().0.split_first().expect("ours");

    writeln!(out, "Median microseconds a report. The ratio is Prio3's mean aggregator over ours.")?;
    writeln!(
        out,
        "scheme        values    leader    helper      mean    ratio    client     bytes"
    )?;
    let bytes = 3 * layout.share_bytes();
    writeln!(
        out,
        "tables           any {ours:9.1} {ours:9.1} {ours:9.1} {:8.2} {answering:9.1} {bytes:9}",
        1.0
    )?;
    let mut rows = Vec::new();
    for ((values, histogram), &[leader, helper, client]) in
        DOMAINS.iter().zip(&histograms).zip(theirs)
    {
        let mean = (leader + 2.0 * helper) / 3.0;
        let (ratio, bytes) = (mean / ours, histogram.upload_bytes());
        writeln!(
            out,
            "Prio3 {values:14} {leader:9.1} {helper:9.1} {mean:9.1} {ratio:8.2} {client:9.1} {bytes:9}"
        )?;
        summary.insert(format!("prio3_ratio_{values}"), json!(ratio));
        if Kernel::AesNi.is_available() {
            summary.insert(format!("prio3_ratio_{values}_aesni"), json!(mean / on_aesni));
        }
        rows.push(json!({
            "values": values, "leader_us": leader, "helper_us": helper, "client_us": client,
            "upload_bytes": bytes, "cheapest_aggregator_ratio": leader.min(helper) / ours,
        }));
    }
    writeln!(out, "A vehicle takes {answering:.1} with an answer and {silent:.1} with none.\n")?;
    summary.insert("aggregator_us".into(), json!(ours));
    summary.insert("vehicle_us".into(), json!(answering));
    summary.insert("vehicle_empty_us".into(), json!(silent));
    summary.insert("prio3".into(), rows.into());
    Ok(())
}

/// Compares the best batch of evaluation with the best batch of raw AES, since a limit is a best
/// case. The ratio of medians is given too: it is lower when another guest shares the core.
fn against_raw_aes(
    layout: Layout,
    summary: &mut Map<String, Json>,
    out: &mut impl Write,
) -> io::Result<()> {
    let geometry = layout.shape().segment();
    // Only keystream counts as AES done: expanding keys is overhead.
    let blocks = REPORT_KEYS * geometry.cells() * geometry.row_seeds();

    let available = Kernel::available();
    let reports = race(available.iter().map(|&kernel| aggregator(layout, kernel)).collect());
    let works = available.iter().flat_map(|&kernel| {
        [evaluation(geometry, REPORT_KEYS, kernel)].into_iter().chain(limit::raw_aes(kernel))
    });
    let mut samples = sample(works.collect(), 5000, Duration::from_micros(500)).into_iter();

    writeln!(out, "           median     best batch                                    median")?;
    writeln!(out, "kernel     report µs  evaluation µs  AES GB/s  raw GB/s   share      share")?;
    let mut kernels = Map::new();
    for (kernel, report) in available.into_iter().zip(reports) {
        let times = samples.next().expect("its evaluation");
        let (evaluating, [best, median]) = (times[0], rates(blocks, times));
        write!(out, "{kernel:9} {report:10.1} {evaluating:14.1} {best:9.1}")?;
        let mut figures =
            json!({ "aggregator_us": report, "evaluation_us": evaluating, "aes_gb_per_s": best });
        if limit::raw_aes(kernel).is_some() {
            let [raw, raw_median] = rates(limit::BLOCKS, samples.next().expect("its limit"));
            let (share, median_share) = (best / raw, median / raw_median);
            write!(out, " {raw:9.1} {share:7.2} {median_share:10.2}")?;
            figures["raw_aes_gb_per_s"] = json!(raw);
            figures["aes_limit_share"] = json!(share);
            figures["median_aes_limit_share"] = json!(median_share);
        }
        writeln!(out)?;
        if kernel == Kernel::best() {
            summary.insert("aes_limit_share".into(), figures["aes_limit_share"].clone());
        }
        kernels.insert(kernel.to_string(), figures);
    }
    summary.insert("kernels".into(), kernels.into());
    Ok(())
}
