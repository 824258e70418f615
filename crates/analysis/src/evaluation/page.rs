//! Markdown tables, and their places in a page.

use std::fmt;

/// A table with a name in its first column and figures in the rest.
pub(super) struct Table {
    lines: Vec<String>,
}

impl Table {
    pub(super) fn new(corner: &str, headers: impl IntoIterator<Item = String>) -> Self {
        let headers = Vec::from_iter(headers);
        let rule = vec!["---:".to_owned(); headers.len()];
        let mut table = Self { lines: vec![] };
        table.row(corner, headers);
        table.row("---", rule);
        table
    }

    pub(super) fn row(&mut self, name: &str, cells: impl IntoIterator<Item = String>) {
        self.lines.push(format!("| {name} | {} |", Vec::from_iter(cells).join(" | ")));
    }

    /// The page with this table in place of what lies between `<!-- name -->` and `<!-- /name -->`.
    pub(super) fn put_in(&self, page: &str, name: &str) -> Result<String, String> {
        let (open, close) = (format!("<!-- {name} -->"), format!("<!-- /{name} -->"));
        let missing = || format!("has no place for a table: add the lines {open} and {close}");
        let (before, rest) = page.split_once(&open).ok_or_else(missing)?;
        let (_, after) = rest.split_once(&close).ok_or_else(missing)?;
        Ok(format!("{before}{open}\n\n{self}\n\n{close}{after}"))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.lines.join("\n"))
    }
}

#[cfg(test)]
mod tests;
