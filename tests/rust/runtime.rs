// Pointers pass through the compiled parts of threads, locks, panics, paths and searches.
use std::cell::Cell;
use std::path::{Component, Path};
use std::sync::{mpsc, OnceLock};

include!("common/markers.rs");

static A: u8 = 1;
static B: u8 = 2;
static C: u8 = 3;
static D: u8 = 4;
static ONCE: OnceLock<&u8> = OnceLock::new();

struct Guard(Cell<*const u8>);
impl Drop for Guard {
    fn drop(&mut self) {
        same!(self.0.get(), &D);
    }
}
thread_local!(static GUARD: Guard = Guard(Cell::new(std::ptr::null())));

fn main() {
    let first = opaque(&A);
    let once = *ONCE.get_or_init(|| first);
    same!(once, &A);
    apart!(once, &D);

    let (sender, receiver) = mpsc::channel::<&'static u8>();
    let worker = std::thread::Builder::new().name("worker".into()).spawn(move || {
        GUARD.with(|it| it.0.set(&D));
        sender.send(&B).unwrap();
        &C
    });
    same!(receiver.recv().unwrap(), &B);
    same!(worker.unwrap().join().unwrap(), &C);
    same!(std::thread::scope(|scope| scope.spawn(|| first).join().unwrap()), &A);

    let caught = std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(first))).unwrap_err();
    same!(*caught.downcast_ref::<&u8>().unwrap(), &A);

    let (text, other) = (opaque(String::from("name/file")), String::from("other"));
    let path = Path::new(&text);
    same!(path.parent().unwrap(), text.as_ptr());
    apart!(path.parent().unwrap(), other.as_ptr());
    let Some(Component::Normal(part)) = path.components().next() else { return };
    same!(part, text.as_ptr());
    same!(text.split(opaque("e/")).next().unwrap(), text.as_ptr());
    same!(String::from_utf8_lossy(text.as_bytes()).as_ptr(), text.as_ptr());

    let (copy, joined, argument) = (text.clone(), path.join("x"), std::env::args().next().unwrap());
    let (home, upper) = (std::env::var("PATH").unwrap(), text.to_uppercase());
    same!(copy.as_ptr(), opaque(&copy).as_ptr());
    same!(joined.as_path(), opaque(&joined).as_path());
    same!(argument.as_ptr(), opaque(&argument).as_ptr());
    same!(home.as_ptr(), opaque(&home).as_ptr());
    same!(upper.as_ptr(), opaque(&upper).as_ptr());
    apart!(copy.as_ptr(), text.as_ptr());

    let mut grown = vec![&A];
    grown.reserve(100);
    grown.push(&B);
    grown.shrink_to_fit();
    same!(grown[0], &A);
    apart!(grown[0], &C);
}
