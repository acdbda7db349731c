// Included by the cases: the markers, and a function that hides a value from the optimiser.
#[allow(non_snake_case, dead_code)]
extern "C" {
    fn MAYALIAS(p: *const u8, q: *const u8);
    fn NOALIAS(p: *const u8, q: *const u8);
}
#[collapse_debuginfo(yes)]
macro_rules! same { ($p:expr, $q:expr) => { unsafe { MAYALIAS($p as *const _ as *const u8, $q as *const _ as *const u8) } }; }
#[collapse_debuginfo(yes)]
macro_rules! apart { ($p:expr, $q:expr) => { unsafe { NOALIAS($p as *const _ as *const u8, $q as *const _ as *const u8) } }; }

#[inline(never)]
#[allow(dead_code)]
fn opaque<T>(value: T) -> T {
    unsafe { std::ptr::read_volatile(&*std::mem::ManuallyDrop::new(value)) }
}
