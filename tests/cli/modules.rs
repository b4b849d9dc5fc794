//! The tool finds each file that the compiler would, or says that it cannot.

use crate::sandbox::{EVERY_ORIGIN, NEW, OLD, ON_TOKIO, Sandbox, manifest};

/// Writes `OLD` to each of `paths`, and expects `check` to name them and `migrate` to move them.
#[track_caller]
fn finds(sandbox: &Sandbox, paths: &[&str]) {
    paths.iter().for_each(|path| _ = sandbox.write(path, OLD));
    let checked = sandbox.heartlock("check").exits(1).says(&format!("\n{} error", paths.len()));
    paths.iter().fold(checked.says(" 0 notes"), |run, path| run.says(&format!("--> {path}:1:9")));
    sandbox.migrate();
    paths.iter().for_each(|path| assert_eq!(sandbox.read(path), NEW, "{path}"));
    sandbox.cargo("check");
}

#[test]
fn files_that_a_member_pulls_in_from_outside_its_folder_move() {
    let library = "#![doc = include_str!(\"../../README.md\")]\n#[path = \"../../shared/mod.rs\"] mod shared;\n\
        const HELP: &str = include_str!(\"../../HELP.md\");";
    let example = |code: &str| format!("Use tokio::sync.\n\n```rust\n{code}```\n");
    let sandbox = Sandbox::new();
    sandbox
        .write("Cargo.toml", "[workspace]\nmembers = ['a']\n")
        .write(
            "a/Cargo.toml",
            manifest(
                "a",
                &format!("{EVERY_ORIGIN}[[example]]\nname = 'e'\npath = '../demos/e.rs'\n"),
            ),
        )
        .write("a/src/lib.rs", library)
        .write("shared/mod.rs", "mod inner;")
        .write("shared/inner.rs", OLD)
        .write("demos/e.rs", OLD)
        .write("README.md", example(OLD))
        .write("HELP.md", example(OLD))
        .migrate();
    assert_eq!([sandbox.read("shared/inner.rs"), sandbox.read("demos/e.rs")], [NEW, NEW]);
    assert_eq!(sandbox.read("README.md"), example(NEW));
    assert_eq!(sandbox.read("HELP.md"), example(OLD));
}

