//! What `migrate` does to `Cargo.toml`.

use crate::sandbox::{NEW, OLD, Sandbox, VERSION, manifest};

/// Migrates a package with these files. In `tables`, a line that starts with `-` is only there
/// before, and one that starts with `+` only after. `V` stands for heartlock's version.
#[track_caller]
fn edits(files: &[(&str, &str)], tables: &str) -> Sandbox {
    let side = |kept: char, dropped: char| {
        let lines = tables.lines().filter(|line| !line.starts_with(dropped));
        let text: String = lines.flat_map(|line| [line.trim_start_matches(kept), "\n"]).collect();
        text.replace("\"V\"", &format!("\"{VERSION}\""))
    };
    let sandbox = Sandbox::package(&side('-', '+'), "");
    for (path, text) in files {
        sandbox.write(path, text);
    }
    sandbox.migrate();
    let (found, expected) = (sandbox.read("Cargo.toml"), manifest("app", &side('+', '-')));
    assert!(found == expected, "found:\n{found}\nexpected:\n{expected}");
    sandbox
}

const IN_LIBRARY: &[(&str, &str)] = &[("src/lib.rs", OLD)];

#[test]
fn the_entry_goes_in_order_or_at_the_end() {
    edits(
        IN_LIBRARY,
        "[dependencies]\nbytes = '1' # why\n+heartlock = \"V\"\n# runtime\ntokio.version = '1'\ntokio.features = []",
    );
    edits(IN_LIBRARY, "[dependencies]\ntokio = '1'\nbytes = '1'\n+heartlock = \"V\"\n\n[features]");
    edits(
        IN_LIBRARY,
        "+[dependencies]\n+heartlock = \"V\"\n+\n[dependencies.tokio]\nversion = '1'",
    );
}

#[test]
fn code_that_only_tests_need_gets_a_dev_dependency() {
    let tables = "[dependencies]\ntokio = '1'\n+\n+[dev-dependencies]\n+heartlock = \"V\"";
    edits(&[("tests/a/common.rs", OLD), ("examples/b.rs", OLD)], tables);
    edits(&[("src/lib.rs", "#[cfg(test)]\nmod tests { use tokio::sync; }")], tables);
    edits(&[("src/lib.rs", "//! ```\n//! use tokio::sync;\n//! ```")], tables);
    edits(&[("src/lib.rs", "#[cfg(test)] mod tests;"), ("src/tests.rs", OLD)], tables);
    edits(
        &[("src/lib.rs", "struct A { #[cfg(test)] calls: u8, lock: tokio::sync::Mutex }")],
        "[dependencies]\n+heartlock = \"V\"\ntokio = '1'",
    );
    edits(IN_LIBRARY, "[dev_dependencies]\n+heartlock = \"V\"\ntokio = '1'");

    let both = [("src/lib.rs", "#[cfg(test)] mod tests {}\nuse tokio::sync;"), ("tests/a.rs", OLD)];
    edits(
        &both,
        "[dependencies]\n+heartlock = \"V\"\ntokio = '1'\n[dev-dependencies]\ntokio = '1'",
    );
}

#[test]
fn a_build_script_and_a_target_get_their_own_tables() {
    let tables =
        "[dependencies]\ntokio = '1'\n[build-dependencies]\n+heartlock = \"V\"\ntokio = '1'";
    edits(&[("build.rs", OLD)], tables);
    edits(&[("build.rs", "mod helper;"), ("helper.rs", OLD)], tables);
    edits(IN_LIBRARY, "[target.'cfg(unix)'.dependencies]\n+heartlock = \"V\"\ntokio = '1'");
}

#[test]
fn heartlock_is_optional_where_tokio_is() {
    let gated = [(
        "src/lib.rs",
        "#[cfg(any(feature = \"net\", feature = \"locks\"))] pub use tokio::sync::Mutex;",
    )];
    let dependencies = "[dependencies]\n+heartlock = { version = \"V\", optional = true }\ntokio = { version = '1', optional = true }";
    let implicit = "[features]\nlocks = ['tokio/sync']\nnet = ['tokio']\n+tokio = [\"dep:heartlock\", \"dep:tokio\"]";
    let explicit = "[features]\n-locks = ['tokio/sync']\n+locks = [\"dep:heartlock\", 'tokio/sync']\n\
        net = [\n+    \"dep:heartlock\",\n    'dep:tokio', # why\n]\nweak = ['tokio?/sync']";
    for features in [implicit, explicit] {
        let sandbox = edits(&gated, &format!("{dependencies}\n{features}"));
        sandbox.cargo("check --features locks");
        sandbox.cargo("check --features net");
        sandbox.cargo("tree").does_not_say("heartlock v");
    }
}

