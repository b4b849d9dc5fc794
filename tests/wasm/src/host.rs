//! What `run.mjs` provides. A panic is a trap, so its message has to be sent first.

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn panicked(text: *const u8, length: usize);
    safe fn expect_panic(text: *const u8, length: usize);
}

pub(crate) fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let text = panic.to_string();
        panicked(text.as_ptr(), text.len());
    }));
}

/// The test now passes only if it panics with a message that contains `text`.
pub(crate) fn should_panic(text: &str) {
    expect_panic(text.as_ptr(), text.len());
}
