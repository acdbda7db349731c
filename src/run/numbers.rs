//! C's integer arithmetic, for a run. A value of no type is a `long`.

use super::Ending;
use crate::read::statements::ast::Type;

pub const LONG: Type = Type::Number { name: "long", size: 8, unsigned: false };

/// The size in bytes and the lack of a sign, after promotion.
fn rank(ty: &Type) -> (u32, bool) {
    match *ty {
        Type::Number { size: ..4, .. } => (4, false),
        Type::Number { size, unsigned, .. } => (size, unsigned),
        _ => (8, matches!(ty, Type::Pointer(_))),
    }
}

pub fn common(a: &Type, b: &Type) -> Type {
    let (size, unsigned) = rank(a).max(rank(b));
    Type::Number { name: if size == 4 { "int" } else { "long" }, size, unsigned }
}

pub fn convert(number: i64, to: &Type) -> Result<i64, Ending> {
    let &Type::Number { name, size, unsigned } = to else { return Ok(number) };
    Ok(match (name, size, unsigned) {
        ("float" | "double", ..) => return Err(Ending::Unsupported("floating point".into())),
        ("bool" | "_Bool", ..) => (number != 0).into(),
        // Shifting up and down again extends the sign, or fills with zeros.
        (.., true) => ((number as u64) << (64 - 8 * size) >> (64 - 8 * size)) as i64,
        (.., false) => number << (64 - 8 * size) >> (64 - 8 * size),
    })
}

pub fn binary(
    operator: &str,
    (a, left): (i64, &Type),
    (b, right): (i64, &Type),
) -> Result<(i64, Type), Ending> {
    let is_shift = matches!(operator, "<<" | ">>");
    let ty = common(left, if is_shift { left } else { right });
    let (size, unsigned) = rank(&ty);
    let (a, b) = (convert(a, &ty)?, if is_shift { b } else { convert(b, &ty)? });
    let order = if unsigned { (a as u64).cmp(&(b as u64)) } else { a.cmp(&b) };
    let truth = |holds: bool| Ok((holds.into(), Type::INT));
    let number = match operator {
        "/" | "%" if b == 0 => return Err(Ending::Fault("a division by zero")),
        "<<" | ">>" if !(0..8 * i64::from(size)).contains(&b) => {
            return Err(Ending::Fault("a shift too far"));
        }
        "+" => a.wrapping_add(b),
        "-" => a.wrapping_sub(b),
        "*" => a.wrapping_mul(b),
        "/" if unsigned => (a as u64 / b as u64) as i64,
        "%" if unsigned => (a as u64 % b as u64) as i64,
        ">>" if unsigned => (a as u64 >> b) as i64,
        "/" => a.wrapping_div(b),
        "%" => a.wrapping_rem(b),
        ">>" => a >> b,
        "<<" => a << b,
        "&" => a & b,
        "|" => a | b,
        "^" => a ^ b,
        "==" | "!=" => return truth(order.is_eq() == (operator == "==")),
        "<" | ">=" => return truth(order.is_lt() == (operator == "<")),
        _ => return truth(order.is_gt() == (operator == ">")),
    };
    Ok((convert(number, &ty)?, ty))
}
