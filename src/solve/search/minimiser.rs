//! Minimises f − λw by Wolfe's algorithm, with screening and the remedies for one large level.

use super::call::{Call, Minimiser};
use super::node::Step;
use super::remedy::{History, remedy};
use crate::base::error::Result;

pub(crate) async fn minimiser(call: &mut Call<'_>, lambda: f64) -> Result<Minimiser> {
    call.node.lambda = lambda;
    if call.node.is_level() {
        return Ok(Minimiser::Everything);
    }
    let mut history = History::default();
    while !call.run.stopping() {
        let mut step = remedy(call, &mut history)?;
        if let Step::Continue = step {
            let vertex = match call.vertex_on_a_face()? {
                None => call.vertex().await?,
                cheap => cheap,
            };
            let Some(vertex) = vertex else { break };
            step = call.absorb(&vertex)?;
        }
        if let Some(end) = call.follow(step)? {
            return Ok(end);
        }
        call.report();
    }
    Ok(Minimiser::Unknown)
}
