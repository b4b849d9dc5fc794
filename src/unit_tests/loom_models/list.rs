//! The list and a ring alone, under a plain mutex. These models are small enough to try every pair of operations.
//!
//! Whenever an owner would be free to drop its node, the node is *retired*: loom then reports any
//! access to its links or its body, earlier or later, that is not ordered before that.

use std::cell::{RefCell, UnsafeCell};
use std::rc::Rc;

use loom::cell::Cell;
use loom::sync::Mutex;

use super::{explore, race};
use crate::list::{List, Node, Ring};
use crate::unit_tests::task::Op;

/// A place in line, and where the node is. The second belongs to the holder of the lock.
type Body = (Cell<usize>, Cell<Home>);
type Shared = Rc<UnsafeCell<Node<Body>>>;

#[derive(Clone, Copy)]
enum Home {
    List,
    Ring,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    /// Unlinks the node with this place, wherever it is, as its owner's drop would.
    Leave(usize),
    /// Moves the first node to the ring, as a grant does.
    Grant,
    /// Moves the last node of the ring to the front of the list.
    Revoke,
    Push(usize),
    PushFront(usize),
    Visit,
    LookAtLast,
}

use Step::*;

struct Scene {
    list: List<Body>,
    /// The queue's lock.
    ring: Mutex<Ring<Body>>,
    /// Their memory lasts to the end, so that a late access is reported and does not crash.
    nodes: RefCell<Vec<(usize, Shared)>>,
    /// The places that should be linked, in the ring or the list.
    expected: RefCell<Vec<usize>>,
}

impl Scene {
    fn new() -> Self {
        let (nodes, expected) = Default::default();
        Self { list: List::default(), ring: Mutex::new(Ring::EMPTY), nodes, expected }
    }

    fn play(&self, step: Step) {
        match step {
            Leave(place) => self.leave(place),
            // SAFETY: the lock is held, and the model keeps the first node alive while it is in the
            // ring.
            Grant => self.locked(|ring| unsafe {
                if let Some(first) = self.list.first() {
                    self.list.pop(first);
                    first.1.set(Home::Ring);
                    ring.insert(first, |body| body.0.get());
                }
            }),
            // SAFETY: the lock is held, and a node that has left the ring is linked nowhere.
            Revoke => self.locked(|ring| unsafe {
                if let Some(last) = ring.last().map(std::ptr::from_ref) {
                    ring.remove(&*last);
                    (&*last).1.set(Home::List);
                    self.list.push_front(&*last);
                }
            }),
            // SAFETY: `link` holds the lock, and gives a node that is linked nowhere.
            Push(place) => self.link(place, |node| unsafe { self.list.push(node) }),
            // SAFETY: `link` holds the lock, and gives a node that is linked nowhere.
            PushFront(place) => self.link(place, |node| unsafe { self.list.push_front(node) }),
            Visit => assert!(self.places().is_sorted()),
            // SAFETY: the lock is held, and the closure claims no node. The write is one that a
            // node's owner must not race.
            LookAtLast => self.locked(|_| unsafe {
                self.list.with_last(|last| last.0.set(last.0.get()));
            }),
        }
    }

    fn locked<R>(&self, body: impl FnOnce(&mut Ring<Body>) -> R) -> R {
        body(&mut self.ring.lock().unwrap())
    }

    fn link(&self, place: usize, link: impl FnOnce(&Node<Body>)) {
        let node = Rc::new(UnsafeCell::new(Node::new((Cell::new(place), Cell::new(Home::List)))));
        self.nodes.borrow_mut().push((place, node.clone()));
        self.expected.borrow_mut().push(place);
        // SAFETY: nobody has a `&mut` to it.
        self.locked(|_| link(unsafe { &*node.get() }));
    }

