//! Finds the files of some packages, tells whose each is, and has them scanned.

mod boundary;
mod listing;
mod member;
mod reading;
mod survey;
mod tree;
mod usage;

pub(crate) use boundary::{Boundary, Standing};
pub(crate) use listing::list;
pub(crate) use member::{Member, allows_at_least, defines_the_types, key};
pub(crate) use survey::{ScannedFile, Survey, survey};
pub(crate) use usage::Role;
