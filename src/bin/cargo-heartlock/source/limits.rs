//! Refuses code that would use up the memory or the stack. The parser, and our own walk, recurse as
//! deep as code nests, so this measures that first and without recursion.

use proc_macro2::{Delimiter, LexError, TokenStream, TokenTree};

use super::tokens::{group, is_punct, is_word, start};
use super::unreadable::Unreadable;

/// A syntax tree can take 400 times the size of its text.
const LARGEST_MIB: usize = 2;

/// How many brackets may be open at once.
const DEEPEST_BRACKETS: usize = 256;

/// `&&&x`, `A<B<C>>` and `a + b + c` nest with no brackets, but at most one level for each token.
/// So this bounds the tokens of an expression or type, together with those of the ones around it.
const LONGEST_CHAIN: usize = 4096;

/// A thread with this much stack can scan whatever is within the limits, even in a debug build. A
/// sanitizer makes each frame several times as large.
pub(crate) const STACK_BYTES: usize = if cfg!(heartlock_lean) { 1 << 30 } else { 256 << 20 };

/// One open bracket.
struct Level {
    tokens: proc_macro2::token_stream::IntoIter,
    previous: Option<TokenTree>,
    /// The length of the chain up to the bracket, and up to the latest token.
    outer_chain: usize,
    chain: usize,
    /// A macro's arguments are not parsed, so a long chain in them costs nothing.
    is_in_macro: bool,
}

impl Level {
    fn new(stream: TokenStream, chain: usize, is_in_macro: bool) -> Self {
        Self { tokens: stream.into_iter(), previous: None, outer_chain: chain, chain, is_in_macro }
    }
}

/// Splits `text` into tokens, unless it is past a limit.
pub(super) fn tokenize(text: &str) -> Result<TokenStream, Unreadable> {
    if text.len() > LARGEST_MIB << 20 {
        return Err(Unreadable { offset: 0, reason: format!("is larger than {LARGEST_MIB} MiB") });
    }
    let stream: TokenStream = text.parse().map_err(|error: LexError| {
        syn::Error::new(error.span(), "an unmatched bracket or quote, or a stray character")
    })?;
    let mut levels = vec![Level::new(stream.clone(), 0, false)];
    // The two latest tokens are a macro's name and its `!`.
    let mut is_macro_call = false;
    while let Some(level) = levels.last_mut() {
        let Some(token) = level.tokens.next() else {
            levels.pop();
            continue;
        };
        if starts_anew(level.previous.as_ref(), &token) {
            level.chain = level.outer_chain;
        }
        level.chain += usize::from(!level.is_in_macro);
        let refuse = |reason| Err(Unreadable { offset: start(&token), reason });
        if level.chain > LONGEST_CHAIN {
            return refuse(format!("has an expression or type of over {LONGEST_CHAIN} tokens"));
        }
        let (chain, is_in_macro) = (level.chain, level.is_in_macro || is_macro_call);
        is_macro_call = is_punct(&token, '!') && level.previous.as_ref().is_some_and(is_macro_name);
        level.previous = Some(token.clone());
        if let TokenTree::Group(group) = &token {
            if levels.len() > DEEPEST_BRACKETS {
                return refuse(format!("nests brackets over {DEEPEST_BRACKETS} deep"));
            }
            levels.push(Level::new(group.stream(), chain, is_in_macro));
        }
    }
    Ok(stream)
}

/// Whether `token` starts the next item, statement, arm or element, and not a deeper part of one.
fn starts_anew(previous: Option<&TokenTree>, token: &TokenTree) -> bool {
    let Some(previous) = previous else { return false };
    let follows_block = group(previous, Delimiter::Brace).is_some()
        && !matches!(token, TokenTree::Punct(_))
        && !is_word(token, "else")
        && !is_word(token, "as");
    follows_block || is_punct(previous, ';') || is_punct(previous, ',') || is_punct(token, '#')
}

/// After a keyword, as in `if !(a)`, a `!` is a negation.
fn is_macro_name(token: &TokenTree) -> bool {
    syn::parse2::<syn::Ident>(token.clone().into()).is_ok()
}
