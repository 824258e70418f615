//! Tree keys, through the seam as an aggregator uses them.

use std::hint::black_box;
use std::io::{self, Write};
use std::rc::Rc;
use std::time::Duration;

use serde_json::{Map, Value as Json, json};
use xyz_core::audit::{AuditKey, Check, Contribution};
use xyz_core::domain::DomainSpec;
use xyz_core::dpf::Kernel;
use xyz_core::query::{Every, JournalSpec, QuerySpec, QueryTerms, Question};
use xyz_core::report::{Layout, Report};
use xyz_core::scheme::{Protocol, Received, Scheme};
use xyz_core::tree::{Evaluator, Shape};
use xyz_core::{DomainSize, Epoch, QueryId, Response, Value};

use crate::harness::{self, DEFAULT_WRITES, Work, parties, race, sample};
use crate::limit::{self, rates};
use crate::{poplar1, prio3};

const QUERY: QueryId = QueryId([1; 32]);
/// Prio3 is raced at all but the last.
const DOMAINS: [usize; 4] = [10, 3865, 65_536, 1 << 20];
/// A quarter of a full job, so what is done once a job weighs more here than in a busy daemon.
const JOB: usize = 256;
/// As many as take turns on a block of rows.
const EVALUATED: usize = 16;

/// A domain, and one job's reports.
struct Contender {
    size: DomainSize,
    protocol: Protocol,
    reports: Vec<Report>,
}

impl Contender {
    fn new(values: usize) -> Rc<Self> {
        Self::of_journals(values, None)
    }

    fn of_journals(values: usize, journal: Option<JournalSpec>) -> Rc<Self> {
        let domain = DomainSpec::Buckets { edges: (0..=values as u32).map(f64::from).collect() };
        let mut terms = QueryTerms::from(QuerySpec::new("Peers", domain)).under(Scheme::Tree);
        terms.journal = journal;
        let question = Question::from_terms(terms).expect("a valid question");
        let protocol = Protocol::new(&question, parties(2), QUERY).expect("two aggregators");
        let mut this = Self { size: question.domain().size(), protocol, reports: Vec::new() };
        let entries = journal.map_or(1, |it| it.entries as usize);
        this.reports = (0..JOB / entries).map(|_| this.report()).collect();
        Rc::new(this)
    }

    fn report(&self) -> Report {
        let answer = Value(rand::random_range(0..self.size.get() as u32));
        self.protocol.build(Epoch(0), &Response::of(self.size, Some(answer)), &mut rand::rng())
    }

    fn shares(&self, party: usize) -> impl Iterator<Item = Received<'_>> {
        let parse = move |report| self.protocol.parse(party, &Report::shares(report)[party]);
        self.reports.iter().map(parse).map(|share| share.expect("an honest share"))
    }

    fn vehicle(self: Rc<Self>) -> Work {
        Box::new(move || drop(black_box(self.report())))
    }

    /// An aggregator's whole work on a job: parsing, commitments, evaluation, its audit shares, the
    /// verdicts, and merging the job's sum into the epoch's. It is the same for both.
    fn job(self: Rc<Self>, kernel: Kernel) -> Work {
        let key = AuditKey::from_contributions(QUERY, &[Contribution(rand::random())]);
        let this = self.clone();
        let audit = move |party| {
            let mut batch = this.protocol.batch(party, &key, kernel);
            batch.add(&this.shares(party).map(Some).collect::<Vec<_>>());
            let said: Vec<_> = batch.audit_shares().map(Vec::from).collect();
            (batch, said)
        };
        let (theirs, mut total) = (audit(1).1, None);
        Box::new(move || {
            let (batch, ours) = audit(0);
            let judged = batch.judge(&[&ours, &theirs]).expect("an honest transcript");
            let sum = judged.finish().expect("honest reports").sum;
            total = Some(match &total {
                Some(total) => self.protocol.merge(total, &sum).expect("sums of one query"),
                None => sum,
            });
        })
    }

    /// Evaluation alone, of both trees of some shares.
    fn evaluation(&'static self, kernel: Kernel) -> Work {
        let mut evaluator = Evaluator::new(Shape::new(self.size), kernel);
        let shares: Vec<_> = self.shares(0).take(EVALUATED).collect();
        Box::new(move || black_box(&mut evaluator).add(&shares))
    }
}

