//! A key's entry going, while another call wants that key or its shard's own mutex.

use std::sync::Arc;

use super::{large_without_grace, race};
use crate::unit_tests::stage::Stage;
use crate::unit_tests::task::{Op, Task};
use crate::{KeyedMutex, Mutex, Policy};

const KEY: u8 = 1;
const OTHER_KEY: u8 = 2;

/// The stage lends its clock and its data, which [`KEY`] guards. All keys are in one shard.
struct Scene(Stage<Mutex<()>>, Arc<KeyedMutex<u8>>);

impl Scene {
    fn new(policy: Policy) -> Self {
        Self(Stage::new(policy), KeyedMutex::with_shards(1, policy).into())
    }

    fn holding(&self) -> Op {
        let guard = self.1.clone().try_lock_owned(KEY).unwrap();
        self.0.op(move |stage| (stage.data.write(), drop(guard)).1)
    }

    fn writer(&self) -> Task {
        let lock = self.1.clone().lock_owned(KEY);
        self.0.task(|stage| async move {
            let _guard = lock.await;
            stage.data.write();
        })
    }
}

#[test]
fn the_last_guards_drop_races_a_new_call() {
    large_without_grace(|policy| {
        let scene = Scene::new(policy);
        let (release, writer) = (scene.holding(), scene.writer());
        race([release, writer.polling()]);
        scene.0.finish(&[&writer]);
        assert!(scene.1.is_empty());
    });
}

#[test]
fn the_same_for_a_key_that_could_now_move_to_the_shards_own_mutex() {
    large_without_grace(|policy| {
        let scene = Scene::new(policy);
        let first = scene.1.try_lock(OTHER_KEY).unwrap();
        let (release, writer) = (scene.holding(), scene.writer());
        drop(first);
        race([release, writer.polling()]);
        scene.0.finish(&[&writer]);
        assert!(scene.1.is_empty());
    });
}

#[test]
fn a_mutex_that_goes_to_another_key_is_free() {
    large_without_grace(|policy| {
        let scene = Scene::new(policy);
        let (release, waiter, map) = (scene.holding(), scene.writer().queued(), scene.1.clone());
        let other = Box::new(move || assert!(map.try_lock(OTHER_KEY).is_ok()));
        race([Box::new(move || (release(), waiter.cancel()).1), other]);
        assert!(scene.1.is_empty());
    });
}
