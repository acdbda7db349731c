// Each way to use memory as another type keeps its targets. Every case has types of its own, so that no cast covers another.
#![allow(dead_code, invalid_reference_casting, integer_to_ptr_transmutes)]
include!("../common/markers.rs");

use std::mem::{self, MaybeUninit};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::SeqCst};

static A: u8 = 1;
static B: u8 = 2;

macro_rules! cases {
    ($($name:ident($one:ident, $twin:ident, $first:ident, $read:ident) $body:block)*) => {
        $(fn $name() {
            #[repr(C)]
            #[derive(Clone, Copy)]
            struct $one { $name: &'static u8, count: usize }
            #[repr(C)]
            #[derive(Clone, Copy)]
            struct $twin { item: &'static u8, $name: usize }
            #[inline(never)]
            fn $read(twin: &$twin) {
                same!(twin.item, &A);
            }
            #[allow(unused_variables)]
            let $first = $one { $name: &A, count: 0 };
            // A type that has no object of its own is not checked.
            let _own = [$twin { item: &B, $name: 0 }];
            #[allow(unused_unsafe)]
            unsafe { $body }
        })*
        fn run_cases() { $($name();)* }
    };
}

cases! {
    by_as(A1, B1, one, read) { read(&*(&one as *const A1 as *const B1)) }
    by_method(A2, B2, one, read) { read(NonNull::from(&one).cast::<B2>().as_ref()) }
    by_transmute(A3, B3, one, read) { read(mem::transmute::<&A3, &B3>(&one)) }
    by_copy(A4, B4, one, read) { read(mem::transmute_copy::<&A4, &B4>(&&one)) }
    in_union(A5, B5, one, read) {
        union Either<'a> { one: &'a A5, twin: &'a B5 }
        read(opaque(Either { one: &one }).twin)
    }
    in_field(A6, B6, one, read) {
        struct Holder { twin: *const B6, pad: [u64; 3] }
        read(&*opaque(Holder { twin: &one as *const A6 as *const B6, pad: [0; 3] }).twin)
    }
    in_option(A7, B7, one, read) { read(&*opaque(Some((0_u64, &one as *const A7 as *const B7))).unwrap().1) }
    erased_in_field(A8, B8, one, read) {
        struct Context { data: *const (), pad: [u64; 3] }
        fn run(context: &Context) { read(unsafe { &*(context.data as *const B8) }) }
        run(&Context { data: &one as *const A8 as *const (), pad: [0; 3] })
    }
    as_number(A9, B9, one, read) {
        let numbers = vec![&one as *const A9 as usize + 8];
        read(&*((numbers[0] - 8) as *const B9))
    }
    as_own_number(A10, B10, one, read) {
        let twin = B10 { item: &A, as_own_number: 0 };
        let word = AtomicUsize::new(&twin as *const B10 as usize);
        word.fetch_or(1, SeqCst);
        read(&*((word.load(SeqCst) & !1) as *const B10))
    }
    in_atomic(A11, B11, one, read) {
        let slot = AtomicPtr::<()>::new(ptr::null_mut());
        slot.store(&one as *const A11 as *mut (), SeqCst);
        read(&*slot.load(SeqCst).cast())
    }
    whole_vector(A12, B12, one, read) { read(&mem::transmute::<Vec<A12>, Vec<B12>>(opaque(vec![one]))[0]) }
    vector_from_parts(A13, B13, one, read) {
        let mut ones = mem::ManuallyDrop::new(vec![one]);
        read(&Vec::from_raw_parts(ones.as_mut_ptr() as *mut B13, 1, 1)[0])
    }
    whole_slice(A14, B14, one, read) { read(&mem::transmute::<&[A14], &[B14]>(&[one, one])[1]) }
    whole_array(A15, B15, one, read) { read(mem::transmute::<[&A15; 3], [&B15; 3]>(opaque([&one; 3]))[2]) }
    boxed(A16, B16, one, read) { read(&Box::from_raw(Box::into_raw(Box::new(one)) as *mut B16)) }
    arena_of_bytes(A17, B17, one, read) {
        let mut arena = Vec::<u8>::with_capacity(64);
        let place = arena.as_mut_ptr() as *mut B17;
        place.write(B17 { item: &A, arena_of_bytes: 0 });
        read(&*place)
    }
    arena_of_words(A18, B18, one, read) {
        struct Arena { words: Vec<u64>, next: *mut u64 }
        fn put<T>(arena: &mut Arena, value: T) -> &T { unsafe { (arena.next as *mut T).write(value); &*(arena.next as *mut T) } }
        let mut words = vec![0_u64; 8];
        let mut arena = Arena { next: words.as_mut_ptr(), words };
        read(put(&mut arena, B18 { item: &A, arena_of_words: 0 }))
    }
    arena_on_stack(A19, B19, one, read) {
        #[repr(align(8))]
        struct Room([MaybeUninit<u8>; 32]);
        let mut room = Room([MaybeUninit::uninit(); 32]);
        room.0.as_mut_ptr().cast::<B19>().write(B19 { item: &A, arena_on_stack: 0 });
        read(&*room.0.as_ptr().cast())
    }
    through_bytes(A20, B20, one, read) {
        let mut bytes = Vec::new();
        bytes.extend_from_slice(std::slice::from_raw_parts(&one as *const A20 as *const u8, mem::size_of::<A20>()));
        read(&ptr::read_unaligned(bytes.clone().as_ptr() as *const B20))
    }
    collected_in_place(A21, B21, one, read) {
        read(&vec![one].into_iter().map(|it| B21 { item: it.collected_in_place, collected_in_place: 0 }).collect::<Vec<_>>()[0])
    }
    aligned(A22, B22, one, read) { read(&[one, one].align_to::<B22>().1[0]) }
    around_field(A23, B23, one, read) {
        let twin = B23 { item: &A, around_field: 0 };
        read(&*(&raw const twin.around_field).byte_sub(mem::offset_of!(B23, around_field)).cast())
    }
    pointer_to_pointer(A24, B24, one, read) {
        let outer = &&one;
        read(*(outer as *const &A24 as *const &B24))
    }
    in_constant(A26, B26, one, read) {
        static ONE: A26 = A26 { in_constant: &A, count: 0 };
        static TWIN: &B26 = unsafe { mem::transmute(&ONE) };
        read(TWIN)
    }
    transmuted_to_number(A27, B27, one, read) {
        let twin = B27 { item: &A, transmuted_to_number: 0 };
        let words = opaque(mem::transmute::<(&B27, &B27, &B27), [usize; 3]>((&twin, &twin, &twin)));
        read(mem::transmute::<usize, &B27>(words[1]))
    }
    in_closure(A28, B28, one, read) {
        let twin = &one as *const A28;
        let call: Box<dyn Fn()> = Box::new(move || read(&*(twin as *const B28)));
        call()
    }
    pushed(A29, B29, one, read) {
        let mut twins: Vec<*const B29> = Vec::new();
        twins.push(&one as *const A29 as _);
        read(&*twins[0])
    }
    in_macro(A30, B30, one, read) { read(&*vec![&one as *const A30 as *const B30, ptr::null()][0]) }
}

// A reference to a field, a wrapper or a tail is to the object that has it.
#[repr(transparent)]
struct Name(str);
struct Tail<T: ?Sized> {
    count: usize,
    flag: usize,
    items: T,
}
struct Record {
    tag: u8,
    item: &'static u8,
}

// The types of a function's pointer hide this cast, but the view has no object of its own.
#[repr(C)]
struct View(&'static u8);
fn view(view: &View) {
    same!(view.0, &A);
}

fn main() {
    run_cases();
    let text = String::from("name");
    let name = unsafe { &*(text.as_str() as *const str as *const Name) };
    same!(opaque(name).0.as_ptr(), text.as_ptr());

    let tail: Box<Tail<[&u8]>> = Box::new(Tail { count: 0, flag: 0, items: [&A, &A] });
    same!(opaque(&*tail).items[1], &A);
    apart!(opaque(&*tail).items[1], &B);
    let shared: std::rc::Rc<[&u8]> = vec![&A].into();
    same!(opaque(shared.clone())[0], &A);

    let record = Record { tag: 0, item: &A };
    unsafe { mem::transmute::<fn(&View), fn(&[&u8; 2])>(opaque(view))(&[&A, &A]) };
    let tags = std::slice::from_ref(&record.tag);
    same!(tags.as_ptr(), &record.tag);
    let mut item = record.item;
    same!(std::cell::Cell::from_mut(&mut item).get(), &A);
}
