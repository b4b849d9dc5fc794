//! Files that are very large, very deep, or full of control codes.

use std::fs::File;

use crate::sandbox::{OLD, ON_TOKIO, Sandbox};

const LARGEST_PARSED: usize = 2 << 20;
const LARGEST_READ: u64 = 64 << 20;

/// Each way to nest: the code around it, and what one level adds on each side of the middle.
const NESTINGS: [[&str; 5]; 12] = [
    ["const A: u8 = ", "(", "1", ")", ";"],
    ["fn f() ", "{", "", "}", ""],
    ["", "mod m {", "", "}", ""],
    ["m!", "[", "", "]", ";"],
    ["type A = ", "&", "u8", "", ";"],
    ["type A = ", "V<", "u8", ">", ";"],
    ["type A = ", "V<u8,", "u8", ">", ";"],
    ["const A: u8 = ", "!", "1", "", ";"],
    ["const A: u8 = ", "||", "1", "", ";"],
    ["const A: u8 = ", "", "1", "+1", ";"],
    ["fn f() {", "return ", "", "", "}"],
    ["fn f() {", "if a {} else ", "{}", "", "}"],
];

fn nested([start, open, middle, close, end]: [&str; 5], depth: usize) -> String {
    format!("{OLD}{start}{}{middle}{}{end}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn code_that_nests_too_deeply_is_named_and_none_overflows_the_stack() {
    let sandbox = Sandbox::package(ON_TOKIO, "");
    // Each way to nest is just inside a limit at one of these depths.
    for depth in [250, 1_000, 2_000, 4_000, 20_000] {
        for (index, nesting) in NESTINGS.into_iter().enumerate() {
            sandbox.write(&format!("src/deep{depth}_{index}.rs"), nested(nesting, depth));
        }
    }
    let in_example =
        format!("//! ```\n//! {}\n//! ```", nested(NESTINGS[0], 20_000).replace('\n', " "));
    let mut run = sandbox
        .write("src/example.rs", in_example)
        .heartlock("migrate --allow-no-vcs")
        .exits(0)
        .says("deep1000_0.rs:2: left alone, as it nests brackets over 256 deep")
        .says("deep20000_4.rs:2: left alone, as it has an expression or type of over 4096 tokens")
        .says("example.rs:2: move this example by hand, as it nests brackets");
    for index in 0..NESTINGS.len() {
        run = run
            .says(&format!("deep20000_{index}.rs:2: left alone"))
            .does_not_say(&format!("deep250_{index}.rs:2"));
    }
}

#[test]
fn long_code_that_does_not_nest_is_within_the_limits() {
    let many = |part: &str| part.repeat(5_000);
    let (items, list, words) = (many("fn f() {}"), many("1,"), many("word "));
    let library =
        format!("{}{OLD}{items} const A: [u8; N] = [{list}]; html! {{ {words} }}", many("//!\n"));
    Sandbox::package(ON_TOKIO, &library).migrate().says("Moved 1 path");
}

#[test]
fn a_file_that_is_too_large_is_named() {
    let padded = |start: &str, size: usize| format!("{start}{}", " ".repeat(size - start.len()));
    let sandbox = Sandbox::package(ON_TOKIO, &padded("// tokio\n", LARGEST_PARSED));
    sandbox
        .write("src/data.rs", padded(OLD, LARGEST_PARSED + 1))
        .write("src/made.rs", padded("// @generated for tokio\n", LARGEST_PARSED + 1))
        .write("src/excused.rs", padded("// heartlock: allow-file\nmod a;", LARGEST_PARSED + 1))
        .write("src/unrelated.rs", padded("", LARGEST_PARSED + 1));
    File::create(sandbox.root.join("src/huge.rs")).unwrap().set_len(LARGEST_READ + 1).unwrap();
    sandbox
        .heartlock("check")
        .exits(1)
        .says("error: this file was not checked, as it is larger than 2 MiB\n --> src/data.rs:1:1")
        .says("error: this file was not checked, as it is larger than 64 MiB\n --> src/huge.rs:1:1")
        .says("note: in generated code, this file was not checked")
        .says("2 errors and 1 note");
}

#[test]
fn only_a_part_of_a_long_line_is_shown() {
    const ITEMS: usize = 1_000;
    let item = "type É = tokio::sync::Mutex;";
    let run = Sandbox::package(ON_TOKIO, &item.repeat(ITEMS)).heartlock("check").exits(1);
    let lines: Vec<_> = run.text.lines().collect();
    assert!(lines.iter().all(|line| line.chars().count() < 250));

    let column = (ITEMS - 1) * item.chars().count() + 10;
    let place =
        lines.iter().position(|line| *line == format!(" --> src/lib.rs:1:{column}")).unwrap();
    let (shown, caret) = (lines[place + 2], lines[place + 3]);
    assert!(shown.starts_with("1 | ..."));
    assert_eq!(shown.chars().skip(caret.len() - 1).collect::<String>(), "tokio::sync::Mutex;");
}

#[cfg(unix)]
#[test]
fn control_codes_in_lines_and_names_are_shown_and_not_sent() {
    let sandbox = Sandbox::package(ON_TOKIO, "");
    sandbox.commit(".");
    let line = "use tokio::sync::Mutex; // \x1b]0;title\x07 \u{9b}2J \u{202e}\r.\n";
    sandbox.write("src/a\x1b[1m\n.rs", line);
    for words in ["check", "migrate --dry-run", "migrate"] {
        // Without colours, escape codes would be stripped whoever wrote them.
        let run = sandbox.heartlock(&format!("{words} --color always")).says("src/a␛[1m␊.rs");
        let run = ["\x1b]", "\x07", "\u{9b}", "\u{202e}", "\r"]
            .into_iter()
            .fold(run, |run, code| run.does_not_say(code));
        assert_eq!(run.text.contains("// ␛]0;title␇"), words != "migrate");
    }
}
