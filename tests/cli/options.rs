//! The options that a cargo user expects, and what the commands print.

use cargo_metadata::Message;
use cargo_metadata::diagnostic::DiagnosticLevel;

use crate::sandbox::{EVERY_ORIGIN, NEW, OLD, ON_TOKIO, Sandbox, manifest};

#[test]
fn a_dry_run_prints_a_diff_that_git_applies_to_the_same_end() {
    let library = format!("\u{feff}// Saved on Windows.\r\n{}\r\n// No ending.", OLD.trim());
    let sandbox = Sandbox::package(ON_TOKIO, &library);
    sandbox.commit(".");
    let before = sandbox.snapshot();
    let run = sandbox.heartlock("migrate --dry-run").exits(0).says("Would move 1 path");
    let run = run.says("--- a/src/lib.rs\n+++ b/src/lib.rs\n@@ -1,3 +1,3 @@\n");
    assert!(sandbox.snapshot() == before);

    let files = || [sandbox.read("Cargo.toml"), sandbox.read("src/lib.rs")];
    sandbox.write("../changes.diff", run.output).git(".", "apply ../changes.diff");
    let applied = files();
    sandbox.git(".", "checkout .");
    sandbox.migrate().says("Moved 1 path");
    assert_eq!(applied, files());
}

#[test]
fn package_picks_members() {
    let sharing = "#[path = \"../../common.rs\"] pub mod common;\n";
    let sandbox =
        Sandbox::workspace(&[("a", sharing), ("b", &format!("{sharing}{OLD}")), ("c", OLD)]);
    sandbox.write("common.rs", OLD);
    sandbox.heartlock("check -p a --package c").exits(1).says("2 errors").does_not_say("b/src");
    sandbox.heartlock("check --workspace").exits(1).says("3 errors");
    sandbox.heartlock("check -p d").exits(2).says("no member `d`");

    // `b` has to build with the file that it shares, though its own stays.
    sandbox.heartlock("migrate -p a --allow-no-vcs").exits(0).says("in 1 file");
    assert_eq!([sandbox.read("common.rs"), sandbox.read("c/src/lib.rs")], [NEW, OLD]);
    sandbox.cargo("check");
}

#[test]
fn quiet_leaves_only_what_needs_attention() {
    let sandbox = Sandbox::package(ON_TOKIO, "use tokio::sync::Mutex;");
    sandbox.heartlock("check -q").exits(1).says("--> src/lib.rs").does_not_say("1 error");
    assert_eq!(sandbox.heartlock("migrate --quiet --allow-no-vcs").exits(0).text, "");
    assert_eq!(sandbox.heartlock("-q check").exits(0).text, "");
}

#[test]
fn colour_is_for_those_who_ask() {
    let mut sandbox = Sandbox::package(ON_TOKIO, OLD);
    sandbox.heartlock("check").does_not_say("\x1b");
    sandbox.heartlock("check --color always").says("\x1b[91merror");
    sandbox.environment.insert("CARGO_TERM_COLOR", "always".into());
    sandbox.heartlock("migrate --dry-run").says("\x1b[32m+pub use heartlock");
    sandbox.heartlock("check --color never").exits(1).does_not_say("\x1b");
}

#[test]
fn offline_and_locked_reach_cargo() {
    let sandbox = Sandbox::package("", "");
    sandbox
        .write("../pool/Cargo.toml", manifest("pool", ""))
        .write("../pool/src/lib.rs", "")
        .commit("../pool");
    let tables = format!("[dependencies]\npool.git = 'file://{}/pool'\n", sandbox.base.display());
    sandbox.write("Cargo.toml", manifest("app", &tables));
    sandbox.heartlock("check --dependencies --offline").exits(2).says("offline");
    sandbox.heartlock("check --dependencies --locked").exits(2).says("--locked was passed");
    assert!(!sandbox.root.join("Cargo.lock").exists());
    sandbox.heartlock("check --dependencies").exits(0);
    sandbox.heartlock("check --dependencies --frozen").exits(0);
}

