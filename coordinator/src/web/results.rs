//! Estimates for any epochs, as files and in the page's compact form.
//!
//! Anyone may ask, so a request's work is bounded before it begins. Every epoch is fetched before
//! the first byte is sent, so that a failure is an error and not half a file.

use std::collections::BTreeMap;
use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{self, Path, State};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use http::StatusCode;
use http::header::CONTENT_DISPOSITION;
use serde::Serialize;
use xyz_core::estimate::Estimate;
use xyz_core::query::Query;
use xyz_core::{Epoch, Value};
use xyz_net::now;
use xyz_proto::Refusal;
use xyz_results::calendar::{Step, Unit};
use xyz_results::{Export, Format, Heading, Layout, Period};
use xyz_server::server::blocking;

use super::Site;
use super::asked::{Pairs, ResultParams};
use super::packed::{Level, Packed};
use super::reply::{Problem, Turn};

type Reply = Result<Response, Problem>;

/// The most epochs that one request may look through, and the most that it may read.
const MAX_SPANNED: u64 = 200_000;
const MAX_EPOCHS: usize = 20_000;
/// The most counts that it may read, each of which it holds in about a byte.
const MAX_COUNTS: usize = 1 << 26;
const MAX_ROWS: usize = 1 << 21;
const FETCH_DEADLINE: Duration = Duration::from_secs(120);

/// The most epochs of this query that one request may read.
pub(super) fn max_epochs(query: &Query) -> usize {
    (MAX_COUNTS / query.question().domain().size().get()).min(MAX_EPOCHS)
}

/// `/estimates.csv` and its like.
pub(super) async fn file(
    State(site): State<Arc<Site>>,
    Path((id, file)): Path<(String, String)>,
    extract::Query(pairs): extract::Query<Pairs>,
) -> Reply {
    download(&site, &id, &file, ResultParams::parse(pairs)?.strictly()?).await
}

/// `/epochs/12-23/estimates.csv`.
pub(super) async fn file_of_epochs(
    State(site): State<Arc<Site>>,
    Path((id, epochs, file)): Path<(String, String, String)>,
    extract::Query(pairs): extract::Query<Pairs>,
) -> Reply {
    download(&site, &id, &file, ResultParams::parse(pairs)?.in_epochs(&epochs)?).await
}

async fn download(site: &Site, id: &str, file: &str, asked: ResultParams) -> Reply {
    let turn = site.download_turns.take().await?;
    let query = site.library.query(id).await?;
    let is_list = asked.by.map_or(asked.is_range(), |by| by != Unit::All);
    let (format, kind) = match (file, asked.view(&query)?.has_places()) {
        ("estimates.csv", _) => (Format::Csv, "text/csv; charset=utf-8"),
        ("estimates.json", _) if is_list => (Format::JsonPeriods, "application/json"),
        ("estimates.json", _) => (Format::Json, "application/json"),
        ("estimates.geojson", true) => (Format::GeoJson, "application/geo+json"),
        _ => {
            let files =
                "the files are estimates.csv, estimates.json and, for places, estimates.geojson";
            return Err(Problem::not_found(files));
        }
    };
    let properties = match xyz_results::needs_properties(format, query.question().domain()) {
        true => site.library.properties(&query).await?,
        false => Default::default(),
    };
    let gathered = Gathered::fetch(site, query, asked).await?;
    let first = gathered.results[0].0.epoch;
    let name = format!("attachment; filename=\"xyz-{:.12}-{first}-{file}\"", gathered.query.id());
    let content = turn.stream(kind, move |out| {
        let Gathered { query, asked, .. } = &gathered;
        let view = asked.view(query)?;
        let layout = Layout { query, view: &view, properties, zone: asked.zone() };
        let mut export = Export::begin(out, format, layout)?;
        gathered.each_period(|period| export.write(period))?;
        export.finish()
    });
    Ok(([(CONTENT_DISPOSITION, name)], content).into_response())
}

/// One epoch or roll-up in two or three bytes a row: each row's count, and what each count means.
#[derive(Serialize)]
struct Compact {
    #[serde(flatten)]
    heading: Heading,
    levels: Vec<Level>,
    counts: Vec<i64>,
    /// The mean, or else the percentile, of each row that has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    summaries: Option<BTreeMap<u32, Estimate>>,
}

