//! Tiny crates that take the place of crates.io, so that no test needs a network.
//!
//! They have the real crates' paths, and heartlock's types are distinct from tokio's, so a move that
//! is wrong or partial does not compile. `.ci/crates` tries the real ones.

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(crate) const CONFIG: &str =
    "[source.crates-io]\nreplace-with = 'local'\n[source.local]\ndirectory = 'registry'\n";

const TOKIO: &str = "pub mod time { pub fn sleep() {} }
pub mod sync { pub struct Mutex; pub mod mpsc { pub struct Sender; } }";

const HEARTLOCK: &str = r#"pub struct ReceiverStream;
#[cfg(feature = "sync")] pub mod sync { pub struct Mutex; pub mod mpsc { pub struct Sender; } }
#[cfg(feature = "tower")] pub mod tower { pub struct ConcurrencyLimit; }"#;

const HEARTLOCK_TABLES: &str = r#"[dependencies]
tokio = "1.47"
tower = { version = "0.5", optional = true }

[features]
default = ["sync"]
sync = []
tower = []
tower-load = ["dep:tower"]
"#;

const TOWER: &str = "pub mod limit { pub struct ConcurrencyLimit; }
pub mod load { pub trait Load {} }
pub struct Buffer(tokio::sync::mpsc::Sender);";

/// Each one's name, version, manifest after the package's edition, and library.
pub(crate) const CRATES: [[&str; 4]; 6] = [
    ["tokio", "1.38.0", "[features]\nsync = []\n", TOKIO],
    ["tokio", "1.50.0", "[features]\nsync = []\n", TOKIO],
    ["tokio-stream", "0.1.0", "", "pub mod wrappers { pub struct ReceiverStream; }"],
    ["tokio-util", "0.7.0", "", ""],
    ["tower", "0.5.0", "[dependencies]\ntokio = '1'\n", TOWER],
    ["heartlock", VERSION, HEARTLOCK_TABLES, HEARTLOCK],
];
