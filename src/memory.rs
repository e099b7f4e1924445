//! The allocator's settings.

/// Keeps a tile's planes for the next one. glibc would hand them back, and faulting them in again takes
/// about 5 % of an extraction.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code, reason = "no safe call sets these")]
pub(crate) fn keep_freed_pages() {
    const MIB: i32 = 1 << 20;
    for (setting, bytes) in
        [(libc::M_MMAP_THRESHOLD, 32 * MIB), (libc::M_TOP_PAD, 64 * MIB), (libc::M_TRIM_THRESHOLD, 512 * MIB)]
    {
        // SAFETY: the call takes plain numbers, and no other thread has started.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn keep_freed_pages() {}
