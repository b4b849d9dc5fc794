//! Reads and scans files, on all cores.

use std::fs::File;
use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{panic, thread};

use anyhow::Result;
use cargo_metadata::camino::Utf8Path;
use indicatif::ProgressBar;

use super::boundary::says_generated;
use crate::source::{self, CrateNames, Scan, Unreadable};
use crate::text::Text;

/// A file that is too large to parse is still searched for the words that matter, up to this size.
const LARGEST_FILE_MIB: usize = 64;
const LARGEST_FILE_BYTES: usize = LARGEST_FILE_MIB << 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Language {
    Rust,
    Markdown,
}

pub(super) struct Job<'a> {
    pub(super) path: &'a Utf8Path,
    pub(super) language: Language,
    pub(super) names: &'a CrateNames,
}

#[derive(Default)]
pub(super) struct Reading {
    /// Empty if nothing was found in it.
    pub(super) text: Text,
    pub(super) scan: Scan,
    pub(super) says_generated: bool,
}

/// The readings are in the order of the jobs.
pub(super) fn scan_all(jobs: &[Job], progress: &ProgressBar) -> Result<Vec<Reading>> {
    progress.inc_length(jobs.len() as u64);
    let next = AtomicUsize::new(0);
    let work = || {
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let readings = turns.map_while(|index| Some((index, scan_file(jobs.get(index)?))));
        readings.inspect(|_| progress.inc(1)).collect::<Vec<_>>()
    };
    thread::scope(|scope| {
        let threads = (0..thread::available_parallelism().map_or(1, usize::from).min(jobs.len()))
            .map(|_| {
                thread::Builder::new().stack_size(source::STACK_BYTES).spawn_scoped(scope, work)
            })
            .collect::<Result<Vec<_>, _>>()?;
        let results = threads.into_iter().map(|thread| thread.join());
        let mut readings: Vec<_> = results
            .flat_map(|readings| readings.unwrap_or_else(|cause| panic::resume_unwind(cause)))
            .collect();
        readings.sort_by_key(|(index, _)| *index);
        Ok(readings.into_iter().map(|(_, reading)| reading).collect())
    })
}

fn scan_file(job: &Job) -> Reading {
    let (text, fault) = read(job.path);
    let scan = match (fault, job.language) {
        (Some(_), _) if source::is_excused(&text.plain) => Scan::default(),
        (Some(reason), _) => Unreadable { offset: 0, reason }.into(),
        (None, Language::Rust) => source::scan_rust(&text.plain, job.names),
        (None, Language::Markdown) => source::scan_markdown(&text.plain, job.names),
    };
    // proc-macro2 would otherwise keep the text of every file that this thread has read.
    proc_macro2::extra::invalidate_current_thread_spans();
    if scan.findings.is_empty() {
        return Reading::default();
    }
    Reading { says_generated: says_generated(&text.plain), text, scan }
}

/// A file's text, and why it cannot be scanned if that is so. The text is then as much as can be
/// read, since its first lines may excuse it or say that it is generated.
pub(super) fn read(path: &Utf8Path) -> (Text, Option<String>) {
    let mut bytes = Vec::new();
    let read = File::open(path)
        .and_then(|file| file.take(LARGEST_FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
    let fault = match read {
        Err(error) => Some(format!("cannot be read ({error})")),
        Ok(size) if size > LARGEST_FILE_BYTES => {
            Some(format!("is larger than {LARGEST_FILE_MIB} MiB"))
        }
        Ok(_) => std::str::from_utf8(&bytes).err().map(|_| "is not UTF-8".into()),
    };
    (Text::new(String::from_utf8_lossy(&bytes).into_owned()), fault)
}
