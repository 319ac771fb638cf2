//! What one unit can give at a loading.

/// What it can add within the response time: the lesser of its headroom and its reach, and never less than nothing.
#[inline]
pub(crate) fn margin_mw(capacity_mw: f64, loading_mw: f64, reach_mw: f64) -> f64 {
    (capacity_mw - loading_mw).min(reach_mw).max(0.0)
}

/// What its trip takes: its loading and its own margin. The trip of a pump is not credited.
#[inline]
pub(crate) fn ceiling_mw(loading_mw: f64, margin_mw: f64) -> f64 {
    loading_mw.max(0.0) + margin_mw
}
