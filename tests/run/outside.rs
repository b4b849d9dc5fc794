//! Outside a tokio runtime there is nowhere to run a section.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use heartlock::sync::OnceCell;
use heartlock::{Mutex, RwLock, Semaphore};

use crate::stage::message_of;

thread_local!(static PANICKED_AT: Cell<Option<u32>> = const { Cell::new(None) });

macro_rules! assert_panics_here {
    ($call:expr) => {
        let panic = catch_unwind(AssertUnwindSafe(|| drop($call))).unwrap_err();
        assert!(message_of(&*panic).contains("must be called inside a tokio runtime"));
        assert_eq!(PANICKED_AT.take(), Some(line!()));
    };
}

#[test]
fn every_form_panics_at_its_callers_line_and_leaves_the_lock_free() {
    let usual_hook = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        PANICKED_AT.set(panic.location().filter(|at| at.file() == file!()).map(|at| at.line()));
        usual_hook(panic);
    }));

    let (mutex, lock) = (Arc::new(Mutex::new(())), Arc::new(RwLock::new(())));
    let limit = Arc::new(Semaphore::new(1));
    assert_panics_here!(mutex.clone().run(async |_| ()));
    assert_panics_here!(lock.clone().run_read(async |_| ()));
    assert_panics_here!(lock.clone().run_write(async |_| ()));
    assert_panics_here!(limit.clone().run(async |_| ()));
    assert!(mutex.try_lock().is_ok() && lock.try_write().is_ok() && limit.try_acquire().is_ok());

    static STATIC: OnceCell<u8> = OnceCell::const_new();
    let cell = Arc::new(OnceCell::new());
    assert_panics_here!(cell.get_or_run(async || 1));
    assert_panics_here!(cell.get_or_try_run(async || Err(())));
    assert_panics_here!(STATIC.get_or_run_static(async || 1));
    assert_panics_here!(STATIC.get_or_try_run_static(async || Err(())));
    assert!(cell.set(7).is_ok() && STATIC.set(7).is_ok());
}
