// The variants of an enum share their bytes, and still each has only its own pointers.
#![allow(dead_code)]
include!("../common/markers.rs");

// The mark that an optimiser leaves in IR means nothing in the program's text.
#[used]
static MARK: &str = "define void @f() local_unnamed_addr {";
static A: u8 = 1;
static B: u8 = 2;
static C: u8 = 3;
static D: u8 = 4;

struct Left(&'static u8, u32);
struct Right(&'static u8, u32);

enum Tagged<'a> {
    Left(&'a Left),
    Right(&'a Right),
    Count(usize),
}

fn read(value: &Tagged) {
    match value {
        Tagged::Left(left) => {
            same!(left.0, &A);
            apart!(left.0, &B);
        }
        Tagged::Right(right) => {
            same!(right.0, &B);
            apart!(right.0, &A);
        }
        Tagged::Count(_) => {}
    }
}

fn in_registers(first: bool) -> Result<Box<Left>, Box<Right>> {
    if first { Ok(Box::new(Left(&A, 0))) } else { Err(Box::new(Right(&B, 0))) }
}

// The capacity of the first vector is the niche that holds the tag.
enum Niche {
    Lefts(Vec<Left>, Vec<Left>),
    Rights(Vec<Right>),
    Nothing,
}

fn fill(lefts: bool) -> Option<Niche> {
    Some(if lefts { Niche::Lefts(Vec::new(), vec![Left(&A, 0)]) } else { Niche::Rights(vec![Right(&B, 0)]) })
}

trait Shape {
    fn area(&self) -> &'static u8;
}
trait Solid: Shape {}
trait Animal {
    fn speak(&self) -> &'static u8;
}
struct Circle(&'static u8);
struct Square(&'static u8);
struct Dog(u64);
impl Shape for Circle {
    fn area(&self) -> &'static u8 {
        same!(self.0, &A);
        apart!(self.0, &B);
        self.0
    }
}
impl Shape for Square {
    fn area(&self) -> &'static u8 {
        same!(self.0, &B);
        apart!(self.0, &A);
        self.0
    }
}
impl Solid for Square {}
impl Animal for Dog {
    fn speak(&self) -> &'static u8 {
        &D
    }
}

enum Thing {
    Shape(Box<dyn Shape>),
    Animal(Box<dyn Animal>),
}

#[derive(Default)]
struct Lists<'a> {
    lefts: Vec<&'a Left>,
    rights: Vec<&'a Right>,
}

// Neither a tuple of like fields nor `catch_unwind` converts a `Left` to a `Right`.
fn without_casts(left: &Left, right: &Right) {
    let (lefts, rights) = Default::default();
    let mut lists = Lists { lefts, rights };
    lists.lefts.push(left);
    lists.rights.push(right);
    let caught = std::panic::catch_unwind(move || if left.1 == 0 { right } else { unreachable!() });
    same!(caught.unwrap().0, &B);
}

fn main() {
    let (left, right) = (Left(&A, 0), Right(&B, 0));
    without_casts(&left, &right);
    for value in [Tagged::Left(&left), Tagged::Right(&right), Tagged::Count(1)] {
        read(&value);
    }
    for first in [true, false] {
        match in_registers(first) {
            Ok(left) => {
                same!(left.0, &A);
                apart!(left.0, &B);
            }
            Err(right) => same!(right.0, &B),
        }
        match fill(first) {
            Some(Niche::Lefts(_, lefts)) => same!(lefts[0].0, &A),
            Some(Niche::Rights(rights)) => {
                same!(rights[0].0, &B);
                apart!(rights[0].0, &A);
            }
            Some(Niche::Nothing) | None => {}
        }
    }

    let solid: Box<dyn Solid> = Box::new(Square(&B));
    let mut seen = [&C; 3];
    for (index, thing) in [Thing::Shape(Box::new(Circle(&A))), Thing::Shape(solid), Thing::Animal(Box::new(Dog(0)))].iter().enumerate() {
        match thing {
            Thing::Shape(shape) => {
                let area = shape.area();
                apart!(area, &D);
                seen[index] = area;
            }
            Thing::Animal(animal) => {
                same!(animal.speak(), &D);
                apart!(animal.speak(), &A);
            }
        }
    }
    same!(seen[1], &B);
}
