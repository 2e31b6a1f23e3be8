//! The elementary functions, which give the same bits on every system.
//!
//! The methods of `f64` call the system's library, and each system rounds in its own way. A denoiser that learns turns one
//! such bit into another file. So `clippy.toml` forbids those methods in `dsp` and `signal`.

pub use libm::{acos, atan2, cos, exp, hypot, log as ln, log2, log10, pow, sin, sincos, tan};
use realfft::num_complex::Complex64;

/// exp(i `radians`).
pub fn phasor(radians: f64) -> Complex64 {
    Complex64::new(cos(radians), sin(radians))
}

/// In radians, from −π to π.
pub fn angle(value: Complex64) -> f64 {
    atan2(value.im, value.re)
}

pub fn magnitude(value: Complex64) -> f64 {
    hypot(value.re, value.im)
}

/// The root whose real part is not negative.
pub fn complex_sqrt(value: Complex64) -> Complex64 {
    magnitude(value).sqrt() * phasor(angle(value) / 2.0)
}
