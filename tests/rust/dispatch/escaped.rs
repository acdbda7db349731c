// Outside code has both trait objects, and may hand either back. Their methods have one signature and one slot.
use std::sync::Arc;

trait Shape {
    fn area(&self) -> usize;
}
trait Animal {
    fn legs(&self) -> usize;
}
struct Square(usize);
struct Dog(usize);
impl Shape for Square {
    fn area(&self) -> usize {
        self.0
    }
}
impl Animal for Dog {
    fn legs(&self) -> usize {
        self.0
    }
}
struct Both(Arc<dyn Shape>, Box<dyn Animal>);

extern "C" {
    #[allow(improper_ctypes)]
    fn outside(both: &mut Both);
}

fn measure(both: &Both) -> usize {
    both.0.area()
}

fn count(both: &Both) -> usize {
    both.1.legs()
}

fn main() {
    let mut both = Both(Arc::new(Square(1)), Box::new(Dog(4)));
    unsafe { outside(&mut both) };
    std::process::exit((measure(&both) + count(&both)) as i32);
}
