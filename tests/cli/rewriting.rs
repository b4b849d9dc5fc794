//! What `migrate` makes of each way to name an item.

use crate::sandbox::{EVERY_ORIGIN, Run, Sandbox};

/// Migrates each first text as a file of its own, and expects the second.
#[track_caller]
fn rewrites(cases: &[(&str, &str)]) -> Run {
    let sandbox = Sandbox::package(EVERY_ORIGIN, "");
    for (index, (before, _)) in cases.iter().enumerate() {
        sandbox.write(&format!("src/case{index}.rs"), before);
    }
    let run = sandbox.migrate().does_not_say("left alone");
    for (index, (before, after)) in cases.iter().enumerate() {
        let found = sandbox.read(&format!("src/case{index}.rs"));
        assert!(found == *after, "this:\n{before}\nbecame:\n{found}\nand not:\n{after}");
    }
    run
}

/// For files in which each `CRATE` is `tokio` before and `heartlock` after, and nothing else changes.
#[track_caller]
fn swaps_the_crate(files: &[&str]) -> Run {
    let texts: Vec<_> = files
        .iter()
        .map(|file| ["tokio", "heartlock"].map(|name| file.replace("CRATE", name)))
        .collect();
    rewrites(&texts.iter().map(|[before, after]| (&**before, &**after)).collect::<Vec<_>>())
}

#[test]
fn a_path_that_moves_whole_changes_only_its_first_word() {
    swaps_the_crate(&[
        "use CRATE::sync;",
        "use CRATE::sync as locks;",
        "use CRATE::sync::*;",
        "use ::CRATE::sync::{self, Mutex as Lock, mpsc::{self, error::*}};",
        "use CRATE::{sync::Mutex, sync::{RwLock, watch}};",
        "use {std::fmt, CRATE::sync::Mutex, ::CRATE::sync::RwLock};",
        "use CRATE :: /* spaced */ sync\n    ::Mutex;",
        "fn f(a: &mut ::CRATE::sync::Mutex<u8>) -> ::CRATE::sync::OnceCell { CRATE::sync::OnceCell::new() }",
        "fn f<'a>(a: &'a ::CRATE::sync::Mutex<u8>) {}",
        "impl<T> Named for ::CRATE::sync::Mutex<T> {}",
        "fn f() { <CRATE::sync::Mutex<u8>>::new(0); CRATE::sync::mpsc::channel::<u8>(1); }",
        "fn f() -> S { S { lock:CRATE::sync::Mutex::new(0), ..CRATE::sync::rest() } }",
        "fn f<T>() -> impl Sized + use<T> { CRATE::sync::OnceCell::new() }",
        "#!/usr/bin/env -S cargo it's\nuse CRATE::sync::Mutex;",
        "#[instrument(fields(free = CRATE::sync::Semaphore::MAX_PERMITS))] fn f() {}",
    ])
    .does_not_say("need a person");
}

#[test]
fn paths_in_macros_move() {
    swaps_the_crate(&[
        "fn f() { tokio::select! { _ = CRATE::sync::Semaphore::new(1).acquire() => {} } }",
        "lazy_static! { static ref A: CRATE::sync::Mutex<u8> = CRATE::sync::Mutex::new(0); }",
        "cfg_if! { if #[cfg(unix)] { use CRATE::sync::Mutex; } }",
        "macro_rules! m { ($t:ident) => { use CRATE::sync::$t; CRATE::sync::$t::new() }; }",
        "macro_rules! m { ($($t:ident),*) => { use CRATE::sync::{$($t),*}; }; }",
        "macro_rules! m { ($($t:ident),*) => { $(impl Named for CRATE::sync::$t {})* }; }",
    ]);
}

#[test]
fn strings_comments_and_other_crates_items_stay() {
    swaps_the_crate(&[
        "// tokio::sync::Mutex\n/* use tokio::sync; */\n/// [`tokio::sync::Mutex`]\nuse CRATE::sync::Mutex;",
        r##"const A: [&str; 3] = ["tokio::sync", r#"use tokio::sync;"#, stringify!(tokio::sync::Mutex)];"##,
        "#[doc = \"```\\nuse tokio::sync;\\n```\"] fn f() {}",
        "use tokio::{time, task::{self}}; use tokio_util::sync::CancellationToken; use my_tokio::sync;",
        "use tokio_stream::wrappers::UnboundedReceiverStream; use tower::limit::RateLimit;",
        "use std::sync; use tokio::*; type A = sync::Mutex<u8>;",
        "use tokio::*; fn f(sync: bool) -> bool { sync && self.sync }",
        "use tokio_stream::wrappers::*; struct ReceiverStream; fn f(_: ReceiverStream) {}",
        "mod a { use tokio as t; } mod b { type A = t::sync::Mutex; }",
    ])
    .does_not_say("need a person");
}

