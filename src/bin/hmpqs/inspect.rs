//! `hmpqs inspect`.

use crate::output::{Factors, Output, rough_time};
use crate::{Ending, Outcome};
use hmpqs::internal::inspect::{Inspection, inspect};
use hmpqs::internal::{Listing, digits, now};
use serde_json::json;
use std::path::Path;

pub fn show(directory: &Path, is_json: bool, output: &mut Output) -> Outcome {
    let report = inspect(directory)?;
    let result = Listing::from(report.factorization.clone());
    if is_json {
        output.json(&as_json(&report, &result))
    } else {
        output.line(as_text(&report, &result).join("\n"))
    }?;
    Ok(Ending::Complete)
}

fn as_json(report: &Inspection, result: &Listing) -> serde_json::Value {
    let shards = report.writers.iter().filter_map(|(shard, writer)| {
        let shard = (*shard)?;
        Some(json!({
            "index": shard.index,
            "count": shard.count,
            "relations": writer.relations,
            "units": writer.units,
            "relations_per_second": writer.rate(),
            "last_write": writer.last_write,
        }))
    });
    json!({
        "n": result.n.to_string(),
        "complete": result.complete,
        "factors": result.factors,
        "stage": report.stage,
        "relations": report.relations,
        "duplicates": report.duplicates,
        "fraction": report.fraction,
        "seconds_left": report.seconds_left,
        "bytes": report.bytes,
        "shards": shards.collect::<Vec<_>>(),
        "damage": report.damage,
    })
}

fn as_text(report: &Inspection, result: &Listing) -> Vec<String> {
    let mut lines = vec![
        format!("number:     {} ({} digits)", result.n, digits(&result.n)),
        format!("factors:   {}", Factors(result, true)),
        format!("stage:      {}, {:.0}%", report.stage.name(), (100.0 * report.fraction).floor()),
        format!("relations:  {} stored in {:.1} MB", report.relations, report.bytes as f64 / 1e6),
    ];
    if let Some(sieve) = &report.sieve {
        let [full, single, double] = report.kinds;
        lines.extend([
            format!("            {full} full, {single} with one large prime, {double} with two; {} duplicates dropped", report.duplicates),
            format!("rows:       {} of about {}", report.rows, report.rows_needed),
            format!("sieve:      {} on {} digits, multiplier {}, base primes up to {}", sieve.family.name(), digits(&sieve.n), sieve.multiplier, sieve.base_bound),
        ]);
    }
    lines.extend(
        report
            .seconds_left
            .filter(|&left| left > 0.0)
            .map(|left| format!("time left:  {}", rough_time(left))),
    );
    for (shard, writer) in report.writers.iter().filter_map(|(shard, writer)| Some(((*shard)?, writer))) {
        let (name, age) =
            (format!("shard {}/{}:", shard.index, shard.count), rough_time(now() - writer.last_write as f64));
        lines.push(format!(
            "{name:11} {} relations, {:.1} a second, last wrote {age} ago",
            writer.relations,
            writer.rate()
        ));
    }
    lines.extend(report.damage.iter().map(|fault| format!("damage:     {fault}")));
    lines.extend(report.damage.is_empty().then(|| "damage:     none".into()));
    lines
}
