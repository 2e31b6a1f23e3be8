//! The denoising methods as their papers give them: offline, on a whole signal, and without the gate.
//! The nodes of the same names stream, and share their kernels with these.

use crate::dsp::vector::all_within;
use crate::{Error, Result, dsp, limits};

/// SSA with the mobility rule: embeds `signal` with `window` samples, and removes the components
/// whose eigenvectors have a mobility below `mobility`. The paper uses 32 and 0.1 at 256 Hz.
pub fn ssa(signal: &[f64], window: usize, mobility: f64) -> Result<Vec<f64>> {
    check_window(signal, window)?;
    Ok(dsp::ssa::remove_slow(signal, window, mobility))
}

fn check(signal: &[f64], shortest: usize) -> Result<()> {
    if signal.len() < shortest {
        return Err(Error::new(format!("the signal has {} samples, but this needs {shortest}", signal.len()))
            .fix("give a longer signal, or a shorter window"));
    }
    if !all_within(signal, limits::LARGEST_SAMPLE) {
        return Err(Error::new("the signal holds a sample that is not finite").fix("fill it in first"));
    }
    Ok(())
}

fn check_window(signal: &[f64], window: usize) -> Result<()> {
    if !(2..=2048).contains(&window) {
        return Err(Error::new(format!("a window of {window} samples is out of range")).fix("use 2 to 2048"));
    }
    check(signal, window)
}
