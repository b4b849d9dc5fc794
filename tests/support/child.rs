//! Giving a test a process to itself: it runs itself again in a child.

use std::process::Command;
use std::{env, fs};

use super::patience::hang_limit;

const IS_CHILD: &str = "HEARTLOCK_TEST_CHILD";
pub(crate) const REACHED_THE_END: &str = "the child reached the end";

/// Gives what the child wrote to standard error, except in the child itself.
pub(crate) fn in_child(
    test: &str,
    variables: &[(&str, &str)],
    body: impl FnOnce(),
) -> Option<String> {
    if env::var_os(IS_CHILD).is_some() {
        die_if_hung();
        body();
        println!("{REACHED_THE_END}");
        return None;
    }
    let mut child = this_program();
    child.args([test, "--exact", "--nocapture", "--test-threads=1"]);
    let output = child.env(IS_CHILD, "1").envs(variables.iter().copied()).output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(
        output.status.success() && out.contains(REACHED_THE_END),
        "{}\n{out}{err}",
        output.status
    );
    Some(err.into_owned())
}

/// Under the runner, such as an emulator, that `CARGO_TARGET_<triple>_RUNNER` names for it.
fn this_program() -> Command {
    let arch = if cfg!(target_arch = "x86") { "i686" } else { env::consts::ARCH };
    let prefix = format!("CARGO_TARGET_{}", arch.to_uppercase());
    let runner = env::vars_os().find_map(|(name, value)| {
        let is_ours = name.to_str()?.strip_prefix(&prefix)?.ends_with("_RUNNER");
        value.into_string().ok().filter(|_| is_ours)
    });
    let runner = runner.iter().flat_map(|runner| runner.split_whitespace()).map(Into::into);
    let mut words = runner.chain([env::current_exe().unwrap()]);
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command
}

pub(crate) fn die_if_hung() {
    // SAFETY: it takes a number, and no pointer.
    unsafe { libc::alarm(hang_limit().as_secs() as _) };
}

/// The kernel's `status` of each thread with this name.
pub(crate) fn threads_named(name: &str) -> Vec<String> {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let statuses =
        tasks.filter_map(|task| fs::read_to_string(task.ok()?.path().join("status")).ok());
    statuses.filter(|status| status.starts_with(&format!("Name:\t{name}\n"))).collect()
}