#[test]
fn features_follow_what_the_code_uses() {
    let limit = "use tower::limit::ConcurrencyLimit;";
    let with = |features| {
        format!(
            "[dependencies]\n+heartlock = {{ version = \"V\", features = [{features}] }}\ntokio = '1'\ntower = '0.5'"
        )
    };
    edits(&[("src/lib.rs", limit)], &with("\"tower\""));
    edits(
        &[("src/lib.rs", limit), ("src/a.rs", "use tower::load::Load;")],
        &with("\"tower\", \"tower-load\""),
    );
    edits(&[("src/main.rs", OLD)], "[dependencies]\n+heartlock = \"V\"\ntokio = '1'");
}

#[test]
fn an_entry_that_is_already_there_gains_what_it_lacks() {
    let tables = "[dependencies]\n-heartlock = \"V\" # ours\n+heartlock = { version = \"V\", features = [\"tower\"] } # ours\ntower = '0.5'";
    edits(&[("src/lib.rs", "use tower::limit::ConcurrencyLimit;")], tables);

    let entry = "locks = { package = 'heartlock', version = '*', default-features = false";
    let tables =
        format!("[dependencies]\n-{entry} }}\n+{entry}, features = [\"sync\"] }}\ntokio = '1'");
    assert_eq!(edits(IN_LIBRARY, &tables).read("src/lib.rs"), "pub use locks::sync::Mutex;\n");
}

#[test]
fn an_inherited_entry_without_default_features_gains_sync() {
    let tables = "[workspace.dependencies]\nheartlock = { version = '*', default-features = false }\ntokio = '1'\n\
        [dependencies]\ntokio.workspace = true\n";
    let sandbox = Sandbox::package(tables, OLD);
    sandbox
        .migrate()
        .says("Cargo.toml:7: heartlock's default features are off")
        .says("hang-reports");
    sandbox.cargo("check");

    let with_sync = tables.replace("false", "false, features = ['sync']");
    let sandbox = Sandbox::package(&with_sync, OLD);
    sandbox.migrate().does_not_say("default features");
    assert!(sandbox.read("Cargo.toml").contains("heartlock.workspace = true"));
}

#[test]
fn a_renamed_tokio_is_followed() {
    let files = [
        ("src/lib.rs", "extern crate async_rt as rt;\nuse async_rt::sync::A;"),
        ("src/a.rs", "use rt::sync::B;"),
    ];
    let sandbox = edits(
        &files,
        "[dependencies]\nasync-rt = { package = 'tokio', version = '1' }\n+heartlock = \"V\"",
    );
    assert_eq!(sandbox.read("src/lib.rs"), "extern crate async_rt as rt;\nuse heartlock::sync::A;");
    assert_eq!(sandbox.read("src/a.rs"), "use heartlock::sync::B;");
}

