//! What `patch` copies, changes and says.

use std::fs;

use crate::sandbox::{NEW, OLD, Sandbox, manifest};

const ON_TOKIO: &str = "license = 'MIT'\n[dependencies]\ntokio = '1'\n";

const POOL: &str = "use tokio::{sync::{Mutex, mpsc}, time};
pub struct Pool {
    hidden: Mutex,
    pub requests: mpsc::Sender,
}
pub fn lock() -> Mutex {
    time::sleep();
    Mutex
}
";

#[test]
fn the_locked_version_is_copied_moved_and_used() {
    let sandbox = Sandbox::new();
    sandbox.publish("pool", "1.0.0", ON_TOKIO, POOL);
    sandbox
        .write("../registry/pool-1.0.0/LICENSE", "The terms.")
        .write("Cargo.toml", "[workspace]\nmembers = ['*']\n")
        .write("app/Cargo.toml", manifest("app", "[dependencies]\npool = '1'\ntokio = '1'\n"))
        .write("app/src/lib.rs", "pub fn lock() -> tokio::sync::Mutex { pool::lock() }")
        .cargo("generate-lockfile");
    sandbox.publish("pool", "1.1.0", ON_TOKIO, "");

    sandbox
        .heartlock("patch pool")
        .exits(0)
        .says("Copied pool 1.0.0 to patched/pool-1.0.0")
        .says("remove `pool` from [patch] in Cargo.toml, and delete patched/pool-1.0.0")
        .says("to upgrade, undo this and patch again")
        .says("patched/pool-1.0.0/src/lib.rs:5: was `tokio::sync::mpsc::Sender`")
        .says("patched/pool-1.0.0/src/lib.rs:7: was `tokio::sync::Mutex`")
        .does_not_say("lib.rs:4")
        .does_not_say("lib.rs:9")
        .does_not_say("no licence");
    let root = "[workspace]\nmembers = ['*']\nexclude = [\"patched\"]\n";
    let entry = "\n[patch.crates-io]\npool = { path = \"patched/pool-1.0.0\" }\n";
    assert_eq!(sandbox.read("Cargo.toml"), format!("{root}{entry}"));
    assert_eq!(sandbox.read("patched/pool-1.0.0/LICENSE"), "The terms.");
    assert_eq!(sandbox.read("../registry/pool-1.0.0/src/lib.rs"), POOL);

    // The caller's type agrees with the copy's only if both have moved.
    sandbox.migrate();
    sandbox.cargo("check");
    sandbox.heartlock("check --dependencies").exits(0).says("No dependency");
    sandbox.heartlock("patch pool").exits(2).says("pool is already a local copy");

    // The steps that it gave for an upgrade work.
    sandbox.write("Cargo.toml", "[workspace]\nmembers = ['*']\n");
    fs::remove_dir_all(sandbox.root.join("patched")).unwrap();
    sandbox.publish("pool", "1.1.0", ON_TOKIO, POOL);

    sandbox.heartlock("patch pool").exits(0).says("Copied pool 1.1.0");
}

#[test]
fn two_versions_of_a_crate_are_patched_one_at_a_time() {
    let sandbox = Sandbox::package(
        "[dependencies]\npool = '1'\nnext = { package = 'pool', version = '2' }\n",
        "",
    );
    sandbox.publish("pool", "1.0.0", ON_TOKIO, OLD);
    sandbox.publish("pool", "2.0.0", ON_TOKIO, OLD);
    sandbox.heartlock("patch pool").exits(2).says("could be any of pool@1.0.0, pool@2.0.0");
    sandbox.heartlock("patch pool@1").exits(0).says("no licence file. Its licence is MIT");
    sandbox.heartlock("patch pool@2.0.0").exits(0).says("remove `pool-2_0_0` from [patch]");
    sandbox.write("src/lib.rs", "pub const SAME: [pool::Mutex; 2] = [pool::Mutex, next::Mutex];");
    sandbox.cargo("check");
    assert_eq!(sandbox.read("patched/pool-2.0.0/src/lib.rs"), NEW);
}

#[test]
fn a_member_of_a_workspace_in_a_repository_is_made_to_stand_alone() {
    let sandbox = Sandbox::new();
    let root = "[workspace]\nmembers = ['pool', 'ids']\n\
        [workspace.package]\nversion = '3.0.0'\nedition = '2021'\n[workspace.lints.rust]\n\
        [workspace.dependencies]\ntokio = '1'\nids.path = 'ids'\n";
    let pool = "[package]\nname = 'pool'\nversion.workspace = true\nedition = { workspace = true }\n\
        [lints]\nworkspace = true\n[dependencies]\nids.workspace = true\n\
        [dependencies.tokio]\nworkspace = true\nfeatures = ['sync']\n";
    sandbox
        .write("../upstream/Cargo.toml", root)
        .write("../upstream/LICENSE-MIT", "The terms.")
        .write("../upstream/pool/Cargo.toml", pool)
        .write("../upstream/pool/src/lib.rs", format!("{OLD}pub use ids::Id;"))
        .write("../upstream/ids/Cargo.toml", manifest("ids", ""))
        .write("../upstream/ids/src/lib.rs", "pub struct Id;")
        .commit("../upstream");
    sandbox.git("../upstream", "branch fix/hang");
    let source = format!(
        "{{ git = 'file://{}', branch = 'fix/hang' }}",
        sandbox.base.join("upstream").display()
    );
    let tables = format!("[dependencies]\nheartlock = '*'\nids = {source}\npool = {source}\n");
    let library = "pub const SAME: (heartlock::sync::Mutex, ids::Id) = (pool::Mutex, pool::Id);";
    sandbox.write("Cargo.toml", manifest("app", &tables)).write("src/lib.rs", library);

    sandbox.heartlock("patch pool").exits(0);
    sandbox.cargo("check");
    assert_eq!(sandbox.read("patched/pool-3.0.0/LICENSE-MIT"), "The terms.");
}

