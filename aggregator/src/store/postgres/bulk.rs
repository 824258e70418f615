//! Many runs of a statement as one, with an array for each parameter.

use std::collections::HashMap;

use tokio_postgres::types::{ToSql, Type};

use super::{PostgresSession, bind, kind, row};
use crate::store::database::AllAtOnce;
use crate::store::{Param, Result, Row};

impl PostgresSession<'_> {
    /// The row of each run, without its key. Of several runs with one key, only the first has it.
    pub(super) fn first_rows(
        &mut self,
        statement: &AllAtOnce,
        runs: &[Vec<Param<'_>>],
    ) -> Result<Vec<Option<Row>>> {
        let (&AllAtOnce { shared, sql }, Some(first)) = (statement, runs.first()) else {
            return Ok(Vec::new());
        };
        let (arrays, array_kinds): (Vec<_>, Vec<_>) = (shared..first.len())
            .map(|at| array(first[at], runs.iter().map(|run| run[at])))
            .unzip();
        let kinds = first[..shared].iter().map(kind).chain(array_kinds);
        let mut params = bind(&first[..shared]);
        params.extend(arrays.iter().map(Box::as_ref));
        let rows: Vec<_> = self.with(async |connection| {
            let statement = connection.prepare(sql, kinds).await?;
            connection.client.query(&statement, &params).await?.into_iter().map(row).collect()
        })?;

        let (positions, mut found) = (first_positions(shared, runs), vec![None; runs.len()]);
        for mut row in rows {
            let key = row.0.next().flatten();
            if let Some(&at) = key.as_ref().and_then(|key| positions.get(&key.as_param())) {
                found[at] = Some(row);
            }
        }
        Ok(found)
    }

    /// Whether each run changed a row.
    pub(super) fn changed(
        &mut self,
        sql: &AllAtOnce,
        runs: &[Vec<Param<'_>>],
    ) -> Result<Vec<bool>> {
        Ok(self.first_rows(sql, runs)?.iter().map(Option::is_some).collect())
    }

    /// The row of each run, without its key.
    pub(super) fn found(
        &mut self,
        statement: &AllAtOnce,
        runs: &[Vec<Param<'_>>],
    ) -> Result<Vec<Option<Row>>> {
        let mut found = self.first_rows(statement, runs)?;
        let positions = first_positions(statement.shared, runs);
        for (at, run) in runs.iter().enumerate() {
            let first = positions[&run[statement.shared]];
            if first < at {
                found[at] = found[first].clone();
            }
        }
        Ok(found)
    }
}

/// Where each key first occurs among the runs.
fn first_positions<'a>(key: usize, runs: &[Vec<Param<'a>>]) -> HashMap<Param<'a>, usize> {
    runs.iter().enumerate().rev().map(|(at, run)| (run[key], at)).collect()
}

/// The values of one parameter, which all have the kind of the first.
fn array<'a>(
    first: Param<'a>,
    values: impl Iterator<Item = Param<'a>>,
) -> (Box<dyn ToSql + Sync + 'a>, Type) {
    macro_rules! of {
        ($kind:path) => {
            Box::new(Vec::from_iter(
                values.map(|it| if let $kind(it) = it { Some(it) } else { None }),
            ))
        };
    }
    match first {
        Param::Integer(_) => (of!(Param::Integer), Type::INT8_ARRAY),
        Param::Bytes(_) => (of!(Param::Bytes), Type::BYTEA_ARRAY),
        Param::Text(_) => (of!(Param::Text), Type::TEXT_ARRAY),
    }
}
