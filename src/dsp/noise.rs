//! Seeded random numbers.

#[derive(Clone)]
pub struct Noise(fastrand::Rng);

impl Noise {
    /// A stream of its own for each combination of `keys`.
    pub fn new(keys: &[u64]) -> Self {
        let seed = keys
            .iter()
            .fold(0, |seed: u64, key| fastrand::Rng::with_seed(seed ^ key.wrapping_mul(0x9E37_79B9_7F4A_7C15)).u64(..));
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    /// Nearly normal, with unit variance: the sum of four uniform numbers, cut from one draw.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        let bits = self.0.u64(..);
        let sum = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);
        (f64::from(sum as u32) - 131_070.0) * (3f64.sqrt() / 65_536.0)
    }
}