#[test]
fn the_limit_of_a_patched_tower_needs_no_move() {
    let library = "pub use tower::limit::ConcurrencyLimit;\n#[cfg(any())] use tower::load::Load;";
    let sandbox = Sandbox::package("[dependencies]\ntower = '0.5'\n", library);
    sandbox.heartlock("patch tower").exits(0);
    sandbox.migrate().says("Nothing to move.");
    sandbox.heartlock("check").exits(0);
    sandbox.cargo("check");
}

#[test]
fn a_crate_that_limits_and_balances_and_tower_are_patched_in_either_order() {
    let library =
        "pub use tower::{limit::ConcurrencyLimit, load::Load};\npub use tokio::sync::mpsc::Sender;";
    for order in [["client", "tower"], ["tower", "client"]] {
        let sandbox = Sandbox::package("[dependencies]\nclient = '1'\n", "");
        sandbox.publish("client", "1.0.0", &format!("{ON_TOKIO}tower = '0.5'\n"), library);
        let first = sandbox.heartlock(&format!("patch {}", order[0])).exits(0);
        assert_eq!(first.text.contains("keeps tower's concurrency limit"), order[0] == "client");
        sandbox.heartlock(&format!("patch {}", order[1])).exits(0).does_not_say("keeps tower's");
        sandbox.cargo("check");
        sandbox.heartlock("check --dependencies").exits(0).says("No dependency");
    }
}

#[test]
fn files_that_a_crate_uses_from_above_its_folder_come_along() {
    let library = r#"#![doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
        pub const LOGO: &[u8] = include_bytes!("../../../art/logo.bin");
        #[path = "../../common.rs"] pub mod common;"#;
    let sandbox = Sandbox::new();
    let root = "[workspace]\nmembers = ['crates/pool']\npackage.readme = 'README.md'\n";
    sandbox
        .write("../upstream/Cargo.toml", root)
        .write("../upstream/README.md", "A pool.")
        .write("../upstream/art/logo.bin", [0xff])
        .write("../upstream/art/unused.bin", [0xff])
        .write("../upstream/crates/common.rs", OLD)
        .write(
            "../upstream/crates/pool/Cargo.toml",
            manifest("pool", &format!("readme.workspace = true\n{ON_TOKIO}")),
        )
        .write("../upstream/crates/pool/src/lib.rs", library)
        .commit("../upstream");
    let tables = format!(
        "[dependencies]\nheartlock = '*'\npool.git = 'file://{}/upstream'\n",
        sandbox.base.display()
    );
    sandbox
        .write("Cargo.toml", manifest("app", &tables))
        .write("src/lib.rs", "pub const LOCK: heartlock::sync::Mutex = pool::common::Mutex;");

    sandbox.heartlock("patch pool").exits(0).says("It is in patched/pool-1.0.0/crates/pool");
    sandbox.cargo("check");
    assert!(!sandbox.root.join("patched/pool-1.0.0/art/unused.bin").exists());
}

#[cfg(unix)]
#[test]
fn a_copy_can_be_written_to_and_its_scripts_can_be_run() {
    use std::os::unix::fs::PermissionsExt;

    let sandbox = Sandbox::package("[dependencies]\npool = '1'\n", "");
    sandbox.publish("pool", "1.0.0", ON_TOKIO, OLD);
    sandbox.write("../registry/pool-1.0.0/configure", "");
    for (file, mode) in [("configure", 0o555), ("src/lib.rs", 0o444)] {
        let path = sandbox.base.join("registry/pool-1.0.0").join(file);
        fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    }
    sandbox.heartlock("patch pool").exits(0);
    let owners_mode = |file| {
        let path = sandbox.root.join("patched/pool-1.0.0").join(file);
        fs::metadata(path).unwrap().permissions().mode() & 0o700
    };
    assert_eq!(["configure", "src/lib.rs"].map(owners_mode), [0o700, 0o600]);
}

#[test]
fn a_patch_that_cannot_work_changes_nothing() {
    let tables =
        "[dependencies]\nheartlock = { version = '*', features = ['tower-load'] }\nplain = '1'\n";
    let sandbox = Sandbox::package(tables, "");
    sandbox.publish("plain", "1.0.0", ON_TOKIO, "pub use tokio::time;");
    sandbox.publish("pin", "1.0.0", "[dependencies]\ntokio = '=1.38.0'\n", "");
    sandbox.publish("pinned", "1.0.0", &format!("{ON_TOKIO}pin = '1'\n"), OLD);
    let refuses = |name: &str, error: &str| {
        sandbox.cargo("generate-lockfile");
        let before = sandbox.snapshot();
        sandbox.heartlock(&format!("patch {name}")).exits(2).says(error);
        assert!(sandbox.snapshot() == before && !sandbox.root.join("patched").exists(), "{name}");
    };
    refuses("missing", "does not depend on `missing`");
    refuses("app", "app is a member of the workspace");
    refuses("tokio", "tokio only defines the types");
    refuses("tower", "turn off heartlock's `tower-load` feature");
    refuses("plain", "it has nothing that can be moved");

    // Cargo finds no tokio that both this crate and heartlock accept, after the files are written.
    sandbox.write("Cargo.toml", manifest("app", "[dependencies]\npinned = '1'\n"));
    refuses("pinned", "pinned was not patched, and nothing was changed");
}