#[test]
fn a_mixed_group_is_split() {
    rewrites(&[
        ("use tokio::{sync::Mutex, time};", "use heartlock::sync::Mutex;\nuse tokio::time;"),
        ("use tokio::{io, sync, time};", "use heartlock::sync;\nuse tokio::{io, time};"),
        ("use tokio::{sync::*, io, time};", "use heartlock::sync::*;\nuse tokio::{io, time};"),
        ("use tokio::{io, time, sync as s};", "use heartlock::sync as s;\nuse tokio::{io, time};"),
        ("use tokio::{self, sync::{self}};", "use heartlock::sync::{self};\nuse tokio::{self};"),
        ("use ::tokio::{io, sync};", "use ::heartlock::sync;\nuse ::tokio::io;"),
        (
            "use {a::B, tokio::{io, {sync::Mutex}}};",
            "use heartlock::{sync::Mutex};\nuse {a::B, tokio::io};",
        ),
        ("fn f() { use tokio::{io, sync}; }", "fn f() { use heartlock::sync; use tokio::io; }"),
        (
            "mod m {\n\t#[cfg(unix)]\n\tpub(crate) use tokio::{io, sync};\n}",
            "mod m {\n\t#[cfg(unix)]\n\tpub(crate) use heartlock::sync;\n\t#[cfg(unix)]\n\tpub(crate) use tokio::io;\n}",
        ),
        (
            "use tokio::{\n    io,\n    sync::{\n        Mutex,\n        mpsc,\n    },\n    time,\n};",
            "use heartlock::sync::{\n    Mutex,\n    mpsc,\n};\nuse tokio::{\n    io,\n    time,\n};",
        ),
        (
            "use tokio::{\n    sync, io,\n    time,\n};",
            "use heartlock::sync;\nuse tokio::{\n    io,\n    time,\n};",
        ),
        (
            "use tokio::{\n    io::{\n        Stdin,\n        Stdout,\n    },\n    sync,\n};",
            "use heartlock::sync;\nuse tokio::io::{\n    Stdin,\n    Stdout,\n};",
        ),
    ]);
}

#[test]
fn comments_go_with_the_imports_that_they_are_on() {
    rewrites(&[
        (
            "use tokio::{\n    io, // input\n    // shared\n    sync::Mutex, // state\n    time,\n}; // end",
            "// shared\nuse heartlock::sync::Mutex; // state\nuse tokio::{\n    io, // input\n    time,\n}; // end",
        ),
        (
            "use tokio::{io, // input\n    sync};",
            "use heartlock::sync;\nuse tokio::{io, // input\n};",
        ),
        (
            "use tokio::{/* a */ sync /* b */, io};",
            "/* a */\n/* b */\nuse heartlock::sync;\nuse tokio::io;",
        ),
        (
            "use tokio_util::{\n    sync::PollSender, // sink\n    // more\n};",
            "// more\n// sink\nuse heartlock::PollSender;",
        ),
        (
            "use tokio::{\n    sync, /* a */ /* b\n    c */\n    io,\n};",
            "use heartlock::sync;\nuse tokio::{ /* a */ /* b\n    c */\n    io,\n};",
        ),
        (
            "use tokio::{\n    sync, /* a /* b */\n    c */\n    io,\n};",
            "use heartlock::sync;\nuse tokio::{ /* a /* b */\n    c */\n    io,\n};",
        ),
    ]);
}

#[test]
fn a_path_through_a_rename_or_a_glob_moves() {
    rewrites(&[
        (
            "type A = t::sync::Mutex; use tokio as t; fn f() { t::spawn(); }",
            "type A = heartlock::sync::Mutex; use tokio as t; fn f() { t::spawn(); }",
        ),
        ("use tokio::{self as t}; use t::sync;", "use tokio::{self as t}; use heartlock::sync;"),
        ("use tokio; use tokio::sync;", "use tokio; use heartlock::sync;"),
        ("use r#tokio::r#sync;", "use heartlock::r#sync;"),
        ("use tokio::*; type A = sync::Mutex;", "use tokio::*; type A = heartlock::sync::Mutex;"),
        (
            "use tokio as t; mod m { use super::*; use t::sync::A; use super::t::sync::B; }",
            "use tokio as t; mod m { use super::*; use heartlock::sync::A; use heartlock::sync::B; }",
        ),
        (
            "use tokio::sync; use sync::mpsc; type A = mpsc::Sender;",
            "use heartlock::sync; use sync::mpsc; type A = mpsc::Sender;",
        ),
    ])
    .says("src/case1.rs:1: this file no longer uses this import")
    .does_not_say("case0");
}

