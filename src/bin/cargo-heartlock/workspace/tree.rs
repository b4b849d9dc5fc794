//! Follows `mod` and `include!` from file to file, as the compiler does.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use anyhow::Result;
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use indicatif::ProgressBar;

use super::member::Member;
use super::reading::{Job, Language, Reading, scan_all};
use super::usage::Usage;
use crate::paths::{folder_of, in_real_folder, real_path};
use crate::source::links::{Base, Content, DeadEnd, Location};
use crate::source::{CrateNames, Kind};

/// One way in which a file is reached.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Visit {
    /// An index into the members.
    pub(super) member: usize,
    /// Its folder is a real one. The file may be a link, and its modules are then beside the link.
    pub(super) path: Utf8PathBuf,
    pub(super) content: Content,
    pub(super) usage: Usage,
    /// Its place in the tree is a guess, so it means nothing if a module is not where it would be.
    pub(super) is_guess: bool,
}

/// A file as one member compiles it. A file that several share is scanned for each.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub(super) real_path: Utf8PathBuf,
    pub(super) member: usize,
}

pub(super) struct Node {
    language: Language,
    pub(super) reading: Reading,
    pub(super) usages: BTreeSet<Usage>,
    pub(super) dead_ends: BTreeSet<(usize, DeadEnd)>,
}

pub(super) struct Tree<'a> {
    names: Vec<CrateNames>,
    progress: &'a ProgressBar,
    pub(super) visits: HashSet<Visit>,
    pub(super) nodes: BTreeMap<Key, Node>,
}

impl Visit {
    fn key(&self) -> Key {
        Key { real_path: real_path(&self.path), member: self.member }
    }

    fn language(&self) -> Language {
        // An example's file is often included between two lines that fence it.
        match self.content == Content::Documentation && self.path.extension() != Some("rs") {
            true => Language::Markdown,
            false => Language::Rust,
        }
    }

    fn locate(&self, Location { base, path }: &Location) -> Utf8PathBuf {
        match (base, self.content) {
            (Base::Modules, Content::NamedModule) => self.path.with_extension("").join(path),
            _ => folder_of(&self.path).join(path),
        }
    }
}

impl<'a> Tree<'a> {
    pub(super) fn new(members: &[Member], progress: &'a ProgressBar) -> Self {
        let names = members.iter().map(|member| member.names.clone()).collect();
        Self { names, progress, visits: HashSet::new(), nodes: BTreeMap::new() }
    }

    /// Whether any member leads to the file with this real path.
    pub(super) fn has(&self, path: &Utf8Path) -> bool {
        let first = Key { real_path: path.to_owned(), member: 0 };
        self.nodes.range(first..).next().is_some_and(|(key, _)| key.real_path == path)
    }

    /// Scans these files and all that they lead to, one level of the tree at a time.
    pub(super) fn grow(&mut self, mut visits: Vec<Visit>) -> Result<()> {
        while !visits.is_empty() {
            visits.retain(|visit| {
                self.visits.insert(visit.clone()) && visit.content != Content::Data
            });
            let keyed: Vec<_> = visits.drain(..).map(|visit| (visit.key(), visit)).collect();
            let unread = keyed.iter().filter(|(key, _)| !self.nodes.contains_key(key));
            self.scan(unread.map(|(key, visit)| (key.clone(), visit.language())).collect())?;
            for (key, visit) in keyed {
                let node = self.nodes.get_mut(&key).expect("it was just scanned");
                node.usages.insert(visit.usage);
                visits.extend(node.follow_links(&visit));
            }
        }
        Ok(())
    }

    /// Few packages have an alias, and only those are scanned again, for the paths that use it.
    pub(super) fn apply_aliases(&mut self) -> Result<()> {
        for (key, node) in &self.nodes {
            for finding in node.reading.scan.findings.iter().filter(|found| !found.only_in_tests) {
                if let Kind::Alias(alias) = &finding.kind {
                    self.names[key.member].aliases.insert(alias.clone());
                }
            }
        }
        let stale = self.nodes.iter().filter(|(key, _)| !self.names[key.member].aliases.is_empty());
        self.scan(stale.map(|(key, node)| (key.clone(), node.language)).collect())
    }

    fn scan(&mut self, files: BTreeMap<Key, Language>) -> Result<()> {
        let jobs = files.iter().map(|(key, &language)| Job {
            path: &key.real_path,
            language,
            names: &self.names[key.member],
        });
        let readings = scan_all(&jobs.collect::<Vec<_>>(), self.progress)?;
        for ((key, language), reading) in files.into_iter().zip(readings) {
            self.nodes.entry(key).or_insert_with(|| Node::new(language)).reading = reading;
        }
        Ok(())
    }
}

impl Node {
    fn new(language: Language) -> Self {
        Self {
            language,
            reading: Reading::default(),
            usages: BTreeSet::new(),
            dead_ends: BTreeSet::new(),
        }
    }

    fn follow_links(&mut self, from: &Visit) -> Vec<Visit> {
        let mut visits = Vec::new();
        for finding in &self.reading.scan.findings {
            let Kind::Link(link) = &finding.kind else { continue };
            let before = visits.len();
            for (location, content) in &link.files {
                let path = from.locate(location);
                let only_in_tests = finding.only_in_tests || *content == Content::Documentation;
                visits.extend(path.is_file().then(|| Visit {
                    path: in_real_folder(&path),
                    content: *content,
                    usage: from.usage.narrowed(only_in_tests),
                    ..*from
                }));
            }
            if visits.len() == before && !from.is_guess {
                self.dead_ends.extend(link.dead_end.map(|dead_end| (finding.offset, dead_end)));
            }
        }
        visits
    }
}