    fn leave(&self, place: usize) {
        let node = self.nodes.borrow().iter().find(|it| it.0 == place).expect("linked").1.get();
        // SAFETY: this thread is the node's owner. Once that is out of the list, nothing points at it.
        unsafe {
            if !self.list.leave(&*node) {
                let node = &*node;
                self.locked(|ring| match node.1.get() {
                    Home::Ring => ring.remove(node),
                    Home::List if self.list.leave(node) => {}
                    Home::List => self.list.pop(node),
                });
            }
            let node = &mut *node;
            node.0.set(place);
            node.retire();
        }
        self.expected.borrow_mut().retain(|&other| other != place);
    }

    fn places(&self) -> Vec<usize> {
        let mut places = Vec::new();
        self.locked(|ring| {
            places.extend(ring.iter().map(|node| node.0.get()));
            // SAFETY: the lock is held.
            unsafe { self.list.visit(|node| (places.push(node.0.get()), true).1) };
        });
        places
    }
}

/// Starts with `length` nodes, at the places 10, 20 and so on, and gives each script a thread.
fn check<const N: usize>(preemptions: usize, length: usize, scripts: [&[Step]; N]) {
    let scripts = scripts.map(<[Step]>::to_vec);
    explore([preemptions; 2], move || {
        let scene = Rc::new(Scene::new());
        (1..=length).for_each(|number| scene.play(Push(number * 10)));
        race(scripts.clone().map(|script| -> Op {
            let scene = scene.clone();
            Box::new(move || script.into_iter().for_each(|step| scene.play(step)))
        }));
        let mut expected = scene.expected.borrow().clone();
        expected.sort_unstable();
        assert_eq!(scene.places(), expected, "after {scripts:?}");
        // From the back, which follows every `prev` and the tail.
        expected.into_iter().rev().for_each(|place| scene.play(Leave(place)));
        assert!(scene.places().is_empty());
    });
}

/// Races `script` against the leave of each node that it does not own, in lists of up to three.
fn against_each_leave(script: &[Step]) {
    for length in 1..=3 {
        let owns = |place| script.contains(&Leave(place));
        if !(length + 1..=3).any(|absent| owns(absent * 10)) {
            let places = (1..=length).map(|number| number * 10).filter(|&place| !owns(place));
            places.for_each(|place| check(2, length, [script, &[Leave(place)]]));
        }
    }
}

#[test]
fn a_leave_races_another() {
    against_each_leave(&[Leave(10)]);
    against_each_leave(&[Leave(20)]);
}

#[test]
fn a_leave_races_a_grant_whose_node_is_then_freed() {
    against_each_leave(&[Grant, Leave(10)]);
}

/// The leaver may have read its link before its node went into the ring, which rewrites that link.
#[test]
fn a_leave_races_the_move_of_its_own_node_into_the_ring() {
    against_each_leave(&[Grant, Grant]);
    against_each_leave(&[Grant, Grant, Grant]);
}

/// It may even find the link as it was, once both nodes are back in the list.
#[test]
fn a_leave_races_the_move_of_its_own_node_into_the_ring_and_back() {
    against_each_leave(&[Grant, Revoke]);
    against_each_leave(&[Grant, Grant, Revoke, Revoke]);
}

#[test]
fn a_leave_races_a_look_at_the_last_node() {
    against_each_leave(&[LookAtLast]);
    against_each_leave(&[LookAtLast, Push(40)]);
    check(1, 3, [&[LookAtLast], &[Leave(30)], &[Leave(20)]]);
}

#[test]
fn a_leave_races_a_push_whose_node_leaves_again() {
    against_each_leave(&[Push(40), Leave(40)]);
}

#[test]
fn a_leave_races_a_push_at_the_front() {
    against_each_leave(&[PushFront(5)]);
}

#[test]
fn a_leave_races_a_visit() {
    against_each_leave(&[Visit]);
}

/// The leaver passes a link on to a thread that has had no other news of that node.
#[test]
fn two_neighbours_leave_as_a_node_is_linked_behind_them() {
    check(1, 3, [&[Push(40)], &[Leave(30)], &[Leave(20)]]);
}
