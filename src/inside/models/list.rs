//! The list alone, under a plain mutex. These models are small enough to try every pair of operations.
//!
//! Whenever an owner would be free to drop its node, the node is *retired*: loom then reports any
//! access to its links or its body, earlier or later, that is not ordered before that.

use std::cell::{RefCell, UnsafeCell};
use std::rc::Rc;

use loom::cell::Cell;
use loom::sync::Mutex;

use super::{explore, race};
use crate::inside::task::Op;
use crate::list::{List, Node};

/// A place in line, and whether the node is linked. The second belongs to the holder of the lock.
type Body = (Cell<usize>, Cell<bool>);
type Shared = Rc<UnsafeCell<Node<Body>>>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    /// Unlinks the node with this place, wherever it is, as its owner's drop would.
    Leave(usize),
    /// Unlinks the first node, as a grant does.
    Pop,
    Push(usize),
    Insert(usize),
    Visit,
}

use Step::*;

#[derive(Default)]
struct Scene {
    list: List<Body>,
    lock: Mutex<()>,
    /// Their memory lasts to the end, so that a late access is reported and does not crash.
    nodes: RefCell<Vec<(usize, Shared)>>,
    /// The places that should be linked.
    expected: RefCell<Vec<usize>>,
}

impl Scene {
    fn play(&self, step: Step) {
        match step {
            Leave(place) => self.leave(place),
            // SAFETY: here and below, the lock is held, and the nodes outlive the list's use.
            Pop => self.locked(|| unsafe {
                if let Some(first) = self.list.first() {
                    self.expected.borrow_mut().retain(|&place| place != first.0.get());
                    self.list.pop(first);
                    first.1.set(false);
                }
            }),
            // SAFETY: as above.
            Push(place) => self.link(place, |node| unsafe { self.list.push(node) }),
            // SAFETY: as above.
            Insert(place) => self.link(place, |node| unsafe {
                self.list.insert(node, |other| other.0.get() < place);
            }),
            Visit => assert!(self.places().is_sorted()),
        }
    }

    fn locked<R>(&self, body: impl FnOnce() -> R) -> R {
        let _guard = self.lock.lock().unwrap();
        body()
    }

    fn link(&self, place: usize, link: impl FnOnce(&Node<Body>)) {
        let node = Rc::new(UnsafeCell::new(Node::new((Cell::new(place), Cell::new(true)))));
        self.nodes.borrow_mut().push((place, node.clone()));
        self.expected.borrow_mut().push(place);
        // SAFETY: nobody has a `&mut` to it.
        self.locked(|| link(unsafe { &*node.get() }));
    }

    fn leave(&self, place: usize) {
        let node = self.nodes.borrow().iter().find(|it| it.0 == place).expect("linked").1.get();
        // SAFETY: this thread is the node's owner. Once that is out of the list, nothing points at it.
        unsafe {
            if !self.list.leave(&*node, |_| true) {
                let node = &*node;
                self.locked(|| node.1.get().then(|| self.list.remove(node)));
            }
            let node = &mut *node;
            node.0.set(place);
            node.retire();
        }
        self.expected.borrow_mut().retain(|&other| other != place);
    }

    fn places(&self) -> Vec<usize> {
        let mut places = Vec::new();
        // SAFETY: the lock is held.
        self.locked(|| unsafe { self.list.visit(|node| (places.push(node.0.get()), true).1) });
        places
    }
}

/// Starts with `length` nodes, at the places 10, 20 and so on, and gives each script a thread.
fn check<const N: usize>(preemptions: usize, length: usize, scripts: [&[Step]; N]) {
    let scripts = scripts.map(<[Step]>::to_vec);
    explore([preemptions; 2], move || {
        let scene = Rc::new(Scene::default());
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
fn a_leave_races_a_pop_whose_node_is_then_freed() {
    against_each_leave(&[Pop, Leave(10)]);
}

#[test]
fn a_leave_races_a_push_whose_node_leaves_again() {
    against_each_leave(&[Push(40), Leave(40)]);
}

#[test]
fn a_leave_races_an_insert_at_each_place() {
    for place in [5, 15, 25, 35] {
        against_each_leave(&[Insert(place)]);
    }
}

#[test]
fn a_leave_races_a_visit() {
    against_each_leave(&[Visit]);
}

/// The leaver passes a link on to a thread that has had no other news of that node.
#[test]
fn two_neighbours_leave_as_a_node_is_linked_behind_them() {
    for link in [Push(40), Insert(40)] {
        check(1, 3, [&[link], &[Leave(30)], &[Leave(20)]]);
    }
}
