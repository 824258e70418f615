//! The JSON routes and the downloads.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, State};
use axum::response::Response;
use axum::routing::get;
use serde_json::json;
use xyz_core::domain::{Axis, Domain, Reads};
use xyz_core::privacy::Statement;
use xyz_net::QuerySummary;

use super::reply::Problem;
use super::{Site, results, series, values};

type Reply = Result<Response, Problem>;

pub(super) fn routes() -> Router<Arc<Site>> {
    Router::new()
        .route("/api/v1/queries", get(queries))
        .route("/api/v1/queries/{id}", get(query))
        .route("/api/v1/queries/{id}/latest", get(latest))
        .route("/api/v1/queries/{id}/values", get(values::list))
        .route("/api/v1/queries/{id}/values/{index}/series", get(series::points))
        .route("/api/v1/queries/{id}/epochs/{epoch}", get(results::compact))
        .route("/api/v1/queries/{id}/epochs/{epoch}/{file}", get(results::file_of_epochs))
        .route("/api/v1/queries/{id}/latest/{file}", get(results::file))
        .route("/api/v1/queries/{id}/{file}", get(results::file))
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
        json!({
            "query": summary,
            "aggregators": query.aggregators(),
            "epoch_seconds": spec.epoch.as_secs(),
            "epochs": question.epochs(),
            "min_participants": spec.min_participants,
            "scheme": question.scheme(),
            "daily_answers": question.terms().daily_answers,
            "daily_limit": question.daily_limit(),
            "journal": question.journal().map(|it| json!({
                "every": it.every(), "entries": it.entries(), "collect_seconds": it.collect().as_secs(), "unit": it.unit(),
            })),
            "mechanism": question.rates(),
            "domain": describe(question.domain()),
            "privacy": Statement::new(question, query.parties()),
            "caveat": xyz_results::caveat(question),
            "limits": { "values": values::PAGE, "series_epochs": series::page(&query), "epochs": results::max_epochs(&query) },
            "tiles": site.tiles.as_ref().map(|url| json!({ "url": url.template(), "credit": site.tiles_credit })),
        })
    }))
}

fn describe(domain: &Domain) -> serde_json::Value {
    let axis = |axis: &Axis| {
        let mut described = describe(axis.domain());
        described["name"] = json!(axis.name());
        described
    };
    let need = domain.needs().pop().filter(|_| domain.axes().is_empty());
    json!({
        "kind": domain.kind(),
        "size": domain.size().get(),
        "bounds": domain.bounds(),
        "grid": domain.grid().map(|grid| json!({ "rows": grid.rows(), "columns": grid.columns() })),
        "reading": need.as_ref().filter(|need| need.reads != Reads::Time).map(|need| &need.reading),
        "directed": need.is_some_and(|need| need.heading),
        "unit": domain.unit(),
        "edges": domain.edges().filter(|edges| edges.len() <= values::PAGE),
        "axes": domain.axes().iter().map(axis).collect::<Vec<_>>(),
    })
}

async fn latest(State(site): State<Arc<Site>>, Path(id): Path<String>) -> Reply {
    let turn = site.page_turns.take().await?;
    let latest = site.library.latest(&*site.library.query(&id).await?).await?;
    Ok(turn.json(move || json!({ "epoch": latest })))
}
