//! Pomerance's single polynomial X² − kN, over intervals that move outward from √kN.

use super::Cube;
use crate::plan::Plan;
use rug::Integer;

/// Even units lie above the root and odd ones below.
pub fn cube(plan: &Plan, unit: u64) -> Cube {
    let distance = Integer::from(unit.div_ceil(2)) * plan.definition.interval;
    let start = plan.kn.clone().sqrt() + if unit.is_multiple_of(2) { distance } else { -distance };
    Cube { slope: 1.into(), start, edges: Vec::new(), known: Vec::new() }
}
