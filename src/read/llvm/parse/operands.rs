//! Parses the instructions that index: `getelementptr`, and those on aggregates and vectors.

use super::body::Parser;
use super::instructions::{Element, Operation, Piece, Typed, Value};
use super::lexer::Token;
use super::types::{Shape, Ty, Types};
use crate::error::Result;
use crate::program::Offsets;

impl Parser<'_, '_> {
    pub fn element(&mut self) -> Result<(Operation, Ty)> {
        let types = &self.module.types;
        let source = self.flagged_type()?;
        let base = self.next_typed()?;
        let mut result = base.ty.clone();
        let is_named = matches!(source.innermost().shape(), Some(Shape::Struct { named: true, .. }));
        let mut element = Element {
            base,
            source: Ty::Void,
            has_field: false,
            first: Offsets::at(0),
            rest: [Offsets::at(0); 2],
            exact: [Some(0); 2],
            is_in_bytes: false,
            is_followed: source.innermost().is_followed(),
            within: if is_named { u32::try_from(types.size(source.innermost())).unwrap_or(0) } else { 0 },
            is_narrow_field: false,
            adjustment: None,
            index: Value::Plain,
        };
        let mut indexed = None;
        while self.cursor.eat(Token::Comma) && Types::starts_type(&self.cursor) {
            let (index, ty) = self.index()?;
            if ty.shape().is_some() {
                result = types.vector_like(&ty, Ty::Ptr);
            }
            indexed = Some(match indexed {
                None => {
                    element.first = first_step(types, &source, &index);
                    element.exact[0] = times(&index, types.size(&source));
                    element.index = index;
                    &source
                }
                Some(outer) => descend(types, outer, &index, &mut element)
                    .ok_or_else(|| self.cursor.error("the type has no such field"))?,
            });
        }
        Ok((Operation::Element(Box::new(Element { source, ..element })), result))
    }

    /// An index and its type. A vector of equal constants reads as that constant.
    fn index(&mut self) -> Result<(Value, Ty)> {
        let ty = self.ty()?;
        if ty.shape().is_some() && self.cursor.token != Token::Local {
            let numbers = self.mask()?;
            let same =
                numbers.first().copied().flatten().filter(|&first| numbers.iter().all(|&n| n == Some(first)));
            return Ok((same.map_or(Value::Plain, Value::Int), ty));
        }
        Ok((self.value(&ty)?, ty))
    }

    /// The numbers in a constant vector; just one if all are the same by definition.
    fn mask(&mut self) -> Result<Vec<Option<i64>>> {
        if self.cursor.eat_word(b"zeroinitializer") {
            return Ok(vec![Some(0)]);
        }
        let close = if self.cursor.eat_word(b"splat") { Token::CloseParen } else { Token::CloseAngle };
        if close == Token::CloseAngle && self.cursor.token != Token::OpenAngle {
            return self.value(&Ty::Void).map(|_| Vec::new());
        }
        self.cursor.advance();
        let mut numbers = Vec::new();
        self.cursor.list(close, |cursor| {
            numbers.push(self.module.typed_constant(cursor, 0, &mut Vec::new())?);
            Ok(())
        })?;
        Ok(numbers)
    }

    pub fn aggregate_access(&mut self, inserts: bool) -> Result<(Operation, Ty)> {
        let whole = self.typed()?;
        let inserted = if inserts { Some(self.next_typed()?) } else { None };
        let (mut offset, mut part) = (0, whole.ty.clone());
        while self.cursor.eat(Token::Comma) && self.cursor.token == Token::Int {
            let index = self.cursor.integer()? as u64;
            let found = self.module.types.element(&part, index);
            let (bytes, ty) = found.ok_or_else(|| self.cursor.error("the type has no such field"))?;
            (offset, part) = (offset + bytes, ty.clone());
        }
        Ok(self.access(whole, Some(offset), part, inserted))
    }

    pub fn vector_access(&mut self, inserts: bool) -> Result<(Operation, Ty)> {
        let whole = self.typed()?;
        let inserted = if inserts { Some(self.next_typed()?) } else { None };
        let part = self.vector_element(&whole.ty)?.1;
        let offset = match self.next_typed()?.value {
            Value::Int(index) => self.module.types.element(&whole.ty, index as u64).map(|found| found.0),
            _ => None,
        };
        Ok(self.access(whole, offset, part, inserted))
    }

    fn vector_element(&self, vector: &Ty) -> Result<(u64, Ty)> {
        match vector.shape() {
            Some(Shape::Vector(count, element)) => Ok((*count, element.clone())),
            _ => Err(self.cursor.error("this instruction needs a vector")),
        }
    }

