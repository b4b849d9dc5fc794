//! What `check` lists, and how it exits.

use crate::sandbox::{EVERY_ORIGIN, OLD, Sandbox};

/// Expects an error on each line that ends in `// wedge`, and on no other.
#[track_caller]
fn finds_the_marked_lines(library: &str) {
    let marked = library.lines().zip(1..).filter(|(line, _)| line.ends_with("// wedge"));
    let marked: Vec<usize> = marked.map(|(_, number)| number).collect();
    let run = Sandbox::package(EVERY_ORIGIN, library)
        .write("src/child.rs", "")
        .heartlock("check")
        .exits(i32::from(!marked.is_empty()));
    let places = run.text.lines().filter_map(|line| line.trim().strip_prefix("--> src/lib.rs:"));
    let found: Vec<usize> =
        places.map(|place| place.split(':').next().unwrap().parse().unwrap()).collect();
    assert_eq!(found, marked, "{}", run.text);
}

#[test]
fn an_error_is_laid_out_as_a_compilers_is() {
    let sandbox =
        Sandbox::package(EVERY_ORIGIN, "\u{feff}\r\ntype Größe = tokio::sync::Mutex<u8>;\r\n");
    let before = sandbox.snapshot();
    sandbox.heartlock("check").exits(1).says(
        "error: `tokio::sync::Mutex` can be wedged by a waiter that nobody polls
 --> src/lib.rs:2:14
  |
2 | type Größe = tokio::sync::Mutex<u8>;
  |              ^

1 error and 0 notes",
    );
    assert!(sandbox.snapshot() == before);
    sandbox.migrate();
    sandbox.heartlock("check").exits(0).says("0 errors");
}

#[test]
fn locks_bounded_channels_cells_and_limits_are_errors() {
    finds_the_marked_lines(
        "use tokio::sync::{
            Mutex, // wedge
            OnceCell as Cell, // wedge
            mpsc,
            oneshot,
        };
        use tower::limit::ConcurrencyLimitLayer; // wedge
        fn f(_: Mutex<u8>, _: Cell<u8>, _: std::sync::RwLock<u8>, _: heartlock::sync::RwLock<u8>) {
            mpsc::channel(1); // wedge
            mpsc::unbounded_channel();
            tokio::sync::watch::channel(1);
            tokio::select! { _ = tokio::sync::Semaphore::new(1).acquire() => {} } // wedge
            client::tokio::sync::RwLock::new(0); // wedge
            tower::ServiceBuilder::new().concurrency_limit(1); // wedge
            builder.concurrency_limit(1); // wedge
            builder.concurrency_limit(sum::<u8, u8>(|a, b| a + b),); // wedge
            settings.concurrency_limit();
            settings.concurrency_limit(UPLOADS, 1);
        }
        mod globbed {
            use tokio::sync::*;
            type A = RwLock<u8>; // wedge
        }",
    );
}

#[test]
fn a_module_that_other_files_may_reach_the_locks_through_is_an_error() {
    finds_the_marked_lines(
        "pub use tokio::sync::mpsc; // wedge\ntype A = mpsc::UnboundedSender<u8>;",
    );
    finds_the_marked_lines("use tokio::sync; // wedge\nmod child;");
    finds_the_marked_lines("use tokio::sync::mpsc;\ntype A = mpsc::UnboundedSender<u8>;");
}

