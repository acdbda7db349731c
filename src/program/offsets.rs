//! Sets of byte offsets: where in an object a pointer may point, and how far a step may go.
//!
//! They extend the location sets of Wilson and Lam (PLDI 1995) with a bounded range, so that an
//! array inside a struct stays apart from the fields around it.

use serde::{Deserialize, Serialize};

/// The offsets `start + j * stride + k * period`, for `0 <= j * stride <= extent` and any whole `k`.
///
/// `stride` is 0 exactly when `extent` is, and a `period` of 0 repeats nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Offsets {
    pub start: i32,
    pub extent: u32,
    pub stride: u32,
    pub period: u32,
}

fn gcd(mut a: u32, mut b: u32) -> u32 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

impl Offsets {
    /// Every offset.
    pub const ANY: Self = Self::every(1);
    /// The extent of an array whose end is not known. No offset is told apart beyond it.
    pub const OPEN: u32 = 1 << 30;

    /// Just `start`.
    pub const fn at(start: i32) -> Self {
        Self { start, extent: 0, stride: 0, period: 0 }
    }

    /// Just `start`, or every offset if it is too large to tell apart.
    pub fn bytes(start: i64) -> Self {
        if start.unsigned_abs() < Self::OPEN.into() { Self::at(start as i32) } else { Self::ANY }
    }

    /// Every multiple of `period`, as in `p + i`.
    pub const fn every(period: u32) -> Self {
        Self { start: 0, extent: 0, stride: 0, period }
    }

    /// The elements of an array at offset 0. Without a count it has no end.
    pub fn elements(stride: u32, count: Option<u64>) -> Self {
        let last = count.map_or(u64::MAX, |count| count.saturating_sub(1));
        let extent = last.saturating_mul(stride.into()).min(Self::OPEN.into()) as u32;
        Self { start: 0, extent, stride: if extent == 0 { 0 } else { stride }, period: 0 }
    }

    /// Whether it is one single offset.
    pub fn is_exact(self) -> bool {
        self.extent == 0 && self.period == 0
    }

    /// Every sum of an offset from each, and perhaps more.
    pub fn plus(self, other: Self) -> Self {
        let period = gcd(self.period, other.period);
        let mut start = i64::from(self.start) + i64::from(other.start);
        if period != 0 {
            start = start.rem_euclid(period.into());
        }
        if period == 1 || start.unsigned_abs() >= Self::OPEN.into() {
            return Self::ANY;
        }
        Self {
            start: start as i32,
            extent: self.extent.saturating_add(other.extent).min(Self::OPEN),
            stride: gcd(self.stride, other.stride),
            period,
        }
    }

    /// Where pointer arithmetic leads from these offsets. Indexing from an element of an array
    /// stays inside the array, as C requires; any other step out of the element loses its bounds.
    pub fn advanced(self, mut by: Self) -> Self {
        if self.extent == 0 {
            return self.plus(by);
        }
        if by.period.is_multiple_of(self.stride) {
            by.period = 0;
        }
        let inside = u32::try_from(by.start).is_ok_and(|start| start.saturating_add(by.extent) < self.stride);
        if inside { self.plus(by) } else { self.plus(by).unbounded() }
    }

    /// The same offsets and more, with the range continued without end in both directions.
    pub fn unbounded(self) -> Self {
        Self::every(gcd(self.stride, self.period)).plus(Self::at(self.start))
    }

    /// Bounds the distances from an offset of `origin` to one of these that lie in `low..=high`.
    /// `None` if there is no such distance.
    pub fn distances_from(self, origin: Self, low: i64, high: i64) -> Option<(i64, i64, u32)> {
        let base = i64::from(self.start) - i64::from(origin.start);
        let reach = |extent: u32| if extent >= Self::OPEN { 1 << 40 } else { i64::from(extent) };
        let (mut first, mut last) = (base - reach(origin.extent), base + reach(self.extent));
        let period = gcd(self.period, origin.period);
        if period != 0 {
            let period = i64::from(period);
            // Slide the interval to its first repeat that reaches `low`, and its last within `high`.
            let down = (last - low).div_euclid(period) * period;
            let up = (high - first).div_euclid(period) * period;
            if -down > up {
                return None;
            }
            (first, last) = (first - down, last + up);
        }
        let (mut first, mut last) = (first.max(low), last.min(high));
        let stride = gcd(gcd(self.stride, origin.stride), period);
        if stride != 0 {
            first += (base - first).rem_euclid(stride.into());
            last -= (last - base).rem_euclid(stride.into());
        }
        (first <= last).then_some((first, last, stride))
    }

    /// Whether `size` bytes at one of these may share a byte with `other_size` bytes at one of `other`.
    pub fn overlaps(self, size: u32, other: Self, other_size: u32) -> bool {
        let is_before = |a: Self, size: u32, b: Self| {
            a.extent < Self::OPEN
                && i64::from(a.start) + i64::from(a.extent) + i64::from(size) <= b.start.into()
        };
        let is_apart = self.period == 0
            && other.period == 0
            && (is_before(self, size, other) || is_before(other, other_size, self));
        !is_apart && self.distances_from(other, 1 - i64::from(size), i64::from(other_size) - 1).is_some()
    }

    /// Whether the two may have an offset in common.
    pub fn meets(self, other: Self) -> bool {
        if self.is_exact() && other.is_exact() {
            return self.start == other.start;
        }
        self.overlaps(1, other, 1)
    }
}

#[cfg(test)]
mod tests {
    use super::Offsets;

    fn random(rng: &mut fastrand::Rng) -> Offsets {
        let range = Offsets::elements(rng.u32(1..7), Some(rng.u64(1..4)));
        let period = if rng.bool() { 0 } else { rng.u32(1..13) };
        range.plus(Offsets::at(rng.i32(-12..12))).plus(Offsets::every(period))
    }

    /// The definition, spelt out.
    fn contains(set: Offsets, offset: i32) -> bool {
        (0..=set.extent).step_by(set.stride.max(1) as usize).any(|inner| {
            let rest = offset - set.start - inner as i32;
            rest.checked_rem(set.period as i32).unwrap_or(rest) == 0
        })
    }

    fn members(set: Offsets) -> Vec<i32> {
        (-40..40).filter(|&offset| contains(set, offset)).collect()
    }

    #[test]
    fn operations_cover_every_concrete_pair() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let (a, b) = (random(&mut rng), random(&mut rng));
            for x in members(a) {
                assert!(contains(a.unbounded(), x), "{a:?}");
                for y in members(b) {
                    assert!(contains(a.plus(b), x + y), "{a:?} + {b:?}");
                    assert!(x != y || a.meets(b), "{a:?} meets {b:?}");
                    let distance = i64::from(x - y);
                    if (0..16).contains(&distance) {
                        let (first, last, stride) = a.distances_from(b, 0, 15).unwrap();
                        assert!((first..=last).contains(&distance), "{a:?} - {b:?}");
                        assert_eq!((distance - first) % i64::from(stride.max(1)), 0);
                    }
                }
            }
        }
    }

    #[test]
    fn fields_around_and_inside_an_array_stay_apart() {
        let keys = Offsets::elements(16, Some(4)).plus(Offsets::at(8));
        assert!(keys.meets(Offsets::at(56)));
        for other in [0, 16, 64, 72] {
            assert!(!keys.meets(Offsets::at(other)), "{other}");
        }
        assert!(!Offsets::every(16).meets(keys));
        assert!(Offsets::at(0).overlaps(16, keys, 8));
    }
}
