//! The tables of what moves where, and of what a waiter can wedge.
//!
//! Paths here are *canonical*: they start with the crate's own name, whatever a file calls it.

use cargo_metadata::semver::Version;

/// A crate that has items for which heartlock has counterparts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    Tokio,
    TokioStream,
    TokioUtil,
    Tower,
}

impl Origin {
    pub(crate) fn of_package(name: &str) -> Option<Self> {
        let all = [Self::Tokio, Self::TokioStream, Self::TokioUtil, Self::Tower];
        all.into_iter().find(|origin| origin.crate_name().replace('_', "-") == name)
    }

    pub(super) fn crate_name(self) -> &'static str {
        match self {
            Self::Tokio => "tokio",
            Self::TokioStream => "tokio_stream",
            Self::TokioUtil => "tokio_util",
            Self::Tower => "tower",
        }
    }

    /// Before this version, the crate's items have other methods than their counterparts.
    pub(crate) fn first_matching_version(self) -> Version {
        match self {
            Self::Tokio => Version::new(1, 0, 0),
            Self::TokioStream => Version::new(0, 1, 0),
            Self::TokioUtil => Version::new(0, 7, 0),
            Self::Tower => Version::new(0, 4, 0),
        }
    }
}

/// An item, or a module with all that is in it, and its path within heartlock.
pub(super) struct Move {
    pub(super) origin: Origin,
    pub(super) from: &'static str,
    pub(super) to: &'static str,
}

#[rustfmt::skip]
const MOVES: [Move; 9] = [
    Move { origin: Origin::Tokio, from: "tokio::sync", to: "sync" },
    Move { origin: Origin::TokioStream, from: "tokio_stream::wrappers::ReceiverStream", to: "ReceiverStream" },
    Move { origin: Origin::TokioUtil, from: "tokio_util::sync::PollSemaphore", to: "PollSemaphore" },
    Move { origin: Origin::TokioUtil, from: "tokio_util::sync::PollSender", to: "PollSender" },
    Move { origin: Origin::TokioUtil, from: "tokio_util::sync::PollSendError", to: "PollSendError" },
    Move { origin: Origin::Tower, from: "tower::limit::concurrency", to: "tower" },
    Move { origin: Origin::Tower, from: "tower::limit::ConcurrencyLimit", to: "tower::ConcurrencyLimit" },
    Move { origin: Origin::Tower, from: "tower::limit::ConcurrencyLimitLayer", to: "tower::ConcurrencyLimitLayer" },
    Move { origin: Origin::Tower, from: "tower::limit::GlobalConcurrencyLimitLayer", to: "tower::GlobalConcurrencyLimitLayer" },
];

/// What a waiter can wedge, by module.
const WEDGEABLE: [(&str, &[&str]); 6] = [
    ("tokio::sync", &["Mutex", "OnceCell", "RwLock", "Semaphore"]),
    ("tokio::sync::mpsc", &["Receiver", "Sender", "WeakSender", "channel"]),
    ("tokio_stream::wrappers", &["ReceiverStream"]),
    ("tokio_util::sync", &["PollSemaphore", "PollSender"]),
    ("tower::limit", LIMITS),
    ("tower::limit::concurrency", LIMITS),
];
const LIMITS: &[&str] =
    &["ConcurrencyLimit", "ConcurrencyLimitLayer", "GlobalConcurrencyLimitLayer"];

/// The other types that heartlock defines anew, and does not re-export.
const COMPANIONS: [(&str, &[&str]); 4] = [
    (
        "tokio::sync",
        &[
            "AcquireError",
            "MappedMutexGuard",
            "MutexGuard",
            "OwnedMappedMutexGuard",
            "OwnedMutexGuard",
            "OwnedRwLockMappedWriteGuard",
            "OwnedRwLockReadGuard",
            "OwnedRwLockWriteGuard",
            "OwnedSemaphorePermit",
            "RwLockMappedWriteGuard",
            "RwLockReadGuard",
            "RwLockWriteGuard",
            "SemaphorePermit",
            "TryAcquireError",
            "TryLockError",
        ],
    ),
    ("tokio::sync::mpsc", &["OwnedPermit", "Permit", "PermitIterator"]),
    ("tokio_util::sync", &["PollSendError"]),
    ("tower::limit::concurrency::future", &["ResponseFuture"]),
];

/// What `heartlock::sync` takes from tokio as it is, so that either path names the same item.
const REEXPORTS: [(&str, &[&str]); 2] = [
    (
        "tokio::sync",
        &[
            "Barrier",
            "BarrierWaitResult",
            "Notify",
            "SetError",
            "SetOnce",
            "SetOnceError",
            "broadcast",
            "futures",
            "oneshot",
            "watch",
        ],
    ),
    (
        "tokio::sync::mpsc",
        &[
            "UnboundedReceiver",
            "UnboundedSender",
            "WeakUnboundedSender",
            "error",
            "unbounded_channel",
        ],
    ),
];

const BUILDERS: [&str; 2] = ["tower::ServiceBuilder", "tower::builder::ServiceBuilder"];

/// Whether `path` is `ancestor`, or something inside it.
fn is_within(path: &str, ancestor: &str) -> bool {
    path.strip_prefix(ancestor).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

/// The item of `table` that `path` names, with any method after it cut off.
fn find_in<'a>(table: &[(&str, &[&str])], path: &'a str) -> Option<&'a str> {
    table.iter().find_map(|(module, names)| {
        let name = path.strip_prefix(module)?.strip_prefix("::")?.split("::").next()?;
        names.contains(&name).then(|| &path[..module.len() + "::".len() + name.len()])
    })
}

pub(super) fn find_move(path: &str) -> Option<&'static Move> {
    MOVES.iter().find(|candidate| is_within(path, candidate.from))
}

/// The names in `module` that move, or that have something inside which does.
pub(super) fn ways_to_moves(module: &str) -> impl Iterator<Item = &'static str> {
    let below = MOVES.iter().filter_map(move |one| one.from.strip_prefix(module));
    below.filter_map(|rest| rest.strip_prefix("::")?.split("::").next())
}

pub(super) fn wedgeable(path: &str) -> Option<&str> {
    find_in(&WEDGEABLE, path)
}

pub(super) fn changed_type(path: &str) -> Option<&str> {
    wedgeable(path).or_else(|| find_in(&COMPANIONS, path))
}

pub(super) fn is_reexport(path: &str) -> bool {
    find_in(&REEXPORTS, path).is_some()
}

/// Whether `path` is a module that moves whole, and has something wedgeable in it.
pub(super) fn is_wedgeable_module(path: &str) -> bool {
    find_move(path).is_some() && WEDGEABLE.iter().any(|(module, _)| *module == path)
}

pub(super) fn is_service_builder(path: &str) -> bool {
    BUILDERS.iter().any(|builder| is_within(path, builder))
}

pub(super) fn is_tower_load(path: &str) -> bool {
    is_within(path, "tower::load") || is_within(path, "tower::balance")
}

/// Whether `path` is in a table, or leads to something that is. A glob is trusted to import only
/// these, since we cannot see what else its module has.
pub(super) fn is_known(path: &str) -> bool {
    let modules = WEDGEABLE.iter().chain(&COMPANIONS).map(|(module, _)| *module);
    changed_type(path).is_some() || modules.chain(BUILDERS).any(|known| is_within(known, path))
}
