//! The pure functions, row by row.

use crate::pace::{Holds, Mode, Oldest};
use crate::queue::Notice;
use crate::queue::decide::{First, Left, Verdict, decide, notice};
use crate::turns::{Concern, Count, Home, Lapse, Ticket, View, batch};

#[test]
fn what_the_first_waiter_is_owed() {
    for (first, in_order, passing) in [
        (First::Running, Verdict::HandOver, Verdict::HandOver),
        (First::Preempted, Verdict::Turn, Verdict::Skip),
        (First::Asleep, Verdict::Turn, Verdict::Turn),
    ] {
        assert_eq!([decide(first, false), decide(first, true)], [in_order, passing]);
    }
}

#[test]
fn what_the_word_says() {
    for (left, old, was_release_in_vain, new) in [
        (Left::Nobody, Notice::Woken, true, Notice::Quiet),
        (Left::Waiters, Notice::Woken, true, Notice::Waiters),
        (Left::Woken, Notice::Waiters, false, Notice::Waiters),
        (Left::Woken, Notice::Waiters, true, Notice::Woken),
        (Left::Woken, Notice::Woken, false, Notice::Woken),
    ] {
        assert_eq!(notice(left, old, was_release_in_vain), new);
    }
}

#[test]
fn which_mode_comes_next() {
    let draining = Mode::AT_FIRST.next(Holds::Short, |_| Oldest::Patient);
    let (in_order, passing) = (Mode::InOrder(draining.lap()), Mode::Passing(draining.lap()));
    let draining_again = in_order.next(Holds::Short, |_| Oldest::Patient);
    assert!(matches!([draining, draining_again], [Mode::Draining(a), Mode::Draining(b)] if a != b));
    for (old, holds, oldest, new) in [
        (in_order, Holds::Long, Oldest::Patient, in_order),
        (in_order, Holds::Doubtful, Oldest::Patient, in_order),
        (draining, Holds::Short, Oldest::OfAnEarlierLap, draining),
        (draining, Holds::Short, Oldest::Patient, passing),
        (draining, Holds::Doubtful, Oldest::Patient, draining),
        (draining, Holds::Long, Oldest::Patient, in_order),
        (passing, Holds::Short, Oldest::Patient, passing),
        (passing, Holds::Short, Oldest::Overdue, draining_again),
        (passing, Holds::Doubtful, Oldest::Patient, draining),
        (passing, Holds::Long, Oldest::Patient, in_order),
    ] {
        assert_eq!(old.next(holds, |_| oldest), new, "{old:?} {holds:?} {oldest:?}");
        assert_eq!(Mode::from_bits(new.to_bits()), new);
    }
}

#[test]
fn batches_grow_tenfold_and_saturate() {
    assert_eq!([1, 2, 3, 4, u8::MAX].map(batch), [1, 10, 100, 1_000, u32::MAX]);
}

#[test]
fn tickets_wrap() {
    assert!(Ticket(u32::MAX).is_before(Ticket(0)) && !Ticket(0).is_before(Ticket(u32::MAX)));
}

#[test]
fn how_many_ticks_a_lapse_takes() {
    let view = |concern, silence, doublings| {
        View::new(concern, Ticket(silence), doublings, Home::ELSEWHERE)
    };
    for (concern, doublings, per_grace, least, ticks) in [
        (Concern::Nothing, 0, 1, 0, None),
        (Concern::Turn, 0, 1, 0, Some(1)),
        (Concern::Doubt, 0, 16, 0, Some(16)),
        (Concern::Turn, 4, 2, 0, Some(32)),
        (Concern::Answered, 0, 1, 90, Some(90)),
    ] {
        let (mut count, look) = (Count::default(), (view(concern, 7, doublings), Ticket(9)));
        assert_eq!((0..100).find(|_| count.tick(look, per_grace, least).is_some()), ticks);
    }

    // Another silence starts the count again, and turns given during a count are not covered.
    let mut count = Count::default();
    let lapses = [(7, 7), (8, 9), (8, 12)]
        .map(|(silence, given)| count.tick((view(Concern::Turn, silence, 0), Ticket(given)), 1, 0));
    assert_eq!(
        lapses,
        [None, None, Some(Lapse { silence: Ticket(8), through: Ticket(9), graces: 1 })]
    );
}
