//! Trait objects, closures and collections, as rustc compiles them.

use std::collections::HashMap;
use std::hint::black_box;
use std::rc::Rc;

unsafe extern "C" {
    safe fn MAYALIAS(p: &u32, q: &u32);
    safe fn NOALIAS(p: &u32, q: &u32);
}

static A: u32 = 1;
static B: u32 = 2;
static C: u32 = 3;

trait Source {
    fn first(&self) -> &'static u32;
    fn second(&self) -> &'static u32 {
        &B
    }
}

struct Fixed;

impl Source for Fixed {
    fn first(&self) -> &'static u32 {
        &A
    }
}

struct Holder(u8, &'static u32);

impl Source for Holder {
    #[inline(never)]
    fn first(&self) -> &'static u32 {
        self.1
    }
}

#[inline(never)]
#[unsafe(no_mangle)]
fn ask(source: &dyn Source) {
    MAYALIAS(source.first(), &A);
    MAYALIAS(source.second(), &B);
    }

#[inline(never)]
#[unsafe(no_mangle)]
fn tell_apart(source: &dyn Source) {
    NOALIAS(source.first(), &B);
}

#[inline(never)]
#[unsafe(no_mangle)]
fn once(closure: Box<dyn FnOnce() -> &'static u32>) -> &'static u32 {
    closure()
}

fn main() {
    tell_apart(&Fixed);
    let sources: Vec<Rc<dyn Source>> = vec![Rc::new(Holder(0, &A))];
    sources.iter().for_each(|source| ask(&**source));

    let kept = Box::new(&C);
    MAYALIAS(once(Box::new(move || *kept)), &C);

    let function: fn(Option<&'static u32>) -> &'static u32 = |given| given.unwrap_or(&A);
    MAYALIAS(black_box(function)(Some(&C)), &C);

    let table = HashMap::from([(1, &C)]);
    MAYALIAS(table[&1], &C);
}
