//! The command line.

use std::error::Error;
use std::path::PathBuf;
use std::time::Duration;

use crate::harness::locks::Lock;

pub(crate) const USAGE: &str = "\
usage: cargo bench --manifest-path benches/Cargo.toml --bench compare -- [OPTIONS]

With no option, measures everything and rewrites docs/performance.md and its charts.
With any but --docs, only prints.

  --rows A,B      rows whose key contains A or B; `A$` matches at the end only
  --locks A,B     locks whose name starts with A or B
  --quick         3 rounds of 30 ms, and one round of the open and scale rows
  --rounds N      rounds to take the median of
  --millis N      length of each pass
  --no-waits      skip the passes that time each wait, as when profiling
  --docs DIR      rewrite DIR/performance.md and DIR/charts, whatever the other options
  --figures       also print each row's speed for a program to read
  --list          print the rows' keys";

pub(crate) struct Options {
    rows: Vec<String>,
    locks: Vec<String>,
    pub(crate) rounds: usize,
    pub(crate) window: Duration,
    pub(crate) times_waits: bool,
    /// For the open loops and the scale rows, whose passes are long.
    pub(crate) long_rounds: usize,
    pub(crate) docs: Option<PathBuf>,
    pub(crate) prints_figures: bool,
    pub(crate) lists: bool,
}

impl Options {
    pub(crate) fn from_command_line() -> Result<Self, Box<dyn Error>> {
        let mut arguments = pico_args::Arguments::from_env();
        arguments.contains("--bench");
        let is_full_run = arguments.clone().finish().is_empty();
        let manual = support::root().join("docs");
        let (rounds, millis, long_rounds) =
            if arguments.contains("--quick") { (3, 30, 1) } else { (15, 40, 5) };
        let mut list = |flag| -> Result<Vec<String>, pico_args::Error> {
            let list: Option<String> = arguments.opt_value_from_str(flag)?;
            Ok(list.unwrap_or_default().split(',').map(str::to_lowercase).collect())
        };
        let options = Self {
            rows: list("--rows")?,
            locks: list("--locks")?,
            rounds: arguments.opt_value_from_str("--rounds")?.unwrap_or(rounds),
            window: Duration::from_millis(
                arguments.opt_value_from_str("--millis")?.unwrap_or(millis),
            ),
            times_waits: !arguments.contains("--no-waits"),
            long_rounds,
            docs: arguments.opt_value_from_str("--docs")?.or(is_full_run.then_some(manual)),
            prints_figures: arguments.contains("--figures"),
            lists: arguments.contains("--list"),
        };
        if let Some(unknown) = arguments.finish().first() {
            return Err(format!("unexpected argument {unknown:?}").into());
        }
        if options.rounds == 0 || options.window.is_zero() {
            return Err("--rounds and --millis must be at least 1".into());
        }
        Ok(options)
    }

    pub(crate) fn wants_row(&self, key: &str) -> bool {
        self.rows.iter().any(|pattern| format!("{key}$").contains(pattern))
    }

    pub(crate) fn wanted_locks(&self, among: &[Lock]) -> Vec<Lock> {
        let is_wanted = |lock: &&Lock| {
            self.locks.iter().any(|prefix| lock.name().to_lowercase().starts_with(prefix))
        };
        among.iter().filter(is_wanted).copied().collect()
    }
}
