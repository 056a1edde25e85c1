//! Reports a mapped file that is cut short, or cannot be read, while it is in use.
//!
//! Lengths are checked before a file is mapped. After that, the system can tell of a lost page only
//! by the signal SIGBUS. A library must leave signals alone, so the command catches it.

use std::{
    env,
    ffi::c_void,
    fs, mem,
    os::unix::process::CommandExt,
    process::Command,
    ptr,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use super::failure::Failure;
use crate::StoreError;

static STARTS_ANEW: AtomicBool = AtomicBool::new(false);

/// From now on, a lost page ends the process as any damage does: with the file's name.
pub(super) fn report_as_damage() {
    // SAFETY: zeros are a valid `sigaction`, and the handler has the signature that SA_SIGINFO
    // calls for.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESETHAND | libc::SA_NODEFER;
        libc::sigaction(libc::SIGBUS, &action, ptr::null_mut());
    }
}

/// From now on, a lost page starts the program anew, in the same process. What was reading the page
/// cannot go on, but a PE then finds the file short when it opens it, and has it repaired.
pub(super) fn start_anew_instead() {
    STARTS_ANEW.store(true, Relaxed);
}

/// It may allocate and print: a lost page interrupts only code that reads a segment, which is never
/// inside the allocator or writing to standard error.
extern "C" fn on_bus_error(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the system passes a valid `siginfo_t`, which has an address if its code says so.
    let address =
        unsafe { ((*info).si_code == libc::BUS_ADRERR).then(|| (*info).si_addr().addr()) };
    if let Some(file) = address.and_then(file_mapped_at) {
        let cause: String = "it was cut short, or could not be read, while in use".into();
        if STARTS_ANEW.load(Relaxed) {
            tracing::error!(file, cause, "a piece is damaged, so the node starts anew");
            let (program, mut arguments) = (env::current_exe(), env::args_os());
            let mut command = Command::new(program.unwrap_or_default());
            let cause = command.arg0(arguments.next().unwrap_or_default()).args(arguments).exec();
            tracing::error!(%cause, "cannot start anew");
        }
        let status = Failure::from(StoreError::Damaged { file: file.into(), cause }).report();
        // SAFETY: ending the process at once is always sound.
        unsafe { libc::_exit(status.into()) }
    }
    // SAFETY: the default action is back in place, so this ends the process as it would have ended.
    unsafe { libc::raise(libc::SIGBUS) };
}

fn file_mapped_at(address: usize) -> Option<String> {
    let maps = fs::read("/proc/self/maps").ok()?;
    String::from_utf8_lossy(&maps).lines().find_map(|line| {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        let [start, end] = [start, end].map(|hex| usize::from_str_radix(hex, 16).ok());
        let path = &line[line.find('/')?..];
        (start?..end?).contains(&address).then(|| path.to_owned())
    })
}