#[test]
fn the_counterparts_are_switched() {
    rewrites(&[
        ("use tokio_stream::wrappers::ReceiverStream;", "use heartlock::ReceiverStream;"),
        (
            "use tokio_stream::{StreamExt, wrappers::{ReceiverStream as R, WatchStream}};",
            "use heartlock::ReceiverStream as R;\nuse tokio_stream::{StreamExt, wrappers::WatchStream};",
        ),
        (
            "use tokio_stream::wrappers::*; fn f() { ReceiverStream::new(r); }",
            "use tokio_stream::wrappers::*; fn f() { heartlock::ReceiverStream::new(r); }",
        ),
        (
            "use tokio_util::sync::{PollSemaphore, PollSendError, PollSender};",
            "use heartlock::{PollSemaphore, PollSendError, PollSender};",
        ),
        (
            "use tokio_util::sync; type A = (sync::PollSender<u8>, sync::DropGuard);",
            "use tokio_util::sync; type A = (heartlock::PollSender<u8>, sync::DropGuard);",
        ),
        (
            "use tower::limit::{ConcurrencyLimit, GlobalConcurrencyLimitLayer};",
            "use heartlock::tower::{ConcurrencyLimit, GlobalConcurrencyLimitLayer};",
        ),
        (
            "type A = tower::limit::concurrency::future::ResponseFuture<F>;",
            "type A = heartlock::tower::future::ResponseFuture<F>;",
        ),
        ("use tower::limit::concurrency;", "use heartlock::tower as concurrency;"),
        (
            "use tower::limit::concurrency::{self, future};",
            "use heartlock::tower as concurrency;\nuse heartlock::tower::future;",
        ),
    ]);
}

#[test]
fn only_a_limit_that_is_surely_on_towers_builder_is_rewritten() {
    let chain = |call| {
        format!(
            "use tower::ServiceBuilder;\nfn f() {{ ServiceBuilder::new().buffer::<Vec<u8>>(1)\n.{call}.service(s); }}"
        )
    };
    let elsewhere = "fn f() {\n    endpoint.concurrency_limit(1);\n}";
    let argument = "fn f() { g(tower::ServiceBuilder::new(), endpoint.concurrency_limit(1)); }";
    rewrites(&[
        (
            &chain("concurrency_limit(n + 1)"),
            &chain("layer(heartlock::tower::ConcurrencyLimitLayer::new(n + 1))"),
        ),
        (elsewhere, elsewhere),
        (argument, argument),
    ])
    .says("src/case1.rs:2: if this is tower's `ServiceBuilder`")
    .does_not_say("case0");
}

#[test]
fn doc_tests_move() {
    swaps_the_crate(&[
        "//! tokio::sync\n//! ```\n//! use CRATE::sync::Mutex; // tokio::sync\n//! ```\n",
        "/// ```rust,no_run\n/// # use CRATE::sync::Mutex;\n/// #\n/// ```\nfn f() {}",
        "/// ```text\n/// use tokio::sync;\n/// ```\n/// ~~~\n/// use CRATE::sync;\n/// ~~~\nfn f() {}",
        "/// Indented:\n///\n///     use CRATE::sync;\nfn f() {}",
        "/// - In a list:\n///   ```\n///   use CRATE::sync;\n///   ```\nfn f() {}",
        "/**\n * ```\n * use CRATE::sync;\n * ```\n */\nfn f() {}",
        "/*!\n```\nuse CRATE::sync;\n```\n*/",
        "/// ```\n#[inline]\n/// use CRATE::sync;\n/// ```\nfn f() {}",
        "m! {\n    /// ```\n    /// let größe = CRATE::sync::OnceCell::new();\n    /// ```\n    struct A;\n}",
    ]);
    rewrites(&[(
        "mod m {\n    /// ```\n    /// # use tokio::{\n    /// #     io,\n    /// #     sync,\n    /// #     time,\n    /// # };\n    /// ```\n    fn f() {}\n}",
        "mod m {\n    /// ```\n    /// # use heartlock::sync;\n    /// # use tokio::{\n    /// #     io,\n    /// #     time,\n    /// # };\n    /// ```\n    fn f() {}\n}",
    )]);
}