pub(super) async fn compact(
    State(site): State<Arc<Site>>,
    Path((id, epochs)): Path<(String, String)>,
    extract::Query(pairs): extract::Query<Pairs>,
) -> Reply {
    let mut asked = ResultParams::parse(pairs)?.in_epochs(&epochs)?;
    asked.by = asked.is_range().then_some(Unit::All);
    let turns = if asked.is_range() { &site.download_turns } else { &site.page_turns };
    let turn: Turn = turns.take().await?;
    let gathered = Gathered::fetch(&site, site.library.query(&id).await?, asked).await?;
    Ok(turn.stream("application/json", move |out| {
        let view = gathered.asked.view(&gathered.query)?;
        gathered.each_period(|period| {
            let (mut levels, mut summaries) = (BTreeMap::new(), BTreeMap::new());
            let figures = period.figures(&view);
            let counts = figures.as_ref().map(|it| it.counts().to_vec()).unwrap_or_default();
            for (figures, (row, &count)) in figures.iter().cycle().zip((0..).zip(&counts)) {
                let level = levels.entry(count).or_insert_with(|| {
                    let row = figures.row(Value(row));
                    Level { count, estimate: row.estimate, above_noise: row.above_noise }
                });
                if level.above_noise && !view.summaries().is_empty() {
                    summaries.extend(figures.row(Value(row)).summaries[0].map(|it| (row, it)));
                }
            }
            let compact = Compact {
                heading: period.heading(&gathered.asked.zone()),
                levels: levels.into_values().collect(),
                counts,
                summaries: (!view.summaries().is_empty()).then_some(summaries),
            };
            super::reply::write_json(&mut *out, compact)
        })
    }))
}

/// The results that a request reads: at least one, in the order of its periods.
struct Gathered {
    query: Arc<Query>,
    asked: ResultParams,
    results: Vec<(Step, Arc<Packed>)>,
}

impl Gathered {
    async fn fetch(site: &Site, query: Arc<Query>, asked: ResultParams) -> Result<Self, Problem> {
        let spans = spans(site, &query, &asked).await?;
        let (shared, own) = (query.clone(), asked.clone());
        let steps = blocking(move || Ok::<_, Refusal>(steps(&shared, &own, spans))).await??;
        let shared = &query;
        let result = |step: Step| async move {
            Ok::<_, Problem>((step, site.library.result(shared, step.epoch).await?))
        };
        let results = stream::iter(steps).map(result).buffered(2).try_collect();
        let results = tokio::time::timeout(FETCH_DEADLINE, results).await.map_err(|_| {
            let message = "the aggregators took too long: ask again, or for fewer epochs";
            Problem::new(StatusCode::GATEWAY_TIMEOUT, "unreachable", message)
        })??;
        Ok(Self { query, asked, results })
    }

    fn each_period(&self, mut take: impl FnMut(&Period) -> io::Result<()>) -> io::Result<()> {
        let mut open = None;
        for (step, result) in &self.results {
            let period =
                open.get_or_insert_with(|| step.period(&self.query, self.asked.statistic()));
            period.add(step.epoch, &result.reading()).map_err(io::Error::other)?;
            open.take_if(|_| step.ends_period).as_ref().map_or(Ok(()), &mut take)?;
        }
        Ok(())
    }
}

/// Unless they are given by number, they end with the latest finished epoch.
async fn spans(
    site: &Site,
    query: &Query,
    asked: &ResultParams,
) -> Result<Vec<RangeInclusive<u32>>, Problem> {
    let life = query.question().epochs();
    if let Some(spans) = &asked.epochs {
        if asked.from.or(asked.to).is_some() {
            return Err(Problem::bad_request("give epochs by number or by time, not both"));
        }
        return match spans.last().map(|span| *span.end()).filter(|&last| last >= life) {
            Some(last) => Err(Problem::not_found(format!("the query ends before epoch {last}"))),
            None => Ok(spans.clone()),
        };
    }
    let latest = site.library.latest(query).await?;
    let Epoch(latest) = latest.ok_or_else(|| Problem::not_found("no epoch has finished yet"))?;
    let calendar = asked.calendar(query)?;
    let [from, end] = [asked.from, asked.to].map(|it| Some(calendar.first_from(it?, now())));
    let first = from.unwrap_or(if asked.is_range() { 0 } else { latest });
    match end.unwrap_or(life).min(latest.saturating_add(1)) {
        end if first < end => Ok(vec![first..=end - 1]),
        _ => Err(Problem::not_found("no finished epoch starts between from and to")),
    }
}

fn steps(
    query: &Query,
    asked: &ResultParams,
    spans: Vec<RangeInclusive<u32>>,
) -> Result<Vec<Step>, Problem> {
    let too_much = |what: String| {
        let message = format!("{what}: ask for less, or use `xyz estimate`, which has no limit");
        Err(Problem::new(StatusCode::BAD_REQUEST, "too_much", message))
    };
    let (view, most) = (asked.view(query)?, max_epochs(query));
    let spanned: u64 = spans.iter().map(|span| u64::from(span.end() - span.start()) + 1).sum();
    if spanned > MAX_SPANNED {
        return too_much(format!("a request may span {MAX_SPANNED} epochs"));
    }
    let calendar = asked.calendar(query)?;
    let steps: Vec<_> = calendar.steps(spans.into_iter().flatten()).take(most + 1).collect();
    let rows = view.chosen().len().min(view.top().unwrap_or(usize::MAX));
    match steps.iter().filter(|step| step.ends_period).count() {
        _ if steps.len() > most => {
            too_much(format!("a request may read {most} epochs of this query"))
        }
        0 => Err(Problem::not_found("no epoch starts on those days and in those hours")),
        periods if periods * rows > MAX_ROWS => {
            too_much(format!("a reply may have {MAX_ROWS} rows"))
        }
        _ => Ok(steps),
    }
}

#[cfg(test)]
mod tests;
