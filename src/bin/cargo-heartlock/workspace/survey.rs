//! Scans every file of some packages, on all cores.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, panic, thread};

use anyhow::Result;
use cargo_metadata::camino::Utf8PathBuf;

use super::files::{Boundary, Role, role_of};
use super::member::Member;
use crate::paths::{folder_of, normalize};
use crate::source::{self, CrateNames, Finding, Kind, Scan};
use crate::text::Text;
use crate::writes::real_path;

/// The parser recurses as deep as the code nests, and a new thread's usual stack is small.
const STACK_BYTES: usize = 64 << 20;

/// A file as one member compiles it. A file that several share is scanned for each.
pub(crate) struct ScannedFile {
    /// An index into the members.
    pub(crate) member: usize,
    pub(crate) path: Utf8PathBuf,
    pub(crate) text: Text,
    pub(crate) scan: Scan,
    pub(crate) is_generated: bool,
    role: Role,
}

impl ScannedFile {
    pub(crate) fn role_of(&self, finding: &Finding) -> Role {
        if finding.only_in_tests { Role::Dev } else { self.role }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Job {
    member: usize,
    path: Utf8PathBuf,
    role: Role,
}

/// The files in which something was found, sorted by path.
pub(crate) fn survey(members: &[Member], boundary: &Boundary) -> Result<Vec<ScannedFile>> {
    let mut jobs = first_jobs(members, boundary)?;
    let mut names: Vec<_> = members.iter().map(|member| member.names.clone()).collect();
    let mut files = scan_with_includes(jobs.clone(), &names, boundary)?;

    // Few packages have an alias, and only those are scanned again, for the paths that use it.
    for file in &files {
        for finding in file.scan.findings.iter().filter(|finding| !finding.only_in_tests) {
            if let Kind::Alias(alias) = &finding.kind {
                names[file.member].aliases.insert(alias.clone());
            }
        }
    }
    files.retain(|file| names[file.member].aliases.is_empty());
    jobs.retain(|job| !names[job.member].aliases.is_empty());
    files.extend(scan_with_includes(jobs, &names, boundary)?);

    files.sort_by(|a, b| (&a.path, a.member).cmp(&(&b.path, b.member)));
    Ok(files)
}

/// The files in each member's folder, and beside those of its targets that lie outside it.
fn first_jobs(members: &[Member], boundary: &Boundary) -> Result<Vec<Job>> {
    let mut jobs = Vec::new();
    for (index, member) in members.iter().enumerate() {
        let mut paths = boundary.rust_files(member.folder())?;
        for target in &member.package.targets {
            let root = normalize(&target.src_path);
            if !root.starts_with(member.folder()) && boundary.admits(&root) {
                paths.extend(boundary.rust_files(folder_of(&root))?);
            }
        }
        for path in paths {
            let (role, real) = (role_of(member, &path), real_path(&path));
            if real == path || boundary.admits(&real) {
                jobs.push(Job { member: index, path: real, role });
            }
        }
    }
    Ok(jobs)
}

/// Files can pull in others from outside the package's folder, so this goes in rounds.
fn scan_with_includes(
    mut jobs: Vec<Job>,
    names: &[CrateNames],
    boundary: &Boundary,
) -> Result<Vec<ScannedFile>> {
    let mut seen = HashSet::new();
    let mut files = Vec::new();
    while !jobs.is_empty() {
        jobs.retain(|job| seen.insert((job.member, job.path.clone())));
        let scanned = scan_all(&jobs, names, boundary)?;
        jobs.clear();
        for file in &scanned {
            jobs.extend(included_by(file, boundary)?);
        }
        files.extend(scanned);
    }
    Ok(files)
}

fn included_by(file: &ScannedFile, boundary: &Boundary) -> Result<Vec<Job>> {
    let mut jobs = Vec::new();
    for finding in &file.scan.findings {
        let Kind::Include(relative) = &finding.kind else { continue };
        let path = real_path(&normalize(&folder_of(&file.path).join(relative)));
        let paths = match path.file_name() {
            _ if !boundary.admits(&path) => Vec::new(),
            Some("mod.rs") => boundary.rust_files(folder_of(&path))?,
            _ => vec![path],
        };
        let role = file.role_of(finding);
        jobs.extend(paths.into_iter().map(|path| Job { member: file.member, path, role }));
    }
    Ok(jobs)
}

fn scan_all(jobs: &[Job], names: &[CrateNames], boundary: &Boundary) -> Result<Vec<ScannedFile>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let taken = std::iter::from_fn(|| jobs.get(next.fetch_add(1, Ordering::Relaxed)));
        let scanned = taken.map(|job| scan_file(job, &names[job.member], boundary));
        scanned.filter(|file| !file.scan.findings.is_empty()).collect::<Vec<_>>()
    };
    thread::scope(|scope| {
        let threads = (0..thread::available_parallelism().map_or(1, usize::from))
            .map(|_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work))
            .collect::<Result<Vec<_>, _>>()?;
        let results = threads.into_iter().map(|thread| thread.join());
        Ok(results
            .flat_map(|files| files.unwrap_or_else(|cause| panic::resume_unwind(cause)))
            .collect())
    })
}

fn scan_file(job: &Job, names: &CrateNames, boundary: &Boundary) -> ScannedFile {
    let unreadable = |reason| (Text::new(String::new()), Scan::unreadable(0, reason));
    let (text, scan) = match fs::read(&job.path).map(String::from_utf8) {
        Ok(Ok(text)) => {
            let text = Text::new(text);
            let scan = match job.path.extension() {
                Some("md") => source::scan_markdown(&text.plain, names),
                _ => source::scan_rust(&text.plain, names),
            };
            (text, scan)
        }
        Ok(Err(_)) => unreadable("is not UTF-8".into()),
        Err(error) => unreadable(format!("cannot be read ({error})")),
    };
    let is_generated = boundary.is_generated(&job.path, &text.plain);
    ScannedFile {
        member: job.member,
        path: job.path.clone(),
        role: job.role,
        text,
        scan,
        is_generated,
    }
}
