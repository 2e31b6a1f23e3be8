//! Pass 5: sizes the queue before every input. The input that is ready early waits in its queue
//! for the one that looks further ahead: that is all there is to delay compensation.

use super::{Pairing, Plan};
use crate::{Error, limits};

/// Seconds by which another source may run ahead of the one it is paired with.
const SOURCE_LEAD: f64 = 2.0;

/// Fails with the index of the node whose buffers would be too large.
pub fn size(plan: &mut Plan) -> Result<(), (usize, Error)> {
    // How far, in seconds, each node's output can trail its source when all queues are full.
    let mut trail = vec![0.0; plan.nodes.len()];
    for index in 0..plan.nodes.len() {
        let (earlier, rest) = plan.nodes.split_at_mut(index);
        let node = &mut rest[0];
        let (ready, own) = (node.latency - node.own_latency(), node.own_latency());
        let is_join = node.inputs.len() > 1 && !node.node_type.is_sink();
        let crosses_clocks = node.inputs.iter().any(|input| input.pairing == Pairing::Timestamp);
        // A slower branch delivers in steps of its own period, which the others must bridge.
        let step = earlier.iter().map(|other| 2.0 / other.format.rate).fold(0.0, f64::max);
        let mut samples = own * node.format.rate * node.format.width() as f64;
        // Each input's source must remember the timestamps of all that can wait here.
        let mut history: f64 = 0.0;
        node.history = 2 * plan.block;
        for input in &mut node.inputs {
            let feeder = &earlier[input.from];
            let wait = if is_join { ready - feeder.latency + step } else { 0.0 }
                + if crosses_clocks { SOURCE_LEAD } else { 0.0 };
            let frames = (wait * feeder.format.rate).ceil() + 2.0 * plan.block as f64 + 2.0;
            input.capacity = frames as usize;
            samples += frames * feeder.format.width() as f64;
            let (clock, behind) = (feeder.clock, trail[input.from] + frames / feeder.format.rate + own);
            trail[index] = f64::max(trail[index], behind);
            let needed = behind * earlier[clock].format.rate + 2.0 * plan.block as f64;
            earlier[clock].history = earlier[clock].history.max(needed.ceil() as usize);
            history = history.max(needed);
        }
        if samples.max(4.0 * history) > limits::BUFFER_SAMPLES as f64 {
            let message = format!("this node would have to hold more than {} samples", limits::BUFFER_SAMPLES);
            return Err((index, Error::new(message).fix("downsample first, or shorten the latency or the block")));
        }
    }
    Ok(())
}
