//! Periods on standard output, as they come.

use std::io::{self, Write};

use xyz_results::{Export, Layout, Period};

use super::Shape;
use super::table::Table;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    #[default]
    Table,
    Csv,
    Json,
    Geojson,
}

pub(super) enum Printer<'a, W> {
    Table(Table<'a, W>),
    /// Begun with the first period, so that a failure before it prints nothing.
    Document {
        unused: Option<Target<'a, W>>,
        export: Option<Box<Export<'a, W>>>,
    },
    /// A whole document for each period.
    Lines(Target<'a, W>),
}

pub(super) struct Target<'a, W> {
    out: W,
    format: xyz_results::Format,
    layout: Layout<'a>,
}

impl<'a, W: Write> Printer<'a, W> {
    pub(super) fn new(out: W, format: Format, shape: Shape, layout: Layout<'a>) -> Self {
        let format = match (format, shape) {
            (Format::Table, _) => return Self::Table(Table::new(out, layout, shape)),
            (Format::Csv, _) => xyz_results::Format::Csv,
            (Format::Json, Shape::Many) => xyz_results::Format::JsonPeriods,
            (Format::Json, _) => xyz_results::Format::Json,
            (Format::Geojson, _) => xyz_results::Format::GeoJson,
        };
        let target = Target { out, format, layout };
        if shape == Shape::Stream && format != xyz_results::Format::Csv {
            Self::Lines(target)
        } else {
            Self::Document { unused: Some(target), export: None }
        }
    }

    pub(super) fn print(&mut self, period: &Period) -> io::Result<()> {
        match self {
            Self::Table(table) => table.print(period),
            Self::Document { unused, export } => {
                if let Some(Target { out, format, layout }) = unused.take() {
                    *export = Some(Box::new(Export::begin(out, format, layout)?));
                }
                export.iter_mut().try_for_each(|export| export.write(period))
            }
            Self::Lines(Target { out, format, layout }) => {
                let mut export = Export::begin(out, *format, layout.clone())?;
                export.write(period)?;
                export.finish()
            }
        }
    }

    pub(super) fn finish(self) -> io::Result<()> {
        match self {
            Self::Table(table) => table.finish(),
            Self::Document { export: Some(export), .. } => export.finish(),
            Self::Document { export: None, .. } | Self::Lines(_) => Ok(()),
        }
    }
}