#[test]
fn modules_are_looked_for_where_the_compiler_looks() {
    let library = r#"
        #[cfg_attr(unix, path = "../../common/unix.rs")]
        #[cfg_attr(not(unix), cfg_attr(all(), allow(unused), path = "../../common/other.rs"))]
        pub mod platform;
        #[path = "../../common/parent.rs"] pub mod parent;
        #[path = "../../common/inline"] pub mod inline { pub mod inside; }
        macro_rules! same { ($item:item) => { $item } }
        same! { #[path = "../../common/wrapped.rs"] pub mod wrapped; }
    "#;
    let named = r#"pub mod r#type; #[path = "beside.rs"] pub mod beside;
        pub mod block { pub mod deep; #[path = "odd.rs"] pub mod odd; }"#;
    let sandbox = Sandbox::workspace(&[("a", library)]);
    sandbox
        .write("common/parent.rs", "// heartlock: allow-file\npub mod named;\npub mod folder;")
        .write("common/named.rs", named)
        .write("common/folder/mod.rs", "pub mod child;")
        .write("common/unused.rs", OLD);
    finds(
        &sandbox,
        &[
            "common/unix.rs",
            "common/other.rs",
            "common/inline/inside.rs",
            "common/wrapped.rs",
            "common/named/type.rs",
            "common/beside.rs",
            "common/named/block/deep.rs",
            "common/named/block/odd.rs",
            "common/folder/child.rs",
        ],
    );
    assert_eq!(sandbox.read("common/unused.rs"), OLD);
}

#[test]
fn included_code_is_followed() {
    let library = r#"include!(concat!(env!("CARGO_MANIFEST_DIR"), "/parts/", "items.in",));
        pub mod outer { std::include!("../parts/modules.in"); }
        pub const LOCK: Mutex = include!("../parts/value.in");"#;
    let sandbox = Sandbox::package(ON_TOKIO, library);
    sandbox
        .write("parts/modules.in", "#[path = \"inner.in\"] pub mod inner;")
        .write("parts/value.in", "/* no tokio */ Mutex");
    finds(&sandbox, &["parts/items.in", "parts/inner.in"]);
}

#[cfg(unix)]
#[test]
fn linked_folders_are_followed() {
    let sandbox = Sandbox::workspace(&[("a", "")]);
    std::fs::remove_dir_all(sandbox.root.join("a/src")).unwrap();
    sandbox
        .write("code/lib.rs", "pub mod near; pub mod far;")
        .write("elsewhere/mod.rs", "pub mod child;")
        .link("a/src", "../code")
        .link("code/far", "../elsewhere");
    finds(&sandbox, &["code/near.rs", "elsewhere/child.rs"]);
}

#[cfg(unix)]
#[test]
fn a_folder_that_two_members_link_is_moved_once_and_for_both() {
    let library = "pub mod common;";
    let sandbox = Sandbox::workspace(&[("a", library), ("b", library)]);
    sandbox.link("a/src/common", "../../common").link("b/src/common", "../../common");
    finds(&sandbox, &["common/mod.rs"]);
}

#[test]
fn a_file_above_the_workspace_moves_only_if_it_is_in_the_same_repository() {
    let sandbox = Sandbox::package(ON_TOKIO, "#[path = \"../../above.rs\"] pub mod above;");
    sandbox.write("../above.rs", OLD).heartlock("check").exits(1).says("--> ../above.rs:1");
    sandbox.migrate().says("../above.rs:1: left alone, as it is outside the workspace");
    assert_eq!(sandbox.read("../above.rs"), OLD);
    sandbox.commit("..");
    finds(&sandbox, &["../above.rs"]);
}

#[test]
fn a_file_that_the_library_and_the_build_script_share_builds_in_both() {
    let tables = format!("{ON_TOKIO}[build-dependencies]\ntokio = '1'\n");
    let sandbox = Sandbox::package(&tables, "pub mod locks;");
    sandbox.write("build.rs", "#[path = \"src/locks.rs\"] pub mod locks;\nfn main() {}");
    finds(&sandbox, &["src/locks.rs"]);
}

#[test]
fn a_shared_file_that_its_packages_would_move_differently_is_left() {
    let library = "#[path = \"../../common.rs\"] pub mod common;";
    let sandbox = Sandbox::workspace(&[("a", library), ("b", library)]);
    let renamed = format!("{ON_TOKIO}locks = {{ package = 'heartlock', version = '*' }}\n");
    sandbox.write("common.rs", OLD).write("b/Cargo.toml", manifest("b", &renamed));
    sandbox.migrate().says("common.rs:1: left alone, as the packages that share it");
    assert_eq!(sandbox.read("common.rs"), OLD);
}

#[test]
fn what_cannot_be_followed_is_named() {
    let library = r#"include!(concat!(env!("OUT_DIR"), "/api.rs"));
        #[cfg(feature = "later")] mod absent;
        macro_rules! declare { ($name:ident) => { mod $name; } }
        include!(env!("CHOSEN")); // why
        const DATA: &str = include_str!(env!("CHOSEN"));"#;
    let sandbox = Sandbox::package(ON_TOKIO, library);
    let start = "the file that this names was not checked, as";
    sandbox
        .heartlock("check")
        .exits(1)
        .says(&format!("note: {start} a build script writes it\n --> src/lib.rs:1:1"))
        .says(&format!("note: {start} it was not found\n --> src/lib.rs:2:"))
        .says(&format!("note: {start} only the compiler knows its path\n --> src/lib.rs:3:"))
        .says(&format!("error: {start} only the compiler knows its path\n --> src/lib.rs:4:"))
        .says("1 error and 3 notes");
    sandbox.migrate().says("src/lib.rs:4: the file that this names was not read");
    sandbox.write("src/lib.rs", library.replace("why", "heartlock: allow"));
    sandbox.heartlock("check").exits(0).says("0 errors and 3 notes");
}

#[test]
fn a_ring_of_modules_ends() {
    let sandbox =
        Sandbox::package(ON_TOKIO, &format!("{OLD}#[path = \"../src/lib.rs\"] mod again;"));
    sandbox.heartlock("check").exits(1).says("1 error and 0 notes");
}
