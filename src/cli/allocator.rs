//! The system's allocator, asking Linux for huge pages under large blocks.
//!
//! Large inputs are walked at random, so much of their time goes into address translation. With huge
//! pages, a million facts take a fifth to a third less time. Small runs never get one.
//!
//! When memory runs out, the run ends as for any other error, where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};

const LARGE: usize = 4 << 20;
const PAGE: usize = 4096;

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

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        out_of_memory();
    } else if size >= LARGE {
        let before = block.addr() % PAGE;
        // SAFETY: the pages are mapped, as the block lies in them, and the advice changes no contents.
        unsafe { libc::madvise(block.wrapping_sub(before).cast(), size + before, libc::MADV_HUGEPAGE) };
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
