//! Each experiment's locks, settings and figures, in a file for each source.

mod abortable;
mod simulated;
mod time_published;
mod timeout;

use crate::plan::Plan;
use crate::table::Text;

type Experiment = fn(&Plan) -> Text;

/// Each name is also that of the part of the page that the experiment writes.
pub(crate) const ALL: [(&str, Experiment); 13] = [
    ("cost", timeout::cost),
    ("success", timeout::success),
    ("preemption", timeout::preemption),
    ("throughput", time_published::throughput),
    ("other-work", abortable::other_work),
    ("memory", abortable::memory),
    ("matrix", abortable::matrix),
    ("patience", abortable::patience),
    ("scan-limit", abortable::scan_limit),
    ("transfers", simulated::transfers),
    ("counters", simulated::counters),
    ("delays", simulated::delays),
    ("reads", simulated::reads),
];
