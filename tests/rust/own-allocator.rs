// The compiled parts of `std` get their memory from the program's own allocator.
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

include!("common/markers.rs");

static LAST: AtomicPtr<u8> = AtomicPtr::new(std::ptr::null_mut());

struct Recording;
unsafe impl GlobalAlloc for Recording {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = System.alloc(layout);
        LAST.store(block, Relaxed);
        block
    }
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout)
    }
}
#[global_allocator]
static ALLOCATOR: Recording = Recording;

fn main() {
    let mut bytes = Vec::new();
    bytes.push(1u8);
    same!(opaque(&bytes).as_ptr(), LAST.load(Relaxed));
    let text = format!("{}", bytes.len());
    same!(text.as_ptr(), LAST.load(Relaxed));
    apart!(text.as_ptr(), bytes.as_ptr());
}