pub(crate) fn against_prio3(
    summary: &mut Map<String, Json>,
    out: &mut impl Write,
) -> io::Result<()> {
    let tables = Layout::new(DEFAULT_WRITES, parties(3), Check::Product);
    writeln!(
        out,
        "\nTree keys and Prio3, each with two aggregators. Median microseconds a report."
    )?;
    writeln!(out, "  values  kernel         tree     Prio3    ratio   vehicle  of tables   bytes")?;
    let mut rows = Vec::new();
    for values in DOMAINS {
        let (tree, kernels) = (Contender::new(values), Kernel::available());
        let mut works = vec![tree.clone().vehicle(), harness::vehicle(tables, Some(Value(1)))];
        works.extend(kernels.iter().map(|&kernel| tree.clone().job(kernel)));
        if values < DOMAINS[3] {
            let histogram = prio3::Histogram::new(values, 2);
            works.extend([histogram.aggregator(0), histogram.aggregator(1)]);
        }
        let times = race(works);
        let (vehicle, of_tables) = (times[0], times[0] / times[1]);
        let (jobs, theirs) = times[2..].split_at(kernels.len());
        let prio3 = theirs.iter().sum::<f64>() / theirs.len() as f64;
        let bytes = tree.protocol.share_bytes(0);
        for (&kernel, job) in kernels.iter().zip(jobs) {
            let ours = job / JOB as f64;
            let ratio = prio3 / ours;
            let raced =
                if theirs.is_empty() { String::new() } else { format!("{prio3:9.1} {ratio:8.1}") };
            writeln!(
                out,
                "{values:8}  {kernel:9} {ours:9.2} {raced:18} {vehicle:9.1} {of_tables:10.2} {bytes:7}"
            )?;
            if kernel == Kernel::best() && !theirs.is_empty() {
                summary.insert(format!("tree_ratio_{values}"), json!(ratio));
            }
            rows.push(json!({
                "values": values, "kernel": kernel, "aggregator_us": ours, "prio3_us": prio3,
                "ratio": ratio, "vehicle_us": vehicle, "vehicle_of_tables": of_tables,
                "share_bytes": bytes,
            }));
        }
    }
    summary.insert("tree".into(), rows.into());

    let works =
        vec![poplar1::both_aggregators(), Contender::new(poplar1::VALUES).job(Kernel::best())];
    let times = sample(works, 7, Duration::from_millis(10));
    let (poplar1, ours) = (times[0][3] / 2.0, times[1][3] / JOB as f64);
    writeln!(
        out,
        "At {} values Poplar1 takes {poplar1:.0}, and tree {ours:.2}.\n",
        poplar1::VALUES
    )?;
    summary.insert("poplar1_us_4096".into(), json!(poplar1));
    summary.insert("tree_us_4096".into(), json!(ours));
    Ok(())
}

/// As for tables, the best batch against the best. Every block that the format calls for counts.
pub(crate) fn against_raw_aes(
    summary: &mut Map<String, Json>,
    out: &mut impl Write,
) -> io::Result<()> {
    writeln!(out, "Tree keys' evaluation.")?;
    writeln!(out, "  values  kernel    evaluation µs  AES GB/s  raw GB/s   share  median share")?;
    let mut rows = Vec::new();
    for values in [DOMAINS[2], DOMAINS[3]] {
        let tree: &Contender = Box::leak(Box::new(Contender::new(values)));
        let blocks = EVALUATED * Shape::new(tree.size).aes_blocks();
        for kernel in Kernel::available() {
            let Some(raw) = limit::raw_aes(kernel) else { continue };
            let rounds = (1 << 26) / values;
            let times =
                sample(vec![tree.evaluation(kernel), raw], rounds, Duration::from_micros(500));
            let [ours, raw] = times.try_into().expect("two works");
            let (micros, [best, median]) = (ours[0] / EVALUATED as f64, rates(blocks, ours));
            let [raw, raw_median] = rates(limit::BLOCKS, raw);
            let (share, median_share) = (best / raw, median / raw_median);
            writeln!(
                out,
                "{values:8}  {kernel:9} {micros:13.1} {best:9.1} {raw:9.1} {share:7.2} {median_share:13.2}"
            )?;
            if kernel == Kernel::best() && values == DOMAINS[2] {
                summary.insert("tree_aes_limit_share".into(), json!(share));
            }
            rows.push(json!({
                "values": values, "kernel": kernel, "evaluation_us": micros,
                "aes_limit_share": share, "median_aes_limit_share": median_share,
            }));
        }
    }
    summary.insert("tree_kernels".into(), rows.into());
    summary.entry("tree_aes_limit_share").or_insert(Json::Null);
    Ok(())
}

/// Both sides of the first ratio are jobs of the same number of entries.
pub(crate) fn journals(summary: &mut Map<String, Json>, out: &mut impl Write) -> io::Result<()> {
    let journal = JournalSpec::new(Every::Km(2.0));
    let entries = journal.entries as usize;
    writeln!(
        out,
        "\nJournals of {entries} entries, and Prio3MultihotCountVec with that weight. Median microseconds."
    )?;
    writeln!(
        out,
        "  values  kernel    journal  of singles  multihot    ratio   bytes  multihot's"
    )?;
    let mut rows = Vec::new();
    for values in [3865, 65_536] {
        let (journals, singles) =
            (Contender::of_journals(values, Some(journal)), Contender::new(values));
        let multihot = prio3::Multihot::new(values, entries);
        let (bytes, their_bytes) = (journals.protocol.report_bytes(), multihot.upload_bytes());
        for kernel in Kernel::available()
            .into_iter()
            .filter(|&it| it != Kernel::Portable || it == Kernel::best())
        {
            let (ours, alone) = (journals.clone().job(kernel), singles.clone().job(kernel));
            let times = race(vec![ours, alone, multihot.aggregator(0), multihot.aggregator(1)]);
            let (each, theirs) = (times[0] / (JOB / entries) as f64, times[2].midpoint(times[3]));
            let (of_singles, ratio) = (times[0] / times[1], theirs / each);
            writeln!(
                out,
                "{values:8}  {kernel:9} {each:7.0} {of_singles:11.3} {theirs:9.0} {ratio:8.1} {bytes:7} {their_bytes:11}"
            )?;
            rows.push(json!({
                "values": values, "kernel": kernel, "journal_us": each, "of_singles": of_singles,
                "multihot_us": theirs, "ratio": ratio, "bytes": bytes, "multihot_bytes": their_bytes,
            }));
        }
    }
    summary.insert("journals".into(), rows.into());
    Ok(())
}
