//! What reports call a lock.

use std::fmt;

use crate::observe::nature::{Line, LockKind};
use crate::observe::on::outlet::Outlet;
use crate::observe::on::subject::Subject;

#[derive(Clone, Copy, Debug)]
pub(super) struct Identity {
    /// A lock that has only refused `try_` calls has no queue, and so no number.
    pub(super) id: Option<u64>,
    pub(super) kind: LockKind,
    pub(super) name: Option<&'static str>,
    /// `None` if it has a name.
    pub(super) built_at: Option<Line>,
    pub(super) data_type: Option<&'static str>,
}

impl Identity {
    pub(super) fn new(subject: Subject, id: Option<u64>, outlet: Option<&Outlet>) -> Self {
        let name = outlet.and_then(Outlet::name).or(subject.meter.name());
        let built_at = outlet.map(|it| it.built_at).or(subject.meter.built_at());
        let (kind, data_type) = (subject.nature.kind(), subject.nature.data_type());
        Self { id, kind, name, built_at: built_at.filter(|_| name.is_none()), data_type }
    }

    /// A name is the user's text, so a line break or an escape code in it is spelt out.
    pub(super) fn known_as(self) -> Option<String> {
        let line = self.built_at.map(|at| format!("{}:{}", at.file(), at.line()));
        self.name.map(|name| name.escape_debug().to_string()).or(line)
    }

    /// What whoever is in a waiter's way has done.
    pub(super) fn verb(self) -> &'static str {
        match self.kind {
            LockKind::Mutex | LockKind::RwLock | LockKind::Semaphore => "acquired",
            LockKind::Channel => "last received from",
            LockKind::OnceCell => "began to initialise",
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.kind)?;
        self.id.map_or(Ok(()), |id| write!(f, " #{id}"))?;
        match (self.name, self.known_as(), self.data_type) {
            (Some(name), ..) => write!(f, " {name:?}"),
            (None, Some(line), _) => write!(f, " from {line}"),
            (None, None, Some(data_type)) => write!(f, " of {data_type}"),
            (None, None, None) => Ok(()),
        }
    }
}