#[test]
fn an_excused_line_stays_with_tokio() {
    swaps_the_crate(&[
        "use tokio::sync::Mutex; // heartlock: allow\nuse CRATE::sync::RwLock;",
        "// heartlock: allow, since a client\n// hands us one.\ntype A = tokio::sync::Mutex;\ntype B = CRATE::sync::Mutex;",
        "// heartlock: allow\n#[cfg(unix)]\nuse tokio::sync::{\n    Mutex,\n};",
        "const A: (&str, CRATE::sync::OnceCell) = (\"// heartlock: allow\", B);",
        "// heartlock: allow-file\n\nfn f() {}\nuse tokio::sync;",
    ]);
    rewrites(&[(
        "use tokio::sync::{\n    Mutex, // heartlock: allow\n    RwLock,\n};",
        "use heartlock::sync::RwLock;\nuse tokio::sync::{\n    Mutex, // heartlock: allow\n};",
    )]);
}

#[test]
fn what_cannot_be_decided_is_listed_by_its_line_after_the_move() {
    let reexport = "\ntype A = client::tokio::sync::Mutex;";
    rewrites(&[(
        &format!("use tokio::{{io, sync}};{reexport}"),
        &format!("use heartlock::sync;\nuse tokio::io;{reexport}"),
    )])
    .says("src/case0.rs:3: `client::tokio::sync` does not start from");

    swaps_the_crate(&[
        "fn f() { quote! { tokio::sync::Mutex<#ty> }; }",
        "#[macro_export]\nmacro_rules! m { () => { CRATE::sync::OnceCell::new() }; }",
        "macro_rules! m { () => { $crate::tokio::sync::OnceCell::new() }; }",
        "mod tokio; use tokio::sync::Mutex;",
        "/// ```ignore\n/// f(tokio::sync::Mutex\n/// ```\nfn f() {}",
    ])
    .says("src/case0.rs:1: this code is generated for other crates")
    .says("src/case1.rs:2: this exported macro now names heartlock")
    .says("src/case2.rs:1: `$crate::tokio::sync` does not start from")
    .says("src/case3.rs:1: `tokio::sync` does not start from")
    .says("src/case4.rs:2: move this example by hand, as it does not parse");
}

#[test]
fn an_import_and_the_doc_test_on_it_both_move() {
    let docs =
        |name| format!("/// ```\n/// {name}::sync::OnceCell::new();\n/// ```\n#[cfg(unix)] ");
    let (old, new) = (docs("tokio"), docs("heartlock"));
    rewrites(&[
        (&format!("{old}pub use tokio::sync;"), &format!("{new}pub use heartlock::sync;")),
        (
            &format!("{old}pub use tokio::{{io, sync}};"),
            &format!("#[cfg(unix)] pub use heartlock::sync;\n{new}pub use tokio::io;"),
        ),
    ]);
}

#[test]
fn code_that_names_only_what_heartlock_reexports_stays() {
    swaps_the_crate(&[
        "pub use tokio::sync::{Notify, broadcast, oneshot, watch::*};",
        "use tokio::sync::mpsc; fn f(_: mpsc::error::TryRecvError) { mpsc::unbounded_channel(); }",
        "#[macro_export] macro_rules! m { () => { tokio::sync::watch::channel(0) }; }",
        "fn f() { quote! { tokio::sync::Barrier }; client::tokio::sync::Notify::new(); }",
        "use tokio::sync::watch;\nuse tokio::sync::Mutex; // heartlock: allow",
        "/// ```\n/// use CRATE::sync::Mutex;\n/// ```\npub use tokio::sync::watch;",
        // One type that changes takes the rest of its file along.
        "use CRATE::sync::watch; fn f(_: CRATE::sync::TryLockError) {}",
        "use CRATE::sync::mpsc; fn f(_: mpsc::UnboundedSender<u8>, _: mpsc::Permit<u8>) {}",
        "use CRATE::sync::mpsc; macro_rules! m { ($f:ident) => { mpsc::$f() }; }",
        // Its module may take the bounded channel from `super`.
        "use CRATE::sync::mpsc; type A = mpsc::UnboundedSender<u8>; mod child;",
    ])
    .does_not_say("need a person");

    let alone = Sandbox::package(EVERY_ORIGIN, "pub use tokio::sync::watch;");
    alone.heartlock("migrate").exits(0).says("Nothing to move.");
}
