//! What vector (SIMD) code is made of. It works on arrays of [`LANES`] values, which the compiler keeps
//! in vector registers.
//!
//! A kernel is a plain function, generic over `FUSED`: whether multiply-add is one instruction. It and
//! its helpers are `#[inline(always)]`, so that [`vectorized`] compiles them for each instruction set.
//! Sums run in a fixed order over a fixed number of lanes, so results never depend on alignment.

use std::marker::PhantomData;

use realfft::num_traits::Float;

/// How many `f64` the widest registers hold.
pub const LANES: usize = 8;
pub type Lanes<T = f64> = [T; LANES];
pub const ZEROS: Lanes = [0.0; LANES];

/// What lanes hold. `f32` is up to twice as fast, and is for spectra alone: offsets and inverses need `f64`.
pub trait Real: Float + bytemuck::Pod + Into<f64> {
    fn rounded(value: f64) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as f32
    }
}

/// Lanes that each lie within one line of the cache. In a `Vec` they would straddle two, and load half as fast.
#[derive(Clone)]
pub struct LaneBuffer<T = f64> {
    lines: Vec<CacheLine>,
    length: usize,
    precision: PhantomData<T>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine(Lanes);

impl<T: Real> LaneBuffer<T> {
    /// A matrix of zeros, each of whose rows is padded to whole lanes.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let length = rows * columns.div_ceil(LANES);
        let lines = (length * size_of::<Lanes<T>>()).div_ceil(size_of::<CacheLine>());
        Self { lines: vec![CacheLine(ZEROS); lines], length, precision: PhantomData }
    }

    pub fn clear(&mut self) {
        self.lines.fill(CacheLine(ZEROS));
    }
}

impl<T: Real> std::ops::Deref for LaneBuffer<T> {
    type Target = [Lanes<T>];

    #[inline(always)]
    fn deref(&self) -> &[Lanes<T>] {
        &bytemuck::must_cast_slice(&self.lines)[..self.length]
    }
}

impl<T: Real> std::ops::DerefMut for LaneBuffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes<T>] {
        &mut bytemuck::must_cast_slice_mut(&mut self.lines)[..self.length]
    }
}

/// Declares a function that runs a kernel with the widest instructions that the machine has, so that a
/// plain `cargo install` needs no compiler flag.
macro_rules! vectorized {
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident$(<$real:ident>)?($($argument:ident: $type:ty),*) $(-> $output:ty)?
            = $($kernel:ident)::+
    ) => {
        $(#[$attribute])*
        #[multiversion::multiversion(targets(
            "x86_64+avx512f+avx512vl+avx512dq+avx2+fma+bmi1+popcnt",
            "x86_64+avx2+fma+bmi1+popcnt"
        ))]
        $visibility fn $name$(<$real: $crate::dsp::linear::lanes::Real>)?($($argument: $type),*) $(-> $output)? {
            const FUSED: bool =
                multiversion::target::target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
            $($kernel)::+::<FUSED $(, $real)?>($($argument),*)
        }
    };
}
pub(crate) use vectorized;

/// Whether one register holds all lanes, and there are 32 of them.
pub fn has_wide_registers() -> bool {
    std::cfg_select! {
        target_arch = "x86_64" => is_x86_feature_detected!("avx512vl"),
        _ => false,
    }
}

/// `a * b + c`.
#[inline(always)]
pub fn mul_add<const FUSED: bool, T: Real>(a: T, b: T, c: T) -> T {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

/// Lanes made by a function of the lane's number.
#[inline(always)]
pub fn lanes<T>(value: impl Fn(usize) -> T) -> Lanes<T> {
    [value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)]
}

/// For the body of a short loop over lanes. The compiler would otherwise fill its registers from several rounds of the
/// loop, and spend most of the time on shuffling them.
#[inline(always)]
pub fn keep_lanes_together() {
    std::hint::black_box(());
}

/// `scale * a + b`, lane by lane.
#[inline(always)]
pub fn scale_add<const FUSED: bool, T: Real>(scale: T, a: &Lanes<T>, b: &Lanes<T>) -> Lanes<T> {
    lanes(|lane| mul_add::<FUSED, _>(scale, a[lane], b[lane]))
}

/// `a * b + c`, lane by lane.
#[inline(always)]
pub fn multiply_add<const FUSED: bool, T: Real>(a: &Lanes<T>, b: &Lanes<T>, c: &Lanes<T>) -> Lanes<T> {
    lanes(|lane| mul_add::<FUSED, _>(a[lane], b[lane], c[lane]))
}

/// The sum of four, lane by lane.
#[inline(always)]
pub fn add_four([a, b, c, d]: &[Lanes; 4]) -> Lanes {
    lanes(|lane| (a[lane] + b[lane]) + (c[lane] + d[lane]))
}

#[inline(always)]
pub fn sum_lanes(sum: Lanes) -> f64 {
    ((sum[0] + sum[4]) + (sum[2] + sum[6])) + ((sum[1] + sum[5]) + (sum[3] + sum[7]))
}

/// The first `LANES` values, or as many as there are and then zeros.
#[inline(always)]
pub fn load_padded(values: &[f64]) -> Lanes {
    values.first_chunk().copied().unwrap_or_else(|| lanes(|lane| values.get(lane).copied().unwrap_or(0.0)))
}

/// Writes as many of the lanes as there is room for. A copy of unknown length would cost a call.
#[inline(always)]
pub fn store_start(values: Lanes, output: &mut [f64]) {
    for (lane, value) in values.into_iter().enumerate() {
        if let Some(slot) = output.get_mut(lane) {
            *slot = value;
        }
    }
}

/// The inner product of two rows of whole lanes.
#[inline(always)]
pub fn dot_lanes<const FUSED: bool>(a: &[Lanes], b: &[Lanes]) -> f64 {
    sum_lanes(dot_by_lane::<FUSED>(a, b))
}

/// The inner product in each lane.
#[inline(always)]
pub fn dot_by_lane<const FUSED: bool>(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = ZEROS;
    for (a, b) in a.iter().zip(b) {
        sum = multiply_add::<FUSED, _>(a, b, &sum);
    }
    sum
}

/// Does `work` as signal processing must be done: without allocating, and with subnormal numbers taken for zero. Every
/// running mean decays to those in silence, and they are many times slower to compute with.
pub fn in_real_time<T>(work: impl FnOnce() -> T) -> T {
    assert_no_alloc::assert_no_alloc(|| {
        std::cfg_select! {
            // SAFETY: only results under 1e-307 change, and the mode is restored. Audio plugin hosts do the same.
            any(target_arch = "x86_64", target_arch = "aarch64") => unsafe { no_denormals::no_denormals(work) },
            _ => work(),
        }
    })
}
