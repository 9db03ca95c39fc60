//! A user's shader as an exact oracle. Its f32 values are the function, so it holds a device of its own.

use super::drivers::shader::{Resident, check};
use super::runtime::{device::Device, options::Options, stream::Stream};
use crate::base::error::{Error, Result};
use crate::base::run::lock;
use crate::model::oracle::{Evaluate, Shader};
use std::sync::Mutex;

/// Returns its device for later work when it is dropped.
struct Held(Option<Stream>);

impl Drop for Held {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|stream| stream.device.retire());
    }
}

pub(crate) fn oracle(shader: &Shader, terminals: usize, options: &Options) -> Result<Evaluate> {
    let absent = || {
        Error::device(
            "a shader needs a GPU adapter, and this process has none; if it is a fork, start it with 'spawn'",
        )
    };
    check(&shader.text)?;
    if super::runtime::adapter::is_inherited() {
        return Err(absent());
    }
    let device = Device::open(options.adapter.as_deref(), false)?.ok_or_else(absent)?;
    let stream = Stream::new(device, options, Default::default())?;
    let resident = Resident::new(&stream, shader, terminals, 0.0)?;
    let (buffers, held) = (
        [stream.buffer(2 * terminals + 2)?, stream.buffer(terminals)?],
        Mutex::new(Held(Some(stream))),
    );
    Ok(Box::new(move |order, lengths, values| {
        let (first, end) = (lengths[0].start, lengths[lengths.len() - 1].end);
        let all = resident.prefixes(
            lock(&held).0.as_mut().ok_or_else(absent)?,
            buffers.each_ref(),
            order,
            first..end,
        )?;
        values
            .iter_mut()
            .zip(lengths.iter().cloned().flatten())
            .for_each(|(value, len)| *value = all[len - first]);
        Ok(())
    }))
}
