//! Metrics in Prometheus's text format.

use std::fmt::{self, Display, Formatter};

use super::metrics::{Histogram, LockMetrics, Metrics};
use crate::observe::nature::LockKind;

/// A metric's name, its help, and where to find it.
type Family<T> = (&'static str, &'static str, T);
type Number = fn(&LockMetrics) -> u64;
type Lengths = fn(&LockMetrics) -> &Histogram;

const COUNTERS: [Family<Number>; 5] = [
    ("acquisitions_total", "Times that a lock was acquired.", LockMetrics::acquisitions),
    ("contended_total", "Acquisitions that had to wait.", LockMetrics::contended),
    ("cancelled_total", "Waiters that were dropped or timed out.", LockMetrics::cancelled),
    ("refused_total", "Calls such as try_send that found no room.", LockMetrics::refused),
    ("skipped_total", "Times that a silent waiter was skipped.", LockMetrics::skipped),
];

const GAUGES: [Family<Number>; 3] = [
    ("holders", "Guards and permits that exist now.", LockMetrics::holders),
    ("waiters", "Depth of the queue now, with skipped waiters.", LockMetrics::waiters),
    ("messages", "Messages in a channel now.", LockMetrics::messages),
];

const HISTOGRAMS: [Family<Lengths>; 2] = [
    ("wait_seconds", "Waits that have ended. Short ones may be sampled.", LockMetrics::wait_time),
    ("hold_seconds", "Holds that have ended. Short ones may be sampled.", LockMetrics::hold_time),
];

impl Display for Metrics {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let locks: Vec<_> = self.locks().iter().map(|it| (it, Labels(it).to_string())).collect();
        for (kind, families) in [("counter", &COUNTERS[..]), ("gauge", &GAUGES[..])] {
            for (name, help, number) in families {
                write_heading(f, name, help, kind)?;
                for (lock, labels) in &locks {
                    writeln!(f, "heartlock_{name}{{{labels}}} {}", number(lock))?;
                }
            }
        }
        for (name, help, histogram) in HISTOGRAMS {
            write_heading(f, name, help, "histogram")?;
            for (lock, labels) in &locks {
                write_histogram(f, name, labels, histogram(lock))?;
            }
        }
        Ok(())
    }
}

fn write_heading(f: &mut Formatter<'_>, name: &str, help: &str, kind: &str) -> fmt::Result {
    writeln!(f, "# HELP heartlock_{name} {help}")?;
    writeln!(f, "# TYPE heartlock_{name} {kind}")
}

fn write_histogram(f: &mut Formatter<'_>, name: &str, labels: &str, it: &Histogram) -> fmt::Result {
    for (bound, count) in it.buckets() {
        writeln!(f, "heartlock_{name}_bucket{{{labels},le=\"{}\"}} {count}", bound.as_secs_f64())?;
    }
    writeln!(f, "heartlock_{name}_bucket{{{labels},le=\"+Inf\"}} {}", it.count())?;
    writeln!(f, "heartlock_{name}_sum{{{labels}}} {}", it.sum().as_secs_f64())?;
    writeln!(f, "heartlock_{name}_count{{{labels}}} {}", it.count())
}

struct Labels<'a>(&'a LockMetrics);

impl Display for Labels<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let kind = match self.0.kind() {
            LockKind::Mutex => "mutex",
            LockKind::RwLock => "rwlock",
            LockKind::Semaphore => "semaphore",
            LockKind::Channel => "channel",
            LockKind::OnceCell => "once_cell",
        };
        write!(f, "kind=\"{kind}\"")?;
        let site = self.0.built_at().map(|at| format!("{}:{}", at.file(), at.line()));
        // Two labels, so that no name can be mistaken for a line.
        let labels =
            [("name", self.0.name()), ("site", site.as_deref()), ("type", self.0.data_type())];
        for (key, value) in labels.into_iter().filter_map(|(key, value)| Some((key, value?))) {
            let value = value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            write!(f, ",{key}=\"{value}\"")?;
        }
        Ok(())
    }
}
