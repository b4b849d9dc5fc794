//! Runs a program on tokio under a real subscriber, and keeps what that is told.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::Duration;

use heartlock::diagnostics::{
    set_deadlock_threshold, set_hold_threshold, set_silence_threshold, set_wait_threshold,
};
use tokio::runtime::Builder;
use tokio::time::{sleep, timeout};
use tracing::field::Field;
use tracing::{Event, Level};
use tracing_subscriber::Registry;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::scene::alone;
use crate::support::patience::hang_limit;

pub(crate) const THRESHOLD: Duration = Duration::from_millis(40);

/// An event's fields, with the name in its metadata under `name` and its span's under `span`.
pub(crate) type Fields = BTreeMap<&'static str, String>;

#[derive(Clone, Copy)]
pub(crate) enum Flavour {
    OneThread,
    Workers,
}

#[derive(Clone, Default)]
pub(crate) struct Log(Arc<Mutex<Vec<Fields>>>);

impl Layer<Registry> for Log {
    fn on_event(&self, event: &Event<'_>, context: Context<'_, Registry>) {
        let metadata = event.metadata();
        if (metadata.target(), *metadata.level()) == ("heartlock", Level::WARN) {
            let span = context.event_span(event).map_or("", |span| span.name());
            let mut fields =
                Fields::from([("name", metadata.name().into()), ("span", span.into())]);
            event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
                fields.insert(field.name(), format!("{value:?}"));
            });
            self.0.lock().unwrap().push(fields);
        }
    }
}

impl Log {
    pub(crate) fn all(&self, name: &str) -> Vec<Fields> {
        self.0.lock().unwrap().iter().filter(|event| event["name"] == name).cloned().collect()
    }

    pub(crate) async fn first(&self, name: &str) -> Fields {
        loop {
            match self.all(name).into_iter().next() {
                Some(event) => return event,
                None => sleep(Duration::from_millis(2)).await,
            }
        }
    }
}

/// Has the process to itself, with every threshold short, and puts them back for the next test.
struct ShortThresholds {
    _alone: MutexGuard<'static, ()>,
}

impl ShortThresholds {
    fn new() -> Self {
        let _alone = alone();
        Self::set(THRESHOLD);
        Self { _alone }
    }

    fn set(threshold: Duration) {
        set_silence_threshold(threshold);
        set_hold_threshold(threshold);
        set_wait_threshold(threshold);
        set_deadlock_threshold(threshold);
    }
}

impl Drop for ShortThresholds {
    fn drop(&mut self) {
        Self::set(Duration::from_secs(5));
    }
}

/// Runs `program` as a task. Whatever it leaves stuck is dropped with the runtime.
pub(crate) fn watch<F>(flavour: Flavour, program: impl FnOnce(Log) -> F)
where
    F: Future<Output = ()> + Send + 'static,
{
    static LOG: LazyLock<Log> = LazyLock::new(|| {
        let log = Log::default();
        tracing::subscriber::set_global_default(Registry::default().with(log.clone())).unwrap();
        log
    });

    let (_thresholds, log) = (ShortThresholds::new(), LOG.clone());
    log.0.lock().unwrap().clear();
    let mut builder = match flavour {
        Flavour::OneThread => Builder::new_current_thread(),
        Flavour::Workers => Builder::new_multi_thread(),
    };
    let runtime = builder.worker_threads(2).enable_time().build().unwrap();
    let task = runtime.spawn(program(log.clone()));
    let ending = runtime.block_on(async { timeout(hang_limit(), task).await });
    ending.unwrap_or_else(|_| panic!("hung, with {:#?}", log.0.lock().unwrap())).unwrap();
}

/// Gives `(value, "file:line")`.
macro_rules! placed {
    ($value:expr) => {
        ($value, concat!(file!(), ":", line!()))
    };
}
pub(crate) use placed;

/// `place` is from [`placed`], and the field has it with a column.
#[track_caller]
pub(crate) fn assert_names(event: &Fields, field: &str, place: &str) {
    assert!(event[field].contains(&format!("{place}:")), "no {place} in {field} of {event:#?}");
}

#[track_caller]
pub(crate) fn assert_fields<const N: usize>(event: &Fields, expected: [(&str, &str); N]) {
    let found = expected.map(|(field, _)| (field, event.get(field).map_or("(none)", |it| it)));
    assert_eq!(found, expected, "in {event:#?}");
}
