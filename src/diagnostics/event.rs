//! One warning, and the fields that it can have.

use std::fmt::{self, Display, Formatter};
use std::panic::Location;
use std::time::Duration;

use tracing::field::{DisplayValue, display};

use super::identity::Identity;
use crate::observe::nature::Line;

pub(super) const TARGET: &str = "heartlock";

pub(super) type Text = DisplayValue<String>;

pub(super) fn text(value: impl Display) -> Option<Text> {
    Some(display(value.to_string()))
}

/// The monitor does not know an age to better than a millisecond.
pub(super) fn length(length: Duration) -> Option<Text> {
    text(format_args!("{:?}", Duration::from_millis(length.as_millis() as u64)))
}

/// `tracing` needs a call of its own for each name, and the names of the fields at compile time.
macro_rules! events {
    ([$($variant:ident $name:literal,)*] $fields:tt) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Name {
            $($variant,)*
        }

        impl Name {
            pub(super) fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl Event {
            /// Sends it to this thread's subscriber.
            pub(super) fn trace(&self, parent: Option<tracing::Id>) {
                match self.name {
                    $(Name::$variant => events!(@trace self, parent, $name, $fields),)*
                }
            }
        }

        events!(@fields $fields);
    };
    (@trace $event:ident, $parent:ident, $name:literal, { $($field:ident: $type:ty,)* }) => {
        tracing::warn!(
            name: $name, target: TARGET, parent: $parent,
            { event = %$name, location = %$event.location, $($field = $event.fields.$field,)* },
            "{}", $event.message
        )
    };
    (@fields { $($field:ident: $type:ty,)* }) => {
        #[derive(Clone, Debug, Default)]
        pub(super) struct Fields {
            $(pub(super) $field: Option<$type>,)*
        }

        impl Fields {
            fn iter(&self) -> impl Iterator<Item = (&'static str, &dyn Display)> {
                [$(self.$field.as_ref().map(|it| (stringify!($field), it as _)),)*].into_iter().flatten()
            }
        }
    };
}

events! {
    [
        Deadlock "deadlock",
        SuspectedDeadlock "suspected_deadlock",
        LongHold "long_hold",
        LongWait "long_wait",
        FullChannel "full_channel",
        UnreadChannel "unread_channel",
        SilentWaiter "silent_waiter",
        Skipped "skipped",
        Cleared "cleared",
    ]
    {
        was: Text,
        lock: u64,
        kind: Text,
        known_as: Text,
        data_type: Text,
        actor: Text,
        held_for: Text,
        waited_for: Text,
        silent_for: Text,
        lasted: Text,
        holders: usize,
        waiters: usize,
        wanted_at: Text,
        holder_waits_at: Text,
        capacity: usize,
        messages: u64,
        senders: Text,
        receiver: Text,
        received_at: Text,
        received_ago: Text,
        woken: bool,
        still_threads: Text,
        cycle: Text,
        remedy: Text,
        count: u64,
    }
}

/// A warning of a stall, as a [hook](super::set_hook) is given it.
///
/// `Display` gives it on one line: the message, and then each field as `name=value`.
#[derive(Clone, Debug)]
pub struct Event {
    pub(super) name: Name,
    pub(super) message: &'static str,
    pub(super) location: Line,
    pub(super) fields: Box<Fields>,
}

impl Event {
    pub(super) fn new(name: Name, message: &'static str, location: Line, lock: Identity) -> Self {
        let fields = Fields {
            lock: lock.id,
            kind: text(format_args!("{:?}", lock.kind)),
            known_as: lock.known_as().and_then(text),
            data_type: lock.data_type.and_then(text),
            ..Fields::default()
        };
        Self { name, message, location, fields: fields.into() }
    }

    /// Such as `long_hold` or `deadlock`.
    pub fn name(&self) -> &'static str {
        self.name.as_str()
    }

    /// What has happened, in words.
    pub fn message(&self) -> &str {
        self.message
    }

    /// The line to look at first.
    pub fn location(&self) -> &'static Location<'static> {
        self.location
    }

    /// The other fields that it has, each with its name.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, &dyn Display)> {
        self.fields.iter()
    }
}

impl Display for Event {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} event={} location={}", self.message, self.name(), self.location)?;
        self.fields().try_for_each(|(name, value)| write!(f, " {name}={value}"))
    }
}
