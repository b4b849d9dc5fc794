//! What a header keeps under its lock.

use std::mem::take;
use std::sync::Weak;

use super::header::Header;
use super::node::{NO_HOME, Record, State};
use crate::list::List;
use crate::pace::Pace;
use crate::patrol::Watch;
use crate::patrol::watchdog::Duty;
use crate::sys::clock::Tick;

/// What the runtime's patrol is doing about a queue.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rounds {
    Away,
    /// It will tick when this round ends.
    Counting,
    /// The same, but no round has ended since the watchdog last looked.
    Late,
    /// It is waiting out a longer grace on a paused clock.
    Sleeping,
    /// What is left takes real time, which is the watchdog's to count: a longer grace, or the next
    /// probe of a waiter that has answered one.
    Resting,
}

impl Rounds {
    #[inline(always)]
    pub(super) fn is_counting(self) -> bool {
        matches!(self, Self::Counting | Self::Late)
    }
}

/// What has become of the turns since the last one that was answered.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Drops {
    None,
    /// A waiter has been dropped with its turn.
    One,
    /// An epoch has ended since.
    Epoch,
    /// So has another. Only drops are moving the queue.
    Only,
}

/// The longer grace of a waiter that has come back from a skip, and has been woken again.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    pub(super) ticket: u32,
    pub(super) doublings: u8,
    /// Its task, where that can be told from others.
    pub(super) owner: Option<(u64, u16)>,
    /// Whether that task has a waiter that was never skipped. `None` until somebody has looked.
    pub(super) has_fresh_sibling: Option<bool>,
}

/// What few queues ever need. It is apart so that the rest fits in 64 bytes.
#[derive(Default)]
pub(super) struct Rare {
    /// Lapses since the last answer.
    pub(super) lapses: u8,
    pub(super) patience: Option<Patience>,
    /// A `try_` call would have fitted, but for a first waiter that does not.
    pub(super) has_refused: bool,
    /// The ticket of a first waiter that may be overtaken, and when it was first seen to hold others back.
    pub(super) blocker: Option<(u32, Tick)>,
    /// Permits that have been taken away while they were out. Releases pay this first.
    pub(super) debt: u64,
    /// Stands for the skipped waiters that have yet to come back or be dropped: the permits of each
    /// that was granted, and one for each of the others.
    pub(super) absent: u64,
    /// The permits of the granted waiters have gone back to the count. They stay in the books only
    /// to show who has yet to answer. Nobody is granted meanwhile, so that holds for all or none.
    pub(super) are_turns_revoked: bool,
    /// What [`Books::kept`] has no room for.
    pub(super) kept: [u64; 2],
    pub(super) aside: List<Record>,
    /// Queues whose waiters are all to be dismissed at this one's next lapse.
    pub(super) dependants: Vec<Weak<Header>>,
    /// The count that callers keep, and when they last did, where no watchdog can be started.
    pub(super) watch: Option<(Watch, Tick)>,
}

/// The pages of the books. A node's page is its age in epochs.
const THIS_EPOCH: usize = 0;
const LAST_EPOCH: usize = 1;

/// All that a calm queue keeps writing comes first, next to the summary and the list. Those 32 bytes
/// are then seldom on two cache lines, wherever the allocator puts them. Bench: `await/semaphore-8`.
#[repr(C)]
pub(crate) struct Books {
    pub(super) next_ticket: u32,
    /// The permits of `Granted` nodes, and the number of `Asked` ones, on each page.
    kept: [u32; 2],
    asked: [u16; 2],
    pub(super) rare: Option<Box<Rare>>,
    /// It wraps. A node that takes another's epoch for its own can take only what is in the books,
    /// and the other is then treated as skipped.
    pub(super) epoch: u16,
    /// The thread that the silent waiters live on, if they have one in common.
    pub(super) home: u16,
    pub(super) drops: Drops,
    pub(crate) pace: Pace,
    pub(super) watchdog: Duty,
    pub(super) rounds: Rounds,
}

impl Books {
    pub(super) fn new() -> Self {
        Self {
            rare: None,
            kept: [0; 2],
            asked: [0; 2],
            next_ticket: 0,
            epoch: 0,
            home: NO_HOME,
            drops: Drops::None,
            pace: Pace::UNKNOWN,
            watchdog: Duty::NONE,
            rounds: Rounds::Away,
        }
    }

