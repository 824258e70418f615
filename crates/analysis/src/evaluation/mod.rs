//! `xyz evaluate`: the paper's evaluation, redrawn as plots and tables.

mod accuracy;
mod attack;
mod chart;
mod contender;
mod data;
mod journals;
mod page;
mod parameters;
mod tracing;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use xyz_terminal::failure::{BadInput, Failure, Outcome};

use self::accuracy::Trials;
use self::chart::Figure;
use self::page::Table;

const EXAMPLES: &str = "\
Examples:
  The plots that need no data:
    xyz evaluate --output plots

  All of docs/evaluation.md:
    xyz evaluate --station flow.tsv --speeds speeds.tsv --heart processed.cleveland.data \\
        --positions pickups.csv --cars cars.csv --output docs/evaluation --page docs/evaluation.md";

/// Redraw the paper's evaluation as SVG plots and Markdown tables
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A PeMS report of one station, with the column "Flow (Veh/5 Minutes)". Its first 288 rows,
    /// one day, are used
    #[arg(long, value_name = "FILE")]
    station: Option<PathBuf>,

    /// A PeMS report with the column "Lane 1 Speed (mph)"
    #[arg(long, value_name = "FILE")]
    speeds: Option<PathBuf>,

    /// The Cleveland heart data: UCI's own file, or a table with the columns Sex and ChestPain
    #[arg(long, value_name = "FILE")]
    heart: Option<PathBuf>,

    /// Positions in New York, one vehicle a row, for the tracing attack
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,

    /// A timed trace of a week of private cars in Ann Arbor, for journals beside snapshots
    #[arg(long, value_name = "FILE")]
    cars: Option<PathBuf>,

    /// The directory for the plots. Earlier plots in it are replaced
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,

    /// Also put each table in this Markdown page, between its marks
    #[arg(long, value_name = "FILE")]
    page: Option<PathBuf>,

    /// The trials behind each RMSE
    #[arg(long, value_name = "N", default_value_t = 1000)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    trials: u32,

    /// Fixes the dice and the noise
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

/// A plot and the table that goes with it.
struct Exhibit {
    /// Of the plot's file, and of the table's marks in a page.
    name: &'static str,
    figure: Figure,
    table: Table,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    // Mistakes in the arguments show before the slow part.
    let flows = args.station.as_deref().map(data::station).transpose()?;
    let speeds = args.speeds.as_deref().map(data::speeds).transpose()?;
    let heart = args.heart.as_deref().map(data::heart).transpose()?;
    let positions = args.positions.as_deref().map(data::positions).transpose()?;
    if let Some(page) = &args.page {
        read_page(page)?;
    }
    fs::create_dir_all(&args.output)
        .with_context(|| format!("cannot make the directory {}", args.output.display()))
        .bad_input()?;
    for (flag, file) in [
        ("station", &args.station),
        ("speeds", &args.speeds),
        ("heart", &args.heart),
        ("positions", &args.positions),
        ("cars", &args.cars),
    ] {
        if file.is_none() {
            eprintln!("no --{flag}, so that plot is left out");
        }
    }

    let trials = Trials { count: args.trials, seed: args.seed };
    if let Some(path) = &args.cars {
        args.save(journals::journals(path, args.seed)?)?;
    }
    if let Some(census) = positions {
        args.save(tracing::tracing(&census, trials)?)?;
    }
    args.save(accuracy::error_growth(trials)?)?;
    if let Some(flows) = flows {
        args.save(accuracy::station(&flows, args.seed)?)?;
    }
    for histogram in speeds.iter().chain(&heart) {
        args.save(accuracy::histogram(histogram, trials)?)?;
    }
    args.save(parameters::leakage())?;
    args.save(parameters::key_size()?)
}

impl Args {
    fn save(&self, Exhibit { name, figure, table }: Exhibit) -> Outcome {
        let plot = self.output.join(format!("{name}.svg"));
        fs::write(&plot, figure.into_svg())
            .with_context(|| format!("cannot write {}", plot.display()))?;
        if let Some(path) = &self.page {
            let page = table
                .put_in(&read_page(path)?, name)
                .map_err(|problem| Failure::input(format!("{}: {problem}", path.display())))?;
            replace(path, &page).with_context(|| format!("cannot write {}", path.display()))?;
        }
        writeln!(std::io::stdout(), "![{name}]({})\n\n{table}\n", plot.display())?;
        Ok(())
    }
}

fn read_page(path: &Path) -> Outcome<String> {
    fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display())).bad_input()
}

/// The page holds prose that cannot be redrawn, so a failed write must leave it whole.
fn replace(path: &Path, text: &str) -> anyhow::Result<()> {
    let path = path.canonicalize()?;
    let mut draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().set_permissions(fs::metadata(&path)?.permissions())?;
    draft.persist(path)?;
    Ok(())
}
