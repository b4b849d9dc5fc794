//! A host that unloads a library while that library's watchdog is still running.

#![cfg(target_os = "linux")]

use std::ffi::{CString, c_void};
use std::time::Duration;

#[test]
fn a_library_that_has_started_the_watchdog_stays_loaded() {
    let path = std::env::current_exe().unwrap().parent().unwrap().with_file_name("libplugin.so");
    let path = CString::new(path.into_os_string().into_encoded_bytes()).unwrap();
    // SAFETY: the library is this crate's own, and `contend` has this type there.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null(), "`cargo build` makes the library");
        let symbol = libc::dlsym(library, c"contend".as_ptr());
        let contend = std::mem::transmute::<*mut c_void, extern "C" fn()>(symbol);
        // A thread that is still alive would keep the library loaded, for its thread-locals.
        std::thread::spawn(move || contend()).join().unwrap();
        assert_eq!(libc::dlclose(library), 0);
        // The watchdog ticks, idles and exits meanwhile.
        std::thread::sleep(Duration::from_secs(2));
        libc::dlclose(libc::dlopen(path.as_ptr(), libc::RTLD_NOW));
        assert!(!libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD).is_null());
    }
}
