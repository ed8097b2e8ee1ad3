//! The plugin once more, as a binary target, because those are all that `cargo install` installs.
//!
//! `build.rs` links it as a shared library with the exports of `libmcnf.so`.

#![no_main]

extern crate mcnf;

const NOTE: &str = "This file is mcnf's plugin for LLVM 22. `mcnf flags --help` says how to load it.\n";

/// Where execution starts if someone runs the file. No loader has run, so only system calls are to be had.
#[unsafe(no_mangle)]
extern "C" fn mcnf_when_run() -> ! {
    // SAFETY: write(1, NOTE) reads only that constant, and exit(0) does not return.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("syscall", "mov eax, 60", "xor edi, edi", "syscall",
            in("rax") 1, in("rdi") 1, in("rsi") NOTE.as_ptr(), in("rdx") NOTE.len(), options(noreturn))
    }
    // SAFETY: the same two calls.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("svc 0", "mov x8, 93", "mov x0, 0", "svc 0",
            in("x8") 64, in("x0") 1, in("x1") NOTE.as_ptr(), in("x2") NOTE.len(), options(noreturn))
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    panic!("{NOTE}")
}
