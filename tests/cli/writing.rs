//! When `migrate` refuses to write, and what it keeps of a file besides its text.

use std::fs;

use crate::sandbox::{EVERY_ORIGIN, NEW, OLD, ON_TOKIO, Sandbox, manifest};

#[test]
fn a_tree_that_git_could_not_restore_is_refused_unless_told() {
    let sandbox = Sandbox::package(EVERY_ORIGIN, OLD);
    sandbox.heartlock("migrate").exits(2).says("--allow-no-vcs");
    sandbox.commit(".");
    sandbox.write("notes.txt", "");
    sandbox.heartlock("migrate").exits(2).says("--allow-dirty").says("notes.txt");
    sandbox.heartlock("migrate --allow-staged").exits(2);
    sandbox.git(".", "add notes.txt");
    sandbox.heartlock("migrate").exits(2);
    assert_eq!(sandbox.read("src/lib.rs"), OLD);

    for flag in ["--allow-staged", "--allow-dirty"] {
        sandbox.heartlock(&format!("migrate {flag}")).exits(0);
        assert_eq!(sandbox.read("src/lib.rs"), NEW);
        sandbox.git(".", "checkout .");
    }
    sandbox.commit(".");
    let summary = "Moved 1 path in 1 file of 1 package, and edited 1 manifest.";
    sandbox.heartlock("migrate").exits(0).says(summary);
}

#[test]
fn uncommitted_work_in_a_member_beside_the_root_is_refused() {
    let sandbox = Sandbox::new();
    sandbox
        .write("Cargo.toml", "[workspace]\nmembers = ['../beside']\n")
        .write(
            "../beside/Cargo.toml",
            manifest("beside", &format!("workspace = '../workspace'\n{ON_TOKIO}")),
        )
        .write("../beside/src/lib.rs", "")
        .commit("..");
    sandbox.write("../beside/src/lib.rs", OLD).write("../unrelated.txt", "");
    sandbox
        .heartlock("migrate")
        .exits(2)
        .says("\n  ../beside/src/lib.rs")
        .does_not_say("unrelated");
    assert_eq!(sandbox.read("../beside/src/lib.rs"), OLD);
    sandbox.git("..", "commit --all --message=work");
    sandbox.heartlock("migrate").exits(0).says("Moved 1 path");
}

#[test]
fn uncommitted_work_in_a_submodule_whose_changes_git_hides_is_refused() {
    let sandbox = Sandbox::workspace(&[("part", "")]);
    sandbox.commit("part");
    sandbox
        .write(".gitmodules", "[submodule \"part\"]\npath = part\nurl = ./part\nignore = dirty\n");
    sandbox.commit(".");
    sandbox.write("part/src/lib.rs", OLD);
    sandbox.heartlock("migrate").exits(2).says("uncommitted").says("\n  part/src/lib.rs");
    assert_eq!(sandbox.read("part/src/lib.rs"), OLD);
}

#[test]
fn a_workspace_that_its_repository_ignores_counts_as_untracked() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    sandbox.write("../.gitignore", "/workspace").commit("..");
    sandbox.heartlock("migrate").exits(2).says("is not tracked by git");
    sandbox.migrate().says("Moved 1 path");
}

#[test]
fn gits_own_reason_for_refusing_is_passed_on() {
    let mut sandbox = Sandbox::package(ON_TOKIO, OLD);
    sandbox.commit(".");
    sandbox.environment.insert("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1".into());
    sandbox.heartlock("migrate").exits(2).says("safe.directory").does_not_say("not tracked");
    assert_eq!(sandbox.read("src/lib.rs"), OLD);
    sandbox.heartlock("check").exits(1).says("safe.directory").says("--> src/lib.rs:1");
}

#[test]
fn what_a_killed_run_left_behind_is_removed_by_the_next() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    sandbox.commit(".");
    let leftover = "src/.tmpA1b2C3.heartlock-new";
    sandbox.write(leftover, &NEW[..9]).heartlock("migrate").exits(0);
    assert_eq!(sandbox.read("src/lib.rs"), NEW);
    assert_eq!(fs::read_dir(sandbox.root.join("src")).unwrap().count(), 1);
}

#[test]
fn hard_links_stay_one_file() {
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    fs::hard_link(sandbox.root.join("src/lib.rs"), sandbox.root.join("twin.txt")).unwrap();
    sandbox.migrate();
    assert_eq!(sandbox.read("twin.txt"), NEW);
    assert_eq!(sandbox.write("twin.txt", "shared").read("src/lib.rs"), "shared");
}

#[cfg(unix)]
#[test]
fn a_file_keeps_its_owner() {
    use std::os::unix::fs::{MetadataExt, chown};

    const SOMEONE_ELSE: Option<u32> = Some(4321);
    let sandbox = Sandbox::package(ON_TOKIO, OLD);
    let path = sandbox.root.join("src/lib.rs");
    // Only root can give a file away, and only root could take it back by mistake.
    _ = chown(&path, SOMEONE_ELSE, SOMEONE_ELSE);
    let owner = || fs::metadata(&path).map(|file| (file.uid(), file.gid())).unwrap();
    let before = owner();
    sandbox.migrate();
    assert_eq!((owner(), sandbox.read("src/lib.rs")), (before, NEW.into()));
}

#[test]
fn one_file_that_cannot_be_written_stops_every_change() {
    let sandbox = Sandbox::package(EVERY_ORIGIN, OLD);
    let locked = sandbox.write("src/z.rs", OLD).root.join("src/z.rs");
    let mut permissions = fs::metadata(&locked).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&locked, permissions).unwrap();
    let before = sandbox.snapshot();
    sandbox.heartlock("migrate --allow-no-vcs").exits(2).says("z.rs, so nothing was changed");
    assert!(sandbox.snapshot() == before);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let sandbox = Sandbox::package(EVERY_ORIGIN, OLD);
    sandbox.write("../outside.rs", OLD);
    let path = |relative| sandbox.root.join(relative);
    symlink("lib.rs", path("src/link.rs")).unwrap();
    symlink("../../outside.rs", path("src/outside.rs")).unwrap();
    symlink("..", path("src/ring")).unwrap();
    fs::set_permissions(path("src/lib.rs"), fs::Permissions::from_mode(0o750)).unwrap();
    sandbox.migrate().says("in 1 file");
    assert!(path("src/link.rs").is_symlink());
    assert_eq!([sandbox.read("src/link.rs"), sandbox.read("../outside.rs")], [NEW, OLD]);
    assert_eq!(fs::metadata(path("src/lib.rs")).unwrap().permissions().mode() & 0o777, 0o750);
}
