//! The command line.

use std::str::FromStr;
use std::time::Duration;

pub(crate) const USAGE: &str = "usage: torture [--seed N] [--seconds S | --ops N] [--no-grace]";

pub(crate) struct Options {
    pub(crate) seed: u64,
    pub(crate) length: Length,
    pub(crate) grace: bool,
}

pub(crate) enum Length {
    Time(Duration),
    Operations(u64),
}

impl Options {
    pub(crate) fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Self, String> {
        let length = Length::Time(Duration::from_secs(10));
        let mut options = Self { seed: fastrand::u64(..), length, grace: true };
        while let Some(flag) = arguments.next() {
            let mut number = || {
                let number = arguments.next().and_then(|text| u64::from_str(&text).ok());
                number.ok_or(format!("{flag} needs a whole number"))
            };
            match flag.as_str() {
                "--seed" => options.seed = number()?,
                "--seconds" => options.length = Length::Time(Duration::from_secs(number()?)),
                "--ops" => options.length = Length::Operations(number()?),
                "--no-grace" => options.grace = false,
                _ => return Err(format!("unknown argument {flag}")),
            }
        }
        Ok(options)
    }
}

#[test]
fn a_bad_command_line_is_refused() {
    for arguments in ["--seed", "--ops many", "--seconds -1", "--grace"] {
        assert!(Options::parse(arguments.split(' ').map(String::from)).is_err(), "{arguments}");
    }
}
