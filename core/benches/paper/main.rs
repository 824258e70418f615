//! The paper's comparisons for three and five aggregators, and cost against cohort size.
//!
//! One thread. The last line of output is JSON.

mod baseline;
#[path = "../harness/mod.rs"]
mod harness;

use std::hint::black_box;
use std::io::{self, Write};

use serde_json::{Value as Json, json};
use xyz_core::Value;
use xyz_core::audit::Check;
use xyz_core::dpf::{Kernel, paper_key_bytes};
use xyz_core::report::Layout;
use xyz_core::table::{Shape, TableShare};

use baseline::PaperKeys;
use harness::{DEFAULT_WRITES, aggregator, evaluation, parties, race, random_keys, vehicle};

fn main() -> io::Result<()> {
    let out = &mut io::stdout().lock();
    let summary = json!({
        "kernel": Kernel::best(),
        "point_functions": point_functions(out)?,
        "checks": checks(out)?,
        "cohorts": cohorts(out)?,
    });
    writeln!(out, "{summary}")
}

fn point_functions(out: &mut impl Write) -> io::Result<Vec<Json>> {
    writeln!(out, "One key over one segment of the default cohort, in microseconds and bytes")?;
    writeln!(out, "   evaluation                          generation        key size")?;
    writeln!(out, "Z  by points  portable     best  ratio  paper   ours    paper   ours")?;
    let mut rows = Vec::new();
    for z in [3, 5] {
        let geometry = Shape::new(DEFAULT_WRITES, parties(z)).segment();
        let cells = geometry.cells();
        let generate = move || PaperKeys::generate(cells, parties(z), 1000, [1; 16]);
        let keys = generate();
        assert!((0..cells).all(|at| keys.open(at) == [u8::from(at == 1000); 16]));

        let times = race(vec![
            Box::new(move || (0..cells).for_each(|at| _ = black_box(keys.evaluate_point(0, at)))),
            evaluation(geometry, 1, Kernel::Portable),
            evaluation(geometry, 1, Kernel::best()),
            Box::new(move || drop(black_box(generate()))),
            Box::new(move || drop(black_box(random_keys(geometry)))),
        ]);
        let [points, portable, best, their_keygen, keygen] = times[..] else { unreachable!() };
        let (their_bytes, bytes) = (paper_key_bytes(cells, parties(z)), geometry.key_bytes());
        let ratio = points / best;
        write!(out, "{z} {points:10.1} {portable:9.1} {best:8.1} {ratio:6.0}")?;
        writeln!(out, " {their_keygen:6.1} {keygen:6.1} {their_bytes:8} {bytes:6}")?;
        rows.push(json!({
            "aggregators": z, "point_by_point_us": points, "portable_us": portable,
            "evaluation_us": best, "ratio": ratio, "paper_keygen_us": their_keygen,
            "keygen_us": keygen, "paper_key_bytes": their_bytes, "key_bytes": bytes,
        }));
    }
    Ok(rows)
}

fn checks(out: &mut impl Write) -> io::Result<Vec<Json>> {
    writeln!(out, "\nThe three checks at the default cohort")?;
    let checks = [Check::Product, Check::Square, Check::Inverse];
    let layouts =
        [3, 5].map(|z| checks.map(|check| Layout::new(DEFAULT_WRITES, parties(z), check)));
    costs(layouts.as_flattened(), out)
}

fn cohorts(out: &mut impl Write) -> io::Result<Vec<Json>> {
    writeln!(out, "\nCost against cohort size, with room for k = 100 more")?;
    let sizes = [256, 1024, 4096, 16_384, 65_536, 128_000];
    let layout = |z, size: u32| Layout::new(size + 100, parties(z), Check::Product);
    costs([3, 5].map(|z| sizes.map(|size| layout(z, size))).as_flattened(), out)
}

fn costs(layouts: &[Layout], out: &mut impl Write) -> io::Result<Vec<Json>> {
    let both = |&layout| [aggregator(layout, Kernel::best()), vehicle(layout, Some(Value(1)))];
    let times = race(layouts.iter().flat_map(both).collect());
    writeln!(out, "Z  check     writes  aggregator µs  vehicle µs  share bytes  table bytes")?;
    let mut rows = Vec::new();
    for (layout, [aggregator, vehicle]) in layouts.iter().zip(times.as_chunks().0) {
        let (z, check, writes) = (layout.parties().get(), layout.check(), layout.shape().writes());
        let (share, table) = (layout.share_bytes(), TableShare::encoded_len(layout.shape()));
        writeln!(
            out,
            "{z}  {check:8} {writes:7} {aggregator:14.1} {vehicle:11.1} {share:12} {table:12}"
        )?;
        rows.push(json!({
            "aggregators": z, "check": check, "writes": writes, "aggregator_us": aggregator,
            "vehicle_us": vehicle, "share_bytes": share, "table_bytes": table,
        }));
    }
    Ok(rows)
}
