//! The runtime's patrol against what other threads do.

use super::{large_model, model, race};
use crate::inside::stage::{BY_ROUNDS, Stage};
use crate::inside::task::{Op, Task, dropping};
use crate::{Mutex, runtime};

/// Runs `here` on the runtime's thread, and `elsewhere` on another.
fn race_from_home(here: impl FnOnce(), elsewhere: Op) {
    let thread = loom::thread::spawn(elsewhere);
    here();
    thread.join().unwrap();
}

/// A waiter with a turn that the next round will lapse, and those behind it.
fn lapsing<const BEHIND: usize>() -> (Stage<Mutex<()>>, Task, [Task; BEHIND]) {
    let stage = Stage::new(BY_ROUNDS);
    runtime::start();
    let (holder, [silent], behind) = (stage.hold(), stage.queue(), stage.queue());
    drop(holder);
    (0..16).for_each(|_| _ = runtime::end_round());
    assert!(!behind.iter().any(Task::is_woken));
    (stage, silent, behind)
}

#[test]
fn the_next_round_is_the_one_that_lapses() {
    model(|| {
        let (_stage, _silent, [behind]) = lapsing();
        runtime::end_round();
        assert!(behind.is_woken());
    });
}

#[test]
fn a_lapse_races_an_answer_and_a_drop_on_another_thread() {
    for act in [Task::polling, Task::cancelling] {
        large_model(move || {
            let (stage, late, [behind]) = lapsing();
            race_from_home(|| _ = runtime::end_round(), act(&late));
            stage.finish(&[&late, &behind]);
        });
    }
}

#[test]
fn a_lapse_races_a_join_on_another_thread() {
    large_model(|| {
        let (stage, _silent, []) = lapsing();
        let joiner = stage.writer();
        race_from_home(|| _ = runtime::end_round(), joiner.polling());
        stage.drain(&[&joiner]);
    });
}

#[test]
fn the_end_of_a_round_races_a_release_on_another_thread() {
    model(|| {
        let stage = Stage::with_permits(0, BY_ROUNDS);
        runtime::start();
        let [first, _silent, live] = [(); 3].map(|()| stage.keeper(1).queued());
        stage.lock.add_permits(1);
        let answer = || (first.poll(), _ = runtime::end_round()).0;
        race_from_home(answer, stage.op(|stage| stage.lock.add_permits(1)));
        stage.drain(&[&first, &live]);
    });
}

#[test]
fn a_shutdown_races_a_join_on_another_thread() {
    model(|| {
        let stage = Stage::<Mutex<()>>::new(BY_ROUNDS);
        runtime::start();
        let (holder, [_silent], joiner) = (stage.hold(), stage.queue(), stage.writer());
        drop(holder);
        race_from_home(runtime::shut_down, joiner.polling());
        stage.drain(&[&joiner]);
    });
}

#[test]
fn two_runtimes_share_a_lock() {
    large_model(|| {
        let stage = Stage::<Mutex<()>>::new(BY_ROUNDS);
        let (holder, silent, live) = (stage.hold(), stage.writer(), stage.writer());
        let on_a_runtime = |join: Op, then: Op| -> Op {
            Box::new(|| {
                runtime::start();
                (join(), then(), runtime::end_round(), runtime::shut_down()).0
            })
        };
        race([
            on_a_runtime(silent.polling(), dropping(holder)),
            on_a_runtime(live.polling(), dropping(())),
        ]);
        stage.drain(&[&live]);
    });
}
