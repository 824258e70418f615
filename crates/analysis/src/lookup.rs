//! Asking the coordinator for the query that a command names.

use xyz_core::QueryId;
use xyz_core::privacy::Epsilon;
use xyz_core::query::{Policy, Query};
use xyz_net::{Analyst, Deployment, Error, QueryState, QuerySummary};
use xyz_proto::Reason;
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::target::pick;

/// Sorts a client's error by whether other input would have avoided it.
pub fn failure(error: Error) -> Failure {
    let is_input = match &error {
        Error::File { .. } | Error::Query(_) | Error::MissingToken(_) => true,
        Error::Refused(refusal) => matches!(
            refusal.reason(),
            Reason::Malformed
                | Reason::TooNew
                | Reason::TooLarge
                | Reason::Policy
                | Reason::UnknownQuery
        ),
        _ => false,
    };
    if is_input { Failure::Input(error.into()) } else { error.into() }
}

/// Fetches the query with this name, or whose ID starts like this. Of several with the name, it is
/// the one published last, an active one if there is any.
pub async fn find_query(analyst: &Analyst, wanted: &str) -> Outcome<(QuerySummary, Query)> {
    let queries = analyst.queries().await?;
    let rank = |query: &QuerySummary| {
        let is_admitted = !matches!(query.state, QueryState::Refused | QueryState::Pending);
        (query.state == QueryState::Active, is_admitted, query.start <= xyz_net::now())
    };
    let same_name: Vec<_> = queries.iter().filter(|query| query.name == wanted).collect();
    let summary = match same_name.iter().copied().max_by_key(|query| rank(query)) {
        Some(newest) => {
            let rivals = same_name.iter().filter(|query| rank(query).0 == rank(newest).0).count();
            if rivals > 1 {
                eprintln!(
                    "note: {rivals} queries are called {wanted:?}, and this is {:.12}; `xyz query list` has the others' IDs",
                    newest.id
                );
            }
            newest.clone()
        }
        None => pick(queries, wanted, describe)?,
    };
    let query = analyst.query(summary.id).await?;
    Ok((summary, query))
}

/// Refuses another deployment's query, which the coordinator could pass off with its statement, and
/// warns of one from before an aggregator joined or left.
pub fn check_aggregators(
    summary: &QuerySummary,
    query: &Query,
    deployment: &Deployment,
) -> Outcome {
    let pinned = deployment.aggregator_names();
    let Err(difference) = Policy::new(0, Epsilon::None)?.check(query, &pinned) else {
        return Ok(());
    };
    let asked = query.aggregators().iter().filter(|name| pinned.contains(name));
    let asked: Vec<_> = asked.map(|name| name.as_str()).collect();
    let is_running = summary.state == QueryState::Active && summary.detail.is_empty();
    if asked.is_empty() || (is_running && asked.len() < query.aggregators().len()) {
        return Err(difference).bad_input();
    }
    eprintln!(
        "warning: the query's {difference}, so its results are checked only with {}",
        asked.join(" and ")
    );
    Ok(())
}

/// As [`find_query`], without the document, for a command that must not guess between namesakes.
pub async fn find_summary(analyst: &Analyst, wanted: &str) -> Outcome<QuerySummary> {
    pick(analyst.queries().await?, wanted, describe)
}

fn describe(query: &QuerySummary) -> (QueryId, &str, bool) {
    (query.id, &query.name, query.state == QueryState::Active)
}