#[test]
fn json_is_what_readers_of_cargos_messages_take() {
    let library = "\u{feff}// é\r\ntype É = tokio::sync::Mutex;\r\n";
    let sandbox = Sandbox::package(&format!("{ON_TOKIO}pool = '1'\n"), library);
    sandbox.publish("pool", "1.0.0", ON_TOKIO, OLD);
    let run = sandbox.heartlock("check --dependencies --message-format json").exits(1);
    let messages: Vec<_> =
        Message::parse_stream(run.output.as_bytes()).map(Result::unwrap).collect();
    let [Message::CompilerMessage(found), Message::TextLine(pool), Message::BuildFinished(end)] =
        &messages[..]
    else {
        panic!("{}", run.text)
    };
    let span = &found.message.spans[0];
    assert_eq!((&*found.target.name, found.message.level), ("app", DiagnosticLevel::Error));
    assert_eq!((&*span.file_name, span.line_start, span.column_start), ("src/lib.rs", 2, 10));
    assert!(library[span.byte_start as usize..].starts_with("tokio::sync"));
    sandbox.heartlock("check").says(found.message.rendered.as_ref().unwrap());

    let pool: serde_json::Value = serde_json::from_str(pool).unwrap();
    assert_eq!((&pool["name"], &pool["counts"]["Mutex"]), (&"pool".into(), &1.into()));
    assert!(!end.success);
}

#[test]
fn a_librarys_public_signatures_that_change_are_listed() {
    let library = "use tokio::{sync::{Mutex, mpsc, watch}, time};
        pub fn attach(_: mpsc::Sender) {}
        pub fn observe(_: watch::Sender) { Mutex::new(); }
        pub(crate) fn inner(_: Mutex) {}
        pub mod child;
        #[cfg(test)] pub mod support;";
    let public = "pub struct State { pub lock: tokio::sync::RwLock }";
    let sandbox = Sandbox::package(ON_TOKIO, library);
    for path in ["src/child.rs", "src/support.rs", "src/main.rs", "tests/a.rs"] {
        sandbox.write(path, public);
    }
    let list = "their users must move too:
  src/child.rs:1: was `tokio::sync::RwLock`
  src/lib.rs:3: was `tokio::sync::mpsc::Sender`\n";
    let run = sandbox.migrate();
    assert!(run.text.ends_with(list), "{}", run.text);
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_a_progress_bar() {
    use std::fs::File;
    use std::io::Read;
    use std::os::fd::FromRawFd;
    use std::ptr::{null, null_mut};

    let sandbox = Sandbox::package(ON_TOKIO, "");
    let on_terminal = |words| {
        let (mut ours, mut theirs) = (0, 0);
        // SAFETY: `openpty` takes null for the last three, and gives two descriptors that nothing
        // else owns.
        let [mut screen, terminal] = unsafe {
            assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null(), null()), 0);
            [ours, theirs].map(|descriptor| File::from_raw_fd(descriptor))
        };
        sandbox
            .tool(words)
            .env("TERM", "xterm")
            .env_remove("NO_COLOR")
            .stderr(terminal)
            .output()
            .unwrap();
        let mut shown = Vec::new();
        // Linux reports an error, and not the end of the file, once the terminal is closed.
        _ = screen.read_to_end(&mut shown);
        String::from_utf8(shown).unwrap()
    };
    assert!(on_terminal("check").contains("Scanning ["));
    assert_eq!(on_terminal("check --quiet"), "");
    sandbox.heartlock("check").exits(0).does_not_say("Scanning");
}

#[test]
fn misuse_gets_a_clear_error() {
    let sandbox = Sandbox::new();
    sandbox.heartlock("check").exits(2).says("could not find `Cargo.toml`");
    sandbox.write("app/Cargo.toml", manifest("app", EVERY_ORIGIN)).write("app/src/lib.rs", OLD);
    for (words, error) in [
        ("--path app", "app is not a checkout of heartlock"),
        ("--path missing", "missing is not a checkout of heartlock"),
        ("--git me@example.invalid:heartlock", "is not a URL that cargo takes"),
        ("--path a --git b", "cannot be used with"),
    ] {
        sandbox
            .heartlock(&format!("migrate --manifest-path app/Cargo.toml {words}"))
            .exits(2)
            .says(error);
    }
    sandbox.heartlock("").exits(2).says("Usage: cargo heartlock");
}
