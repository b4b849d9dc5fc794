//! Finds out where `cargo install` took this program from.

use std::{env, fs};

use toml_edit::DocumentMut;

use super::tables::{find, strings};
use crate::upstream::Upstream;

/// Cargo keeps a record beside the `bin` folder, with lines such as
/// `"heartlock 0.3.0 (SOURCE)" = ["cargo-heartlock"]`.
pub(super) fn upstream() -> Option<Upstream> {
    let program = dunce::canonicalize(env::current_exe().ok()?).ok()?;
    let record = fs::read_to_string(program.parent()?.with_file_name(".crates.toml")).ok()?;
    let record: DocumentMut = record.parse().ok()?;
    let mut packages = find(&record, &["v1"])?.as_table_like()?.iter();
    let is_this_program = |name| program.file_name().is_some_and(|own| own == name);
    let (package, _) =
        packages.find(|(_, programs)| strings(Some(programs)).any(is_this_program))?;
    Some(Upstream::parse(package.split_once(" (")?.1.strip_suffix(')')?))
}
