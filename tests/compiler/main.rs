//! Programs that the compiler must refuse, each for the right reason, and ones that it must not.
//!
//! Each file in `programs` is checked as a crate that uses this one. A line that ends in `//~ TEXT`
//! must have an error with that text, and no other line may have one.

// It runs cargo, which gains nothing from a sanitizer and cannot be done from an emulator.
#![cfg(not(any(heartlock_loom, heartlock_lean, miri)))]

use std::fs;
use std::path::Path;
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The compiler's messages, one to a line, and whether it accepted the program.
fn check(program: &Path) -> (String, bool) {
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compiler");
    let package = scratch.join(program.file_stem().unwrap());
    let manifest = format!(
        "[package]\nname = 'program'\nedition = '2024'\n[workspace]\n[lib]\npath = {program:?}\n\
         [dependencies]\nheartlock.path = {ROOT:?}\n"
    );
    fs::create_dir_all(&package).unwrap();
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
    let output = Command::new(env!("CARGO"))
        .args(["check", "--offline", "--quiet", "--color=never", "--message-format=short"])
        .current_dir(package)
        .env("CARGO_TARGET_DIR", scratch.join("target"))
        .output()
        .unwrap();
    (String::from_utf8_lossy(&output.stderr).into(), output.status.success())
}

fn assert_errors_are_as_marked(name: &str) {
    let program = Path::new(ROOT).join("tests/compiler/programs").join(name);
    let (messages, was_accepted) = check(&program);
    let mut is_marked_anywhere = false;
    for (number, line) in (1..).zip(fs::read_to_string(program).unwrap().lines()) {
        let place = format!("{name}:{number}:");
        let mut errors = (messages.lines().filter_map(|message| message.split_once(": error")))
            .filter_map(|(at, error)| at.contains(&place).then_some(error));
        let expected = line.split_once("//~ ").map(|(_, text)| text);
        let is_as_marked = match expected {
            Some(text) => errors.any(|error| error.contains(text)),
            None => errors.next().is_none(),
        };
        assert!(is_as_marked, "expected {expected:?} at {place}\n{messages}");
        is_marked_anywhere |= expected.is_some();
    }
    assert_eq!(was_accepted, !is_marked_anywhere, "{messages}");
}

#[test]
fn a_mapped_guard_cannot_outlive_its_data() {
    assert_errors_are_as_marked("dangling_maps.rs");
}

#[test]
fn ordinary_maps_compile() {
    assert_errors_are_as_marked("ordinary_maps.rs");
}

#[test]
fn a_guard_cannot_be_turned_into_one_that_allows_more() {
    assert_errors_are_as_marked("conversions.rs");
}

#[test]
fn a_section_is_an_async_closure_that_keeps_nothing() {
    assert_errors_are_as_marked("sections.rs");
}
