//! A folder of tiny crates that takes the place of crates.io, so that no test needs a network.
//!
//! They have the real crates' paths, and heartlock's types are distinct from tokio's, so a move that
//! is wrong or partial does not compile. `.ci/crates` tries the real ones.

use crate::sandbox::{Sandbox, VERSION};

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

pub(crate) fn install(sandbox: &Sandbox) {
    let replacement =
        "[source.crates-io]\nreplace-with = 'local'\n[source.local]\ndirectory = 'registry'\n";
    sandbox.write("../cargo/config.toml", replacement);
    publish(sandbox, "tokio", "1.38.0", "[features]\nsync = []\n", TOKIO);
    publish(sandbox, "tokio", "1.50.0", "[features]\nsync = []\n", TOKIO);
    publish(
        sandbox,
        "tokio-stream",
        "0.1.0",
        "",
        "pub mod wrappers { pub struct ReceiverStream; }",
    );
    publish(sandbox, "tokio-util", "0.7.0", "", "");
    let tower = "pub mod limit { pub struct ConcurrencyLimit; }\npub mod load { pub trait Load {} }\npub struct Buffer(tokio::sync::mpsc::Sender);";
    publish(sandbox, "tower", "0.5.0", "[dependencies]\ntokio = '1'\n", tower);
    publish(sandbox, "heartlock", VERSION, HEARTLOCK_TABLES, HEARTLOCK);
}

/// `tables` is the manifest after the package's edition.
pub(crate) fn publish(sandbox: &Sandbox, name: &str, version: &str, tables: &str, library: &str) {
    let folder = format!("../registry/{name}-{version}");
    let manifest =
        format!("[package]\nname = '{name}'\nversion = '{version}'\nedition = '2021'\n{tables}");
    sandbox
        .write(&format!("{folder}/Cargo.toml"), manifest)
        .write(&format!("{folder}/src/lib.rs"), library)
        .write(&format!("{folder}/.cargo-checksum.json"), r#"{"files":{},"package":"0"}"#);
}

/// Puts a copy of the registry's heartlock in `folder`, as if it were a checkout.
pub(crate) fn check_out_heartlock(sandbox: &Sandbox, folder: &str) {
    for file in ["Cargo.toml", "src/lib.rs"] {
        let text = sandbox.read(&format!("../registry/heartlock-{VERSION}/{file}"));
        sandbox.write(&format!("{folder}/{file}"), text);
    }
}
