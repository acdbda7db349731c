// Values reach their own `fmt` through the compiled formatter, and text reaches the program's own writer.
use std::fmt::{self, Debug, Display, Write};

include!("common/markers.rs");

static TEXT: [u8; 4] = *b"text";
static MARKS: [u8; 1] = [0];
static OTHER: u8 = 1;
static NEXT: u8 = 2;

struct Seen<const N: usize>(&'static u8);
impl<const N: usize> Debug for Seen<N> {
    #[inline(never)]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        same!(self.0, &MARKS);
        apart!(self.0, &OTHER);
        write!(f, "{N}")
    }
}
impl<const N: usize> Display for Seen<N> {
    #[inline(never)]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        same!(self.0, &MARKS);
        f.write_str("seen")
    }
}
impl<const N: usize> std::error::Error for Seen<N> {}

#[derive(Debug)]
#[allow(dead_code)]
struct Named { count: u8, seen: Seen<1> }
#[derive(Debug)]
#[allow(dead_code)]
struct Long { a: u8, b: u8, c: u8, d: u8, e: u8, seen: Seen<2> }
#[derive(Debug)]
#[allow(dead_code)]
struct Pair(u8, Seen<3>);

struct Neighbour(&'static u8);
impl Display for Neighbour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        same!(self.0, &NEXT);
        f.write_str("next")
    }
}

struct Sink(*const u8);
impl Write for Sink {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 = text.as_ptr();
        Ok(())
    }
}

fn main() {
    let mark = &MARKS[0];
    println!("{} {}", Seen::<0>(mark), Neighbour(&NEXT));
    let _ = format!("{:?}", Named { count: 0, seen: Seen(mark) });
    eprintln!("{:#?}", Long { a: 0, b: 0, c: 0, d: 0, e: 0, seen: Seen(mark) });
    println!("{:?}", Pair(0, Seen(mark)));
    println!("{:?}", vec![Seen::<4>(mark)]);
    println!("{:?}", std::collections::BTreeMap::from([(1, Seen::<5>(mark))]));
    println!("{}", std::io::Error::other(Seen::<6>(mark)));
    let _ = std::panic::catch_unwind(|| Err::<(), _>(Seen::<7>(mark)).unwrap());
    let _ = std::panic::catch_unwind(|| panic!("{:?}", Seen::<8>(mark)));

    let mut sink = Sink(std::ptr::null());
    write!(sink, "{}", opaque(std::str::from_utf8(&TEXT).unwrap())).unwrap();
    same!(sink.0, &TEXT);
    apart!(sink.0, &OTHER);
}
