//! Choosing vector instructions at run time.

use pulp::Arch;

use super::simd::WIDEST;

/// Vector instructions that this machine can run. The default is the fastest.
#[derive(Debug, Clone, Copy)]
pub struct InstructionSet(Arch);

// pulp's own choice could be AVX-512 on another crate's account, with no kernel compiled for it here.
impl Default for InstructionSet {
    fn default() -> Self {
        Self::available().pop().unwrap_or(Self(Arch::Scalar))
    }
}

impl InstructionSet {
    /// Every set that this machine can run, the slowest first. AVX-512 needs the feature `avx512`.
    pub fn available() -> Vec<Self> {
        let sets = [
            Some(Arch::Scalar),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::x86::V3::try_new().map(Arch::V3),
            #[cfg(all(feature = "avx512", any(target_arch = "x86", target_arch = "x86_64")))]
            pulp::x86::V4::try_new().map(Arch::V4),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Arch::Neon),
        ];
        sets.into_iter().flatten().map(Self).collect()
    }

    /// `"avx512"`, `"avx2"`, `"neon"` or `"baseline"`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(all(feature = "avx512", any(target_arch = "x86", target_arch = "x86_64")))]
            Arch::V4(_) => "avx512",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V3(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(_) => "neon",
            _ => "baseline",
        }
    }
}

impl PartialEq for InstructionSet {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

/// The lanes that a group uses, and the instructions to use on them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Width {
    pub arch: Arch,
    /// A whole number of the widest vectors. Spare lanes hold subjects of no weight.
    pub lanes: usize,
}

impl Width {
    pub fn new(instructions: InstructionSet, subjects: usize) -> Self {
        Self { arch: instructions.0, lanes: subjects.next_multiple_of(WIDEST) }
    }
}

/// Forces a closure to be `FnOnce`: other kinds are called through a shim that is not inlined.
#[inline(always)]
pub(crate) fn once<R>(body: impl FnOnce() -> R) -> impl FnOnce() -> R {
    body
}

/// Runs `$body` with `$span` bound to a `Span` of the chosen instructions. All that it calls on
/// vectors must be `#[inline(always)]`, or it is compiled without them.
macro_rules! vectorised {
    (@with $simd:expr, $width:ident, $span:ident, $body:expr) => {{
        let $span = $crate::numeric::Span::new($simd, $width.lanes);
        pulp::Simd::vectorize($simd, $crate::numeric::once(#[inline(always)] || $body))
    }};
    ($width:expr, |$span:ident| $body:expr) => {{
        let width: $crate::numeric::Width = $width;
        match width.arch {
            #[cfg(all(feature = "avx512", any(target_arch = "x86", target_arch = "x86_64")))]
            pulp::Arch::V4(simd) => vectorised!(@with simd, width, $span, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3(simd) => vectorised!(@with simd, width, $span, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => vectorised!(@with simd, width, $span, $body),
            _ => vectorised!(@with pulp::Scalar::new(), width, $span, $body),
        }
    }};
}
pub(crate) use vectorised;
