//! The system's allocator, asking Linux for huge pages under large blocks and ahead of a growing heap.
//!
//! Large inputs are walked at random, so much of their time goes into address translation. With huge
//! pages, a million facts take a fifth to a third less time. They also save page faults, which are a third
//! of a question that is answered from the cache. Small runs never get one.
//!
//! When memory runs out, the run ends as for any other error, where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};

const PAGE: usize = 4096;
const HUGE_PAGE: usize = 2 << 20;
const LARGE: usize = 2 * HUGE_PAGE;

/// The numbers of the huge pages that blocks have ended in, each at its remainder.
static REACHED: [AtomicUsize; 1 << 13] = [const { AtomicUsize::new(0) }; _];
static REACHED_COUNT: AtomicUsize = AtomicUsize::new(0);
/// Up to so many, a half-empty huge page would be much of a run's memory.
const SMALL_RUN: usize = 6;

struct WithHugePages;

#[global_allocator]
static ALLOCATOR: WithHugePages = WithHugePages;

#[cold]
fn out_of_memory() -> ! {
    let message = super::limits::OUT_OF_MEMORY;
    // SAFETY: the bytes are the message's. The safe ways to print and to exit may allocate.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(2)
    }
}

/// Has the C library map its heaps well ahead of their use, so that they can be advised before they are touched.
pub fn start() {
    #[cfg(target_env = "gnu")]
    // SAFETY: `limit` is valid for writing. The settings change no block, and no other thread runs yet.
    unsafe {
        let (mut ahead, mut limit) = (64 << 20, libc::rlimit { rlim_cur: 0, rlim_max: 0 });
        // What is mapped counts against these limits, though it is never touched.
        for resource in [libc::RLIMIT_AS, libc::RLIMIT_DATA] {
            libc::getrlimit(resource, &raw mut limit);
            ahead = (limit.rlim_cur / 64).min(ahead);
        }
        libc::mallopt(libc::M_TOP_PAD, ahead as libc::c_int);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
    }
}

fn advise(start: *mut u8, size: usize) {
    let before = start.addr() % PAGE;
    // SAFETY: the advice changes no contents, and has no effect where nothing is mapped.
    unsafe { libc::madvise(start.wrapping_sub(before).cast(), size + before, libc::MADV_HUGEPAGE) };
}

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        out_of_memory();
    } else if size >= LARGE {
        advise(block, size);
    }
    let number = (block.addr() + size) / HUGE_PAGE;
    let reached = &REACHED[number % REACHED.len()];
    if reached.load(Ordering::Relaxed) != number {
        reached.store(number, Ordering::Relaxed);
        if REACHED_COUNT.fetch_add(1, Ordering::Relaxed) >= SMALL_RUN {
            advise(block.with_addr((number + 1) * HUGE_PAGE), 2 * LARGE);
        }
    }
    block
}

// SAFETY: each method passes its arguments to the system's allocator, and returns what that returns.
unsafe impl GlobalAlloc for WithHugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
