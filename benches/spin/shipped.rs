//! The shipped source files, compiled a second time over this benchmark's `sys`.
//!
//! They are listed here because their own `mod.rs` would bring in the unit tests.

#![allow(
    dead_code,
    unreachable_pub,
    unused_imports,
    reason = "this is a library's code, of which a part is run"
)]

#[path = "../../src/spin"]
mod files {
    pub(crate) mod anderson;
    mod api;
    mod audit;
    pub(crate) mod clh;
    pub(crate) mod clh_nb;
    pub(crate) mod clh_numa;
    mod clh_tail;
    pub(crate) mod clh_tp;
    pub(crate) mod clh_try;
    pub(crate) mod graunke_thakkar;
    mod heartbeat;
    mod hold_timer;
    mod holder;
    pub(crate) mod mcs;
    pub(crate) mod mcs_k42;
    pub(crate) mod mcs_nb;
    pub(crate) mod mcs_swap;
    mod mcs_tail;
    pub(crate) mod mcs_tp;
    pub(crate) mod mcs_try;
    mod node;
    mod pool;
    mod slots;
    pub(crate) mod tas;
    pub(crate) mod tas_backoff;
    mod thread_number;
    pub(crate) mod ticket;
    pub(crate) mod ttas;
    mod tuning;
    mod wait;
}

pub(crate) use files::{
    anderson::Anderson, clh::Clh, clh_nb::ClhNb, clh_numa::ClhNuma, clh_tp::ClhTp, clh_try::ClhTry,
    graunke_thakkar::GraunkeThakkar, mcs::Mcs, mcs_k42::McsK42, mcs_nb::McsNb, mcs_swap::McsSwap,
    mcs_tp::McsTp, mcs_try::McsTry, tas::Tas, tas_backoff::TasBackoff, ticket::Ticket, ttas::Ttas,
};