    /// Takes `part` out of `whole`, or puts `inserted` in its place.
    fn access(
        &self,
        whole: Typed,
        offset: Option<u64>,
        part: Ty,
        inserted: Option<Typed>,
    ) -> (Operation, Ty) {
        let (size, ty) = (self.module.types.size(&part), whole.ty.clone());
        let Some(inserted) = inserted else {
            return (
                Operation::Rearrange(vec![Piece { source: whole, from: offset, to: Some(0), size }]),
                part,
            );
        };
        let kept = |from, size| Piece { source: whole.clone(), from: Some(from), to: Some(from), size };
        let (start, end) = offset.map_or((0, 0), |offset| (offset, offset + size));
        let pieces = vec![
            kept(0, start),
            Piece { source: inserted, from: Some(0), to: offset, size },
            kept(end, self.module.types.size(&ty).saturating_sub(end)),
        ];
        (Operation::Rearrange(pieces), ty)
    }

    pub fn shuffle(&mut self) -> Result<(Operation, Ty)> {
        let types = &self.module.types;
        let sources = [self.typed()?, self.next_typed()?];
        let (count, element) = self.vector_element(&sources[0].ty)?;
        self.cursor.comma()?;
        let mask_type = self.ty()?;
        let (mask, size) = (self.mask()?, types.size(&element));
        let piece = |(position, chosen): (u64, &Option<i64>)| {
            let chosen = (*chosen)? as u64;
            let source = sources.get((chosen / count.max(1)) as usize)?.clone();
            let to = (mask.len() > 1).then_some(position * size);
            Some(Piece { source, from: (chosen % count.max(1)).checked_mul(size), to, size })
        };
        Ok((
            Operation::Rearrange((0..).zip(&mask).filter_map(piece).collect()),
            types.vector_like(&mask_type, element),
        ))
    }
}

/// The first index is pointer arithmetic, which moves between the elements of an array.
fn first_step(types: &Types<'_>, source: &Ty, index: &Value) -> Offsets {
    let size = types.size(source);
    match *index {
        Value::Int(0) => Offsets::at(0),
        // These two are how optimised code reaches fields, and how C++ reaches virtual functions.
        Value::Int(index) if matches!(source, Ty::Int(8) | Ty::Ptr) => {
            Offsets::bytes(index.saturating_mul(size as i64))
        }
        _ => Offsets::every(stride(size)),
    }
}

/// The bytes that a constant index adds.
fn times(index: &Value, size: u64) -> Option<i64> {
    if let Value::Int(index) = *index { index.checked_mul(size as i64) } else { None }
}

fn stride(size: u64) -> u32 {
    if size < Offsets::OPEN.into() { size as u32 } else { 1 }
}

/// Applies one further index to `element`, and gives the type that it reaches.
fn descend<'t>(types: &Types<'_>, outer: &'t Ty, index: &Value, element: &mut Element) -> Option<&'t Ty> {
    let (steps, bytes, inner) = match (outer.shape()?, index) {
        (Shape::Struct { fields, .. }, &Value::Int(index)) => {
            let (offset, field) = types.element(outer, index as u64)?;
            element.has_field = true;
            // Less than a word after a field may be only padding, which clang writes as bytes.
            let is_data = |(_, later): &(u64, Ty)| matches!(later, Ty::Int(16..) | Ty::Float(_));
            element.is_followed |= types.size(outer).saturating_sub(offset + types.size(field)) >= types.word
                || fields[index as usize + 1..].iter().any(is_data);
            // A struct of one word may be the pieces of a pointer, as a union shows them.
            let is_overlay = fields.len() == 1 || types.size(outer) == types.word;
            element.is_narrow_field = !is_overlay && field.shape().is_none() && types.is_number(field);
            ([Offsets::bytes(offset as i64); 2], Some(offset as i64), field)
        }
        (Shape::Struct { .. }, _) => return None,
        (Shape::Array(count, inner) | Shape::Vector(count, inner), _) => {
            let stride = stride(types.size(inner));
            // An array of one is the old way to write a flexible one.
            let trusted = *count > 1 && !matches!(*index, Value::Int(index) if index as u64 >= *count);
            let range = |bounded: bool| match *index {
                Value::Int(..0) => Offsets::every(stride),
                _ => Offsets::elements(stride, (bounded && trusted).then_some(*count)),
            };
            element.is_narrow_field = false;
            ([range(true), range(element.is_followed)], times(index, types.size(inner)), inner)
        }
    };
    element.rest = [element.rest[0].plus(steps[0]), element.rest[1].plus(steps[1])];
    element.exact[1] = element.exact[1].zip(bytes).and_then(|(before, bytes)| before.checked_add(bytes));
    element.is_in_bytes = outer.is_byte_array();
    Some(inner)
}
