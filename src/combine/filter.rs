//! Makes the matrix smaller before block Lanczos.
//!
//! A column with a single entry rules out that row. One with a few entries is cleared by adding
//! its lightest row to the others, which removes a row and a column and makes the rest heavier.

use super::cancel_pairs;
use crate::control::{Stop, Stopped};

/// The most entries of a column that is considered for merging.
const MERGE_LIMIT: u32 = 5;
/// What a row costs a Lanczos iteration beyond its entries, counted in entries.
const ROW_OVERHEAD: usize = 30;
/// Passes end with one that removes less than one row in this many.
const LEAST_GAIN: usize = 60;

#[derive(Default)]
pub struct Row {
    pub relations: Vec<u32>,
    /// The columns with odd exponents, ascending.
    pub columns: Vec<u32>,
}

impl Row {
    fn add(&mut self, other: &Self) {
        self.relations.extend(&other.relations);
        cancel_pairs(&mut self.relations);
        let (ours, theirs) = (&self.columns, &other.columns);
        let mut sum = vec![0; ours.len() + theirs.len()];
        let (mut i, mut j, mut length) = (0, 0, 0);
        while let (Some(&a), Some(&b)) = (ours.get(i), theirs.get(j)) {
            sum[length] = a.min(b);
            length += usize::from(a != b);
            i += usize::from(a <= b);
            j += usize::from(b <= a);
        }
        sum.truncate(length);
        sum.extend(ours[i..].iter().chain(&theirs[j..]));
        self.columns = sum;
    }
}

pub fn weights(rows: &[Row], columns: usize) -> Vec<u32> {
    let mut weights = vec![0; columns];
    rows.iter().flat_map(|row| &row.columns).for_each(|&column| weights[column as usize] += 1);
    weights
}

/// Reduces the rows until at most `excess` more are left than columns, and sorts them by weight.
pub fn reduce(rows: &mut Vec<Row>, columns: usize, excess: usize, stop: &Stop) -> Result<(), Stopped> {
    loop {
        stop.check()?;
        let (before, weights) = (rows.len(), weights(rows, columns));
        let occupied = weights.iter().filter(|&&weight| weight > 0).count();
        merge(rows, &weights);
        let surplus = before.saturating_sub(occupied + excess).min(rows.len());
        rows.sort_by_key(|row| row.columns.len());
        rows.truncate(rows.len() - surplus);
        if (before - rows.len()) * LEAST_GAIN <= before {
            return Ok(());
        }
    }
}

/// Clears the light columns, leaving for the next pass those whose weight may have changed.
fn merge(rows: &mut Vec<Row>, weights: &[u32]) {
    let is_light = |column: u32| weights[column as usize] <= MERGE_LIMIT;
    let mut entries = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        entries.extend(
            row.columns
                .iter()
                .filter(|&&column| is_light(column))
                .map(|&column| (weights[column as usize], column, index as u32)),
        );
    }
    entries.sort_unstable();
    let worth =
        weights.iter().map(|&weight| weight as usize).sum::<usize>() / rows.len().max(1) + 2 * ROW_OVERHEAD;
    let mut is_stale = vec![false; weights.len()];
    for column in entries.chunk_by(|a, b| a.1 == b.1) {
        let holders = column.iter().map(|entry| entry.2 as usize);
        let lightest =
            holders.clone().min_by_key(|&row| rows[row].columns.len()).expect("a column has entries");
        if is_stale[column[0].1 as usize]
            || column.len().saturating_sub(2) * rows[lightest].columns.len() > worth
        {
            continue;
        }
        let pivot = std::mem::take(&mut rows[lightest]);
        pivot.columns.iter().for_each(|&column| is_stale[column as usize] = true);
        holders.filter(|&row| row != lightest).for_each(|row| rows[row].add(&pivot));
    }
    rows.retain(|row| !row.relations.is_empty());
}
