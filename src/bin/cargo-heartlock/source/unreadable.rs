//! The error of reading a file.

/// Why a file cannot be scanned, in words that follow "it".
pub(crate) struct Unreadable {
    pub(crate) offset: usize,
    pub(crate) reason: String,
}

impl From<syn::Error> for Unreadable {
    fn from(error: syn::Error) -> Self {
        Self {
            offset: error.span().byte_range().start,
            reason: format!("does not parse ({error})"),
        }
    }
}
