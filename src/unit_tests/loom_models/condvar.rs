//! Notifications against waiting, leaving and lapsing.

use std::rc::Rc;
use std::sync::Arc;

use super::{large_model, model, race};
use crate::sys::rig::ManualClock;
use crate::unit_tests::stage::{ORDERED, Stage};
use crate::unit_tests::task::{Op, Task};
use crate::{Condvar, Mutex, Policy};

struct Scene {
    stage: Stage<Condvar>,
    is_ready: Arc<Mutex<bool>>,
}

impl Scene {
    fn new(policy: Policy) -> Self {
        let is_ready = Arc::new(Mutex::with_policy(false, ORDERED.without_grace()));
        Self { stage: Stage::of(Condvar::with_policy(policy), ManualClock::frozen()), is_ready }
    }

    fn listener(&self) -> Task {
        let is_ready = self.is_ready.clone();
        self.stage.task(|stage| async move {
            let _guard = stage.lock.wait_while(is_ready.lock().await, |is_ready| !*is_ready).await;
            stage.data.write();
        })
    }

    fn notifier(&self, notify: fn(&Condvar)) -> Task {
        let is_ready = self.is_ready.clone();
        self.stage.task(|stage| async move {
            let mut guard = is_ready.lock().await;
            stage.data.write();
            *guard = true;
            drop(guard);
            notify(&stage.lock);
        })
    }

    fn notifying(&self, notify: fn(&Condvar)) -> Op {
        *self.is_ready.try_lock().unwrap() = true;
        self.stage.op(move |stage| notify(&stage.lock))
    }
}

const NO_GRACE: Policy = ORDERED.without_grace();

#[test]
fn a_notification_races_the_wait() {
    for notify in [Condvar::notify_one, Condvar::notify_all] {
        model(move || {
            let scene = Scene::new(NO_GRACE);
            let (listener, notifier) = (scene.listener(), scene.notifier(notify));
            race([listener.polling(), notifier.polling()]);
            scene.stage.finish(&[&listener, &notifier]);
        });
    }
}

#[test]
fn a_notification_races_the_drop_of_the_first_listener() {
    for notify in [Condvar::notify_one, Condvar::notify_all] {
        model(move || {
            let scene = Scene::new(NO_GRACE);
            let [first, second] = [(); 2].map(|()| scene.listener().queued());
            race([first.cancelling(), scene.notifying(notify)]);
            scene.stage.finish(&[&second]);
        });
    }
}

#[test]
fn a_notification_that_races_the_last_drop_is_not_kept() {
    model(|| {
        let scene = Scene::new(NO_GRACE);
        let only = scene.listener().queued();
        race([only.cancelling(), scene.notifying(Condvar::notify_one)]);
        scene.stage.finish(&[]);
    });
}

#[test]
fn a_notification_for_a_new_listener_races_the_drop_of_the_last() {
    model(|| {
        let scene = Rc::new(Scene::new(NO_GRACE));
        let (only, new) = (scene.listener().queued(), scene.listener());
        let (join, shared) = (new.polling(), scene.clone());
        race([
            only.cancelling(),
            Box::new(move || (join(), shared.notifying(Condvar::notify_one)()).1),
        ]);
        scene.stage.finish(&[&new]);
    });
}

#[test]
fn two_notifications_race_and_wake_two_of_three() {
    model(|| {
        let scene = Scene::new(NO_GRACE);
        let [a, b, c] = [(); 3].map(|()| scene.listener().queued());
        race([(); 2].map(|()| scene.notifying(Condvar::notify_one)));
        scene.stage.drain(&[&a, &b]);
        assert!(!c.is_woken());
    });
}

#[test]
fn a_lapse_races_the_drop_of_the_notified_listener() {
    model(|| {
        let scene = Scene::new(ORDERED);
        let [silent, second] = [(); 2].map(|()| scene.listener().queued());
        scene.notifying(Condvar::notify_one)();
        scene.stage.tick();
        race([scene.stage.ticking(), silent.cancelling()]);
        scene.stage.finish(&[&second]);
    });
}

/// Another thread turns the notification into a turn, and lets it lapse, ahead of the notifier.
#[test]
fn a_notification_lapses_before_its_notifier_has_dispatched() {
    large_model(|| {
        let scene = Scene::new(ORDERED);
        let [served, gone, _silent, live] = [(); 4].map(|()| scene.listener().queued());
        scene.notifying(Condvar::notify_one)();
        scene.stage.drain(&[&served]);
        let (leave, patrols) = (gone.cancelling(), [(); 2].map(|()| scene.stage.ticking()));
        let lapse = Box::new(|| [leave].into_iter().chain(patrols).for_each(|op| op()));
        race([lapse, scene.notifying(Condvar::notify_one)]);
        scene.stage.drain(&[&live]);
    });
}
