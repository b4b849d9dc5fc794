//! Order statistics.

/// The smallest sample that at least `fraction` of the samples do not exceed.
pub fn quantile(samples: &mut [f64], fraction: f64) -> f64 {
    assert!(!samples.is_empty(), "nothing was measured");
    let rank = (samples.len() as f64 * fraction).ceil() as usize;
    *samples.select_nth_unstable_by(rank.max(1) - 1, f64::total_cmp).1
}

pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&mut Vec::from_iter(samples), 0.5)
}
