//! Functions that the standard library lacks in the oldest supported Rust.

/// Halfway between two numbers, without overflow.
#[inline]
pub(crate) fn midpoint(left: f64, right: f64) -> f64 {
    let sum = left + right;
    if sum.is_finite() { sum / 2.0 } else { left / 2.0 + right / 2.0 }
}

/// Takes the last item, if it is due.
#[inline(always)]
pub(crate) fn pop_if<T>(items: &mut Vec<T>, is_due: impl FnOnce(&T) -> bool) -> Option<T> {
    if is_due(items.last()?) { items.pop() } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_midpoint_does_not_overflow() {
        assert_eq!(midpoint(1.0, 4.0), 2.5);
        assert_eq!(midpoint(f64::MAX, f64::MAX), f64::MAX);
        assert_eq!(midpoint(0.0, f64::INFINITY), f64::INFINITY);
    }

    #[test]
    fn only_a_last_item_that_is_due_is_taken() {
        let mut items = vec![1, 2];
        assert_eq!(pop_if(&mut items, |&item| item == 1), None);
        assert_eq!(pop_if(&mut items, |&item| item == 2), Some(2));
        assert_eq!(items, [1]);
    }
}
