//! The locks in WebAssembly. Each test is an export, which `run.mjs` calls.

/// Exports each function as a test.
macro_rules! tests {
    ($(fn $name:ident() $body:block)*) => {$(
        #[unsafe(export_name = concat!(module_path!(), "::", stringify!($name)))]
        extern "C" fn $name() {
            crate::host::report_panics();
            $body
        }
    )*};
}

/// Exports each function as two tests: one on tokio's runtime, and one on `futures`' executor.
macro_rules! on_each_executor {
    ($(async fn $name:ident($spawner:ident) $body:block)*) => {
        $(async fn $name($spawner: crate::executors::Spawner) $body)*

        mod tokio {
            tests!($(fn $name() { crate::executors::on_tokio(super::$name) })*);
        }

        mod futures_pool {
            tests!($(fn $name() { crate::executors::on_pool(super::$name) })*);
        }
    };
}

mod anywhere;
mod blocking;
mod executors;
#[cfg(feature = "extras")]
mod extras;
mod host;
mod patrols;