#[test]
fn a_path_through_another_files_import_is_an_error_and_is_listed_for_a_person() {
    let library = "use tokio as rt; use tokio::*; pub use tokio_stream::wrappers::*;";
    let reaching = [
        ("use crate::rt::sync::Mutex;", "tokio::sync::Mutex"),
        ("use super::rt::sync::mpsc;", "tokio::sync::mpsc"),
        ("use super::*; fn f() { sync::RwLock::new(0); }", "tokio::sync::RwLock"),
        ("use crate::*; type A = ReceiverStream<u8>;", "tokio_stream::wrappers::ReceiverStream"),
    ];
    let sandbox = Sandbox::package(EVERY_ORIGIN, library);
    sandbox
        .write("src/own.rs", "use super::*; use std::sync; type A = sync::Mutex<u8>;")
        .write("src/harmless.rs", "use super::*; fn f(sync: u8) { rt::sync::oneshot::channel(); }");
    sandbox.heartlock("check").exits(0);

    for (text, item) in reaching {
        sandbox.write("src/child.rs", text);
        sandbox.heartlock("check").exits(1).says(&format!("`{item}` can")).says("1 error");
        sandbox.migrate().says(&format!("src/child.rs:1: this seems to be `{item}`"));
        assert_eq!(sandbox.read("src/child.rs"), text);
    }
}

#[test]
fn a_comment_excuses_a_line_and_what_it_imports() {
    finds_the_marked_lines(
        "fn above() { mpsc::channel(1); }
        use tokio::sync::mpsc; // heartlock: allow
        fn below() { mpsc::channel(1); }
        // heartlock: allow
        type A = tokio::sync::Mutex<u8>;
        type B = tokio::sync::Mutex<u8>; // wedge",
    );
}

#[test]
fn notify_one_and_generated_code_are_notes() {
    let sandbox = Sandbox::package(
        EVERY_ORIGIN,
        "fn f(shared: &Shared) {\n    shared.ready.notify_one();\n}",
    );
    sandbox
        .write("src/threads.rs", "fn f(ready: &std::sync::Condvar) { ready.notify_one(); }")
        .write("src/proto.rs", format!("// @generated\n{OLD}"))
        .heartlock("check")
        .exits(0)
        .says("note: tokio's `Notify` can give this to a waiter that nobody polls\n --> src/lib.rs:2:18")
        .says("note: in generated code, `tokio::sync::Mutex`")
        .says("0 errors and 2 notes");
}

#[test]
fn a_file_that_cannot_be_checked_fails_until_it_is_excused() {
    let broken = "use tokio::sync::Mutex\n";
    let sandbox = Sandbox::package(EVERY_ORIGIN, broken);
    sandbox
        .heartlock("check")
        .exits(1)
        .says("error: this file was not checked, as it does not parse");
    sandbox.write("src/lib.rs", format!("// heartlock: allow-file\n{broken}"));
    sandbox.heartlock("check").exits(0);
}

#[test]
fn dependencies_are_named_with_counts() {
    let sandbox =
        Sandbox::package("[dependencies]\nclient = '1'\n[dev-dependencies]\nmock = '1'\n", "");
    let tokio = "[dependencies]\ntokio = '1'\n";
    let pool = "use tokio::sync::{Mutex, mpsc}; fn f() { mpsc::channel(1); mpsc::channel(2); }
        #[cfg(test)] mod tests { use tokio::sync::RwLock; }";
    sandbox.publish("pool", "2.1.0", tokio, pool);
    sandbox.publish(
        "client",
        "1.0.0",
        &format!("{tokio}pool = '2'\n"),
        "use tokio::sync::oneshot;",
    );
    sandbox.publish("mock", "1.0.0", tokio, OLD);
    sandbox.write("../registry/client-1.0.0/tests/a.rs", OLD);

    sandbox.heartlock("check").exits(0).does_not_say("pool");
    let run = sandbox.heartlock("check --dependencies").exits(0);
    run.says("\n  pool 2.1.0: Mutex (1), mpsc::channel (2)\n")
        .does_not_say("client")
        .does_not_say("mock");
}

#[test]
fn the_workspaces_own_findings_are_reported_though_a_dependency_cannot_be_had() {
    Sandbox::package("[dependencies]\ntokio = '1'\nunpublished = '1'\n", OLD)
        .heartlock("check --dependencies")
        .exits(2)
        .says("--> src/lib.rs:1:9")
        .says("1 error and 0 notes")
        .says("no matching package named `unpublished`")
        .does_not_say("No dependency");
}
