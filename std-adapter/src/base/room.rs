//! Whether the memory has room, and what the program does when it has none.
//!
//! Rust aborts a process in which an allocation fails, and Linux kills one that uses more than it
//! has. So a large array is asked for before it is made.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

/// A request for less is not worth a look.
const LEAST_CHECKED_BYTES: usize = 16 << 20;

/// Whether so many more bytes can be allocated, and used.
pub(super) fn has_room(bytes: usize) -> bool {
    if bytes < LEAST_CHECKED_BYTES {
        return true;
    }
    let Ok(layout) = Layout::from_size_align(bytes, 1) else { return false };
    // SAFETY: the size is not 0, and the block is freed with its own layout.
    let is_granted = unsafe {
        // The compiler would take a block that is never used for granted.
        let block = std::hint::black_box(System.alloc(layout));
        !block.is_null() && {
            System.dealloc(block, layout);
            true
        }
    };
    is_granted && unused_bytes().is_none_or(|unused| bytes as u64 <= unused)
}

/// What the machine, or the container or batch job, has beyond what this process holds. Only Linux
/// has these files, and only there is more granted than can be used.
fn unused_bytes() -> Option<u64> {
    let read = |path: &str| std::fs::read_to_string(path).ok();
    let bytes = |text: &str, key: &str| {
        let value = text.lines().find_map(|line| line.strip_prefix(key))?;
        Some(value.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
    };
    let (machine, process) = (read("/proc/meminfo")?, read("/proc/self/status")?);

    let groups = read("/proc/self/cgroup").unwrap_or_default();
    let group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
    let limits = std::path::Path::new(group).ancestors().filter_map(|group| {
        read(&format!("/sys/fs/cgroup{}/memory.max", group.display()))?.trim().parse().ok()
    });
    let most =
        limits.fold(bytes(&machine, "MemTotal:")?, u64::min) + bytes(&machine, "SwapTotal:")?;
    Some(most.saturating_sub(bytes(&process, "RssAnon:")?))
}

#[cfg(feature = "cli")]
pub use program::ProgramAllocator;

#[cfg(feature = "cli")]
mod program {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::io::Write;
    use std::sync::atomic::{AtomicBool, Ordering};

    static IS_ARMED: AtomicBool = AtomicBool::new(false);

    /// The system's allocator, for an executable that runs the `gammakit` program. When the memory
    /// runs out, the program ends with an error and status 1 instead of an abort.
    pub struct ProgramAllocator;

    impl ProgramAllocator {
        /// Says that the process is the program from now on, and may be ended.
        pub fn arm() {
            IS_ARMED.store(true, Ordering::Relaxed);
        }
    }

    #[inline]
    fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
        if block.is_null() && IS_ARMED.load(Ordering::Relaxed) {
            give_up(bytes);
        }
        block
    }

    /// It allocates nothing. Standard error stays locked, so that only one thread speaks.
    #[cold]
    fn give_up(bytes: usize) -> ! {
        let mut out = std::io::stderr().lock();
        let _ = writeln!(
            out,
            "error: the job does not fit in memory, which has no room for {} MiB more; use fewer \
             or larger bins, or allow more memory",
            bytes.div_ceil(1 << 20)
        );
        std::process::exit(1)
    }

    // SAFETY: each call goes to the system's allocator as it is, and none unwinds.
    unsafe impl GlobalAlloc for ProgramAllocator {
        #[inline]
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            // SAFETY: the caller keeps the same contract.
            granted(unsafe { System.alloc(layout) }, layout.size())
        }

        #[inline]
        unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
            // SAFETY: the caller keeps the same contract.
            granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
        }

        #[inline]
        unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
            // SAFETY: the caller keeps the same contract.
            granted(unsafe { System.realloc(block, layout, size) }, size)
        }

        #[inline]
        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            // SAFETY: the caller keeps the same contract.
            unsafe { System.dealloc(block, layout) }
        }
    }
}
