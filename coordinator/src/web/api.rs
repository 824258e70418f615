//! The JSON routes and the downloads.

use std::sync::Arc;

use axum::Router;
use axum::extract::{self, Path, State};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::StatusCode;
use http::header::CONTENT_DISPOSITION;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use serde_json::json;
use xyz_core::domain::Reads;
use xyz_core::privacy::Statement;
use xyz_core::query::Query;
use xyz_core::{Epoch, Value};
use xyz_export::{Export, Format, Heading, Period, Selection, Status};
use xyz_link::QuerySummary;

use super::packed::Level;
use super::reply::Problem;
use super::{Site, values};

type Reply = Result<Response, Problem>;

pub(super) fn routes() -> Router<Arc<Site>> {
    Router::new()
        .route("/api/v1/queries", get(queries))
        .route("/api/v1/queries/{id}", get(query))
        .route("/api/v1/queries/{id}/latest", get(latest))
        .route("/api/v1/queries/{id}/values", get(values::list))
        .route("/api/v1/queries/{id}/values/{index}/series", get(series))
        .route("/api/v1/queries/{id}/epochs/{epoch}", get(epoch))
        .route("/api/v1/queries/{id}/epochs/{epoch}/{file}", get(download))
}

async fn queries(State(site): State<Arc<Site>>) -> Reply {
    let turn = site.page_turns.take().await?;
    let queries: Vec<_> =
        site.registry.list().await?.into_iter().map(summary).collect::<Result<_, _>>()?;
    Ok(turn.json(move || json!({ "queries": queries })))
}

fn summary(summary: xyz_proto::v1::QuerySummary) -> Result<serde_json::Value, Problem> {
    let QuerySummary { id, name, state, detail, start, end, .. } = summary.try_into()?;
    Ok(
        json!({ "id": id, "name": name, "state": state, "detail": detail, "start": start.to_string(), "end": end.to_string() }),
    )
}

async fn query(State(site): State<Arc<Site>>, Path(id): Path<String>) -> Reply {
    let turn = site.page_turns.take().await?;
    let query = site.library.query(&id).await?;
    let summary = summary(site.registry.summary(query.id()).await?)?;
    Ok(turn.json(move || {
        let (question, spec) = (query.question(), query.question().spec());
        let domain = question.domain();
        let (kind, grid) = (domain.kind(), domain.grid());
        let grid = grid.map(|grid| json!({ "rows": grid.rows(), "columns": grid.columns() }));
        json!({
            "query": summary,
            "aggregators": query.aggregators(),
            "epoch_seconds": spec.epoch.as_secs(),
            "epochs": question.epochs(),
            "min_participants": spec.min_participants,
            "scheme": question.scheme(),
            "daily_answers": question.terms().daily_answers,
            "mechanism": question.rates(),
            "domain": { "kind": kind, "size": domain.size().get(), "bounds": domain.bounds(), "grid": grid },
            "privacy": Statement::new(question, query.parties()),
            "caveat": xyz_export::caveat(question),
            "limits": { "values": values::PAGE, "series_epochs": series_page(&query) },
            "tiles": site.tiles.as_ref().map(|url| json!({ "url": url.template(), "credit": site.tiles_credit })),
        })
    }))
}

async fn latest(State(site): State<Arc<Site>>, Path(id): Path<String>) -> Reply {
    let turn = site.page_turns.take().await?;
    let latest = site.library.latest(&*site.library.query(&id).await?).await?;
    Ok(turn.json(move || json!({ "epoch": latest })))
}

/// A whole epoch in two or three bytes a value: each value's count, and what each count means.
async fn epoch(State(site): State<Arc<Site>>, Path((id, epoch)): Path<(String, Epoch)>) -> Reply {
    #[derive(Serialize)]
    struct Compact {
        #[serde(flatten)]
        heading: Heading,
        levels: Vec<Level>,
        counts: Vec<i64>,
    }
    let turn = site.page_turns.take().await?;
    let query = site.library.query(&id).await?;
    let result = site.library.result(&query, epoch).await?;
    Ok(turn.json(move || Compact {
        heading: result.heading.clone(),
        levels: result.levels(&query),
        counts: result.counts().collect(),
    }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Span {
    first: u32,
    last: u32,
}

/// Each epoch of a series may have to be fetched whole, so large domains get short pages.
fn series_page(query: &Query) -> u32 {
    ((1 << 22) / query.question().domain().size().get() as u32).clamp(4, 96)
}

async fn series(
    State(site): State<Arc<Site>>,
    Path((id, index)): Path<(String, u32)>,
    extract::Query(Span { first, last }): extract::Query<Span>,
) -> Reply {
    #[derive(Serialize)]
    struct Point {
        epoch: Epoch,
        status: Status,
        degraded: bool,
        #[serde(flatten)]
        level: Option<Level>,
    }
    let turn = site.page_turns.take().await?;
    let query = site.library.query(&id).await?;
    let (page, size) = (series_page(&query), query.question().domain().size().get());
    if last.checked_sub(first).is_none_or(|span| span >= page) {
        return Err(Problem::bad_request(format!("first and last must span 1 to {page} epochs")));
    }
    if index as usize >= size {
        return Err(Problem::bad_request(format!("a value's index must be below {size}")));
    }
    let (library, query) = (&site.library, &query);
    let point = |epoch| async move {
        let result = library.result(query, epoch).await?;
        let level = result.count(Value(index)).and_then(|count| result.level(query, count));
        let Heading { status, degraded, .. } = result.heading;
        Ok::<_, Problem>(Point { epoch, status, degraded, level })
    };
    let points: Vec<_> =
        stream::iter(first..=last).map(Epoch).map(point).buffered(2).try_collect().await?;
    Ok(turn.json(move || json!({ "points": points })))
}

async fn download(
    State(site): State<Arc<Site>>,
    Path((id, epoch, file)): Path<(String, Epoch, String)>,
) -> Reply {
    let turn = site.download_turns.take().await?;
    let query = site.library.query(&id).await?;
    let has_places = query.question().domain().reads() == Reads::Position;
    let (format, kind) = match file.as_str() {
        "estimates.csv" => (Format::Csv, "text/csv; charset=utf-8"),
        "estimates.json" => (Format::Json, "application/json"),
        "estimates.geojson" if has_places => (Format::GeoJson, "application/geo+json"),
        _ => {
            let files =
                "the files are estimates.csv, estimates.json and, for places, estimates.geojson";
            return Err(Problem::new(StatusCode::NOT_FOUND, "not_found", files));
        }
    };
    let result = site.library.result(&query, epoch).await?;
    let name = format!("attachment; filename=\"xyz-{:.12}-{epoch}-{file}\"", query.id());
    let content = turn.stream(kind, move |out| {
        let period = Period::of(&query, epoch, &result.reading()).map_err(std::io::Error::other)?;
        let mut export = Export::begin(out, format, &query, TimeZone::UTC)?;
        export.write(&period, &Selection::default())?;
        export.finish()
    });
    Ok(([(CONTENT_DISPOSITION, name)], content).into_response())
}
