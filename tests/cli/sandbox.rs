//! A temporary workspace, with a cargo and a git that see nothing of the machine's own settings.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, process};

use crate::registry;
pub(crate) use crate::registry::VERSION;

/// A dependency on each crate that has counterparts.
pub(crate) const EVERY_ORIGIN: &str = r#"[dependencies]
tokio = "1"
tokio-stream = "0.1"
tokio-util = "0.7"
tower = "0.5"
"#;

pub(crate) const ON_TOKIO: &str = "[dependencies]\ntokio = '1'\n";

/// A file that moves, and what it becomes.
pub(crate) const OLD: &str = "pub use tokio::sync::Mutex;\n";
pub(crate) const NEW: &str = "pub use heartlock::sync::Mutex;\n";

pub(crate) fn manifest(name: &str, rest: &str) -> String {
    format!("[package]\nname = \"{name}\"\nversion = \"1.0.0\"\nedition = \"2021\"\n\n{rest}")
}

fn program_name() -> String {
    format!("cargo-heartlock{}", env::consts::EXE_SUFFIX)
}

pub(crate) struct Sandbox {
    /// Has the workspace, cargo's home and the registry in it.
    pub(crate) base: PathBuf,
    pub(crate) root: PathBuf,
    /// The root that the tool is installed in. It is beside the build, so that a hard link will do.
    installation: PathBuf,
    /// Variables that every command gets.
    pub(crate) environment: BTreeMap<&'static str, OsString>,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let name =
            format!("heartlock-cli-{}-{}", process::id(), MADE.fetch_add(1, Ordering::Relaxed));
        let base = env::temp_dir().join(&name);
        let installation = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        let sandbox =
            Self { root: base.join("workspace"), base, installation, environment: BTreeMap::new() };
        fs::create_dir_all(&sandbox.root).unwrap();
        fs::create_dir_all(sandbox.installation.join("bin")).unwrap();
        fs::hard_link(env!("CARGO_BIN_EXE_cargo-heartlock"), sandbox.program()).unwrap();
        sandbox.installed_from(Some("registry+https://github.com/rust-lang/crates.io-index"));
        sandbox.write("../cargo/config.toml", registry::CONFIG);
        for [name, version, tables, library] in registry::CRATES {
            sandbox.publish(name, version, tables, library);
        }
        sandbox
    }

    /// Adds a crate to the registry. `tables` is its manifest after the package's edition.
    pub(crate) fn publish(&self, name: &str, version: &str, tables: &str, library: &str) {
        let folder = format!("../registry/{name}-{version}");
        let manifest = format!(
            "[package]\nname = '{name}'\nversion = '{version}'\nedition = '2021'\n{tables}"
        );
        self.write(&format!("{folder}/Cargo.toml"), manifest)
            .write(&format!("{folder}/src/lib.rs"), library)
            .write(&format!("{folder}/.cargo-checksum.json"), r#"{"files":{},"package":"0"}"#);
    }

    /// Puts a copy of the registry's heartlock in `folder`, as if it were a checkout.
    pub(crate) fn check_out_heartlock(&self, folder: &str) {
        for file in ["Cargo.toml", "src/lib.rs"] {
            let text = self.read(&format!("../registry/heartlock-{VERSION}/{file}"));
            self.write(&format!("{folder}/{file}"), text);
        }
    }

    /// Writes the record that `cargo install` keeps. With no source, it did not install the tool.
    pub(crate) fn installed_from(&self, source: Option<&str>) -> &Self {
        let entry = source
            .map(|source| format!("'heartlock {VERSION} ({source})' = ['{}']", program_name()));
        let record = format!(
            "[v1]\n'other 1.0.0 (path+file:///other)' = ['other']\n{}",
            entry.unwrap_or_default()
        );
        fs::write(self.installation.join(".crates.toml"), record).unwrap();
        self
    }

    fn program(&self) -> PathBuf {
        self.installation.join("bin").join(program_name())
    }

    /// A workspace that is one library. `tables` is its manifest after `[package]`.
    pub(crate) fn package(tables: &str, library: &str) -> Self {
        let sandbox = Self::new();
        sandbox.write("Cargo.toml", manifest("app", tables)).write("src/lib.rs", library);
        sandbox
    }

    pub(crate) fn write(&self, path: &str, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.root.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    /// A workspace of these libraries, each in a folder of its name, and each with tokio.
    pub(crate) fn workspace(libraries: &[(&str, &str)]) -> Self {
        let sandbox = Self::new();
        let names: Vec<_> = libraries.iter().map(|(name, _)| name).collect();
        sandbox.write("Cargo.toml", format!("[workspace]\nresolver = '2'\nmembers = {names:?}\n"));
        for (name, library) in libraries {
            sandbox
                .write(&format!("{name}/Cargo.toml"), manifest(name, ON_TOKIO))
                .write(&format!("{name}/src/lib.rs"), library);
        }
        sandbox
    }

    /// Makes `path` a symbolic link, whose text is `target`.
    #[cfg(unix)]
    pub(crate) fn link(&self, path: &str, target: &str) -> &Self {
        std::os::unix::fs::symlink(target, self.root.join(path)).unwrap();
        self
    }

    pub(crate) fn read(&self, path: &str) -> String {
        fs::read_to_string(self.root.join(path)).unwrap()
    }

    /// Every file in the workspace, apart from git's and the build's.
    pub(crate) fn snapshot(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let entries = walkdir::WalkDir::new(&self.root).into_iter();
        let entries = entries.filter_entry(|entry| entry.file_name() != ".git").map(Result::unwrap);
        let files = entries.map(|entry| entry.into_path()).filter(|path| path.is_file());
        files.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    /// Runs `cargo heartlock` with these words.
    pub(crate) fn heartlock(&self, words: &str) -> Run {
        Run::of(self.tool(words))
    }

    pub(crate) fn tool(&self, words: &str) -> Command {
        self.command(self.program(), &format!("heartlock {words}"), &self.root)
    }

    /// Migrates, and checks that a second run changes nothing.
    #[track_caller]
    pub(crate) fn migrate(&self) -> Run {
        let first = self.heartlock("migrate --allow-no-vcs --allow-dirty").exits(0);
        let moved = self.snapshot();
        self.heartlock("migrate").exits(0).says("Nothing to move.");
        assert!(self.snapshot() == moved, "a second run changed a file");
        first
    }

    #[track_caller]
    pub(crate) fn cargo(&self, words: &str) -> Run {
        Run::of(self.command(env!("CARGO"), words, &self.root)).exits(0)
    }

    #[track_caller]
    pub(crate) fn git(&self, folder: &str, words: &str) {
        let words = format!("-c user.name=test -c user.email=test@example.invalid {words}");
        Run::of(self.command("git", &words, &self.root.join(folder))).exits(0);
    }

    /// Makes `folder` a repository if it is not one, and commits all that is in it.
    pub(crate) fn commit(&self, folder: &str) {
        for words in ["init", "add --all", "commit --message=files"] {
            self.git(folder, words);
        }
    }

    fn command(&self, program: impl AsRef<Path>, words: &str, folder: &Path) -> Command {
        let mut command = Command::new(program.as_ref());
        let is_setting = |name: &str| {
            ["CARGO_", "CLICOLOR", "GIT_", "RUSTFLAGS", "RUSTDOCFLAGS"]
                .iter()
                .any(|start| name.starts_with(start))
        };
        for (name, _) in env::vars_os().filter(|(name, _)| is_setting(&name.to_string_lossy())) {
            command.env_remove(name);
        }
        command
            .args(words.split_whitespace())
            .current_dir(folder)
            .env("CARGO", env!("CARGO"))
            .env("CARGO_HOME", self.base.join("cargo"))
            .env("CARGO_TARGET_DIR", self.base.join("target"))
            .env("GIT_CONFIG_GLOBAL", self.base.join("gitconfig"))
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("GIT_CEILING_DIRECTORIES", &self.base)
            .envs(&self.environment);
        command
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.base);
        _ = fs::remove_dir_all(&self.installation);
    }
}

/// How a command ended, and all that it printed.
pub(crate) struct Run {
    code: Option<i32>,
    pub(crate) text: String,
    /// The part of it that went to standard output.
    pub(crate) output: String,
}

impl Run {
    fn of(mut command: Command) -> Self {
        let ended = command.output().unwrap();
        let [output, errors] =
            [ended.stdout, ended.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: ended.status.code(), text: output.clone() + &errors, output }
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.text);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, words: &str) -> Self {
        assert!(self.text.contains(words), "{words:?} is not in:\n{}", self.text);
        self
    }

    #[track_caller]
    pub(crate) fn does_not_say(self, words: &str) -> Self {
        assert!(!self.text.contains(words), "{words:?} is in:\n{}", self.text);
        self
    }
}
