//! All output goes through here, so that nothing in a user's file can command the terminal.

use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anstream::ColorChoice;
use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub(crate) const PLAIN: Style = Style::new();
pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const ERROR: Style = AnsiColor::BrightRed.on_default().bold();
pub(crate) const WARNING: Style = AnsiColor::Yellow.on_default().bold();

static IS_QUIET: AtomicBool = AtomicBool::new(false);

pub(crate) fn configure(color: ColorChoice, is_quiet: bool) {
    color.write_global();
    IS_QUIET.store(is_quiet, Ordering::Relaxed);
}

/// Text in several styles, whose only control codes are those of the styles.
#[derive(Default)]
pub(crate) struct Styled(String);

impl Styled {
    pub(crate) fn push(&mut self, style: Style, text: impl Display) -> &mut Self {
        let text = text.to_string();
        // A diff has to keep the `\r` of a line's ending, which does no harm there.
        let lines: Vec<String> = text.split("\r\n").map(printable).collect();
        self.0 += &format!("{style}{}{style:#}", lines.join("\r\n"));
        self
    }

    pub(crate) fn without_styles(&self) -> String {
        anstream::adapter::strip_str(&self.0).to_string()
    }

    /// Unlike `print!`, this does not panic when the reader, such as `head`, has gone.
    pub(crate) fn print(&self) {
        _ = anstream::stdout().write_all(self.0.as_bytes());
    }
}

/// Puts one visible character in the place of each that a terminal would obey.
fn printable(text: &str) -> String {
    /// Unicode has a picture for each ASCII control code, in order from this one.
    const PICTURE_OF_NULL: u32 = '␀' as u32;
    let shown = text.chars().map(|character| match character {
        '\n' | '\t' => Some(character),
        ..' ' => char::from_u32(PICTURE_OF_NULL + u32::from(character)),
        // These change the direction of the text that follows.
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => None,
        _ => (!character.is_control()).then_some(character),
    });
    shown.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Prints a line of the command's result.
pub(crate) fn say(line: impl Display) {
    Styled::default().push(PLAIN, line).push(PLAIN, '\n').print();
}

/// Prints a line that `--quiet` leaves out.
pub(crate) fn status(line: impl Display) {
    if !IS_QUIET.load(Ordering::Relaxed) {
        say(line);
    }
}

pub(crate) fn warn(message: impl Display) {
    complain(WARNING, "warning", message);
}

pub(crate) fn fail(message: impl Display) {
    complain(ERROR, "error", message);
}

fn complain(style: Style, label: &str, message: impl Display) {
    let mut text = Styled::default();
    text.push(style, label).push(PLAIN, format_args!(": {message}\n"));
    _ = anstream::stderr().write_all(text.0.as_bytes());
}

/// A bar that shows only on a terminal, until it is dropped. It starts with no steps.
pub(crate) fn progress(verb: &str) -> ProgressBar {
    indicator(&format!("{verb:>12} [{{bar:27}}] {{pos}}/{{len}}"))
}

/// The same, for work whose steps cannot be counted.
pub(crate) fn waiting(verb: &str) -> ProgressBar {
    indicator(&format!("{verb:>12} {{elapsed}}"))
}

fn indicator(template: &str) -> ProgressBar {
    const REDRAW_EVERY: Duration = Duration::from_millis(200);
    if IS_QUIET.load(Ordering::Relaxed) {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(template).expect("the templates are constant");
    let bar = ProgressBar::new(0).with_style(style.progress_chars("=> "));
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW_EVERY);
    }
    bar.with_finish(ProgressFinish::AndClear)
}