#[test]
fn a_virtual_workspace_builds_once_moved() {
    let server = "use tokio::{sync::Mutex, time};
        fn main() { time::sleep(); let _: Mutex = store::Mutex; let _ = tower::limit::ConcurrencyLimit; }";
    let stream = "pub type Events = tokio_stream::wrappers::ReceiverStream;";
    let idle = manifest("idle", "[dependencies]\ntokio.workspace = true\n");
    let sandbox = Sandbox::new();
    sandbox
        .write("Cargo.toml", "[workspace]\nmembers = ['crates/*']\n\n[workspace.dependencies]\ntokio = '1'\n")
        .write("crates/store/Cargo.toml", manifest("store", "[dependencies]\ntokio.workspace = true\n"))
        .write("crates/store/src/lib.rs", OLD)
        .write("crates/server/Cargo.toml", manifest("server", "[dependencies]\nstore.path = '../store'\ntokio = { workspace = true }\ntower = '0.5'\n"))
        .write("crates/server/src/main.rs", server)
        .write("crates/stream/Cargo.toml", manifest("stream", "[dependencies]\ntokio-stream = '0.1'\n"))
        .write("crates/stream/src/lib.rs", stream)
        .write("crates/idle/Cargo.toml", &idle)
        .write("crates/idle/src/lib.rs", "pub use tokio::time;");
    sandbox.check_out_heartlock("../heartlock");

    let words = "migrate --allow-no-vcs --manifest-path crates/idle/Cargo.toml --path ../heartlock";
    sandbox.heartlock(words).exits(0).says("in 3 files of 3 packages, and edited 4 manifests");
    for (folder, entry) in [
        (".", format!("heartlock = {{ version = \"{VERSION}\", path = \"../heartlock\" }}")),
        ("crates/store", "heartlock.workspace = true".into()),
        ("crates/server", r#"heartlock = { workspace = true, features = ["tower"] }"#.into()),
        (
            "crates/stream",
            format!("heartlock = {{ version = \"{VERSION}\", path = \"../../../heartlock\" }}"),
        ),
    ] {
        let text = sandbox.read(&format!("{folder}/Cargo.toml"));
        assert!(text.lines().any(|line| line == entry), "{text}");
    }
    assert_eq!(sandbox.read("crates/idle/Cargo.toml"), idle);
    sandbox.cargo("check --workspace");
    sandbox.heartlock("check").exits(0);

    // Later runs take the same heartlock, and refuse another.
    sandbox.heartlock(words).exits(0).says("Nothing to move.");
    sandbox
        .heartlock("migrate --git file:///elsewhere")
        .exits(2)
        .says("already takes heartlock from elsewhere");
    sandbox.write("crates/idle/src/lib.rs", OLD).migrate();
    sandbox.cargo("check --workspace");
}

#[test]
fn a_root_package_can_inherit_from_its_own_manifest() {
    let tables = "[workspace.dependencies]\ntokio = '1'\n[dependencies]\ntokio.workspace = true\n";
    let sandbox = Sandbox::package(tables, OLD);
    sandbox.check_out_heartlock("../heartlock");
    sandbox.commit("../heartlock");
    let url = format!("file://{}/heartlock", sandbox.base.display());
    sandbox.heartlock(&format!("migrate --allow-no-vcs --git {url}")).exits(0);
    let expected = &format!(
        "[workspace.dependencies]\nheartlock = {{ git = \"{url}\" }}\ntokio = '1'\n\
        [dependencies]\nheartlock.workspace = true\ntokio.workspace = true\n"
    );
    assert_eq!(sandbox.read("Cargo.toml"), manifest("app", expected));
}

#[test]
fn it_says_when_tokio_or_rust_has_to_rise() {
    let ours: toml_edit::DocumentMut = include_str!("../../Cargo.toml").parse().unwrap();
    let oldest = ours["dependencies"]["tokio"]["version"].as_str().unwrap();

    let pinned = Sandbox::package("[dependencies]\ntokio = '~1.38'\n", OLD);
    pinned
        .heartlock("migrate --allow-no-vcs")
        .exits(2)
        .says(&format!("Cargo.toml:7: tokio has to rise to {oldest}"));
    assert_eq!(pinned.read("src/lib.rs"), OLD);

    let promising = Sandbox::package("rust-version = '1.70'\n[dependencies]\ntokio = '1'\n", OLD);
    promising.migrate().says("Cargo.toml:6: heartlock needs Rust 1.85");
    assert_eq!(promising.read("src/lib.rs"), NEW);

    let earlier = Sandbox::package("[dependencies]\nheartlock = '0.0'\ntokio = '1'\n", OLD);
    earlier.migrate().says(&format!("Cargo.toml:7: heartlock has to rise to {VERSION}"));

    for requirement in ["*", "1.2", "=1.50.3", ">1.60, <2"] {
        let tables = format!("[dependencies]\ntokio = '{requirement}'\n");
        Sandbox::package(&tables, OLD).migrate().says("Moved").does_not_say("has to rise");
    }
}

#[test]
fn a_package_that_is_too_old_is_left_alone() {
    let old_tokio = Sandbox::package("[dependencies]\ntokio = '0.2'\n", OLD);
    old_tokio.migrate().says("src/lib.rs:1: `tokio::sync` does not start from a tokio 1");
    let old_edition = Sandbox::package("", OLD);
    old_edition.write("Cargo.toml", "[package]\nname = 'app'\n[dependencies]\ntokio = '1'\n");
    old_edition.migrate().says("src/lib.rs:1: left alone, as its package is of edition 2015");
    assert_eq!([old_tokio.read("src/lib.rs"), old_edition.read("src/lib.rs")], [OLD, OLD]);
}
