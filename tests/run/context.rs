//! What a section sees of its caller.

use std::sync::Arc;

use heartlock::Mutex;
use heartlock::sync::OnceCell;
use tokio::runtime::Handle;
use tokio::task::yield_now;
use tracing::{Instrument, Span, info_span};

use crate::stage::everywhere;

/// What `look` gives in a section's first poll, and in a later one.
async fn before_and_after_a_wait<T: Send + 'static>(look: fn() -> T) -> [T; 2] {
    let section = async move |_: &mut ()| {
        let before = look();
        yield_now().await;
        [before, look()]
    };
    Arc::new(Mutex::new(())).run(section).await
}

/// There are enough calls for the caller's cooperative budget to run out many times.
#[test]
fn a_section_never_has_its_callers_task_locals() {
    tokio::task_local!(static REQUEST: u8);

    everywhere(|| {
        REQUEST.scope(7, async {
            let lock = Arc::new(Mutex::new(()));
            for _ in 0..1_000 {
                assert_eq!(lock.clone().run(async |_| REQUEST.try_with(|it| *it).ok()).await, None);
            }
        })
    });
}

#[test]
fn a_section_is_on_its_callers_runtime() {
    everywhere(async || {
        let runtime = || Handle::current().id();
        assert_eq!(before_and_after_a_wait(runtime).await, [runtime(); 2]);
    });
}

#[test]
fn a_section_is_in_its_callers_span() {
    tracing::subscriber::set_global_default(tracing_subscriber::registry()).unwrap();
    let caller = async || {
        let span = || Span::current().id();
        assert!(span().is_some());
        assert_eq!(before_and_after_a_wait(span).await, [span(), span()]);
        assert_eq!(*Arc::new(OnceCell::new()).get_or_run(async move || span()).await, span());
    };
    everywhere(move || caller().instrument(info_span!("request")));
}
