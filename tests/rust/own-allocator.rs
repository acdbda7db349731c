// The compiled parts of `std` get their memory from the program's own allocator.
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

#[allow(non_snake_case)]
extern "C" {
    fn MAYALIAS(p: *const u8, q: *const u8);
    fn NOALIAS(p: *const u8, q: *const u8);
}
macro_rules! same { ($p:expr, $q:expr) => { unsafe { MAYALIAS($p as *const _ as *const u8, $q as *const _ as *const u8) } }; }
macro_rules! apart { ($p:expr, $q:expr) => { unsafe { NOALIAS($p as *const _ as *const u8, $q as *const _ as *const u8) } }; }

#[inline(never)]
fn opaque<T>(value: T) -> T {
    unsafe { std::ptr::read_volatile(&*std::mem::ManuallyDrop::new(value)) }
}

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
