//! Values as bytes.

use serde::{Deserialize, Serialize};

/// Serde refuses a `Path` that is not UTF-8, so a value has an `OsStr` in its place.
pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data can be encoded")
}

pub fn decode<'b, T: Deserialize<'b>>(bytes: &'b [u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}

/// Parts that can be decoded apart from each other.
pub fn join<const N: usize>(parts: [Vec<u8>; N]) -> Vec<u8> {
    let lengths = parts.each_ref().map(|part| (part.len() as u64).to_le_bytes());
    Vec::from_iter([lengths.as_flattened()].into_iter().chain(parts.iter().map(Vec::as_slice))).concat()
}

pub fn split<const N: usize>(bytes: &[u8]) -> Option<[&[u8]; N]> {
    let (lengths, mut rest) = bytes.split_at_checked(8 * N)?;
    let mut parts = [&[][..]; N];
    for (part, length) in parts.iter_mut().zip(lengths.as_chunks().0) {
        (*part, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
    }
    Some(parts)
}
