//! Figures that need another build than the benchmark's own, and so come from a run of cargo.

use std::io;
use std::process::{Command, Stdio};

/// Runs cargo in the library's folder, and gives what the program printed.
pub fn cargo(arguments: &str) -> io::Result<String> {
    let mut command = Command::new(env!("CARGO"));
    command.arg("--quiet").args(arguments.split_whitespace()).current_dir(crate::root());
    let output = command.stderr(Stdio::inherit()).output()?;
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    match output.status.success() {
        true => Ok(text),
        false => Err(io::Error::other(format!("`cargo {arguments}` failed:\n{text}"))),
    }
}

/// It is printed as a line of `figure` and these four, with tabs between them.
pub struct Figure {
    pub measure: String,
    pub row: String,
    pub column: String,
    pub value: f64,
}

impl Figure {
    pub fn print(measure: &str, row: &str, column: &str, value: f64) {
        println!("figure\t{measure}\t{row}\t{column}\t{value}");
    }

    /// Those that this run of cargo prints, in order. It is an error if there are none.
    pub fn all_from_cargo(arguments: &str) -> io::Result<Vec<Self>> {
        let figures = Vec::from_iter(cargo(arguments)?.lines().filter_map(Self::parse));
        let none = || io::Error::other(format!("`cargo {arguments}` printed no figures"));
        Some(figures).filter(|figures| !figures.is_empty()).ok_or_else(none)
    }

    fn parse(line: &str) -> Option<Self> {
        let fields = Vec::from_iter(line.split_once("figure\t")?.1.split('\t').map(String::from));
        let [measure, row, column, value] = fields.try_into().ok()?;
        Some(Self { measure, row, column, value: value.parse().ok()? })
    }
}
