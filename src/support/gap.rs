//! The distance between a solution and its lower bound.

/// How much of `cost` an optimal allocation could at most save.
pub fn gap_percent(cost: i64, lower_bound: i64) -> f64 {
    if cost > 0 { (cost - lower_bound) as f64 * 100.0 / cost as f64 } else { 0.0 }
}
