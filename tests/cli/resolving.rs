//! Where heartlock comes from, and what happens when cargo cannot get it.

use std::fs;

use crate::sandbox::{NEW, OLD, ON_TOKIO, Sandbox, VERSION, manifest};

#[test]
fn by_default_it_comes_from_where_the_tool_did() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    sandbox.check_out_heartlock("../my checkout");
    sandbox.commit("../my checkout");
    sandbox.git("../my checkout", "branch team/stable");
    let url = format!("file://{}/my%20checkout", sandbox.base.display());
    for (source, keys) in [
        (format!("path+{url}"), "path = \"../my checkout\" }".into()),
        (
            format!("git+{url}?branch=team%2Fstable#0123abcd"),
            format!("{{ git = \"{url}\", branch = \"team/stable\" }}"),
        ),
    ] {
        sandbox.write("Cargo.toml", manifest("app", ON_TOKIO)).write("src/lib.rs", OLD);
        sandbox.installed_from(Some(&source)).migrate().does_not_say("warning");
        assert!(sandbox.read("Cargo.toml").contains(&keys), "{}", sandbox.read("Cargo.toml"));
    }
}

#[test]
fn a_tool_that_cannot_tell_where_it_came_from_asks() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    let before = sandbox.snapshot();
    for source in [None, Some("path+file:///moved/away"), Some("sparse+https://registry.invalid/")]
    {
        sandbox
            .installed_from(source)
            .heartlock("migrate --allow-no-vcs")
            .exits(2)
            .says("with --path DIR or --git URL");
        assert!(sandbox.snapshot() == before);
    }
    sandbox.write("src/lib.rs", "").heartlock("migrate").exits(0).says("Nothing to move.");
}

#[test]
fn a_patched_copys_heartlock_is_the_workspaces_too() {
    let sandbox = Sandbox::package(
        &format!("{ON_TOKIO}pool = '1'\n"),
        "pub const LOCK: tokio::sync::Mutex = pool::Mutex;",
    );
    sandbox.publish("pool", "1.0.0", ON_TOKIO, OLD);
    sandbox.check_out_heartlock("../heartlock");
    sandbox.heartlock("patch pool --path ../heartlock").exits(0);
    sandbox.migrate();
    sandbox.cargo("check");
}

#[cfg(unix)]
#[test]
fn a_manifest_path_through_a_link_gives_a_path_that_holds_from_the_real_folder() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    sandbox.check_out_heartlock("../heartlock");
    sandbox.write("../far/away/readme", "").link("../far/away/link", "../../workspace");
    let manifest = sandbox.base.join("far/away/link/Cargo.toml");
    let words = format!(
        "migrate --allow-no-vcs --path ../heartlock --manifest-path {}",
        manifest.display()
    );
    sandbox.heartlock(&words).exits(0);
    assert!(sandbox.read("Cargo.toml").contains("path = \"../heartlock\""));
}

#[test]
fn the_lock_file_gains_heartlock_and_a_tokio_for_it_and_nothing_else() {
    let sandbox = Sandbox::package(&format!("{ON_TOKIO}other = '1'\n"), OLD);
    sandbox.publish("other", "1.0.0", "", "");
    let (newer, hidden) = (sandbox.base.join("registry/tokio-1.50.0"), sandbox.base.join("hidden"));
    fs::rename(&newer, &hidden).unwrap();
    sandbox.cargo("generate-lockfile");
    fs::rename(&hidden, &newer).unwrap();
    sandbox.publish("other", "1.1.0", "", "");
    sandbox.check_out_heartlock("../heartlock");
    sandbox
        .heartlock("migrate --allow-no-vcs --path ../heartlock")
        .exits(0)
        .says("in place of tokio@1.38.0");
    sandbox.cargo("tree --locked").says("heartlock v").says("tokio v1.50.0").says("other v1.0.0");
}

#[test]
fn a_move_that_cargo_cannot_resolve_is_taken_back() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    let is_taken_back = |words: &str, cause: &str| {
        sandbox.cargo("generate-lockfile");
        let before = sandbox.snapshot();
        sandbox
            .heartlock(&format!("migrate --allow-no-vcs {words}"))
            .exits(2)
            .says("every file was put back")
            .says(cause)
            .does_not_say("Moved");
        assert!(sandbox.snapshot() == before);
    };
    is_taken_back("--locked", "--locked was passed");
    is_taken_back(&format!("--offline --git file://{}/none", sandbox.base.display()), "offline");
    sandbox.publish("pinned", "1.0.0", "[dependencies]\ntokio = '=1.38.0'\n", "");
    sandbox.write("Cargo.toml", manifest("app", &format!("{ON_TOKIO}pinned = '1'\n")));
    is_taken_back("", "failed to select a version for `tokio`");
}

#[test]
fn a_workspace_that_did_not_resolve_before_is_moved_with_a_warning() {
    let sandbox = Sandbox::package(&format!("{ON_TOKIO}private = '1'\n"), OLD);
    sandbox.migrate().says("warning: the result is not checked").says("`private`");
    assert_eq!(sandbox.read("src/lib.rs"), NEW);
}

/// The tests' registry is a folder of vendored crates.
#[test]
fn vendored_crates_that_lack_heartlock_get_the_next_step() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    fs::remove_dir_all(sandbox.base.join(format!("registry/heartlock-{VERSION}"))).unwrap();
    sandbox
        .heartlock("migrate --allow-no-vcs")
        .exits(2)
        .says("Run `cargo vendor` before you build");
    assert!(sandbox.read("Cargo.toml").contains("heartlock"));
    assert_eq!(sandbox.read("src/lib.rs"), NEW);
}