    #[cold]
    pub(super) fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    /// The state of most queues: in order, with nobody asked, and with none of the
    /// [rare](Rare) things going on. Joins, turns and answers then take short cuts.
    #[inline(always)]
    pub(crate) fn is_calm(&self) -> bool {
        self.rare.is_none() && !self.pace.is_hot() && self.asked == [0; 2]
    }

    #[inline(always)]
    pub(super) fn asked(&self) -> u16 {
        self.asked[0] + self.asked[1]
    }

    pub(crate) fn has_asked(&self) -> bool {
        self.asked() != 0
    }

    #[inline(always)]
    pub(super) fn is_anyone_woken(&self) -> bool {
        self.kept != [0; 2] || self.asked != [0; 2]
    }

    #[inline(always)]
    pub(super) fn are_turns_revoked(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.are_turns_revoked)
    }

    /// Whether anyone has been woken, and has nothing kept that would hold its place.
    #[inline(always)]
    pub(super) fn is_anyone_expected(&self) -> bool {
        self.asked() != 0 || self.are_turns_revoked()
    }

    fn granted(&self) -> u64 {
        let beyond = self.rare.as_ref().map_or(0, |rare| rare.kept[0] + rare.kept[1]);
        u64::from(self.kept[0]) + u64::from(self.kept[1]) + beyond
    }

    pub(super) fn kept(&self) -> u64 {
        if self.are_turns_revoked() { 0 } else { self.granted() }
    }

    /// The permits that were kept for waiters which have yet to answer, and are free again.
    pub(super) fn revoked(&self) -> u64 {
        if self.are_turns_revoked() { self.granted() } else { 0 }
    }

    #[inline(always)]
    pub(super) fn debt(&self) -> u64 {
        self.rare.as_ref().map_or(0, |rare| rare.debt)
    }

    /// While any is, newcomers look for a waiter of their own task before they take the lock.
    #[inline(always)]
    pub(crate) fn is_anyone_absent(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.absent != 0)
    }

    /// For a node that was skipped, and has been polled or dropped.
    #[cold]
    pub(super) fn end_absence(&mut self, node: &Record) {
        let share = if node.state() == State::Granted { node.permits.get() } else { 1 };
        self.rare().absent = self.rare().absent.saturating_sub(share.into());
    }

    #[inline(always)]
    pub(super) fn patience(&self) -> Option<Patience> {
        self.rare.as_ref()?.patience
    }

    /// For a waiter that has been polled after a wake. True if that may concern a patrol.
    #[inline(always)]
    pub(crate) fn note_answer(&mut self, node: &Record) -> bool {
        if self.drops != Drops::None {
            self.drops = Drops::None;
        }
        let Some(rare) = &mut self.rare else { return false };
        (rare.lapses, rare.has_refused) = (0, false);
        self.end_patience(node);
        true
    }

    /// Notes that the silent waiters live at `home`, and that any other thread's patrol is off duty.
    #[inline(always)]
    pub(super) fn move_home(&mut self, home: u16) {
        if self.home != home {
            (self.home, self.rounds) = (home, Rounds::Away);
        }
    }

    /// Enters a node that is being granted or asked.
    #[inline(always)]
    pub(super) fn book(&mut self, node: &Record, state: State) {
        if self.home != node.home.get() {
            self.move_home(if self.is_anyone_woken() { NO_HOME } else { node.home.get() });
        }
        if self.rounds == Rounds::Resting {
            self.rounds = Rounds::Away;
        }
        node.epoch.set(self.epoch);
        let (page, permits) = (THIS_EPOCH, node.permits.get());
        if state == State::Asked {
            self.asked[page] += 1;
        } else if let Some(sum) = self.kept[page].checked_add(permits) {
            self.kept[page] = sum;
        } else {
            self.rare().kept[page] += u64::from(permits - (u32::MAX - self.kept[page]));
            self.kept[page] = u32::MAX;
        }
    }

    #[inline(always)]
    pub(crate) fn is_in_time(&self, node: &Record) -> bool {
        node.state() != State::Skipped && self.page(node) <= LAST_EPOCH
    }

    #[inline(always)]
    fn page(&self, node: &Record) -> usize {
        self.epoch.wrapping_sub(node.epoch.get()).into()
    }

    /// Strikes off a node that was granted or asked. False if its turn had lapsed.
    #[inline(always)]
    pub(super) fn strike_off(&mut self, node: &Record) -> bool {
        let (page, mut permits) = (self.page(node), node.permits.get());
        if !self.is_in_time(node) {
            return false;
        } else if node.state() == State::Asked {
            return self.asked[page].checked_sub(1).map(|left| self.asked[page] = left).is_some();
        } else if let Some(rare) = &mut self.rare {
            let part = rare.kept[page].min(permits.into());
            rare.kept[page] -= part;
            permits -= part as u32;
        }
        self.kept[page].checked_sub(permits).map(|left| self.kept[page] = left).is_some()
    }

    /// The same for a granted node, if the queue is calm. False, with nothing done, if not.
    #[inline(always)]
    pub(crate) fn answer_calmly(&mut self, node: &Record) -> bool {
        let page = self.page(node);
        let Some(kept) = self.kept.get_mut(page).filter(|_| self.rare.is_none()) else {
            return false;
        };
        kept.checked_sub(node.permits.get()).map(|left| *kept = left).is_some()
    }

    /// Whether every turn of the last epoch has been answered.
    pub(super) fn is_older_page_clear(&self) -> bool {
        self.kept[LAST_EPOCH] == 0 && self.asked[LAST_EPOCH] == 0
    }

    /// Begins a new epoch. The turns of the last but one lapse, and this gives their permits.
    pub(super) fn turn_page(&mut self) -> u64 {
        fn turn<T: Default>(pages: &mut [T; 2]) -> T {
            pages.swap(THIS_EPOCH, LAST_EPOCH);
            take(&mut pages[THIS_EPOCH])
        }

        self.epoch = self.epoch.wrapping_add(1);
        let beyond = self.rare.as_mut().map_or(0, |rare| turn(&mut rare.kept));
        let permits = u64::from(turn(&mut self.kept)) + beyond;
        let absent = permits + u64::from(turn(&mut self.asked));
        if absent != 0 {
            self.rare().absent += absent;
        }
        permits
    }

    /// For a node that is being woken. Of two longer graces, the books remember the longer. Once
    /// anyone may have been skipped, one that has only had to wait again is entered too, for its ticket.
    #[inline(always)]
    pub(super) fn begin_patience(&mut self, node: &Record) {
        if node.skips != 0 || self.rare.is_some() && node.is_back() {
            let (patience, doublings) = (&mut self.rare().patience, node.skips);
            if patience.is_none_or(|other| other.doublings <= doublings) {
                *patience = Some(Patience {
                    ticket: node.ticket,
                    doublings,
                    owner: node.known_owner(),
                    has_fresh_sibling: None,
                });
            }
        }
    }

    /// For a node that has been polled or dropped.
    #[inline(always)]
    pub(super) fn end_patience(&mut self, node: &Record) {
        let patience = self.rare.as_mut().map(|rare| &mut rare.patience);
        let has_ended = patience.and_then(|it| it.take_if(|it| it.ticket == node.ticket)).is_some();
        if has_ended && matches!(self.rounds, Rounds::Sleeping | Rounds::Resting) {
            self.rounds = Rounds::Away;
        }
    }

    /// For a waiter that has just been linked. A longer grace does not hold against its own task.
    #[inline(always)]
    pub(super) fn note_sibling(&mut self, node: &Record) {
        let patience = self.rare.as_mut().and_then(|rare| rare.patience.as_mut());
        if let Some(patience) = patience.filter(|it| it.is_cut_short_by(node)) {
            patience.has_fresh_sibling = Some(true);
        }
    }
}

impl Patience {
    /// Waiters that have been skipped do not count, or two slow futures of one task would starve
    /// each other.
    pub(super) fn is_cut_short_by(&self, node: &Record) -> bool {
        node.skips == 0 && self.owner.is_some() && self.owner == node.owner()
    }
}
